"""The flags for files, the line that tells how one was read, and reading saved results."""

import json
import pickle
import sys
from collections import Counter
from pathlib import Path

import pytest

import pennylane_rare as rare
from pennylane_rare.arguments import marked, message_of
from pennylane_rare.cli import main
from pennylane_rare.cli.output import for_terminal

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
    assert "line 4: -99.99 looks like the mark of a gap" in capsys.readouterr().err
    path.write_text(PRICES + "2024-01-01,100\n")
    assert main([*command, "--missing=-99.99"]) == 0
    out, err = capsys.readouterr()
    assert set(json.loads(out)["counts"]) == {"0", "10"}
    assert "1 of 5" in err
    assert "turned round" in err


@pytest.mark.parametrize("terminal", [True, False])
def test_it_says_how_the_file_was_read(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert main(["cost", str(ROOT / "demos" / "sp500.csv"), "--threshold", "1e-3"]) == 0
    out, err = capsys.readouterr()
    assert err.count("labels from column 'return', weights from column 'days'") == 1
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


def test_groups_and_the_clock(tmp_path, capsys):
    rows = [
        f"2024-03-0{day},{name},{price + day}"
        for day in range(1, 9)
        for name, price in [("A", 100), ("B", 900)]
    ]
    (path := tmp_path / "p.csv").write_text("\n".join(["when,ticker,close", *rows]))
    command = [
        "cost",
        str(path),
        "--threshold",
        "0.6",
        "--column",
        "close",
        "--returns",
        "--bin-width",
        "1",
    ]
    assert main(command) == 1
    told = capsys.readouterr().err
    assert "repeat. If the file holds several series, set --group" in told
    assert "Set --no-time if each row is a step" in told
    assert main([*command, "--no-time"]) == 0
    assert "repeat" not in capsys.readouterr().err
    assert main([*command, "--group", "ticker", "--time", "when"]) == 0
    [told] = capsys.readouterr().err.splitlines()
    assert told.endswith("groups from column 'ticker', time from column 'when'.")
    assert (
        main(["cost", str(path), "--threshold", "0.6", "--label", "when", "--weight", "ticker"])
        == 1
    )
    assert "list it in --missing." in capsys.readouterr().err


def test_dates_as_events_are_refused(tmp_path, capsys):
    (path := tmp_path / "p.csv").write_text(PRICES.replace("-99.99", "99"))
    assert main(["cost", str(path), "--threshold", "0.3"]) == 1
    assert "set --column, --returns and --bin-width." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("message", "wanted"),
    [
        ("Set `missing='skip'` to leave rows out.", "Set --missing skip to leave rows out."),
        ("If it marks a gap, set `missing=[-99.99]`.", "If it marks a gap, set --missing=-99.99."),
        ("Set `totals=False`, or set `header=True`.", "Set --no-totals, or set --header."),
        (
            "Raise `threshold`, or lower `min_rare_mass`.",
            "Raise --threshold, or lower --min-rare-mass.",
        ),
        (
            "`threshold=1e-12` is low. Pass `executor=`.",
            "--threshold 1e-12 is low. Pass --workers.",
        ),
        ("""Set `column="it's paid"`.""", """Set --column 'it'"'"'s paid'."""),
        ("Set `smoothing=1`, which has no flag.", "Set smoothing=1, which has no flag."),
    ],
)
def test_messages_name_flags(message, wanted):
    options = ["missing", "totals", "header", "threshold", "min_rare_mass", "column", "workers"]
    error = pickle.loads(pickle.dumps(ValueError("`header`: " + marked(message))))
    assert str(error) == "`header`: " + message.replace("`", "")
    assert type(str(error)) is str  # pytest-xdist, for one, can send no subclass
    assert for_terminal(message_of(error), options) == "`header`: " + wanted


def test_users_text_names_no_flag(tmp_path, capsys):
    (path := tmp_path / "set bin_width").write_text("k,n\na,1\nb,set `label`\n")
    assert main(["cost", str(path), "--threshold", "0.3"]) == 1
    assert capsys.readouterr().err.endswith(
        "set bin_width: line 3: 'set `label`' is not a number. If it marks a gap, list it in "
        "--missing.\n"
    )
