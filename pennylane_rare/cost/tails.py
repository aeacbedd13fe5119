"""What the forecast of an estimate needs of the model's tail, and what splitting takes there."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

import numpy as np

from .. import progress
from ..arguments import marked
from ..circuits.sampler import state_fits
from ..execution.problem import Problem
from ..models.event import Condition, Event
from ..models.labels import codes, positions
from ..models.losses import Losses
from ..models.model import Model, declared
from ..models.program.program import Program
from ..silence import no_warnings
from ..workflows.approximations import PairedTail, fitted_to_circuit, is_approximate, paired_tail
from ..workflows.routes import Route
from . import tuning

if TYPE_CHECKING:
    from ..execution.workers import Workers


class EventChance(NamedTuple):
    """The chance that the circuit gives the event.

    Attributes:
        origin: How it was found, unless a table gave it.
        tail: The paired runs that gave it, if some did.
        condition: What the circuit is asked, if that differs from what the function is.
    """

    value: float
    origin: str | None = None
    tail: PairedTail | None = None
    condition: Condition | None = None


def chance_for_forecast(
    problem: Problem, condition: Condition, event: Event, rtol: float
) -> EventChance:
    """An event's chance: from the table, from splitting on the function, or from plain draws."""
    [model] = problem.models
    if _takes_splitting(model):
        return _by_splitting(model, condition, rtol)
    if _takes_draws(problem):
        return _by_draws(problem, event)
    chances = problem.tables()[0][codes(model.labels)]
    return EventChance(float(chances[event.holds_at(np.arange(len(chances)))].sum()))


class LossDistribution(NamedTuple):
    """The ranks that occur, rising, with their losses and their chances."""

    ranks: np.ndarray
    values: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, losses: Losses, ranks: np.ndarray, weights: np.ndarray) -> "LossDistribution":
        """The distribution of weighted ranks. Any weight that is missing goes to the lowest."""
        distinct, which = np.unique(ranks[weights > 0], return_inverse=True)
        chances = np.bincount(which, weights[weights > 0])
        chances[0] += max(1 - chances.sum(), 0)
        return cls(distinct, np.asarray(losses.values[distinct]), chances / chances.sum())


class KnownLosses(NamedTuple):
    """The distribution of the circuit's losses. The rest is as for an `EventChance`."""

    distribution: LossDistribution
    origin: str | None = None
    tail: PairedTail | None = None


def losses_for_forecast(
    problem: Problem, losses: Losses, question: dict, tail_chance: float
) -> KnownLosses:
    """The losses' distribution: from the table, from splitting, or from plain draws.

    The ``question`` is as for a `Reading`.
    """
    [model] = problem.models
    if _takes_splitting(model):
        return _losses_by_splitting(model, losses, question, tail_chance)
    if not _takes_draws(problem):
        chances = problem.tables()[0][codes(model.labels)]
        return KnownLosses(
            LossDistribution.of(losses, losses.ranks_at(np.arange(len(chances))), chances)
        )
    if (draws := tuning.MOST_BATCHES * tuning.BATCH) * tail_chance < tuning.LEAST_HITS:
        raise ValueError(
            marked(
                f"The level is too high to reach by {draws:,} draws, and the model is too large "
                "for a table. Lower `level`, or write the model as a Program."
            )
        )
    rng = np.random.default_rng(0)
    batches = (problem.sampler.draw(tuning.BATCH, rng) for _ in range(tuning.MOST_BATCHES))
    ranks = np.concatenate([losses.ranks_at(positions(model.labels, bits)) for bits in batches])
    distribution = LossDistribution.of(losses, ranks, np.full(draws, 1 / draws))
    return KnownLosses(distribution, f"{draws:,} draws show the tail of the losses rightly")


def _takes_splitting(model: Model) -> TypeGuard[Program]:
    return not declared(model)._has_table and declared(model)._function() is not None


def _takes_draws(problem: Problem) -> bool:
    is_small = len(problem.wires) <= tuning.TABLED_WIRES and state_fits(len(problem.wires))
    return problem.is_short and not (problem.has_chances and is_small)


