"""Figures. Each function draws on ``ax``, or on a new figure, and returns the axes."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .arguments import number
from .circuits.codes import to_bits
from .execution.problem import Problem
from .models.labels import as_numbers, printable
from .models.model import Model
from .qsp.filter import ThresholdFilter
from .workflows.cost import break_even_shots, forecaster_for
from .workflows.results import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = 7.5, 4
_MAX_BARS = 48
_NAMED = 6  # events of each kind
_POINTS = 2000
_TABLED_WIRES, _DRAWS = 24, 50_000
_COUNTED_DRAWS = 1_000_000  # of a program that has no probabilities
_DEPTH = 1e-6  # × the threshold: a tail that goes lower would squash the rest
_STEMS_WIDTH = 330  # points, for all stems together
_PAIR = "C0", "C1"
_COMMON, _RARE, _MARK = "0.65", "C0", "C3"


def plot_distribution(
    model: Model,
    threshold: float,
    samples: Samples | None = None,
    *,
    margin: float = 0.5,
    ax: "Axes | None" = None,
) -> "Axes":
    """P with the threshold, the ambiguous band and the sampled events.

    Numbers keep their axis, and many other events go by rank. A model too large for a table shows
    the spread of log P over draws.
    """
    threshold, margin = number("threshold", threshold, 0, 1), number("margin", margin, 0)
    problem = Problem.of(model)
    if model.num_wires > _TABLED_WIRES and problem.is_short and problem.has_chances:
        chances = model.probability(samples.events[:_POINTS]) if samples else np.zeros(0)
        p = problem.drawn(_DRAWS, np.random.default_rng(0))[0]
        return _plot_spread(p, chances, threshold, margin, _axes(ax))
    found = list(samples.counts)[:: 1 + len(samples.counts) // _POINTS] if samples else []
    labels, p = (
        (model.labels, model.probabilities) if problem.has_chances else _counted(problem, found)
    )
    drawn, ax = _places(labels, found), _axes(ax)
    # The integers of a circuit, or of a table with no labels, only number the events.
    numbers = None if isinstance(labels, range) else as_numbers(labels)
    if numbers is not None and np.isfinite(numbers).all() and not _suit_bars(numbers):
        _plot_on_axis(numbers, p, threshold, ax)
        places = numbers[drawn]
    elif len(p) <= _MAX_BARS:
        ax.bar(range(len(p)), p, color=np.where(p <= threshold, _RARE, _COMMON).tolist())
        _name_bars(ax, labels)
        places = drawn
    else:
        order = np.argsort(-p, kind="stable")
        ranks = np.unique(np.geomspace(1, np.count_nonzero(p), _POINTS).round().astype(int))
        heights = p[order[ranks - 1]]
        ax.plot(ranks, heights, color=_COMMON, drawstyle="steps-mid")
        ax.fill_between(
            ranks,
            heights,
            where=(heights <= threshold).tolist(),
            color=_RARE,
            alpha=0.4,
            step="mid",
            linewidth=0,
        )
        ax.set(xscale="log", xlabel="events, from the likeliest")
        places = np.argsort(order)[drawn] + 1
    if len(drawn):
        ax.plot(places, p[drawn], "o", color=_MARK, markersize=4, label="sampled")
    ax.axhline(threshold, color="k", linewidth=1, label=f"threshold {threshold:.3g}")
    ax.axhspan(
        threshold, (1 + margin) * threshold, color="gold", alpha=0.4, linewidth=0, label="ambiguous"
    )
    measure = "probability" if problem.has_chances else f"share of {_COUNTED_DRAWS:,} draws"
    ax.set(yscale="log", ylabel=measure)
    if numbers is not None and p[p > 0].min() < (floor := _DEPTH * min([threshold, *p[drawn]])):
        ax.set_ylim(floor, 2)
    ax.legend(loc="best")
    return ax


def _counted(problem: Problem, found: list[Hashable]) -> tuple[tuple, np.ndarray]:
    """The events of plain draws with their shares, and those ``found`` as if seen once."""
    rng, counts = np.random.default_rng(0), Counter(dict.fromkeys(found, 0))
    for _ in range(_COUNTED_DRAWS // _DRAWS):
        positions = problem.alignment.positions(problem.sampler.draw(_DRAWS, rng))
        distinct, times = (each.tolist() for each in np.unique(positions, return_counts=True))
        counts.update(
            {problem.alignment.labels[k]: n for k, n in zip(distinct, times, strict=True)}
        )
    return tuple(counts), np.maximum(list(counts.values()), 1) / _COUNTED_DRAWS


def _suit_bars(numbers: np.ndarray) -> bool:
    """Whether they are few, and rise evenly, so that named bars are an axis too."""
    gaps = np.diff(numbers)
    return len(numbers) <= _MAX_BARS and bool(np.all(gaps > 0) and np.allclose(gaps, gaps[:1]))


def _plot_on_axis(numbers: np.ndarray, p: np.ndarray, threshold: float, ax: "Axes") -> None:
    """A stem for each event. Of more than can be told apart, the highest in each place stands."""
    places = ((numbers - numbers.min()) / (np.ptp(numbers) or 1) * _POINTS).astype(int)
    width = np.clip(_STEMS_WIDTH / len(np.unique(places)), 0.5, 6)
    for shown, colour in [(p > threshold, _COMMON), ((p > 0) & (p <= threshold), _RARE)]:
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
        (p, _COMMON, f"{len(p):,} plain draws"),
        (found, _MARK, "sampled"),
    ]:
        if len(values):
            shares = np.histogram(values, bins)[0] / len(values)
            ax.stairs(shares, 10**bins, fill=True, color=colour, alpha=0.7, label=label)
    ax.axvline(threshold, color="k", linewidth=1, label=f"threshold {threshold:.3g}")
    ax.axvspan(threshold, (1 + margin) * threshold, color="gold", alpha=0.4, label="ambiguous")
    ax.set(xscale="log", yscale="log", xlabel="probability of the event", ylabel="share of draws")
    ax.legend(loc="upper right", fontsize="small")
    return ax


def plot_filter(filter: ThresholdFilter, *, ax: "Axes | None" = None) -> "Axes":
    """The share f² of an event's probability that the filter keeps."""
    ax, low, high = _axes(ax), filter.threshold, (1 + filter.margin) * filter.threshold
    edge = np.linspace(
        max(low - 10 * (high - low), low / 30), min(high + 10 * (high - low), 1), _POINTS
    )
    p = np.union1d(np.geomspace(low / 30, min(30 * high, 1), _POINTS), edge)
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


