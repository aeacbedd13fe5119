"""How large a circuit may be when the rare operations run as gates."""

from collections.abc import Iterable

import pennylane as qml
from pennylane.operation import Operator, StatePrepBase
from pennylane.ops import SymbolicOp

from ..circuits.counts import parts
from ..circuits.oracles import Permutation
from ..circuits.recording import unrecorded
from ..circuits.sampler import Preparation, require_state

MAX_GATES = 10_000_000
MAX_UPDATES = 2**39  # gates × amplitudes: about ten minutes of one core
_ADVICE = "The device 'rare.qubit' applies rare operations without their gates or work wires."


@unrecorded()
def gate_count(ops: Iterable[Operator]) -> int:
    """About how many gates a simulator applies for the rare operations among or within ``ops``."""
    return sum(_count(op, inside=False) for op in ops)


def _count(op: Operator, inside: bool) -> int:
    inside = inside or hasattr(op, "sampler_calls")
    if isinstance(op, StatePrepBase | qml.MottonenStatePreparation):
        return inside * (len(op.wires) if isinstance(op, qml.BasisState) else 2 << len(op.wires))
    if isinstance(op, Preparation | Permutation) and not inside:
        return 0
    if isinstance(op, Preparation) and op.most_gates is not None:
        return op.most_gates
    if op.has_matrix or not op.has_decomposition:
        return int(inside)
    if isinstance(op, SymbolicOp):
        return _count(op.base, inside)
    return sum(times * _count(part, inside) for part, times in parts(op))


def require_simulable(ops: Iterable[Operator], num_wires: int) -> None:
    """Refuse a gate-level simulation that is too wide or too deep to finish."""
    gates = gate_count(ops)
    require_state(num_wires, _ADVICE if gates else "Use fewer wires.")
    require_depth(gates)
    if gates << num_wires > MAX_UPDATES:
        raise ValueError(
            f"{gates:,} gates on {num_wires} wires are too many to simulate: the limit of gates "
            f"× 2^wires is {MAX_UPDATES:.2g}. {_ADVICE}"
        )


def require_depth(gates: int) -> None:
    """Refuse more gates than PennyLane can get through."""
    if gates > MAX_GATES:
        raise ValueError(
            f"The circuit is too deep to run as gates: it has about {gates:,}, above the limit of "
            f"{MAX_GATES:,}. {_ADVICE}"
        )
