"""About what verdicts and candidates cost. Plans and forecasts use these; no promise does."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from ..amplification.estimator import cheapest_length
from ..evidence.band import Band, angle_of
from ..evidence.filter_test import ROUNDING, Filters
from ..noise.check import UNLIMITED, Depth
from . import tuning
from .design import filters_of

TINY = 1e-300


def calls_to_test(band: Band, angles: np.ndarray, keep: float, drop: float) -> np.ndarray:
    """About the calls of a filter test that needs these nats, by a fit to runs."""
    low, high = band.angles
    return 1 / np.maximum((high - angles) / keep, (angles - low) / (tuning.DROP_SLOWNESS * drop))


@lru_cache(maxsize=16)
def slowness(band: Band, depth: Depth) -> np.ndarray | float:
    """For each cell, how much this ``depth`` multiplies the `calls_to_test`."""
    if depth == UNLIMITED:
        return 1.0
    ideal, own = (_speeds(filters_of(band, each)) for each in (UNLIMITED, depth))
    return ideal / own.clip(1e-12 * ideal, ideal)


def _speeds(filters: Filters) -> np.ndarray:
    """The most nats for a call that each cell gives against the far edge of the band."""
    cells = filters.cells
    edge = np.where(cells.lower, cells.common.start, cells.rare.stop - 1)
    theirs = filters.guesses.clip(filters.least[:, edge], filters.most[:, edge])
    return (divergence(filters.guesses, theirs) / filters.lengths[:, None]).max(axis=0) + TINY


def divergence(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The nats that one shot is expected to give, for these two chances of a miss."""
    ours, theirs = (chance.clip(ROUNDING, 1 - ROUNDING) for chance in (ours, theirs))
    return ours * np.log(ours / theirs) + (1 - ours) * np.log((1 - ours) / (1 - theirs))


def open_chances(
    band: Band, chances: np.ndarray, draws: np.ndarray, keep: np.ndarray, drop: float
) -> np.ndarray:
    """How likely events (rows) are open after ``draws`` (columns), by a count test of these nats.

    The two boundaries are Poisson quantiles, and a count's square root is taken as normal.
    """
    draws = draws / (1 - (band.rare + band.common) / 2)  # a binomial varies less than a Poisson
    high, low = draws * band.common, draws * band.rare
    last_kept = np.where(high > keep, high - np.sqrt(2 * keep * high) + keep / 3 + 1, -1)
    skew = drop / np.log(tuning.FEW_COUNTS + drop / (low + TINY))
    first_dropped = low + 1 / 2 + np.sqrt(2 * drop * low) + skew
    roots = np.sqrt(np.multiply.outer(chances, draws))
    kept, undropped = (
        ndtr(2 * (np.sqrt(count.clip(0)) - roots)) for count in (last_kept, first_dropped)
    )
    return (undropped - kept * (last_kept >= 0)).clip(0)


def calls_to_draw(mass: float, longest: float = math.inf) -> float:
    """The calls for one draw that is not known, if those hold this mass."""
    angle = angle_of(mass)
    length = cheapest_length(angle, longest)
    return length / math.sin(length * angle) ** 2


def calls_to_start(mass: float, longest: float = math.inf) -> float:
    """The calls that a new pool spends before its draws come at their best price."""
    return max(
        tuning.POOL_SETUP / math.sqrt(mass), tuning.VAGUE_SHOTS * calls_to_draw(mass, longest)
    )
