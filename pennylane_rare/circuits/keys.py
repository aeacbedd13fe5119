"""Keys for caches. PennyLane's own hash rounds angles, and abbreviates arrays and operands."""

import hashlib
from collections.abc import Hashable
from functools import singledispatch
from numbers import Number
from typing import Any
from uuid import uuid4

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import CompositeOp
from pennylane.wires import Wires
from scipy.sparse import issparse

from .recording import unrecorded

# Other templates keep wires, operators or random choices among their settings. Moving or rebinding
# them then leaves some of these behind, or copies parameters out of a gradient's trace.
PLAIN_TEMPLATES = (
    qml.AmplitudeEmbedding,
    qml.AngleEmbedding,
    qml.BasicEntanglerLayers,
    qml.BasisEmbedding,
    qml.MottonenStatePreparation,
    qml.QFT,
    qml.StronglyEntanglingLayers,
)


def is_plain(op: Operator) -> bool:
    """Whether an operator's type, wires, parameters, settings and operands say all of it."""
    kind = type(op)
    return kind in PLAIN_TEMPLATES or kind.__module__.startswith(
        ("pennylane.ops.", "pennylane_rare.")
    )


@singledispatch
def fingerprint(op: Operator) -> Hashable:
    """A key that only operators with the same action share.

    Where the action is not known, the key equals no other, so nothing is found under it.
    """
    kind: type = type(op)
    if is_plain(op):
        operands = op.operands if isinstance(op, CompositeOp) else ()
        return kind, op.wires, *map(digest, op.data), _setting([op.hyperparameters, operands])
    # Anything may decide what another class does, so it is known by what it does.
    with unrecorded():
        if op.has_decomposition:
            return kind, op.wires, *map(fingerprint, op.decomposition())
        return (kind, op.wires, digest(op.matrix())) if op.has_matrix else uuid4()


def _setting(value: Any) -> Hashable:
    if value is None or isinstance(value, str | int | type | Wires):
        return value
    if isinstance(value, Operator):
        return fingerprint(value)
    if isinstance(value, dict):
        return tuple((name, _setting(entry)) for name, entry in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_setting, value))
    return digest(value) if isinstance(value, Number) or hasattr(value, "dtype") else uuid4()


def digest(value: Any) -> Hashable:
    """A key for the present entries of an array of any interface."""
    if issparse(value):
        rows = value.tocsr()
        return rows.shape, *map(digest, (rows.data, rows.indices, rows.indptr))
    if not isinstance(value, float | np.ndarray):
        if qml.math.is_abstract(value):
            return id(value)
        value = qml.math.unwrap([value])[0]
    array = np.ascontiguousarray(value)
    if array.dtype.hasobject:
        return uuid4()
    return array.shape, array.dtype.str, hashlib.sha256(array.data).digest()
