"""Checks of scalar arguments, with errors that name the argument, the rule and the value."""

import math
from numbers import Integral, Real
from typing import Any


def number(name: str, value: Any, low: float, high: float = math.inf, ends: str = "()") -> float:
    """``value`` as a float between ``low`` and ``high``; ``ends`` is as in interval notation."""
    plain = _scalar(value)
    if isinstance(plain, bool) or not isinstance(plain, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    real = float(plain)
    above = real >= low if ends[0] == "[" else real > low
    below = real <= high if ends[1] == "]" else real < high
    if not (above and below):
        raise ValueError(f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, not {real:g}.")
    return real


def summed_probability(name: str, value: Any, low: float) -> float:
    """``value`` as a float from ``low`` to 1. A sum of probabilities may pass 1 by rounding."""
    return min(number(name, value, low, 1 + 1e-9, "[]"), 1)


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """``value`` as an int from ``low`` to ``high``, both included."""
    plain = _scalar(value)
    if isinstance(plain, bool) or not isinstance(plain, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    whole = int(plain)
    if whole < low:
        raise ValueError(f"{name} must be at least {low}, not {whole}.")
    if whole > high:
        raise ValueError(f"{name}={whole:,} is above the limit of {high:,}.")
    return whole


def _scalar(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value
