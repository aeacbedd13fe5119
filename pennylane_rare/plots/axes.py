"""What the figures share: their size, their colours and their named bars."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..models.labels import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = 7.5, 4
MAX_BARS = 48
POINTS = 2000
COMMON, RARE, MARK = "0.65", "C0", "C3"


def axes_for(ax: "Axes | None") -> "Axes":
    """The axes that are given, or those of a new figure."""
    import matplotlib.pyplot as plt  # slow to import

    return plt.subplots(figsize=SIZE, layout="constrained")[1] if ax is None else ax


def legend_above(ax: "Axes") -> None:
    """Put the legend above the axes, where it covers no data."""
    style: dict = {"frameon": False, "fontsize": "small", "borderaxespad": 0, "columnspacing": 1}
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, **style)


def name_bars(ax: "Axes", labels: Sequence) -> None:
    """Write a label under each bar."""
    names = [name if len(name) <= 24 else name[:23] + "…" for name in map(printable, labels)]
    turn = 90 if len(names) * max(map(len, names), default=0) > 70 else 0
    ax.set_xticks(range(len(names)), names, rotation=turn, parse_math=False, fontsize="small")
