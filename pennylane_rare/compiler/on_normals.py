"""The guard of a program with real numbers: the function must do what its graph does."""

from typing import Any

import numpy as np

from ..silence import no_output
from .distributions.steered import Steered
from .fixed_point.trials import pushed_runs
from .graph import Failure, Untraceable
from .guard import keeps_state
from .runs.columns import Columns, RunBatch
from .runs.paired import is_same_value
from .runs.reading import in_plain_types
from .runs.simulation import Simulation
from .tracing.trace import leaves_of, place_of

# It repeats as many runs in the function as take so many operations, within these limits.
_OPERATIONS, _RUNS = 200_000, (16, 256)


def check_on_normals(simulation: Simulation, reach: float) -> None:
    """Refuse a function that can fail, that keeps state, or that tracing has misread."""
    traced, rng = simulation.traced(), np.random.default_rng(0)
    graph = Columns(traced.record, leaves_of(traced.result))
    most = int(np.clip(_OPERATIONS // len(graph.steps), *_RUNS))
    for turn, normals in enumerate(pushed_runs(graph.width, reach, graph.batch, rng)):
        batch = graph.steered(normals)
        for column in batch.outputs:
            batch.doubtful |= column != column
        # The graph only suspects a failure. The function says whether it is one.
        runs = [*np.flatnonzero(batch.doubtful)[: _RUNS[0]], *range(0 if turn else most)]
        for run, vector in zip(runs, batch.vectors(np.array(runs, int)), strict=True):
            _compare(simulation, batch, run, vector)


def _result(simulation: Simulation, vector: np.ndarray) -> list:
    (generator := Steered()).steer(vector, np.random.default_rng(0))
    try:
        with no_output():
            return leaves_of(in_plain_types(simulation.function(generator)))
    except Exception as error:
        raise Failure.of(error, place_of(error, simulation.place)).refusal() from error


def _compare(simulation: Simulation, batch: RunBatch, run: int, vector: np.ndarray) -> None:
    true, ours = _result(simulation, vector), [column[run] for column in batch.outputs]
    if any(value != value for value in true):
        raise Untraceable(
            simulation.place,
            "the result can be nan, which is no event. Look for a root or a logarithm of a "
            "negative number, and return a number on every path.",
        )
    if batch.doubtful[run] or _are_alike(ours, true):
        return
    if not _are_alike(_result(simulation, vector), true):
        raise keeps_state(simulation.place)
    suspects = simulation.traced().record.suspects
    place, construct = next(
        iter(suspects.items()), (simulation.place, "it has misread this function")
    )
    raise Untraceable(
        place,
        f"tracing has failed: {construct}. For the same draws, the plain function gave {true[:4]} "
        f"where its trace gave {list(in_plain_types(ours[:4]))}.",
    )


def _are_alike(ours: list[Any], true: list[Any]) -> bool:
    return len(ours) == len(true) and all(map(is_same_value, ours, true))
