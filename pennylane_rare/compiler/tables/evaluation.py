"""A node's function on many combinations of operands: by arrays if it can, else one by one."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..distributions.laws import Outcomes
from ..graph import BeyondTables, Node, is_distributions
from ..operations import CHOOSE, MULTIPLY, OPAQUE, rounding_of
from .rows import distinct_rows
from .steps import FLOAT, KIND_OF, KINDS, LARGEST, OTHER, Codebook, Values, from_entries

MAX_CALLS = 3_000_000  # of functions on single values, for one program
# These two set the order in which values are met, and so their codes, which journals have kept.
_FEW = 8  # combinations, which are evaluated one by one, …
_FEW_TO_SORT = 32  # … and so many are not searched for repeats
_REMEMBERED = 1 << 14  # combinations of a node, up to which later turns of a loop reuse results
_EXACT = 1 << 53  # whole numbers that a float holds


def _is_alike_on_arrays(node: Node) -> bool:
    """Whether arrays give the very values, of one type, that single numbers give."""
    return (
        is_distributions(node.function)
        or _rounding_of(node) is not None
        or not (node.operation.is_rounded or node.operation.is_piecewise)
    )


def _rounding_of(node: Node) -> Callable | None:
    """The array form of a rounding to whole numbers, which is exact and so the same."""
    return rounding_of(node.function) if len(node.operands) == 1 else None


class Evaluator:
    """The evaluator of nodes, with the codebook of their values."""

    def __init__(self) -> None:
        self.book = Codebook()
        self._calls = 0
        self._known: dict[tuple, Any] = {}

    def results(self, node: Node, operands: Sequence[Values]) -> Values:
        """The function's value for each combination. All operands are equally long."""
        if node.operation is CHOOSE and not operands[0].kinds.any():
            test, then, otherwise = operands
            pairs = (then.kinds, otherwise.kinds), (then.bits, otherwise.bits)
            return Values(*(np.where(test.bits, *pair) for pair in pairs))
        size = len(operands[0])
        if size <= _FEW or not _is_alike_on_arrays(node):
            return self._one_by_one(node, operands)
        if all(each.kinds.min() == each.kinds.max() for each in operands):
            return self._by_arrays(node, operands) or self._one_by_one(node, operands)
        found = Values(np.empty(size, np.uint8), np.empty(size, np.int64))
        firsts, groups = distinct_rows([each.kinds for each in operands], size)
        for group in range(len(firsts)):
            (alike,) = np.nonzero(groups == group)
            some = [operand.at(alike) for operand in operands]
            part = self._by_arrays(node, some) or self._one_by_one(node, some)
            found.kinds[alike], found.bits[alike] = part.kinds, part.bits
        return found

    def laws(self, node: Node, parameters: Sequence[Values]) -> tuple[list, np.ndarray]:
        """A draw's outcomes and chances for each distinct combination, and which each one has."""

        def encoded(outcomes: Any) -> tuple[Values, np.ndarray]:
            if isinstance(outcomes, Outcomes):
                return self.book.encoded(outcomes.values), outcomes.chances
            return self.book.encoded([outcomes]), np.ones(1)

        return self._for_distinct(node, parameters, encoded)

    def _one_by_one(self, node: Node, operands: Sequence[Values]) -> Values:
        entries, which = self._for_distinct(node, operands, self.book.entry)
        return from_entries(entries).at(which)

    def _for_distinct(
        self, node: Node, operands: Sequence[Values], convert: Callable
    ) -> tuple[list, np.ndarray]:
        """The node's converted result for each distinct combination, and which each one has."""
        size = len(operands[0]) if operands else 1
        first = which = np.arange(size)
        if size > _FEW_TO_SORT:
            first, which = distinct_rows([each.distinct()[1] for each in operands], size)
        columns = [
            zip(each.kinds[first].tolist(), each.bits[first].tolist(), strict=True)
            for each in operands
        ]
        function = self.book.entry(node.function), node.place
        known = self._known if len(first) <= _REMEMBERED else {}
        if self._calls + (0 if known is self._known else len(first)) > MAX_CALLS:
            raise BeyondTables(
                node.place,
                f"the program's functions must be evaluated on more than the limit of "
                f"{MAX_CALLS:,} values. Round its numbers to whole units, or take a coarser grid.",
            )
        found = []
        for entries in zip(*columns, strict=True) if columns else [()]:
            if (result := known.get(key := (function, entries))) is None:
                self._calls += 1
                result = convert(node.computed([self.book.value(*each) for each in entries]))
                if known is self._known:
                    known[key] = result
            found.append(result)
        return found, which

    def _by_arrays(self, node: Node, operands: Sequence[Values]) -> Values | None:
        """The results for operands of one kind each; ``None`` if arrays could give other ones."""
        kinds = [int(operand.kinds[0]) for operand in operands]
        if max(kinds) >= OTHER:
            return None
        sample = node.computed([self.book.decoded(each.at(np.arange(1)))[0] for each in operands])
        if (kind := KIND_OF.get(type(sample))) is None:
            return None
        arrays = [
            each.bits.view(float) if k >= FLOAT else each.bits
            for each, k in zip(operands, kinds, strict=True)
        ]
        sizes = [int(np.abs(array).max()) for array in arrays if array.dtype != float]
        largest = math.prod(sizes) if node.operation is MULTIPLY else sum(sizes)
        if largest >= (_EXACT if max(*kinds, kind) >= FLOAT else LARGEST):
            return None
        if node.operation is not OPAQUE and node.operation.may_fail and not arrays[-1].all():
            return None
        if max(kinds) >= FLOAT and (rounding := _rounding_of(node)) is not None:
            if not (np.abs(arrays[0]) < _EXACT).all():  # nor is NaN, for which Python's raise
                return None
            found = rounding(arrays[0])
        elif node.operation is OPAQUE:
            found = arrays[0] if _rounding_of(node) else node.function(*arrays)
        elif node.operation.relation or KINDS[kind] in (int, np.int64, float, np.float64):
            found = node.operation.on_arrays(*arrays)
        else:
            return None
        bits = found.astype(float).view(np.int64) if kind >= FLOAT else found.astype(np.int64)
        return Values(np.full(len(bits), kind, np.uint8), bits)
