"""Weights and labels from the objects in which Python users hold a distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arguments import column, sequence, unmasked, zero_filled
from .random_variables import is_random_variable, tabulated


def unpacked(data: Any, labels: Any) -> tuple[Any, list | None]:
    """The weights in ``data``, and their labels: those given, or else its own."""
    data, labels = column("weights", data), column("labels", labels)
    if hasattr(data, "dims") and hasattr(data, "to_series"):  # xarray
        data = data.to_series()
    if _is_series(data) and _is_series(labels) and _same_rows(data.index, labels.index):
        # Two columns of one table: the index pairs their rows, and names no event.
        labels = labels if labels.index.equals(data.index) else labels.reindex(data.index)
        return data.to_numpy(na_value=np.nan), names("labels", labels)
    weights, own = _labelled(data)
    weights = zero_filled(weights)
    if labels is None:
        return weights, own
    if own is not None and isinstance(labels, set | frozenset) and labels == set(own):
        return weights, own
    given = names("labels", labels)
    if own is None or _only_numbers_rows(data):
        return weights, given
    return _by_name(weights, own, given), given


def names(argument: str, value: Any) -> list:
    """Names, in order. Those of a mapping are its keys."""
    found = sequence(argument, list(value) if isinstance(value, Mapping) else value)
    return unmasked(argument, found)


def _is_series(data: Any) -> bool:
    return hasattr(data, "iloc") and data.ndim == 1


def _same_rows(first: Any, second: Any) -> bool:
    unique = first.is_unique and second.is_unique
    return first.equals(second) or (unique and set(first) == set(second))


def _only_numbers_rows(data: Any) -> bool:
    """Whether this is a Series with the index that pandas gives by default."""
    return _is_series(data) and type(data.index).__name__ == "RangeIndex" and not data.index.name


def _labelled(data: Any) -> tuple[Any, list | None]:
    if isinstance(data, Mapping):
        return list(data.values()), list(data)
    if _is_series(data):
        if not data.index.is_unique and data.notna().all() and (data >= 0).all():
            levels = list(range(data.index.nlevels))
            data = data.groupby(level=levels, sort=False, dropna=False).sum()
        return data.to_numpy(na_value=np.nan), data.index.tolist()
    return tabulated(data) if is_random_variable(data) else (data, None)


def _by_name(weights: Any, own: list, given: list) -> Any:
    """The weights in the order of ``given``. No weight moves to another event's name."""
    places, wanted = {label: k for k, label in enumerate(own)}, set(given)
    if len(places) == len(own) and places.keys() <= wanted:
        return [weights[places[label]] if label in places else 0 for label in given]
    for k, label in enumerate(given):
        if places.get(label, k) != k:
            missing = next((name for name in own if name not in wanted), label)
            raise ValueError(
                f"labels must hold all of the weights' own labels, or rename them in place, but "
                f"{label!r} has moved and {missing!r} is missing. To name events by position, "
                "pass the weights as a list."
            )
    return weights