def _losses_by_splitting(
    model: Program, losses: Losses, question: dict, tail_chance: float
) -> KnownLosses:
    from ..compiler import Unchecked

    try:
        tail = paired_tail(model, tail_chance, **question)
    except Unchecked as reason:
        raise ValueError(f"The tail of the losses cannot be found, since {reason}.") from None
    values = losses.values
    figures, which = np.unique(tail.circuit.scores, return_inverse=True)
    ranks = np.minimum([values.searchsorted(each) for each in figures], len(values) - 1)[which]
    origin = "a short run of splitting shows the tail of the losses rightly"
    return KnownLosses(LossDistribution.of(losses, ranks, tail.circuit.weights), origin, tail)


def _by_splitting(model: Program, condition: Condition, rtol: float) -> EventChance:
    from ..compiler import Unchecked

    origin = "a short run of splitting shows the event's chance rightly, mostly to within a tenth"
    try:
        if is_approximate(model):
            moved, tail = fitted_to_circuit(model, condition, rtol)
            return EventChance(tail.circuit.chance() or tail.function.chance(), origin, tail, moved)
        return EventChance(paired_tail(model, None, **condition.question).circuit.chance(), origin)
    except Unchecked as reason:
        raise ValueError(
            marked(f"The event's chance cannot be found, since {reason}. Give it as `rare_mass`.")
        ) from None


def _by_draws(problem: Problem, event: Event) -> EventChance:
    [model], rng, hits, draws = problem.models, np.random.default_rng(0), 0, 0
    while hits < tuning.HITS and draws < tuning.MOST_BATCHES * tuning.BATCH:
        bits = problem.sampler.draw(tuning.BATCH, rng)
        hits, draws = hits + event.holds_at(positions(model.labels, bits)).sum(), draws + len(bits)
        progress.report(f"{draws:,} draws for the forecast")
    if hits < tuning.LEAST_HITS:
        raise ValueError(
            marked(
                f"The event is too rare to reach by simulation: {hits} of {draws:,} draws were in "
                "it, and the model is too large for a table. Give its chance as `rare_mass`."
            )
        )
    error = math.sqrt(1 / hits - 1 / draws)
    return EventChance(hits / draws, f"draws show the event's chance rightly, to about {error:.0%}")


def splitting_fields(
    model: Model,
    question: dict[str, Any],
    tail_chance: float | None,
    rtol: float,
    error_chance: float,
    is_right: Callable[[float], bool],
) -> dict[str, Any]:
    """Splitting's runs and seconds, as fields of a `Cost`. There are none if it cannot answer.

    Args:
        question: As for a `Reading`. It is of an event, unless there is a ``tail_chance``.
        is_right: Whether a chance, or an upper bound on the shortfall, agrees with what is known.
    """

    def rehearse(workers: "Workers") -> dict[str, Any]:
        # With the compiler, only when needed.
        from ..methods.splitting.estimates import EventGoal, RiskGoal, TwoParts, surveyed
        from ..search.targets import target_of

        start = time.perf_counter()
        survey = surveyed(workers, target_of(tail_chance))
        if survey.doubt is not None:
            return {}
        searched, estimate = workers.runs.calls, TwoParts(workers, survey)
        workers.most = workers.runs.calls + tuning.SPLITTING_RUNS
        if tail_chance is None:
            excess = estimate.refine((event := EventGoal(rtol, error_chance)).excess)
            figure = event.figure(estimate.parts()).value
        else:
            excess = estimate.refine((risk := RiskGoal(rtol, error_chance, tail_chance)).excess)
            figure = risk.figures(estimate.parts())[1].bounds[1]
        made, seconds = workers.runs.calls, time.perf_counter() - start
        runs = searched + (made - searched) * max(excess, 1) ** 2
        if not is_right(figure) or runs == float("inf"):
            return {}
        return {"splitting_runs": round(runs), "splitting_seconds": runs * seconds / made}

    try:
        route = Route(model, None, None, "splitting", max_seconds=tuning.SPLITTING_SECONDS)
        with no_warnings():
            return route.by_runs(rehearse, 0, **question)[0]
    except ValueError:  # the model has no function, or splitting refuses it
        return {}
