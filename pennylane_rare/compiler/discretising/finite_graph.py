"""A trace as a graph of finite draws: all of it, or the part that needs no register."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..distributions.laws import Family
from ..graph import Failure, Graph, Node, Path, ancestors
from ..grids import Grid
from ..operations import ADD, DIVIDE, MULTIPLY, SUBTRACT
from ..tracing.recorder import Use
from ..tracing.trace import Trace, leaves_of, with_leaves
from .exact_draws import ExactDraws, Facts, draws_to_approximate
from .rebuilder import FiniteDraw, Rebuilder

_MOST_FLOATS = 4096  # values of a discrete sum or product that stay listed beside real numbers


class FiniteGraph(NamedTuple):
    """A `Trace` in which every draw is finite.

    Attributes:
        rows: For each draw of the graph, the number of the trace's draw that it stands for.
        overruns: The paths on which a loop would go on past its bound.
    """

    graph: Graph
    result: Any
    draws: list[FiniteDraw]
    uses: list[Use]
    conditions: list[Use]
    rows: dict[Node, int]
    overruns: list[Path]


def finite_graph(trace: Trace, grid: Grid | None, as_first_released: bool = False) -> FiniteGraph:
    """The traced program with finite draws alone.

    With no ``grid``, it approximates no draw and truncates no loop. With ``as_first_released`` it
    gives cells to the same draws as the first releases did, as their journals need.
    """
    conditions = [node for use in trace.draws for node, _ in use.path]
    conditions += [node for use in trace.uses if type(use.value) is Failure for node, _ in use.path]
    leaves = leaves_of(trace.result)
    parameters = [parameter for use in trace.draws for parameter in use.value.operands]
    needed = ancestors([*leaves, *conditions, *parameters])
    every = ancestors([*needed, *trace.examples])
    facts = Facts({}, {}, True) if as_first_released else Facts.of(every, trace.examples)
    choose = partial(draws_to_approximate, needed, [*leaves, *parameters], facts)
    has_cells = grid.has_cells_for if grid else lambda _: False
    approximated, forced = choose(set(), has_cells)
    if not as_first_released:  # where two draws meet, one that needs cells anyway spares the other
        approximated, _ = choose(forced, has_cells)
    rebuilder = Rebuilder(trace.examples, grid, ExactDraws(approximated, facts))
    for node in every:
        rebuilder.rebuild(node)
    new = rebuilder.finite
    uses, branches = (
        [
            Use(new(value), tuple((new(node), holds) for node, holds in path))
            for value, path in each
            if all(map(rebuilder.is_finite, [value, *(node for node, _ in path)]))
        ]
        for each in (trace.uses, trace.record.conditions)
    )
    draws = [rebuilder.finite_draw(node, path) for node, path in trace.draws]
    overruns = [use.path for use in uses if grid and use.is_overrun]
    uses = [use for use in uses if not (grid and use.is_overrun)]
    result = with_leaves(trace.result, map(new, leaves))
    return FiniteGraph(
        rebuilder.graph, result, draws, uses, branches, rebuilder.rows(trace), overruns
    )


class ExactPart(NamedTuple):
    """The nodes of a program that depend on no register, as a graph with finite draws alone.

    Attributes:
        finite: From such a node of the trace, to its node or constant in the graph.
        rows: As for `FiniteGraph`.
        rounded: The other nodes of the trace that the result needs, in order.
    """

    graph: Graph
    finite: Callable[[Any], Any]
    rows: dict[Node, int]
    rounded: list[Node]


def exact_part(trace: Trace, grid: Grid) -> ExactPart:
    """The part of a trace that needs no register. It has the draws that are only compared."""
    nodes = ancestors(leaves := leaves_of(trace.result))
    facts = Facts.of(nodes, trace.examples)
    approximated, rounded = set[Node](), dict[Node, None]()
    while True:  # a rounded value makes the draws that it meets take registers too
        count = len(rounded)
        met = [each for node in nodes for each in node.inputs if node.is_draw or node in rounded]
        start = approximated | {node for node in rounded if isinstance(node.function, Family)}
        approximated, _ = draws_to_approximate(nodes, [*leaves, *met], facts, start, lambda _: True)
        for node in nodes:
            needs_register = node in approximated and not grid.has_cells_for(node)
            follows_rounded = any(each in rounded for each in node.inputs)
            if needs_register or _has_many_floats(node, trace) or follows_rounded:
                rounded[node] = None
        if len(rounded) == count:
            break
    rebuilder = Rebuilder(trace.examples, grid, ExactDraws(approximated, facts))
    for node in nodes:
        if node not in rounded:
            rebuilder.rebuild(node)
    in_order = [node for node in nodes if node in rounded]
    return ExactPart(rebuilder.graph, rebuilder.finite, rebuilder.rows(trace), in_order)


def _has_many_floats(node: Node, trace: Trace) -> bool:
    drawn = trace.record.placeholders[node]
    combines = node.operation in (ADD, SUBTRACT, MULTIPLY, DIVIDE) and len(set(node.inputs)) > 1
    is_discrete_float = isinstance(trace.examples[node], float) and not drawn.is_continuous
    return combines and is_discrete_float and drawn.most_values > _MOST_FLOATS
