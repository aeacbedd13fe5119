"""How the costs of a family of problems grow as the threshold falls."""

from typing import NamedTuple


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
