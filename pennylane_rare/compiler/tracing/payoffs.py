"""A comparison of a payoff, moved inside its floor, its cap and its conditions.

``max(x - d, 0) > 0`` is 0 in almost every run, and so gives no hint of how near a run has come.
``x - d > 0`` is the same event, and does.
"""

from collections.abc import Callable
from typing import Any

from ..graph import Failure, Node
from ..operations import CHOOSE, MAXIMUM, MINIMUM, SAME
from .drawn import Drawn, apply, placeholder_of, select


def compared_inside(relation: Callable, bound: float, value: Any, depth: int = 8) -> Any:
    """``relation(value, bound)`` for ``>`` or ``<``, through up to ``depth`` constant arms."""
    if type(value) is not Drawn:
        return type(value) is not Failure and bool(relation(value, bound))
    operation, operands = value.node.operation, value.node.operands
    has_constant = any(type(each) is not Node for each in operands)
    if not depth or not (operation is SAME or (operation.is_piecewise and has_constant)):
        return apply(relation, value, bound)
    arms = operands[1:] if operation is CHOOSE else operands
    holds = [compared_inside(relation, bound, placeholder_of(arm), depth - 1) for arm in arms]
    if operation in (MAXIMUM, MINIMUM):
        either_suffices = (operation is MAXIMUM) == relation(1, 0)
        first, second = holds
        return select(first, True, second) if either_suffices else select(first, second, False)
    return select(placeholder_of(operands[0]), *holds) if operation is CHOOSE else holds[0]
