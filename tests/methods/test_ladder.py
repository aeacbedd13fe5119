import numpy as np
import pytest

from pennylane_rare.methods.band import COMMON, OPEN, RARE, Band
from pennylane_rare.methods.counting import Counting
from pennylane_rare.methods.ladder import Ladder, expected_calls
from pennylane_rare.qsp.fixed_point import miss, miss_range


class Level(Ladder):
    """Every event needs three nats, so that errors are common enough to be counted."""

    def _own_levels(self, events):
        return np.full((2, len(events)), 3.0)


def climb(ladder, chances, seed=0):
    rng, events, calls = np.random.default_rng(seed), ladder.enter(len(chances)), 0
    while len(events):
        lengths, edges, shots = ladder.propose(events)
        calls += float(shots @ lengths.astype(float))
        ladder.observe(events, rng.binomial(shots, 1 - miss(lengths, edges, chances[events])))
        ladder.leave(events[ladder.verdicts[events] != OPEN])
        events = events[ladder.verdicts[events] == OPEN]
    return calls


BANDS = [Band.checked(*pair) for pair in [(1e-4, 0.5), (0.05, 3), (0.4, 0.1), (1e-30, 0.5)]]


@pytest.mark.parametrize("band", BANDS)
def test_errors_stay_below_their_level(band):
    aliases = np.geomspace(band.common, 1, 2000)
    for chances, wrong in [
        (np.full(2000, band.rare), COMMON),
        (np.full(2000, band.common), RARE),
        (aliases, RARE),
    ]:
        climb(ladder := Level(band, 0.1, 1), chances)
        assert np.mean(ladder.verdicts == wrong) < np.exp(-3)


@pytest.mark.parametrize("ratio", [0.02, 0.5, 1, 1.5, 4, 30])
def test_the_formula_that_plans_use(ratio):
    band, chances = BANDS[0], np.full(200, ratio * 1e-4)
    calls = climb(ladder := Ladder(band, 1e-3, 200), chances) / 200
    levels = ladder.levels(*((0, 100) if ratio <= 1 else (100, 0)))
    assert calls == pytest.approx(expected_calls(band, np.sqrt(chances[0]), *levels), rel=0.45)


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
    counting, rng = Counting(band, 0.1, 1), np.random.default_rng(0)
    step = max(round(0.02 / np.diff(band.angles)[0] ** 2), 1)
    for chance, wrong in [(band.rare, COMMON), (band.common, RARE)]:
        counts, erred = np.zeros(2000, int), np.zeros(2000, bool)
        for look in range(1, 150):
            counts += rng.binomial(step, chance, 2000)
            erred |= counting.judge(counts, look * step, 3.0, 3.0) == wrong
        assert 0 < erred.mean() < np.exp(-3)


@pytest.mark.parametrize("band", [*BANDS, Band.checked(0.01, 0.001)])
def test_every_event_is_settled_though_the_plan_repeats_a_useless_filter(band, monkeypatch):
    def useless(self, nodes, levels, toll):
        return np.array(
            [np.full(len(nodes), self._rungs.lengths.argmax()), np.ones(len(nodes), int)]
        )

    chances = np.repeat([0, band.rare, (band.rare + band.common) / 2, band.common * 1.000001, 1], 4)
    usual = climb(Ladder(band, 0.01, 1), np.full(20, band.rare))
    monkeypatch.setattr(Ladder, "_choose", useless)
    assert climb(ladder := Ladder(band, 0.01, 1), chances) < 60 * usual
    assert list(ladder.verdicts[:8]) == [RARE] * 8
    assert list(ladder.verdicts[12:]) == [COMMON] * 8
