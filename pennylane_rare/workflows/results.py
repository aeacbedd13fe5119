"""What the workflows return, and how it is printed."""

import json
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from ..models.labels import printable

_LISTED = 4  # values, sets or entries that fit a line
_FORMAT_VERSION = 1
_AS_RUN = "may be noisy, so the figure is the sampler's as this device runs it"

Edges = tuple[float, float]


def cause_text(value: Any) -> str:
    """A cause's value in few digits."""
    if isinstance(value, tuple):
        return f"({', '.join(map(cause_text, value))})"
    return f"{value:.6g}" if isinstance(value, float) else printable(value)


def cause_summary(causes: list[dict[Hashable, Any]]) -> str:
    """A line for each cause, which sums up its values in the samples."""
    keys = list(dict.fromkeys(key for cause in causes for key in cause))
    names = [printable(key) for key in keys]
    width = max(map(len, names))
    lines = (_summary([cause.get(key) for cause in causes]) for key in keys)
    return "\n".join(f"{name:<{width}}  {line}" for name, line in zip(names, lines, strict=True))


def _summary(values: list) -> str:
    array = _as_array(values)
    if array.dtype == bool and array.ndim > 1:
        return "true at " + _commonest(map(_true_entries, array), "other set")
    if array.dtype.kind not in "iuf" or not array.size:
        return _commonest(map(cause_text, values), "other value")
    if array.ndim == 1:
        reach = f"from {array.min():.6g} to {array.max():.6g}"
        if len(np.unique(array)) <= _LISTED:
            reach = _commonest(map(cause_text, values), "other value")
        return f"mean {array.mean():.4g}, spread {array.std():.3g}; {reach}"
    columns = array.reshape(len(array), -1).T
    means, spreads = (_first(each) for each in (columns.mean(axis=1), columns.std(axis=1)))
    return f"means ({means}), spreads ({spreads})"


def _as_array(values: list) -> np.ndarray:
    try:
        return np.array(values)
    except ValueError:  # their lengths differ
        return np.zeros(0, object)


def _first(numbers: np.ndarray) -> str:
    more = [f"and {len(numbers) - 2 * _LISTED:,} more"] * (len(numbers) > 2 * _LISTED)
    return ", ".join([*(f"{number:.3g}" for number in numbers[: 2 * _LISTED]), *more])


def _true_entries(truths: np.ndarray) -> str:
    places = (
        place[0] if len(place) == 1 else tuple(place) for place in np.argwhere(truths).tolist()
    )
    return f"{{{', '.join(map(str, places))}}}"


def _commonest(texts: Iterable[str], noun: str) -> str:
    counts = Counter(texts)
    shares = [
        f"{text} in {100 * n / counts.total():.3g} %" for text, n in counts.most_common(_LISTED)
    ]
    rest = len(counts) - _LISTED
    return ", ".join(shares + [f"{rest:,} {noun}{'s' * (rest > 1)}"] * (rest > 0))


@dataclass(frozen=True)
class Result:
    """A named result.

    Attributes:
        ran: What ran, in words: a simulated quantum run, a device, plain draws or splitting, and
            why if it was not quantum.
        grid: For a program with a grid: that grid, and how it compares with the function.
        grid_error: The grid's figure over the function's, less 1, by paired runs in the tail.
        rounding: For any other program that its circuit only approximates: how, and how well.
        rounding_error: The circuit's figure over the function's, less 1, by paired runs of its
            gates. It is ``None`` if the circuit is exact, and NaN if it could not be measured.
    """

    ran: str | None = field(default=None, kw_only=True, compare=False, repr=False)
    grid: str | None = field(default=None, kw_only=True, compare=False, repr=False)
    grid_error: float | None = field(default=None, kw_only=True, compare=False, repr=False)
    rounding: str | None = field(default=None, kw_only=True, compare=False, repr=False)
    rounding_error: float | None = field(default=None, kw_only=True, compare=False, repr=False)

    def _origin(self) -> dict[str, str]:
        """The rows of a printed result that say how it came about."""
        rows = {"what ran": self.ran, "caveat": getattr(self, "caveat", None), "grid": self.grid}
        rows["rounding"] = self.rounding
        return {name: text for name, text in rows.items() if text}

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON types, with the ``version`` of this format."""
        return {"version": _FORMAT_VERSION} | _plain(self)

    def to_json(self) -> str:
        """`to_dict` as JSON text."""
        return json.dumps(self.to_dict(), allow_nan=False)


def counted(count: int, noun: str) -> str:
    """A number with its noun, as in "1 sample" and "1,000 samples"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def table(rows: dict[str, Any]) -> str:
    """Names and values in two columns."""

    def shown(value: Any) -> str:
        if isinstance(value, int | float):
            return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"
        return "none" if value is None else value

    width = max(map(len, rows))
    return "\n".join(f"{name.replace('_', ' '):<{width}}  {shown(rows[name])}" for name in rows)


