"""A grid against its function in the tail of one question, by splitting on paired runs.

It is a classical check beside the answer, and no part of it. A rough tail suffices, since most of
its own error is the same for the function and for the grid.
"""

from collections.abc import Callable

import numpy as np

from ...compiler.compiled import Compiled
from ...compiler.graph import Untraceable
from ...compiler.outputs import Output
from ...compiler.runs.columns import RunBatch, as_floats
from ...compiler.runs.guides import guide_of
from ...compiler.runs.paired import Gridded, PairedRuns
from ...compiler.runs.reading import Reading
from ...compiler.runs.simulation import quietly
from ...compiler.runs.traced import Differs, traced_question
from ...search.crowd import Crowd, Steerable
from ...search.rough import rough_tail
from ...search.targets import target_of

FUNCTION, CIRCUIT = 1, 2  # the rows of a tail's figures
_PLAIN_RUNS = 400  # before a search, …
_MOST_FAILURES = 0.01  # … of which this share may give no number, or there is nothing to compare


class Unchecked(Exception):
    """Why the function and its approximation cannot be compared."""


def tail_of_question(gridded: Gridded, reading: Reading, tail_chance: float | None) -> Crowd:
    """Paired runs that reach an event, or the losses with this ``tail_chance``."""

    def runs() -> PairedRuns:
        trace, number, guide = traced_question(gridded.simulation.traced(), reading)

        def scores(batch: RunBatch) -> np.ndarray:
            return reading.scores(as_floats(batch.outputs[0]), as_floats(batch.guides[0]))

        return PairedRuns(gridded, gridded.graphs(trace, [number], [guide]), scores)

    return tail_of(runs, tail_chance)


def tail_of_rare_events(gridded: Gridded, program: Compiled, threshold: float) -> Crowd:
    """Paired runs that reach the results which the table calls rare, or does not hold at all."""

    def runs() -> PairedRuns:
        trace, leaves, table = gridded.simulation.traced(), gridded.leaves, program.exact_table()
        # A truth value gives no hint of how near it is to turning, but its guide does.
        truths = [k for k, output in enumerate(program.events) if type(output.names[0]) is bool]
        guides = [guide_of(trace.record, leaves[k]) for k in truths]
        shares = [table.chances @ np.array(program.events[k].names)[table.parts[k]] for k in truths]

        def scores(batch: RunBatch) -> np.ndarray:
            codes = list(map(_nearest, program.events, batch.outputs))
            chances = program.chances_of(codes)
            found = -np.log(chances)
            for share, guide in zip(shares, batch.guides, strict=True):
                found += np.arctan(np.nan_to_num(guide if share < 1 / 2 else -guide))
            return np.where(chances <= threshold, np.inf, found)

        return PairedRuns(gridded, gridded.graphs(trace, leaves, guides), scores)

    return tail_of(runs, None)


def _nearest(output: Output, values: np.ndarray) -> np.ndarray:
    """The code of each value, or −1. A float counts for the nearest that the grid has."""
    if isinstance(output.names[0], float) and all(type(name) is float for name in output.names):
        points = np.array(output.names)
        gaps = np.diff(points) if len(points) > 1 else np.abs(points) * 1e-9 + 1e-300
        bounds = np.hstack(
            [points[0] - gaps[0] / 2, (points[1:] + points[:-1]) / 2, points[-1] + gaps[-1] / 2]
        )
        codes = bounds.searchsorted(as_floats(values)) - 1
        return np.where(codes < len(points), codes, -1)
    names = output.names
    known = {x: names.index(x) if x in names else -1 for x in set(values.tolist())}
    return np.array([known.get(x, -1) for x in values.tolist()])


def tail_of(
    make: Callable[[], Steerable], tail_chance: float | None, twin: Callable | None = None
) -> Crowd:
    """The `rough_tail` of an event, or of the losses with this ``tail_chance``.

    Args:
        twin: Gives the slower runs that take over after the search, from the runs of that.
    """
    rng = np.random.default_rng(0)
    try:
        with quietly():
            runs = make()
            plain = runs.steered(rng.standard_normal((runs.width, _PLAIN_RUNS)), rng)
            if (
                np.mean(~(plain.figures[min(FUNCTION, len(plain.figures) - 1)] > -np.inf))
                > _MOST_FAILURES
            ):
                raise Unchecked("the question has no answer for results between those of the grid")
            return rough_tail(runs, target_of(tail_chance), rng, twin and twin(runs))
    except Differs as error:
        raise Unchecked(str(error)) from None
    except Untraceable as error:
        raise Unchecked(f"the question cannot be traced ({error.cause})") from None
