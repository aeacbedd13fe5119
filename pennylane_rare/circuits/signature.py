"""What tells one sampler from another in a saved file, on any CPU and in any later release.

A cache key will not do. It holds the names of private classes and the last bits of numbers, which
depend on the vector instructions that computed them.
"""

import hashlib
from collections.abc import Iterable, Iterator
from numbers import Number
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import CompositeOp
from pennylane.wires import Wires

from .composite import Composite, Table
from .keys import is_plain
from .recording import unrecorded
from .sampler import Preparation

_CHUNK = 1 << 20  # numbers at a time
_GOLDEN = 0x9E3779B97F4A7C15  # 2⁶⁴ / φ, whose multiples spread evenly


@unrecorded()
def signature(sampler: Operator, events: Wires) -> list[str | float]:
    """A digest of all that is discrete, and a weighted sum of the real numbers.

    The sum is to be compared with a tolerance. It is offset by the norm of the numbers, so that a
    relative tolerance suits it even where its terms cancel.
    """
    places = {wire: place for place, wire in enumerate(events + sampler.wires)}
    return digest(
        [places.setdefault(wire, len(places)) for wire in part] if isinstance(part, Wires) else part
        for part in _parts(sampler)
    )


def relative_parts(numbers: np.ndarray) -> list[np.ndarray]:
    """Parts for a `digest` in which a tiny number matters as much as a large one."""
    if np.abs(numbers).max(initial=0) < 2**62 and (numbers % 1 == 0).all():
        return [numbers.astype(np.int64)]
    return [np.sign(numbers).astype(np.int64), np.log(np.abs(numbers).clip(1e-300))]


def digest(parts: Iterable[Any]) -> list[str | float]:
    """A hash of the parts that are discrete, and the weighted sum of those that are real."""
    hashed, total, squares, count = hashlib.sha256(), 0.0, 0.0, 0
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind in "biu":
            part = hashlib.sha256(np.ascontiguousarray(part, "<i8").data).hexdigest()
        elif isinstance(part, np.ndarray):
            reals = np.append(part.real, part.imag) if part.dtype.kind == "c" else part.ravel()
            for start in range(0, len(reals), _CHUNK):
                chunk = reals[start : start + _CHUNK].astype(float)
                total += float(np.sum(chunk * _weights(count, len(chunk))))
                squares, count = squares + float(np.sum(chunk**2)), count + len(chunk)
            part = part.shape
        hashed.update(repr(part).encode())
    return [hashed.hexdigest()[:32], total + 8 * squares**0.5 + 1]


def _weights(start: int, count: int) -> np.ndarray:
    """Weights from −1/2 to 1/2, with no pattern that a table could share.

    Integers make them portable.
    """
    places = np.arange(start + 1, start + count + 1, dtype=np.uint64)
    mixed = places * np.uint64(_GOLDEN)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(_GOLDEN)
    return (mixed >> np.uint64(11)) / 2.0**53 - 0.5


def _parts(value: Any) -> Iterator[Any]:
    """The wires, arrays and settings that decide what an operator does."""
    if isinstance(value, Preparation):
        yield value.events
        for array in value.definition():
            # A tiny probability matters as much as a large one.
            yield np.log(array.clip(1e-300)) if array.dtype.kind == "f" else array
    elif isinstance(value, Composite):
        yield from _parts([value.wires, *value.hyperparameters.values()])
    elif isinstance(value, Operator) and is_plain(value):
        operands = value.operands if isinstance(value, CompositeOp) else ()
        yield from _parts([value.name, value.wires, value.data, value.hyperparameters, operands])
    elif isinstance(value, Operator):
        does = value.decomposition() if value.has_decomposition else value.data
        yield from _parts([value.name, value.wires, does])
    elif isinstance(value, list | tuple | dict):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _parts(entry)
    elif isinstance(value, Table):
        yield value.values
    elif isinstance(value, Wires | str | bool | None):
        yield value
    elif isinstance(value, Number) or hasattr(value, "dtype"):
        array = value.toarray() if hasattr(value, "toarray") else qml.math.unwrap([value])[0]
        yield np.asarray(array)
