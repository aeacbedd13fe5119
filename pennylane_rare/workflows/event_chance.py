"""The chance of an event, as well as a forecast needs it, and by the cheapest way that there is."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import progress
from ..circuits.sampler import state_fits
from ..execution.problem import Problem
from ..methods.forecast import tuning
from ..models.event import Condition, Event
from ..models.labels import codes, positions
from ..models.program.program import Program
from .approximations import is_approximate, tail_of_event

if TYPE_CHECKING:
    from ..methods.splitting.targets import Tail


class EventChance(NamedTuple):
    """The chance that the circuit gives the event.

    Attributes:
        origin: How it was found, unless a table gave it.
        tail: The paired runs that gave it, if some did.
    """

    value: float
    origin: str | None = None
    tail: "Tail | None" = None


def chance_for_forecast(
    problem: Problem, condition: Condition, event: Event, rtol: float
) -> EventChance:
    """From the model's table, from splitting on its function, or from plain draws."""
    [model] = problem.models
    if isinstance(model, Program) and not model._has_table and model._function() is not None:
        return _by_splitting(model, condition, rtol)
    is_small = len(problem.wires) <= tuning.TABLED_WIRES and state_fits(len(problem.wires))
    if problem.is_short and not (problem.has_chances and is_small):
        return _by_draws(problem, event)
    chances = problem.tables()[0][codes(model.labels)]
    return EventChance(float(chances[event.holds_at(np.arange(len(chances)))].sum()))


def _by_splitting(model: Program, condition: Condition, rtol: float) -> EventChance:
    from ..methods.splitting.grid_error import CIRCUIT, FUNCTION, Unchecked, surveyed
    from ..methods.splitting.targets import EventTarget

    origin = "one ladder of splitting shows the event's chance rightly; it errs by about a fifth"
    try:
        if is_approximate(model):
            tail = tail_of_event(model, condition, rtol)
            return EventChance(tail.chance(CIRCUIT) or tail.chance(FUNCTION), origin, tail)
        reading = model._reading(
            function=condition.test, sign=condition.sign, bound=condition.bound
        )
        simulation = model._function()
        assert simulation is not None
        return EventChance(
            surveyed(lambda: simulation.runs(reading), EventTarget(rtol)).chance(), origin
        )
    except Unchecked as reason:
        raise ValueError(
            f"The event's chance cannot be found, since {reason}. Give it as rare_mass."
        ) from None


def _by_draws(problem: Problem, event: Event) -> EventChance:
    [model], rng, hits, draws = problem.models, np.random.default_rng(0), 0, 0
    while hits < tuning.HITS and draws < tuning.MOST_BATCHES * tuning.BATCH:
        bits = problem.sampler.draw(tuning.BATCH, rng)
        hits, draws = hits + event.holds_at(positions(model.labels, bits)).sum(), draws + len(bits)
        progress.report(f"{draws:,} draws for the forecast")
    if hits < tuning.LEAST_HITS:
        raise ValueError(
            f"The event is too rare to reach by simulation: {hits} of {draws:,} draws were in it, "
            "and the model is too large for a table. Give its chance as rare_mass."
        )
    error = math.sqrt(1 / hits - 1 / draws)
    return EventChance(hits / draws, f"draws show the event's chance rightly, to about {error:.0%}")
