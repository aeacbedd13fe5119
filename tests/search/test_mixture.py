"""The mixture's draws against its own density, and the ladders against closed forms."""

import numpy as np
import pytest
from scipy import stats

from pennylane_rare.compiler.distributions.finite import chosen_place
from pennylane_rare.methods.evidence.repeats import Mean, Repeats
from pennylane_rare.search import tuning
from pennylane_rare.search.crowd import Crowd, Steerable
from pennylane_rare.search.ladder import Ladder, pilot, plain_ascent, repeat, together
from pennylane_rare.search.mixture import Mixture, Shift
from pennylane_rare.search.pushes import TakeBack
from pennylane_rare.search.survey import Survey
from pennylane_rare.search.targets import EventTarget
from pennylane_rare.search.tilt import Tilt, bins_of


def random_mixture(rng, width):
    shifts = [Shift(rng.normal(size=width), rng.uniform(0.3, 1.5, width), None) for _ in range(3)]
    for rank, shift in enumerate(shifts, 1):
        shift.axes = stats.ortho_group.rvs(width, random_state=rng)[:rank]
        shift.depths = rng.uniform(0.2, 1, rank)
    shifts[0].width[0] = 1e-7
    tilt = Tilt(
        bins_of(rng.exponential(size=(width, 500))), np.ones(500), 500, np.arange(width) % 2
    )
    return Mixture(shifts, {None: tilt}, rng.uniform(0.5, 1, 5), width)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("stops_early", [False, True])
def test_weighted_draws_are_standard_normal(seed, stops_early):
    rng = np.random.default_rng(seed)
    normals, _ = (mixture := random_mixture(rng, 3)).draw(200_000, rng)
    if stops_early:  # as a run does that ends a loop by its first draw
        normals[1:, normals[0] < 0.3] = np.nan
    weights, values = np.exp(-mixture.log_ratios(normals)), np.nan_to_num(normals)
    read = stats.norm.sf(0.3) if stops_early else 1
    for figure, wanted in [
        (1, 1),
        (values[0] ** 2, 1),
        (values[1] * values[2], 0),
        (values[2] ** 2, read),
    ]:
        assert np.mean(weights * figure) == pytest.approx(
            wanted, abs=4 * stats.sem(weights * figure)
        )


class Function(Steerable):
    def __init__(self, width, score):
        self.lines, self._score = np.zeros(width, int), score

    def steered(self, normals, rng, is_wild=False):
        return Crowd.of(np.where((s := self._score(normals)) > 0, np.inf, s)[None], normals)


def test_repeats_of_a_ladder_are_right_on_average():
    rng, runs = np.random.default_rng(0), Function(4, lambda z: z.sum(axis=0) / 2 - 3.5)
    ascent, run = plain_ascent(4, rng, lambda crowd: crowd.scores), lambda z: runs.steered(z, rng)
    [climb] = together([pilot(ascent, EventTarget().is_deep, 1e-16, 40, rng)], run)
    ladders = [repeat(Ladder(ascent, climb.rungs), 10, rng, Crowd.bare) for _ in range(600)]
    found = [each.chance() for each in together(ladders, run)]
    assert np.mean(found) == pytest.approx(stats.norm.sf(3.5), abs=4 * stats.sem(found))


@pytest.mark.parametrize("has_score", [True, False])
def test_the_two_parts_add_up_where_the_cap_cuts_deep(has_score, monkeypatch):
    monkeypatch.setattr(tuning, "CAP", 1.5)
    runs = Function(3, lambda z: np.abs(z.sum(axis=0)) / 3**0.5 - 4)
    runs.has_score = has_score
    survey = Survey(runs, EventTarget(), np.random.default_rng(0))
    capped = survey.importance_sample(40_000).chance() / 40_000
    rest = np.mean([each.chance() for each in survey.repeats(100, 100)])
    assert rest > 0.15 * capped
    assert capped + rest == pytest.approx(2 * stats.norm.sf(4), rel=0.06)


def test_a_wild_run_is_taken_back_to_the_draws_that_it_needs():
    rng, needed = np.random.default_rng(0), [3, 170, 400]
    runs = Function(500, lambda z: (z[needed] - [[2], [3], [4]]).min(axis=0))
    seeds = runs.steered(rng.uniform(5, 7, (500, 4)), rng)
    anchors = TakeBack(lambda z: runs.steered(z, rng), seeds, np.zeros(4), np.inf, rng).anchors()
    assert np.unique(np.nonzero(anchors.normals)[0]).tolist() == needed
    assert pytest.approx(np.tile([2.2, 3.3, 4.4], (4, 1)), rel=0.1) == anchors.normals[needed].T


@pytest.mark.parametrize("seed", range(5))
def test_a_choice_keeps_its_probabilities_with_its_rare_entries_at_the_ends(seed):
    weights = 10 ** np.random.default_rng(seed).uniform(-3, 0, 7)
    normals = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    places = chosen_place(normals, weights)
    assert np.bincount(places, minlength=7) / 1e5 == pytest.approx(
        weights / weights.sum(), abs=2e-5
    )
    assert weights.argmin() in places[[0, -1]]
    assert (chosen_place(normals[::99], np.tile(weights, (1011, 1))) == places[::99]).all()


@pytest.mark.parametrize("confidence", [0.95, 0.99])
def test_the_interval_allows_for_skewed_repeats(confidence):
    rng, count, held = np.random.default_rng(0), 24, 0
    for _ in range(3000):
        repeats = Repeats(
            np.zeros(count), rng.lognormal(-0.32, 0.8, count), np.arange(count), count
        )
        low, high = Mean.of([repeats.sums(1)], 1 - confidence).bounds
        held += low <= 1 <= high
    assert held >= stats.binom.ppf(0.01, 3000, confidence)
