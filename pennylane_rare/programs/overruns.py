"""The loops of drawn length that a circuit truncates, and the chance that it does."""

from functools import reduce
from typing import Any

from .fixed_point.trials import chance_of
from .graph import Path, Place
from .grids import Approximation
from .tracing.drawn import placeholder_of, select
from .tracing.trace import Trace


def truncated_loops(trace: Trace) -> tuple[Approximation, ...]:
    """An approximation for each line whose loop the circuit may end early."""
    lines: dict[Place, list] = {}
    for use in trace.uses:
        if use.is_overrun:
            lines.setdefault(use.value.place, []).append(use)
    found = []
    for place, uses in lines.items():
        with (record := trace.record.continued()).recording():
            overruns = reduce(_either, (_is_taken(use.path) for use in uses))
        chance = chance_of(record, overruns.node, record.unrolling.tail / 2)
        found.append(
            Approximation.of_loop(place, max(use.value.truncated_at for use in uses), chance)
        )
    return tuple(found)


def _either(first: Any, second: Any) -> Any:
    return select(first, True, second)


def _is_taken(path: Path) -> Any:
    taken: Any = True
    for node, holds in reversed(path):
        taken = select(placeholder_of(node), *((taken, False) if holds else (False, taken)))
    return taken
