"""How the single values of a program's result nest, are named, and are written in bits."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..circuits.codes import Points, bits_for
from .graph import Failure, Node, Place, Untraceable
from .operations import NOTHING
from .tables.analysis import Analysis
from .tables.rows import Block, distinct_rows
from .tables.steps import FLOAT, KINDS, Lattice, Span, Steps, Values, places_of, variable_of
from .tracing.trace import leaves_of, with_leaves

_ROUNDING = 1e-12  # floats that differ by less, relative to their size, are meant to be equal
_LEFT_OVER = 1e-18, 1e-14  # of its terms: what a sum leaves that was meant to be 0
_SPARE_WIRES = 1  # that a number may take beyond those of its rank, if that saves a lookup
_SUM_WIRES = 20  # that a sum may take, so that it stays where its adders leave it


class Output(NamedTuple):
    """One single value of the result.

    Attributes:
        step: Its step, or ``None`` for a constant.
        names: What each code stands for, in plain Python types.
        codes: The code of each of the step's values; ``None`` if that is its own place.
        lattice: The numbers of the codes, if they lie on one.
        has_joined: Whether a name stands for several floats that differ by rounding alone.
    """

    step: int | None
    names: Sequence[Hashable]
    codes: np.ndarray | None = None
    lattice: Lattice | None = None
    has_joined: bool = False

    @property
    def width(self) -> int:
        """The number of wires that the output takes."""
        return bits_for(len(self.names))

    def coded(self, places: np.ndarray) -> np.ndarray:
        """The codes of these values of the step."""
        return places if self.codes is None else self.codes[places]


class Shape(NamedTuple):
    """How the single values of a result nest. The ``pattern`` has ``None`` in place of each."""

    pattern: Any

    @classmethod
    def of(cls, result: Any) -> "Shape":
        """The shape of a result."""
        return cls(with_leaves(result, itertools.repeat(None)))

    def filled(self, values: Iterable) -> Any:
        """The result that has these single values."""
        return with_leaves(self.pattern, iter(values))

    def values_in(self, result: Any) -> list:
        """The inverse of `filled`. A result of another shape has none."""
        return leaves_of(result) if self.of(result) == self else []


class ExactTable(NamedTuple):
    """The events that can occur, in rising order.

    Attributes:
        parts: For each output, its code in each event.
    """

    parts: list[np.ndarray]
    chances: np.ndarray


def steps_of(outputs: Sequence[Output]) -> list[int]:
    """The steps of the outputs that are not constant."""
    return [output.step for output in outputs if output.step is not None]


def codes_of(
    outputs: Sequence[Output], places: Sequence[np.ndarray], count: int
) -> list[np.ndarray]:
    """The code of each output in ``count`` runs, from the values of their `steps_of`."""
    rest = iter(places)
    return [
        np.zeros(count, int) if each.step is None else each.coded(next(rest)) for each in outputs
    ]


def bits_of(outputs: Sequence[Output], codes: Sequence[np.ndarray]) -> np.ndarray:
    """The outputs' codes side by side, as rows of bits."""
    columns = [
        (code >> shift & 1).astype(np.uint8)
        for output, code in zip(outputs, codes, strict=True)
        for shift in reversed(range(output.width))
    ]
    return np.stack(columns).T


def event_rows(
    block: Block, steps: Steps, outputs: list[Output]
) -> tuple[list[np.ndarray], np.ndarray]:
    """The `ExactTable.parts` of the events in a block, and which of those events each row has."""
    places = [
        places_of(steps, index, block.columns[variable_of(steps, index)])
        for index in steps_of(outputs)
    ]
    codes = codes_of(outputs, places, len(block))
    rows, which = distinct_rows(codes, len(block))
    return [code[rows] for code in codes], which


def output_of(
    leaf: Any, analysis: Analysis, place: Place, is_event: bool, joins_floats: bool = False
) -> Output:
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
    names = _in_order(found)
    meant = _but_for_rounding(names) if joins_floats else names
    distinct = {name: rank for rank, name in enumerate(dict.fromkeys(meant))}
    ranks = dict(zip(names, map(distinct.__getitem__, meant), strict=True))
    codes = np.array([ranks.get(name, 0) for name in found])
    return Output(leaf.index, tuple(distinct), codes, has_joined=len(distinct) < len(names))


def _but_for_rounding(names: list) -> list:
    """Rising names, with the shortest in place of floats that differ by rounding alone."""
    if len(names) < 2 or not all(type(name) is float for name in names):
        return names
    sizes = np.pad(np.abs(np.nan_to_num(names, posinf=0, neginf=0)), 1)
    gaps, own = np.diff(names), np.maximum(sizes[1:-2], sizes[2:-1])
    # Where terms have cancelled, what is left is as great as the last digits of the neighbours.
    around = np.maximum(sizes[:-3], sizes[3:])
    is_left_over = (_LEFT_OVER[0] * around < gaps) & (gaps < _LEFT_OVER[1] * around)
    starts = np.flatnonzero((gaps >= _ROUNDING * own) & ~is_left_over) + 1
    meant = list(names)
    for start, end in itertools.pairwise([0, *starts.tolist(), len(names)]):
        if end - start > 1:
            shortest = min(names[start:end], key=lambda name: len(repr(name)))
            meant[start:end] = [shortest] * (end - start)
    return meant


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
