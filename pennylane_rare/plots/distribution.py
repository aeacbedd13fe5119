"""A model's probabilities, with the threshold and the samples."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..arguments import number
from ..execution.problem import Problem
from ..methods.evidence.band import DEFAULT_MARGIN
from ..models.labels import as_numbers
from ..models.model import Model
from ..workflows.results import Samples
from .axes import COMMON, MARK, MAX_BARS, POINTS, RARE, axes_for, legend_above, name_bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TABLED_WIRES, _DRAWS = 24, 50_000
COUNTED_DRAWS = 1_000_000  # of a program that has no probabilities
_DEPTH = 1e-6  # × the threshold: a tail that goes lower would squash the rest
_STEMS_WIDTH = 330  # points, for all stems together


def plot_distribution(
    model: Model,
    threshold: float,
    samples: Samples | None = None,
    *,
    margin: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """P with the threshold, the ambiguous band and the sampled events.

    Numbers keep their axis, and many other events go by rank. A model too large for a table shows
    the spread of log P over draws.
    """
    threshold = number("threshold", threshold, 0, 1)
    margin = DEFAULT_MARGIN if margin is None else number("margin", margin, 0)
    problem = Problem.of(model)
    if model.num_wires > _TABLED_WIRES and problem.is_short and problem.has_chances:
        chances = model.probability(samples.events[:POINTS]) if samples else np.zeros(0)
        p = problem.drawn(_DRAWS, np.random.default_rng(0))[0]
        return _plot_spread(p, chances, threshold, margin, axes_for(ax))
    found = list(samples.counts)[:: 1 + len(samples.counts) // POINTS] if samples else []
    labels, p = (
        (model.labels, model.probabilities)
        if problem.has_chances
        else counted_events(problem, found)
    )
    drawn, ax = _places(labels, found), axes_for(ax)
    # The integers of a circuit, or of a table with no labels, only number the events.
    numbers = None if isinstance(labels, range) else as_numbers(labels)
    if numbers is not None and np.isfinite(numbers).all() and not _suit_bars(numbers):
        _plot_on_axis(numbers, p, threshold, ax)
        places = numbers[drawn]
    elif len(p) <= MAX_BARS:
        ax.bar(range(len(p)), p, color=np.where(p <= threshold, RARE, COMMON).tolist())
        name_bars(ax, labels)
        places = drawn
    else:
        order = np.argsort(-p, kind="stable")
        ranks = np.unique(np.geomspace(1, np.count_nonzero(p), POINTS).round().astype(int))
        heights = p[order[ranks - 1]]
        ax.plot(ranks, heights, color=COMMON, drawstyle="steps-mid")
        rare = (heights <= threshold).tolist()
        ax.fill_between(ranks, heights, where=rare, color=RARE, alpha=0.4, step="mid", linewidth=0)
        ax.set(xscale="log", xlabel="events, from the likeliest")
        places = np.argsort(order)[drawn] + 1
    if len(drawn):
        ax.plot(places, p[drawn], "o", color=MARK, markersize=4, label="sampled")
    ax.axhline(threshold, color="k", linewidth=1, label=f"threshold {threshold:.3g}")
    ax.axhspan(
        threshold, (1 + margin) * threshold, color="gold", alpha=0.4, linewidth=0, label="ambiguous"
    )
    measure = "probability" if problem.has_chances else f"share of {COUNTED_DRAWS:,} draws"
    ax.set(yscale="log", ylabel=measure)
    if numbers is not None and p[p > 0].min() < (floor := _DEPTH * min([threshold, *p[drawn]])):
        ax.set_ylim(floor, 2)
    legend_above(ax)
    return ax


def counted_events(problem: Problem, found: list[Hashable]) -> tuple[tuple, np.ndarray]:
    """The events of plain draws with their shares, and those ``found`` as if seen once."""
    rng, counts = np.random.default_rng(0), Counter(dict.fromkeys(found, 0))
    for _ in range(COUNTED_DRAWS // _DRAWS):
        positions = problem.alignment.positions(problem.sampler.draw(_DRAWS, rng))
        distinct, times = (each.tolist() for each in np.unique(positions, return_counts=True))
        counts.update(
            {problem.alignment.labels[k]: n for k, n in zip(distinct, times, strict=True)}
        )
    return tuple(counts), np.maximum(list(counts.values()), 1) / COUNTED_DRAWS


def _suit_bars(numbers: np.ndarray) -> bool:
    """Whether the labels are few, and rise evenly, so that named bars are an axis too."""
    gaps = np.diff(numbers)
    return len(numbers) <= MAX_BARS and bool(np.all(gaps > 0) and np.allclose(gaps, gaps[:1]))


def _plot_on_axis(numbers: np.ndarray, p: np.ndarray, threshold: float, ax: "Axes") -> None:
    """A stem for each event. Of more than can be told apart, the highest in each place stands."""
    places = ((numbers - numbers.min()) / (np.ptp(numbers) or 1) * POINTS).astype(int)
    width = np.clip(_STEMS_WIDTH / len(np.unique(places)), 0.5, 6)
    for shown, colour in [(p > threshold, COMMON), ((p > 0) & (p <= threshold), RARE)]:
        (events,) = np.nonzero(shown)
        events = events[np.argsort(-p[events], kind="stable")]
        events = events[np.unique(places[events], return_index=True)[1]]
        ax.vlines(numbers[events], 0, p[events], color=colour, linewidth=width)
    ax.set_xlabel("event")


def _plot_spread(
    p: np.ndarray, found: np.ndarray, threshold: float, margin: float, ax: "Axes"
) -> "Axes":
    # An event that only a source has is impossible here, and has no place on this axis.
    p, found = (np.log10(values[values > 0]) for values in (p, found))
    edge = np.log10(threshold)
    bins = np.histogram_bin_edges(np.concatenate([p, found, [edge]]), 60)
    bins = np.append(bins[0] - np.diff(bins[:2]), bins) + (edge - bins[0]) % (bins[1] - bins[0])
    for values, colour, label in [
        (p, COMMON, f"{len(p):,} plain draws"),
        (found, MARK, "sampled"),
    ]:
        if len(values):
            shares = np.histogram(values, bins)[0] / len(values)
            ax.stairs(shares, 10**bins, fill=True, color=colour, alpha=0.7, label=label)
    ax.axvline(threshold, color="k", linewidth=1, label=f"threshold {threshold:.3g}")
    ax.axvspan(threshold, (1 + margin) * threshold, color="gold", alpha=0.4, label="ambiguous")
    ax.set(xscale="log", yscale="log", xlabel="probability of the event", ylabel="share of draws")
    legend_above(ax)
    return ax


def _places(labels: Sequence, wanted: list[Hashable]) -> np.ndarray:
    """Where the wanted labels stand. Events that only a source has are left out."""
    if isinstance(labels, tuple):
        chosen = set(wanted)
        return np.array([k for k, label in enumerate(labels) if label in chosen], int)
    return np.array([labels.index(label) for label in wanted if label in labels], int)
