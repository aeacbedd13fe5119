"""The tail of a loss, with its value at risk and its expected shortfall."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments import marked
from ..execution.problem import Problem
from ..models.labels import places
from ..models.losses import SIDES, Losses, LossFunction
from ..models.model import Model
from ..workflows.risk import Risk
from ..workflows.routes import Route
from .axes import MARK, POINTS, RARE, axes_for, legend_above
from .distribution import COUNTED_DRAWS, counted_events

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEPTH = 1e-3  # × the tail chance: the curve ends there, or huge losses would squash the rest


def plot_risk(
    model: Model | Callable[[Any], Any],
    risk: Risk,
    *,
    loss: LossFunction | None = None,
    key: Hashable | None = None,
    vectorized: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """The chance of a greater loss, with both figures of `estimate_risk` and their intervals.

    ``loss``, ``key`` and ``vectorized`` must be those that the estimate was given, if any.
    """
    if (loss is None) != risk.by_label:
        way_out = "Leave it out" if risk.by_label else "Pass the same function"
        raise ValueError(marked(f"`loss` must be as it was for estimate_risk. {way_out}."))
    route = Route(model, key, loss, "auto", vectorized=vectorized)
    if route.takes_runs and (route.model is None or risk.caveat):
        values, chances, name = *_by_splitting(route, risk, loss), "one run of splitting"
    else:
        values, chances, name = _of_model(route.model, risk, route.of_label(loss, "loss"))
    at_least = chances[::-1].cumsum()[::-1]
    tail_chance, ax = 1 - risk.level, axes_for(ax)
    shown = np.flatnonzero(at_least >= _DEPTH * tail_chance)
    shown = shown[np.unique(np.linspace(0, len(shown) - 1, POINTS).round().astype(int))]
    # Up to each loss, the chance of a greater one is the chance of that loss or more.
    ax.plot(values[shown], at_least[shown], drawstyle="steps-pre", color="0.3", label=name)
    ax.axhline(
        tail_chance, color="k", linestyle=":", linewidth=1, label=f"1 − level = {tail_chance:.3g}"
    )
    for title, value, interval, colour in [
        ("value at risk", risk.value_at_risk, risk.value_at_risk_interval, RARE),
        ("expected shortfall", risk.expected_shortfall, risk.expected_shortfall_interval, MARK),
    ]:
        ax.axvline(value, color=colour, linewidth=1.5, label=f"{title} {value:.4g}")
        ax.axvspan(*interval, color=colour, alpha=0.2, linewidth=0)
    axis = "loss" if risk.side == "high" else "loss, which is minus the outcome"
    ax.set(yscale="log", xlabel=axis, ylabel="chance of a greater loss")
    ax.set_ylim(_DEPTH * tail_chance, 2)
    legend_above(ax)
    return ax


def _of_model(
    model: Model, risk: Risk, loss: LossFunction | None
) -> tuple[np.ndarray, np.ndarray, str]:
    """The losses in rising order, their chances, and where those come from."""
    problem, losses = Problem.of(model), Losses(model.labels, loss, risk.side)
    if problem.has_chances:
        ranks, chances, name = losses.ranks, model.probabilities, "the model's table"
    else:
        labels, chances = counted_events(problem, [])
        ranks, name = losses.ranks[places(model.labels, labels)], f"{COUNTED_DRAWS:,} plain draws"
    return losses.values, np.bincount(ranks, chances, len(losses.values)), name


def _by_splitting(
    route: Route, risk: Risk, loss: LossFunction | None
) -> tuple[np.ndarray, np.ndarray]:
    """A function's tail, from a pilot at the far end of the picture."""
    from ..search.rough import whole_tail  # with the compiler, only when needed
    from ..search.targets import RiskTarget

    target = RiskTarget(_DEPTH * (1 - risk.level))
    tail, _ = route.by_runs(
        lambda workers: whole_tail(workers, target, workers.rng),
        0,
        function=loss,
        sign=SIDES[risk.side],
        is_loss=True,
    )
    tail = tail.where(np.isfinite(tail.scores))
    values, ranks = np.unique(tail.scores, return_inverse=True)
    return values, np.bincount(ranks, tail.weights)
