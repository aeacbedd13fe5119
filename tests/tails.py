"""Simulations with a rare event whose chance is known, for the tests and the benchmarks."""

from functools import cache, partial

import numpy as np
from scipy import integrate, stats


def as_it_is(function):
    """The same function in a form that cannot be traced."""

    def untraceable(rng):
        try:
            return function(rng)
        finally:
            pass

    return untraceable


def lives(rng):
    """A light tail: twenty spare parts, one after another."""
    return rng.exponential(size=20).sum()


def claims(rng):
    """A heavy tail: the sum of two Pareto claims."""
    return rng.pareto(2.5, size=2).sum()


def modes(rng):
    """Four separate modes of failure."""
    a, b = rng.standard_normal(2)
    bowl, along, across = 4 + 0.1 * (a - b) ** 2, (a + b) / np.sqrt(2), 9 / np.sqrt(2)
    return min(bowl - along, bowl + along, a - b + across, b - a + across) <= 0


def margin_of_modes(rng):
    """The same as a number, for a value at risk."""
    a, b = rng.standard_normal(2)
    return max(abs(a + b), abs(a - b)) / np.sqrt(2)


def defaults(rng):
    """A whole-number score."""
    return (rng.random(30) < 0.05).sum()


def hidden(rng):
    """A loss whose greatest values come from a failure that nothing else hints at."""
    return rng.normal(size=5).sum() / 5**0.5 + 100 * (rng.random() < 1e-6)


def hidden_pair(rng):
    """The same, where the failure needs two rare draws at once."""
    first, second = rng.random(2) < 1e-4
    return rng.normal(size=5).sum() / 5**0.5 + 100 * (first & second)


def needle(rng):
    """One key in a million opens a lock, and no other comes any nearer."""
    key = rng.integers(2**20)
    return (key * key % 1_048_573 * key + key) % 1_048_573 == 7


def _integral(function, start, end=np.inf):
    return integrate.quad(function, start, end, epsabs=0, epsrel=1e-8, limit=200)[0]


def claims_above(total):
    def one_small(x):
        return 2.5 * (1 + x) ** -3.5 * (1 + total - x) ** -2.5

    ends = np.append(0, np.geomspace(1, total / 2, 6))
    return 2 * sum(map(partial(_integral, one_small), ends, ends[1:])) + (1 + total / 2) ** -5


def margin_above(bound):
    return 4 * stats.norm.sf(bound) * stats.norm.cdf(bound)


MODES = 2 * stats.norm.sf(4.5) + _integral(
    lambda v: 2 * stats.norm.pdf(v) * stats.norm.sf(4 + 0.2 * v**2), -4.5, 4.5
)
# Each function, with the keywords of its event and the chance of that.
EVENTS = {
    lives: ({"below": 5.4}, stats.gamma.cdf(5.4, 20)),
    claims: ({"above": 300}, claims_above(300)),
    modes: ({}, MODES),
    defaults: ({"above": 9}, stats.binom.sf(9, 30, 0.05)),
    hidden: ({"above": 6}, 1e-6 + stats.norm.sf(6)),
}


def risk_of(above, value_at_risk):
    """The level, the value at risk and the shortfall of a continuous loss with this tail."""
    chance = above(value_at_risk)
    # In the inverse of the loss, a heavy tail has a finite range.
    excess = _integral(lambda u: above(1 / u) / u**2, 1e-6, 1 / value_at_risk)
    return 1 - chance, value_at_risk, value_at_risk + excess / chance


def risk_of_counts(law, level):
    """The same for whole numbers."""
    value = law.ppf(level)
    return level, value, value + law.sf(np.arange(value, value + 200)).sum() / (1 - level)


@cache
def risks():
    """Each function, with a level and its two figures."""
    return {
        lives: risk_of(stats.gamma(20).sf, 45),
        claims: risk_of(claims_above, 150),
        margin_of_modes: risk_of(margin_above, 4.5),
        defaults: risk_of_counts(stats.binom(30, 0.05), 1 - 1e-5),
    }
