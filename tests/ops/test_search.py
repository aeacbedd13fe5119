"""The sieve's circuits: their gates, the closed forms of `rare.qubit`, and plain NumPy."""

from collections import Counter

import numpy as np
import pennylane as qml
import pytest
from pennylane.wires import Wires
from reference import NONUNIFILAR, random_state, run

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates
from pennylane_rare.device.outcomes import hit_chances, unknown_chance
from pennylane_rare.device.shortcut import Shortcut
from pennylane_rare.ops.search import AmplifiedDraw, EventFilter

MODELS = [
    rare.Distribution([9, 1]),
    rare.Distribution([60, 34, 4, 2]),
    rare.power_law(7, 2),
    rare.power_law(30, 1.5),
    rare.CircuitModel(qml.StatePrep(random_state(0, 4), range(4)), [2, 0]),
    rare.Process(NONUNIFILAR).trajectories(3),
]
STANDARD = {"RX", "RY", "RZ", "PhaseShift", "CNOT", "Toffoli", "T", "Adjoint(T)", "H", "X", "Z"}


def registers(model):
    wires = Wires(range(model.num_wires))
    return AmplifiedDraw.registers(model.sampler(wires), wires, Wires(["spare"]))


def measured(op):
    return run("lightning.qubit", lambda: qml.apply(op), lambda: qml.probs(op.event_wires))


@pytest.mark.parametrize("model", MODELS)
def test_a_filter_is_a_chebyshev_polynomial(model):
    p = model.probabilities
    events = np.arange(4) % len(p)
    lengths, edges = np.array([1, 7, 9, 21]), np.array([0, 0, 0.05, 0.03])
    batch = EventFilter(registers(model), events, lengths, edges)
    gates = [measured(op)[event] for op, event in zip(batch.members(), events, strict=True)]
    wanted = []
    for event, length, edge in zip(events, lengths, edges, strict=True):
        polynomial, scale = np.polynomial.Chebyshev.basis(length), 1 / np.sqrt(1 - edge)
        wanted.append(1 - (polynomial(scale * np.sqrt(1 - p[event])) / polynomial(scale)) ** 2)
    assert gates == pytest.approx(wanted, abs=1e-7 if model is MODELS[4] else 1e-9)
    assert hit_chances(batch, Shortcut()) == pytest.approx(wanted, abs=1e-9)
    assert len(batch.wires) <= len(batch.sampler.wires) + 1


@pytest.mark.parametrize("model", MODELS)
def test_an_amplified_draw_keeps_the_proportions(model):
    p = model.probabilities.copy()
    known = np.argsort(-p)[: len(p) // 2]
    op = AmplifiedDraw(registers(model), known, 2)
    found = measured(op)[: len(p)]
    p[known] = found[known] = 0
    chance = np.sin(5 * np.arcsin(np.sqrt(p.sum()))) ** 2
    assert found == pytest.approx(chance * p / p.sum(), abs=1e-7 if model is MODELS[4] else 1e-9)
    assert unknown_chance(op, Shortcut()) == pytest.approx(chance, abs=1e-9)


@pytest.mark.parametrize("model", MODELS[:4])
def test_counts_equal_the_standard_gates(model):
    test = EventFilter(registers(model), np.array([1]), np.array([5]), np.array([0.1]))
    for op in (test, AmplifiedDraw(registers(model), np.array([0, 1]), 2)):
        [tape], _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=STANDARD)
        names, counts = Counter(gate.name for gate in tape.operations), count_gates([(op, 1)])
        assert (counts["cnot"], counts["toffoli"]) == (names["CNOT"], names["Toffoli"])
