"""About what amplification costs, by which the sieve decides to hand over."""

import math

from ...execution.box import Box
from ...methods.evidence.band import Band
from ...qsp.filter import Promise
from ...qsp.phases import MAX_DEGREE
from . import tuning


def amplified_calls(box: Box, band: Band, mass: float, error: float | None = None) -> float:
    """The calls to find this mass, or to estimate it to a relative error.

    They are infinite where the device cannot run those circuits.
    """
    leakage = math.sqrt(tuning.TYPICAL_LEAKAGE * mass)
    promise = Promise(band.rare, band.common / band.rare - 1, tuning.TYPICAL_EPSILON, leakage)
    if promise.rough_degree > MAX_DEGREE / 2 or not box.can_amplify:
        return math.inf
    filters = tuning.SEARCH_FILTERS if error is None else tuning.ESTIMATION_FILTERS / error
    return filters * (promise.rough_degree + 1) / math.sqrt(mass)


def finds_sooner(box: Box, band: Band, mass: float, calls: float) -> bool:
    """Whether amplification would find this mass in fewer ``calls``."""
    return amplified_calls(box, band, mass) < calls
