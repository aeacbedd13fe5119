"""Outcomes on disk, so that a run that fails or is killed loses nothing that was paid for.

A journal says what each circuit was, and nothing of the plan that chose it. docs/hardware.md has
the format.
"""

import contextlib
import errno
import hashlib
import json
import math
import os
import secrets
import sys
import warnings
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from .job import Record

FORMAT = "pennylane-rare journal"
_START = json.dumps({"format": FORMAT})[:-1].encode()
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
_OPEN: weakref.WeakSet = weakref.WeakSet()
VERSION = 2
CONVERTER = "64a1939"  # the commit that turns a journal of version 1 into one of version 2
_CLOSE = 1e-11  # numbers that differ by less are one number, as computed by two CPUs
MODEL = "model or source"
LABELS = "set of labels"  # the one detail that no shot depends on


class JournalFile:
    """The open file, which no other run can write to until it is closed.

    Attributes:
        head: The first line, or ``None`` in a new journal.
        lines: The others. A last line that a kill cut short is left out.
    """

    def __init__(self, path: str | os.PathLike) -> None:
        self.path, self._read_only = Path(path), False
        try:
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            if error.errno not in _READ_ONLY or not self.path.is_file():
                raise
            self._file, self._read_only = self.path.open("rb", buffering=0), True
        _OPEN.add(self._file)
        try:
            self._lock()
            entries = self._read()
        except BaseException:
            self._file.close()
            raise
        if self._read_only:  # It has all been read, and several runs may replay it at once.
            self.close()
        self.head, self.lines = entries[0] if entries else None, entries[1:]

    def _lock(self) -> None:
        """The system lifts this lock when its process ends, so a kill leaves nothing behind."""
        try:
            is_ours = filelock.lock_descriptor(self._file.fileno(), blocking=False)
        except OSError as error:  # some network file systems have no locks
            if not self._read_only:
                lack = f"The journal {self.path} cannot be locked: {error.strerror}."
                warnings.warn(f"{lack} Start no second run on it.", stacklevel=2)
            return
        if not is_ours:
            raise ValueError(
                f"The journal {self.path} is in use by another run. Wait for that to end, or name "
                "a new file."
            )

    def _read(self) -> list[dict]:
        self._file.seek(0)
        if not _START.startswith(start := self._file.read(len(_START))):
            raise self.refusal("is some other file")
        *lines, _ = (start + self._file.read()).split(b"\n")
        self._whole = sum(map(len, lines)) + len(lines)  # bytes
        entries: list[dict] = []
        for line in lines:
            try:
                entries.append(dict(json.loads(line)))
            except (ValueError, TypeError) as error:
                raise self.refusal(f"is damaged in line {len(entries) + 1}") from error
        return entries

    def refusal(self, reason: str) -> ValueError:
        """The error for a file that this run cannot use."""
        return ValueError(f"The journal {self.path} {reason}. Name a new file.")

    def require_writable(self) -> None:
        """Refuse before anything is paid that could not be kept."""
        if self._read_only:
            reason = "The journal is read-only, and does not hold the whole run. Make it writable"
            raise PermissionError(errno.EACCES, reason, str(self.path))

    def append(self, entry: dict) -> None:
        """Add a line, and wait until the disk has it."""
        self.require_writable()
        line, written = json.dumps(entry).encode() + b"\n", 0
        try:
            self._file.truncate(self._whole)
            while written < len(line):
                written += self._file.write(line[written:])
            os.fsync(self._file.fileno())
            if not self._whole:
                _sync_folder(self.path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from error
        self._whole += len(line)

    def close(self) -> None:
        """Let other runs have the file."""
        # Windows may lift the lock of a closed file late, and elsewhere a copy of it would keep it.
        if not self._file.closed:
            with contextlib.suppress(OSError):
                filelock.unlock_descriptor(self._file.fileno())
        self._file.close()


def _sync_folder(path: Path) -> None:
    """A new file survives a power cut only once its name is on disk too."""
    with contextlib.suppress(OSError):  # Windows and some file systems cannot sync a folder
        descriptor = os.open(path.resolve().parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _let_go() -> None:
    """A forked worker shares its parent's locks, and would keep them after the parent is killed."""
    for file in list(_OPEN):
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)


class Journal:
    """The record of one run. Another run is refused: results that share shots are not independent.

    Args:
        run: What tells this run from another, by name, in plain JSON values.
        details: The rest of that. The first release of this version did not record them.

    Attributes:
        seed: For a run that was given none, so that it can be resumed too.
    """

    def __init__(self, file: JournalFile, run: dict[str, Any], details: dict[str, Any]) -> None:
        self.file, (run, details) = file, json.loads(json.dumps([run, details], default=float))
        if (head := file.head) is None:
            head = {"format": FORMAT, "version": VERSION, "run": run, "seed": secrets.randbits(53)}
            head["details"] = details
            file.append(head | {"check": _digest(head)})
        elif head.get("version") == 1:
            raise ValueError(
                f"The journal {file.path} has version 1, which commit {CONVERTER} of this library "
                "converts at no cost. In a clone of the repository, run "
                f"`git worktree add ../converter {CONVERTER}`. Then run the program that wrote the "
                "journal once, with PYTHONPATH set to that folder."
            )
        elif (version := head.get("version")) != VERSION:
            raise file.refusal(f"has version {version}, but this release reads up to {VERSION}")
        else:
            self._verify(head, 1)
        saved, self.seed = head["run"], head["seed"]
        if "details" in head:
            saved, run = saved | head["details"], run | details
        for name in saved | run:
            if not are_same(saved.get(name), run.get(name)):
                raise file.refusal(f"belongs to another run, which had another {name}")
        if "details" not in head and (
            unproved := [name for name in details if details[name] and name != LABELS]
        ):
            warnings.warn(
                f"The journal {file.path} is from a release that did not record every detail of "
                f"the {' and the '.join(unproved)}, so it cannot prove that this run is the same. "
                "If that has changed, name a new file.",
                stacklevel=2,
            )

    def batches(self) -> Iterator[list[Record]]:
        """What each batch so far held."""
        for number, line in enumerate(self.file.lines, 2):
            self._verify(line, number)
            yield line["jobs"]

    def add(self, batch: list[Record]) -> None:
        """Keep one batch more."""
        self.file.append({"jobs": batch, "check": _digest({"jobs": batch})})

    def _verify(self, line: dict, number: int) -> None:
        if line.get("check") != _digest({key: line[key] for key in line if key != "check"}):
            raise self.file.refusal(f"is damaged in line {number}: some values have changed")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]


def are_same(saved: Any, given: Any) -> bool:
    """Whether a value of a journal is the given one, but for the last bits of its numbers."""
    if isinstance(saved, list) and isinstance(given, list | tuple):
        return len(saved) == len(given) and all(map(are_same, saved, given))
    if isinstance(saved, float) and isinstance(given, float):
        return math.isclose(saved, given, rel_tol=_CLOSE)
    return saved == given
