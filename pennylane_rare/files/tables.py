"""What callers see of the reading of tables. Arrow is loaded only when one is opened."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .. import memory
from .formats import File

if TYPE_CHECKING:
    from .reader import Reader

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

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")


@contextlib.contextmanager
def naming(file: File) -> Iterator[None]:
    """Put the file's name before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else "input"
        raise ValueError(f"{'standard input' if name == '-' else name}: {error}") from None


def opened(file: File, wanted: Sequence, missing: Any, layout: Layout) -> "Reader":
    """A reader of the file, in which the columns ``wanted`` will be asked for."""
    if "pyarrow.compute" not in sys.modules:  # whose libraries must fit under a ulimit
        memory.require(250_000_000, "Loading the reader of files", "Raise the limit.")
        if memory.available() < 4e9:  # Arrow's own allocator reserves a gigabyte of addresses.
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from .reader import Reader

    return Reader(file, wanted, missing, layout)
