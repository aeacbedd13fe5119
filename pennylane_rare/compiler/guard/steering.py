"""Draws that give some nodes chosen values, found backwards through the cases of their steps.

Where steps share a variable the search can fail, since it never takes a choice back. So its draws
are a proposal: the run on them shows what they meet.
"""

import heapq
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..graph import Node
from ..tables.analysis import Analysis
from ..tables.steps import Choice, Lookup, View
from ..tables.values import Values

# A node, and the test that its value is to pass.
Wish = tuple[Node, Callable[[Any], bool]]


def proposal(
    analysis: Analysis, wishes: Iterable[Wish], rng: np.random.Generator
) -> dict[int, Any] | None:
    """A value for some draws, by the index of their node; ``None`` if a wish can never be met."""
    steps, book = analysis.steps, analysis.evaluator.book
    allowed: dict[int, np.ndarray] = {}
    waiting: list[int] = []

    def allow(index: int, mask: np.ndarray) -> None:
        if index not in allowed:
            heapq.heappush(waiting, -index)
        both = mask & allowed.get(index, True)
        allowed[index] = both if both.any() else allowed.get(index, mask)

    for node, test in wishes:
        if node.index in steps and isinstance(values := steps[node.index].values, Values):
            if not (mask := np.array(list(map(test, book.decoded(values))))).any():
                return None
            allow(node.index, mask)
    drawn = {}
    while waiting:  # from the last step to the first, so that all wishes for one are known
        step, mask = steps[index := -heapq.heappop(waiting)], allowed[index]
        if isinstance(step, View):
            allow(step.parents[0], mask[step.results])
        elif isinstance(step, Lookup | Choice):
            case = _case(step, mask, allowed, rng)
            for parent, column in zip(
                step.parents,
                np.unravel_index(step.cases.keys[case], step.cases.sizes or 1),
                strict=False,
            ):
                allow(parent, np.arange(len(steps[parent].values)) == column)
            if isinstance(step, Choice):
                outcomes = step.outcomes[
                    step.starts[step.laws[case]] : step.starts[step.laws[case] + 1]
                ]
                place = rng.choice(outcomes[mask[outcomes]] if mask[outcomes].any() else outcomes)
                [drawn[index]] = book.decoded(step.values.at(np.array([place])))
    return drawn


def _case(
    step: Lookup | Choice,
    mask: np.ndarray,
    allowed: dict[int, np.ndarray],
    rng: np.random.Generator,
) -> int:
    """A case that can give an allowed value, and if possible one whose parents are allowed too."""
    if isinstance(step, Lookup):
        fits = mask[step.results]
    else:
        fits = np.logical_or.reduceat(mask[step.outcomes], step.starts[:-1])[step.laws]
    for parent, column in zip(step.parents, step.cases.columns, strict=True):
        if parent in allowed and (both := fits & allowed[parent][column]).any():
            fits = both
    return int(rng.choice(np.flatnonzero(fits) if fits.any() else len(fits)))
