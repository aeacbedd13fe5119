"""From a function's trace to its compiled program: exact if it can be, and else in fixed point."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arguments import integer, number
from ..errors import users_level
from .comparison import Comparer, check_on_normals
from .compiled import Compiled
from .discretising import sides
from .discretising.finite_graph import FiniteGraph, exact_part, finite_graph
from .draws import StepRunner
from .fixed_point.planner import RegisterPlanner
from .fixed_point.registers import Precision
from .fixed_point.rewriting import Rewritten
from .graph import BeyondTables, Failure, Node, Place, Untraceable, ancestors, fails_if
from .grids import TAIL_POWER, Approximation, Cells, Grid, approximation_of, by_line
from .guard import Guard
from .outputs import ExactTable, Output, Shape, event_rows, output_of, steps_of
from .runs.reading import parted
from .runs.simulation import Simulation, cause_of, quietly
from .tables.analysis import Analysis, is_coarsening
from .tables.rows import LOOSE_ROWS, MAX_ROWS, Joint
from .tables.steps import FAILED, Choice, Rounded, Steps, Values, variable_of
from .tracing.recorder import DEFAULT_TAIL, Unrolling, Use
from .tracing.trace import Trace, leaves_of, with_leaves
from .truncation import truncated_loops

_RUNS = 1 << 16  # that look for a failure, where a tangled program leaves it open
_MAX_CELLS = 1 << 16
_LEAST_TAIL = 1e-300
_LEAST_REGISTER_TAIL = 1e-30  # trial runs take a time that grows with its logarithm
_BITS = 2, 40  # floats plan the sums, and have only 53
_MAX_STEPS = 100_000  # each turn takes some of the operations that a program may have
_WITHOUT_CIRCUIT = (
    "Or pass the function itself to estimate_probability or estimate_risk, which need no circuit."
)


def require_no_failure(
    program: FiniteGraph,
    analysis: Analysis,
    place: Place,
    refusal: Callable[[Node, Failure], Untraceable],
) -> list[str]:
    """Refuse a program that can fail. Give a warning for each failure that is left open.

    The ``refusal`` is the error for a node that can be a failure.
    """
    _follow_unused(program, analysis)
    uses = [*program.uses, *(Use(leaf, ()) for leaf in leaves_of(program.result))]
    suspects = [
        use
        for use in uses
        if type(use.value) is Failure or (type(use.value) is Node and use.value in analysis.failing)
    ]
    for value, path in suspects:
        if type(value) is Failure and not path:
            raise value.refusal()
    if not (checks := [_check(program, use, place) for use in dict.fromkeys(suspects)]):
        return []
    joint, order = analysis.follow(checks, [], MAX_ROWS)
    doubtful = [check.index for check in checks if analysis.steps[check.index].values.has_failed]
    if joint.tangled_at is None:
        seen: list = [slice(None)] * len(doubtful)
    else:
        seen = StepRunner(analysis.steps, order, doubtful).run(_RUNS, np.random.default_rng(0))
    for index, places in zip(doubtful, seen, strict=True):
        for failure in _failures(analysis, index, places):
            raise refusal(program.graph.nodes[index], failure)
    left = {failure for index in doubtful for failure in _failures(analysis, index, slice(None))}
    return [
        f"{failure.place} fails for some values ({failure.error}). No run has met them, but the "
        "program is too tangled to rule that out. If a run can, its result is arbitrary."
        for failure in sorted(left, key=lambda failure: failure.place)
    ]


def _follow_unused(program: FiniteGraph, analysis: Analysis) -> None:
    """An operation can fail even if the result does not depend on it."""
    unused = [
        node
        for node, _ in program.uses
        if type(node) is Node and node.index not in analysis.steps and node.operation.may_fail
    ]
    analysis.follow_loosely(unused)  # what has too many cases is left to the guard


def _check(program: FiniteGraph, use: Use, place: Place) -> Node:
    """A node that is the failure where its path is taken, and ``None`` elsewhere."""
    conditions, wanted = [node for node, _ in use.path], tuple(holds for _, holds in use.path)
    return program.graph.operation(fails_if, [wanted, use.value, *conditions], place)


def _failures(analysis: Analysis, index: int, places: np.ndarray | slice) -> list[Failure]:
    values = analysis.steps[index].values
    assert isinstance(values, Values)
    some = values.at(np.unique(np.arange(len(values))[places]))
    return analysis.evaluator.book.decoded(some.at(some.kinds == FAILED))


@dataclass(frozen=True)
class Compiler:
    """A compiler, with what it may approximate. With neither a grid nor a precision it is exact.

    Attributes:
        unrolling: How far the `Simulation` is to trace loops of drawn length.
        as_first_released: Whether it compiles as the first releases did, for their journals.
        joins_floats: Whether results that differ by rounding alone are one event.
    """

    grid: Grid | None = None
    precision: Precision | None = None
    unrolling: Unrolling | None = None
    as_first_released: bool = False
    joins_floats: bool = False

    @classmethod
    def of(
        cls,
        grid: int | None = None,
        tail: float | None = None,
        bits: int | None = None,
        max_steps: int | None = None,
    ) -> "Compiler":
        """The compiler for a user's arguments of `Program`, which are checked."""
        if grid is not None and bits is not None:
            raise ValueError(
                "grid lists the values of real numbers, and bits puts them in registers. Pass only "
                "one."
            )
        if tail is not None:
            tail = number("tail", tail, _LEAST_TAIL if grid else _LEAST_REGISTER_TAIL, 1 / 2, "[)")
        steps = None if max_steps is None else integer("max_steps", max_steps, 1, _MAX_STEPS)
        unrolling = Unrolling(tail or DEFAULT_TAIL, steps, grid is not None)
        if grid is not None:
            cells = integer("grid", grid, 2, _MAX_CELLS)
            reach = tail or float(cells) ** -TAIL_POWER
            return cls(Grid(cells, reach), None, unrolling, joins_floats=True)
        bits = None if bits is None else integer("bits", bits, *_BITS)
        precision = Precision(unrolling.tail, bits)
        return cls(Grid(None, precision.tail), precision, unrolling, joins_floats=True)

    @property
    def has_grid(self) -> bool:
        """Whether the user has given one."""
        return self.grid is not None and self.grid.cells is not None

    def compile(self, simulation: Simulation, keys: Any) -> tuple[Compiled, Comparer]:
        """Check a function's trace, and find its steps. The ``keys`` pick the event from a result.

        Only the comparer holds the user's function, so the program can travel without it.
        """
        try:
            traced = simulation.traced()
            if not leaves_of(parted(traced.result, keys, traced.place).label):
                raise Untraceable(
                    traced.place, "the event is empty. Return at least one value, and name it."
                )
            program, cells = self._exact_or_rounded(simulation, keys)
            with quietly():
                approximations = program.approximations + truncated_loops(traced)
        except Untraceable as error:
            error.args = error.args[0], f"{error.args[1]} {_WITHOUT_CIRCUIT}"
            raise
        return replace(program, approximations=approximations), Comparer(simulation, cells, keys)

    def lack(self, error: Exception) -> str:
        """What a function lacks that made `compile` raise, and why, in a few words."""
        may_have_registers = isinstance(error, BeyondTables) and self.precision is None
        return f"no {'table' if may_have_registers else 'circuit'} ({cause_of(error)})"

    def of_first_journals(self, program: Compiled) -> "Compiler | None":
        """The compiler of earlier releases, if it may have made another program than this one."""
        if any(output.has_joined for output in program.events):
            return replace(self, joins_floats=False)
        is_alike = not self.has_grid and (program.table is not None or bool(program.approximations))
        if is_alike or program.is_rounded or self.as_first_released:
            return None
        return replace(self, joins_floats=False, as_first_released=True)

    def _exact_or_rounded(
        self, simulation: Simulation, keys: Any
    ) -> tuple[Compiled, dict[int, Cells]]:
        try:
            return self._listed(simulation.function, simulation.traced(), keys)
        except BeyondTables as error:
            if self.precision is None:
                raise
            with quietly():
                return _in_fixed_point(simulation, keys, self.precision, error), {}

    def _listed(
        self, function: Callable, traced: Trace, keys: Any
    ) -> tuple[Compiled, dict[int, Cells]]:
        """The program with exact steps, and with a table unless it is tangled.

        The cells of each draw that a grid divides come too, by its place among the trace's draws.
        """
        place = traced.place
        with quietly():
            program = finite_graph(traced, self.grid, self.as_first_released)
            event, causes = parted(program.result, keys, place)
            leaves, others = leaves_of(event), leaves_of(causes)
            analysis, joint, event_order = self._analysed(leaves)
            if (views := analysis.add_views(others)) is not None:
                order = event_order + views
            else:
                order = analysis.follow(leaves + others, [], LOOSE_ROWS)[1]
            guard = Guard(function, traced, program, analysis)
            doubts = require_no_failure(program, analysis, place, guard.refusal)
            guard.check()
            has_cells = any(isinstance(draw.function, Cells) for draw in program.rows)
            if program.overruns or (self.precision and has_cells):
                _tie_to_normals(analysis, program.rows)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=users_level())
        compiled = _compiled(
            traced, analysis, event, causes, order, ancestors(leaves + others), self.joins_floats
        )
        table = _table(joint, analysis.steps, compiled.events, place)
        compiled = replace(
            compiled, event_order=event_order, table=table, tangled_at=joint.tangled_at
        )
        laws = (getattr(made.value, "function", None) for made in program.draws)
        return compiled, {k: law for k, law in enumerate(laws) if isinstance(law, Cells)}

    def _analysed(self, leaves: list) -> tuple[Analysis, Joint, list[int]]:
        """The events' steps. Where their cases are too many, roundings may yet keep them few."""
        analysis = Analysis(keeps_strides=not self.as_first_released)
        try:
            return analysis, *analysis.follow(leaves, leaves, MAX_ROWS)
        except BeyondTables:
            if not any(map(is_coarsening, ancestors(leaves))):
                raise
            analysis = Analysis(holds_roundings=True)
            joint, order = analysis.follow(leaves, leaves, MAX_ROWS)
            if joint.tangled_at is not None and self.precision is not None:
                raise  # with no table to gain, registers take far fewer gates
            return analysis, joint, order


