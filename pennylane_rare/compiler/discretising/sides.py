"""The side of a point on which a draw must lie for a comparison to hold, and the chance of that."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..distributions.laws import Family, Interval, Outcomes, normal_between, possible
from ..graph import Failure, sees_failures
from ..operations import MINIMUM, Operation, operation_of

MIRRORED: dict[Callable, Callable] = {
    operator.lt: operator.gt,
    operator.le: operator.ge,
    operator.gt: operator.lt,
    operator.ge: operator.le,
    operator.eq: operator.eq,
    operator.ne: operator.ne,
}


class Side(NamedTuple):
    """The numbers above a point, or those below it, with or without the point itself."""

    point: float
    above: bool
    closed: bool

    def holds(self, value: float) -> bool:
        """Whether the value lies on this side."""
        return self.closed if value == self.point else (value > self.point) == self.above


_EVERYWHERE, _NOWHERE = Side(-math.inf, True, True), Side(math.inf, True, False)


def side_of(relation: Callable, bound: Any) -> Side:
    """The side of the bound on which ``relation(x, bound)`` holds."""
    if math.isnan(bound):
        return _NOWHERE
    above, closed = relation in (operator.gt, operator.ge), relation in (operator.le, operator.ge)
    return Side(float(bound), above, closed)


def undone(operation: Operation, position: int, side: Side, other: Any = None) -> Side:
    """The side on which the operand at ``position`` must lie, for a result on ``side``."""
    if other is not None and (not (other := float(other)) or not math.isfinite(other)):
        pairs = [(other, x) if position else (x, other) for x in (-1.0, 1.0)]
        first, second = (operation.on_arrays(*pair) for pair in pairs)
        if first == second or math.isnan(first):  # whatever x is
            return _EVERYWHERE if not math.isnan(first) and side.holds(first) else _NOWHERE
        if other:
            raise ArithmeticError(f"a continuous draw is scaled by {other}")
    point, flips = operation.rule("inverse")(side.point, position, other)
    return Side(point, side.above != flips, side.closed)


def verdict(relation: Callable, value: Any, bound: Any) -> bool | None:
    """Whether the relation holds; ``None`` for a NaN, which an extreme may pass on or drop."""
    return None if value != value else bool(relation(value, bound))


def of_extreme(
    function: Callable, side: Side, first: bool | None, second: bool | None
) -> bool | None:
    """Whether the maximum or minimum of two values lies on a side, from the `verdict` of each."""
    if first is None or second is None:  # Python keeps the first, and NumPy the NaN
        return None if isinstance(function, np.ufunc) else first
    is_maximum = operation_of(function) is not MINIMUM
    return (first or second) if is_maximum == side.above else (first and second)


def narrowed(family: Family, before: Interval, side: Side, holds: bool) -> Interval:
    """The interval of a draw, once it is known to lie on this side or not."""
    point = side.point
    if family.is_whole and math.isfinite(point):
        point = math.ceil(point) - 1 / 2 if side.above == side.closed else math.floor(point) + 1 / 2
    point = min(max(point, before.low), before.high)
    return Interval(point, before.high) if side.above == holds else Interval(before.low, point)


def normals_on(family: Family, _: Interval, side: Side, *parameters: float) -> Interval:
    """The interval of the normal behind a draw, if the draw is on this side."""
    ends = np.array(narrowed(family, family.support, side, True))
    under, over = family.below(ends, *parameters), family.above(ends, *parameters)
    low, high = normal_between(under, over).tolist()
    return Interval(low, math.inf) if side.above else Interval(-math.inf, high)


@sees_failures
def after(
    family: Family, before: Interval, side: Side | Failure, holds: bool | Failure
) -> Interval:
    """The interval of a draw after a comparison, as by `narrowed`.

    A comparison that fails, perhaps on a path that is not taken, shows nothing.
    """
    if isinstance(side, Failure) or isinstance(holds, Failure):
        return before
    return narrowed(family, before, side, holds)


def lies_on(family: Family, before: Interval, side: Side, *parameters: float) -> Outcomes:
    """The law of whether a draw in the interval ``before`` lies on this side."""
    family.require(*parameters)
    parts = [narrowed(family, before, side, holds) for holds in (False, True)]
    if before in parts:
        return possible([parts[1] == before], [1])
    chances = [family.chance(*part, *parameters) for part in parts]
    # An interval too narrow for the digits of its chance is split by length.
    lengths = [min(high - low, 1) for low, high in parts]
    fails, holds = chances if any(chances) else lengths
    if not (fails and holds):
        return possible([bool(holds)], [1])
    return Outcomes((False, True), np.array([fails / (fails + holds), holds / (fails + holds)]))
