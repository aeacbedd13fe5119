"""What is known of each node once its values are: plain arrays, and none of the user's code.

A node that is a function of one other *variable* alone is a `View`: it only renames that one's
values, and needs neither a column nor a wire. Every other step is a variable. A step is known by
the index of its node, and a value by its place in the step's ``values``.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..operations import Operation
from .values import Lattice, Span, Values

_DENSE = 32  # keys for each one that occurs, up to which all of them get an entry

Operand: TypeAlias = int | Values  # a step, or one constant value


@dataclass(frozen=True, eq=False)
class Cases:
    """The combinations of some variables' values that can occur.

    Attributes:
        keys: Each as one number, rising. The variables are its digits, to the bases ``sizes``.
    """

    sizes: tuple[int, ...]
    keys: np.ndarray

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def columns(self) -> list[np.ndarray]:
        """The value of each variable in each case."""
        return list(np.unravel_index(self.keys, self.sizes)) if self.sizes else []

    def places(self, keys: np.ndarray) -> np.ndarray:
        """Which case each key is; −1 for none."""
        places = self.keys.searchsorted(keys).clip(None, len(self) - 1)
        return np.where(self.keys[places] == keys, places, -1)

    def reader(self, entries: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A fast function from the keys of cases to their entries."""
        if (size := math.prod(self.sizes)) > _DENSE * len(self):
            return lambda keys: entries.take(self.keys.searchsorted(keys))
        dense = np.zeros(size, entries.dtype)
        dense[self.keys] = entries
        return dense.take


def keys_of(columns: Sequence[np.ndarray], sizes: Sequence[int], count: int) -> np.ndarray:
    """The key of each of ``count`` rows, as `Cases` numbers them."""
    if not columns:
        return np.zeros(count, np.intp)
    keys = columns[0]
    for column, size in zip(columns[1:], sizes[1:], strict=True):
        keys = np.multiply(keys, size, dtype=np.int64)
        keys += column
    return keys


@dataclass(frozen=True, eq=False)
class Step:
    """A node whose values are known.

    Attributes:
        parents: The variables that it is computed from.
        operation: What its function does with the ``operands``, if that is known.
    """

    values: Values | Span
    parents: tuple[int, ...]
    operation: Operation
    operands: tuple[Operand, ...]


@dataclass(frozen=True, eq=False)
class View(Step):
    """A step that has the value ``results[k]`` where its one parent has the value k."""

    values: Values
    results: np.ndarray


@dataclass(frozen=True, eq=False)
class Lookup(Step):
    """A step that has the value ``results[k]`` in the k-th of its parents' cases."""

    values: Values
    cases: Cases
    results: np.ndarray


@dataclass(frozen=True, eq=False)
class Choice(Step):
    """A draw. In the k-th of its parents' cases it follows the law ``laws[k]``.

    Law j gives the ``outcomes`` from ``starts[j]`` up to ``starts[j + 1]``, with those ``chances``.

    Attributes:
        row: Which of the function's draws it is. Its outcomes rise with that one's normal.
        holds_between: For a comparison, whose outcomes need not rise: in each case, the two normals
            between which it is true.
    """

    values: Values
    cases: Cases
    laws: np.ndarray
    starts: np.ndarray
    outcomes: np.ndarray
    chances: np.ndarray
    row: int = 0
    holds_between: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Arithmetic(Step):
    """A number that is computed, with no list of cases. Its operation says all, and is exact."""

    values: Span


class Rule(Protocol):
    """How a `Rounded` step is computed. `fixed_point.rules` has them all."""

    def build(self, builder: Any, operands: Sequence[Any]) -> tuple[int, ...]:
        """Add the step's gates, and give the wires that hold the place of its value."""


@dataclass(frozen=True, eq=False)
class Rounded(Arithmetic):
    """Arithmetic in fixed point, by a ``rule`` that may round and saturate."""

    rule: Rule


Steps: TypeAlias = dict[int, Step]


def is_arithmetic(operation: Operation, lattices: Sequence[Lattice | None]) -> bool:
    """Whether a circuit can compute this from operands on these lattices, with no table."""
    return operation.gates is not None and all(lattices) and operation.gates.accepts(*lattices)


def variable_of(steps: Steps, index: int) -> int:
    """The variable that a view renames, or the variable itself."""
    return step.parents[0] if isinstance(step := steps[index], View) else index


def places_of(steps: Steps, index: int, column: np.ndarray) -> np.ndarray:
    """A step's values, where its variable has these."""
    return step.results[column] if isinstance(step := steps[index], View) else column


def values_of(steps: Steps, operand: Operand) -> Values | Span:
    """The values of a step, or the one value of a constant."""
    return operand if isinstance(operand, Values) else steps[operand].values
