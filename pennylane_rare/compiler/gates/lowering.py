"""The circuit of a compiled program: each step by arithmetic or by a table, as costs less."""

from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ...circuits.codes import bits_for
from ..operations import CHOOSE
from ..outputs import ExactTable, Output, steps_of
from ..tables.rows import distinct_rows
from ..tables.steps import (
    Arithmetic,
    Choice,
    Lattice,
    Lookup,
    Operand,
    Rounded,
    Span,
    Step,
    Steps,
    Values,
    View,
    is_arithmetic,
    places_of,
    values_of,
    variable_of,
)
from .arithmetic import Builder, Calculator, Number, Take
from .instructions import Netlist, Wires

_SPARE_WIRES = 1  # that a variable may take beyond those of its rank, to hold its own number
_SAVED_WIRES = 2  # from which a table is addressed by a summary of a variable, not by all of it
# The cases of a table that take as many Toffolis as arithmetic does for each wire.
_CASES_PER_WIRE = 4
_EXACT_FLOATS = 2.0**50  # whole numbers up to here, and their differences, are not rounded


class _Register(NamedTuple):
    """Wires, and what they hold for each value of a step; ``None`` if that is its own place."""

    wires: Wires
    codes: np.ndarray | None

    def at(self, places: np.ndarray) -> np.ndarray:
        return places if self.codes is None else self.codes[places]


def netlist_of(
    steps: Steps,
    order: list[int],
    events: list[Output],
    causes: list[Output],
    packed: ExactTable | None,
) -> Netlist:
    """The circuit that draws some outputs. With a ``packed`` table, an event is its place there."""
    variables = [index for index in order if not isinstance(steps[index], View)]
    last_use = {parent: index for index in variables for parent in steps[index].parents}
    for index in steps_of(events + causes):
        last_use.pop(variable_of(steps, index), None)
    lowering = _Lowering(steps, builder := Builder())
    for index in variables:
        lowering.add(index, [v for v in steps[index].parents if last_use.get(v) == index])
    of_events, of_causes = (list(map(lowering.output, each)) for each in (events, causes))
    if packed is not None:
        wires = builder.kept(bits_for(count := len(packed.chances)))
        builder.look_up(of_events, packed.parts, np.arange(count), wires)
        of_events = [wires]
    first, second = (
        tuple(wire for wires in each for wire in wires[::-1]) for each in (of_events, of_causes)
    )
    others = tuple(sorted(set(range(builder.kept_wires)) - {*first, *second}))
    scratch = tuple(range(-builder.scratch_wires, 0))
    return Netlist(builder.instructions, first, second, others, scratch)


