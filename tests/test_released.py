"""What release 0.1.0 offered stays. It may gain names, keywords, flags and fields.

The records in ``released/`` come from that release, with its OpenQASM cut to one line. Private
modules may move, so only the package and its command are imported.
"""

import csv
import inspect
import json
import re
from pathlib import Path

import pennylane as qml
import pytest

import pennylane_rare as rare
from pennylane_rare.cli import main

SAVED = Path(__file__).with_name("released")
NAMES, FLAGS, RESULTS = (
    json.loads((SAVED / f"{name}.json").read_text(encoding="utf-8"))
    for name in ("names", "flags", "results")
)
NEW_DEFAULTS = {("margin", "None")}  # each has its step in the changelog
PROBLEM = [str(SAVED / "weather.csv"), "--threshold", "0.01"]


def examples():
    """An instance of each class with members that are set on construction, or that has no name."""
    table, coin = rare.Distribution([9, 1]), rare.perturbed_coin(0.1)
    return {
        "AmplitudeBlockEncoding": rare.AmplitudeBlockEncoding(qml.RY(0.3, 0), [0]),
        "RareProjector": rare.RareProjector(qml.RY(0.3, 0), 0.1, [0], "flag"),
        "RareAmplifier": rare.RareAmplifier(qml.RY(0.3, 0), 0.1, [0], "flag", rounds=1),
        "CircuitModel": rare.CircuitModel(qml.RY(0.3, 0), [0]),
        "Distribution": table,
        "NoRareEventsError": rare.NoRareEventsError("none"),
        "Process.trajectories()": coin.trajectories(2),
        "Process.memory": coin.memory,
        "Process.scaling()": coin.scaling(2),
        "rare.qubit": qml.device("rare.qubit"),
    }


def parameters(function):
    """The name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def assert_takes(function, released):
    now = parameters(function)
    by_position = [entry for entry in released if "POSITIONAL" in entry[1]]
    for (name, kind, default), ours in zip(by_position, now[: len(by_position)], strict=True):
        assert ours[:2] == [name, kind]
        assert default in (None, ours[2]), name  # what was required may have gained a default
    found = {name: default for name, _, default in now}
    for name, kind, default in released:
        if kind == "KEYWORD_ONLY":
            assert name in found
            assert default in (None, found[name]) or (name, found[name]) in NEW_DEFAULTS, name
        if kind == "VAR_KEYWORD":
            assert now[-1][1] == kind
    old = {name for name, _, _ in released}
    assert all(name in old or default or "VAR" in kind for name, kind, default in now)


@pytest.mark.parametrize("name", NAMES)
def test_names_parameters_and_members(name):
    owner, released = examples().get(name), NAMES[name]
    if name.isidentifier():
        assert name in rare.__all__
        assert_takes(getattr(rare, name), released["parameters"])
        owner = getattr(rare, name) if owner is None else owner
    elif "parameters" in released:
        assert_takes(type(owner), released["parameters"])
    for member, taken in released["members"].items():
        assert member in getattr(owner, "__dataclass_fields__", ()) or hasattr(owner, member)
        if taken is not None:
            assert_takes(getattr(owner, member), taken)


@pytest.mark.parametrize("name", ["AmplitudeBlockEncoding", "RareAmplifier", "RareProjector"])
def test_operations_are_pennylanes_too(name):
    assert getattr(qml, name) is getattr(rare, name)


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    heads = re.findall(r"^  (-\S.*?)(?:  |$)", capsys.readouterr().out, re.MULTILINE)
    assert set(FLAGS[command]) <= set(re.findall(r"--[\w-]+", " ".join(heads)))


def assert_holds(now, saved):
    """The same fields, of the same JSON types. The numbers depend on the method's draws."""
    if isinstance(saved, dict):
        for name, value in saved.items():
            if now[name] is not None or not name.startswith("break_even"):  # there may be none
                assert_holds(now[name], value)
    elif isinstance(saved, list):
        assert isinstance(now, list)
        assert_holds(now[0], saved[0])
    elif saved is not None:
        assert type(now) is type(saved)


@pytest.mark.parametrize("line", [line for line in RESULTS if line != "sweep"])
def test_result_json(line, capsys):
    command, *options = (PROBLEM[0] if word == "MODEL" else word for word in line.split())
    assert main([command, PROBLEM[0], *options, *PROBLEM[1:], "--json"]) == 0
    now = json.loads(capsys.readouterr().out)
    assert now["version"] == 1
    assert_holds(now, RESULTS[line])


def test_sweep_json():
    now = json.loads(rare.sweep(rare.Distribution.read(PROBLEM[0]), [0.01], seed=1).to_json())
    assert now["version"] == 1
    assert_holds(now, RESULTS["sweep"])


def test_counts_csv(tmp_path):
    saved, path = SAVED / "counts.csv", tmp_path / "counts.csv"
    assert main(["sample", *PROBLEM, "--shots", "100", "--seed", "1", "--output", str(path)]) == 0
    old, new = (list(csv.reader(p.read_text("utf-8").splitlines())) for p in (saved, path))
    assert new[0][:2] == old[0] == ["label", "count"]
    assert [row[0] for row in new] == [row[0] for row in old]
    assert sum(int(row[1]) for row in new[1:]) == 100
    model = rare.Distribution.read(saved)
    assert model.labels == ("storm", "-9%")
    assert model.probabilities == pytest.approx([int(count) / 100 for _, count in old[1:]])
