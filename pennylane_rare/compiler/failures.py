"""Whether an operation fails on a path that can occur. On any other path it is no error."""

from collections.abc import Callable

import numpy as np

from .discretising.finite_graph import FiniteGraph
from .draws import StepRunner
from .graph import Failure, Node, Place, Untraceable, fails_if
from .tables.analysis import Analysis
from .tables.rows import MAX_ROWS
from .tables.values import FAILED, Values
from .tracing.recorder import Use
from .tracing.trace import leaves_of

_RUNS = 1 << 16  # that look for a failure, where a tangled program leaves it open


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
