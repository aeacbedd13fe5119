"""Which nodes are functions of one real value, and such a function on arrays.

A chain of operations on one value is one curve, however long it is. Nothing within it needs a
register, so a cap also tames what came before it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..graph import Failure, Node, key_of
from ..operations import ADD, DIVIDE, MULTIPLY, NEGATE, SAME, SUBTRACT
from ..runs.columns import as_floats
from ..runs.forms import Failing, array_form
from .rewriting import OFFSETS, Rewritten


def is_affine(node: Node) -> bool:
    """Whether the node only adds its drawn operands, shifts them or scales them."""
    operation = node.operation
    if operation in (MULTIPLY, DIVIDE):
        return len(node.inputs) == 1 and (operation is MULTIPLY or type(node.operands[0]) is Node)
    return operation in (ADD, SUBTRACT, NEGATE, SAME)


def is_rounding(node: Node) -> bool:
    """Whether the node is a floor or the nearest whole number."""
    return any(node.function is each for each in OFFSETS)


def curves_of(program: Rewritten) -> dict[Node, Node]:
    """For each node that is best computed as a curve, the real value of which it is one."""
    roots: dict[Node, Node | None] = {}
    straight, curves = set[Node](), {}
    for node in program.nodes:
        behind = {roots.get(each) for each in node.inputs}
        root = roots[node] = behind.pop() if len(behind) == 1 and not node.is_draw else None
        if root is None and node in program.real:
            roots[node] = node
            straight.add(node)
        elif root is None or program.real.isdisjoint(node.inputs) or is_rounding(node):
            roots[node] = None if is_rounding(node) else root
        elif straight.issuperset(node.inputs) and is_affine(node):
            straight.add(node)
        elif not (straight.issuperset(node.inputs) and node.operation.relation):
            curves[node] = root
    return curves


def chain_of(node: Node, root: Node) -> list[Node]:
    """The nodes after the root, up to this one, in order."""
    found, waiting = set[Node](), [node]
    while waiting:
        if (each := waiting.pop()) is not root and each not in found:
            found.add(each)
            waiting += each.inputs
    return sorted(found, key=lambda each: each.index)


def shape_of(chain: Sequence[Node]) -> tuple:
    """What is equal for chains that compute the same function of their roots."""
    places = {node: k for k, node in enumerate(chain)}
    return tuple(
        (
            key_of(node.function),
            *(("node", places.get(x)) if type(x) is Node else key_of(x) for x in node.operands),
        )
        for node in chain
    )


def evaluated(chain: Sequence[Node], given: dict[Node, Any], count: int) -> np.ndarray:
    """The last node as floats, NaN where it fails, for columns or single values of its roots."""
    values = dict(given)
    for node in chain:
        operands = [values[each] if type(each) is Node else each for each in node.operands]
        values[node] = _on_arrays(node, operands, count)
    return as_floats(values[chain[-1]])


def _on_arrays(node: Node, operands: list, count: int) -> np.ndarray:
    operands = [np.nan if type(each) is Failure else each for each in operands]
    if (form := array_form(node.function, len(operands), set())) is not None:
        try:
            found = form(*operands)
        except (ArithmeticError, TypeError, ValueError):
            found = None
        if type(found) is Failing:
            return np.where(found.fails, np.nan, found.values)
        if np.shape(found) == (count,):
            return found
    columns = [
        each.tolist() if type(own) is Node and np.shape(each) == (count,) else [each] * count
        for own, each in zip(node.operands, operands, strict=True)
    ]
    results = np.fromiter(node.computed_all(list(zip(*columns, strict=True))), object, count)
    is_number = all(isinstance(x, int | float | np.number | np.bool_ | Failure) for x in results)
    return as_floats(results) if is_number else results
