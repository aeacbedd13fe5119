"""The quantum cost beside the classical one."""

from typing import TYPE_CHECKING

import numpy as np

from ..models.model import Model
from ..workflows.cost import break_even_shots, forecaster_for
from .axes import COMMON, axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_cost(
    model: Model,
    threshold: float,
    *,
    source: Model | None = None,
    margin: float = 0.5,
    tolerance: float = 0.01,
    rare_mass: float | None = None,
    method: str = "auto",
    staged: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Quantum calls and classical draws against shots, with the break-even; see `estimate_cost`."""
    forecaster = forecaster_for(
        model, threshold, source, margin, tolerance, rare_mass, method, staged
    )
    forecaster.rehearsed(100)
    even, ax = break_even_shots(forecaster), axes_for(ax)
    shots = np.unique(np.geomspace(1, 100 * max(even or 1, 1000), 40).round().astype(int)).tolist()
    mass = forecaster.rare_mass()
    ax.loglog(shots, [forecaster.quantum(count) for count in shots], label="quantum")
    ax.loglog(shots, [forecaster.classical(count) for count in shots], label="classical")
    ax.loglog(shots, np.divide(shots, mass), "--", color=COMMON, label="classical, knowing P(x)")
    if even is not None:
        label = f"break-even at {even:,} shots" if even > 1 else "classical is always cheaper"
        ax.axvline(even, color="k", linestyle=":", linewidth=1, label=label)
    ax.set(xlabel="shots", ylabel="sampler calls")
    ax.legend(loc="upper left")
    return ax
