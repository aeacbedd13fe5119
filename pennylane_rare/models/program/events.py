"""The labels of a program's events."""

import itertools
import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import users_level
from ...programs.compiled import Compiled
from ...programs.tracing.trace import leaves_of, with_leaves
from ..labels import Listed, Tuples

_ROUNDING = 1e-12  # floats that differ by less, relative to their size, are meant to be equal


@dataclass(frozen=True)
class Nested(Tuples):
    """All results of one ``shape``, with a state for each of its leaves."""

    shape: Any

    def _joined(self, names: Iterable) -> tuple:
        return with_leaves(self.shape, iter(names))

    def _parts(self, label: object) -> Sequence:
        leaves = leaves_of(label)
        return leaves if with_leaves(label, itertools.repeat(None)) == self.shape else ()


def labels_of(program: Compiled) -> Sequence[Hashable]:
    """The events that can occur; or, for a tangled program, all that its outputs could form."""
    shape, alphabets = program.shape, tuple(output.names for output in program.events)
    variables: tuple = ()
    if isinstance(shape, dict):
        shape, variables = tuple(shape.values()), tuple(shape)
    if program.table is None:
        return alphabets[0] if shape is None else Nested(variables, alphabets, shape)
    columns = [
        [names[code] for code in codes.tolist()]
        for names, codes in zip(alphabets, program.table.parts, strict=True)
    ]
    rows: Iterable = columns[0] if shape is None else zip(*columns, strict=True)
    if shape is not None and any(part is not None for part in shape):
        rows = (with_leaves(shape, iter(row)) for row in rows)
    return Listed.of(rows, program.codes, variables)


def _sizes(names: np.ndarray) -> np.ndarray:
    """The size of each two neighbours, or of those around them, as terms may have cancelled."""
    sizes = np.maximum(np.abs(names[1:]), np.abs(names[:-1]))
    around = np.pad(np.abs(names), 1)
    return np.maximum(sizes, np.maximum(around[:-3], around[3:])) if len(sizes) else sizes


def warn_of_rounding(program: Compiled) -> None:
    """Floats that differ by rounding alone are different events, each rarer than it should be."""
    for output in program.events:
        if output.lattice is None and all(type(name) is float for name in output.names):
            names = np.array([name for name in output.names if math.isfinite(name)])  # type: ignore[arg-type]
            (close,) = np.nonzero(np.diff(names) < _ROUNDING * _sizes(names))
            if len(close):
                first, second = names[close[0] : close[0] + 2].tolist()
                warnings.warn(
                    f"The results {first!r} and {second!r} differ by rounding alone, but are "
                    "different events, and so each seems rarer. Round the result, as in "
                    "round(loss, 2), or count in whole units.",
                    stacklevel=users_level(),
                )
                return
