"""Printing and saving. Labels come from users' files, so they are only ever treated as text."""

import ast
import csv
import io
import os
import shlex
import shutil
import sys
import uuid
from collections import Counter
from collections.abc import Container, Sequence
from pathlib import Path

from ..arguments import Mention, Message
from ..files.layout import FORMULA
from ..models.labels import as_number, printable
from ..workflows.results import Samples, cause_summary, counted, scope_rows

_CLEAR = "\r\x1b[K"


def complain(message: str) -> None:
    """One line on standard error."""
    start = _CLEAR if sys.stderr.isatty() else ""
    print(f"{start}pennylane-rare: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


def for_terminal(text: str, options: Container[str]) -> str:
    """A message with a flag for each argument that it mentions, if that is among the options."""
    return "".join(
        _flag(part, options) if isinstance(part, Mention) else part for part in Message(text).parts
    )


def _flag(mention: Mention, options: Container[str]) -> str:
    name, value = "workers" if mention.name == "executor" else mention.name, mention.value
    if name not in options:
        return str(mention)
    flag = name.replace("_", "-")
    if not value or value in ("True", "False"):
        return f"--no-{flag}" if value == "False" else f"--{flag}"
    try:
        plain = ast.literal_eval(value)
    except (SyntaxError, ValueError):
        plain = None
    if isinstance(plain, list):  # The = keeps a list such as -99,M from being taken for a flag.
        return f"--{flag}={shlex.quote(','.join(map(str, plain)))}"
    return f"--{flag} {shlex.quote(plain) if isinstance(plain, str) else value}"


def _rows(samples: Samples, labels: Sequence, title: str) -> tuple[list[list[str]], list[int]]:
    """A header and a row for each distinct sample, and the count of each.

    There is a column for each of an event's named entries, and for each cause.
    """
    variables = getattr(labels, "variables", ())
    head = list(map(str, variables)) or [title]
    events: list = list(samples.counts)
    cells = {event: tuple(map(str, event if variables else [event])) for event in events}
    if not samples.causes:
        return [head, *map(list, cells.values())], list(samples.counts.values())
    taken = {*head, "count"}
    head += [f"cause {name}" if name in taken else name for name in map(str, samples.causes[0])]
    pairs = zip(samples.events, samples.causes, strict=True)
    counts = Counter((event, tuple(map(str, cause.values()))) for event, cause in pairs)
    places = {event: place for place, event in enumerate(cells)}
    rows = sorted(counts, key=lambda row: (places[row[0]], -counts[row]))
    return [head, *([*cells[event], *cause] for event, cause in rows)], [counts[r] for r in rows]


def as_table(samples: Samples, labels: Sequence = ()) -> str:
    """The events and their counts, for a terminal. ``labels`` are the model's."""
    cells, numbers = _rows(samples, labels, "event")
    rows = [list(map(printable, row)) for row in cells]
    widths = [min(max(map(len, column)), 60) for column in zip(*rows, strict=True)]
    counts = ["count", *(f"{count:,}" for count in numbers)]
    lines = [
        f"{'  '.join(map(str.ljust, row, widths))} {count:>10}"
        for row, count in zip(rows, counts, strict=True)
    ]
    lines += ["", cause_summary(samples.causes)] if samples.causes else []
    calls = counted(samples.sampler_calls, "sampler call")
    total = f"{counted(len(samples.events), 'sample')} for {calls}"
    scope = samples._origin() | scope_rows(samples.band, samples.exact_device)
    return "\n".join([*lines, "", *(f"{name}: {text}" for name, text in scope.items()), total])


def as_csv(samples: Samples, labels: Sequence = ()) -> bytes:
    """The samples as CSV for a spreadsheet, which runs no label as a formula."""
    text, (rows, counts) = io.StringIO(), _rows(samples, labels, "label")
    width = len(rows[0]) - len(samples.causes[0] if samples.causes else ())
    for row, count in zip(rows, ["count", *counts], strict=True):
        # A label is text, whatever it looks like, but a cause such as -2.5 stays a number.
        causes = (cell if as_number(cell) is not None else _inert(cell) for cell in row[width:])
        csv.writer(text).writerow([*map(_inert, row[:width]), *causes, count])
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _inert(cell: str) -> str:
    return "'" + cell if FORMULA.match(cell) else cell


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
