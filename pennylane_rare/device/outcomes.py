"""A search's outcome, from draws of the sampler and the probabilities of single events."""

import math

import numpy as np
from pennylane.measurements import MeasurementProcess
from pennylane.wires import Wires

from ..circuits.codes import Counts
from ..ops.search import AmplifiedDraw, AmplifiedTail, EventFilter
from ..qsp.fixed_point import miss
from .shortcut import Shortcut


class OutcomeMP(MeasurementProcess):
    """Asks `rare.qubit` for the `outcome` of a search, which takes no memory for each shot."""

    _shortname = "outcome"


def hit_chances(op: EventFilter, shortcut: Shortcut) -> np.ndarray:
    """How often each of the circuits ends on its event."""
    events, lengths, edges = op.batch
    return 1 - miss(lengths, edges, shortcut.events(op.sampler, op.event_wires).chances(events))


def unknown_chance(op: AmplifiedDraw, shortcut: Shortcut) -> float:
    """How often the circuit ends on an event that is not known."""
    return _amplified(shortcut.events(op.sampler, op.event_wires, op.known).mass, op.sampler_calls)


def _amplified(mass: float, length: int) -> float:
    return math.sin(length * math.asin(math.sqrt(min(mass, 1)))) ** 2


def outcome(
    op: EventFilter | AmplifiedDraw | AmplifiedTail,
    wires: Wires,
    shots: int,
    shortcut: Shortcut,
    rng: np.random.Generator,
) -> Counts:
    """The hits of each member of a filter, or a draw's counts of events that are not marked.

    The ``wires`` of a plain draw may go on past the event, to its causes.
    """
    if isinstance(op, EventFilter):
        return Counts(op.batch[0], rng.binomial(shots, hit_chances(op, shortcut)))
    if isinstance(op, AmplifiedTail):
        tail = shortcut.tail(op)
        return tail.draws(int(rng.binomial(shots, _amplified(tail.mass, op.sampler_calls))), rng)
    if len(wires) > len(op.event_wires):
        return shortcut.events(op.sampler.showing_causes(), wires).draws(shots, rng)
    if len(op.marked):
        shots = int(rng.binomial(shots, unknown_chance(op, shortcut)))
    return shortcut.events(op.sampler, op.event_wires, op.known).draws(shots, rng)
