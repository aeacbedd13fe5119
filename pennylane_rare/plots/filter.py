"""What a filter keeps."""

from typing import TYPE_CHECKING

import numpy as np

from ..qsp.filter import ThresholdFilter
from .axes import POINTS, axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_filter(filter: ThresholdFilter, *, ax: "Axes | None" = None) -> "Axes":
    """The share f² of an event's probability that the filter keeps."""
    ax, low, high = axes_for(ax), filter.threshold, (1 + filter.margin) * filter.threshold
    edge = np.linspace(
        max(low - 10 * (high - low), low / 30), min(high + 10 * (high - low), 1), POINTS
    )
    p = np.union1d(np.geomspace(low / 30, min(30 * high, 1), POINTS), edge)
    ax.loglog(p, filter(np.sqrt(p)) ** 2, linewidth=1, label=f"degree {filter.degree:,}")
    ax.axvspan(low, high, color="gold", alpha=0.4, label="ambiguous")
    ax.axhline(filter.leakage**2, color="k", linestyle=":", linewidth=1, label="leakage²")
    ax.set(
        xlabel="probability of the event",
        ylabel="share kept, f²",
        ylim=(filter.leakage**2 / 1e3 or 0.1, 2),
    )
    ax.legend(loc="lower left")
    return ax
