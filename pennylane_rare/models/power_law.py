"""Heavy tails: P(x) ∝ rank^(−γ)."""

import numpy as np

from .. import memory
from ..arguments import integer, number
from .distribution import Distribution
from .scaling import Scaling, scaling


def power_law(size: int, exponent: float) -> Distribution:
    """``size`` events, labelled from 0, with P(x) ∝ (x + 1)^(−``exponent``).

    >>> rare.power_law(3, 1).probabilities * 11
    array([6., 3., 2.])
    """
    size, exponent = integer("size", size, 1), number("exponent", exponent, 0, ends="[)")
    memory.require(16 * size, f"A power law of size={size:,}", "Lower size.")
    weights = np.arange(1.0, size + 1)
    return Distribution(np.power(weights, -exponent, out=weights))


def power_law_scaling(exponent: float, growth: float) -> Scaling:
    """The paper's table of regimes, for power laws of Δ^(−``growth``) events.

    Args:
        exponent: The paper's γ.
        growth: The paper's q.

    Raises:
        ValueError: Outside the table, where in the limit no event or every event is rare.

    >>> rare.power_law_scaling(2, growth=1).quantum_exponent
    -0.75
    """
    gamma, q = number("exponent", exponent, 0), number("growth", growth, 0)
    if q < (least := min(1 / gamma, 1)):
        raise ValueError(
            f"growth={q:g} leaves no event rare at exponent={gamma:g}. Raise it to {least:g}."
        )
    if q * (1 - gamma) >= 1 - 1e-12:
        raise ValueError(
            f"growth={q:g} makes every event rare at exponent={gamma:g}. It must be below "
            f"{1 / (1 - gamma):g}."
        )
    if gamma > 1:
        return scaling(1 - 1 / gamma, 0.0)
    if gamma == 1:
        return scaling(0.0, 1 - 1 / q)
    return scaling(0.0, 1.0 if q > 1 else None)
