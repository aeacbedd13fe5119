"""Gates on many wires: exact forms that need no dense matrix, and refusal where there is none."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Exp, Pow, SymbolicOp
from pennylane.pauli import PauliSentence, PauliWord

from .. import memory

_MAX_MATRIX_WIRES = 10  # up to here a dense matrix takes 17 MB, and needs no thought
_TROTTER = "For an evolution, use qml.TrotterProduct. Build any other gate from smaller ones."
_ENTRY_BYTES = 48  # of a matrix that is only applied, with the copies that a simulator takes
_FUNCTION_BYTES = 160  # of one whose exponential or power is taken, with LAPACK's work space
_GATE_BYTES = 2000  # of an operator object, with its moved and inverted copies


def is_wide(gate: Operator) -> bool:
    """Whether an operator's dense matrix is to be avoided."""
    return len(gate.wires) > _MAX_MATRIX_WIRES


def is_sparse(gate: Operator) -> bool:
    """Whether an operator is known only as a sparse matrix."""
    return gate.has_sparse_matrix and not gate.has_matrix


def require_matrix(gate: Operator, name: str) -> None:
    """Refuse a gate whose dense matrix would not fit in memory."""
    size = _FUNCTION_BYTES if isinstance(gate, Exp | Pow) else _ENTRY_BYTES
    task = f"{name} holds {gate.name} on {len(gate.wires)} wires, whose dense matrix"
    memory.require(size << 2 * len(gate.wires), task, _TROTTER)


def require_gates(count: int, gate: Operator, name: str) -> None:
    """Refuse to write a gate out as more gates than fit in memory."""
    task = f"{name} holds {gate.name} on {len(gate.wires)} wires, whose list of {count:,} gates"
    memory.require(_GATE_BYTES * count, task, "Use a shorter circuit.")


def require_countable(gate: Operator) -> None:
    """Refuse to take a wide matrix down to gates, which would take hours."""
    while isinstance(gate, SymbolicOp):
        gate = gate.base
    if isinstance(gate, qml.QubitUnitary) and is_wide(gate):
        raise ValueError(
            f"The circuit holds a matrix on {len(gate.wires)} wires, above the limit of "
            f"{_MAX_MATRIX_WIRES} for counting or exporting its gates, which are over "
            f"{4 ** len(gate.wires):,}. {_TROTTER}"
        )


def whole_exponent(gate: Pow) -> int | None:
    """The exponent, if it is a fixed whole number of any type."""
    if qml.math.requires_grad(gate.z) or qml.math.is_abstract(gate.z) or qml.math.ndim(gate.z):
        return None
    value = np.asarray(gate.z).item()
    return int(value) if isinstance(value, int | float) and value % 1 == 0 else None


def commuting_factors(gate: Exp) -> list[Operator]:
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
        else:  # a global phase, in gates that can be differentiated under a control
            factors += [qml.RZ(angle, gate.wires[:1]), qml.PhaseShift(-angle, gate.wires[:1])]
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
