"""Outcomes on disk, so that a run that fails or is killed loses nothing that was paid for.

The file holds JSON lines. The first names the format, its version and the run. Each further one has
a digest of the circuits of one job, and their counts.
"""

import hashlib
import json
import os
import secrets
from collections import deque
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.codes import Counts, no_codes
from ..circuits.composite import Table
from ..circuits.keys import digest, fingerprint
from .job import Job

_FORMAT, _VERSION = "pennylane-rare journal", 1
_START = json.dumps({"format": _FORMAT})[:-1].encode()


class Journal:
    """The record of one run.

    Args:
        run: All that tells this run from another.

    Attributes:
        seed: For a run that was given none, so that it can be resumed too.
    """

    def __init__(self, path: str | os.PathLike, run: Any) -> None:
        self._path, self._run = Path(path), _key(run)
        whole, self._entries = self._read()
        head = self._entries.popleft() if self._entries else None
        if head is not None and head.get("version") != _VERSION:
            raise self._refusal(f"has version {head.get('version')}, and not {_VERSION}")
        if head is not None and head.get("run") != self._run:
            raise self._refusal(
                "belongs to another run: its model, arguments, seed or device differ"
            )
        # A line that a kill cut short is dropped. Opening the file now finds a bad path in time.
        with self._path.open("ab") as file:
            file.truncate(whole)
        self.seed = head["seed"] if head else secrets.randbits(53)
        if head is None:
            self._append(
                {"format": _FORMAT, "version": _VERSION, "run": self._run, "seed": self.seed}
            )

    def _read(self) -> tuple[int, deque[dict]]:
        """The bytes that whole lines take, and their entries."""
        if not self._path.exists():
            return 0, deque()
        with self._path.open("rb") as file:
            if not _START.startswith(start := file.read(len(_START))):
                raise self._refusal("is some other file")
            *lines, _ = (start + file.read()).split(b"\n")
        entries: deque[dict] = deque()
        for line in lines:
            try:
                entries.append(dict(json.loads(line)))
            except (ValueError, TypeError) as error:
                raise self._refusal(f"is damaged in line {len(entries) + 1}") from error
        return sum(map(len, lines)) + len(lines), entries

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"The journal {self._path} {reason}. Name a new file.")

    def _append(self, entry: dict) -> None:
        with self._path.open("ab") as file:
            file.write(json.dumps(entry).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def replay(self, jobs: Sequence[Job]) -> list[Counts] | None:
        """The outcomes of these circuits, which must be the next; ``None`` past the end."""
        if not self._entries:
            return None
        entry = self._entries.popleft()
        if entry.get("circuits") != _key(jobs):
            raise self._refusal("belongs to another run, which sent other circuits")
        if entry.get("check") != _key(entry.get("outcomes")):
            raise self._refusal("is damaged: some counts have changed")
        return [_counts(job, *found) for job, found in zip(jobs, entry["outcomes"], strict=True)]

    def add(self, jobs: Sequence[Job], outcomes: Sequence[Counts]) -> None:
        """Record the outcomes of these circuits."""
        plain = [
            [
                [code.hex() if isinstance(code, bytes) else code for code in codes.tolist()],
                counts.tolist(),
            ]
            for codes, counts in outcomes
        ]
        self._append({"circuits": _key(jobs), "outcomes": plain, "check": _key(plain)})


def _counts(job: Job, codes: list, counts: list[int]) -> Counts:
    values = [bytes.fromhex(code) if isinstance(code, str) else code for code in codes]
    return Counts(np.array(values, no_codes(len(job.wires)).dtype), np.array(counts, np.int64))


def _key(value: Any) -> str:
    """A digest that is the same in every process."""
    return hashlib.sha256(json.dumps(value, default=_plain).encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, Operator):
        return fingerprint(value)
    if isinstance(value, Table | np.ndarray):
        return digest(value.values if isinstance(value, Table) else value)
    if isinstance(value, Wires | np.generic):
        return value.tolist()
    if is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name) for field in fields(value)]
    return value.__name__ if isinstance(value, type) else repr(value)
