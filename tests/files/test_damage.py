"""Odd files are read, or their message names the cause. No library's own exception escapes."""

import gzip
import io
import random
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import pennylane_rare as rare

BIF = """variable pump { type discrete [ 2 ] { ok, %s }; }
probability ( pump ) { table 0.75, 0.25; }
"""
NETWORKS = {
    "XMLBIF": '<?xml version="1.0"?>\n<BIF VERSION="0.3"><NETWORK></NETWORK></BIF>\n',
    "GeNIe": '<?xml version="1.0"?>\n<smile version="1.0"><nodes></nodes></smile>\n',
    "Hugin": '% made by hand\nnet\n{\n}\nnode a\n{\n states = ("x" "y");\n}\n',
    "UAI": "BAYES\n1\n2\n1\n1 0\n2\n0.5 0.5\n",
}


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def files():
    frame = pd.DataFrame(
        {"label": [f"e{k % 90}" for k in range(1500)], "weight": np.arange(1500.0)}
    )
    return {
        "parquet": saved(lambda file: frame.to_parquet(file, row_group_size=1200)),
        "workbook": saved(lambda file: frame[:9].to_excel(file, index=False)),
        "array": saved(lambda file: np.save(file, np.arange(9.0))),
        "gzip": gzip.compress(frame[:99].to_csv(index=False).encode()),
        "text": frame[:9].to_csv().encode(),
        **{how: frame[:3].to_json(orient=how).encode() for how in ("split", "table", "columns")},
    }


@pytest.mark.parametrize("seeds", [15, pytest.param(400, marks=pytest.mark.heavy)])
def test_damage_anywhere(seeds):
    refused = 0
    for kind, data in files().items():
        for rng in map(random.Random, range(seeds)):
            damaged, at = bytearray(data), rng.randrange(len(data))
            damaged[at : at + rng.choice([1, 1, 8, 10**6])] = rng.choice(
                [rng.randbytes(1), b"", b"0", b"[]"]
            )
            with warnings.catch_warnings(action="ignore"):
                try:
                    rare.Distribution.read(io.BytesIO(damaged))
                except ValueError as error:
                    refused += str(error).startswith("input: ") and str(error).endswith(".")
                    assert str(error).endswith("."), (kind, error)  # noqa: PT017
    assert refused > 2 * seeds


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (rb"<fill><patternFill ?/></fill>", b"<fill/>", "not a readable .xlsx workbook"),
        (b"<cellStyle ", b'<cellStyle odd="0" ', "not a readable .xlsx workbook"),
        (b"<v>8</v>", b"<v>eight</v>", "not a readable .xlsx workbook"),
        (
            rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006",
            rb"purl.oclc.org/ooxml/\1",
            "Strict",
        ),
    ],
)
def test_workbooks_that_openpyxl_cannot_read(old, new, message):
    with (
        zipfile.ZipFile(io.BytesIO(files()["workbook"])) as source,
        zipfile.ZipFile(file := io.BytesIO(), "w") as out,
    ):
        for part in source.namelist():
            out.writestr(part, re.sub(old, new, source.read(part)))
    with pytest.raises(ValueError, match=f"{message}.*Save it again"):
        rare.Distribution.read(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("read", [rare.Network.read, rare.Distribution.read])
def test_other_network_formats(name, read):
    for file in (io.StringIO(NETWORKS[name]), io.BytesIO(NETWORKS[name].encode("utf-16"))):
        with pytest.raises(ValueError, match=f"{name} format. Load it with pgmpy"):
            read(file)


def test_bif():
    enclosed = f"network n {{\n{BIF % 'broken'}}}\n"
    assert rare.Network.read(io.StringIO(enclosed)).probabilities.tolist() == [0.75, 0.25]
    with pytest.raises(ValueError, match=r"Network\.read"):
        rare.Distribution.read(io.StringIO(enclosed))
    for name in ("broken(badly)", "1,000", "a|b", "a;b"):
        with pytest.raises(ValueError, match="needs double quotes"):
            rare.Network.read(io.StringIO(BIF % name))
        assert rare.Network.read(io.StringIO(BIF % f'"{name}"')).labels[1] == (name,)


DAYS = [f"2024-03-{day:02}" for day in range(1, 21)]
LEVELS = "Price,Close,Close,Open\nTicker,A,B,A\nDate,,,\n" + "".join(f"{d},3,4,5\n" for d in DAYS)
CATALOGUE = "#day kind size x\n" + "".join(f"{d} q 3.00 1.5\n" for d in DAYS * 70)


@pytest.mark.parametrize(
    ("text", "column", "labels", "told"),
    [
        (LEVELS, 2, ("3",), "further row of the header"),
        (LEVELS, "B", ("4",), "further row of the header"),
        (
            "day,price,,,\n"
            + "".join(f"{d},7,{',mean,9' if d < DAYS[2] else ',,'}\n" for d in DAYS),
            "price",
            ("7",),
            "beside",
        ),
        (CATALOGUE + "\n# Rows listed: 1400\n", "size", ("3",), "taken as notes"),
        (CATALOGUE + "# No more rows were found, of 9\n", "size", ("3",), "taken as a comment"),
        (
            'day,points,rate\na,61.250,"1,5%"\nb,61.250,"2,5%"\n',
            "points",
            ("61250",),
            "read as 61250",
        ),
        ("day;points\na;61.250\nb;61.250\n", "points", ("61",), "read as 61.25"),
    ],
)
def test_ordinary_layouts(text, column, labels, told):
    with warnings.catch_warnings(record=True, action="always") as found:
        assert (
            rare.Distribution.read(io.StringIO(text), column=column, bin_width=1).labels == labels
        )
    assert told in " ".join(str(each.message) for each in found)


def test_labels_that_start_with_a_hash_stay():
    model = rare.Distribution.read(io.StringIO("label,count\n\n#red,3\n\n#blue,1\n"))
    assert model.labels == ("#red", "#blue")


@pytest.mark.parametrize("whole", ["All hazards", "World"])
def test_a_group_that_is_the_sum_of_the_others(whole):
    counts = {"hail": (90, 170), whole: (100, 200), "frost": (9, 28), "quake": (1, 2)}
    text = "kind,losses\n" + "".join(f"{kind},{n}\n" for kind in counts for n in counts[kind])
    with pytest.raises(ValueError, match=f"'{whole}' weighs as much as all other labels"):
        rare.Distribution.read(io.StringIO(text))
    assert len(rare.Distribution.read(io.StringIO(text), totals=False).labels) == 4


@pytest.mark.parametrize(
    ("turned", "message"), [(False, r"no row for \('Lost'\)"), (True, "no column for")]
)
def test_a_rating_matrix_with_no_row_for_default(turned, message):
    matrix = pd.DataFrame([[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]], ["A", "B"], ["A", "B", "Lost"])
    with pytest.raises(ValueError, match=message):
        rare.Process.from_matrix(matrix.T if turned else matrix)
