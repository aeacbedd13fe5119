"""What a compiler sees of an operation: loops, conditions, and numbers that it has traced."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator


class Loop(NamedTuple):
    """So many ``turns`` of ``body(*angles)``. It is a list of gates, or a compiled loop.

    Attributes:
        turns: A whole number, which a compiler may have traced if there are no angles.
        angles: For each argument of the body, an array with its value in each turn.
    """

    turns: Any
    body: Callable[..., list[Operator]]
    angles: tuple[np.ndarray, ...] = ()

    def unrolled(self) -> list[Operator]:
        """The loop's gates. Turns with equal angles share their gate objects."""
        if not self.angles:
            return self.body() * self.turns if self.turns else []
        body, rows = cache(self.body), zip(*(each.tolist() for each in self.angles), strict=True)
        return [gate for row in rows for gate in body(*row)]


class Guarded(NamedTuple):
    """Gates that act only if a traced ``condition`` holds."""

    condition: Any
    gates: Sequence[Operator]


class Stepwise:
    """An operation that gives a compiler its steps. Only those of a ``core`` type need controls."""

    core: ClassVar[tuple[type[Operator], ...]] = (Operator,)

    def _compiled_steps(self) -> Sequence[Operator | Loop | Guarded]:
        raise NotImplementedError


class TracedNumber(Operation):
    """An operator on no wire. As an operand, it has PennyLane carry a number as a parameter."""

    num_params = 1
    grad_method = None

    def __init__(self, value: Any, wires: Any = ()) -> None:
        super().__init__(value, wires=wires)

    @property
    def value(self) -> Any:
        """The tracer; or, where a captured circuit is run as it is, Python's number."""
        [value] = self.data
        return value if qml.math.is_abstract(value) else np.asarray(value).item()
