"""The choice between the sieve and amplification."""

import math

from ..execution.box import Box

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