def _in_fixed_point(
    simulation: Simulation, keys: Any, precision: Precision, obstacle: BeyondTables
) -> Compiled:
    """The program with registers for what the ``obstacle`` keeps from being listed."""
    traced, analysis = simulation.traced(), Analysis()
    part = exact_part(traced, Grid(None, precision.tail))
    if not part.rounded:
        raise obstacle
    program = Rewritten(traced, part)
    results = list(map(program.new, leaves_of(traced.result)))
    planner = RegisterPlanner(program, part, analysis, precision, results)
    check_on_normals(simulation, precision.reach)
    event, causes = parted(
        with_leaves(traced.result, map(planner.step, results)), keys, traced.place
    )
    _tie_to_normals(analysis, part.rows | planner.rows)
    order = _needed(analysis.steps, [*leaves_of(event), *leaves_of(causes)])
    compiled = _compiled(
        traced, analysis, event, causes, order, [part.graph.nodes[k] for k in order]
    )
    rounded = (index for index in order if isinstance(analysis.steps[index], Rounded))
    shown = leaves_of(parted(traced.result, keys, traced.place).label)
    loaded = (_loaded(traced.draws[row].value, precision) for row in program.normal_rows)
    return replace(
        compiled,
        tangled_at=part.graph.nodes[next(rounded, 0)].place,
        approximations=compiled.approximations + by_line(loaded),
        has_real_events=any(type(x) is Node and program.new(x) in program.real for x in shown),
    )


