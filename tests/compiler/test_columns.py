"""A graph on arrays gives what its function gives, draw for draw."""

import math

import numpy as np
import pytest
from scipy import stats

import pennylane_rare as rare
from pennylane_rare.compiler.runs.plain import FunctionRuns
from pennylane_rare.compiler.runs.reading import Reading
from pennylane_rare.compiler.runs.simulation import Simulation
from pennylane_rare.compiler.runs.traced import Differs, TracedRuns

LOSS = Reading(is_loss=True)


def claims_by_size(rng):
    return np.minimum(rng.lognormal(0, 1, size=rng.poisson(2)), 9).sum()


def claims_by_range(rng):
    total = 0.0
    for k in range(1, rng.negative_binomial(2, 0.6) + 1):
        total += rng.gamma(2) / k
    return total


def truths_count_in_python_alone(rng):
    a, b = rng.normal() > 0, rng.normal() > 0
    both = rng.normal(size=2) > 0
    return (a + b) + 10 * int(both[0] + both[1]) + 100 * -a


def fails_only_where_it_is_not_reached(rng):
    x, k = rng.normal(), rng.poisson(1)
    return (math.log(x) if x > 0 else 0) + (1 / k if k else 5) + np.where(x > 0, np.sqrt(x), 0)


def whole_numbers_outgrow_64_bits(rng):
    return 3 ** int(rng.poisson(40)) % 1000


def strings_and_lookups(rng):
    kind = rng.choice(["fire", "flood"])
    factor = {"fire": 2.0, "flood": 7.0}[kind]
    return (
        factor * np.interp(rng.random(), [0, 1], [1, 3]) + round(rng.normal(), 1) + (kind == "fire")
    )


def library_calls(rng):
    x = rng.normal(size=4)
    return np.median(x) + stats.t.cdf(x[0], df=3) + math.erf(x[1]) + math.floor(x[2]) % 3


def a_loop_that_ends_early(rng):
    level = 0.0
    for day in range(12):
        level += rng.standard_t(3) if day % 2 else rng.choice([-1, 1], size=rng.integers(3)).sum()
        if level > 2:
            return day
    return level


@pytest.mark.parametrize(
    "function",
    [
        claims_by_size,
        claims_by_range,
        truths_count_in_python_alone,
        fails_only_where_it_is_not_reached,
        whole_numbers_outgrow_64_bits,
        strings_and_lookups,
        library_calls,
        a_loop_that_ends_early,
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_graphs_agree_with_their_functions(function):
    runs, rng = Simulation(function).runs(LOSS), np.random.default_rng(0)
    assert isinstance(runs, TracedRuns)
    runs.confirm(1.5 * rng.normal(size=(runs.width, 300)), rng)
    wanted = [function(rng) for _ in range(1000)]
    assert stats.ks_2samp(runs.fresh(20_000, rng)[0], wanted, method="asymp").pvalue > 1e-3


def test_a_length_beyond_the_bound_is_left_to_the_function():
    runs = Simulation(lambda rng: rng.uniform(1, 1, size=rng.geometric(0.5)).sum()).runs(LOSS)
    normals = np.zeros((runs.width, 1))
    normals[0] = 20
    [total] = runs.steered(normals, np.random.default_rng(0)).scores
    assert total == math.ceil(-math.log2(stats.norm.sf(20))) > runs.width


def test_a_bounded_drawn_length_has_an_exact_table():
    def by_size(rng):
        return rng.integers(1, 3, size=rng.binomial(3, 0.5)).sum()

    def by_range(rng):
        return sum(rng.integers(1, 3) for _ in range(rng.binomial(3, 0.5)))

    wanted = np.polynomial.polynomial.polypow([1 / 2, 1 / 4, 1 / 4], 3)
    for function in (by_size, by_range):
        assert rare.Program(function).probabilities == pytest.approx(wanted)


def test_a_rare_failure_is_the_functions_own_error():
    runs = Simulation(lambda rng: (1 / (rng.normal() + rng.normal() < 9)) > 0).runs(LOSS)
    normals, rng = np.full((2, 1), 5.0), np.random.default_rng(0)
    assert np.isnan(runs.steered(normals, rng).scores)
    with pytest.raises(ValueError, match=r"test_columns.py, line \d+: .* ZeroDivisionError"):
        runs.require_results(normals, rng)


class Tally:
    """A trace cannot see what its method changes."""

    def __init__(self):
        self.bits = bytearray(1)


def changes_unseen(rng):
    tally = Tally()
    if rng.random() < 1e-7:
        tally.bits.append(1)
    return len(tally.bits) + 0 * rng.normal()


def test_a_trace_that_errs_on_a_rare_branch_is_set_aside():
    assert isinstance(Simulation(changes_unseen).runs(LOSS), FunctionRuns)


def test_a_difference_in_the_tail_is_noticed():
    limit = [math.inf]
    runs = Simulation(lambda rng: min(rng.normal(), limit[0])).runs(LOSS)
    limit[0] = 4
    with pytest.raises(Differs, match="gave 4 where its trace gave 5"):
        runs.confirm(np.full((1, 1), 5.0), np.random.default_rng(0))
