"""The cut: each step of its argument against simulation, and both promises on crowded tables."""

import numpy as np
import pytest
from reference import BlackBox, frequencies
from scipy.stats import binom, poisson

import pennylane_rare as rare
from pennylane_rare.methods.evidence import intervals as chernoff
from pennylane_rare.methods.evidence.band import Band
from pennylane_rare.methods.evidence.budget import ErrorBudget
from pennylane_rare.methods.evidence.cut import Cut, Promises, RunTally
from pennylane_rare.methods.sieve.closing import cut_bounds

BAND = Band.checked(1e-4, 0.5)
TABLES = {
    "both edges": [1e-4] * 1500 + [2e-5] * 10_000 + [1.5001e-4] * 3000,
    "no light event": [0.8e-4] * 1000 + [1e-4] * 2000 + [1.5001e-4] * 2000,
    "a small rare mass": [1e-5] * 1000 + [1e-4] * 50 + [1.5001e-4] * 6000,
    "nothing near the band": [3e-5] * 2000 + [4e-4] * 2000,
}


def table(name):
    return np.append(TABLES[name], 1 - sum(TABLES[name]))


def bounds_of(tolerance=0.01, has_source=False):
    return cut_bounds(BAND, ErrorBudget(tolerance / 2), Promises(1000, tolerance, has_source))


def wrong_from(bounds, look, p, rng):
    """Whether this look or a later one judges each event wrongly, in one run."""
    steps = np.diff(bounds.times[look:], prepend=0)
    counts, cuts = rng.poisson(p[:, None] * steps).cumsum(axis=1), bounds.design.cuts[look:]
    return np.where(p <= BAND.rare, (counts + 1 > cuts).any(axis=1), (counts <= cuts).any(axis=1))


@pytest.mark.parametrize("law", [poisson(0.01), poisson(3), poisson(400), binom(50, 0.3)])
@pytest.mark.parametrize("nats", [1, 8])
def test_the_bounds_on_a_count_hold_at_their_rate(law, nats):
    counts, mean = np.arange(1000), law.mean()
    for fails in [
        chernoff.mean_at_most(counts, nats) < mean,
        np.array([chernoff.mean_at_least(count, nats) for count in counts]) > mean,
        counts > chernoff.count_at_most(np.array(mean), nats),
    ]:
        assert law.pmf(counts) @ fails <= np.exp(-nats)


@pytest.mark.parametrize("look", [0, 20, 35])
def test_the_chance_of_an_error_at_any_later_look(look):
    bounds, rng = bounds_of(), np.random.default_rng(look)
    for edge in BAND.edges:
        rate = wrong_from(bounds, look, np.full(20_000, edge), rng).mean()
        assert bounds._misjudging_chance(look) / 3 < rate <= bounds._misjudging_chance(look)
    for cap, chance in zip(*bounds._heavy_errors(look), strict=True):
        assert wrong_from(bounds, look, np.full(5000, cap), rng).mean() <= chance + 1e-3


@pytest.mark.parametrize("name", TABLES)
def test_the_counts_bound_the_rare_mass_and_the_wrong_mass(name):
    p, bounds, rng = table(name), bounds_of(), np.random.default_rng(0)
    mass = p[p <= BAND.rare].sum()
    for look in (25, 35, 45):
        counts = rng.poisson(p * bounds.times[look])
        tally = RunTally(counts, counts)
        assert bounds._mass(look, tally) <= mass
        wrong = np.mean([p @ wrong_from(bounds, look, p, rng) for _ in range(2)])
        assert wrong / mass <= bounds._mean_error(look, tally, mass)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("has_source", [False, True])
def test_the_wrong_mass_of_the_look_that_closes(name, has_source):
    """The source favours the common edge, whose errors then weigh the most."""
    p, rng, tolerance, wrong = table(name), np.random.default_rng(1), 0.1, []
    is_rare = p <= BAND.rare
    q = np.where(is_rare, p, 3 * p * (p < 2e-4)) if has_source else p
    for _ in range(4):
        cut, counts, drawn = Cut(bounds_of(tolerance, has_source), rng), np.zeros(len(p), int), 0
        uses = rng.multinomial(10**5, q / q.sum())
        for draws in cut.draws[::3]:
            counts, drawn = counts + rng.multinomial(draws - drawn, p), draws
            cut.look(draws, counts, uses, 10**5)
            if cut.closed:
                break
        wrong.append(q @ ((cut.judge(np.arange(len(p))) > 0) != is_rare) / (q @ is_rare))
    assert max(wrong) <= tolerance / 2


@pytest.mark.parametrize("sampler", [rare.sample, rare.classical_sample])
@pytest.mark.parametrize(
    ("name", "seeds"),
    [("both edges", 2), *(pytest.param(name, 20, marks=pytest.mark.heavy) for name in TABLES)],
)
def test_both_promises_with_thousands_of_events_at_each_edge(sampler, name, seeds):
    p, tolerance, shots = table(name), 0.05, 100_000
    model, is_rare = BlackBox(rare.Distribution(p)), p <= BAND.rare
    mass, at_edge, shares = p @ is_rare, p == BAND.rare, []
    for seed in range(seeds):
        run = sampler(
            model, BAND.rare * (1 + 1e-9), shots, margin=0.5, tolerance=tolerance, seed=seed
        )
        found = frequencies(run, range(len(p)))
        # An event at the edge that is kept shows 28 times or more, on average.
        wrong = (at_edge & (found == 0)) | (~is_rare & (found > 0))
        assert p @ wrong <= tolerance * mass
        shares.append([found @ ~is_rare, found @ at_edge])
    common, edge = np.mean(shares, axis=0)
    assert common + abs(edge - p @ at_edge / mass) <= tolerance


def test_the_cut_closes_sooner_where_the_counts_show_an_empty_band():
    crowded, empty = (
        rare.classical_sample(
            rare.Distribution(table(name)), BAND.rare, 1000, margin=0.5, seed=0
        ).sampler_calls
        for name in ("both edges", "nothing near the band")
    )
    # Verdicts that are all right would take over twice these draws.
    assert 3 * empty < crowded < 300 / BAND.rare


def test_the_cut_closes_where_no_event_is_far_below_the_threshold():
    model = rare.power_law(10**5, 0.5)
    assert rare.classical_sample(model, 1e-5, 1000, margin=0.5, seed=0).sampler_calls < 200 / 1e-5
