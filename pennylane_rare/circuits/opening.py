"""A user's gates, checked and opened into gates that can be moved, rebound and inverted."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.allocation import Allocate, Deallocate
from pennylane.operation import Operator
from pennylane.ops import Adjoint, CompositeOp, Controlled, ControlledOp, Exp, Pow, Prod, SProd
from pennylane.ops.qubit.special_unitary import pauli_basis_matrices
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from .. import memory
from .composite import Circuit, undone
from .control_flow import Branch
from .keys import is_plain
from .recording import unrecorded
from .refusals import (
    check_gate,
    is_sparse,
    is_wide,
    require_gates,
    require_matrix,
)
from .smooth_state import (
    PREPARATIONS,
    TrainedUnitary,
    exponential,
    global_phase,
    has_zero,
    is_traced,
    logarithm,
    smooth_preparation,
)
from .wire_labels import (
    borrowed_wires,
    built_safely,
    derived_label,
    flips_of_zeros,
    stand_ins,
    touched_wires,
)

_BRANCH_GAP = 1e-4  # nearer to −1 than this, the logarithm of an eigenvalue loses its digits
_FEW_WIRES = 4  # an exponential on more is split, since a matrix on n wires takes about 4ⁿ gates
_CONTROLLED = (Controlled, ControlledOp, qml.ControlledQubitUnitary)
# Simulators apply these, their inverses or their controlled forms as dense matrices.
_MADE_DENSE = (
    SProd,
    qml.DiagonalQubitUnitary,
    qml.IntegerComparator,
    qml.MultiRZ,
    qml.PauliRot,
    qml.PCPhase,
    qml.QFT,
)


@unrecorded()
def opened(gates: Sequence[Any], events: Wires, name: str) -> Operator:
    """The gates as one operator. Wires that they allocate become hidden wires."""
    named = [wire for gate in gates for wire in gate.wires]
    labels = (derived_label("allocated", k, events[0]) for k in count())
    opener = _Opener(name, (label for label in labels if label not in named))
    parts = opener.open_all(gates)
    # A template's wires count even if its gates leave some of them idle.
    spans = [named, *(part.wires for part in parts), *map(borrowed_wires, [*gates, *parts])]
    every = dict.fromkeys(wire for span in spans for wire in span if wire not in opener.allocated)
    if len(parts) == 1 and set(every) == touched_wires(parts[0]):
        return parts[0]
    return Circuit(parts, Wires(list(every)))


class _Opener:
    """One pass over a sampler, in time order."""

    def __init__(self, name: str, labels: Iterator[Hashable]) -> None:
        self.name, self.labels = name, labels
        self.allocated: dict[Hashable, Hashable] = {}
        self.restored: set[Hashable] = set()
        self.free: list[Hashable] = []
        self.used: set[Hashable] = set()

    def open_all(self, gates: Sequence[Any]) -> list[Operator]:
        return [part for gate in gates for part in self.open(gate)]

    def open(self, gate: Any) -> list[Operator]:
        check_gate(gate, self.name)
        if isinstance(gate, Allocate | Deallocate):
            self._allocate(gate)
            return []
        if isinstance(gate, qml.Snapshot):
            return []
        if (parts := self._parts(gate)) is not None:
            return parts
        self.used.update(gate.wires)
        return [self._placed(gate)]

    def _placed(self, gate: Operator) -> Operator:
        uses_allocated = self.allocated and self.allocated.keys() & touched_wires(gate)
        return gate.map_wires(self.allocated) if uses_allocated else gate

    def _allocate(self, gate: Allocate | Deallocate) -> None:
        for wire in gate.wires:
            if isinstance(gate, Allocate):
                self.allocated[wire] = self.free.pop() if self.free else next(self.labels)
                if gate.restored:
                    self.restored.add(wire)
            elif wire in self.restored:
                self.free.append(self.allocated[wire])

    def _parts(self, gate: Operator) -> list[Operator] | None:
        """The opened gates, or ``None`` for a gate that stays whole."""
        if isinstance(gate, PREPARATIONS) and (parts := self._preparation(gate)) is not None:
            return parts
        if isinstance(gate, Branch):
            return [Branch(gate.condition, self.open_all(gate.body))]
        if isinstance(gate, Adjoint):
            self.used.update(gate.wires)  # what is undone does not start from |0⟩
            parts = self.open(gate.base)
            return self._narrowed(gate) if _is_only(gate.base, parts) else undone(parts)
        if type(gate) in _CONTROLLED:
            return self._controlled(gate)
        if isinstance(gate, Prod):  # devices make matrices of products, and lose gradients
            return self.open_all(gate.operands[::-1])
        if isinstance(gate, qml.QubitUnitary) and _traced([gate]):
            return self.open(TrainedUnitary(gate))
        if isinstance(gate, qml.SpecialUnitary) and _by_autograd(gate):
            task = f"{self.name} holds a trainable {gate.name} on {len(gate.wires)} wires, which"
            memory.require(48 << 4 * len(gate.wires), task, "Build it from rotations.")
            basis = pauli_basis_matrices(len(gate.wires))
            matrix = exponential(1j * qml.math.tensordot(gate.data[0], basis, axes=1))
            return self.open(TrainedUnitary(qml.QubitUnitary(matrix, gate.wires)))
        if (parts := self._narrowed(gate)) is not None:
            return parts
        if gate.has_decomposition and (
            isinstance(gate, CompositeOp | Exp | Pow) or not is_plain(gate)
        ):
            return self.open_all(self._decomposition(gate))
        if not (is_plain(gate) or gate.has_matrix):
            return self.open_all(self._by_rule(gate))
        if isinstance(gate, Exp):
            return self.open_all(self._exponential(gate))
        if isinstance(gate, Pow):
            return self._power_by_matrix(gate)
        if is_wide(gate) and gate.has_matrix and not gate.has_decomposition:
            require_matrix(gate, self.name)
        return None

    def _narrowed(self, gate: Operator) -> list[Operator] | None:
        """Opened gates for one that would be made a wide dense matrix; ``None`` for any other."""
        if isinstance(gate, Adjoint):
            # Simulators make a dense matrix of the wrapper, or lose the inverse of a sparse one.
            return undone([gate.base]) if is_wide(gate) or is_sparse(gate) else None
        if isinstance(gate, Pow) and (parts := self._power_of_parts(gate)) is not None:
            return parts
        if isinstance(gate, Exp) and len(gate.wires) > _FEW_WIRES and gate.base.pauli_rep:
            return self._factored(gate)
        parts = self._smaller_gates(gate) if is_wide(gate) else None
        return None if parts is None else self.open_all(parts)

    def _smaller_gates(self, gate: Operator) -> list[Operator] | None:
        if isinstance(gate, qml.Identity | qml.GlobalPhase):
            return [type(gate)(*gate.data, wires=gate.wires[:1])]
        if isinstance(gate, qml.DiagonalQubitUnitary):
            require_gates(2 << len(gate.wires), gate, self.name)
        if isinstance(gate, _MADE_DENSE) and gate.has_decomposition:
            return built_safely(gate, lambda op: op.decomposition())
        if isinstance(gate, SProd):  # as a matrix it is checked to be unitary
            require_matrix(gate, self.name)
            return [qml.QubitUnitary(gate.matrix(), gate.wires)]
        return None

    def _factored(self, gate: Exp) -> list[Operator]:
        factors = built_safely(gate, _commuting_factors)
        for factor in factors:  # all of them, before time is spent on any
            if isinstance(factor, Exp):
                require_matrix(factor, self.name)
        parts = [self._exponential(op) if isinstance(op, Exp) else [op] for op in factors]
        return self.open_all([part for each in parts for part in each])

    def _power_of_parts(self, gate: Pow) -> list[Operator] | None:
        """The opened gates of a wide power, or of a power of an exponential; else ``None``."""
        base, times = gate.base, _whole_exponent(gate)
        # PennyLane cannot decompose the power of an exponential, with or without controls.
        if type(base) in _CONTROLLED and (is_wide(gate) or isinstance(base.base, Exp)):
            controls = base.control_wires, base.control_values, base.work_wires, base.work_wire_type
            return self.open(Controlled(Pow(base.base, gate.z), *controls))
        if isinstance(base, Exp):
            return self._power_by_matrix(gate) if times is None else self.open(base.pow(times))
        if not is_wide(gate) or (not is_sparse(base) and gate.has_decomposition):
            return None
        if times is None:
            require_matrix(gate, self.name)
            return None
        require_gates(abs(times), gate, self.name)
        return self.open_all([base if times > 0 else qml.adjoint(base)] * abs(times))

    def _power_by_matrix(self, gate: Pow) -> list[Operator]:
        check_gate(gate.base, self.name)
        require_matrix(gate, self.name)
        return self.open(qml.QubitUnitary(self._power(gate), gate.wires))

    def _power(self, gate: Pow) -> Any:
        """The matrix of a power on the principal branch, which is the one that PennyLane takes."""
        base = qml.matrix(gate.base)
        if not (is_traced(base) or is_traced(gate.z)):
            whole = gate if gate.has_matrix else Pow(qml.QubitUnitary(base, gate.wires), gate.z)
            return whole.matrix()
        if qml.math.is_abstract(base):
            raise ValueError(
                f"{self.name} holds a power of a trainable {gate.base.name}, whose eigenvalues "
                "cannot be checked under compilation. Build it from rotations, or do not compile."
            )
        present = qml.math.unwrap([base])[0]
        if not is_traced(base):  # PennyLane's own root settles the side of an eigenvalue −1
            log = 2 * logarithm(Pow(qml.QubitUnitary(present, gate.wires), 0.5).matrix())
            log = qml.math.convert_like(log, gate.z)
        elif np.abs(np.linalg.eigvals(present) + 1).min() > _BRANCH_GAP:
            log = logarithm(base)
        else:
            raise ValueError(
                f"{self.name} holds a power of a trainable {gate.base.name} with an eigenvalue "
                f"within {_BRANCH_GAP:g} of -1, where powers jump. Build it from rotations."
            )
        return exponential(gate.z * log)

    def _decomposition(self, gate: Operator) -> list[Operator]:
        if isinstance(gate, qml.QDrift) and any(map(is_traced, gate.data[:-1])):
            raise ValueError(
                f"{self.name} holds a QDrift with trainable coefficients, which decide its random "
                "draws and so have no gradient. Use qml.TrotterProduct."
            )
        try:
            parts = gate.decomposition()
        except qml.exceptions.WireError as error:
            if not (tuples := stand_ins(gate.wires)):
                raise
            if _traced([gate]):  # moving a template may copy its parameters out of the trace
                raise ValueError(
                    f"{self.name} holds a trainable {gate.name}, which PennyLane cannot decompose "
                    f"on the tuple labels {list(tuples)}. Use strings or integers as labels."
                ) from error
            return built_safely(gate, lambda op: op.decomposition())
        except (AttributeError, TypeError) as error:
            if _traced([gate]):
                raise self._no_gradient(gate) from error
            raise
        if isinstance(gate, qml.BasisRotation) and _traced([gate]) and not _traced(parts):
            raise self._no_gradient(gate)  # or its gradient would silently be zero
        return parts

    def _exponential(self, gate: Exp) -> list[Operator]:
        """An evolution under terms that do not commute, in the basis where it is diagonal."""
        require_matrix(gate, self.name)
        if _traced([gate.base]):
            if _by_autograd(gate):
                return [qml.QubitUnitary(exponential(gate.coeff * gate.base.matrix()), gate.wires)]
        elif np.allclose(matrix := qml.math.unwrap([gate.base.matrix()])[0], matrix.conj().T):
            energies, basis = np.linalg.eigh(matrix)
            phases = qml.math.exp(qml.math.tensordot(gate.coeff, energies + 0j, axes=0))
            return [
                qml.QubitUnitary(basis.conj().T, gate.wires),
                qml.DiagonalQubitUnitary(phases, gate.wires),
                qml.QubitUnitary(basis, gate.wires),
            ]
        return [qml.QubitUnitary(gate.matrix(), gate.wires)]

    def _no_gradient(self, gate: Operator) -> ValueError:
        return ValueError(
            f"{self.name} holds a trainable {gate.name}, whose gates PennyLane cannot "
            "differentiate in this interface. Build it from rotations."
        )

    def _by_rule(self, gate: Operator) -> list[Operator]:
        """The gates of a template that only the graph decomposition knows."""
        for rule in qml.list_decomps(type(gate)):
            if rule.is_applicable(**gate.resource_params):
                record = qml.tape.make_qscript(rule)
                return record(*gate.data, wires=gate.wires, **gate.hyperparameters).operations
        raise ValueError(
            f"{self.name} holds {gate.name}, which has no matrix and no decomposition. "
            "Build it from gates."
        )

    def _controlled(self, gate: Controlled) -> list[Operator] | None:
        self.used.update(gate.control_wires)
        parts = self.open(gate.base)
        flips = flips_of_zeros(gate.control_wires, gate.control_values)
        # PennyLane forgets the control values of a matrix when it binds new parameters, and its
        # own flips take a tuple for several wires.
        fragile = isinstance(gate.base, qml.QubitUnitary) or stand_ins(gate.control_wires)
        if _is_only(gate.base, parts) and not (flips and fragile):
            return None
        controlled = [qml.ctrl(part, gate.control_wires) for part in parts]
        return [self._placed(part) for part in flips + controlled + flips]

    def _preparation(self, gate: Operator) -> list[Operator] | None:
        state = gate.data[0]
        if getattr(gate, "is_sparse", False):
            return self.open(qml.StatePrep(state.toarray().ravel(), gate.wires))
        if not is_traced(state):
            return None
        fresh = self.used.isdisjoint(gate.wires)
        if fresh and (qml.math.is_abstract(state) or has_zero(state)):
            return self.open_all(built_safely(gate, lambda op: smooth_preparation(state, op.wires)))
        if has_zero(state):
            raise ValueError(
                f"{self.name} holds a trainable {gate.name} with a zero amplitude, which has a "
                f"gradient only on wires in |0>. Here it is inverted, or {gate.wires.tolist()} "
                "are already in use. Put it first, or build it from rotations."
            )
        return None


def _traced(gates: Sequence[Operator]) -> bool:
    return any(is_traced(datum) for gate in gates for datum in gate.data)


def _by_autograd(gate: Operator) -> bool:
    trained = [datum for datum in gate.data if qml.math.requires_grad(datum)]
    return any(qml.math.get_interface(datum) == "autograd" for datum in trained)


def _is_only(gate: Operator, parts: list[Operator]) -> bool:
    return len(parts) == 1 and parts[0] is gate


def _whole_exponent(gate: Pow) -> int | None:
    """The exponent, if it is a fixed whole number of any type."""
    if qml.math.requires_grad(gate.z) or qml.math.is_abstract(gate.z) or qml.math.ndim(gate.z):
        return None
    value = np.asarray(gate.z).item()
    return int(value) if isinstance(value, int | float) and value % 1 == 0 else None


def _commuting_factors(gate: Exp) -> list[Operator]:
    """The exponential of a sum of Pauli words, as an exact product in any order.

    A word that commutes with all others gives a rotation. The rest stay exponentials, each of a
    group of words that commutes with the other groups.
    """
    terms = {word: weight for word, weight in gate.base.pauli_rep.items() if not _absent(weight)}
    factors = []
    for words in _groups(list(terms), gate.wires):
        if len(words) > 1:
            group = PauliSentence({word: terms[word] for word in words})
            factors.append(Exp(group.operation(), gate.coeff))
            continue
        [word] = words
        angle = -2 * qml.math.imag(gate.coeff * terms[word])
        if wires := [wire for wire in gate.wires if wire in word]:
            factors.append(qml.PauliRot(angle, "".join(word[wire] for wire in wires), wires))
        else:
            factors += global_phase(angle, gate.wires)
    return factors


def _absent(weight: Any) -> bool:
    free = qml.math.requires_grad(weight) or qml.math.is_abstract(weight)
    return not free and qml.math.allequal(weight, 0)


def _groups(words: list[PauliWord], wires: Sequence) -> Iterator[list[PauliWord]]:
    """The connected parts of the graph that joins words which anticommute."""
    letters = np.array([[word[wire] for wire in wires] for word in words], str)
    x, z = np.isin(letters, ["X", "Y"]), np.isin(letters, ["Z", "Y"])
    left = np.arange(len(words))
    while left.size:
        group, left = [left[0]], left[1:]
        for k in group:  # a breadth-first search: the list grows as it is read
            clashes = x[np.ix_(left, z[k])].sum(axis=1) + z[np.ix_(left, x[k])].sum(axis=1)
            odd = clashes % 2 == 1
            group.extend(left[odd])
            left = left[~odd]
        yield [words[k] for k in group]
