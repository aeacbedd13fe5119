import io
import itertools
import json
import pickle
import warnings

import numpy as np
import openpyxl
import pytest

import pennylane_rare as rare

CLEAN = {"calm day": 12345, "007": 1234, "NA": 56, "1e5": 7.5, "café, €; x": 1}


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    model = rare.Distribution.read(io.BytesIO(data), **options)
    return dict(zip(model.labels, model.probabilities, strict=True))


def shares(weights):
    weights = weights if isinstance(weights, dict) else dict(enumerate(weights))
    return pytest.approx({label: w / sum(weights.values()) for label, w in weights.items()})


def spelled(delimiter, marks, end, head):
    def number(value):
        text = f"{value:,}".replace(",", "_").replace(".", marks[0]).replace("_", marks[1:])
        return f'"{text}"' if delimiter in text else text

    rows = [f'"{label}"{delimiter}{number(value)}' for label, value in CLEAN.items()]
    return end.join(
        [*head.replace(",", delimiter).split("\n"), *rows[:2], "", delimiter, *rows[2:]]
    )


@pytest.mark.filterwarnings("ignore:line")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_files_as_people_save_them(encoding, delimiter):
    heads = [
        "label,weight",
        "",
        "LABEL , Weight",
        "Days by kind\n\nkind,days",
        "Report 2024,\nkind,days",
    ]
    for marks, end, head in itertools.product(
        [".", ".,", ",", ",.", ", ", ".'"], ["\n", "\r\n", "\r"], heads
    ):
        assert read(spelled(delimiter, marks, end, head).encode(encoding)) == shares(CLEAN)


@pytest.mark.parametrize(
    ("content", "options", "weights"),
    [
        ("a,1\nb,2\na,3", {}, {"a": 4, "b": 2}),
        ("1,5\n2,3\n3,1", {}, {"1": 5, "2": 3, "3": 1}),
        ("count,event\n3,7\n1,8", {}, {"7": 3, "8": 1}),
        ("size,n,remark\n7,3,ok\n8,1,ok", {}, {"7": 3, "8": 1}),
        ("3,a\n1,b", {}, {"a": 3, "b": 1}),
        ("x,share\na,75%\nb,25 %", {}, {"a": 3, "b": 1}),
        ("sep=;\nx;n\na,b;3\nc,d;1", {}, {"a,b": 3, "c,d": 1}),
        ("x,n\na;b,3\nc;d,1", {}, {"a;b": 3, "c;d": 1}),
        (",,\n,x,n,\n,a,3,\n,b,1,\n", {}, {"a": 3, "b": 1}),
        (",x,n\n0,a,3\n1,b,1", {}, {"a": 3, "b": 1}),
        ('x,n\n"two\nlines",3\n"say ""hi""" ,1', {}, {"two\nlines": 3, 'say "hi"': 1}),
        ('x,n\na,"1,000"\nb,500', {}, {"a": 2, "b": 1}),
        ("x,n\na,3\nx,n\nb,1", {}, {"a": 3, "b": 1}),
        ("[0;1),3\n[1;2),1", {}, {"[0;1)": 3, "[1;2)": 1}),
        (
            "T\nid,Kind,2020,2021\n1,a,1,3\n2,b,1,1",
            {"label": "kind", "weight": "2021"},
            {"a": 3, "b": 1},
        ),
        ("1,a,3\n2,b,1", {"label": 2, "weight": 3}, {"a": 3, "b": 1}),
        ("a,3\ntotal,1", {"totals": False}, {"a": 3, "total": 1}),
        ("3\n1\n4", {"totals": True}, [3, 1]),
        ("weight\n3\n1", {}, [3, 1]),
        ("0,75\n0,25", {}, [3, 1]),
        ("weight\n1,5\n1", {}, [3, 2]),
        ("1 000\n500\n", {}, [2, 1]),
        ("sun\nrain\nsun", {}, {"sun": 2, "rain": 1}),
        ("event\nlight rain\nsun\nsun", {}, {"light rain": 1, "sun": 2}),
        ("007\n7\n7", {"count": True}, {"007": 1, "7": 2}),
        (
            "day,r\n1,-0.3\n2,0.1\n3,−0.6\n4,0.25",
            {"column": "R", "bin_width": 0.5},
            {"-0.5": 2, "0.0": 1, "0.5": 1},
        ),
        ('{"a": 1, "007": 2, "a": 2}', {}, {"a": 3, "007": 2}),
        ("[3, 1]", {}, [3, 1]),
        ('["a", "b", "a"]', {}, {"a": 2, "b": 1}),
        ('[["a", 3], [1e5, 1]]', {}, {"a": 3, "1e5": 1}),
        ('[{"n": 3, "x": "a"}, {"x": "b", "n": 1}]', {}, {"a": 3, "b": 1}),
        ('{"labels": ["a", "b"], "weights": [1.125, 1]}', {}, {"a": 9, "b": 8}),
    ],
)
def test_read_without_a_doubt(content, options, weights):
    with warnings.catch_warnings(action="error"):
        assert read(content, **options) == shares(weights)


