"""Calls that are not followed, and that may change their arguments."""

import copy
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from .access import store
from .changes import MUTABLE, refill
from .drawn import DrawnArray
from .recorder import recorder
from .structures import SCALARS, holder, name_of, plain, seen, snapshot

_FIXED = (*SCALARS, *MUTABLE, tuple, range, frozenset, type, ModuleType, DrawnArray, np.ufunc)


def call_on_constants(function: Callable, args: tuple, options: dict) -> Any:
    """A call with nothing drawn. What it changes in a list or an array is changed on this path."""
    record, given = recorder(), list(map(seen, (*args, *options.values())))
    passed = list(map(plain, given))
    watched = [
        (own, each, copy.copy(each), snapshot(each))
        for own, each in zip(given, passed, strict=True)
        if isinstance(each, MUTABLE)
        and (record.path or type(own) is DrawnArray or holder(own) in record.aliases)
    ]
    others = [
        each
        for each in (getattr(function, "__self__", None), *given)
        if not isinstance(each, _FIXED)
    ]
    if record.path and others:
        kind = type(others[0]).__name__
        record.suspect(f"{name_of(function)} may change a {kind} under a drawn condition")
    found = function(*passed[: len(args)], **dict(zip(options, passed[len(args) :], strict=True)))
    for own, each, before, state in watched:
        if snapshot(each) != state:
            after = copy.copy(each)
            refill(each, before)
            if isinstance(each, np.ndarray):
                store(own, [...], after)
            else:
                record.before_changing(each)
                refill(each, after)
    return found
