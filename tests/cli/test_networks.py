import gzip
import io
import sys
from pathlib import Path

import pytest

from pennylane_rare.cli import main

BIF = b"""network loans { }
variable economy { type discrete [ 2 ] { boom, bust }; }
variable loan { type discrete [ 2 ] { paid, =lost }; }
probability ( economy ) { table 0.9, 0.1; }
probability ( loan | economy ) { (boom) 1, 0; (bust) 0.8, 0.2; }
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("loans").write_bytes(gzip.compress(BIF))
    Path("broken.bif").write_bytes(b"\nnetwrok x { }")
    Path("table.csv").write_text("network,count\na,99\nb,1\n")

    def run(line, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return main(line.split()), *capsys.readouterr()

    return run


@pytest.mark.parametrize("model", ["loans", "-"])
def test_events_are_columns(command, model):
    line = (
        f"sample {model} --events loan,economy --threshold 0.03 --shots 5 --seed 1 --output o.csv"
    )
    status, out, _ = command(line, gzip.compress(BIF))
    assert status == 0
    assert out.splitlines()[:2] == ["loan   economy      count", "=lost  bust             5"]
    assert Path("o.csv").read_text().splitlines() == ["loan,economy,count", "'=lost,bust,5"]


@pytest.mark.parametrize(
    "line", ["mass --rtol 0.5", "decide --p1 0.02 --p2 0.001", "compare loans", "cost", "export"]
)
def test_every_command_takes_a_network(command, line):
    name, _, rest = line.partition(" ")
    assert command(f"{name} loans {rest} --threshold 0.1")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("loans --threshold 0.1 --events rate", "'rate' is none of 'economy', 'loan'"),
        ("loans --threshold 0.1 --length 3", "--length does not apply to a network"),
        ("loans --threshold 0.1 --count", "--count does not apply"),
        ("loans --rarity 2", "--rarity does not apply to a network. Set --threshold."),
        ("table.csv --threshold 0.1 --events a", "--events is for networks"),
        ("broken.bif --threshold 0.1", "broken.bif: line 2: expected network"),
        ("- --threshold 0.1", "pennylane-rare: standard input: line 5: expected"),
    ],
)
def test_refusals(command, line, message):
    status, _, errors = command(f"sample {line}", BIF[:-5])
    assert status == 1
    assert message in errors


@pytest.mark.heavy
def test_a_process_starts_from_a_name(command):
    Path("series.txt").write_text("\n".join("0010111010001101"))
    line = "cost series.txt --order 2 --length 3 --threshold 0.1 --start"
    assert command(f"{line} 10") == command(f"{line} 2") != command(f"{line} 0")