class _Lowering:
    """The registers of the steps so far, to which it adds one step after another."""

    def __init__(self, steps: Steps, builder: Builder) -> None:
        self._steps, self._builder = steps, builder
        self._registers: dict[int, _Register] = {}
        self._shown: set[int] = set()  # wires that outputs have taken

    def add(self, index: int, dying: list[int]) -> None:
        """The gates of a variable. It may overwrite the ``dying`` ones."""
        step = self._steps[index]
        if isinstance(step, Choice):
            self._registers[index] = self._drawn(step)
        elif isinstance(step, Rounded):
            self._registers[index] = self._rounded(step)
        elif number := self._increased(step, dying):
            self._registers[index] = _holding(number, step.values)
        elif self._is_arithmetic(step):
            self._registers[index] = _holding(self._calculated(step, dying), step.values)
        else:
            assert isinstance(step, Lookup)
            self._registers[index] = register = self._register_for(step.values)
            with self._builder.meanwhile(partial(self._address, step)) as (wires, codes):
                cases = _consistent(codes, register.at(step.results))
                self._builder.look_up(wires, *cases, register.wires)

    def _register_for(self, values: Values) -> _Register:
        codes, width = values.classes, int(values.classes.max()).bit_length()
        if values.on_lattice and values.on_lattice[0].last.bit_length() <= width + _SPARE_WIRES:
            codes = values.on_lattice[1]
        return _Register(self._builder.kept(int(codes.max()).bit_length()), codes)

    def _drawn(self, step: Choice) -> _Register:
        register = self._register_for(step.values)
        outcomes, chances = (
            np.split(each, step.starts[1:-1]) for each in (register.at(step.outcomes), step.chances)
        )
        laws = list(zip(outcomes, chances, strict=True))
        alike: dict[tuple, int] = {}
        numbers = [alike.setdefault((o.tobytes(), c.tobytes()), k) for k, (o, c) in enumerate(laws)]
        if register.wires:
            with self._builder.meanwhile(partial(self._address, step)) as (wires, codes):
                cases = _consistent(codes, np.array(numbers)[step.laws])
                between = step.holds_between
                if between is not None:
                    between = between[distinct_rows(codes, len(between))[0]]
                self._builder.draw(wires, *cases, register.wires, laws, step.row, between)
        return register

    def _rounded(self, step: Rounded) -> _Register:
        builder = self._builder
        with builder.meanwhile(
            lambda: [self._number(each, builder.scratch) for each in step.operands]
        ) as operands:
            return _Register(step.rule.build(builder, operands), None)

    def _summary(self, step: Step, parent: int) -> np.ndarray | None:
        """For each value of a parent, as much as the step can tell of it, if that is far less."""
        seen = [
            each
            for each in step.operands
            if isinstance(each, int) and variable_of(self._steps, each) == parent
        ]
        if parent in seen:
            return None
        views = [view for each in seen if isinstance(view := self._steps[each], View)]
        columns = [view.values.classes[view.results] for view in views]
        summary = distinct_rows(columns, len(columns[0]))[1]
        saved = len(self._registers[parent].wires) - int(summary.max()).bit_length()
        return summary if saved >= _SAVED_WIRES else None

    def _address(self, step: Lookup | Choice) -> tuple[list[Wires], list[np.ndarray]]:
        """The registers that a step's table is looked up by, and what they hold in each case."""
        registers = []
        for parent in step.parents:
            if (summary := self._summary(step, parent)) is None:
                registers.append(self._registers[parent])
            else:
                wires = self._written(parent, summary, self._builder.scratch)
                registers.append(_Register(wires, summary))
        columns = zip(registers, step.cases.columns, strict=True)
        return [each.wires for each in registers], [each.at(column) for each, column in columns]

    def _written(self, variable: int, entries: np.ndarray, take: Take, width: int = 0) -> Wires:
        """New wires that hold an entry for each of a variable's values."""
        source, wires = self._registers[variable], take(width or int(entries.max()).bit_length())
        cases = _consistent([source.at(np.arange(len(entries)))], entries)
        self._builder.look_up([source.wires], *cases, wires)
        return wires

    def _is_arithmetic(self, step: Step) -> bool:
        """Whether arithmetic gives this step, and should."""
        if isinstance(step, Arithmetic):
            return True
        assert isinstance(step, Lookup | View)
        lattices = [values_of(self._steps, each).lattice for each in step.operands]
        if step.values.lattice is None or not is_arithmetic(step.operation, lattices):
            return False
        if not (gates := step.operation.rule("gates")).is_sum:
            width = max(lattice.last.bit_length() for lattice in lattices if lattice)
            rounds = width if gates.is_quadratic else 1
            if self._count_cases(step) <= _CASES_PER_WIRE * width * rounds:
                return False
        return self._agrees(step)

    def _count_cases(self, step: Lookup | View) -> int:
        """About the number of leaves that the step's table would have."""
        if isinstance(step, View):
            order = np.argsort(self._registers[step.parents[0]].at(np.arange(len(step.results))))
            return int(np.count_nonzero(np.diff(step.values.classes[step.results[order]]))) + 1
        columns = [
            column if (summary := self._summary(step, parent)) is None else summary[column]
            for parent, column in zip(step.parents, step.cases.columns, strict=True)
        ]
        return len(distinct_rows(columns, len(step.cases))[0])

    def _numbers(self, step: Lookup | View, operand: Operand) -> np.ndarray:
        """An operand in each of the step's cases, as floats."""
        if isinstance(operand, Values):
            return operand.floats
        columns = step.cases.columns if isinstance(step, Lookup) else [np.arange(len(step.results))]
        column = columns[step.parents.index(variable_of(self._steps, operand))]
        return self._steps[operand].values.at(places_of(self._steps, operand, column)).floats

    def _agrees(self, step: Lookup | View) -> bool:
        """Whether the step's results are those of plain numbers: NumPy's True + True is not."""
        found = step.operation.on_arrays(*(self._numbers(step, each) for each in step.operands))
        return bool(np.all(found == step.values.at(step.results).floats))

    def _increased(self, step: Step, dying: list[int]) -> Number | None:
        """A choice that only adds a constant to a dying variable, as a running maximum may."""
        if not isinstance(step, Lookup) or step.operation is not CHOOSE or not step.values.lattice:
            return None
        test, results = step.operands[0], step.values.at(step.results).floats
        if not isinstance(test, int) or self._steps[test].values.lattice is None:
            return None
        if np.abs(results).max() > _EXACT_FLOATS:
            return None
        for total in set(dying) - {variable_of(self._steps, test)}:
            if not self._steps[total].values.lattice or len(self._registers[total].wires) < 2:
                continue
            change, holds = results - self._numbers(step, total), self._numbers(step, test) != 0
            sides = [np.unique(change[holds == side]) for side in (False, True)]
            if all(len(side) == 1 for side in sides):
                otherwise, then = (Fraction(side.item()) for side in sides)
                before, flag = (self._number(each, self._builder.kept) for each in (total, test))
                terms = [before, flag.times(then - otherwise), Number.constant(otherwise)]
                calculator = Calculator(self._builder, self._builder.kept)
                return calculator.sum(terms, step.values.lattice, before.wires)
        return None

    def _calculated(self, step: Step, dying: list[int]) -> Number:
        """A variable by arithmetic. Operands that need gates of their own are undone afterwards."""
        builder, lattice = self._builder, _lattice(step.values)
        operands: list[Operand | Number] = list(step.operands)
        spare: Wires = ()
        if step.operation.rule("gates").is_sum:
            drawn = [each for each in step.operands if isinstance(each, int)]
            widest = max(drawn, key=lambda each: _lattice(self._steps[each].values).last)
            variable = variable_of(self._steps, widest)
            if variable in dying and len(drawn) == len(step.parents):
                # The sum overwrites this operand, so it must be one that is never undone.
                total = operands[operands.index(widest)] = self._number(widest, builder.kept)
                spare = total.wires

        def numbers() -> list[Number]:
            return [
                each if isinstance(each, Number) else self._number(each, builder.scratch)
                for each in operands
            ]

        with builder.meanwhile(numbers) as found:
            result = Calculator(builder, builder.kept).of(step.operation, found, lattice, spare)
        return self._on(lattice, result) if isinstance(step.values, Span) else result

    def _on(self, lattice: Lattice, number: Number) -> Number:
        """A number of whole steps, on the very lattice of a `Span`."""
        return Calculator(self._builder, self._builder.kept).sum([number], lattice, number.wires)

    def _number(self, operand: Operand, take: Take) -> Number:
        """An operand as a number: on its variable's wires if it can be, else on new ones."""
        values = values_of(self._steps, operand)
        lattice = _lattice(values)
        if isinstance(operand, Values) or not lattice.last:
            return Number.constant(lattice.low)
        step, variable = self._steps[operand], variable_of(self._steps, operand)
        register = self._registers[variable]
        if isinstance(values, Span):
            return Number.on(register.wires, lattice)
        places = np.arange(len(self._steps[variable].values))
        points = _points(values)[places_of(self._steps, operand, places)]
        line = _line_through(register.at(places), points)
        # A truth value must be one wire, since it serves as a control.
        if line and (lattice.last > 1 or len(register.wires) == 1):
            origin, slope = (lattice.step * each for each in line)
            return Number(register.wires, lattice.low + origin, slope, lattice.low, lattice.high)
        if isinstance(step, View) and lattice.last > 1 and self._is_arithmetic(step):
            operands = [self._number(each, take) for each in step.operands]
            found = Calculator(self._builder, take).of(step.operation, operands, lattice)
            if found.step == lattice.step:
                return found
        return Number.on(self._written(variable, points, take), lattice)

    def output(self, output: Output) -> Wires:
        """Wires that hold the output's code, and no other output."""
        builder, width = self._builder, output.width
        if output.step is None:
            return builder.kept(width)
        variable = variable_of(self._steps, output.step)
        wires, codes = self._registers[variable]
        if codes is not None or output.codes is not None:
            places = np.arange(len(self._steps[variable].values))
            wanted = output.coded(places_of(self._steps, output.step, places))
            if not np.array_equal(wanted, self._registers[variable].at(places)):
                return self._converted(output, variable, wanted)
        if self._shown.isdisjoint(wires):
            self._shown.update(wires)
            return (wires + builder.kept(max(width - len(wires), 0)))[:width]
        copy = builder.kept(width)
        builder.add(copy, [(wire,) for wire in wires])
        return copy

    def _converted(self, output: Output, variable: int, wanted: np.ndarray) -> Wires:
        builder, width = self._builder, output.width
        if output.step is None or output.lattice is None or len(wanted) <= _CASES_PER_WIRE * width:
            return self._written(variable, wanted, builder.kept, width)
        with builder.meanwhile(partial(self._number, output.step, builder.scratch)) as number:
            wires = Calculator(builder, builder.kept).sum([number], output.lattice).wires
        return wires + builder.kept(width - len(wires))


