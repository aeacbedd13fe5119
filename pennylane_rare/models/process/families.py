"""The paper's processes."""

from collections.abc import Iterable

import numpy as np

from ...arguments import number, sequence
from ...circuits.codes import to_bits
from . import chains
from .matrices import by_context, require_contexts
from .process import Process


def perturbed_coin(p: float) -> Process:
    """A coin that turns over with probability ``p`` at each step, and then shows its face.

    >>> rare.perturbed_coin(0.1).trajectories(2).probabilities
    array([0.81, 0.09, 0.01, 0.09])
    """
    p = number("p", p, 0, 1, "[]")
    return Process(by_context(np.array([[1 - p, p], [p, 1 - p]])))


def biased_coin(p: float) -> Process:
    """Independent tosses, each of which gives 1 with probability ``p``."""
    p = number("p", p, 0, 1, "[]")
    return Process([[[1 - p]], [[p]]])


def dyson_ising(couplings: Iterable[float], temperature: float) -> Process:
    """The spins along an infinite chain with H = −Σ Jₖ sᵢ sᵢ₊ₖ, in thermal equilibrium.

    Symbol 1 is spin up. A state is the last spins as bits, oldest first, so 0 is all spins down.

    Args:
        couplings: J₁, J₂, …, up to a range of 11. Positive ones favour aligned spins.
        temperature: In the couplings' units. Probabilities below 1e-300 are raised to that.

    >>> round(rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8).entropy_rate, 6)
    0.527473
    """
    given = sequence("couplings", couplings)
    strengths = np.array([number("Each of couplings", j, -np.inf) for j in given])
    if not len(strengths):
        raise ValueError("couplings must hold at least one number.")
    require_contexts(2, len(strengths), "Use fewer couplings.")
    strengths /= number("temperature", temperature, 0)
    number("The largest coupling over temperature", np.abs(strengths).max(), 0, 1e6, "[]")
    fields = (2 * to_bits(np.arange(1 << len(strengths)), len(strengths)) - 1) @ strengths[::-1]
    logs = by_context(np.outer(fields, [-1, 1]), otherwise=-np.inf)
    vector = chains.perron(logs.max(axis=0))
    # Turning every spin over is a symmetry, which rounding would break at low temperature.
    return Process(chains.normalised(logs + np.logaddexp(vector, vector[::-1])))
