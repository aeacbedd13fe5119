"""The flags for files, the line that tells how one was read, and reading saved results."""

import json
import sys
from collections import Counter
from pathlib import Path

import pytest

import pennylane_rare as rare
from pennylane_rare.cli import main

ROOT = Path(__file__).parents[2]
PRICES = "Date,Close\n2024-01-05,110\n2024-01-04,100\n2024-01-03,-99.99\n2024-01-02,100\n"
NETWORK = """network n {}
variable A { type discrete [2] { no, yes }; }
variable B { type discrete [2] { low, high }; }
probability (A) { table 0.9, 0.1; }
probability (B) { table 0.9, 0.1; }
"""


def shares(path):
    model = rare.Distribution.read(path)
    return pytest.approx(dict(zip(model.labels, model.probabilities, strict=True)))


def test_missing_and_returns(tmp_path, capsys):
    (path := tmp_path / "prices.csv").write_text(PRICES)
    command = ["sample", str(path), "--threshold", "0.6", "--column", "close", "--returns"]
    command += ["--bin-width", "5", "--shots", "20", "--seed", "1", "--json"]
    assert main(command) == 1
    assert "line 4: returns needs prices above 0" in capsys.readouterr().err
    path.write_text(PRICES + "2024-01-01,100\n")
    assert main([*command, "--missing=-99.99"]) == 0
    out, err = capsys.readouterr()
    assert set(json.loads(out)["counts"]) == {"0", "10"}
    assert "1 of 5" in err
    assert "turned round" in err


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_is_told_how_the_file_was_read(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert main(["cost", str(ROOT / "demos" / "sp500.csv"), "--threshold", "1e-3"]) == 0
    out, err = capsys.readouterr()
    assert err.count("labels from column 'return', weights from column 'days'") == terminal
    assert "labels from" not in out


@pytest.mark.parametrize("name", ["saved.csv", "saved.json"])
def test_a_networks_samples_read_back(name, tmp_path, capsys):
    (network := tmp_path / "n.bif").write_text(NETWORK)
    command = ["sample", str(network), "--threshold", "0.1", "--shots", "50", "--seed", "1"]
    assert main([*command, "--json", "--output", str(tmp_path / name)]) == 0
    counts = Counter(map(tuple, json.loads(capsys.readouterr().out)["events"]))
    assert {event: count / 50 for event, count in counts.items()} == shares(tmp_path / name)


def test_released_results_read_back(tmp_path):
    saved = ROOT / "tests" / "released"
    assert shares(saved / "counts.csv") == {"storm": 0.48, "-9%": 0.52}
    result = json.loads((saved / "results.json").read_text())["sample --shots 30 --seed 1"]
    (path := tmp_path / "saved.json").write_text(json.dumps(result))
    assert shares(path) == {"storm": 11 / 30, "-9%": 19 / 30}
