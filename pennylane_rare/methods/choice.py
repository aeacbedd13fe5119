"""The choice between the sieve and amplification."""

import math

from ..execution.box import Box
from ..qsp.filter import Promise
from ..qsp.phases import MAX_DEGREE
from .band import Band
from .depth import UNLIMITED
from .noise.check import Noise
from .sieve import PLANS, Plan

METHODS = ("auto", "sieve", "amplify")
_ESTIMATION = 65  # filters × relative error of an estimate, where the rare mass is large
_SEARCH = 30  # filters × √mass that it takes to find a mass, or to rule it out


def read_method(method: str, staged: bool = False) -> str:
    """The checked method."""
    if method not in METHODS:
        raise ValueError(f"method must be 'auto', 'sieve' or 'amplify', not {method!r}.")
    if staged and method == "sieve":
        raise ValueError("staged=True is a way to amplify, so it cannot go with method='sieve'.")
    return "amplify" if staged else method


def amplified_calls(box: Box, band: Band, mass: float, error: float | None = None) -> float:
    """About the calls to find this mass by amplification, or to estimate it to a relative error.

    They are infinite where the device cannot run those circuits.
    """
    promise = Promise(band.rare, band.common / band.rare - 1, 0.005, math.sqrt(0.003 * mass))
    if promise.rough_degree > MAX_DEGREE / 2 or not box.can_amplify:
        return math.inf
    filters = _SEARCH if error is None else _ESTIMATION / error
    return filters * (promise.rough_degree + 1) / math.sqrt(mass)


def finds_sooner(box: Box, band: Band, mass: float, calls: float) -> bool:
    """Whether amplification would find this mass in fewer ``calls``."""
    return amplified_calls(box, band, mass) < calls


def stages_for(box: Box, staged: bool, width: int | None = None) -> float:
    """How many earlier stages fit beside a circuit of this ``width``, by default one amplifier."""
    if not staged or box.runner.most_calls < math.inf:
        return 0
    return box.runner.backend.spare(width or box.width)


def plan_for(noise: Noise, band: Band, method: str) -> tuple[Plan, Band]:
    """The sieve's plan and its band on this device. What depth cannot settle, draws must."""
    band = noise.narrowed(band)
    depth = noise.depth(band, always=method == "sieve")
    return PLANS[method] if depth == UNLIMITED else Plan(depth.longest >= 3, True, depth), band
