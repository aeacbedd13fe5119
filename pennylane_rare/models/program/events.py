"""The labels of a program's events."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...compiler.compiled import Compiled
from ...compiler.tracing.trace import leaves_of, with_leaves
from ..labels import Listed, Tuples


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
