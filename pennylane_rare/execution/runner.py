"""A workflow's circuits within its limits: the bill, the batches and the journal."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .. import memory, progress
from ..arguments import integer, marked, number
from ..circuits.codes import Counts, from_bits, to_bits
from ..errors import BudgetError
from ..ops import RareAmplifier
from ..ops.projector import RareProjector
from ..ops.search import EventFilter, Search
from .backend import Backend
from .hardware import DeviceLike, Hardware
from .job import Job, Stock, recorded
from .journal import Journal

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

MAX_SHOTS = 10_000_000
MAX_DRAWS = 2**62  # NumPy counts in 64 bits
_MAX_CIRCUITS = 1_000_000  # that one job is split into
_MIN_MASS = 1e-12
# Devices hold a row for each shot, so these keep a circuit and a batch within memory.
_CIRCUIT_SHOTS, _BATCH_SHOTS = 250_000, 4_000_000


class Runner:
    """One workflow's device, limits, random numbers and bill.

    Attributes:
        rng: For the method. The device's random numbers are apart, so a replay leaves it as it was.
        sampler_calls: All that was paid, also for shots that wait in the stock.
        used_calls: Those of the shots that the method has seen. A plan may depend on these alone.
        checks_noise: Whether control circuits must vouch for the device.
        most_calls: Of one circuit.
        has_amplified: Whether the method has seen a circuit that is more than a plain draw.
    """

    def __init__(self, device: DeviceLike, seed: Seed) -> None:
        limits = device if isinstance(device, Hardware) else Hardware(device)
        self.backend = backend = Backend(limits.device)
        self.sampler_calls = self.used_calls = 0
        self.has_amplified = False
        self.checks_noise = not backend.exact if limits.noise_check is None else limits.noise_check
        self.most_calls = limits.max_circuit_calls or math.inf
        self._batch_shots = min(backend.limits.batch_shots, _BATCH_SHOTS)
        self._max_shots = min(limits.max_shots or math.inf, backend.limits.max_shots)
        if self._max_shots < backend.limits.min_shots:
            raise ValueError(
                marked(
                    f"`max_shots={limits.max_shots}` is below the {backend.limits.min_shots} shots "
                    f"that {backend.name} takes at least. Raise `max_shots`."
                )
            )
        self._budget = math.inf if limits.budget is None else limits.budget
        self._journal: Journal | None = None
        self._start(seed)

    def _start(self, seed: Seed) -> None:
        self.rng = np.random.default_rng(seed)
        self._device_rng, order = map(np.random.default_rng, self.rng.integers(2**63, size=2))
        stocks = self._journal is not None or self.backend.limits.min_shots > 1
        self._stock = Stock(order) if stocks else None

    def resume(self, journal: Journal, seed: Seed) -> None:
        """Start from this seed with the journal's shots in stock, and add all new ones to it."""
        self._journal = journal
        self._start(seed)
        assert self._stock is not None
        for batch in journal.batches():
            # Under another plan, a seed that was used before would repeat the journal's shots.
            self._next_seed()
            for record in batch:
                self._stock.add(record)
                self.sampler_calls += record["shots"] * record["calls"]

    def _next_seed(self) -> int:
        return int(self._device_rng.integers(2**31))

    def run(self, jobs: Sequence[Job]) -> list[Counts]:
        """The outcome of each job. They are sent together, as far as the device allows."""
        parts = [list(self._circuits(job)) for job in jobs]
        found = iter(self._outcomes([part for each in parts for part in each]))
        self.used_calls += cost_of(jobs)
        self.has_amplified |= any(
            job.shots and job.calls > 1 and job.circuit.get("kind") != "control" for job in jobs
        )
        return [
            _joined(job, [next(found) for _ in each]) for job, each in zip(jobs, parts, strict=True)
        ]

    def _outcomes(self, circuits: list[Job]) -> list[Counts]:
        if self._stock is None:
            return self._buy(circuits)
        self._buy(list(self._stock.missing(circuits, self.backend.limits.min_shots)))
        return [self._stock.take(circuit) for circuit in circuits]

    def _buy(self, circuits: list[Job]) -> list[Counts]:
        if circuits and self.sampler_calls + (cost := cost_of(circuits)) > self._budget:
            raise BudgetError(
                marked(
                    f"The run has used {self.sampler_calls:,} of `budget={self._budget:,}` "
                    f"sampler calls, and its next batch takes {cost:,}. Raise `budget`; with a "
                    "journal, the run then goes on from here."
                ),
                self.sampler_calls,
            )
        return [outcome for batch in self._batches(circuits) for outcome in self._send(batch)]

    def _send(self, batch: list[Job]) -> list[Counts]:
        outcomes = list(map(self._relevant, batch, self._execute(batch)))
        if self._stock is not None:
            records = list(map(recorded, batch, outcomes))
            if self._journal is not None:
                with self._keeping(batch):
                    self._journal.add(records)
            for record in records:
                self._stock.add(record)
        return outcomes

    def _execute(self, batch: list[Job]) -> list[Counts]:
        """Pay for a batch. An error tells the bill so far."""
        try:
            if self._journal is not None:
                self._journal.file.require_writable()
            outcomes = self.backend.run(batch, self._next_seed())
        except BaseException as error:
            kept = " The journal holds their outcomes." if self._journal else ""
            error.add_note(f"{self.sampler_calls:,} sampler calls were paid before this.{kept}")
            raise
        self.sampler_calls += cost_of(batch)
        progress.report(f"{self.sampler_calls:,} sampler calls so far")
        return outcomes

    @contextmanager
    def _keeping(self, batch: list[Job]) -> Iterator[None]:
        """While a batch that is paid for goes into the journal."""
        try:
            yield
        except OSError as error:
            error.add_note(
                f"{self.sampler_calls:,} sampler calls were paid. The journal holds all but the "
                f"last batch, of {cost_of(batch):,} calls, which was not kept. Make room, and the "
                "same call goes on from there."
            )
            raise

    def _relevant(self, circuit: Job, found: Counts) -> Counts:
        """A circuit's outcome as `Job` defines it, from all that the device measured."""
        op = circuit.ops[0]
        if self.backend.in_bulk(circuit) or not isinstance(op, Search):
            return found
        events = to_bits(found.codes, len(circuit.wires))[:, : len(op.event_wires)]
        marked = op.marks(from_bits(events))
        if not isinstance(op, EventFilter):
            return found.where(~marked)
        return Counts(op.marked, found.counts[marked].sum(keepdims=True))

    def _circuits(self, job: Job) -> Iterator[Job]:
        """The job as the device takes it."""
        integer("The number of classical draws", job.shots, 0, MAX_DRAWS)
        first, singles, most = job.ops[0], [job], min(self._max_shots, MAX_DRAWS)
        if not self.backend.in_bulk(job):
            most = min(most, _CIRCUIT_SHOTS, self._batch_shots)
            if isinstance(first, EventFilter):
                singles = [replace(job, ops=[op], calls=op.sampler_calls) for op in first.members()]
        if job.shots > most * _MAX_CIRCUITS:
            raise ValueError(
                marked(
                    f"{job.shots:,} shots at {most:,} for a circuit take more circuits than the "
                    f"limit of {_MAX_CIRCUITS:,}. Raise `threshold` or `max_shots`."
                )
            )
        for done in range(0, job.shots, int(most)):
            yield from (replace(each, shots=min(int(most), job.shots - done)) for each in singles)

    def _batches(self, circuits: list[Job]) -> Iterator[list[Job]]:
        batch: list[Job] = []
        rows = 0
        for circuit in circuits:
            rows += (own := 0 if self.backend.in_bulk(circuit) else circuit.shots)
            if rows > self._batch_shots or len(batch) >= self.backend.limits.circuits:
                yield batch
                batch, rows = [], own
            batch.append(circuit)
        if batch:
            yield batch


def _joined(job: Job, found: list[Counts]) -> Counts:
    """A job's outcome, from those of its circuits."""
    if len(found) == 1:
        return found[0]
    codes, counts = map(np.concatenate, zip(*found, strict=True))
    if isinstance(op := job.ops[0], EventFilter):
        return Counts(op.marked, counts.reshape(-1, len(op.marked)).sum(axis=0))
    return Counts.of(codes, counts)


def cost_of(jobs: Sequence[Job]) -> int:
    """The sampler calls of these jobs."""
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
