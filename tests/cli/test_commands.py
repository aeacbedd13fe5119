import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pennylane_rare as rare
from pennylane_rare.cli import main

DEMOS = Path(__file__).parents[2] / "demos"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in a folder with the demo tables, and gives status, output and errors.

    The errors are without the lines that say how a file was read.
    """
    shutil.copytree(DEMOS, tmp_path / "demos", ignore=shutil.ignore_patterns("*.ipynb"))
    monkeypatch.chdir(tmp_path)

    def run(line, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, out, re.sub(r"pennylane-rare: \S+: read .*\n", "", err)

    return run


@pytest.mark.heavy
def test_the_installed_command_finds_the_crashes():
    script = Path(sys.executable).with_name("pennylane-rare")
    line = [script, "sample", DEMOS / "sp500.csv", "--threshold", "1e-3", "--seed", "1", "--json"]
    result = json.loads(subprocess.check_output(line))
    moves = [float(label[:-1]) for label in result["counts"]]
    assert (min(moves), max(moves), sum(result["counts"].values())) == (-9, 11.5, 1000)
    assert sum(n for x, n in result["counts"].items() if abs(float(x[:-1])) < 4) <= 10
    assert result["sampler_calls"] > 0


@pytest.mark.parametrize("name", ["sample", "mass", "decide", "compare", "cost", "export"])
def test_the_example_in_each_help(command, name):
    _, text, _ = command(f"{name} --help")
    example = text.splitlines()[-1].split("pennylane-rare ")[1]
    plot = " --plot picture.png" if "--plot" in text else ""
    status, out, err = command(f"{example} --json{plot}")
    assert (status, err, json.loads(out)["version"]) == (0, "", 1)
    assert "sampler calls" in command(example)[1]
    assert not plot or Path("picture.png").read_bytes().startswith(b"\x89PNG")


def test_it_gives_what_the_library_gives(command):
    coin = rare.dyson_ising([-1, -0.25], 0.8)
    wanted = rare.sample(coin.trajectories(6, "stationary"), coin.threshold(6, 2), 50, seed=4)
    line = "sample dyson-ising:-1,-0.25:0.8 --length 6 --start stationary --rarity 2 --shots 5e1"
    assert json.loads(command(f"{line} --seed 4 --json")[1]) == wanted.to_dict()


def test_a_series_on_standard_input(command):
    series = "move\n" + "0.1\n" * 60 + "-3\n" + "0.2\n" * 40
    line = "sample - --order 1 --cuts=-1 --length 2 --start 1 --threshold 0.05 --classical --json"
    assert list(json.loads(command(line, series)[1])["counts"]) == ["01", "10"]


def test_a_fitted_process_needs_no_start(command):
    series = "move\n" + "0.1\n" * 60 + "-3\n" + "0.2\n" * 40
    line = "sample - --order 1 --cuts=-1 --length 2 --threshold 0.05 --classical --seed 1"
    status, out, err = command(line, series)
    assert (status, err) == (0, "")
    assert command(f"{line} --start 0", series)[1] != out


def test_an_export_has_a_key_to_the_bits_of_a_program(command, tmp_path):
    (model := tmp_path / "two.py").write_text(
        "def book(rng):\n    return 2 * (rng.random() < 0.1) + 5 * (rng.random() < 0.1)\n"
    )
    _, out, _ = command(f"export {model}:book --threshold 0.02 --margin 3")
    assert out.splitlines()[-2:] == ["// 101 is 5", "// 111 is 7"]


def test_labels_stay_text(command):
    labels = ["=1+1", "\x1b[31mred", "$\\frac{$", "-9%", "@x", "007"]
    table = json.dumps({"common": 1000} | dict.fromkeys(labels, 1))
    status, out, _ = command(
        "sample - --threshold 0.01 --seed 0 --output o.csv --plot p.svg", table
    )
    assert status == 0
    assert "\x1b" not in out
    assert "\\x1b[31mred" in out
    assert not any(line[0] in "=+-@" for line in Path("o.csv").read_text().splitlines())
    assert set(rare.Distribution.read("o.csv").labels) - {"common"} == set(labels)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("sample demos/sp500.csv", "--threshold"),
        ("sample missing.csv --threshold 0.1", "missing.csv: No such file"),
        ("sample demos --threshold 0.1", "directory"),
        ("sample demos/sp500.csv --threshold 2", "threshold must lie in"),
        ("sample demos/sp500.csv --threshold 1e-5", "No rare events"),
        ("sample demos/sp500.csv --threshold 0.1 --seed -1", "whole number"),
        ("sample demos/sp500.csv --threshold 0.1 --device nope", "nope"),
        (
            "sample demos/sp500.csv --threshold 0.1 --classical --device lightning.qubit",
            "--classical",
        ),
        ("sample demos/sp500.csv --threshold 0.1 --method fast", "invalid choice"),
        ("sample demos/sp500.csv --threshold 0.1 --classical --method sieve", "--method"),
        ("sample demos/sp500.csv --threshold 0.1 --staged --method sieve", "cannot go with"),
        ("sample demos/sp500.csv --threshold 0.1 --weight x", "no column 'x'"),
        ("sample demos/sp500.csv --threshold 0.1 --length 3", "for processes"),
        ("sample demos/sp500.csv --threshold 0.1 --output demos/sp500.csv", "overwritten"),
        ("sample demos/sp500.csv --threshold 0.1 --output no/o.csv", "folder that exists"),
        ("sample demos/sp500.csv --threshold 0.1 --plot p.txt", "must end in"),
        ("mass demos/sp500.csv --rarity 2", "for processes"),
        ("mass perturbed-coin:0.1 --rarity 2", "--length"),
        ("mass power-law:x --threshold 0.1", "power-law:SIZE:EXPONENT"),
        ("decide demos/sp500.csv --threshold 0.1 --p1 0.1 --p2 0.2", "p1 must be greater"),
        ("export power-law:9:2 --threshold 0.01 --staged --rounds 1", "chooses the rounds"),
        ("sample demos/sp500.csv --threshold 0.1 --classical --budget 9", "a device's limits"),
        ("sample demos/sp500.csv --threshold 0.1 --output a --journal a", "different files"),
        ("mass demos/sp500.csv --threshold 1e-3 --budget 100", "Raise --budget"),
        ("decide demos/sp500.csv --threshold 0.1 --p1 1 --p2 0 --max-shots 0", "--max-shots"),
        (
            "compare demos/sp500.csv demos/nasdaq.csv --threshold 1e-3 --max-circuit-calls 9",
            "leaves",
        ),
        ("compare - - --threshold 0.1", "Only one"),
        ("export power-law:1e6:0.9 --threshold 1e-6", "limit of 10,000,000"),
    ],
)
def test_errors_are_one_line(command, line, message):
    status, out, err = command(line)
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_a_run_that_ends_at_its_budget_shows_its_events_and_goes_on(command):
    line = "sample demos/sp500.csv --threshold 1e-3 --seed 1 --shots 1e5 --json"
    status, out, err = command(f"{line} --journal run.jsonl --budget 1e6")
    assert (status, "Raise --budget" in err) == (1, True)
    assert 0 < len(json.loads(out)) < 10**5
    assert command(f"{line} --journal run.jsonl") == command(line)


def test_a_failed_write_leaves_the_old_file(command, monkeypatch):
    def half(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    Path("o.csv").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", half)
    status, _, err = command("sample demos/sp500.csv --threshold 0.01 --output o.csv")
    assert (status, err) == (1, "pennylane-rare: o.csv: No space left on device.\n")
    assert (sorted(os.listdir()), Path("o.csv").read_text()) == (["demos", "o.csv"], "old")


def test_progress_shows_on_a_terminal(command, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("pennylane_rare.progress._DELAY", 0)
    _, out, err = command("mass demos/sp500.csv --threshold 0.01")
    assert "sampler calls so far" in err
    assert "so far" not in out


@pytest.mark.heavy
def test_it_runs_as_a_module_and_counts_one_sample():
    line = "-m pennylane_rare sample power-law:2:0 --threshold 0.9 --shots 1 --margin 0.5"
    done = subprocess.run([sys.executable, *line.split()], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (0, "read text" in done.stderr)
    assert done.stdout.splitlines()[-1] == "1 sample for 1 sampler call"


@pytest.mark.heavy
def test_a_terminal_gets_the_classical_forecast(command, monkeypatch):
    line = "sample demos/sp500.csv --threshold 1e-3 --seed 1"
    piped, calls = command(line)[1], json.loads(command(f"{line} --json")[1])["sampler_calls"]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    *table, last = command(line)[1].splitlines()
    assert table == piped.splitlines()
    draws, ratio = re.fullmatch(r"The classical .* ([\d,]+) draws, (\S+) times .*", last).groups()
    forecast = rare.estimate_cost(rare.Distribution.read("demos/sp500.csv"), 1e-3, 1000)
    assert draws == f"{forecast.classical_draws:,}"
    assert float(ratio) == pytest.approx(forecast.classical_draws / calls, rel=0.01)
    assert float(ratio) > 1
    for option in ("--json", "--classical"):
        assert "would take" not in command(f"{line} {option}")[1]


@pytest.mark.parametrize("name", ["sample", "mass", "decide --p1 0.004 --p2 0.001", "cost"])
@pytest.mark.parametrize(
    ("option", "ran"), [("", "sieve"), ("--method sieve", "sieve"), ("--method amplify", "amplify")]
)
def test_the_method_is_chosen_and_reported(command, name, option, ran):
    seed = "" if name == "cost" else "--seed 1"
    status, out, _ = command(f"{name} demos/sp500.csv --threshold 1e-3 {seed} {option} --json")
    assert (status, json.loads(out)["method"]) == (0, ran)


@pytest.mark.heavy
@pytest.mark.parametrize(
    "line", ["--threshold 0.1 --margin 3", "--threshold 0.01 --staged --seed 1"]
)
def test_qiskit_runs_the_export(command, line):
    qasm2, info = pytest.importorskip("qiskit.qasm2"), pytest.importorskip("qiskit.quantum_info")
    staged = "staged" in line
    facts = json.loads(command(f"export - {line} --json", f"{1985 if staged else 85}\n9\n6")[1])
    circuit = qasm2.loads(facts["qasm"])
    circuit.remove_final_measurements()
    found = info.Statevector(circuit).probabilities([2, 1, 0])[:4]
    assert found.sum() == pytest.approx(
        facts.get("success_probability", 1), abs=0.08 if staged else 0.02
    )
    assert found / found.sum() == pytest.approx([0, 0.6, 0.4, 0], abs=0.02)
    assert facts.get("stages", 2) > 1
