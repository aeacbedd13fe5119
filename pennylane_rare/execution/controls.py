"""Control circuits: their outcome is known, whatever the sampler is."""

import math
from collections.abc import Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.codes import Counts, from_bits
from ..circuits.composite import Circuit, undone
from .job import Description, Job, encoded

_KINK = 1e-4  # it spoils one shot in 4e8, and keeps a compiler from cancelling the two halves


def mirrored(
    ops: Sequence[Operator], calls: int, wires: Wires, ends_in: int = 1, of: Description | str = ""
) -> Job:
    """The operations, which take ``calls``, and their inverse. All ``wires`` then read ``ends_in``.

    Ending in 1 shows a device that relaxes to 0, whose errors would otherwise look like success.
    ``of`` tells a journal what the operations are.
    """
    every = Wires.all_wires([wires, *(op.wires for op in ops)])
    flips = [qml.X([wire]) for wire in wires if ends_in]
    circuit = {"kind": "control", "of": of, "ends_in": ends_in}
    gates = [Circuit([*ops, *_kinks(every), *undone(ops)], every), *flips]
    return Job(gates, wires, 1, 2 * calls, circuit=circuit)


def hits(control: Job, outcome: Counts) -> int:
    """The shots that gave the known outcome."""
    known = from_bits(np.full((1, len(control.wires)), len(control.ops) > 1))
    return int(outcome.counts[outcome.codes == known[0]].sum())


def excited(op: Operator, wires: Wires, starts: np.ndarray, of: str) -> Job:
    """A sampler and its inverse, once from each basis state in turn. All ``wires`` then read 0.

    ``starts`` has a row of bits for each state. From 0 alone, the gates of a rare branch hardly
    ever meet an excited wire.
    """
    kinks, undo = _kinks(wires), undone([op])
    gates: list[Operator] = []
    before = np.zeros(len(wires), int)
    for start in starts:
        gates += [*(kinks if gates else []), *_flips(wires, start ^ before), op, *kinks, *undo]
        before = start
    circuit = {"kind": "control", "of": of, "ends_in": 0, "starts": encoded(from_bits(starts))}
    gates += _flips(wires, before)
    return Job([Circuit(gates, wires)], wires, 1, 2 * len(starts), circuit=circuit)


def echo(op: Operator, wires: Wires, repeats: int, of: str) -> Job:
    """A sampler and its inverse, again and again. All ``wires`` then read 0.

    A coherent error that the inverse does not undo adds up in amplitude.
    """
    # Z turns every other kink around, with any offset of its own, which could hide the sampler's.
    forth, signs = _kinks(wires), [qml.Z([wire]) for wire in wires]
    undo = undone([op])
    rounds = [[op, *kinks, *undo, *kinks] for kinks in (forth, [*signs, *forth, *signs])]
    gates = [gate for k in range(repeats) for gate in rounds[k % 2]]
    circuit = {"kind": "control", "of": of, "ends_in": 0, "repeats": repeats}
    return Job([Circuit(gates, wires)], wires, 1, 2 * repeats, circuit=circuit)


def _kinks(wires: Wires) -> list[Operator]:
    return [qml.RY(_KINK / math.sqrt(len(wires)), [wire]) for wire in wires]


def _flips(wires: Wires, bits: np.ndarray) -> list[Operator]:
    return [qml.X([wires[k]]) for k in np.flatnonzero(bits)]
