"""One tape, by the shortcut where that is exact and by gates where it is not."""

import copy
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pennylane as qml
from pennylane.devices.default_qubit import stopping_condition
from pennylane.measurements import CountsMP, MeasurementProcess, SampleMP, StateMP
from pennylane.operation import Operator, StatePrepBase
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.tape import QuantumScript
from pennylane.typing import Result
from pennylane.wires import Wires

from .. import memory
from ..circuits.codes import drawn_bits
from ..circuits.oracles import Permutation
from ..circuits.recording import unrecorded
from ..circuits.sampler import Preparation
from ..circuits.wire_labels import touched_wires
from ..ops import RareAmplifier
from ..ops.limits import gate_count, require_simulable
from ..ops.projector import FilterOperation
from ..qsp.filter import ThresholdFilter
from ..silence import no_warnings
from .exactness import Action, is_tabled_moment, moment, needs_hidden_wires, obstacle_to_shortcut
from .outcomes import OutcomeMP, outcome
from .register import Register
from .shortcut import Shortcut

# The gates of a circuit within these take about two seconds at most, and draw no warning.
_FEW_GATES, _FEW_UPDATES = 50_000, 2**31

_MAX_TRACED_WIRES = 12  # a table has a gate for each entry, which the shortcut never builds


def simulate(
    tape: QuantumScript, shortcut: Shortcut, rng: np.random.Generator, fill_shots: bool
) -> Result:
    """The results of a tape that has no broadcasting and whose measurements are deferred."""
    shots = tape.shots.total_shots
    if tape.measurements and isinstance(tape.measurements[0], OutcomeMP):
        return outcome(tape.operations[0], tape.measurements[0].wires, shots, shortcut, rng)
    if shots:
        width = max(len(mp.wires) or tape.num_wires for mp in tape.measurements)
        memory.require(24 * shots * (width + 1), f"shots={shots:,}", "Take fewer shots at a time.")
    if _samples_successes(tape):
        op = tape.operations[0]
        survival, running = shortcut.successes(op)
        results = []
        for passed in _surviving(tape, survival, rng, fill_shots):
            bits = drawn_bits(running, passed, rng)
            found = [mp.process_samples(bits, op.event_wires) for mp in tape.measurements]
            results.append(packed(found))
        return packed(results)

    tape = with_named_wires(tape)
    register = evolved(tape, shortcut)
    if not shots or register.survival == 1:
        return _measure(register, tape, rng)
    results = [
        _measure(register, tape.copy(shots=passed), rng) if passed else _nothing(tape)
        for passed in _surviving(tape, register.survival, rng, fill_shots)
    ]
    return packed(results)


def simulate_exactly(
    tape: QuantumScript, shortcut: Shortcut, rng: np.random.Generator
) -> tuple[list[np.ndarray], float]:
    """Each result of a tape without shots, and the probability that its postselections pass."""
    tape = with_named_wires(tape)
    register = evolved(tape, shortcut)
    results = by_measurement(_measure(register, tape, rng), tape)
    return list(map(np.asarray, results)), register.survival


def evolved(tape: QuantumScript, shortcut: Shortcut) -> Register:
    """The register after the operations of a tape whose measurements all name their wires."""
    tape = _with_resets_renamed(tape)
    register = Register(shortcut if _takes_shortcut(tape) else None, not needs_hidden_wires(tape))
    for op in tape.operations:
        register.apply(op)
    return register


def _with_resets_renamed(tape: QuantumScript) -> QuantumScript:
    """The circuit, in which what a reset takes off a wire has been on another all along.

    A deferred reset is two CNOTs that move the wire's content to a fresh one. With the earlier
    gates renamed in their place, an operation may use the wire again, and no gate reads work wires.
    """
    ops: list[Operator] = []
    used: set = set()
    new_in_last: set = set()  # the wires that the last gate was the first to use
    for op in tape.operations:
        is_back = bool(ops) and type(op) is type(ops[-1]) is qml.CNOT
        if is_back and op.wires[::-1] == ops[-1].wires and op.wires[0] in new_in_last:
            fresh, wire = op.wires
            ops = [
                gate.map_wires({wire: fresh}) if wire in touched_wires(gate) else gate
                for gate in ops[:-1]
            ]
            used.remove(wire)
            new_in_last = set()
            continue
        wires = touched_wires(op)
        new_in_last, used = wires - used, used | wires
        ops.append(op)
    return tape if len(ops) == len(tape.operations) else tape.copy(operations=ops)


