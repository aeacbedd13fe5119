"""Chernoff's bounds on a count: a Poisson variable, or a sum of independent indicators.

A count is as far from its mean μ as k with a chance of at most exp(−D), for the divergence
D = k ln(k/μ) − k + μ. Each bound below follows from that, and fails with at most exp(−nats).
"""

import math

import numpy as np


def mean_at_most(count: np.ndarray, nats: float) -> np.ndarray:
    """An upper bound on the mean, from the count."""
    return count + np.sqrt(2 * count.clip(0) * nats) + nats


def mean_at_least(count: float, nats: float) -> float:
    """A lower bound on the mean, from the count."""
    return count - math.sqrt(2 * max(count, 0) * nats)


def count_at_most(mean: np.ndarray, nats: float) -> np.ndarray:
    """An upper bound on the count, from its mean. It is 0 where Markov's inequality says so."""
    return np.where(mean <= math.exp(-nats), 0, mean + np.sqrt(2 * mean * nats) + nats / 3)