def plot_tails(
    model_a: Model,
    model_b: Model,
    threshold: float,
    *,
    threshold_b: float | None = None,
    names: Sequence[str] = ("A", "B"),
    ax: "Axes | None" = None,
) -> "Axes":
    """The two normalised tails, matched by label, with their overlap.

    Of many events the heaviest are named, below a strip that splits all the mass.
    """
    problem = Problem.of(model_a, model_b)
    cuts = threshold, threshold if threshold_b is None else threshold_b
    tails = np.array(
        [
            table * (table <= number("threshold", cut, 0, 1) * (1 + 1e-12))
            for table, cut in zip(problem.tables(), cuts, strict=True)
        ]
    )
    (codes,) = np.nonzero(tails.max(axis=0) > 1e-30)
    tails = tails[:, codes] / np.maximum(tails.sum(axis=1, keepdims=True), 1e-30)
    names, ax = [printable(name) for name in names], _axes(ax)
    overlap = np.sqrt(tails.prod(axis=0)).sum() ** 2
    named = np.arange(len(codes)) if len(codes) <= _MAX_BARS else _heaviest(tails)
    bits = to_bits(codes[named], len(problem.wires))
    seconds = problem.alignment.positions(bits).tolist()
    firsts = model_a.decode(bits[:, -model_a.num_wires :])
    labels = [a if k < 0 else model_b.labels[k] for a, k in zip(firsts, seconds, strict=True)]
    order = _natural_order(labels) if len(named) == len(codes) else list(range(len(named)))
    shapes = [
        ax.bar(np.arange(len(named)) + shift, tail[named[order]], 0.4, color=colour)
        for shift, tail, colour in zip((-0.2, 0.2), tails, _PAIR, strict=True)
    ]
    _name_bars(ax, [labels[k] for k in order])
    ax.set(ylabel="share of the tail", ylim=(0, 1.25 * tails.max(initial=0) or 1))
    for text in ax.legend(shapes, names, ncols=2).get_texts():
        text.set_parse_math(False)
    top = ax if len(named) == len(codes) else _summarised(ax, tails, names)
    top.set_title(f"overlap {overlap:.3f}", loc="left")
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
                -row, part, left=start, color=colour if k else _COMMON, alpha=0.4 + k / 5
            )
            text = f"{words[k]} {part:.0%}" if part > 0.17 else f"{part:.0%}" * int(part > 0.04)
            strip.bar_label(bar, [text], label_type="center", fontsize="small")
    strip.set_yticks([0, -1], names, parse_math=False, fontsize="small")
    strip.set(xticks=[], xlim=(0, 1))
    ax.set_xlabel(f"the heaviest of {tails.shape[1]:,} events: in common, then in either tail")
    return strip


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
    even, ax = break_even_shots(forecaster), _axes(ax)
    shots = np.unique(np.geomspace(1, 100 * max(even or 1, 1000), 40).round().astype(int)).tolist()
    mass = forecaster.rare_mass()
    ax.loglog(shots, [forecaster.quantum(count) for count in shots], label="quantum")
    ax.loglog(shots, [forecaster.classical(count) for count in shots], label="classical")
    ax.loglog(shots, np.divide(shots, mass), "--", color=_COMMON, label="classical, knowing P(x)")
    if even is not None:
        label = f"break-even at {even:,} shots" if even > 1 else "classical is always cheaper"
        ax.axvline(even, color="k", linestyle=":", linewidth=1, label=label)
    ax.set(xlabel="shots", ylabel="sampler calls")
    ax.legend(loc="upper left")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    import matplotlib.pyplot as plt  # slow to import

    return plt.subplots(figsize=SIZE, layout="constrained")[1] if ax is None else ax


def _places(labels: Sequence, wanted: list[Hashable]) -> np.ndarray:
    """Where the wanted labels stand. Events that only a source has are left out."""
    if isinstance(labels, tuple):
        chosen = set(wanted)
        return np.array([k for k, label in enumerate(labels) if label in chosen], int)
    return np.array([labels.index(label) for label in wanted if label in labels], int)


def _natural_order(labels: list) -> list[int]:
    numbers = as_numbers(labels) if labels else None
    return list(range(len(labels))) if numbers is None else np.argsort(numbers).tolist()


def _name_bars(ax: "Axes", labels: Sequence) -> None:
    names = [name if len(name) <= 24 else name[:23] + "…" for name in map(printable, labels)]
    turn = 90 if len(names) * max(map(len, names), default=0) > 70 else 0
    ax.set_xticks(range(len(names)), names, rotation=turn, parse_math=False, fontsize="small")
