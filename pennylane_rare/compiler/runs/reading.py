"""The result of one run: whether it agrees with another, and how a question reads it."""

import math
import reprlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...arguments import marked
from ..graph import Place
from ..tracing.structures import SEQUENCES

LEAST_SCORE = -np.finfo(float).max
_REORDERED = 1e-9  # floats may differ by this share, as the order of a sum may
TWIN_RTOL = 1e-6  # the same for runs on arrays, which also interpolate slow quantiles
_NUMBERS = {bool, int, float, np.bool_, np.int64, np.float64}


class Case(NamedTuple):
    """One run of a simulation, in plain Python types."""

    label: Any
    causes: dict


def parted(result: Any, keys: Any, place: Place, name: str = "events") -> Case:
    """The part of a result that the argument ``name`` picks, and its other entries.

    The ``keys`` are one key of a dict, a list of them, or ``None`` for the whole result.
    """
    if keys is None:
        return Case(result, {})
    if not isinstance(result, dict):
        raise ValueError(
            f"{name}={keys!r} names keys of a dict, but the function at {place} returns none. "
            f"Return a dict, or leave {name} out."
        )
    listed = keys if isinstance(keys, list) else [keys]
    if missing := [key for key in listed if key not in result]:
        raise ValueError(
            f"{name} must be among the result's keys {list(result)}, but holds {missing[0]!r}."
        )
    label = {key: result[key] for key in keys} if isinstance(keys, list) else result[keys]
    return Case(label, {key: value for key, value in result.items() if key not in listed})


def in_plain_types(value: Any) -> Any:
    """The value with tuples for arrays and lists, and Python's numbers for NumPy's."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: in_plain_types(entry) for key, entry in value.items()}
    return tuple(map(in_plain_types, value)) if isinstance(value, tuple | list) else value


def agree(ours: Any, theirs: Any, rtol: float = _REORDERED, atol: float = 0.0) -> bool:
    """Whether two results are the same, but for their types and the rounding of floats."""
    if isinstance(ours, np.ndarray) and np.array_equal(ours, theirs):
        return True
    if isinstance(ours, dict) or isinstance(theirs, dict):
        alike = isinstance(ours, dict) and isinstance(theirs, dict) and ours.keys() == theirs.keys()
        return alike and all(agree(ours[key], theirs[key], rtol, atol) for key in ours)
    ours, theirs = (
        np.asarray(each).tolist() if hasattr(each, "__array__") else each for each in (ours, theirs)
    )
    if isinstance(ours, SEQUENCES) and isinstance(theirs, SEQUENCES):
        pairs = zip(ours, theirs, strict=True)
        return len(ours) == len(theirs) and all(agree(*pair, rtol, atol) for pair in pairs)
    if isinstance(ours, float) and isinstance(theirs, float):
        are_nan = math.isnan(ours) and math.isnan(theirs)
        return are_nan or math.isclose(ours, theirs, rel_tol=rtol, abs_tol=atol)
    return (ours == theirs) is True


@dataclass(frozen=True)
class Reading:
    """A question about a simulation. Greater scores are worse, and an event's is infinite.

    Attributes:
        keys: What picks the label from the result, as for `parted`.
        joins_keys: Whether the label of several keys is a tuple, as a `Program` has it.
        function: Gives the label's number or truth value. By default that is the label.
        sign: −1 if low numbers are the bad ones.
        is_loss: Whether the number is asked for. If not, an event is, and holds …
        bound: … where ``sign`` times the number is above this, or else where it is true.
    """

    keys: Hashable | list | None = None
    joins_keys: bool = False
    function: Callable[[Any], Any] | None = None
    sign: int = 1
    is_loss: bool = False
    bound: float | None = None

    @property
    def is_truth(self) -> bool:
        """Whether the answer to each run is only yes or no."""
        return not self.is_loss and self.bound is None

    @property
    def mildest(self) -> float:
        """A number that is neither in the event nor a loss to reckon with."""
        return 0.0 if self.is_truth else self.sign * LEAST_SCORE

    def case(self, result: Any, place: Place) -> Case:
        """The label and the causes of a result, whether it holds values or nodes."""
        label, causes = parted(result, self.keys, place, "key")
        if isinstance(label, dict) and self.joins_keys:
            label = tuple(label.values())
        elif isinstance(label, dict) and self.function is None:
            if len(label) != 1:
                raise ValueError(
                    f"The function at {place} returns a dict with the keys {list(label)}. Pass "
                    "key=, to say which entry counts."
                )
            [label] = label.values()
        return Case(label, causes)

    def number(self, result: Any, place: Place) -> float:
        """The number of a result, or its truth value as 0 or 1."""
        if self.keys is None and self.function is None and type(result) in _NUMBERS:
            found = result
        else:
            found = self.of_label(in_plain_types(self.case(result, place).label), place)
        if found != found or (self.is_loss and math.isinf(found)):
            raise _not_a_number(found, place)
        return found

    def of_label(self, label: Any, place: Place) -> float:
        """The number of a label in plain Python types."""
        found, name = label, "loss" if self.is_loss else "event"
        if isinstance(label, float) and math.isnan(label):
            return label
        if self.function is not None:
            try:
                found = in_plain_types(self.function(label))
            except Exception as error:
                raise ValueError(
                    f"{name} must take every label, but for {reprlib.repr(label)} it raised "
                    f"{type(error).__name__}: {error}"
                ) from error
        if isinstance(found, Real):
            return float(found)
        if self.function is not None:
            source, way_out = f"For {reprlib.repr(label)}, {name}", "Return one on every path."
        else:
            source, way_out = f"The function at {place}", f"Pass {name}=, a function of the result."
            if isinstance(found, tuple):
                way_out = marked(
                    f"If those {len(found):,} entries are as many runs, take their number as a "
                    f"second argument, and pass `vectorized=True`. If they are one run, pass "
                    f"{name}=, a function of the result."
                )
        raise ValueError(
            f"{source} gives {reprlib.repr(found)}, which is no number and no truth value. "
            + way_out
        )

    def holds(self, numbers: Any) -> Any:
        """Whether the event holds in the runs with these numbers."""
        return numbers != 0 if self.bound is None else self.sign * numbers > self.bound

    def scores(self, numbers: np.ndarray, guides: np.ndarray | None = None) -> np.ndarray:
        """The score of each run. The ``guides`` of a graph steer better than the numbers."""
        if self.is_loss:
            return self.sign * numbers + 0.0
        guides = self.sign * numbers if guides is None else guides
        guides = np.fmin(np.fmax(guides, LEAST_SCORE), -LEAST_SCORE)
        return np.where(np.isnan(numbers), np.nan, np.where(self.holds(numbers), np.inf, guides))


def _not_a_number(value: float, place: Place) -> ValueError:
    return ValueError(
        f"The function at {place} gives {'NaN' if math.isnan(value) else value} for some draws, so "
        "it is not known how bad those runs are. Look for a root or a logarithm of a negative "
        "number, or an overflow, and return a finite number on every path."
    )