def _samples_successes(tape: QuantumScript) -> bool:
    """Whether the tape only samples an amplifier's events given flag 0, which needs no state."""
    if not tape.shots or len(tape.operations) != 2:
        return False
    op, selection = tape.operations
    return (
        isinstance(op, RareAmplifier)
        and isinstance(selection, BasisStateProjector)
        and (selection.wires.tolist(), list(selection.data[0])) == ([op.flag_wire], [0])
        and all(
            isinstance(mp, SampleMP | CountsMP)
            and mp.obs is None
            and len(mp.wires) > 0
            and op.event_wires.contains_wires(mp.wires)
            for mp in tape.measurements
        )
    )


def _takes_shortcut(tape: QuantumScript) -> bool:
    if not any(isinstance(Action.of(op).base, FilterOperation) for op in tape.operations):
        return False
    if (reason := obstacle_to_shortcut(tape)) is None:
        return True
    gates, way_out = gate_count(tape.operations), "Postselect each flag on 0 straight away."
    if gates <= _FEW_GATES and gates << tape.num_wires <= _FEW_UPDATES:
        return False
    try:
        require_simulable(tape.operations, tape.num_wires)
    except ValueError as error:
        error.args = (f"{error} It cannot do so here: {reason}. {way_out}",)
        raise
    warnings.warn(
        f"rare.qubit runs this circuit as {gates:,} gates on {tape.num_wires} wires, which is "
        f"slow: {reason}. {way_out}",
        stacklevel=2,
    )
    return False


def _surviving(
    tape: QuantumScript, survival: float, rng: np.random.Generator, fill_shots: bool
) -> list[int]:
    if fill_shots and survival < 1e-28:
        raise ValueError("postselect_mode='fill-shots' cannot fill shots: no shot ever passes.")
    return [shots if fill_shots else int(rng.binomial(shots, survival)) for shots in tape.shots]


def _measure(register: Register, tape: QuantumScript, rng: np.random.Generator) -> Result:
    """The measurements. A diagonal observable's are taken from probabilities."""
    tabled = list(map(is_tabled_moment, tape.measurements))
    if not any(tabled):
        return _by_lightning(register, tape, rng)
    pairs = list(zip(tape.measurements, tabled, strict=True))
    asked = [qml.probs(wires=mp.wires) if is_tabled else mp for mp, is_tabled in pairs]
    results = _by_lightning(register, tape.copy(measurements=asked), rng)

    def converted(found: Result) -> Result:
        each = zip(pairs, by_measurement(found, tape), strict=True)
        return packed([moment(mp, own) if is_tabled else own for (mp, is_tabled), own in each])

    return (
        tuple(map(converted, results)) if tape.shots.has_partitioned_shots else converted(results)
    )


def _by_lightning(register: Register, tape: QuantumScript, rng: np.random.Generator) -> Result:
    """Hand the state, the waiting gates and the measurements to lightning."""
    whole = [mp.wires for mp in tape.measurements if type(mp) is StateMP]
    wires = Wires.all_wires([*whole, register.span, *(mp.wires for mp in tape.measurements)])
    require_simulable(register.waiting, len(wires))
    state = register.state.ravel()
    start = [qml.StatePrep(state, register.wires, validate_norm=False)] if register.wires else []
    device = qml.device("lightning.qubit", wires=wires.tolist() or 1, seed=rng)
    asked = [qml.state() if type(mp) is StateMP else mp for mp in tape.measurements]
    rest = QuantumScript([*start, *register.waiting], asked, tape.shots)
    results = qml.execute([rest], device, diff_method=None)[0]
    if not whole:
        return results
    # Wires that an operation lists but never uses come last, and are still in |0⟩.
    stride = 1 << len(wires) - len(whole[0])
    pairs = zip(asked, by_measurement(results, tape), strict=True)
    return packed([result[::stride] if type(mp) is StateMP else result for mp, result in pairs])


def _nothing(tape: QuantumScript) -> Result:
    """The results of no shots: empty samples and counts, and NaN for every estimate."""
    no_rows = [(mp, np.empty((0, len(mp.wires)), int)) for mp in tape.measurements]
    with no_warnings(RuntimeWarning):
        return packed([mp.process_samples(rows, mp.wires) for mp, rows in no_rows])


def packed(results: list) -> Result:
    """The results as PennyLane nests them, where a single one stands alone."""
    return results[0] if len(results) == 1 else tuple(results)


def by_measurement(results: Result, tape: QuantumScript) -> Sequence:
    """The inverse of `packed`, for the results of a tape's measurements."""
    return results if len(tape.measurements) > 1 else [results]


def with_named_wires(tape: QuantumScript) -> QuantumScript:
    """The tape, with every wire named in those measurements that name none.

    default.qubit orders them by their first use once the circuit is decomposed, so that is traced.
    """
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