def _lattice(values: Values | Span) -> Lattice:
    assert values.lattice is not None
    return values.lattice


def _points(values: Values) -> np.ndarray:
    assert values.on_lattice is not None
    return values.on_lattice[1]


def _holding(number: Number, values: Values | Span) -> _Register:
    """The register of a step whose value is this number."""
    if isinstance(values, Span):
        return _Register(number.wires, None)
    lattice, points = _lattice(values), _points(values)
    start = int((lattice.low - number.origin) / number.step)
    stride = int(lattice.step / number.step)
    return _Register(number.wires, start + stride * points)


def _line_through(codes: np.ndarray, points: np.ndarray) -> tuple[int, int] | None:
    """Whole a and b with ``points == a + b * codes``, if there are some."""
    low, high = codes.argmin(), codes.argmax()
    slope = int(points[high] - points[low]) // max(int(codes[high] - codes[low]), 1)
    if not np.array_equal(points - points[low], slope * (codes - codes[low])):
        return None
    return int(points[low]) - slope * int(codes[low]), slope


def _consistent(
    codes: list[np.ndarray], entries: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each case once. Equal numbers of different types share a code, and so must act alike."""
    rows, which = distinct_rows(codes, len(entries))
    if not np.array_equal(entries[rows][which], entries):
        raise ValueError(
            "The program has no circuit: one of its variables holds equal numbers of different "
            "types, such as True and np.True_, and treats them differently. Convert it with int()."
        )
    return [column[rows] for column in codes], entries[rows]
