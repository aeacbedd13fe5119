"""The choice between the sieve and amplification."""

import math

from ..execution.box import Box
from .amplification.looks import ONE_ROUND
from .evidence.band import Band
from .noise.check import Noise
from .noise.depth import UNLIMITED
from .sieve.design import ALLOWED, Allowed

METHODS = ("auto", "sieve", "amplify")


def read_method(method: str, staged: bool = False) -> str:
    """The user's ``method``, checked against the known ones and against ``staged``."""
    if method not in METHODS:
        raise ValueError(f"method must be 'auto', 'sieve' or 'amplify', not {method!r}.")
    if staged and method == "sieve":
        raise ValueError("staged=True is a way to amplify, so it cannot go with method='sieve'.")
    return "amplify" if staged else method


def stages_for(box: Box, staged: bool, width: int | None = None) -> float:
    """How many earlier stages fit beside a circuit of this ``width``, by default one amplifier."""
    if not staged or box.runner.most_calls < math.inf:
        return 0
    return box.runner.backend.spare(width or box.width)


def allowed_on(noise: Noise, band: Band, method: str) -> tuple[Allowed, Band]:
    """What the sieve may do on this device, and the band that its errors leave.

    Where circuits cannot be deep enough to settle an event, plain draws do it.
    """
    noise.box.require_more_than_draws()
    band = noise.narrowed(band)
    depth = noise.depth(band, always=method == "sieve")
    if depth == UNLIMITED:
        return ALLOWED[method], band
    return Allowed(tests=depth.longest >= ONE_ROUND, draws=True, depth=depth), band
