"""The promises rest on the evidence alone: it holds no tuned number, and trusts no planner."""

import ast
import itertools
from pathlib import Path

import numpy as np
import pytest
from reference import BlackBox, frequencies, tvd

import pennylane_rare as rare
from pennylane_rare.execution.box import Draws
from pennylane_rare.methods import evidence
from pennylane_rare.methods.evidence.band import COMMON
from pennylane_rare.methods.evidence.budget import ErrorBudget, Ranking
from pennylane_rare.methods.sieve import sampling
from pennylane_rare.methods.sieve.filter_planner import FilterPlanner
from pennylane_rare.methods.sieve.sieve import PlannedBatch

FILES = sorted(Path(evidence.__file__).parent.glob("*.py"))
# Codes, facts of mathematics, limits of floating point, and the noise model's one assumption.
NOT_TUNED = {"COMMON", "OPEN", "RARE", "QUARTER", "_EVEN_VARIANCE", "UNSEEN", "MIN_THRESHOLD"}
NOT_TUNED |= {"MIN_MARGIN", "ROUNDING", "_ROUNDING", "_TINY", "_NEARLY_ONE", "_MOST_HITS"}
NOT_TUNED |= {"_MOST_BETA_SHOTS", "_LEAST_SURVIVAL", "_BLANKS", "MOST_COUNTED"}
NOT_TUNED |= {"DEFAULT_MARGIN", "WIDE_MARGIN"}  # the defaults that users see


def constants_of(node):
    """The names to which a statement of a module or a class assigns a number other than 0."""
    if isinstance(node, ast.ClassDef):
        return [name for statement in node.body for name in constants_of(statement)]
    if not isinstance(node, ast.Assign | ast.AnnAssign):
        return []
    parts = list(ast.walk(node))
    numbers = [x for x in parts if isinstance(x, ast.Constant) and type(x.value) in (int, float)]
    names = [x.id for x in parts if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)]
    return names if any(x.value for x in numbers) else []


def test_the_scan_sees_constants_of_modules_and_classes():
    tree = ast.parse("_A, _B = 1, 0.3\nclass C:\n    size: int = 8\n    none = 0")
    assert [name for node in tree.body for name in constants_of(node)] == ["_A", "_B", "size"]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_no_tuned_number_and_no_planner(path):
    tree = ast.parse(path.read_text())
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    inside = (node for function in functions for node in ast.walk(function))
    values = {node.value for node in inside if isinstance(node, ast.Constant)}
    assert {value for value in values if isinstance(value, int | float)} <= {0, 1, 2, 3}
    outside = (node for node in tree.body if not isinstance(node, ast.FunctionDef))
    assert {name for node in outside for name in constants_of(node)} <= NOT_TUNED
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    assert not [node.module for node in imports if node.level == 2]


def test_a_budget_cannot_be_overdrawn():
    budget = ErrorBudget(0.1)
    part = budget.take(0.7)
    with pytest.raises(RuntimeError, match="overdrawn"):
        budget.take(0.4)
    assert part.spend() + budget.take_of_rest().spend() == pytest.approx(0.1)
    with pytest.raises(RuntimeError, match="overdrawn"):
        part.spend()


@pytest.mark.parametrize("scale", [1, 10])
def test_endless_shares_stay_within_the_budget(scale):
    looks = sum(itertools.islice(ErrorBudget(0.1).looks(scale), 10_000))
    ranks = np.exp(-ErrorBudget(0.1).by_rank(Ranking(scale, 0.5)).nats(np.arange(10**5))).sum()
    assert 0.098 < looks < 0.1
    assert 0.098 < ranks < 0.1


@pytest.fixture
def random_planner(monkeypatch):
    """It draws, tests and lists events at random, with random filters. Returns what it has done."""
    rng, done = np.random.default_rng(0), set()

    def next_batch(planner, _):
        sieve, queue = planner._sieve, planner._queue
        common = np.flatnonzero(sieve.ledger.verdicts == COMMON)
        listed = np.setdiff1d(common, np.flatnonzero(np.isin(sieve.ledger.codes, queue.pool.known)))
        if len(listed) and rng.random() < 0.05:
            queue.amplify_away(listed[rng.random(len(listed)) < 0.7])
        length = 1 if queue.pool.plain else int(rng.choice([1, 3, 5]))
        request = Draws(int(rng.integers(1, 3 * queue.shots + 9)), length)
        counted = int(rng.integers(2) * rng.uniform(0, 500 + sieve.judge.draws))
        tested = sieve.judge.open[rng.random(len(sieve.judge.open)) < rng.random()]
        done.update({"amplified"} if length > 1 else ())
        done.update(("tested",) * bool(len(tested)) + ("counted",) * bool(counted))
        return PlannedBatch(queue.pool, tested, counted, request, rng.uniform(0, queue.shots))

    def choose(ladder, *_):
        nodes = len(ladder._test.spent)
        return np.stack([rng.integers(len(ladder._filters.lengths), size=nodes), [9] * nodes])

    monkeypatch.setattr(sampling.SamplePlanner, "next_batch", next_batch)
    monkeypatch.setattr(sampling.SamplePlanner, "prefers", lambda *_: False)
    monkeypatch.setattr(FilterPlanner, "choose", choose)
    return done


@pytest.mark.parametrize(
    ("shots", "seeds"),
    [
        (5, 20),
        (400, 8),
        *(pytest.param(*n, marks=pytest.mark.heavy) for n in [(1, 300), (400, 100)]),
    ],
)
def test_both_promises_hold_under_a_random_planner(random_planner, shots, seeds):
    tolerance, p = 0.05, np.array([0.01] * 4 + [0.002] * 5 + [0.015001] * 8 + [0.829992])
    model, is_rare, total, broken = BlackBox(rare.Distribution(p)), p < 0.011, 0, 0
    for seed in range(seeds):
        run = rare.sample(model, 0.0100001, shots, margin=0.5, tolerance=tolerance, seed=seed)
        found = frequencies(run, range(len(p)))
        wrong = (~is_rare & (found > 0)) | (is_rare & (found == 0) & (shots * p > 0.75))
        total, broken = total + found, broken + (p @ wrong > tolerance * 0.05)
    assert random_planner == {"amplified", "tested", "counted"}
    assert broken <= tolerance * seeds
    assert total @ ~is_rare <= tolerance * seeds
    # A few hundred samples lie further from their distribution than the tolerance, by chance alone.
    assert shots * seeds < 3000 or tvd(total, p * is_rare) <= tolerance