@pytest.mark.parametrize(
    ("content", "message", "weights"),
    [
        ("a,3\nb,1\nTotal,4", "line 3 is a total", {"a": 3, "b": 1}),
        ("x,n\nAll days,4\na,3\nb,1", "line 2 is a total", {"a": 3, "b": 1}),
        ("a,3\nb,1\n,4", "line 3 is a total", {"a": 3, "b": 1}),
        ("a,3\nSubtotal,3\nb,1\nSubtotal,1\nGrand Total,4", "is a total", {"a": 3, "b": 1}),
        ("a;1.000\nb;500", r"line 1: '1\.000' is read as 1000", {"a": 2, "b": 1}),
        ("a,30%\nb,10%", "sum to 40", {"a": 3, "b": 1}),
        (",0\na,3\nb,1", "line 1 is taken as the header", {"a": 3, "b": 1}),
        ("sky\nsun\nrain\nsun", "line 1 is taken as the header", {"sun": 2, "rain": 1}),
        ("a,\nb,3\nc,1", "line 1 is skipped", {"b": 3, "c": 1}),
        ("rate\n1,5\n2,5", "'1,5' is read as one number", [3, 5]),
        (
            "Sky log\n\nsky\nsun\nrain\nsun",
            "line 1 is skipped|line 3 is taken",
            {"sun": 2, "rain": 1},
        ),
        ("sun\nSun\nsun", "differ only in case", {"sun": 2, "Sun": 1}),
        ("days,move\n1,-1\n2,+0\n1,+1", "Column 1 is taken", {"-1": 1, "+0": 2, "+1": 1}),
        ("id,kind,n\n1,a,3\n2,b,1", "Column 2 is taken as the labels", {"a": 3, "b": 1}),
        ("weight,remark\n3,ok\n1,ok", "All rows have the same label", {"ok": 1}),
        ("a 3\nb 1", "Spaces are taken", {"a": 3, "b": 1}),
    ],
)
def test_guesses_are_told(content, message, weights):
    with pytest.warns(UserWarning, match=message):
        assert read(content) == shares(weights)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("label,weight\n", "no data below the header"),
        ("x,n\na,1\n\nb,many", "line 4: 'many' is not a number"),
        ("x,n\na,N/A\nb,1", "line 2: 'N/A' is not a number"),
        ("a,nan\nb,1\nc,2", "line 1: 'nan' is not a number"),
        ("x,n\na,\nb,1\nc,1", "line 2: the number is missing"),
        ("x,n\na,1\n,5", "line 3: the label is missing"),
        ("x,n\na,1\nb,-1", "line 3: a weight must not be negative"),
        ("x,n\na,1\nb,1e999", "line 3: '1e999' is not a finite"),
        ("x,n\na,1,234\nb,5", "line 2 has 3 cells"),
        ("x;n\na;1,5\nb;2.5", "line 3: '2.5' does not have the column's decimal mark"),
        ("a,5%\nb,95", "line 2: '95' stands among percentages"),
        ("a,3\nb,2\nTotal,9", "line 3: 'total' looks like a total"),
        ('x,n\n"a,1\nb,2', "line 2"),
        ("x,u,v\na,1,2\nb,3,4", "which column holds the weights"),
        ("label,weight\na,about 3\nb,1", "line 2: 'about 3' is not a number"),
        (b"caf\xc3\xa9,1\nth\xe9,2", "line 2 is not UTF-8 text"),
        ("a,0\nb,0", "all be zero"),
        ('{"a": 1,', "not valid JSON"),
        ('{"a": NaN}', "line 1: 'NaN' is not a number. Set missing="),
        ('{"a": true}', "not a number"),
        ("[" * 100_000, "not valid JSON"),
        (pickle.dumps({"a": 1}), "never loaded"),
        (npy(np.array([{}, {}])), "never loaded"),
        (npy(np.ones(9))[:-8], "damaged"),
        (b"PK\x03\x04rest", "not a readable .xlsx"),
        (bytes(range(256)), "not UTF-.* text"),
        (b"caf\xe9,1", "line 1 is not UTF-8 text.*encoding='cp1252'"),
        (b"a,1\n" + "b,2\n".encode("utf-16-le"), "line 2 has a zero byte"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_errors_name_line_and_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_arrays():
    assert read(npy(np.array([3, 1]))) == shares([3, 1])
    assert read(npy(np.array([[7, 3], [9, 1]]))) == shares({"7": 3, "9": 1})
    assert read(npy(np.array([0.1, 0.9, 1.2])), bin_width=1) == shares({"0": 1, "1": 2})


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Counts")
    for row in [
        ["Title"],
        [],
        [None, "Kind", "Share"],
        [None, 7, 0.5],
        [None, -0.09, 0.375],
        [None, "NA", 0.125],
    ]:
        sheet.append(row)
    sheet["B4"].number_format, sheet["B5"].number_format = "000", "0.0%"
    for cell in sheet["C"]:
        cell.number_format = "0%"
    book.save(path := tmp_path / "book.xlsx")
    assert read(path.read_bytes(), sheet="counts") == shares({"007": 4, "-9.0%": 3, "NA": 1})
    with pytest.warns(UserWarning, match="'Counts' is read"):
        assert len(rare.Distribution.read(path).labels) == 3
    with pytest.raises(ValueError, match=r"book\.xlsx: there is no sheet 'x'"):
        rare.Distribution.read(path, sheet="x")


def test_size_limit(tmp_path):
    with open(path := tmp_path / "huge.csv", "wb") as file:
        file.truncate(10**10)
    with pytest.raises(ValueError, match="limit of 500 MB"):
        rare.Distribution.read(path)


def test_series():
    values = [-2, 0.5, 0.1, 3, 0, -1.5, 0.2]
    text = json.dumps([{"day": day, "move": value} for day, value in enumerate(values)])
    process = rare.Process.read(io.StringIO(text), 1, column="move", cuts=[-1, 1])
    assert np.array_equal(process.transitions, rare.Process.fit("0112101", 1).transitions)


@pytest.mark.parametrize(
    ("text", "options", "message", "way_out", "events"),
    [
        (
            "kind,n\na,11\nb,27\nNorth,38\nc,41\nd,53\nSouth,94\n",
            {},
            "line 4 and 1 more each equal the sum",
            {"totals": False},
            6,
        ),
        ("1\n2\n3\n6", {}, "line 4 equals the sum", {"totals": True}, 3),
        ("1\n2\n3\n6", {}, "line 4 equals the sum", {"totals": False}, 4),
        ("id,v\na,1\nb,7\nc,4\nMean,4", {"column": "v"}, "a summary", {"totals": True}, 3),
        ("v\n2\n3\n-9999", {"column": "v"}, r"missing=\[-9999\]", {"missing": ["NA"]}, 3),
        ("v\n2\n3\n-9999", {"column": "v", "missing": "skip"}, "a gap", {"missing": [-9999]}, 2),
        ("day,x\n2024-01-02,9\n2024-01-03,1", {}, "looks like a series", {"weight": "x"}, 2),
    ],
)
@pytest.mark.filterwarnings("ignore:Missing values")
def test_what_is_likely_misread_is_refused_with_a_way_out(text, options, message, way_out, events):
    with pytest.raises(ValueError, match=message):
        rare.Distribution.read(io.StringIO(text), **options)
    assert len(rare.Distribution.read(io.StringIO(text), **options | way_out).labels) == events
