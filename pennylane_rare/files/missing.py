"""Missing values: an error by default, and otherwise left out and counted."""

import contextlib
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import MARKERS, note


class Missing:
    """The argument ``missing``: ``None``, "skip", or further markers, which skip too."""

    def __init__(self, given: Any) -> None:
        self.skips = given is not None
        listed = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        markers = list(given) if listed else []
        is_valid = all(isinstance(marker, str | Real) for marker in markers)
        if not (is_valid if listed else given in (None, "skip")):
            rule = "missing must be 'skip' or a list of markers such as [-99.99]"
            raise ValueError(f"{rule}, not {given!r}.")
        self.words, self.numbers = [str(marker).strip() for marker in markers], []
        for word in self.words:
            with contextlib.suppress(ValueError):
                self.numbers.append(float(word))

    def among(self, text: pa.ChunkedArray, usual: bool) -> np.ndarray:
        """Which cells are empty or listed, or, if ``usual``, are a marker such as NA."""
        found = pc.is_in(text, pa.array(["", *self.words]))
        if usual:
            found = pc.or_(found, pc.is_in(pc.ascii_lower(text), pa.array(MARKERS)))
        return np.asarray(found)

    def settle(self, gaps: np.ndarray, lines: np.ndarray, text: Any, what: str) -> None:
        """Refuse these gaps or tell of them. ``text`` has the cells, each a ``what``."""
        if not gaps.any():
            return
        cell, line = str(text[int(gaps.argmax())]), lines[gaps.argmax()]
        if not self.skips:
            cause = f"{cell!r} is not a number" if cell else f"the {what} is missing"
            raise ValueError(f"line {line}: {cause}. Set missing='skip' to leave such rows out.")
        if gaps.all():
            raise ValueError(f"every {what} is missing.")
        note(f"Missing {what}s are left out: {gaps.sum():,} of {len(gaps):,}, from line {line}.")
