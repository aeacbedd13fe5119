"""A user's arguments on what a program may approximate, checked."""

from ...arguments import integer, number
from ...compiler.fixed_point.registers import Precision
from ...compiler.grids import TAIL_POWER, Grid
from ...compiler.pipeline import Options
from ...compiler.tracing.recorder import DEFAULT_TAIL, Unrolling

_MAX_CELLS = 1 << 16
_LEAST_TAIL = 1e-300
_LEAST_REGISTER_TAIL = 1e-30  # trial runs take a time that grows with its logarithm
_BITS = 2, 40  # floats plan the sums, and have only 53
_MAX_STEPS = 100_000  # each turn takes some of the operations that a program may have


def read_options(
    grid: int | None = None,
    tail: float | None = None,
    bits: int | None = None,
    max_steps: int | None = None,
) -> tuple[Options, Unrolling]:
    """What the compiler and the tracer need of `Program`'s arguments."""
    if grid is not None and bits is not None:
        raise ValueError(
            "grid lists the values of real numbers, and bits puts them in registers. Pass only one."
        )
    if tail is not None:
        tail = number("tail", tail, _LEAST_TAIL if grid else _LEAST_REGISTER_TAIL, 1 / 2, "[)")
    steps = None if max_steps is None else integer("max_steps", max_steps, 1, _MAX_STEPS)
    unrolling = Unrolling(tail or DEFAULT_TAIL, steps, grid is not None)
    if grid is not None:
        cells = integer("grid", grid, 2, _MAX_CELLS)
        return Options(
            Grid(cells, tail or float(cells) ** -TAIL_POWER), joins_floats=True
        ), unrolling
    precision = Precision(unrolling.tail, None if bits is None else integer("bits", bits, *_BITS))
    return Options(Grid(None, precision.tail), precision, joins_floats=True), unrolling