def _compiled(
    traced: Trace,
    analysis: Analysis,
    event: Any,
    causes: dict,
    order: list[int],
    nodes: list[Node],
    joins_floats: bool = False,
) -> Compiled:
    """The compiled program for these steps, with no table yet."""
    gridded = [
        approximation_of(node.place, node.function)
        for node in nodes
        if isinstance(node.function, Cells)
    ]
    return Compiled(
        {index: analysis.steps[index] for index in order},
        order,
        order,
        Shape.of(event),
        [output_of(leaf, analysis, traced.place, True, joins_floats) for leaf in leaves_of(event)],
        Shape.of(causes),
        [output_of(leaf, analysis, traced.place, is_event=False) for leaf in leaves_of(causes)],
        None,
        None,
        by_line(gridded),
        len(traced.draws),
    )


def _loaded(draw: Node, precision: Precision) -> Approximation:
    """The approximation of a draw which comes from the register of a normal."""
    law, ends = draw.function, np.array([-precision.reach, precision.reach])
    low, high = (-np.inf, np.inf) if draw.inputs else law.from_normal(ends, *draw.operands).tolist()
    cells = 1 << precision.usual_bits
    return Approximation(str(draw.place), law.name, 1, cells, low, high, 2 * precision.tail)


def _needed(steps: Steps, results: list) -> list[int]:
    """The steps behind some results, in the order in which they were made."""
    needed = {result.index for result in results if type(result) is Node}
    for index in reversed(steps):
        if index in needed:
            needed.update(each for each in steps[index].operands if isinstance(each, int))
    return [index for index in steps if index in needed]


def _tie_to_normals(analysis: Analysis, rows: Mapping[Node, int]) -> None:
    """Note in each draw's step how it follows the function's draws, for paired runs."""
    for node, row in rows.items():
        if isinstance(step := analysis.steps.get(node.index), Choice):
            between = None
            if node.function is sides.lies_on:
                between = np.array(
                    [
                        (0, 0) if Failure in map(type, case) else sides.normals_on(*case)
                        for case in analysis.operands_in_cases(step)
                    ]
                )
            analysis.steps[node.index] = replace(step, row=row, holds_between=between)


def _table(joint: Joint, steps: Steps, outputs: list[Output], place: Place) -> ExactTable | None:
    variables = [variable_of(steps, index) for index in steps_of(outputs)]
    sizes = {variable: len(steps[variable].values) for variable in variables}
    if not joint.has_room_for(sizes):
        joint.forget([], place)
    if joint.tangled_at is not None:
        return None
    block = joint.together(sizes)
    parts, which = event_rows(block, steps, outputs)
    return ExactTable(parts, np.bincount(which, block.chances))
