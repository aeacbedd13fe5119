"""The overlap (Σ √(A·B))² of two distributions, from samples of each.

Two pairs of bounds share the error chance. One is tight for few events, and the other for many.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .budget import ErrorBudget
from .intervals import Bets, Bounds


class OverlapDesign(NamedTuple):
    """How the samples are used. No choice of these makes a bound wrong.

    Attributes:
        naming: One over this of the samples name the events, and give their ratios.
        greatest_ratio: The cap on the root of an event's ratio of probabilities.
        prior: The samples that each event is given before any is seen.
        bets: The sizes of the bets against the mean of those ratios.
    """

    naming: int
    greatest_ratio: float
    prior: float
    bets: tuple[float, ...]


def sampled_overlap(
    first: np.ndarray, second: np.ndarray, error_chance: float, design: OverlapDesign
) -> tuple[float, ...]:
    """An estimate of the overlap and bounds on it, from equally many codes of each side.

    The bounds fail with at most the ``error_chance``.
    """
    naming, root = len(first) // design.naming, _affinity(first, second)
    low, high = _by_cells(first, second, naming, error_chance / 2)
    low = max(low, _least_root(root, len(first), error_chance / 2 / 2) ** 2)
    high = min(high, _by_ratios(first, second, naming, error_chance / 2 / 2, design))
    # Samples that are few for their events seem unlike, also where both halves are of one tail.
    across = np.mean([_affinity(a, b) for a in _halves(first) for b in _halves(second)])
    within = self_affinity(first) * self_affinity(second)
    estimate = across**2 / within if within else root**2
    return float(np.clip(estimate, low, high)), min(low, high), high


def self_affinity(codes: np.ndarray) -> float:
    """Σ √(A·B) for the two halves of some samples, which is 1 only if they are many."""
    return _affinity(*_halves(codes))


def _halves(codes: np.ndarray) -> list[np.ndarray]:
    return np.array_split(codes, 2)


def _affinity(first: np.ndarray, second: np.ndarray) -> float:
    """Σ √(A·B) over the shares of two sets of samples."""
    if not len(shared := np.intersect1d(first, second)):
        return 0.0
    return float(np.sqrt(_shares(first, shared) * _shares(second, shared))[:-1].sum())


def _by_cells(first: np.ndarray, second: np.ndarray, naming: int, error_chance: float) -> Bounds:
    """Bounds on the overlap, from cells: each event of the first samples, and all others together.

    The later samples are then multinomial over m fixed cells. For n of them, the divergence of
    their shares from the truth passes x/n with a chance of at most e^−x (e·x / (m − 1))^(m − 1)
    (Agrawal, arXiv:1904.02291). A divergence d turns the vector of roots by at most
    arccos e^(−d/2). The overlap is at most that of the cells, and at least what it would be if the
    two last cells had no event in common.
    """
    events = np.intersect1d(first[:naming], second[:naming])
    a, b = (np.sqrt(_shares(codes[naming:], events)) for codes in (first, second))
    radius = 2 * _angle(len(first) - naming, len(events) + 1, error_chance / 2)
    widest, narrowest = (math.acos(min(cosine, 1)) for cosine in (a[:-1] @ b[:-1], a @ b))
    low = math.cos(min(widest + radius, math.pi / 2)) ** 2
    return low, math.cos(max(narrowest - radius, 0)) ** 2


def _least_root(root: float, samples: int, error_chance: float) -> float:
    """A lower bound on Σ √(A·B), from the same sum over the shares of so many samples of each.

    By Jensen's inequality that sum is too small on average. Changing one sample of an event that
    has k lowers it by at most √(the other's share / (k · samples)), and the squares of those steps
    add up to at most v = 2 / samples. So by the entropy method's bounded-differences inequality it
    passes its mean by t with a chance of at most e^(−t² / 2v).
    """
    return max(root - 2 * math.sqrt(-math.log(error_chance) / samples), 0)


def _by_ratios(
    first: np.ndarray, second: np.ndarray, naming: int, error_chance: float, design: OverlapDesign
) -> float:
    """An upper bound on the overlap, which by Cauchy and Schwarz is at most E_A[r] · E_B[1/r].

    That holds for any r. The best is √(B/A), which the first samples estimate. The later ones
    bound the two means.
    """
    events = np.union1d(first[:naming], second[:naming])
    a, b = (_counts(codes[:naming], events) + design.prior for codes in (first, second))
    ratios = np.sqrt(b / a).clip(1 / design.greatest_ratio, design.greatest_ratio)
    bound = 1.0
    for codes, values in [(first[naming:], ratios), (second[naming:], 1 / ratios)]:
        bets = Bets.of(
            np.array(design.bets),
            np.ones(len(design.bets)),
            ErrorBudget(error_chance / 2).one_sided(),
        )
        bound *= (
            values.max() * bets.bounds(values / values.max(), _counts(codes, events), len(codes))[1]
        )
    return float(bound)


def _shares(codes: np.ndarray, events: np.ndarray) -> np.ndarray:
    return _counts(codes, events) / len(codes)


def _counts(codes: np.ndarray, events: np.ndarray) -> np.ndarray:
    """How often the codes show each of these sorted events, and then any other."""
    cells = np.where(np.isin(codes, events), events.searchsorted(codes), len(events))
    return np.bincount(cells, minlength=len(events) + 1)


def _angle(samples: int, cells: int, error_chance: float) -> float:
    """The most by which so many samples turn the vector of roots of their cells' shares."""
    if not (free := cells - 1):
        return 0.0
    nats = -math.log(error_chance)
    x = brentq(lambda x: x - free * (1 + math.log(x / free)) - nats, free, 3 * (free + nats))
    return math.acos(math.exp(-x / samples / 2))
