"""Opening a table. Arrow is loaded only then."""

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .. import memory
from .layout import File, Layout

if TYPE_CHECKING:
    from .reader import Reader


def opened(file: File, wanted: Sequence, missing: Any, layout: Layout) -> "Reader":
    """A reader of the file, in which the columns ``wanted`` will be asked for."""
    if "pyarrow.compute" not in sys.modules:  # whose libraries must fit under a ulimit
        memory.require(250_000_000, "Loading the reader of files", "Raise the limit.")
        if memory.available() < 4e9:  # Arrow's own allocator reserves a gigabyte of addresses.
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from .reader import Reader

    return Reader(file, wanted, missing, layout)
