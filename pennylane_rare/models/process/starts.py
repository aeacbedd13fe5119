"""Where a process starts: in a state given by number or name, or in a distribution over them."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import integer
from .matrices import ROUNDING, Names, entries, listed, own_names

Start: TypeAlias = int | str | Mapping[Any, float] | ArrayLike


def distribution(start: Any, states: Names) -> np.ndarray:
    """The probability of each state. An integer is a state's number, and a key is its name."""
    if isinstance(start, str):
        start = {start: 1}
    elif not isinstance(start, Iterable) or getattr(start, "shape", None) == ():
        if (state := integer("start", start, 0)) >= len(states):
            raise ValueError(f"start must be a state from 0 to {len(states) - 1}, not {state}.")
        return np.eye(1, len(states), state)[0]
    keys = list(start) if isinstance(start, Mapping) else own_names(getattr(start, "index", None))
    values = list(start.values()) if isinstance(start, Mapping) else start
    weights = entries("start", values, "(states,)")
    if weights.shape != (len(states if keys is None else keys),):
        raise ValueError(
            f"start must hold one probability for each of the {len(states)} states, not the shape "
            f"{weights.shape}. To give only some, map their names to probabilities."
        )
    if keys is not None:
        weights = np.bincount(_numbers(keys, states), weights, len(states))
    if abs((total := weights.sum(dtype=float)) - 1) > ROUNDING:
        raise ValueError(f"start must sum to 1, not {total:.7g}. Divide it by its sum.")
    return weights / total


def require_one_meaning(start: Any, states: Names) -> None:
    """Refuse a number or "stationary" that is also the name of some other state."""
    if not isinstance(start, int | np.integer | str) or str(start) not in states:
        return
    if start == "stationary":
        raise ValueError(
            "start='stationary' is also the name of a state. Pass {'stationary': 1} for the "
            "state, or process.stationary for the long-run distribution."
        )
    if not isinstance(start, str) and (place := states.index(str(start))) != start:
        raise ValueError(
            f"start={start} counts states from 0, but '{start}' is the name of number {place}. "
            f"Pass a name as text: one of {listed(states)}."
        )


def _numbers(keys: list, states: Names) -> np.ndarray:
    places = {name: k for k, name in enumerate(states)}
    if unknown := [key for key in keys if str(key) not in places]:
        raise ValueError(
            f"start names {unknown[0]!r}, which is not among the states {listed(states)}. Give "
            "one of them, a state's number, 'stationary' or a distribution."
        )
    return np.array([places[str(key)] for key in keys], int)
