import numpy as np
import pytest

from pennylane_rare.methods.evidence.band import COMMON, OPEN, RARE, Band
from pennylane_rare.methods.evidence.budget import ErrorBudget
from pennylane_rare.methods.sieve.costs import calls_to_test
from pennylane_rare.methods.sieve.design import count_test, filter_test
from pennylane_rare.methods.sieve.filter_planner import FilterPlanner
from pennylane_rare.qsp.fixed_point import miss, miss_range


def climb(band, chances, error_chance=0.01, shots=1, nats=None):
    """The test after all events are settled, and its calls."""
    test, rng = filter_test(band, ErrorBudget(error_chance), shots), np.random.default_rng(0)
    if nats:
        test.levels_of = lambda entries: np.full((2, len(entries)), nats)
    events, calls = test.enter(len(chances)), 0
    while len(events):
        choice = FilterPlanner(band, test).choose(events)
        lengths, edges, shots = test.circuits(events, choice)
        calls += float(shots @ lengths.astype(float))
        test.observe(events, choice, rng.binomial(shots, 1 - miss(lengths, edges, chances[events])))
        test.leave(events[test.verdicts[events] != OPEN])
        events = events[test.verdicts[events] == OPEN]
    return test, calls


BANDS = [Band.checked(*pair) for pair in [(1e-4, 0.5), (0.05, 3), (0.4, 0.1), (1e-30, 0.5)]]


@pytest.mark.parametrize("band", BANDS)
def test_errors_stay_below_their_level(band):
    aliases = np.geomspace(band.common, 1, 2000)
    for chances, wrong in [
        (np.full(2000, band.rare), COMMON),
        (np.full(2000, band.common), RARE),
        (aliases, RARE),
    ]:
        # At three nats, errors are common enough to be counted.
        test, _ = climb(band, chances, nats=3.0)
        assert np.mean(test.verdicts == wrong) < np.exp(-3)


@pytest.mark.parametrize("ratio", [0.02, 0.5, 1, 1.5, 4, 30])
def test_the_formula_that_plans_use(ratio):
    band, chances = BANDS[0], np.full(200, ratio * 1e-4)
    test, calls = climb(band, chances, 1e-3, 200)
    levels = test.levels(*((0, 100) if ratio <= 1 else (100, 0)))
    assert calls / 200 == pytest.approx(calls_to_test(band, np.sqrt(chances[0]), *levels), rel=0.45)


@pytest.mark.parametrize("seed", range(5))
def test_bounds_hold_between_the_cuts(seed):
    rng = np.random.default_rng(seed)
    length, edge = 2 * rng.integers(200) + 1, rng.choice([0, 1e-4 * rng.random()])
    cuts = np.sort(rng.random(60) ** 4)
    inside = miss(length, edge, np.linspace(cuts[:-1], cuts[1:], 300))
    least, most = miss_range(length, edge, cuts)
    assert np.all((least - 1e-12 <= inside) & (inside <= most + 1e-12))


@pytest.mark.parametrize("band", BANDS[:3])
def test_counting_errs_below_its_level_however_often_it_looks(band):
    counting, rng = count_test(band, ErrorBudget(0.1), 1, False), np.random.default_rng(0)
    step = max(round(0.02 / np.diff(band.angles)[0] ** 2), 1)
    for chance, wrong in [(band.rare, COMMON), (band.common, RARE)]:
        counts, erred = np.zeros(2000, int), np.zeros(2000, bool)
        for look in range(1, 150):
            counts += rng.binomial(step, chance, 2000)
            erred |= counting.judge(counts, look * step, 3.0, 3.0) == wrong
        assert 0 < erred.mean() < np.exp(-3)


@pytest.mark.parametrize("band", [*BANDS, Band.checked(0.01, 0.001)])
def test_every_event_is_settled_though_the_plan_repeats_a_useless_filter(band, monkeypatch):
    def useless(self, nodes, levels, charge):
        return np.array(
            [np.full(len(nodes), self._filters.lengths.argmax()), np.ones(len(nodes), int)]
        )

    chances = np.repeat([0, band.rare, (band.rare + band.common) / 2, band.common * 1.000001, 1], 4)
    _, usual = climb(band, np.full(20, band.rare))
    monkeypatch.setattr(FilterPlanner, "_best", useless)
    test, calls = climb(band, chances)
    assert calls < 60 * usual
    assert list(test.verdicts[:8]) == [RARE] * 8
    assert list(test.verdicts[12:]) == [COMMON] * 8
