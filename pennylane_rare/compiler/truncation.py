"""The chance that a circuit ends a loop before the function would."""

from typing import Any

import numpy as np

from ..search.crowd import Crowd, Steerable
from ..search.rough import rough_tail
from ..search.targets import EventTarget
from .graph import Node, Path, Place, ancestors
from .grids import LOOP, Approximation
from .runs.columns import as_floats
from .runs.guides import graph_of_paths, guide_of
from .tracing.drawn import placeholder_of, select
from .tracing.recorder import Recorder
from .tracing.trace import Trace

_EFFORT = 0.25  # of a whole search; a loop gets long in few ways


def truncated_loops(trace: Trace) -> tuple[Approximation, ...]:
    """An approximation for each line whose loop the circuit may end early."""
    lines: dict[Place, list] = {}
    for use in trace.uses:
        if use.is_overrun:
            lines.setdefault(use.value.place, []).append(use)
    found = []
    for place, uses in lines.items():
        with (record := trace.record.continued()).recording():
            overruns: Any = False
            for use in uses:
                overruns = select(overruns, True, _is_taken(use.path))
        turns = max(use.value.truncated_at for use in uses)
        chance = _chance_of(record, overruns.node)
        found.append(Approximation(str(place), LOOP, 1, turns + 1, 0, turns, chance))
    return tuple(found)


class _Overrun(Steerable):
    """Runs of the truth value that a loop is truncated, on the draws that it depends on.

    The score is how many of those draws a run makes, and among equals the guide.
    """

    def __init__(self, record: Recorder, truth: Node) -> None:
        needed = set(ancestors([truth]))
        of_draws = [path for node, path in record.draws if path and node in needed]
        paths = [((truth, True),), *of_draws]
        self._graph, self._taken = graph_of_paths(record, paths, [guide_of(record, truth)])
        self._rows = sorted({step.draw for step in self._graph.steps if step.draw is not None})
        self.lines = self._graph.lines[self._rows]

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        every = np.zeros((self._graph.width, normals.shape[1]))
        every[self._rows] = normals
        batch = self._graph.steered(every)
        holds, *are_made = self._taken(batch.outputs)
        scores = sum(are_made) + np.arctan(np.nan_to_num(as_floats(batch.guides[0]))) / np.pi
        return Crowd.of(np.where(holds, np.inf, scores)[None], normals)


def _chance_of(record: Recorder, truth: Node) -> float:
    """About the chance that a node is true; or the least that is sought, if it is never found."""
    target = EventTarget()
    tail = rough_tail(_Overrun(record, truth), target, np.random.default_rng(0), effort=_EFFORT)
    return min(tail.chance(), 1.0) or target.least_chance


def _is_taken(path: Path) -> Any:
    taken: Any = True
    for node, holds in reversed(path):
        taken = select(placeholder_of(node), *((taken, False) if holds else (False, taken)))
    return taken
