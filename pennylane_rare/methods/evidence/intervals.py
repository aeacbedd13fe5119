"""Bounds on a probability or a mean: binomial, Chernoff's, by betting, and by counted hits."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betainccinv, betaincinv, gammainccinv, gammaincinv, xlog1py, xlogy

from .budget import ErrorBudget

MOST_COUNTED = 2**61  # draws, since NumPy counts in 64 bits
Bounds = tuple[float, float]
_MOST_HITS = 2**40


def clopper_pearson(successes: int, shots: int, error_chance: float) -> tuple[float, float]:
    """The exact binomial interval, which misses with a chance of at most ``error_chance``."""
    hits, failures = float(successes), float(shots - successes)
    low = betaincinv(hits, failures + 1, error_chance / 2) if successes else 0.0
    high = betainccinv(hits + 1, failures, error_chance / 2) if failures else 1.0
    return float(low), float(high)


def log_ratio(
    hits: np.ndarray | int, draws: np.ndarray | int, bet: np.ndarray | float, null: float
) -> np.ndarray:
    """How much likelier the hits are at the probability ``bet`` than at ``null``, in nats."""
    return xlogy(hits, bet / null) + xlog1py(draws - hits, (null - bet) / (1 - null))


# Chernoff's bounds on a count: a Poisson variable, or a sum of independent indicators.
#
# A count is as far from its mean μ as k with a chance of at most exp(−D), for the divergence
# D = k ln(k/μ) − k + μ. Each bound below follows from that, and fails with at most exp(−nats).


def mean_at_most(count: np.ndarray, nats: float) -> np.ndarray:
    """An upper bound on the mean, from the count."""
    return count + np.sqrt(2 * count.clip(0) * nats) + nats


def mean_at_least(count: float, nats: float) -> float:
    """A lower bound on the mean, from the count."""
    return count - math.sqrt(2 * max(count, 0) * nats)


def count_at_most(mean: np.ndarray, nats: float) -> np.ndarray:
    """An upper bound on the count, from its mean. It is 0 where Markov's inequality says so."""
    return np.where(mean <= math.exp(-nats), 0, mean + np.sqrt(2 * mean * nats) + nats / 3)


# Bounds on the mean μ of a variable X in [0, 1], which hold after every number of draws at once.
#
# For any bet λ < 1, the product of (1 − λX) / (1 − λμ) over the draws is a positive martingale of
# mean 1. By Ville's inequality it ever reaches 1/α with a chance of at most α. Solved for μ, this
# is an upper bound if λ > 0, and a lower one if λ < 0 (Waudby-Smith and Ramdas, arXiv:2010.09686).


class Bets(NamedTuple):
    """Bets on both sides of a mean. Each needs the ``nats`` ln(1 / its error chance)."""

    sizes: np.ndarray
    nats: np.ndarray

    @classmethod
    def of(cls, sizes: np.ndarray, weights: np.ndarray, budget: ErrorBudget) -> "Bets":
        """Bets of these sizes.

        Each side has half of the budget, and shares it out by the ``weights``.
        """
        is_upper = sizes > 0
        totals = np.where(is_upper, weights[is_upper].sum(), weights[~is_upper].sum())
        return cls(sizes, -np.log(budget.each_of(2) * weights / totals))

    def bounds(self, values: np.ndarray, counts: np.ndarray, draws: float) -> Bounds:
        """Bounds on the mean of ``draws`` which showed these values so often, and otherwise 0."""
        if not draws:
            return 0.0, 1.0
        gains = np.log1p(-self.sizes[:, None] * values) @ counts
        bounds = -np.expm1((gains - self.nats) / draws) / self.sizes
        return float(bounds[self.sizes < 0].max(initial=0)), float(
            bounds[self.sizes > 0].min(initial=1)
        )


# Bounds on a chance, from plain draws up to a number of hits that was fixed beforehand.
#
# The draws until the k-th hit are at most n exactly if n draws have k hits or more. So the binomial
# bounds for k hits in n draws hold for this way of stopping too (Haldane's inverse sampling).


@dataclass
class HitCount:
    """A count of plain draws that ends at the hit number ``wanted``."""

    wanted: int
    hits: int = 0
    draws: int = 0

    @property
    def is_complete(self) -> bool:
        """Whether the last hit has come."""
        return self.hits == self.wanted

    def add(self, hits: int, draws: int, rng: np.random.Generator) -> None:
        """Take a batch. Its draws are in random order, so where its last hit stands is drawn."""
        if hits >= (missing := self.wanted - self.hits):
            misses = rng.binomial(draws - hits, rng.beta(missing, hits - missing + 1))
            hits, draws = missing, missing + int(misses)
        self.hits, self.draws = self.hits + hits, self.draws + draws

    def bounds(self, error_chance: float) -> Bounds:
        """Bounds on the chance of a hit.

        Once the count is complete, they fail with at most the ``error_chance``.
        """
        return clopper_pearson(self.hits, self.draws, error_chance)


def hits_for(rtol: float, error_chance: float, least: float = 0) -> int:
    """The hits after which both bounds are within ``rtol`` of a chance of ``least`` or more."""

    def suffice(hits: int) -> bool:
        if not least:
            low = gammaincinv(hits, error_chance / 2)
            high = gammainccinv(hits + 1, error_chance / 2)
            return is_within(rtol, hits, (low, high))
        draws = int(hits / least) + 1
        return is_within(rtol, hits / draws, clopper_pearson(hits, draws, error_chance))

    return 1 + bisect_left(range(1, _MOST_HITS), True, key=suffice)


def is_within(rtol: float, value: float, bounds: Bounds) -> bool:
    """Whether the value is within ``rtol`` of any number between the bounds."""
    low, high = bounds
    return bool(value - low <= rtol * low and high - value <= rtol * value)
