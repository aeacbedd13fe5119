"""Arithmetic on whole numbers that are too many to list: its range, and its value on arrays."""

import itertools
import operator
from collections.abc import Callable, Sequence

import numpy as np

from ..graph import COMPARISONS, Role
from .values import Lattice

_RISING_OR_FALLING: dict[Role | None, Callable] = {  # in each operand, so extremes lie at corners
    Role.ADD: operator.add,
    Role.SUBTRACT: operator.sub,
    Role.MULTIPLY: operator.mul,
    Role.FLOOR_DIVIDE: operator.floordiv,
    Role.NEGATE: operator.neg,
    Role.SAME: operator.pos,
    Role.WHOLE: operator.pos,
}
_OTHERS: dict[Role | None, Callable] = {
    Role.REMAINDER: operator.mod,
    Role.ABSOLUTE: abs,
    Role.CHOOSE: np.where,
}


def is_arithmetic(role: Role | None, operands: Sequence[Lattice | None]) -> bool:
    """Whether a circuit can compute this from the operands' numbers, with no table."""
    lattices = [lattice for lattice in operands if lattice is not None]
    if len(lattices) < len(operands):
        return False
    if role in (Role.FLOOR_DIVIDE, Role.REMAINDER, Role.WHOLE) and not all(map(is_whole, lattices)):
        return False
    if role in (Role.FLOOR_DIVIDE, Role.REMAINDER):
        return not lattices[1].last and lattices[1].low > 0
    return role in _RISING_OR_FALLING or role in _OTHERS or role in COMPARISONS


def is_whole(lattice: Lattice) -> bool:
    """Whether it holds whole numbers alone."""
    return lattice.low.denominator == lattice.step.denominator == 1


def reach(role: Role | None, operands: Sequence[Lattice]) -> tuple[int, int]:
    """The least and the greatest result."""
    ends = [(int(lattice.low), int(lattice.high)) for lattice in operands]
    if role in COMPARISONS:
        return 0, 1
    if role is Role.REMAINDER:
        return 0, ends[1][0] - 1
    if role is Role.ABSOLUTE:
        return max(ends[0][0], -ends[0][1], 0), max(map(abs, ends[0]))
    if role is Role.CHOOSE:
        corners = [*ends[1], *ends[2]]
    else:
        corners = [_RISING_OR_FALLING[role](*corner) for corner in itertools.product(*ends)]
    return min(corners), max(corners)


def computed(role: Role | None, operands: Sequence[np.ndarray]) -> np.ndarray:
    """The results for arrays of operands."""
    if role in COMPARISONS:
        return COMPARISONS[role](*(*operands, 0)[:2])
    return (_RISING_OR_FALLING | _OTHERS)[role](*operands)
