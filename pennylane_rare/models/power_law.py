"""Power laws: heavy tails with P(x) ∝ rank^(−γ), and costs that grow as a power of 1/Δ."""

from typing import NamedTuple

import numpy as np

from .. import memory
from ..arguments import integer, number
from .distribution import Distribution


class Scaling(NamedTuple):
    """The paper's prediction, as powers of Δ, up to logarithms.

    Attributes:
        mass_exponent: The rare mass goes as Δ to this power.
        quantum_exponent: So do the sampler calls for one quantum sample.
        classical_exponent: So do the draws for one classical sample.
        advantage: ``"quadratic"``, ``"nearly quadratic"`` or ``"subquadratic"``.
        rare_mass: The limit of the rare mass, or ``None`` where only its order is known.
    """

    mass_exponent: float
    quantum_exponent: float
    classical_exponent: float
    advantage: str
    rare_mass: float | None


def scaling(mass_exponent: float, rare_mass: float | None) -> Scaling:
    """The filter costs Δ^(−1/2), and amplification multiplies that by mass^(−1/2)."""
    kind = (
        "subquadratic" if mass_exponent else "nearly quadratic" if rare_mass == 0 else "quadratic"
    )
    return Scaling(mass_exponent, -(1 + mass_exponent) / 2, -1.0, kind, rare_mass)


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
