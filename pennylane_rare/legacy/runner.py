"""The runner that follows a journal of version 1, and describes its batches for version 2."""

import hashlib
import json
import math
from collections import deque
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.codes import Counts
from ..circuits.composite import Table
from ..circuits.keys import digest, fingerprint
from ..execution.hardware import Hardware
from ..execution.job import Job
from ..execution.journal import AnotherModel
from ..execution.journal_file import JournalFile
from ..execution.runner import Runner, Seed, cost_of
from ..execution.stock import Record, decoded, recorded

_BATCH_SHOTS = 4_000_000
_OLD_NAMES = {"AmplifiedDraw": "Sifter"}  # the digests cover the names of classes
_ANOTHER_RUN = "belongs to another run: its model, arguments, seed or device differ"
_LAST_BITS = (
    "It has version 1, which covers the last bits of numbers. So if the run is the same, it needs "
    "the NumPy and SciPy that wrote it, and a CPU with the same vector instructions"
)


class JournalEnds(Exception):
    """The run was not finished, and its next batch would have to be paid for."""


class Replayer(Runner):
    """A runner that takes the journal's batches in order, and sends nothing.

    Args:
        described: Where each batch goes, as version 2 holds it.
        call: The workflow and its arguments, by which the journal knows the run.
    """

    def __init__(
        self,
        file: JournalFile,
        device: Hardware,
        seed: Seed,
        described: list[list[Record]],
        *call: Any,
    ) -> None:
        super().__init__(device, None)
        self._described, self._budget = described, math.inf
        assert file.head is not None
        self.rng = np.random.default_rng(file.head["seed"] if seed is None else seed)
        self._file, self._entries = file, deque(file.lines)
        # The digests cover how jobs were put into batches, which knew neither of these limits.
        self._stock, self._batch_shots = None, _BATCH_SHOTS
        self.backend.limits = self.backend.limits._replace(min_shots=1, batch_shots=math.inf)
        state = None if seed is None else self.rng.bit_generator.state
        run = call, state, self.backend.identity, device.max_circuit_calls, self.checks_noise
        if " object at 0x" in json.dumps(run, default=_plain):
            raise file.refusal(
                "has version 1, which knew a network only by its address in memory. No other "
                "process can tell whether it is this network's"
            )
        if file.head.get("run") != _key(run):
            raise AnotherModel(*file.refusal(f"{_ANOTHER_RUN}. {_LAST_BITS}").args)

    def _send(self, batch: list[Job]) -> list[Counts]:
        self.rng.integers(2**31)  # the seed of the batch, which the plan's later choices follow
        if not self._entries:
            raise JournalEnds
        outcomes = list(map(self._relevant, batch, self._replayed(batch)))
        self._described.append(list(map(recorded, batch, outcomes)))
        return outcomes

    def _replayed(self, batch: list[Job]) -> list[Counts]:
        entry = self._entries.popleft()
        if entry.get("circuits") != _key(batch):
            raise self._file.refusal(
                f"belongs to another run, which sent other circuits. {_LAST_BITS}"
            )
        if entry.get("check") != _key(entry.get("outcomes")):
            raise self._file.refusal("is damaged: some counts have changed")
        self.sampler_calls += cost_of(batch)
        return [
            Counts(decoded(states, len(job.wires)), np.array(counts, np.int64))
            for job, (states, counts) in zip(batch, entry["outcomes"], strict=True)
        ]


def another_run(file: JournalFile) -> ValueError:
    """The refusal of a call that did not write this journal."""
    return file.refusal(_ANOTHER_RUN)


def _key(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=_plain).encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, Job):
        return [value.ops, value.wires, value.shots, value.calls, value.flags]
    if isinstance(value, Operator):
        return fingerprint(value)
    if isinstance(value, Table | np.ndarray):
        return digest(value.values if isinstance(value, Table) else value)
    if isinstance(value, Wires | np.generic):
        return value.tolist()
    if is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, type):
        return _OLD_NAMES.get(value.__name__, value.__name__)
    return repr(value)
