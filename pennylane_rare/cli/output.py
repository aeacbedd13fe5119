"""Printing and saving. Labels come from users' files, so they are only ever treated as text."""

import csv
import io
import os
import shutil
import sys
import uuid
from collections.abc import Sequence
from pathlib import Path

from ..files.tables import FORMULA
from ..models.labels import printable
from ..workflows.results import Samples, counted, scope_rows

_CLEAR = "\r\x1b[K"


def complain(message: str) -> None:
    """One line on standard error."""
    start = _CLEAR if sys.stderr.isatty() else ""
    print(f"{start}pennylane-rare: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


def _cells(samples: Samples, labels: Sequence, title: str) -> list[list[str]]:
    """A header and a row for each event, with a column for each of an event's named entries."""
    if variables := getattr(labels, "variables", ()):
        rows: list = [variables, *samples.counts]
        return [list(map(str, row)) for row in rows]
    return [[str(label)] for label in (title, *samples.counts)]


def as_table(samples: Samples, labels: Sequence = ()) -> str:
    """The events and their counts, for a terminal. ``labels`` are the model's."""
    rows = [list(map(printable, row)) for row in _cells(samples, labels, "event")]
    widths = [min(max(map(len, column)), 60) for column in zip(*rows, strict=True)]
    counts = ["count", *(f"{count:,}" for count in samples.counts.values())]
    lines = [
        f"{'  '.join(map(str.ljust, row, widths))} {count:>10}"
        for row, count in zip(rows, counts, strict=True)
    ]
    calls = counted(samples.sampler_calls, "sampler call")
    total = f"{counted(len(samples.events), 'sample')} for {calls}"
    scope = scope_rows(samples.band, samples.exact_device)
    return "\n".join([*lines, "", *(f"{name}: {text}" for name, text in scope.items()), total])


def as_csv(samples: Samples, labels: Sequence = ()) -> bytes:
    """The same for a spreadsheet, which runs no label as a formula."""
    text, counts = io.StringIO(), ["count", *samples.counts.values()]
    csv.writer(text).writerows(
        [*("'" + cell if FORMULA.match(cell) else cell for cell in row), count]
        for row, count in zip(_cells(samples, labels, "label"), counts, strict=True)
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
