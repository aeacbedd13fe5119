"""Layouts, gaps, series and formats, in files made here."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pennylane_rare as rare
from pennylane_rare.files import formats, text

AB, BINS, SKIP = {"a": 3, "b": 1}, {"column": "v", "bin_width": 1}, {"missing": "skip"}
TWOS = {"2": 2, "5": 1}


def stream(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def check(content, options, weights, message=None):
    """It is read as ``weights``, and warns if and only if there is a ``message``."""
    with pytest.warns(match=message) if message else warnings.catch_warnings(action="error"):
        model = rare.Distribution.read(stream(content), **options)
    found = dict(zip(model.labels, model.probabilities * sum(weights.values()), strict=True))
    assert found == pytest.approx(weights)


def short(value):
    return ascii(value)[:30]


@pytest.mark.parametrize(
    ("content", "options", "weights", "message"),
    [
        ('"v" "w"\n"1" 2 9\n"2" 2 9\n"3" 5 9', BINS, TWOS, "row names|Spaces"),
        ("v,w\nfiat,2,9\nvolvo,2,9\nsaab,5,9", BINS, TWOS, "row names"),
        ("id,v\n1,2,9\n2,2,9\n3,5,9", BINS, TWOS, "last column has no name"),
        ("v,w\n2,1,9\n5,2,9", BINS | {"row_names": False}, {"2": 1, "5": 1}, None),
        ('"kind","n"\n"1","a",3\n"2","b",1', {}, AB, "row names"),
        ("# run 12 of 30\n# v w\n2 9\n2 9\n5 9", BINS | {"delimiter": " "}, TWOS, None),
        ("# w,v\n9,2\n9,2\n9,5", BINS, TWOS, None),
        ("# remark\n" * 300 + "k\tv\n5s\t8n\nx\t2\nx\t2\nx\t5", BINS, TWOS, "further row"),
        ("Price,v,w\nTicker,X,X\nDate,,\n2020-01-01,2,9", BINS, {"2": 1}, "line 3 is .* further"),
        ("site,v\n,mm\nx,2\ny,2\nz,5", BINS, TWOS, "further row"),
        ("k,n\na,3\n\nk,n\nb,1", {}, AB, "joined"),
        ("k,v\nx,2\n\nyear,2020", BINS, {"2": 1, "2020": 1}, "line 4 .* may head"),
        ("k,v\na,2\na,2\na,2\nb,sum", {"column": "k"}, AB, "line 5 .* may head"),
        ('"v"\n"x" 2\n"y" 2\n"z" 5', BINS, TWOS, "row names|Spaces"),
        ("count word\n3 a\n1 b", {}, AB, "Spaces"),
        ("a,3\nA total,3\nb,1\nB total,1\nAB total,4\nc,2\nTotal,6", {}, AB | {"c": 2}, "a total"),
        ("a,1\ntotal,3\nzoo,9", {}, {"a": 1, "total": 3, "zoo": 9}, "is kept"),
        ("k,m\nTotal,y\nPart,n\nTotal,n", {"column": "k"}, {"Total": 2, "Part": 1}, "is kept"),
        ("k,n\na,3\nb,1\n\nSource: none", {}, AB, "line 5 .* notes"),
        ("size days\n1 300\n2 100", {}, {"1": 3, "2": 1}, "Spaces"),
        ("1 500\n4 500", {}, {0: 1, 1: 3}, "one number"),
        ("      3 a b\n      1 c, d\n", {}, {"a b": 3, "c, d": 1}, "a count and a label"),
        ("     30 7\n     10 8\n", {"delimiter": " "}, {"7": 3, "8": 1}, None),
        ("3 a\n1 b", {}, AB, "a count and a label"),
        ("3 rooms\n2 rooms\n3 rooms", {"header": False}, {"3 rooms": 2, "2 rooms": 1}, None),
        ("cases,size\n30,1\n10,2", {}, {"30": 1, "10": 2}, "weights are taken from column 'size'"),
        ("a,3\nEast total,3\nb,1\nTotal West,1\nTotal,4", {}, AB, "total of other rows"),
        ("zone,event,n\nE,a,3\nE Total,,3\nW,b,1\nW Total,,1", {}, AB, "total of other rows"),
        ("a,3\nTotal loss,1", {}, {"a": 3, "Total loss": 1}, "is kept"),
        ("d,v\nx,2\ny,2\nSubtotal,4\nz,5\nTotal,9", BINS, TWOS, "total of other rows"),
        ("k,v\na,2\nb,2\nTotal,4", {"column": "k"}, {"a": 1, "b": 1}, "total of other rows"),
        ("k,v\nx,2\ny,2\nTotal,5", BINS, TWOS, "is kept"),
        ("d,v\nx,2\ny,2\nz,5\nMean,3", BINS | {"totals": True}, TWOS, None),
        ("of\t30\ntotal\t3\nemu\t1", {}, {"of": 30, "total": 3, "emu": 1}, "is kept"),
        ('a\t3\n"\t2\nb\t1\n"\t2', {}, AB | {'"': 4}, None),
        ('"a\t3\nb"\t1', {"quotes": False}, {'"a': 3, 'b"': 1}, None),
        ('w\tn\n"a\t3\nb"\t1', {}, {"a\t3\nb": 1}, "spans lines"),
        ('k,n\n"2"" , x",3\n"2"", x",1', {}, {'2" , x': 3, '2", x': 1}, None),
        ('k,v\nx,(2)\ny,"($1,200.00)"\nz,2-\nu,-$2', BINS, {"-2": 3, "-1200": 1}, None),
        ("s,,2,7\ns,,2,7\ns,,5,7", {"column": 3}, TWOS, None),
        ("k,n,remark\na,3,ok\nb,1\na,0,ok", {"label": "k"}, AB, "line 3 has 2 cells"),
        ("k,v\nx,2\ny,.\nz,2\nu,NULL\nw,\nt,5", BINS | SKIP, TWOS, "3 of 6"),
        ("k;v\nx;2\ny;-99,990\nz;2,1\nu;M\nt;5", BINS | {"missing": [-99.99, "M"]}, TWOS, "2 of 5"),
        ("v\n2\n-9999\n", BINS | {"missing": ["NA"]}, {"2": 1, "-9999": 1}, None),
        ("v\n99.99\n98.2\n", BINS, {"100": 1, "98": 1}, None),
        ("k,v\nx,2\ny,NA\nz,2\nu,5", {"column": "v"} | SKIP, TWOS, "1 of 4"),
        ("k,n\nNA,3\nnull,1\nx,NA\n,5", SKIP, {"NA": 3, "null": 1}, "left out"),
        ("k,v\nNA,1\nDE,1", {"column": "k"}, {"NA": 1, "DE": 1}, None),
        ("weight\n3\nNA\n1", SKIP, {0: 3, 2: 1}, "1 of 3"),
        ("v\n100\n102\nNA\n200\n204\n214.2", BINS | SKIP | {"returns": True}, TWOS, "1 of 6"),
        ("A,B,count\nx,u,3\ny,v,1", {}, {("x", "u"): 3, ("y", "v"): 1}, None),
        ("A,B,n\n0,u,3\n0,v,1", {"label": ["A", "B"]}, {("0", "u"): 3, ("0", "v"): 1}, None),
        ('[{"a": 3, "b": 1}]', {}, AB, None),
        ('{"shots": 4, "results": [{"data": {"counts": {"a": 3, "b": 1}}}]}', {}, AB, None),
        ('{"units": "x", "rows": [{"k": "a", "n": 3}, {"k": "b", "n": 1}]}', {}, AB, None),
        ('{"k": "a", "more": [1]}\n\n{"k": "b"}\n', {"column": "k"}, {"a": 1, "b": 1}, None),
    ],
    ids=short,
)
def test_layouts(content, options, weights, message):
    check(content, options, weights, message)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        *((f"k,v\nx,1\ny,{gap}\n", BINS, "line 3: .*missing=") for gap in ["", ".", "NA", "null"]),
        ("k,v\nx,1\ny,NaN", {"column": "v"}, "line 3: .*missing="),
        ("k,v\nx,1\ny,M", BINS | SKIP, "line 3: 'M' is not a number"),
        ("k,v\nx,NA", BINS | SKIP, "every number is missing"),
        ("k,v\nx,2\ny,2\nz,5\n\nYearly\nyear,sum\n2020,9", BINS, "line 6 starts a second"),
        ("k,n\na,3\nb,1\n,\nLater,\nk,n\nc,7", {}, "line 5 starts a second"),
        (",v\n1,2\n2,2\n3,5\n\nYearly\n,v\n1,9", BINS, "line 6 starts a second"),
        ("k,v\n" + "x,2\n" * 2500 + "\nLater\nk,v\nx,5", BINS, "line 2503 starts a second"),
        ("Loss,Count\n0,\n250.5,\n1250.5,\n", {}, "'Count' should hold the weights, but is empty"),
        ("Loss,Count\n", {}, "no data below the header"),
        ("v\n1", {"missing": "drop"}, "missing must be 'skip' or a list"),
        ("v\n1", {"returns": True}, "Set bin_width"),
        ("v\n1\n0", BINS | {"returns": True}, "line 3: returns needs prices above 0"),
        ("1 7.5\n2 410.2\n3 150.1", {"bin_width": 1}, "set column"),
        ("k,v\nx,1\n\nyear,sum\n2020,9", {"column": "k"}, "line 4: .* second table"),
        ('[{"00": 3, "11": 1}, {"00": 2, "11": 2}]', {}, "2 sets of counts"),
        ('{"a": 3, "b": {"c": 1}}', {}, "JSON must map"),
        ('{"k": [1]}\n{"k": 2}', {"column": "k"}, "line 1: the data is nested"),
        (">gene\nACGTACGT\nACGT", {}, "FASTA"),
        (b"\x89HDF\r\n", {}, "HDF5"),
        (b"SQLite format 3\0", {}, "SQLite"),
        ("<!DOCTYPE html>\n<p>", {}, "HTML"),
        (b"PAR1\x15 and no more", {}, "not a readable Parquet"),
        (gzip.compress(b"a,1\n" * 99, mtime=0)[:-9], {}, "cannot be unpacked"),
    ],
    ids=short,
)
@pytest.mark.filterwarnings("ignore:Spaces")
def test_refusals(content, options, message):
    with pytest.raises(ValueError, match=message):
        rare.Distribution.read(stream(content), **options)


def fitted(content, **options):
    return rare.Process.read(stream(content), 1, **options)


def test_nothing_is_counted_across_a_gap():
    expected = rare.Process.fit([["1", "1"], ["2", "2", "1"]], 1).transitions
    for content in ["1\n1\nNA\n2\n2\n1", "1\n1\n\n2\n2\n1", "[1, 1, null, 2, 2, 1]"]:
        for cuts in (None, [1.5]):
            with pytest.warns(match="left out|taken as gaps"):
                assert np.array_equal(fitted(content, cuts=cuts, **SKIP).transitions, expected)


def test_no_marker_becomes_a_state_unremarked():
    with pytest.raises(ValueError, match=r"line 2: 'NaN' .*missing="):
        fitted("1\nNaN\n2\n1")
    with pytest.warns(match="line 3: 'NA' is kept"):
        assert fitted("sun\nsun\nNA\nsun").symbols == ("NA", "sun")
    with pytest.warns(match="1 of 4"):
        assert fitted("sun\nsun\nNA\nsun", **SKIP).symbols == ("sun",)
    with pytest.warns(match="Blank lines"):
        fitted("1\n1\n\n2\n1")
    with pytest.raises(ValueError, match="one symbol per line"):
        fitted("0110101\n")


@pytest.mark.parametrize(
    "style", ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", '"%b %d, %Y"', "%Y%m%d", "%F %H:%M"]
)
def test_prices_become_returns_from_the_oldest_on(style):
    days = pd.date_range("2023-12-27", periods=8).strftime(style)
    rows = [f"{d},{p}" for d, p in zip(days, [100, 98, 90, 99, 99, 90, 99, 99], strict=True)]
    expected = rare.Process.fit("1021021", 1).transitions
    options = {"column": "close", "cuts": [-2, 2], "returns": True}
    rising, falling = ("\n".join(["Date,Close", *part]) for part in (rows, rows[::-1]))
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(fitted(rising, **options).transitions, expected)
        assert not np.array_equal(
            fitted(falling, **options, newest_first=False).transitions, expected
        )
    with pytest.warns(match="turned round"):
        assert np.array_equal(fitted(falling, **options).transitions, expected)
    with pytest.raises(ValueError, match=r"line 6: the dates .* step back"):
        fitted("\n".join(["Date,Close", *rows[4:], *rows[:4]]), **options)
    with pytest.warns(match="above the cuts.*returns=True"):
        fitted(rising, column="close", cuts=[-2, 2])


def workbook(rows, style="General"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = style
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_workbooks():
    for style in ["0%", "0.0 %", "#,##0.00%", "0.0\\ %", "[Red]0.0%;(0.0%)", "_(* 0.0%_)"]:
        check(workbook([["v"], [0.02], [0.021], [0.05]], style), BINS, TWOS)
    check(workbook([["v"], [2], [2.1], [5]], '0.0"%"'), BINS, TWOS)
    check(workbook([["a", "1.500"], ["b", 500]]), {}, AB, "read as 1500")
    check(workbook([["k", "n", "half"], ["a", 3, "=B2/2"], ["b", 1, "=B3/2"]]), {"label": 1}, AB)
    with pytest.raises(ValueError, match="line 3: a formula has no saved value"):
        rare.Distribution.read(stream(workbook([["count"], [9], ["=3*3"], [1]])), **SKIP)


def zipped(*contents):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for k, content in enumerate(contents):
            archive.writestr(f"{k}.csv", content)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed(pack, monkeypatch):
    check(pack(b"a,3\nb,1"), {}, AB)
    monkeypatch.setattr(formats, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="unpacked content is above the limit"):
        rare.Distribution.read(stream(pack(b"a,1\n" * 2501)))


def test_what_pandas_writes():
    frame = pd.DataFrame({"kind": ["a", "b"], "days": [3, 1]})
    for table in (frame, frame.set_index("kind")):
        for orient in ["columns", "index", "split", "table"]:
            check(table.to_json(orient=orient), {}, AB)
        check(table.to_parquet(), {}, AB)
    check(frame.to_json(orient="records", lines=True), {}, AB)
    long = pd.DataFrame({"v": np.float32([2.1, 2, 5, np.nan, -99.99] * 500), "more": [[1]] * 2500})
    check(long.to_parquet(), BINS | {"missing": [-99.99]}, TWOS, "1,000 of 2,500")


def test_parquet_names_its_extra(monkeypatch):
    content = pd.DataFrame({"kind": ["a", "b"], "days": [3, 1]}).to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"pennylane-rare\[parquet\]"):
        rare.Distribution.read(stream(content))


@pytest.mark.parametrize("cell", ["1_0", "\u0663", "inf"])
def test_what_only_python_takes_for_a_number(cell):
    with pytest.raises(ValueError, match=r"line 2002: .* is not a number"):
        rare.Distribution.read(stream("v\n" + "2\n" * 2000 + cell), **BINS)


@pytest.mark.parametrize("name", ["Sub-total", "SUMME", "Insgesamt", "Somme", "Итого", "合計"])
def test_totals_in_other_languages(name):
    check("k,v\n" + "x,2\n" * 2000 + f"{name},4000\nx,2", BINS, {"2": 1}, "line 2002 is a total")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x,2,9,9", "line 2502 has 4 cells"),
        ("x,9", "line 2502 has 2 cells"),
        ("x,NA,9", "line 2502: 'NA' .*missing="),
        ("x,NaN,9", "line 2502: 'NaN' .*missing="),
        ("x,two,9", "line 2502: 'two' is not a number"),
        ('"x"y,2,9', "line 2502: .* quotes"),
        ('"x,2,9', "line 2502: .* quotes"),
        ('\n"x\ny",2,9\nx,,9', "line 2505: the number is missing"),
    ],
)
def test_faults_in_the_bulk_name_their_line(line, message, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 1000)
    with pytest.raises(ValueError, match=message):
        rare.Distribution.read(
            stream("k,v,w\n" + "x,2,9\n" * 2500 + line + "\nx,2,9" * 900), **BINS
        )


@pytest.mark.parametrize(
    ("middle", "weights", "message"),
    [
        ("Subtotal,5000,9", {"2": 25, "5": 9}, "line 2502 is a total"),
        ("k,v,w", {"2": 25, "5": 9}, None),
    ],
)
def test_layout_far_from_the_head(middle, weights, message, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 1000)
    check("k,v,w\n" + "x,2,9\n" * 2500 + middle + "\nx,5,9" * 900, BINS, weights, message)


CAPPED = """
import gzip, io, resource, sys
sys.modules["pyarrow"] = None  # text needs no extra
import pennylane_rare as rare
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 400_000_000, resource.RLIM_INFINITY))
print(rare.Distribution.read(io.BytesIO(b"a,3\\nb,1\\n" * 100_000)).probabilities)
try:
    rare.Distribution.read(io.BytesIO(gzip.compress(b"a,1\\n" * 250_000) * 5000))
except ValueError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
@pytest.mark.heavy
def test_under_a_memory_cap():
    output = subprocess.check_output([sys.executable, "-c", CAPPED], text=True)
    assert "[0.75 0.25]" in output
    assert "unpacked content is above the limit" in output


@pytest.mark.parametrize("space", [" ", "\t", "\x0c", "\x1c", "\xa0", "\u2003", "\u3000"])
def test_one_padded_cell_far_down_is_trimmed(space):
    rows = ["hail,1\n"] * 3000
    rows[2500] = f"hail{space},1\n"
    model = rare.Distribution.read(stream("kind,x\n" + "".join(rows)), column="kind")
    assert model.labels == ("hail",)
