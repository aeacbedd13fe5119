"""The overlap (Σ √(A·B))² of two distributions, from samples of each.

The first samples name some events, and all other events make one more cell. The later samples
are then multinomial over m fixed cells. For n of them, the divergence of their shares from the
truth passes x/n with a chance of at most e^−x (e·x / (m − 1))^(m − 1) (Agrawal, arXiv:1904.02291).
A divergence d turns the vector of roots by at most arccos e^(−d/2). The overlap is at most that
of the cells, and at least what it would be if the two last cells had no event in common.
"""

import math

import numpy as np
from scipy.optimize import brentq

_NAMING = 4  # one over this of the samples name the events; any share is valid


def sampled_overlap(first: np.ndarray, second: np.ndarray, risk: float) -> tuple[float, ...]:
    """An estimate, and bounds that hold but with the chance ``risk``, from equally many codes."""
    naming = len(first) // _NAMING
    events = np.intersect1d(first[:naming], second[:naming])
    a, b = (np.sqrt(_shares(codes[naming:], events)) for codes in (first, second))
    radius = 2 * _angle(len(first) - naming, len(events) + 1, risk / 2)
    widest, narrowest = (math.acos(min(cosine, 1)) for cosine in (a[:-1] @ b[:-1], a @ b))
    low = math.cos(min(widest + radius, math.pi / 2)) ** 2
    high = math.cos(max(narrowest - radius, 0)) ** 2
    shared = np.intersect1d(first, second)
    found = np.sqrt(_shares(first, shared) * _shares(second, shared))[:-1].sum() ** 2
    return float(np.clip(found, low, high)), low, high


def _shares(codes: np.ndarray, events: np.ndarray) -> np.ndarray:
    """Of each of these sorted events, and then of all others."""
    cells = np.where(np.isin(codes, events), events.searchsorted(codes), len(events))
    return np.bincount(cells, minlength=len(events) + 1) / len(codes)


def _angle(samples: int, cells: int, risk: float) -> float:
    if not (free := cells - 1):
        return 0.0
    nats = -math.log(risk)
    x = brentq(lambda x: x - free * (1 + math.log(x / free)) - nats, free, 3 * (free + nats))
    return math.acos(math.exp(-x / samples / 2))
