"""The manual's table of questions, cell by cell against the product."""

import re
import warnings
from functools import cache
from pathlib import Path

import pytest

import pennylane_rare as rare
from pennylane_rare.execution.abilities import Abilities
from pennylane_rare.methods.choice import METHODS, obstacle

PAGE = (Path(__file__).parents[2] / "docs" / "workflows.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| \[.*? \| `(\w+)` \| (.*) \| (.*) \| (.*) \|$", PAGE, re.MULTILINE)
ARGUMENTS = {
    "estimate_probability": {"above": 2, "rtol": 0.4, "seed": 0},
    "estimate_risk": {"level": 0.9, "rtol": 0.4, "seed": 0},
    "sample": {"threshold": 0.15, "shots": 2, "seed": 0},
    "estimate_rare_mass": {"threshold": 0.1, "rtol": 0.4, "seed": 0},
    "decide": {"threshold": 0.1, "p1": 0.2, "p2": 0.01, "seed": 0},
    "compare_tails": {"threshold": 0.1, "shots": 20, "seed": 0},
    "estimate_cost": {"above": 2},
}
QUESTIONS = dict(
    zip(ARGUMENTS, ["probability", "risk", "sample", "mass", "decide", "compare"], strict=False)
)
WORDS = {
    "amplify": "ampli|swap test",
    "sieve": "sieve",
    "classical": "plain draws",
    "splitting": "splitting",
}


def exact(rng):
    return rng.binomial(4, 0.4 if rng.random() < 0.5 else 0.2)


def real(rng):
    return round(rng.normal() + rng.normal())


def tangled(rng):
    up = rng.random(26) < 0.3
    triples = [(k, (7 * k + j) % 26, (k + 3 * j + 1) % 26) for j in (1, 2, 3) for k in range(26)]
    return min(sum(int(up[a] & up[b] & up[c]) for a, b, c in triples), 4)


def no_circuit(rng):
    count = 0
    while rng.random() < 0.5:
        count += 1
    return count


@cache
def model_of(function):
    return function if function is no_circuit else rare.Program(function)


def asked(name, function, like):
    models = [model_of(function)] * (1 + (name == "compare_tails"))
    with warnings.catch_warnings(action="ignore"):
        return getattr(rare, name)(*models, **ARGUMENTS[like])


def test_the_table_has_every_question():
    assert [row[0] for row in ROWS] == list(ARGUMENTS)


@pytest.mark.parametrize("row", ROWS[:-1], ids=lambda row: row[0])
def test_it_names_the_methods_that_the_table_of_methods_allows(row):
    question, too_tangled = QUESTIONS[row[0]], ValueError("tangled")
    columns = [
        Abilities(),
        Abilities(no_table="tangled", no_chances=too_tangled, has_function=True),
        Abilities(no_circuit="none", has_function=True),
    ]
    for cell, abilities in zip(map(str.lower, row[1:]), columns, strict=True):
        allowed = {name for name in METHODS[question] if not obstacle(question, name, abilities)}
        named = {name for name, word in WORDS.items() if re.search(word, cell)}
        assert named == allowed


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("function", "column"), [(exact, 1), (tangled, 2), (real, 2), (no_circuit, 3)]
)
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_each_cell_holds(row, function, column):
    name, cell = row[0], row[column].lower()
    if cell.startswith("refused"):
        with pytest.raises((TypeError, ValueError), match=r"tangled|real numbers|Program|while"):
            asked(name, function, name)
        for other in re.findall(r"`(\w+)`", cell):
            assert asked(other, function, name).method == "classical"
    elif name == "estimate_cost":
        text = str(cost := asked(name, function, name))
        assert cost.sampler_calls > 0
        assert ("from p(x)" in cell) == ("from the exact table" in text)
        assert ("splitting" in cell) == ("splitting shows the event's chance" in text)
    elif name == "compare_tails":
        table = rare.Distribution([90, 6, 4])
        of_tables = rare.compare_tails(table, table, **ARGUMENTS[name])
        of_programs = asked(name, function, name)
        assert cell == f"the {of_tables.method} for tables, and otherwise {of_programs.method}"
        assert min(of_tables.sampler_calls, of_programs.sampler_calls) > 0
    else:
        result = asked(name, function, name)
        assert re.search(WORDS[result.method], cell)
        assert result.sampler_calls > 0
