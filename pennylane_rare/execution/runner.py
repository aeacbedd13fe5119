"""A workflow's circuits within its limits: the bill, the batches and the journal."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .. import memory, progress
from ..arguments import integer, number
from ..circuits.codes import Counts
from ..errors import BudgetError
from ..ops import RareAmplifier
from ..ops.event_filter import EventFilter
from ..ops.projector import RareProjector
from ..ops.sifter import Sifter
from .backend import Backend
from .hardware import DeviceLike, Hardware
from .job import Job
from .journal import Journal

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

MAX_SHOTS = 10_000_000
_MAX_DRAWS = 2**62  # NumPy counts in 64 bits
_MAX_CIRCUITS = 1_000_000  # that one job is split into
_MIN_MASS = 1e-12
# Devices hold a row for each shot, so these keep a circuit and a batch within memory.
_CIRCUIT_SHOTS, _BATCH_SHOTS = 250_000, 4_000_000


class Runner:
    """One workflow's device, limits, random numbers and bill.

    Args:
        call: The workflow and its arguments, by which a journal knows the run.

    Attributes:
        checks_noise: Whether control circuits must vouch for the device.
        most_calls: Of one circuit.
    """

    def __init__(self, device: DeviceLike, seed: Seed, *call: Any) -> None:
        limits = device if isinstance(device, Hardware) else Hardware(device)
        self.backend = backend = Backend(limits.device)
        self.rng, self.sampler_calls = np.random.default_rng(seed), 0
        self.checks_noise = not backend.exact if limits.noise_check is None else limits.noise_check
        self.most_calls = limits.max_circuit_calls or math.inf
        self._max_shots = min(limits.max_shots or math.inf, backend.max_shots)
        self._budget = math.inf if limits.budget is None else limits.budget
        self._journal = None
        if limits.journal is not None:
            state = None if seed is None else self.rng.bit_generator.state
            run = call, state, backend.identity, limits.max_circuit_calls, self.checks_noise
            self._journal = Journal(limits.journal, run)
            if seed is None:
                self.rng = np.random.default_rng(self._journal.seed)

    def run(self, jobs: Sequence[Job]) -> list[Counts]:
        """The outcome of each job. They are sent together, as far as the device allows."""
        for job in jobs:
            integer("The number of classical draws", job.shots, 0, _MAX_DRAWS)
        if self.sampler_calls + (cost := _cost(jobs)) > self._budget:
            raise BudgetError(
                f"The run has used {self.sampler_calls:,} of budget={self._budget:,} sampler "
                f"calls, and its next batch takes {cost:,}. Raise budget; with a journal, "
                "the run then goes on from here.",
                self.sampler_calls,
            )
        parts = [list(self._circuits(job)) for job in jobs]
        batches = self._batches([part for each in parts for part in each])
        found = iter([outcome for batch in batches for outcome in self._send(batch)])
        return [
            self._joined(job, [(part, next(found)) for part in each])
            for job, each in zip(jobs, parts, strict=True)
        ]

    def _send(self, batch: list[Job]) -> list[Counts]:
        # Each batch has a seed of its own, so a replay leaves the later ones as they were.
        seed, journal = int(self.rng.integers(2**31)), self._journal
        if journal is None or (outcomes := journal.replay(batch)) is None:
            try:
                outcomes = self.backend.run(batch, seed)
            except BaseException as error:
                kept = " The journal holds their outcomes." if journal else ""
                error.add_note(f"{self.sampler_calls:,} sampler calls were paid before this.{kept}")
                raise
            if journal is not None:
                journal.add(batch, outcomes)
        self.sampler_calls += _cost(batch)
        progress.report(f"{self.sampler_calls:,} sampler calls so far")
        return outcomes

    def _circuits(self, job: Job) -> Iterator[Job]:
        """The job as the device takes it."""
        first, singles, most = job.ops[0], [job], min(self._max_shots, _MAX_DRAWS)
        if not self.backend.in_bulk(job):
            most = min(most, _CIRCUIT_SHOTS)
            if isinstance(first, EventFilter):
                singles = [replace(job, ops=[op], calls=op.sampler_calls) for op in first.members()]
        if job.shots > most * _MAX_CIRCUITS:
            raise ValueError(
                f"{job.shots:,} shots at {most:,} for a circuit take more circuits than the limit "
                f"of {_MAX_CIRCUITS:,}. Raise threshold or max_shots."
            )
        for done in range(0, job.shots, int(most)):
            yield from (replace(each, shots=min(int(most), job.shots - done)) for each in singles)

    def _batches(self, circuits: list[Job]) -> Iterator[list[Job]]:
        batch: list[Job] = []
        rows = 0
        for circuit in circuits:
            rows += (own := 0 if self.backend.in_bulk(circuit) else circuit.shots)
            if rows > _BATCH_SHOTS or len(batch) >= self.backend.max_circuits:
                yield batch
                batch, rows = [], own
            batch.append(circuit)
        if batch:
            yield batch

    def _joined(self, job: Job, found: list[tuple[Job, Counts]]) -> Counts:
        """A job's outcome, from the counts of its `_circuits`."""
        first, in_bulk = job.ops[0], self.backend.in_bulk(job)
        if in_bulk and len(found) == 1:
            return found[0][1]
        if isinstance(first, EventFilter):
            hits = [
                counts if in_bulk else counts[codes == part.ops[0].marked[0]].sum()
                for part, (codes, counts) in found
            ]
            return Counts(first.marked, np.reshape(hits, (-1, len(first.marked))).sum(axis=0))
        total = Counts.of(*map(np.concatenate, zip(*(each for _, each in found), strict=True)))
        return (
            total.where(~np.isin(total.codes, first.marked)) if isinstance(first, Sifter) else total
        )


def _cost(jobs: Sequence[Job]) -> int:
    return sum(job.shots * job.calls for job in jobs)


def read_shots(shots: int) -> int:
    """The checked number of shots."""
    shots = integer("shots", shots, 1, MAX_SHOTS)
    memory.require(100 * shots, f"shots={shots:,}", "Take fewer shots at a time.")
    return shots


def smallest_mass(threshold: float, min_rare_mass: float | None) -> float:
    """Where a search gives up."""
    if min_rare_mass is None:
        return max(min(1e-9, threshold / 1000), _MIN_MASS)
    return number("min_rare_mass", min_rare_mass, _MIN_MASS, 1, "[]")


def calls_of(op: RareAmplifier) -> int:
    """The calls of the sampler and of the source in one shot."""
    inner = op.previous or op.source
    source = calls_of(inner) if isinstance(inner, RareAmplifier) else 1
    return (2 * op.rounds + 1) * (RareProjector.within(op).sampler_calls + source)
