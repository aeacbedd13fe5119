"""Gates whose dense matrices would not fit: they run without one, or are refused at once."""

from functools import reduce

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
import scipy.sparse

import pennylane_rare as rare
from pennylane_rare import memory
from pennylane_rare.circuits.counts import count_gates
from pennylane_rare.circuits.keys import fingerprint
from pennylane_rare.circuits.sampler import evolve, read_sampler

N = 16
W = list(range(N))


@pytest.fixture(autouse=True)
def _one_gigabyte(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 10**9)


def applied(gate, state, wires=None):
    wires = qml.wires.Wires(wires or range(len(state).bit_length() - 1))
    return evolve([read_sampler(gate, wires)], wires, state)


def generic(n):
    return np.exp(1j * np.arange(2**n) ** 2) / 2 ** (n / 2)


def chain(letter, n=N):
    return qml.sum(*[letter(k) @ letter(k + 1) for k in range(n - 1)])


def ising(n=N):
    return chain(qml.Z, n) + qml.sum(*[0.3 * qml.X(k) for k in range(n)])


def turns():
    return qml.prod(*[qml.RY(0.3, k) for k in W])


def shift():
    """|x⟩ → |x + 1⟩ as a sparse matrix."""
    return scipy.sparse.csr_matrix(scipy.sparse.eye(2**N, format="csr")[np.arange(-1, 2**N - 1)])


def mixed(a, b, c, d, e, weight=0.4):
    """Two groups that do not commute, two words that commute with all, and a phase."""
    x, y, z = (lambda wire, kind=kind: kind([wire]) for kind in (qml.X, qml.Y, qml.Z))
    words = [x(a) @ y(b), z(b), y(a), z(c) @ x(d), x(c), y(e), y(e) @ x(d), qml.I([a]), z(e)]
    return qml.dot([0.7, -0.2, 0.9, 1.1, 0.5, weight, -0.8, 0.6, 0], words)


@pytest.mark.parametrize("wires", [[3, 0, 4, 1, 2], [(0, k) for k in range(5)]])
def test_an_evolution_is_split_exactly(wires):
    matrix = scipy.linalg.expm(-0.9j * qml.matrix(mixed(*range(5)), range(5)))
    found = applied(qml.evolve(mixed(*wires), 0.9), generic(5), wires)
    assert np.allclose(found, matrix @ generic(5))


