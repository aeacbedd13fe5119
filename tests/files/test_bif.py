import bz2
import gzip
import io
import lzma
import random
import re
import time
import zipfile

import numpy as np
import pytest

import pennylane_rare as rare
from pennylane_rare.files import formats
from pennylane_rare.files.bif import is_bif, read_bif

PLAIN = """network pumps {
}
variable age {
  type discrete [ 2 ] { <5, 5-20 };
}
variable load {
  type discrete [ 2 ] { low, n/a };
}
variable pump {
  type discrete [ 2 ] { ok, broken };
}
probability ( age ) {
  table 0.6, 0.4;
}
probability ( load ) {
  table 0.5, 0.5;
}
probability ( pump | age, load ) {
  (<5, low) 0.9, 0.1;
  (5-20, low) 0.7, 0.3;
  (<5, n/a) 0.8, 0.2;
  (5-20, n/a) 0.6, 0.4;
}
"""
JAVA_BAYES = """// A comment; with { marks
network "Two pumps" { /* over
lines */ property "note = a; b" ; property url http://example.org ;
}
probability ( "pump" "age" "load" ) { //3 variables
  table .9 .8 .7 .6 1e-1 2E-1 0.3 0.4 ;
}
variable "age" { type discrete[2] { "<5" "5-20" }; property position = (1, 2) ; }
variable "load" { type discrete[2] { "low" "n/a" }; }
variable "pump" { type discrete[2] { "ok" "broken" }; }
probability ( "age" ) { default 0.6 0.4; }
probability ( "load" ) { table 0.5 0.5; }
"""


def zipped(*contents):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._0", "")
        for k, content in enumerate(contents):
            archive.writestr(zipfile.ZipInfo(str(k)), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]
VARIANTS = {
    "plain": PLAIN.encode(),
    "JavaBayes": JAVA_BAYES.encode(),
    "Windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "default": PLAIN.replace("(<5, low)", "default").encode(),
    "one line": PLAIN.replace("\n", "").encode(),
} | {pack.__module__: pack(PLAIN.encode()) for pack in PACKERS}


@pytest.mark.parametrize("data", VARIANTS.values(), ids=VARIANTS)
def test_variants(data):
    states, tables = read_bif(io.BytesIO(data))
    assert states == {"age": ["<5", "5-20"], "load": ["low", "n/a"], "pump": ["ok", "broken"]}
    assert tables["pump"][0] == ["age", "load"]
    assert np.array_equal(tables["pump"][1][..., 1], [[0.1, 0.2], [0.3, 0.4]])
    assert is_bif(io.BytesIO(data))


def test_names_with_spaces():
    text = PLAIN.replace("low", "very low").replace("load", "peak load")
    assert read_bif(io.StringIO(text))[0]["peak load"] == ["very low", "n/a"]


@pytest.mark.parametrize(
    "data", [b"network,count\na,1", b"variable\tweight\na\t1", zipped("a", "b")]
)
def test_tables_are_not_taken_for_networks(data):
    assert not is_bif(io.BytesIO(data))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(<5, n/a)", "(<5, low)", "line 21: this repeats a row"),
        ("(<5, n/a) 0.8, 0.2;", "", r"line 18: 'pump' lacks the row \(<5, n/a\)"),
        ("(<5, n/a)", "(<6, n/a)", "line 21: '<6' is not a state of 'age'"),
        ("(<5, n/a)", "(<5)", "line 21: expected 2 parents' states"),
        ("0.8, 0.2", "0.8, 0.3", "line 21: a row must sum to 1 within 0.01, not to 1.1"),
        ("0.8, 0.2", "1", "line 21: expected 2 probabilities"),
        ("0.8, 0.2", "nan, 0.2", "line 21: expected a number"),
        ("0.8, 0.2", "-0.2, 1.2", "line 21: a probability must lie"),
        ("| age", "| year", "line 18: 'year' is not declared"),
        ("( load )", "( age )", "line 15: 'age' has a second probability block"),
        (
            "( age ) {\n  table",
            "( age | pump ) {\n  default",
            r"line 1\d: the arcs .* form a cycle",
        ),
        ("probability ( load ) {\n  table 0.5, 0.5;\n}", "", "line 6: 'load' has no probability"),
        ("variable load", "variable age", "line 6: 'age' is declared twice"),
        ("ok, broken", "ok", "line 10: 2 states are declared, but 1"),
        ("ok, broken", "ok, ok", "line 10: the state 'ok' is named twice"),
        ("variable load", "/* variable load", r"line 6: this /\* is never closed"),
        ("0.6, 0.4;\n}\n", "0.6, 0.4;\n", "line 14: expected a row"),
        ("load {", "load\0 {", "line 6: expected the text of a BIF file"),
        (PLAIN, "", "line 1: the file declares no variable"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_broken_files_name_the_line(tmp_path, old, new, message):
    (path := tmp_path / "pumps.bif").write_text(PLAIN.replace(old, new))
    with pytest.raises(ValueError, match=rf"pumps\.bif: {message}"):
        rare.Network.read(path)


def test_a_default_cannot_ask_for_a_huge_table():
    text = "".join(f"variable v{k} {{ type discrete[2] {{ a, b }}; }}" for k in range(40))
    text += f"probability ( {' '.join(f'v{k}' for k in range(40))} ) {{ default 1, 0; }}"
    with pytest.raises(ValueError, match=r"line 1: 'v0' passes the limit"):
        read_bif(io.StringIO(text))


@pytest.mark.parametrize("pack", PACKERS, ids=lambda pack: pack.__module__)
def test_packed_files_have_a_limit_and_may_be_damaged(pack, monkeypatch):
    monkeypatch.setattr(formats, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match=r"above the limit of 0\.01 MB"):
        read_bif(io.BytesIO(pack(bytes(10_001))))
    with pytest.raises(ValueError, match="cannot be unpacked"):
        read_bif(io.BytesIO(pack(PLAIN.encode())[:-30]))


def test_an_archive_must_hold_one_file():
    with pytest.raises(ValueError, match="one file, not 2"):
        read_bif(io.BytesIO(zipped(PLAIN, PLAIN)))


def test_mangled_files_are_read_or_name_the_line():
    rng = random.Random(0)
    junk = [*(bytes([c]) for c in b'{}()[],;|"/*\n 0-e\0\xff'), b"/*", b"table ", b"property ", b""]
    for _ in range(2000):
        data = rng.choice([PLAIN, JAVA_BAYES]).encode()
        for _ in range(rng.randint(1, 3)):
            at, other = rng.choices(range(len(data) + 1), k=2)
            piece = rng.choice([rng.choice(junk), data[other : other + rng.randrange(40)]])
            data = data[:at] + piece + data[at + rng.choice([0, 0, 1, 5, 30, 999]) :]
        try:
            outcome = rare.Network.read(io.BytesIO(data)).probabilities.sum()
        except ValueError as error:
            outcome = str(error)
        assert outcome == pytest.approx(1) or re.match(r"input: line \d+", outcome), data


@pytest.mark.parametrize("piece", ["/*", '"', " ", "\n", "a/", "1", "("])
@pytest.mark.parametrize(
    "start", ["network a { property ", "probability ( a ) { table ", "network "]
)
def test_long_runs_take_linear_time(start, piece):
    data, before = (start + piece * 20_000 + "x").encode(), time.process_time()
    is_bif(io.BytesIO(data))
    with pytest.raises(ValueError, match="line"):
        read_bif(io.BytesIO(data))
    assert time.process_time() - before < 0.5
