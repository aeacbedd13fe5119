"""What a user says about a file, and how an error in it is told."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, TypeAlias

File: TypeAlias = str | os.PathLike | IO
Column: TypeAlias = str | int

# The ' that keeps a spreadsheet from running a label as a formula.
FORMULA = re.compile(r"'*[-+=@\t\r]")


@dataclass(frozen=True)
class Layout:
    """What a user may say about how a file is written; see `Distribution.read`."""

    header: bool | None = None
    totals: bool | None = None
    row_names: bool | None = None
    newest_first: bool | None = None
    quotes: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    group: Column | Sequence[Column] | None = None
    time: Column | Sequence[Column] | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")


def listed(columns: Column | Sequence[Column] | None) -> list[Column]:
    """One column, several or none, as a list."""
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return list(columns)
    return [] if columns is None or columns is False else [columns]


@contextlib.contextmanager
def naming(file: File) -> Iterator[None]:
    """Put the file's name before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else "input"
        raise ValueError(f"{'standard input' if name == '-' else name}: {error}") from None


@contextlib.contextmanager
def readable(kind: str, way_out: str) -> Iterator[None]:
    """While a library reads a file. Damage can make it raise anything at all."""
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"this is not a readable {kind} ({cause}). {way_out}") from error


class Refusal(ValueError):
    """One of our own, which `readable` lets through."""
