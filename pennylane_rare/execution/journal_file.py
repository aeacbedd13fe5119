"""A journal on disk: JSON lines, of which the first names the format and its version."""

import contextlib
import errno
import json
import os
import sys
import warnings
import weakref
from pathlib import Path

import filelock

FORMAT = "pennylane-rare journal"
_START = json.dumps({"format": FORMAT})[:-1].encode()
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
_OPEN: weakref.WeakSet = weakref.WeakSet()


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
