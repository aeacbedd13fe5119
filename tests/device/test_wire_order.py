import numpy as np
import pennylane as qml
import pytest
from reference import random_state, run

import pennylane_rare as rare

FILTER = rare.ThresholdFilter(0.1, degree=4)


def backwards():
    qml.X(1)
    qml.RY(0.4, 0)


def amplifier(sampler=backwards, wires=(0, 1), flag="f", work=None, rounds=0):
    return rare.RareAmplifier(sampler, FILTER, wires, flag, work, rounds=rounds)


CIRCUITS = {
    "amplifier": amplifier,
    "rounds": lambda: amplifier(rounds=2),
    "numbered": lambda: amplifier(flag=4, work=[3, 2]),
    "unused spare": lambda: amplifier(work=["a", "b", "c"]),
    "used spare": lambda: amplifier(work=["a", "b", "c"], rounds=1),
    "table": lambda: amplifier(rare.Distribution([9, 1, 2]).sampler([1, 0])),
    "StatePrep": lambda: amplifier(qml.StatePrep(random_state(0, 2), [1, 0])),
    "hidden": lambda: amplifier(lambda: (qml.RY(0.4, "h"), qml.CRY(1, ["h", 1]), qml.H(0))),
    "projector": lambda: (qml.H(1), rare.RareProjector(backwards, FILTER, [0, 1], "f")),
    "encoding": lambda: rare.AmplitudeBlockEncoding(backwards, [0, 1]),
    "adjoint": lambda: qml.adjoint(amplifier(rounds=2)),
    "controlled": lambda: (qml.H("c"), qml.ctrl(amplifier(), "c")),
    "postselected": lambda: (amplifier(), qml.Projector([0], "f")),
    "template": lambda: qml.ArbitraryStatePreparation(np.arange(6.0), ["b", "a"]),
    "skipped wire": lambda: (qml.X(2), qml.RY(0.3, 0)),
}


@pytest.mark.parametrize("circuit", CIRCUITS.values(), ids=CIRCUITS)
@pytest.mark.parametrize(
    "measure",
    [qml.probs, qml.state, lambda: (qml.probs(), qml.expval(qml.Z(1)))],
    ids=["probs", "state", "two"],
)
def test_unnamed_wires_are_ordered_as_on_default_qubit(circuit, measure):
    found, wanted = (
        np.hstack(run(name, circuit, measure)) for name in ("rare.qubit", "default.qubit")
    )
    assert found == pytest.approx(wanted, abs=1e-9)


def test_the_order_needs_no_gates():
    def circuit():
        sampler = lambda: (qml.RY(0.01, 1), qml.Z(0))  # noqa: E731
        rare.RareAmplifier(sampler, 1e-3, [0, 1], "f", rounds=100_000)
        qml.Projector([0], "f")

    found = run("rare.qubit", circuit, qml.state)
    # Wire 1 is used first, so it is the most significant.
    assert np.linalg.norm(found[16:]) == pytest.approx(1, abs=0.01)
