"""Control circuits: their outcome is known, whatever the sampler is."""

import math
from collections.abc import Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.codes import Counts, from_bits
from ..circuits.composite import Circuit, undone
from .job import Description, Job

_KINK = 1e-4  # it spoils one shot in 4e8, and keeps a compiler from cancelling the two halves


def mirrored(
    ops: Sequence[Operator], calls: int, wires: Wires, ends_in: int = 1, of: Description | str = ""
) -> Job:
    """The operations, which take ``calls``, and their inverse. All ``wires`` then read ``ends_in``.

    Ending in 1 shows a device that relaxes to 0, whose errors would otherwise look like success.
    ``of`` tells a journal what the operations are.
    """
    every = Wires.all_wires([wires, *(op.wires for op in ops)])
    kinks = [qml.RY(_KINK / math.sqrt(len(every)), [wire]) for wire in every]
    flips = [qml.X([wire]) for wire in wires if ends_in]
    circuit = {"kind": "control", "of": of, "ends_in": ends_in}
    gates = [Circuit([*ops, *kinks, *undone(ops)], every), *flips]
    return Job(gates, wires, 1, 2 * calls, circuit=circuit)


def hits(control: Job, outcome: Counts) -> int:
    """The shots that gave the known outcome."""
    known = from_bits(np.full((1, len(control.wires)), len(control.ops) > 1))
    return int(outcome.counts[outcome.codes == known[0]].sum())