def test_the_gradient_of_a_split_evolution():
    def gates(t):
        return [qml.RY(0.4, 4), qml.H(3), qml.evolve(mixed(*range(5), weight=t[1]), t[0])]

    def formula(t):
        state = reduce(np.matmul, [qml.matrix(op, range(5)) for op in gates(t)[::-1]])[:, 0]
        return np.abs(state[::2]) @ np.abs(state[::2]) * 2 - 1

    @qml.qnode(qml.device("default.qubit"))
    def circuit(t):
        rare.CircuitModel(lambda: gates(t), range(5)).sampler(range(5))
        return qml.expval(qml.Z(4))

    point = np.array([0.9, 0.4])
    wanted = [(formula(point + h) - formula(point - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert qml.grad(circuit)(qml.numpy.array(point)) == pytest.approx(wanted, abs=1e-6)


def test_commuting_terms_need_no_matrix():
    model = rare.CircuitModel(qml.evolve(chain(qml.X), 0.3), W)
    # Each bond flips its two ends with chance sin² t, and an even string names its bonds.
    bits = np.arange(2**N)[:, None] >> np.arange(N) & 1
    bonds = bits.cumsum(axis=1) % 2
    flips = bonds[:, :-1].sum(axis=1)
    wanted = (1 - bonds[:, -1]) * np.sin(0.3) ** (2 * flips) * np.cos(0.3) ** (2 * (N - 1 - flips))
    assert np.allclose(model.probabilities, wanted, atol=1e-14)
    assert count_gates([(model.sampler(W), 1)]) == {"cnot": 30, "rotation": 15}


def turned(angle):
    return reduce(np.kron, [[np.cos(angle / 2), np.sin(angle / 2)]] * N)


ZERO, ONES = np.eye(1, 2**N)[0], np.eye(1, 2**N, 2**N - 1)[0]
EXACT = {
    "inverse power": (lambda: qml.pow(turns(), -2), turned(-0.6)),
    "float power": (lambda: qml.pow(turns(), 2.0), turned(0.6)),
    "phase": (lambda: qml.s_prod(1j, turns()), 1j * turned(0.3)),
    "power of an evolution": (
        lambda: qml.pow(qml.evolve(qml.sum(*map(qml.Y, W)), 0.1), 3),
        turned(0.6),
    ),
    "inverse word": (
        lambda: qml.adjoint(qml.PauliRot(0.6, "X" * N, W)),
        np.cos(0.3) * ZERO + 1j * np.sin(0.3) * ONES,
    ),
    "PCPhase": (lambda: qml.PCPhase(0.3, 2 ** (N - 1), W), np.exp(0.3j) * ZERO),
    "controlled root": (
        lambda: qml.pow(qml.ctrl(qml.Rot(0, 0.6, 0, N - 1), W[:-1], [0] * (N - 1)), 0.5),
        np.cos(0.15) * ZERO + np.sin(0.15) * np.roll(ZERO, 1),
    ),
    "sparse": (lambda: qml.QubitUnitary(shift(), W), np.roll(ZERO, 1)),
    "sparse inverse": (lambda: qml.pow(qml.QubitUnitary(shift(), W), -1), ONES),
}


@pytest.mark.parametrize("kind", EXACT)
def test_wide_gates_that_need_no_matrix(kind):
    build, wanted = EXACT[kind]
    assert np.allclose(applied(build, ZERO), wanted)


@pytest.mark.heavy
def test_a_wide_diagonal():
    phases, flat = generic(15) * 2**7.5, np.full(2**15, 2**-7.5)
    assert np.allclose(applied(qml.DiagonalQubitUnitary(phases, W[:15]), flat), generic(15))


@pytest.mark.parametrize("exponent", [2, -1, 0.5])
def test_a_power_of_a_controlled_evolution(exponent):
    gate = qml.ctrl(qml.evolve(qml.X(1) + qml.Z(1), 2.5), 0, [0])
    matrix = scipy.linalg.fractional_matrix_power(gate.matrix(), exponent)
    assert np.allclose(applied(qml.pow(gate, exponent), generic(2)), matrix @ generic(2))


def test_the_inverse_of_a_controlled_sparse_matrix():
    gate = qml.ctrl(qml.QubitUnitary(scipy.sparse.csr_matrix(np.diag([1, 1j])), 1), 0)
    assert np.allclose(applied(qml.adjoint(gate), generic(2)), [1, 1, 1, -1j] * generic(2))


class Own(qml.operation.Operation):
    def matrix(self, wire_order=None):
        raise AssertionError("The matrix is asked for.")


DENSE = {
    "evolve": lambda: qml.evolve(ising(), 1.0),
    "exp": lambda: qml.exp(ising(), 1j),
    "wrapped": lambda: qml.ctrl(qml.adjoint(qml.pow(qml.evolve(ising(), 1.0), 2)), "c") @ qml.X(0),
    "no Pauli words": lambda: qml.evolve(qml.Projector([0] * N, W), 1.0),
    "root": lambda: qml.pow(turns(), 0.5),
    "sparse root": lambda: qml.pow(qml.QubitUnitary(shift(), W), 0.5),
    "scaled sum": lambda: qml.s_prod(0.5**0.5, qml.prod(*map(qml.X, W)) + qml.Z(0)),
    "padded": lambda: qml.BlockEncode(np.eye(2) / 2, W),
    "own": lambda: Own(W),
}


@pytest.mark.parametrize("kind", DENSE)
def test_a_matrix_that_would_not_fit_is_refused(kind):
    with pytest.raises(ValueError, match=r"sampler holds .* 16 wires.* limit .*qml.TrotterProduct"):
        rare.CircuitModel(DENSE[kind], W)


def test_export_refuses_it_too():
    with pytest.raises(ValueError, match=r"circuit holds .* 16 wires.*qml.TrotterProduct"):
        rare.to_openqasm(DENSE["evolve"])


def test_the_gates_of_a_wide_matrix_are_not_counted():
    gate = qml.QubitUnitary(np.broadcast_to(0.0, (2048, 2048)), W[:11])
    with pytest.raises(ValueError, match=r"on 11 wires, above the limit of 10.*TrotterProduct"):
        count_gates([(qml.adjoint(gate), 1)])


def test_sparse_matrices_are_checked_and_keyed_as_they_are():
    first, again, other = (qml.QubitUnitary(m, W) for m in (shift(), shift(), shift().T))
    assert fingerprint(first) == fingerprint(again) != fingerprint(other)
    with pytest.raises(ValueError, match="must be unitary"):
        rare.CircuitModel(qml.QubitUnitary(shift() / 2, W), W)
