"""Nothing is silently wrong: what is hard to trace is right, or is refused for its cause."""

import heapq
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from enumeration import assert_alike, by_paths, table_of
from random_programs import Tricky
from scipy import stats

import pennylane_rare as rare
from pennylane_rare.compiler.discretising import exact_draws, sides
from pennylane_rare.compiler.tracing import arithmetic, structures
from pennylane_rare.compiler.tracing.aliases import Aliases


@pytest.mark.parametrize(
    "seeds", [range(30), pytest.param(range(30, 330), marks=pytest.mark.heavy)], ids=str
)
def test_random_programs(seeds, tmp_path):
    found = {seed: Tricky(seed).verdict(tmp_path) for seed in seeds}
    assert {seed: each for seed, each in found.items() if each not in ("right", "refused")} == {}
    assert list(found.values()).count("right") > len(seeds) / 2


def rebate(rng):
    claims = rng.binomial(200, 0.01)
    return np.where(claims > 0, 0.4 if claims == 2 else 0, 0)


def days(rng):
    return int(rng.poisson(3) if rng.random() < 0.5 else rng.exponential(3)) > 2


def through_a_picked_name(rng):
    holiday, normal = np.zeros(2), np.zeros(2)
    account = holiday if rng.integers(100_000) == 437 else normal
    account += 5
    return holiday.sum()


def through_a_library(rng):
    heap, job = [1, 2], rng.integers(40) * 40 + rng.integers(40)
    if job == 437:
        heapq.heapreplace(heap, job)
    return max(heap)


@pytest.mark.parametrize(
    ("function", "owner", "name", "fault"),
    [
        (
            rebate,
            arithmetic,
            "_promoted",
            lambda values: [arithmetic.apply(np.int64, v) for v in values],
        ),
        (days, exact_draws.ExactDraws, "obstacles", lambda *_: []),
        (through_a_picked_name, Aliases, "link", lambda *_: None),
        (through_a_library, structures, "snapshot", lambda _: None),
        (lambda rng: 2 * rng.normal() > 9, sides, "undone", lambda _, __, side, other: side),
    ],
)
def test_the_guard_finds_a_fault_of_the_compiler(function, owner, name, fault, monkeypatch):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(ValueError, match="tracing has misread this function"):
        rare.Program(function)


def test_types_come_from_every_path():
    assert rare.Program(rebate).probability(0.4) == pytest.approx(stats.binom.pmf(2, 200, 0.01))
    chance = (stats.poisson.sf(2, 3) + stats.expon.sf(1)) / 2
    assert rare.estimate_cost(rare.Program(days)).rare_mass == pytest.approx(chance, rel=0.1)


def test_a_float_that_only_a_helper_knows_of_is_not_truncated():
    def price(count):
        try:
            return 0.5 if count == 437 else 0
        finally:
            pass

    with pytest.raises(ValueError, match=r"can be the float 0.5.*float\(x\)"):
        rare.Program(lambda rng: np.maximum(price(rng.integers(1000)), 0))


class Base:
    def __init__(self):
        self.__chance = 0.25

    def works(self, rng):
        return rng.random() > self.__chance


class Pump(Base):
    def __init__(self, rng):
        super().__init__()
        self.on = self.works(rng)

    @property
    def flow(self):
        if self.on:
            return 3
        return 0


def clipped_in_place(rng):
    values = rng.integers(-2, 3, size=2)
    np.clip(values, 0, 1, out=values)
    return values


def a_constant_change_under_a_condition(rng):
    heap, table = [1, 2], np.zeros(2)
    if rng.integers(3) == 1:
        heapq.heapreplace(heap, 7)
        np.put(table, 0, 4)
    return max(heap), table[0]


def swapped_and_changed(rng):
    first, second = [0], [1]
    if rng.integers(2):
        first, second = second, first
    first[0] += 5
    return first[0], second[0]


def nan_in_an_extreme(rng):
    other, u = rng.choice([0.25, np.nan]), rng.random()
    return np.maximum(u, other) > 0.5, max(other, u) > 0.5, max(u, other) > 0.5


