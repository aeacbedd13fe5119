"""Printing and saving. Labels come from users' files, so they are only ever treated as text."""

import contextlib
import csv
import io
import logging
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..files.tables import FORMULA
from ..models.labels import printable
from ..workflows.results import Samples

_CLEAR = "\r\x1b[K"
_REFRESH = 0.2  # seconds


def complain(message: str) -> None:
    """One line on standard error."""
    start = _CLEAR if sys.stderr.isatty() else ""
    print(f"{start}pennylane-rare: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


class _Ticker(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._start = self._shown = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if (now := time.monotonic()) > self._shown + _REFRESH:
            self._shown = now
            line = f"{_CLEAR}{record.getMessage()} ({now - self._start:.0f} s)"
            print(line, end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress() -> Iterator[None]:
    """Show the library's log as one changing line, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    log, ticker = logging.getLogger("pennylane_rare"), _Ticker()
    log.setLevel(logging.INFO)
    log.addHandler(ticker)
    try:
        yield
    finally:
        log.removeHandler(ticker)
        print(_CLEAR, end="", file=sys.stderr, flush=True)


def as_table(samples: Samples) -> str:
    """The events and their counts, for a terminal."""
    rows = [("event", "count"), *((printable(x), f"{n:,}") for x, n in samples.counts.items())]
    width = min(max(len(name) for name, _ in rows), 60)
    lines = [f"{name:<{width}} {count:>10}" for name, count in rows]
    total = f"{len(samples.events):,} samples for {samples.sampler_calls:,} sampler calls"
    return "\n".join([*lines, "", total])


def as_csv(samples: Samples) -> bytes:
    """The same for a spreadsheet, which runs no label as a formula."""
    text = io.StringIO()
    names = ("'" + name if FORMULA.match(name) else name for name in map(str, samples.counts))
    csv.writer(text).writerows(
        [("label", "count"), *zip(names, samples.counts.values(), strict=True)]
    )
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def save(path: str, content: bytes) -> None:
    """Write the file whole, or leave it as it was."""
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
        Path(path).write_bytes(content)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from error
    finally:
        draft.unlink(missing_ok=True)
