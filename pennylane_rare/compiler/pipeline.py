"""From a function's trace to its compiled program: exact if it can be, and else in fixed point."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import users_level
from .compiled import Compiled, ExactTable, event_rows, steps_of
from .discretising import sides
from .discretising.finite_graph import exact_part, finite_graph
from .failures import require_no_failure
from .fixed_point.planner import RegisterPlanner
from .fixed_point.registers import Precision
from .fixed_point.rewriting import Rewritten
from .graph import BeyondTables, Failure, Node, Place, Untraceable, ancestors
from .grids import Approximation, Cells, Grid, approximation_of, by_line
from .guard import Guard
from .on_normals import check_on_normals
from .outputs import Output, output_of
from .overruns import truncated_loops
from .runs.reading import parted
from .runs.simulation import Simulation, quietly
from .tables.analysis import Analysis, is_coarsening
from .tables.rows import LOOSE_ROWS, MAX_ROWS, Joint
from .tables.steps import Choice, Rounded, Steps, variable_of
from .tracing.trace import Trace, leaves_of, with_leaves


class Options(NamedTuple):
    """What a program may approximate. With neither a grid nor a precision it must be exact.

    Attributes:
        as_first_released: Whether to compile it as the first releases did, for their journals.
        joins_floats: Whether results that differ by rounding alone are one event.
    """

    grid: Grid | None = None
    precision: Precision | None = None
    as_first_released: bool = False
    joins_floats: bool = False


def compile_program(
    simulation: Simulation, keys: Any, options: Options
) -> tuple[Compiled, dict[int, Cells]]:
    """Check a function's trace, and find its steps. The ``keys`` pick the event from its result.

    The cells of each draw that a grid divides come too, by its place among the trace's draws.
    """
    traced = simulation.traced()
    if not leaves_of(parted(traced.result, keys, traced.place).label):
        raise Untraceable(
            traced.place, "the event is empty. Return at least one value, and name it."
        )
    try:
        compiled, cells = _listed(simulation.function, traced, keys, options)
    except BeyondTables as error:
        if options.precision is None:
            raise
        with quietly():
            compiled, cells = _in_fixed_point(simulation, keys, options.precision, error), {}
    with quietly():
        loops = truncated_loops(traced)
    return replace(compiled, approximations=compiled.approximations + loops), cells


def _listed(
    function: Callable, traced: Trace, keys: Any, options: Options
) -> tuple[Compiled, dict[int, Cells]]:
    """The program with exact steps, and with a table unless it is tangled."""
    place = traced.place
    with quietly():
        program = finite_graph(traced, options.grid, options.as_first_released)
        event, causes = parted(program.result, keys, place)
        leaves, others = leaves_of(event), leaves_of(causes)
        analysis, joint, event_order = _analysed(leaves, options)
        if (views := analysis.add_views(others)) is not None:
            order = event_order + views
        else:
            order = analysis.follow(leaves + others, [], LOOSE_ROWS)[1]
        guard = Guard(function, traced, program, analysis)
        doubts = require_no_failure(program, analysis, place, guard.refusal)
        guard.check()
        if program.overruns or (options.precision and _has_cells(program.rows)):
            _tie_to_normals(analysis, program.rows)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=users_level())
    compiled = _compiled(
        traced, analysis, event, causes, order, ancestors(leaves + others), options.joins_floats
    )
    table = _table(joint, analysis.steps, compiled.events, place)
    compiled = replace(compiled, event_order=event_order, table=table, tangled_at=joint.tangled_at)
    laws = (getattr(made.value, "function", None) for made in program.draws)
    return compiled, {k: law for k, law in enumerate(laws) if isinstance(law, Cells)}


def _analysed(leaves: list, options: Options) -> tuple[Analysis, Joint, list[int]]:
    """The events' steps. Where their cases are too many, roundings may yet keep them few."""
    analysis = Analysis(keeps_strides=not options.as_first_released)
    try:
        return analysis, *analysis.follow(leaves, leaves, MAX_ROWS)
    except BeyondTables:
        if not any(map(is_coarsening, ancestors(leaves))):
            raise
        analysis = Analysis(holds_roundings=True)
        joint, order = analysis.follow(leaves, leaves, MAX_ROWS)
        if joint.tangled_at is not None and options.precision is not None:
            raise  # with no table to gain, registers take far fewer gates
        return analysis, joint, order


def _has_cells(draws: Iterable[Node]) -> bool:
    return any(isinstance(draw.function, Cells) for draw in draws)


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
        with_leaves(event, itertools.repeat(None)),
        [output_of(leaf, analysis, traced.place, True, joins_floats) for leaf in leaves_of(event)],
        with_leaves(causes, itertools.repeat(None)),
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
