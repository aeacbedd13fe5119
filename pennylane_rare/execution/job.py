"""One circuit with its shots, and the stock of shots that are paid for and not yet used."""

import json
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.codes import Counts, no_codes
from ..ops.search import EventFilter

# What a circuit is, in plain JSON values. docs/hardware.md lists the kinds.
Description = dict[str, Any]

_DIGITS = 10  # far below what a shot could tell, and above the last bits, in which CPUs differ
# A job's description, with its shots and its outcome. It is also what a journal stores.
Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """A circuit whose outcome counts the values of ``wires``, where all ``flags`` are 0.

    The outcome of an `EventFilter` is the hits of each member, and that of any other `Search`
    leaves out the events that its oracle marks.

    Attributes:
        calls: The calls of sampler and source in one shot.
        circuit: What a journal knows it by. Within a run, jobs that are described alike must have
            one distribution of outcomes. An `EventFilter` describes its own members.
    """

    ops: list[Operator]
    wires: Wires
    shots: int
    calls: int
    flags: Wires = field(default_factory=lambda: Wires([]))
    circuit: Description = field(default_factory=dict)


def rounded(parameter: float) -> float:
    """A circuit's parameter as its description holds it."""
    return float(f"{parameter:.{_DIGITS}g}")


# Shots that are paid for, and not yet used.
#
# Each distinct circuit is a stack of independent shots, of which the stock holds the top. A run
# takes them in order, and pays for those that are missing. So any plan sees the distribution of a
# fresh run, and the plan that bought them sees the same run again.


class _Layer(NamedTuple):
    """Shots that were bought together. Those beyond the counts failed, or showed a known event."""

    shots: int
    states: list
    counts: list[int]


class Stock:
    """The stacks of one run.

    Args:
        rng: For the order of the shots within a layer, of which only the counts are kept.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._stacks: dict[Hashable, deque[_Layer]] = defaultdict(deque)
        self._held: Counter[Hashable] = Counter()

    def add(self, record: Record) -> None:
        """Put these shots under those of the same circuits."""
        circuit, shots = record["circuit"], record["shots"]
        if circuit["kind"] == "tests":
            layers = [
                _Layer(shots, [event], [hits])
                for event, hits in zip(circuit["events"], record["counts"], strict=True)
            ]
        else:
            layers = [_Layer(shots, record["states"], record["counts"])]
        for key, layer in zip(_keys(circuit), layers, strict=True):
            self._stacks[key].append(layer)
            self._held[key] += shots

    def missing(self, jobs: Sequence[Job], least_shots: int) -> Iterator[Job]:
        """What must be bought before these can be taken, in jobs of ``least_shots`` or more."""
        left: dict[Hashable, int] = {}
        for job in jobs:
            members = defaultdict(list)
            for member, key in enumerate(_keys(described(job))):
                lacking = job.shots - left.get(key, self._held[key])
                bought = max(lacking, least_shots) if lacking > 0 else 0
                left[key] = bought - lacking
                members[bought].append(member)
            for shots, chosen in members.items():
                if shots:
                    yield replace(job if len(members) == 1 else _some(job, chosen), shots=shots)

    def take(self, job: Job) -> Counts:
        """The job's outcome, from the top of its stacks."""
        found = [self._top(key, job.shots) for key in _keys(described(job))]
        if isinstance(op := job.ops[0], EventFilter):
            hits = [sum(layer.counts[0] for layer in layers) for layers in found]
            return Counts(op.marked, np.array(hits, np.int64))
        states = [state for layer in found[0] for state in layer.states]
        counts = np.array([count for layer in found[0] for count in layer.counts], np.int64)
        total = Counts.of(decoded(states, len(job.wires)), counts)
        return total.where(total.counts > 0)

    def _top(self, key: Hashable, shots: int) -> list[_Layer]:
        stack, layers = self._stacks[key], []
        self._held[key] -= shots
        while shots:
            layer = stack.popleft()
            if layer.shots > shots:
                counts = np.array([*layer.counts, layer.shots - sum(layer.counts)])
                first = first_shots(counts, shots, self._rng)
                rest = (counts - first)[:-1].tolist()
                stack.appendleft(_Layer(layer.shots - shots, layer.states, rest))
                layer = _Layer(shots, layer.states, first[:-1].tolist())
            layers.append(layer)
            shots -= layer.shots
        return layers


def first_shots(counts: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """The counts of so many shots, drawn without replacement. NumPy's own ends at 10⁹ shots.

    Thinning picks a uniform subset of about the right size. One that is too small is taken whole,
    and one that is too large is thinned again.
    """
    taken = np.zeros_like(counts)
    while shots:
        picked = rng.binomial(counts, shots / counts.sum())
        if picked.sum() > shots:
            counts = picked
        else:
            taken, counts, shots = taken + picked, counts - picked, shots - picked.sum()
    return taken


def recorded(job: Job, outcome: Counts) -> Record:
    """A job and its outcome in plain JSON values."""
    states = {} if isinstance(job.ops[0], EventFilter) else {"states": encoded(outcome.codes)}
    head = {"circuit": described(job), "calls": job.calls, "shots": job.shots}
    return head | states | {"counts": outcome.counts.tolist()}


def described(job: Job) -> Description:
    """What the job's circuit is. Tests have a column for each of their parameters."""
    if not isinstance(op := job.ops[0], EventFilter):
        assert job.circuit, "a job that may be stocked needs a description"
        return job.circuit
    events, lengths, edges = op.batch
    distinct, which = np.unique(edges, return_inverse=True)
    edges = np.array([rounded(edge) for edge in distinct.tolist()])[which]
    columns = {"events": encoded(events), "lengths": lengths.tolist(), "edges": edges.tolist()}
    return {"kind": "tests"} | job.circuit | columns


def encoded(codes: np.ndarray) -> list[int | str]:
    """Basis states as integers, or as hexadecimal bytes beyond 62 wires."""
    return [code.hex() for code in codes.tolist()] if codes.dtype.kind == "S" else codes.tolist()


def decoded(states: list, width: int) -> np.ndarray:
    """The inverse of `encoded`."""
    values = [bytes.fromhex(state) if isinstance(state, str) else state for state in states]
    return np.array(values, no_codes(width).dtype)


def _keys(circuit: Description) -> list[Hashable]:
    """A key for each circuit of a job."""
    if circuit["kind"] == "tests":
        tests = zip(circuit["events"], circuit["lengths"], circuit["edges"], strict=True)
        return [(circuit.get("model"), *test) for test in tests]
    return [json.dumps(circuit, sort_keys=True)]


def _some(job: Job, members: list[int]) -> Job:
    some = job.ops[0].some(members)
    return replace(job, ops=[some], calls=some.sampler_calls)
