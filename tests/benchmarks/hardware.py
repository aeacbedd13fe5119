"""Compiled size of the two encodings, and the filter under depolarising noise."""

import numpy as np
import pennylane as qml
from harness import report

import pennylane_rare as rare

NATIVE = {"RZ", "SX", "X", "CNOT", "GlobalPhase"}


def compiled(op):
    with qml.decomposition.toggle_graph_ctx(True):
        [tape], _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=NATIVE)
    return [gate for gate in tape.operations if gate.name != "GlobalPhase"]


def size(gates):
    levels = {}
    for gate in gates:
        levels |= dict.fromkeys(gate.wires, 1 + max(levels.get(wire, 0) for wire in gate.wires))
    return sum(gate.name == "CNOT" for gate in gates), max(levels.values())


def encodings():
    models = {
        "coin of length 8": rare.perturbed_coin(0.1).trajectories(8),
        "chain of length 8": rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8).trajectories(8),
        "table of 64 events": rare.power_law(64, 1.5),
    }
    filter_ = rare.ThresholdFilter(0.01, degree=10)
    for name, model in models.items():
        wires = range(model.num_wires)
        direct, hermitian = (
            size(
                compiled(
                    qml.RareProjector(model.sampler(wires), filter_, wires, "flag", encoding=kind)
                )
            )
            for kind in ("direct", "hermitian")
        )
        detail = f"CNOTs and depth at degree 10: {direct} direct, {hermitian} Hermitian"
        report(
            f"Hermitian / direct CNOTs, {name}",
            hermitian[0] / direct[0],
            at_least=10,
            detail=detail,
        )


def noise():
    model = rare.Distribution([0.60, 0.34, 0.04, 0.02])
    filter_ = rare.ThresholdFilter(0.05, margin=5)
    gates = compiled(qml.RareAmplifier(model.sampler([0, 1]), filter_, [0, 1], "flag", rounds=0))
    print(f"4 events, rare mass 0.06, degree {filter_.degree}, {size(gates)[0]} CNOTs, no rounds")
    for error in (0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2):
        noisy = []
        for gate in gates:
            wires = gate.wires if gate.name == "CNOT" else []
            noisy += [gate, *(qml.DepolarizingChannel(error / 2, wire) for wire in wires)]
        tape = qml.tape.QuantumScript(noisy, [qml.probs(["flag", 0, 1])])
        found = qml.execute([tape], qml.device("default.mixed"))[0][:4]
        distance = np.abs(found / found.sum() - [0, 0, 2 / 3, 1 / 3]).sum() / 2
        report(f"TVD of the flag-0 events at CNOT error {error:g}", distance)


def run():
    encodings()
    noise()
