"""A problem on a device: all that a method may do with a model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pennylane.wires import Wires

from ..circuits.codes import Counts, no_codes
from ..ops.event_filter import EventFilter
from ..ops.search import Search
from ..ops.sifter import Sifter
from ..qsp.filter import Promise
from .job import Job
from .problem import ANY_FILTER, Problem, Steps
from .runner import Runner, calls_of


class Draws(NamedTuple):
    """Shots of the source, or of the sampler, with the ``known`` events amplified away."""

    shots: int
    length: int = 1
    known: np.ndarray | None = None
    of_sampler: bool = False


class Tests(NamedTuple):
    """A filter of `qsp.fixed_point` and a number of shots, for each of some events."""

    lengths: np.ndarray
    edges: np.ndarray
    shots: np.ndarray


class Box:
    """Circuits go in and outcomes come out. An event is a code: the number of its basis state."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self.runner, self.rng = problem, runner, runner.rng
        self.has_source = problem.source is not None
        self.nothing = no_codes(len(problem.wires))
        spare = Wires([f"flag {problem.name}"])
        self._sampler, self._source = (
            Search.registers(circuit, problem.wires, spare)
            for circuit in (problem.sampler, problem.source if self.has_source else problem.sampler)
        )

    @property
    def calls(self) -> int:
        """The bill so far."""
        return self.runner.sampler_calls

    @property
    def width(self) -> int:
        """The wires of an amplifier of one stage."""
        return len(self.problem.amplifier(ANY_FILTER, 1).wires)

    def sifter(self, draws: Draws) -> Sifter:
        """The circuit of these draws."""
        known = self.nothing if draws.known is None else draws.known
        return Sifter(self._sampler if draws.of_sampler else self._source, known, draws.length // 2)

    def filters(self, events: np.ndarray, lengths: np.ndarray, edges: np.ndarray) -> EventFilter:
        """The circuits that test these events."""
        return EventFilter(self._sampler, events, lengths, edges)

    def run(
        self, draws: Sequence[Draws], events: np.ndarray | None = None, tests: Tests | None = None
    ) -> tuple[list[Counts], np.ndarray]:
        """The counts of each of ``draws``, and the hits of each test, from one batch."""
        wires, groups = self.problem.wires, []
        jobs = [Job([self.sifter(each)], wires, each.shots, each.length) for each in draws]
        if events is not None and tests is not None:
            for shots in np.unique(tests.shots).tolist():
                groups.append(group := np.flatnonzero(tests.shots == shots))
                op = self.filters(events[group], tests.lengths[group], tests.edges[group])
                jobs.append(Job([op], wires, shots, op.sampler_calls))
        outcomes, hits = self.runner.run(jobs), np.zeros(sum(map(len, groups)), np.int64)
        for group, found in zip(groups, outcomes[len(draws) :], strict=True):
            hits[group] = found.counts
        return [self._events(found) for found in outcomes[: len(draws)]], hits

    def amplified(
        self, promise: Promise, length: int, shots: int, stages: Steps = ()
    ) -> np.ndarray:
        """The events of the successful shots of an amplifier that applies ``length`` projectors."""
        op = self.problem.amplifier(promise, length, stages)
        job = Job([op], self.problem.wires, shots, calls_of(op), Wires([op.flag_wire]))
        return self._events(self.runner.run([job])[0]).shuffled(self.rng)

    def _events(self, found: Counts) -> Counts:
        """Only noise gives a code that is no event."""
        if self.runner.exact:
            return found
        return found.where(self.problem.positions(found.codes) >= 0)
