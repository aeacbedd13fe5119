"""Blocks in which one thread's prints or warnings are dropped.

`contextlib.redirect_stdout` and `warnings.catch_warnings` act on all threads, and put back what
they found. When two threads overlap in those, the process stays silent for good.
"""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_lock = threading.Lock()


class _Gate:
    """It stands in for a stream, and passes on what all but the ``silent`` threads write."""

    def __init__(self, stream: Any) -> None:
        self.stream, self.silent = stream, list[int]()

    def write(self, text: str) -> int:
        is_dropped = self.stream is None or threading.get_ident() in self.silent
        return len(text) if is_dropped else self.stream.write(text)

    def flush(self) -> None:
        if self.stream is not None:
            self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def no_output() -> Iterator[None]:
    """Drop what this thread prints."""
    with _lock:
        sys.stdout = gate = sys.stdout if isinstance(sys.stdout, _Gate) else _Gate(sys.stdout)
        gate.silent.append(thread := threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            gate.silent.remove(thread)
            if not gate.silent and sys.stdout is gate:
                sys.stdout = gate.stream


class _InThread:
    """In place of a filter's pattern, it matches every message of one thread."""

    pattern = ""  # for libraries that hand the filters on to their own workers

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, _: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def no_warnings(category: type[Warning] = Warning) -> Iterator[None]:
    """Drop this thread's warnings."""
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", pattern := _InThread(), category, None, 0))
    try:
        yield
    finally:
        pattern.thread = None  # other code may have copied the filters meanwhile
        with suppress(ValueError):
            filters.remove(entry)
