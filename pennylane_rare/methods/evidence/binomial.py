"""The exact interval and the likelihood ratio of a binomial count."""

import numpy as np
from scipy.special import betainccinv, betaincinv, xlog1py, xlogy

MOST_COUNTED = 2**61  # draws, since NumPy counts in 64 bits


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
