"""Checks of arguments, and messages that know which arguments they name."""

import inspect
import math
import re
import sys
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np

# From Python 3.14 on, an annotation may name what is imported for type checkers alone.
if sys.version_info >= (3, 14):
    from annotationlib import Format

    signature_of = partial(inspect.signature, annotation_format=Format.FORWARDREF)
else:
    signature_of = inspect.signature


class Mention(NamedTuple):
    """An argument within a message. ``value`` is as Python writes it, if the message gives one."""

    name: str
    value: str | None = None

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value}"


class Message(str):
    """The text of an error or a warning, which keeps the arguments that it names as data.

    It reads as a Python caller needs it, and the command line shows each `Mention` among its
    ``parts`` as a flag. The parts survive ``+`` and `message_of`, but not an f-string.
    """

    parts: tuple[str | Mention, ...]

    def __new__(cls, *pieces: str | Mention) -> Self:
        message = super().__new__(cls, "".join(map(str, pieces)))
        message.parts = tuple(part for piece in pieces for part in getattr(piece, "parts", [piece]))
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def message_of(error: BaseException | str) -> str:
    """The text of an error or a warning, with its parts if it has any."""
    text, last = str(error), (getattr(error, "args", None) or [None])[-1]
    if isinstance(last, Message) and text.endswith(last):
        return text.removesuffix(last) + last
    return text


def marked(text: str) -> Message:
    """A message from our own words, with each argument in backticks. Add users' text with ``+``.

    >>> from pennylane_rare.arguments import Mention, marked
    >>> message = "'x' is no number. " + marked("Set `missing='skip'`, or change `decimal`.")
    >>> print(message)
    'x' is no number. Set missing='skip', or change decimal.
    >>> [part.name for part in message.parts if isinstance(part, Mention)]
    ['missing', 'decimal']
    """
    pieces = enumerate(re.split(r"`(\w+(?:=[^`]*)?)`", text))
    return Message(*(Mention(*piece.split("=", 1)) if k % 2 else piece for k, piece in pieces))


def _about(name: str, rule: str) -> Message:
    """The message that the argument ``name`` breaks a rule. A phrase may stand for the name."""
    return Message(name if isinstance(name, Message) else Mention(name), " ", rule)


def number(name: str, value: Any, low: float, high: float = math.inf, ends: str = "()") -> float:
    """``value`` as a float between ``low`` and ``high``; ``ends`` is as in interval notation."""
    plain = _scalar(name, value)
    if isinstance(plain, bool) or not isinstance(plain, Real):
        raise TypeError(_about(name, f"must be a real number, not {value!r}."))
    real = float(plain)
    above = real >= low if ends[0] == "[" else real > low
    below = real <= high if ends[1] == "]" else real < high
    if not (above and below):
        low_text, high_text, given = map(_shortest, (low, high, real))
        raise ValueError(
            _about(name, f"must lie in {ends[0]}{low_text}, {high_text}{ends[1]}, not {given}.")
        )
    return real


def _shortest(value: float) -> str:
    """The number in six digits, unless those would show another, such as 1 for 1 − 1e-12."""
    return short if float(short := f"{value:g}") == value or abs(value - 1) > 1e-5 else repr(value)


def summed_probability(name: str, value: Any, low: float) -> float:
    """``value`` as a float from ``low`` to 1. A sum of probabilities may pass 1 by rounding."""
    return min(number(name, value, low, 1 + 1e-9, "[]"), 1)


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """``value`` as an int from ``low`` to ``high``, both included."""
    plain = _scalar(name, value)
    if isinstance(plain, bool) or not isinstance(plain, Integral):
        raise TypeError(_about(name, f"must be an integer, not {value!r}."))
    whole = int(plain)
    if whole < low:
        raise ValueError(_about(name, f"must be at least {low}, not {whole}."))
    if whole > high:
        raise ValueError(Message(Mention(name, f"{whole:,}"), f" is above the limit of {high:,}."))
    return whole


def read_error_chance(confidence: float) -> float:
    """The chance of error that a user's confidence allows."""
    return 1 - number("confidence", confidence, 0, 1)


def read_tolerance(tolerance: float) -> float:
    """The checked tolerance."""
    return number("tolerance", tolerance, 1e-6, 0.5, "[]")


def unmasked(name: str, value: Any) -> Any:
    """``value``, which must have no masked entry: NumPy's conversions would uncover it."""
    if _has_mask(value):
        raise ValueError(_about(name, "must have no masked value. Fill it, or leave it out."))
    return value


def zero_filled(value: Any) -> Any:
    """``value`` with 0 for each masked entry, also within nested lists."""
    if not _has_mask(value):
        return value
    return value.filled(0) if np.ma.isMaskedArray(value) else list(map(zero_filled, value))


def column(name: str, value: Any) -> Any:
    """The only column of a data frame, which would iterate over its names; else ``value``."""
    if not (hasattr(value, "columns") and len(getattr(value, "shape", ())) == 2):
        return value
    if value.shape[1] != 1:
        rule = f"must be one column, not a data frame of {value.shape[1]}."
        raise ValueError(_about(name, f"{rule} Select one, as in frame['name']."))
    return value.iloc[:, 0] if hasattr(value, "iloc") else np.asarray(value)[:, 0]


def sequence(name: str, value: Any) -> list:
    """The entries of an ordered collection as Python values; masked ones are ``np.ma.masked``."""
    if isinstance(value, Mapping | set | frozenset):
        rule = f"must be a sequence in order, not a {type(value).__name__}."
        raise ValueError(_about(name, f"{rule} Pass a list."))
    value = column(name, value)
    if hasattr(value, "__array__") and not hasattr(value, "tolist"):
        value = np.asarray(value)
    if getattr(value, "shape", ())[1:] == (1,):
        value = (np.asarray(value) if isinstance(value, np.matrix) else value)[:, 0]
    entries = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(entries, Iterable):
        raise TypeError(_about(name, f"must be a sequence, not {value!r}."))
    if np.ma.isMaskedArray(value):
        return [np.ma.masked if entry is None else entry for entry in entries]
    return list(entries)


def _has_mask(value: Any) -> bool:
    if not isinstance(value, list | tuple):
        return np.ma.isMaskedArray(value) and np.ma.is_masked(value)
    # Looking at the types first keeps a long list of plain numbers fast.
    kinds = set(map(type, value))
    nested = any(issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in kinds)
    return nested and any(map(_has_mask, value))


def _scalar(name: str, value: Any) -> Any:
    return unmasked(name, value).item() if getattr(value, "shape", None) == () else value
