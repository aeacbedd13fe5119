"""Rare operations in one pass, from the sampler's state and the filter's polynomial."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from autograd.tracer import getval, isbox
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.codes import no_codes
from ..circuits.composite import Table
from ..circuits.keys import fingerprint
from ..circuits.reverse import root, squared
from ..circuits.sampler import amplitudes, has_short_form, hidden_wires, state_fits
from ..ops.amplifier import RareAmplifier
from ..ops.limits import gate_count, require_simulable
from ..ops.projector import FilterOperation
from ..ops.registers import check_hermitian
from ..ops.schedule import Schedule
from ..ops.search import AmplifiedTail
from ..qsp.filter import ThresholdFilter
from .events import DrawnEvents, TabledEvents

_REMEMBERED = 8


class Shortcut:
    """The arithmetic, with a short memory: a workflow's circuits share one sampler."""

    def __init__(self) -> None:
        self._memory: dict[Hashable, Any] = {}

    def _remember(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        value = self._memory.pop(key) if key in self._memory else compute()
        self._memory[key] = value
        if len(self._memory) > _REMEMBERED:
            del self._memory[next(iter(self._memory))]
        return value

    def state(self, sampler: Operator, events: Wires, marginal: bool = False) -> np.ndarray:
        """The sampler's state, as `amplitudes` gives it."""
        marginal = marginal and len(hidden_wires(sampler, events)) > 0

        def simulate() -> np.ndarray:
            if gate_count([sampler]):
                require_simulable([sampler], len(events + hidden_wires(sampler, events)))
            return amplitudes(sampler, events, marginal)

        return self._remember((_key(sampler), events, marginal), simulate)

    def response(self, op: FilterOperation, filter_: ThresholdFilter | None = None) -> np.ndarray:
        """f(√P(x)) for each event, as a new array."""
        state = self.state(op.sampler, op.event_wires, marginal=op.encoding == "direct")
        if op.encoding == "hermitian":
            check_hermitian(getval(state))
        sizes = state[:, 0] if state.shape[1] == 1 and not isbox(state) else root(_masses(state))
        return _filtered(sizes, filter_ or op.filter)

    def amplified(self, op: RareAmplifier, marginal: bool = False) -> np.ndarray:
        """The amplifier's state, indexed by flag, event and the source's hidden wires.

        With ``marginal`` it has no hidden wires, and only its probabilities are right.
        """
        if marginal:
            state = root(self.distribution(op.source, op.event_wires))[:, None]
        else:
            state = self.state(op.source, op.event_wires)
        return self._factors(op, _masses(state))[..., None] * state

    def _factors(self, op: RareAmplifier, source: np.ndarray) -> np.ndarray:
        """What multiplies each event's amplitude where the flag is 0, and where it is 1."""
        kept, failed = np.ones(1), np.zeros(1)
        for filter_, schedule in _stages(op):
            response, weights = self.response(op, filter_), squared(kept)
            lost = squared(failed) + weights * (1 - response**2)
            masses = anp.dot(source, weights * response**2), anp.dot(source, lost)
            up, down = _gains(anp.array(masses), schedule)
            kept, failed = up * kept * response, down * root(lost)
        return anp.stack([kept, failed])

    def successes(self, op: RareAmplifier) -> tuple[float, np.ndarray]:
        """The probability of flag 0, and the running sum of the events' weights given flag 0."""
        filters, schedules = zip(*_stages(op), strict=True)

        def accumulate() -> tuple[list[float], np.ndarray]:
            weights, masses = self.distribution(op.source, op.event_wires), []
            for filter_ in filters:
                response = self.response(op, filter_)
                response *= response
                weights = np.multiply(response, weights, out=response)
                masses.append(float(weights.sum()))
            return masses, np.cumsum(weights, out=weights)

        key = fingerprint(op.sampler), fingerprint(op.source), op.event_wires, filters, op.encoding
        (masses, running), gain = self._remember(key, accumulate), 1.0
        for mass, schedule in zip(masses, schedules, strict=True):
            good = min(gain * mass, 1.0)
            gain *= abs(schedule.gains(good, 1 - good)[0]) ** 2
        return min(gain * masses[-1], 1.0), running

    def events(
        self, sampler: Operator, events: Wires, known: Table | None = None
    ) -> TabledEvents | DrawnEvents:
        """The sampler's events, less the ``known`` ones."""
        codes = no_codes(len(events)) if known is None else known.values

        def table() -> TabledEvents:
            return TabledEvents(self.distribution(sampler, events), codes)

        def either() -> TabledEvents | DrawnEvents:
            if not has_short_form(sampler, events):
                return table()
            return DrawnEvents(sampler, codes, table if state_fits(len(events)) else None)

        return self._remember(("events", fingerprint(sampler), events, codes.tobytes()), either)

    def tail(self, op: AmplifiedTail) -> TabledEvents:
        """The sampler's events that the operation amplifies."""

        def compute() -> TabledEvents:
            table = self.distribution(op.sampler, op.event_wires)
            return TabledEvents(table, np.flatnonzero(op.marks(np.arange(len(table)))))

        key = "tail", fingerprint(op.sampler), op.event_wires, op.edges.tobytes()
        return self._remember(key, compute)

    def distribution(self, source: Operator, events: Wires) -> np.ndarray:
        """The events' probabilities after ``source``, whatever its other wires hold."""

        def compute() -> np.ndarray:
            if not (isinstance(source, RareAmplifier) and source.event_wires == events):
                return _masses(self.state(source, events, marginal=True))
            before = self.distribution(source.source, events)
            return before * anp.sum(squared(self._factors(source, before)), axis=0)

        return self._remember(("distribution", _key(source), events), compute)


def _key(op: Operator) -> Hashable:
    """Equal angles may be different parameters, and each must then get its own derivative."""
    return fingerprint(op), *(id(datum) for datum in op.data if isbox(datum))


def _stages(op: RareAmplifier) -> list[tuple[ThresholdFilter, Schedule]]:
    return [*((each, Schedule(rounds)) for each, rounds in op.stages), (op.filter, op.schedule)]


def _masses(state: np.ndarray) -> np.ndarray:
    """The probability of each row."""
    if isbox(state):
        return anp.sum(squared(state), axis=1)
    return np.einsum("xh,xh->x", state, state.conj()).real  # with no array of the squares


@primitive
def _filtered(sizes: np.ndarray, filter_: ThresholdFilter) -> np.ndarray:
    return filter_(sizes)


@primitive
def _gains(masses: np.ndarray, schedule: Schedule) -> np.ndarray:
    return np.array(schedule.gains(*masses.tolist()))


def _through_gains(_: Any, masses: np.ndarray, schedule: Schedule) -> Callable:
    slopes = schedule.gain_slopes(*masses.tolist())
    return lambda cotangent: (cotangent @ slopes).real


defvjp(_filtered, lambda _, sizes, filter_: partial(np.multiply, filter_.slope(sizes)))
defvjp(_gains, _through_gains)
