"""The wires of a measurement that names none, on a device that names none either.

default.qubit orders them by their first use once the circuit is decomposed, so that is traced here.
"""

import copy
from collections.abc import Iterator

import pennylane as qml
from pennylane.devices.default_qubit import stopping_condition
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..circuits.permutation import Permutation
from ..circuits.recording import unrecorded
from ..circuits.sampler import Preparation
from ..ops import RareAmplifier
from ..ops.projector import FilterOperation
from ..qsp.filter import ThresholdFilter

_MAX_TRACED_WIRES = 12  # a table has a gate for each entry, which the shortcut never builds


def with_named_wires(tape: QuantumScript) -> QuantumScript:
    """The tape, with every wire named in those measurements that name none."""
    if not any(map(_names_none, tape.measurements)):
        return tape
    order, measurements = _standard_order(tape), []
    for mp in tape.measurements:
        if _names_none(mp):
            mp = copy.copy(mp)
            mp._wires = order
        measurements.append(mp)
    return tape.copy(measurements=measurements, trainable_params=tape.trainable_params)


def _names_none(mp: MeasurementProcess) -> bool:
    return mp.obs is None and not mp.wires


@unrecorded()
def _standard_order(tape: QuantumScript) -> Wires:
    gates = [op for op in tape.operations[:1] if isinstance(op, StatePrepBase)]
    seen = {wire for gate in gates for wire in gate.wires}
    for op in tape.operations:
        gates += _first_uses(op, seen)
    wires = QuantumScript(gates, tape.measurements).wires
    if not wires:
        return wires
    outline = QuantumScript(gates, [*tape.measurements, qml.probs(wires)])
    places = outline.map_to_standard_wires().measurements[-1].wires
    return Wires(sorted(wires, key=dict(zip(wires, places, strict=True)).__getitem__))


def _first_uses(op: Operator, seen: set) -> Iterator[Operator]:
    """The gates of ``op`` on default.qubit that reach a wire not yet ``seen``."""
    work = getattr(op, "work_wires", None) or ()
    if seen.issuperset([*op.wires, *work]):
        return
    large = isinstance(op, Preparation | Permutation) and len(op.wires) > _MAX_TRACED_WIRES
    if large or stopping_condition(op) or not op.has_decomposition:
        seen.update(op.wires)
        yield op
    else:
        for gate in _shortened(op).decomposition():
            yield from _first_uses(gate, seen)


def _shortened(op: Operator) -> Operator:
    """The operation without the repeats that its degree and its rounds ask for."""
    if isinstance(op, qml.ops.SymbolicOp) and (base := _shortened(op.base)) is not op.base:
        op = copy.copy(op)
        op._hyperparameters = op.hyperparameters | {"base": base}
    if not isinstance(op, FilterOperation):
        return op
    settings = dict(op.hyperparameters)
    settings["filter"] = _short(op.filter)
    if isinstance(op, RareAmplifier):
        settings["stages"] = tuple((_short(each), min(rounds, 1)) for each, rounds in op.stages)
        if op.rounds > 1:
            settings["goal"] = ("rounds", 1)
    return op._build(op.wires, settings)


def _short(filter_: ThresholdFilter) -> ThresholdFilter:
    return ThresholdFilter(0.1, degree=2) if filter_.degree > 2 else filter_