def estimate_rows(spec: str, result: Any) -> dict[str, Any]:
    """A result's interval in the format ``spec``, and its cost."""
    bounds = " to ".join(format(bound, spec) for bound in result.interval)
    return {
        f"{100 * result.confidence:g} % interval": bounds,
        "sampler calls": result.sampler_calls,
    }


def band_text(band: Edges) -> str:
    """Which events count, with enough digits to show the band's width."""
    if band[0] == band[1]:
        return f"P up to {band[0]:.6g}, and no others"
    digits = max(4, 2 + math.ceil(math.log10(band[1] / (band[1] - band[0]))))
    return f"P up to {band[0]:.{digits}g}, and maybe up to {band[1]:.{digits}g}"


def scope_rows(band: Edges | None, exact_device: bool = True) -> dict[str, str]:
    """What a printed figure is a figure of."""
    events = {} if band is None else {"events counted": band_text(band)}
    return events | ({} if exact_device else {"device": _AS_RUN})


def _plain(value: Any) -> Any:
    if is_dataclass(value) and type(value).__module__.startswith("pennylane_rare."):
        ordered = sorted(fields(value), key=lambda each: each.kw_only is True)
        return {each.name: _plain(getattr(value, each.name)) for each in ordered}
    if isinstance(value, dict):
        # Labels such as 1 and "1" would fall together as JSON keys.
        text = str if len(set(map(str, value))) == len(value) else repr
        return {text(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


@dataclass(frozen=True, repr=False)
class Samples(Result):
    """Rare events, from `sample` or `classical_sample`.

    Attributes:
        events: The label of each sample, in the order drawn.
        counts: How often each label was drawn, in the model's order.
        sampler_calls: Every call or draw that was paid, failed shots and pilot runs included.
        method: What ran: ``"sieve"``, ``"amplify"`` or ``"classical"``.
        band: Events up to its first probability are rare; those up to the second may be drawn too.
        exact_device: Whether the device is known to have no noise. If not, the proportions are
            those of the sampler as the device runs it.
        causes: With ``causes=True``, a dict for each sample, of what its hidden wires held.
            ``pandas.DataFrame(samples.causes).assign(event=samples.events)`` makes them a table.
    """

    events: list[Hashable]
    counts: dict[Hashable, int]
    sampler_calls: int
    method: str = "amplify"
    band: Edges | None = None
    exact_device: bool = True
    causes: list[dict[Hashable, Any]] | None = None

    @classmethod
    def at(
        cls, positions: np.ndarray, labels: Sequence[Hashable], *facts: Any, ran: str
    ) -> "Samples":
        """The samples that stand at these positions in ``labels``, with the other fields.

        @private
        """
        distinct, which, counts = np.unique(positions, return_inverse=True, return_counts=True)
        names = [labels[position] for position in distinct.tolist()]
        events = [names[k] for k in which.tolist()]
        return cls(events, dict(zip(names, counts.tolist(), strict=True)), *facts, ran=ran)

    def __repr__(self) -> str:
        shots, events = counted(len(self.events), "shot"), counted(len(self.counts), "event")
        band = "" if self.band is None else f" ({band_text(self.band)})"
        calls = counted(self.sampler_calls, "sampler call")
        device = "" if self.exact_device else "; the sampler's as this device runs it"
        return f"<Samples: {shots} of {events}{band}, {calls}{device}>"

    def __str__(self) -> str:
        lines = [repr(self), *(f"{name}: {text}" for name, text in self._origin().items())]
        return "\n".join(lines + ([cause_summary(self.causes)] if self.causes else []))
