import numpy as np
import pennylane as qml
import pytest
from reference import expanded, marked_calls, marked_sampler, polynomial, random_state, run, state

import pennylane_rare as rare

FILTER = rare.ThresholdFilter(0.1, degree=10)


def success(device, mass, **schedule):
    """With a source that puts ``mass`` on the one rare event."""

    def circuit():
        source = qml.RY(2 * np.arcsin(np.sqrt(mass)), 0)
        rare.RareAmplifier(qml.RY(0.6, 0), 0.3, [0], "flag", source=source, **schedule)

    return run(device, circuit, lambda: qml.probs("flag"))[0]


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "rare.qubit"])
@pytest.mark.parametrize("rounds", [0, 1, 2, 5])
def test_rounds_follow_the_sine(device, rounds):
    psi = random_state(4, 2)
    kept = polynomial(FILTER, np.abs(psi) ** 2) * psi
    sine = np.linalg.norm(kept)
    op = rare.RareAmplifier(qml.StatePrep(psi, [0, 1]), FILTER, [0, 1], "flag", rounds=rounds)
    amplitude = np.sin((2 * rounds + 1) * np.arcsin(sine))
    found = state(device, lambda: qml.apply(op), ["flag", *op.work_wires, 0, 1])
    assert np.abs(found[:16] - np.pad(amplitude * kept / sine, (0, 12))).max() < 1e-9
    flag = run(device, lambda: qml.apply(op), lambda: qml.probs("flag"))
    assert flag[0] == pytest.approx(amplitude**2, abs=1e-9)


def test_known_mass():
    for mass in [*np.geomspace(1e-4, 1, 30), *np.linspace(0.2, 1, 17), 0.99, 0.996]:
        assert success("rare.qubit", mass, rare_mass=mass) >= 0.97
    assert success("lightning.qubit", 0.004, rare_mass=0.004) >= 0.97


@pytest.mark.parametrize("bound", [1e-4, 0.02, 0.5, 1])
def test_fixed_point(bound):
    for mass in np.geomspace(bound, 1, 25):
        assert success("rare.qubit", mass, min_rare_mass=bound) >= 0.99


@pytest.mark.parametrize("schedule", [{"rounds": 2}, {"rare_mass": 0.05}, {"min_rare_mass": 0.1}])
@pytest.mark.parametrize("work", [None, [10, 11, 12, 13]])
def test_shortcut_equals_gates_with_a_source_and_hidden_wires(schedule, work):
    sampler = qml.StatePrep(random_state(5, 3), [0, 1, "a"])
    source = qml.StatePrep(random_state(6, 3), ["b", 1, 0])
    op = rare.RareAmplifier(sampler, FILTER, [0, 1], "flag", work, source=source, **schedule)
    order = ["flag", *(wire for wire in op.wires if wire != "flag")]
    gates = state("lightning.qubit", lambda: qml.apply(op), order)
    gates = gates[: len(gates) // 2]
    scale = np.sqrt(run("rare.qubit", lambda: qml.apply(op), lambda: qml.probs("flag"))[0])
    short = state("rare.qubit", lambda: (qml.apply(op), qml.Projector([0], "flag")), order)
    assert np.abs(scale * short[: len(gates)] - gates).max() < 1e-9


@pytest.mark.parametrize("source", [None, marked_sampler, qml.H(0)])
@pytest.mark.parametrize("schedule", [{"rounds": 2}, {"rare_mass": 0.1}, {"min_rare_mass": 0.3}])
def test_declared_calls(schedule, source):
    op = rare.RareAmplifier(marked_sampler, FILTER, [0, 1], "flag", source=source, **schedule)
    assert op.sampler_calls == len(marked_calls(expanded(op)))
    assert len(op.wires) == 5


def test_mass_sets_the_leakage():
    assert rare.RareAmplifier(qml.H(0), 0.1, [0], 1, rare_mass=1e-6).filter.leakage <= 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one .* not none"),
        ({"rounds": 1, "rare_mass": 0.1}, "not rounds and rare_mass"),
        ({"rounds": -1}, "rounds"),
        ({"rare_mass": 0}, "rare_mass"),
        ({"min_rare_mass": 1.5}, "min_rare_mass"),
        ({"rounds": 1, "source": qml.CNOT([0, "flag"])}, "overlap in wire 'flag'"),
        ({"rounds": 1, "source": lambda: qml.measure(0)}, "source must not measure"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        rare.RareAmplifier(qml.H(0), 0.1, [0], "flag", **options)


def test_too_deep_for_gates():
    def circuit():
        rare.RareAmplifier(qml.H(0), 1e-6, [0], "flag", rounds=1000)

    with pytest.raises(ValueError, match=r"too deep .* limit of 10,000,000.*rare\.qubit"):
        run("lightning.qubit", circuit, lambda: qml.probs("flag"))
