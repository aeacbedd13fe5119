"""The plain function on scripted draws. Its generator is NumPy's in all but the values."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ...silence import no_output
from ..distributions.finite import INTEGERS, POSITION
from ..distributions.laws import Law
from ..distributions.steered import Steered
from ..graph import Failure
from ..tracing.structures import SEQUENCES

_RELATIVE = 1e-9  # floats may differ by so much, as the order of a sum may


class Line(NamedTuple):
    """One draw of a script."""

    law: Law
    parameters: list
    value: Any


class OtherDraw(BaseException):
    """The function asks for a draw that is not the script's next. Its ``except`` cannot hide it."""


class Outcome(NamedTuple):
    """What the function returned, or else raised."""

    result: Any = None
    error: BaseException | None = None


def on_script(function: Callable, script: Iterable[Line]) -> Outcome:
    """One run. What it prints is dropped."""
    generator = _Scripted(script)
    try:
        with no_output():
            result = function(generator)
        if generator.has_more():
            raise OtherDraw("no further draw")
    except (Exception, OtherDraw) as error:
        return Outcome(error=error)
    return Outcome(result)


class _Scripted(Steered):
    def __init__(self, script: Iterable[Line]) -> None:
        super().__init__()
        self._script = iter(script)

    def has_more(self) -> bool:
        return next(self._script, None) is not None

    def _one(self, law: Law, *parameters: Any) -> Any:
        line = next(self._script, None)
        if line is None or line.law is not law or type(line.value) is Failure:
            raise OtherDraw(law.name, parameters)
        own = list(map(int, line.parameters)) if law is INTEGERS else line.parameters
        if not agree(own, parameters):
            raise OtherDraw(law.name, parameters)
        return line.value

    def _values(self, law: Law, shape: tuple[int, ...] | None, *shapes: Any) -> Any:
        if shape is None:
            return self._one(law, *shapes)
        columns = [np.broadcast_to(each, shape).ravel().tolist() for each in shapes]
        rows = zip(*columns, strict=True) if columns else [()] * math.prod(shape)
        kind = np.int64 if law.is_whole else float
        return np.array([self._one(law, *row) for row in rows], kind).reshape(shape)

    def _integers(self, shape: tuple[int, ...] | None, low: Any, count: Any) -> Any:
        return self._values(INTEGERS, shape, low, low + count) - low

    def _places(
        self, shape: tuple[int, ...] | None, count: int, chances: Any, replace: bool
    ) -> Any:
        places: list[int] = []
        for _ in range(math.prod(shape or ())):
            own = None if chances is None else np.asarray(chances)
            places.append(self._one(POSITION, count, own, *([] if replace else places)))
        return np.array(places, np.int64).reshape(shape or ())[()]


def agree(ours: Any, theirs: Any) -> bool:
    """Whether two results are the same, but for their types and the rounding of floats."""
    if isinstance(ours, np.ndarray) and np.array_equal(ours, theirs):
        return True
    if isinstance(ours, dict) or isinstance(theirs, dict):
        alike = isinstance(ours, dict) and isinstance(theirs, dict) and ours.keys() == theirs.keys()
        return alike and all(agree(ours[key], theirs[key]) for key in ours)
    ours, theirs = (
        np.asarray(each).tolist() if hasattr(each, "__array__") else each for each in (ours, theirs)
    )
    if isinstance(ours, SEQUENCES) and isinstance(theirs, SEQUENCES):
        return len(ours) == len(theirs) and all(map(agree, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=_RELATIVE) or (ours != ours and theirs != theirs)
    return (ours == theirs) is True
