"""Gate-level runs on lightning.qubit, for the coin of length 8."""

import itertools

import numpy as np
import pennylane as qml
from harness import report, seconds

import pennylane_rare as rare

MODEL, EVENTS, WORK, FLAG = rare.perturbed_coin(0.1).trajectories(8), range(8), range(8, 16), 16


def node(circuit):
    return qml.QNode(
        lambda: (circuit(), qml.probs([FLAG, *EVENTS]))[1], qml.device("lightning.qubit")
    )


def projector(filter_, encoding="direct"):
    MODEL.sampler(EVENTS)
    qml.RareProjector(MODEL.sampler(EVENTS), filter_, EVENTS, FLAG, encoding=encoding)


def by_hand(filter_):
    """The same gates, written out."""
    bias = 2 * np.arcsin(np.sqrt(0.1))

    def sampler(wires):
        gates = [(qml.RY, bias, wires[0])]
        for before, wire in itertools.pairwise(wires):
            flip = (qml.CNOT, None, [before, wire])
            gates += [(qml.RY, np.pi / 2, wire), flip, (qml.RY, bias - np.pi / 2, wire), flip]
        return gates

    def apply(gates, sign=1):
        for gate, angle, wires in gates[::sign]:
            gate(wires) if angle is None else gate(sign * angle, wires)

    encoding = sampler(WORK) + [(qml.CNOT, None, pair) for pair in zip(EVENTS, WORK, strict=True)]
    angles = filter_.phases - np.pi / 2
    angles[[0, -1]] += np.pi / 2
    apply(sampler(EVENTS))
    qml.H(FLAG)
    for k, angle in enumerate(angles):
        if k:
            apply(encoding, 1 if k % 2 else -1)
        qml.MultiControlledX([*WORK, FLAG], control_values=[0] * 8)
        qml.RZ(2 * angle, FLAG)
        qml.MultiControlledX([*WORK, FLAG], control_values=[0] * 8)
    qml.H(FLAG)
    qml.Z(FLAG)


def run():
    short, full = rare.ThresholdFilter(3.3e-3, degree=20), rare.ThresholdFilter(3.3e-3)
    direct, hermitian = (
        seconds(node(lambda k=kind: projector(short, k))) for kind in ("direct", "hermitian")
    )
    detail = f"{hermitian:.2g} s and {direct:.2g} s"
    report("Hermitian / direct, degree 20", hermitian / direct, at_least=15, detail=detail)
    ours, flat = node(lambda: projector(full)), node(lambda: by_hand(full))
    assert np.allclose(ours(), flat())
    ours, flat = seconds(ours), seconds(flat)
    detail = f"{ours:.2g} s and {flat:.2g} s"
    report(f"QNode / flat list, degree {full.degree}", ours / flat, at_most=1.3, detail=detail)
    large = rare.ThresholdFilter(1e-9)
    low, high = (seconds(lambda f=f: projector(f), 200) for f in (short, large))
    detail = f"{1e6 * low:.0f} µs"
    report(f"building, degree {large.degree:,} / degree 20", high / low, at_most=1.2, detail=detail)