@pytest.mark.parametrize(
    "function",
    [
        lambda rng: Pump(rng).flow,
        lambda rng: np.argmax(rng.choice([1.0, 2.0, np.nan], 3)),
        lambda rng: np.nan_to_num(np.sort(rng.choice([1.0, 2.0, np.nan], 3)), nan=9),
        lambda rng: np.isnan(np.maximum(rng.integers(12) * 1.0, rng.choice([1, 5, np.nan]))),
        lambda rng: np.diff(rng.integers(3, size=2), prepend=0),
        lambda rng: np.sort(rng.integers(3, size=3), kind="stable"),
        lambda rng: np.mean(rng.integers(3, size=2), dtype=float),
        lambda rng: [2**53 + 1, 2**53, 0.5][rng.integers(3)],
        clipped_in_place,
        a_constant_change_under_a_condition,
        swapped_and_changed,
        nan_in_an_extreme,
    ],
)
def test_against_all_paths(function):
    assert_alike(table_of(rare.Program(function)), by_paths(function))


@pytest.mark.parametrize(
    "function",
    [
        lambda rng: rng.integers(np.uint8(252), np.uint8(255), endpoint=True),
        lambda rng: rng.integers(3, size=()) + 0,
        lambda rng: rng.integers(-3, -0.5, endpoint=True),
        lambda rng: rng.integers(2) + isinstance(rng, np.random.Generator),
        lambda rng: np.random.default_rng(rng).integers(3),
    ],
)
def test_the_generator_is_numpys(function):
    rng = np.random.default_rng(0)
    assert set(rare.Program(function).labels) == {int(function(rng)) for _ in range(200)}


def connected(rng):
    graph = nx.cycle_graph(4)
    if rng.normal() + rng.normal() > 4:
        graph.remove_edges_from([(0, 1), (2, 3)])
    return nx.is_connected(graph)


def test_networkx_is_called_with_drawn_values_and_left_whole():
    def hops(rng):
        return nx.shortest_path_length(nx.ladder_graph(3), 0, int(rng.integers(6)))

    model = rare.Program(hops)
    assert model.labels == (0, 1, 2, 3)
    assert model.probabilities == pytest.approx(np.array([1, 2, 2, 1]) / 6)
    assert len(nx.ladder_graph(3)) == 6


def test_a_graph_can_hold_drawn_values():
    def down(rng):
        graph = nx.Graph()
        for node in range(2):
            graph.add_node(node, down=rng.random() < 0.3)
        return sum(graph.nodes[node]["down"] for node in graph)

    assert rare.Program(down).probabilities == pytest.approx([0.49, 0.42, 0.09])


def a_large_array(rng):
    cells = np.zeros(10**7, np.int8)
    cells[0] = rng.integers(2)
    return cells[0]


GAPS = pd.Series([3.0, np.nan, 5.0])


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (through_a_picked_name, "second name that a draw has picked"),
        (through_a_library, "heapreplace changes an argument in place"),
        (connected, "remove_edges_from may change a Graph under a drawn condition"),
        (
            lambda rng: (GAPS * rng.integers(2, size=3)).sum(),
            "Series may align its index or skip NaN",
        ),
        (a_large_array, "10,000,000 entries meets a drawn value, above the limit"),
        (
            lambda rng: rng.integers(0, 3, dtype=bool),
            "can occur. ValueError: high is out of bounds",
        ),
        (
            lambda rng: rng.integers(2) and rng.integers(3, size=2).__array_interface__["version"],
            "function itself runs",
        ),
        (lambda rng: rng.integers(1000) == 437 and math.log(0), "can occur. ValueError"),
    ],
)
def test_a_refusal_names_its_cause_and_the_users_line(function, cause):
    with pytest.raises(ValueError, match=rf"test_guard.py, line \d+: .*{cause}"):
        rare.Program(function)


def test_an_event_that_cannot_occur():
    with pytest.raises(ValueError, match="True cannot occur"):
        rare.Program(lambda rng: rng.integers(3) > 5).probability(True)
