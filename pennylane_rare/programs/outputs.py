"""How each single value of a program's result is named, and written in bits."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..circuits.codes import bits_for
from ..circuits.points import Points
from .graph import Failure, Node, Place, Untraceable
from .operations import NOTHING
from .tables.analysis import Analysis
from .tables.steps import variable_of
from .tables.values import FLOAT, KINDS, Lattice, Span, Values

_SPARE_WIRES = 1  # that a number may take beyond those of its rank, if that saves a lookup
_SUM_WIRES = 20  # that a sum may take, so that it stays where its adders leave it


class Output(NamedTuple):
    """One single value of the result.

    Attributes:
        step: Its step, or ``None`` for a constant.
        names: What each code stands for, in plain Python types.
        codes: The code of each of the step's values; ``None`` if that is its own place.
        lattice: The numbers of the codes, if they lie on one.
    """

    step: int | None
    names: Sequence[Hashable]
    codes: np.ndarray | None = None
    lattice: Lattice | None = None

    @property
    def width(self) -> int:
        """The number of wires that the output takes."""
        return bits_for(len(self.names))

    def coded(self, places: np.ndarray) -> np.ndarray:
        """The codes of these values of the step."""
        return places if self.codes is None else self.codes[places]


def output_of(leaf: Any, analysis: Analysis, place: Place, is_event: bool) -> Output:
    """The output for an analysed node or a constant, in the result of the function at ``place``."""
    if type(leaf) is not Node:
        return Output(None, (_name(leaf, place, is_event),))
    values = analysis.steps[leaf.index].values
    if isinstance(values, Span):
        return Output(leaf.index, _unlisted_points(values), None, values.lattice)
    if values.on_lattice is not None:
        lattice, codes = values.on_lattice
        gates = analysis.steps[variable_of(analysis.steps, leaf.index)].operation.gates
        is_sum = gates is not None and gates.is_sum
        room = max(bits_for(len(values)) + _SPARE_WIRES, is_sum * _SUM_WIRES)
        if bits_for(lattice.last + 1) <= room:
            return Output(leaf.index, _points(lattice, values), codes, lattice)
    decoded = analysis.evaluator.book.decoded(values)
    # A failure that is left here lies on no path that is known to occur.
    found = [
        value if type(value) is Failure else _name(value, leaf.place, is_event) for value in decoded
    ]
    ranks = {name: rank for rank, name in enumerate(_in_order(found))}
    return Output(leaf.index, tuple(ranks), np.array([ranks.get(name, 0) for name in found]))


def _unlisted_points(span: Span) -> Sequence:
    (low, step, last), kind = span.lattice, KINDS[span.kind]
    if not span.lattice.is_whole:
        return Points(float(low), float(step), last + 1)
    wholes = range(int(low), int(span.lattice.high) + 1, int(step))
    return (False, True) if kind in (bool, np.bool_) else wholes


def _points(lattice: Lattice, values: Values) -> Sequence:
    steps = np.arange(lattice.last + 1)
    if values.kinds.max() >= FLOAT:
        return tuple((float(lattice.low) + float(lattice.step) * steps).tolist())
    wholes = range(int(lattice.low), int(lattice.high) + 1, int(lattice.step))
    are_truths = all(KINDS[kind] in (bool, np.bool_) for kind in np.unique(values.kinds))
    return tuple(map(bool, wholes)) if are_truths else wholes


def _in_order(names: list) -> list:
    distinct = [name for name in dict.fromkeys(names) if type(name) is not Failure]
    if {type(name) for name in distinct} == {int, float} and all(map(_is_a_float, distinct)):
        distinct = list(map(float, distinct))
    try:
        return sorted(distinct)
    except TypeError:
        return distinct


def _is_a_float(number: float) -> bool:
    return type(number) is float or (abs(number) < 2**1000 and float(number) == number)


def _name(value: Any, place: Place, is_event: bool) -> Hashable:
    value = value.item() if isinstance(value, np.generic) else 0 if value is NOTHING else value
    if isinstance(value, tuple | np.ndarray) or not isinstance(value, Hashable):
        raise Untraceable(
            place,
            f"the result holds a {type(value).__name__} where a single value is expected, so its "
            "shape changes or is not allowed. On every path return one number or truth value, or "
            "equally long tuples of them, or a dict of those with the same keys.",
        )
    if is_event and (value is None or (isinstance(value, float) and math.isnan(value))):
        raise Untraceable(
            place,
            f"the result can be {value}, which is no event. Return a number on every path, such as "
            "-1 for none.",
        )
    return value
