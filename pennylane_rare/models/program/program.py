"""A Python function as a model."""

import functools
import inspect
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pennylane.operation import Operator
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires

from ...arguments import integer, number, sequence
from ..causes import Causes
from ..labels import size
from ..model import Model

if TYPE_CHECKING:
    from ...programs.grids import Approximation

_MAX_CELLS = 1 << 16
_LEAST_TAIL = 1e-300


class Program(Model):
    """A simulation in Python. An event is its result, in plain Python types.

    The function is traced once, and checked against runs of itself. The trace gives a circuit of
    rotations and reversible arithmetic, the exact probabilities, and fast classical draws.

    Args:
        function: It takes ``rng``, and also runs as it is with a `numpy.random.Generator`. It
            returns a number, a truth value, a tuple of them, or a dict of those.
        events: The keys of a dict that make the event, as a tuple; by default all. One name as a
            string gives plain labels. The other keys are the event's causes.
        grid: The number of cells into which a draw with no end of values is cut, where the function
            does more than compare it. `approximations` then says what was cut.
        tail: The chance that the cells may leave out at each open end; by default ``grid``⁻⁴.

    Raises:
        ValueError: With the file, the line and a way to write it, for what cannot be traced.

    >>> def claims(rng):
    ...     storm = rng.random() < 0.1
    ...     return rng.binomial(2, 0.5 if storm else 0.1)
    >>> model = rare.Program(claims)
    >>> model.labels, model.probabilities.round(9)
    ((0, 1, 2), array([0.754, 0.212, 0.034]))
    """

    approximations: "tuple[Approximation, ...]"
    """For each line whose draws were cut: its cells, and the chance that lies outside them."""

    @QueuingManager.stop_recording()
    def __init__(
        self,
        function: Callable[[Any], Any],
        *,
        events: str | Sequence[Hashable] | None = None,
        grid: int | None = None,
        tail: float | None = None,
    ) -> None:
        # The compiler is imported only when it is used, to keep the package's import fast.
        from ...programs.compiled import compile_function
        from ...programs.graph import Place
        from ...programs.grids import TAIL_POWER, Grid
        from .events import warn_of_rounding

        self._name, file, line = _described(function)
        if events is not None and not isinstance(events, str):
            events = sequence("events", events)
            if len(set(events)) < len(events):
                raise ValueError(f"events must be distinct, not {events}.")
        cells = None
        if grid is not None:
            count = integer("grid", grid, 2, _MAX_CELLS)
            tail = float(count) ** -TAIL_POWER if tail is None else tail
            cells = Grid(count, number("tail", tail, _LEAST_TAIL, 1 / 2, "[)"))
        elif tail is not None:
            raise ValueError("tail says where a grid ends, so it needs grid.")
        self._compiled = compile_function(function, Place(file, line), events, cells)
        self.num_wires, self.approximations = self._compiled.width, self._compiled.approximations
        warn_of_rounding(self._compiled)

    @property
    def cut_off(self) -> float:
        """A bound on the chance that some draw lies outside its grid; 0 if none was cut."""
        return min(sum(each.draws * each.cut_off for each in self.approximations), 1.0)

    @cached_property
    def labels(self) -> Sequence[Hashable]:
        """The results that can occur, rising. A tangled program may list others too."""
        from .events import labels_of

        return labels_of(self._compiled)

    @property
    def probabilities(self) -> np.ndarray:
        return self._compiled.exact_table().chances.copy()

    def _sampler(self, wires: Wires) -> Operator:
        from .sampler import ProgramSampler

        return ProgramSampler(self._compiled, wires)

    def _causes(self) -> Causes:
        from .causes import OtherResults

        return OtherResults(self._compiled)

    def __repr__(self) -> str:
        events = f"{size(self.labels):,} events"
        if self._compiled.table is None:
            events = f"at most {events}, too tangled for a table,"
        cuts = "".join(f"; {each}" for each in self.approximations)
        return f"<Program {self._name}: {events} on {self.num_wires} event wires{cuts}>"


def _described(function: Any) -> tuple[str, str, int]:
    """The name of a function of ``rng``, and the file and the line where it starts."""
    if not callable(function):
        raise TypeError(f"function must be a function of rng, not {type(function).__name__}.")
    try:
        inspect.signature(function).bind(None)
    except TypeError as error:
        raise TypeError(
            f"function must take rng as its one argument, but {error}. Give the others defaults, "
            "or fix them with functools.partial."
        ) from None
    while isinstance(function, functools.partial):
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return (name, "<unknown>", 0) if code is None else (name, code.co_filename, code.co_firstlineno)
