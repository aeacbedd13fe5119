"""Graph rules that take our operations, and no others, to gate sets built on RZ and SX.

PennyLane has no route from a Hadamard, and so from RX or RY, to those gates. A rule for the
Hadamard would reach every circuit in the process. So each operation gets a rule that compiles it
whole, in a graph of its own in which the Hadamard has that route.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
import pennylane as qml
from pennylane.decomposition import CompressedResourceOp, DecompositionGraph, DecompositionRule
from pennylane.exceptions import DecompositionError
from pennylane.operation import Operator
from pennylane.ops import Adjoint, ControlledOp
from pennylane.wires import Wires

from ..silence import no_warnings
from .composite import Circuit, Composite, queued
from .recording import unrecorded

_GATE_SETS = [frozenset({"RZ", "SX", "PauliX", pair, "GlobalPhase"}) for pair in ("CNOT", "CZ")]
_Kind = TypeVar("_Kind", bound=type[Composite])
_inside = ContextVar("inside", default=False)


@qml.register_resources({qml.RZ: 2, qml.SX: 1, qml.GlobalPhase: 1})
def _hadamard_to_rz_sx(wires: Wires) -> None:
    qml.RZ(np.pi / 2, wires)
    qml.SX(wires)
    qml.RZ(np.pi / 2, wires)
    qml.GlobalPhase(-np.pi / 4)


_ROUTES = {qml.Hadamard: [_hadamard_to_rz_sx]}


def with_native_rules(cls: _Kind) -> _Kind:
    """Give the rules to this operation, to its inverse and to its controlled forms."""
    for gate_set in _GATE_SETS:
        qml.add_decomps(cls, _rule(cls, partial(_plain, cls), gate_set))
        qml.add_decomps(f"Adjoint({cls.__name__})", _rule(Adjoint, _inverted, gate_set))
    qml.add_decomps(f"C({cls.__name__})", _as_circuit)
    return cls


def _plain(cls: type[Composite], /, *data: Any, wires: Wires, **settings: Any) -> Operator:
    return cls._build(wires, settings)._bound(data)


def _inverted(*_: Any, base: Operator, **__: Any) -> Operator:
    return Adjoint(base)


def _holding(**params: Any) -> dict:
    return {qml.resource_rep(Circuit, parts=((qml.resource_rep(ControlledOp, **params), 1),)): 1}


@qml.register_condition(lambda **_: not _inside.get())
@qml.register_resources(_holding)
def _as_circuit(*_: Any, base: Operator, wires: Wires, **settings: Any) -> None:
    """Hand a controlled operation to the rules of `Circuit`, which compile it only if need be."""
    with unrecorded():
        circuit = Circuit([ControlledOp(base, **settings)])
    circuit.queue()


def _rule(
    cls: type[Operator], rebuild: Callable[..., Operator], gate_set: frozenset[str]
) -> DecompositionRule:
    def counts(**params: Any) -> dict | None:
        return None if _inside.get() else _counts(qml.resource_rep(cls, **params), gate_set)

    @qml.register_condition(lambda **params: counts(**params) is not None)
    @qml.register_resources(lambda **params: counts(**params) or {}, exact=False)
    def to_rz_sx(*data: Any, **settings: Any) -> None:
        with _own_graph(), unrecorded():
            tape = qml.tape.QuantumScript([rebuild(*data, **settings)])
            [tape], _ = qml.transforms.decompose(tape, gate_set=gate_set, alt_decomps=_ROUTES)
        queued(tape.operations)

    to_rz_sx.name = "to_" + "_".join(sorted(gate_set))
    return to_rz_sx


@lru_cache(maxsize=256)
def _counts(kind: CompressedResourceOp, gate_set: frozenset[str]) -> dict | None:
    """The native gates of such an operation, or ``None`` if it has a part with no route to them."""
    # A solution answers only for operators, so one stands in that is made of just this.
    holder = Circuit._build(Wires([0]), {})
    holder.resource_params = {"parts": ((kind, 1),)}
    with _own_graph(), no_warnings():
        try:
            solution = DecompositionGraph([holder], gate_set, alt_decomps=_ROUTES).solve()
        except DecompositionError:  # it needs work wires, which only the user's graph can grant
            return None
    return (
        solution.resource_estimate(holder).gate_counts if solution.is_solved_for(holder) else None
    )


@contextmanager
def _own_graph() -> Iterator[None]:
    """Graph decomposition without the rules of this file, which would call themselves."""
    token = _inside.set(True)
    try:
        with qml.decomposition.toggle_graph_ctx(True):
            yield
    finally:
        _inside.reset(token)


with_native_rules(Circuit)
