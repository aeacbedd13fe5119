"""A problem on a device: all that a method may do with a model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pennylane.wires import Wires

from ..arguments import marked
from ..circuits.codes import Counts, from_bits, no_codes
from ..circuits.sampler import hidden_wires, state_fits
from ..device.events import most_draws, require_draws
from ..errors import NoRareEventsError, nothing_rare
from ..models.losses import Losses
from ..ops.limits import gate_count
from ..ops.search import AmplifiedDraw, AmplifiedTail, EventFilter, Search
from .abilities import Abilities, lack_of_table
from .causes import CauseLog
from .controls import hits
from .job import Description, Job, encoded, rounded
from .problem import ANY_FILTER, Problem, StageList
from .runner import Runner, calls_of, smallest_mass

_UNTABLED_MASS, _LEAST_UNTABLED_MASS = 1e-4, 1e-6  # ruling out a mass takes ten draws / mass
_NARROWED_GATES = 2_000_000  # a simulator takes seconds to minutes for one circuit of these
_TRIED_LENGTH = 9  # of a test, for the gates that each of its calls takes
_FILTER = ("threshold", "margin", "epsilon", "leakage")

# Given a length and shots, it runs a circuit and counts its successes.
Hits = Callable[[int, int], int]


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
    """Circuits go in and outcomes come out. An event is a code: its basis state.

    Attributes:
        exact: Whether the device is known to have no noise.
        abilities: What the model can do on this device.
        causes: Those of the source's shots, if they were asked for. They are not for the method.
        found: The codes of the samples so far, which a method keeps for a run that ends early.
    """

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self.runner, self.rng = problem, runner, runner.rng
        self.has_source, self.exact = problem.source is not None, runner.backend.exact
        self.nothing = no_codes(len(problem.wires))
        self.found: Callable[[], np.ndarray] = lambda: self.nothing
        self.causes = problem.causes and CauseLog(problem, runner.backend.has_shortcut)
        self._shown = problem.wires + self.causes.wires if self.causes else problem.wires
        self.abilities = self._abilities()
        self._spare = Wires([f"flag {problem.name}"])
        self._sampler, self._source = (
            Search.registers(circuit, problem.wires, self._spare)
            for circuit in (problem.sampler, problem.source if self.has_source else problem.sampler)
        )

    def _abilities(self) -> Abilities:
        problem, runner = self.problem, self.runner
        # A control is twice as deep as the circuit that it vouches for.
        found = Abilities(
            most_calls=runner.most_calls / (1 + runner.checks_noise),
            is_noisy=runner.checks_noise,
            runs_gates=not runner.backend.has_shortcut,
        )
        has_table = state_fits(len(problem.wires)) and problem.has_chances
        if found.runs_gates or has_table or not problem.is_short:
            return found
        return replace(
            found,
            no_table=lack_of_table(*problem.models),
            no_chances=problem.lack_of_chances,
            most_draws=most_draws(len(self._shown)),
        )

    def abilities_for(self, width: int) -> Abilities:
        """The same, for a question whose amplified circuit has so many wires."""
        return replace(self.abilities, spare_wires=self.runner.backend.spare(width))

    @property
    def calls(self) -> int:
        """The calls of the shots that the method has seen so far."""
        return self.runner.used_calls

    @property
    def bill(self) -> int:
        """All calls that were paid: also shots that another plan bought, or a device insists on."""
        return self.runner.sampler_calls

    @cached_property
    def width(self) -> int:
        """The wires of an amplifier of one stage."""
        return len(self.problem.amplifier(ANY_FILTER, 1).wires)

    @property
    def search_width(self) -> int:
        """The wires of a `tail_job`."""
        return len(self._sampler["wires"])

    def payoff_width(self, losses: Losses) -> int:
        """The wires of a `payoff`, with its spare one."""
        hidden = hidden_wires(self.problem.sampler, self.problem.wires)
        return len(self.problem.wires + hidden) + losses.payoff_wires + 1

    @cached_property
    def most_simulated_calls(self) -> float:
        """The calls of the deepest circuit to which a band is narrowed, on a simulator of gates."""
        if not (self.abilities.runs_gates and self.runner.backend.is_simulator):
            return math.inf
        event = from_bits(np.ones((1, len(self.problem.wires)), int))
        test = self.filters(event, np.array([_TRIED_LENGTH]), np.zeros(1))
        return _NARROWED_GATES * _TRIED_LENGTH / max(gate_count([test]), 1)

    def floor(self, threshold: float, min_rare_mass: float | None) -> float:
        """The smallest rare mass to search for. Deep searches are slow without the shortcut."""
        floor = smallest_mass(threshold, min_rare_mass)
        if self.abilities.no_table:
            return _UNTABLED_MASS if min_rare_mass is None else max(floor, _LEAST_UNTABLED_MASS)
        is_slow = self.abilities.runs_gates and min_rare_mass is None
        return max(threshold / 100, floor) if is_slow else floor

    def nothing_rare(self, threshold: float, floor: float, of: str = "") -> NoRareEventsError:
        """The error for a search that ended at the mass ``floor``."""
        if not self.abilities.no_table:
            return nothing_rare(threshold, floor, self.bill, of)
        advice = marked(
            "With no table, that is too small to reach by simulation. Raise `threshold`, or lower "
            f"`min_rare_mass`, as far as the limit of {_LEAST_UNTABLED_MASS:g}."
        )
        return nothing_rare(threshold, floor, self.bill, of, advice)

    def require_draws(self, draws: float) -> None:
        """Refuse a run that needs more draws of the source than the device can give."""
        if self.abilities.no_table:
            require_draws(draws, len(self._shown))

    def amplified_draw(self, draws: Draws) -> AmplifiedDraw:
        """The circuit of these draws."""
        known = self.nothing if draws.known is None else draws.known
        return AmplifiedDraw(
            self._sampler if draws.of_sampler else self._source, known, draws.length // 2
        )

    def filters(self, events: np.ndarray, lengths: np.ndarray, edges: np.ndarray) -> EventFilter:
        """The circuits that test these events."""
        return EventFilter(self._sampler, events, lengths, edges)

    def run(
        self, draws: Sequence[Draws], events: np.ndarray | None = None, tests: Tests | None = None
    ) -> tuple[list[Counts], np.ndarray]:
        """The counts of each of ``draws``, and the hits of each test, from one batch."""
        wires, groups = self.problem.wires, []
        jobs = [self._drawing(each) for each in draws]
        if events is not None and tests is not None:
            for shots in np.unique(tests.shots).tolist():
                groups.append(group := np.flatnonzero(tests.shots == shots))
                op = self.filters(events[group], tests.lengths[group], tests.edges[group])
                jobs.append(Job([op], wires, shots, op.sampler_calls))
        outcomes, hits = (
            self.runner.run(self._named(jobs)),
            np.zeros(sum(map(len, groups)), np.int64),
        )
        for group, found in zip(groups, outcomes[len(draws) :], strict=True):
            hits[group] = found.counts
        return list(map(self._events, jobs, outcomes[: len(draws)])), hits

    def _named(self, jobs: list[Job]) -> list[Job]:
        """The jobs, with descriptions that tell a second model's from the first's."""
        name = {} if self.problem.name == "a" else {"model": self.problem.name}
        return [replace(job, circuit=job.circuit | name) for job in jobs]

    def _drawing(self, draws: Draws) -> Job:
        op = self.amplified_draw(draws)
        circuit = {
            "kind": "draws",
            "of": "source" if self.has_source and not draws.of_sampler else "sampler",
            "length": draws.length,
            "known": encoded(op.marked),
        }
        wires = self.problem.wires if self.has_source and draws.of_sampler else self._shown
        return Job([op], wires, draws.shots, draws.length, circuit=circuit)

    def tail(self, rank: int, edges: np.ndarray) -> Hits:
        """Amplifies the tail with these ``edges``, which a journal knows by its ``rank``."""
        return self._hits_of(lambda length: self.tail_job(edges, length, rank))

    def tail_job(self, edges: np.ndarray, length: int, rank: int = 0) -> Job:
        """One shot that amplifies the events past an odd number of these ``edges``."""
        op = AmplifiedTail(self._sampler, edges, length // 2)
        circuit = {"kind": "tail", "cut": rank}  # the journal's format fixes this key
        return Job([op], self._shown, 1, length, circuit=circuit | {"length": length})

    def payoff(self, losses: Losses, start: float, end: float) -> Hits:
        """Amplifies the mean share of the way from ``start`` to ``end`` that a loss reaches."""
        return self._hits_of(self.payoff_jobs(losses, start, end))

    def payoff_jobs(self, losses: Losses, start: float, end: float) -> Callable[[int], Job]:
        """One shot of that, for each length."""
        problem, zero = self.problem, np.zeros(1, np.int64)
        payoff = losses.payoff(problem.sampler, problem.wires, start, end)
        registers = Search.registers(payoff, payoff.events, self._spare)

        def job(length: int) -> Job:
            op = AmplifiedDraw(registers, zero, length // 2)
            circuit = {"kind": "payoff", "from": start, "to": end, "length": length}
            return Job([op], op.event_wires, 1, length, circuit=circuit)

        return job

    def _hits_of(self, job: Callable[[int], Job]) -> Hits:
        def hits(length: int, shots: int) -> int:
            [found] = self.runner.run([replace(job(length), shots=shots)])
            return int(found.counts.sum())

        return hits

    def amplifier(self, stage_list: StageList) -> Job:
        """One shot of an amplifier with these stages."""
        op = self.problem.amplifier(*stage_list[-1], stage_list[:-1])
        circuit: Description = {
            "kind": "amplifier",
            "model": self.problem.name,
            "stages": [
                {name: rounded(getattr(promise, name)) for name in _FILTER} | {"length": length}
                for promise, length in stage_list
            ],
            "calls": calls_of(op),  # it tells apart two designs of a filter
        }
        return Job([op], self._shown, 1, calls_of(op), Wires([op.flag_wire]), circuit)

    def counts(self, job: Job, shots: int) -> Counts:
        """How often each event showed in the job's outcome."""
        [found] = self.runner.run([replace(job, shots=shots)])
        return self._events(job, found)

    def failures(self, controls: Sequence[Job], shots: int) -> np.ndarray:
        """How often each of some `controls.mirrored` circuits misses its known outcome."""
        outcomes = self.runner.run(self._named([replace(job, shots=shots) for job in controls]))
        return np.array([shots - hits(*pair) for pair in zip(controls, outcomes, strict=True)])

    def _events(self, job: Job, found: Counts) -> Counts:
        """An outcome without its causes. Only noise gives a code that is no event."""
        if self.causes and job.wires == self._shown:
            found = self.causes.note(found)
        if self.exact:
            return found
        return found.where(self.problem.positions(found.codes) >= 0)
