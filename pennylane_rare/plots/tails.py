"""Two tails side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..arguments import number
from ..circuits.codes import to_bits
from ..execution.problem import Problem
from ..models.labels import as_numbers, printable
from ..models.model import Model
from .axes import COMMON, MAX_BARS, axes_for, name_bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 6  # events of each kind
_PAIR = "C0", "C1"


def plot_tails(
    model_a: Model,
    model_b: Model,
    threshold: float,
    *,
    threshold_b: float | None = None,
    names: Sequence[str] = ("A", "B"),
    ax: "Axes | None" = None,
) -> "Axes":
    """The two normalised tails, matched by label, with their exact overlap.

    Of many events the heaviest are named, below a strip that splits all the mass.
    """
    problem = Problem.of(model_a, model_b)
    thresholds = threshold, threshold if threshold_b is None else threshold_b
    tails = np.array(
        [
            table * (table <= number("threshold", most, 0, 1) * (1 + 1e-12))
            for table, most in zip(problem.tables(), thresholds, strict=True)
        ]
    )
    (codes,) = np.nonzero(tails.max(axis=0) > 1e-30)
    tails = tails[:, codes] / np.maximum(tails.sum(axis=1, keepdims=True), 1e-30)
    names, ax = [printable(name) for name in names], axes_for(ax)
    overlap = np.sqrt(tails.prod(axis=0)).sum() ** 2
    named = np.arange(len(codes)) if len(codes) <= MAX_BARS else _heaviest(tails)
    bits = to_bits(codes[named], len(problem.wires))
    seconds = problem.alignment.positions(bits).tolist()
    firsts = model_a.decode(bits[:, -model_a.num_wires :])
    labels = [a if k < 0 else model_b.labels[k] for a, k in zip(firsts, seconds, strict=True)]
    order = _natural_order(labels) if len(named) == len(codes) else list(range(len(named)))
    shapes = [
        ax.bar(np.arange(len(named)) + shift, tail[named[order]], 0.4, color=colour)
        for shift, tail, colour in zip((-0.2, 0.2), tails, _PAIR, strict=True)
    ]
    name_bars(ax, [labels[k] for k in order])
    ax.set(ylabel="share of the tail", ylim=(0, 1.25 * tails.max(initial=0) or 1))
    for text in ax.legend(shapes, names, ncols=2).get_texts():
        text.set_parse_math(False)
    top = ax if len(named) == len(codes) else _summarised(ax, tails, names)
    top.set_title(f"overlap {overlap:.3f}, from the tables and with no ambiguous event", loc="left")
    return ax


def _heaviest(tails: np.ndarray) -> np.ndarray:
    """The events that lead in what the tails share, and in what each has beyond the other."""
    parts = tails.min(axis=0), tails[0] - tails[1], tails[1] - tails[0]
    leaders = [np.argsort(-part, kind="stable")[: min(_NAMED, np.sum(part > 0))] for part in parts]
    return np.array(list(dict.fromkeys(np.concatenate(leaders).tolist())))


def _summarised(ax: "Axes", tails: np.ndarray, names: Sequence[str]) -> "Axes":
    """A strip above the bars, which splits each tail's whole mass."""
    strip, shared = ax.inset_axes((0, 1.04, 1, 0.22)), tails.min(axis=0).sum()
    alone = [tail[other == 0].sum() for tail, other in zip(tails, tails[::-1], strict=True)]
    for row, colour in enumerate(_PAIR):
        parts = shared, tails[row].sum() - shared - alone[row], alone[row]
        words = "in common", "heavier here", "rare only here"
        for k, (start, part) in enumerate(zip(np.cumsum([0, *parts]), parts, strict=False)):
            bar = strip.barh(
                -row, part, left=start, color=colour if k else COMMON, alpha=0.4 + k / 5
            )
            text = f"{words[k]} {part:.0%}" if part > 0.17 else f"{part:.0%}" * int(part > 0.04)
            strip.bar_label(bar, [text], label_type="center", fontsize="small")
    strip.set_yticks([0, -1], names, parse_math=False, fontsize="small")
    strip.set(xticks=[], xlim=(0, 1))
    ax.set_xlabel(f"the heaviest of {tails.shape[1]:,} events: in common, then in either tail")
    return strip


def _natural_order(labels: list) -> list[int]:
    numbers = as_numbers(labels) if labels else None
    return list(range(len(labels))) if numbers is None else np.argsort(numbers).tolist()
