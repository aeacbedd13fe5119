import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
import simulations
from reference import EVEN, BlackBox, marked_sampler

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates

ROTATIONS = {"RX", "RY", "RZ", "PhaseShift"}
GATES = ROTATIONS | {"CNOT", "Toffoli", "T", "Adjoint(T)", "H", "X", "Z", "S", "GlobalPhase"}


def counted(op):
    [tape], _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=GATES)
    return Counter(gate.name for gate in tape.operations)


@pytest.mark.parametrize(
    "model",
    [
        rare.Distribution([80, 9, 5, 3, 2, 1]),
        rare.perturbed_coin(0.03).trajectories(4),
        rare.CircuitModel(marked_sampler, [0, 1]),
        rare.CircuitModel(qml.StatePrep(np.sqrt([0.9, 0.05, 0.03, 0.02]), [0, 1]), [0]),
    ],
)
def test_counts_equal_the_expanded_circuit(model):
    cost, wires = rare.estimate_cost(model, 0.1, margin=4, method="amplify"), range(model.num_wires)
    filter_ = rare.ThresholdFilter(0.1, degree=cost.degree)
    op = rare.RareAmplifier(model.sampler(wires), filter_, wires, "flag", rounds=cost.rounds)
    counts = counted(op)
    assert cost.rounds > 0
    assert (cost.wires, cost.circuit_calls) == (len(op.wires), op.sampler_calls)
    assert (cost.cnot_count, cost.toffoli_count) == (counts["CNOT"], counts["Toffoli"])
    assert cost.rotation_count == sum(counts[name] for name in ROTATIONS)
    own = counts["T"] + counts["Adjoint(T)"] + 7 * counts["Toffoli"]
    each = np.ceil(3 * np.log2(cost.rotation_count / 0.01))
    assert cost.t_count == own + each * cost.rotation_count


CASES = [
    (rare.perturbed_coin(0.1).trajectories(8), 3.3e-3),
    (rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8).trajectories(8), 4.5e-3),
    (rare.power_law(10_000, 1.5), 1e-5),
    (rare.Process(EVEN).trajectories(8), 0.005),
    (rare.Distribution([0.87, 0.1299, 0.0001]), 0.1),
    (rare.Distribution([1, 1, 1]), 0.9),
]


@pytest.mark.parametrize(("model", "threshold"), CASES)
@pytest.mark.heavy
def test_calls_are_predicted(model, threshold):
    cost = rare.estimate_cost(model, threshold, 1000, method="amplify")
    for seed in range(3):
        spent = rare.sample(model, threshold, 1000, seed=seed, method="amplify").sampler_calls
        assert cost.sampler_calls == pytest.approx(spent, rel=0.25)
    if threshold != 0.1:  # there the draws hang on whether the one ambiguous event is accepted
        runs = [rare.classical_sample(model, threshold, 1000, seed=seed) for seed in range(6)]
        drawn = np.mean([run.sampler_calls for run in runs])
        assert cost.classical_draws == pytest.approx(drawn, rel=0.25)


@pytest.mark.heavy
def test_break_even():
    model = rare.power_law(100_000, 0.9)
    cost = rare.estimate_cost(model, 1e-5, 100, margin=0.5)

    def ratio(threshold, shots):
        quantum = rare.sample(model, threshold, shots, margin=0.5, seed=0).sampler_calls
        return (
            rare.classical_sample(model, threshold, shots, margin=0.5, seed=0).sampler_calls
            / quantum
        )

    # Past the break-even the plan comes down to plain draws, so it ties and does not lose.
    shots, threshold = cost.break_even_shots, cost.break_even_threshold
    assert ratio(1e-5, shots // 2) > 1.05 > ratio(1e-5, 2 * shots)
    assert ratio(threshold / 3, 100) > 1.05 > ratio(3 * threshold, 100)


def test_far_beyond_simulation():
    def sampler():
        for wire in range(60):
            qml.RY(0.3, wire)

    model = BlackBox(rare.CircuitModel(sampler, range(60)))
    near, far = (
        rare.estimate_cost(model, delta, rare_mass=1e-3, method="amplify")
        for delta in (1e-6, 1e-12)
    )
    assert far.wires == 121
    assert far.degree == pytest.approx(1000 * near.degree, rel=0.01)
    assert far.classical_draws == pytest.approx(1e6 * near.classical_draws, rel=0.01)
    assert (far.quantum_lower_bound, far.classical_lower_bound) == pytest.approx(
        (0.471e6, 0.118e12), rel=0.01
    )
    assert json.loads(far.to_json())["t_count"] > 7 * far.toffoli_count
    assert "times fewer than classical draws" in str(far)
    with pytest.raises(ValueError, match="give rare_mass"):
        rare.estimate_cost(model, 1e-12)


def test_more_draws_than_numpy_can_count():
    model = rare.Distribution([99, 1])
    assert rare.estimate_cost(model, 1e-20, rare_mass=0.1).classical_draws > 2**63
    with pytest.raises(ValueError, match=r"classical draws.* above the limit"):
        rare.classical_sample(model, 1e-19, 1, source=rare.Distribution([1, 1, 1]))


def test_empty_tail():
    with pytest.raises(rare.NoRareEventsError, match="Raise threshold"):
        rare.estimate_cost(rare.Distribution([1, 1, 0]), 0.1)


def test_pennylanes_estimator():
    model, wires = rare.Distribution([80, 9, 5, 3, 2, 1]), range(3)

    def estimated(threshold):
        op = rare.RareAmplifier(model.sampler(wires), threshold, wires, "flag", rounds=2)
        return op, qml.estimator.estimate(op, gate_set={*GATES, "Hadamard"}).gate_counts

    op, counts = estimated(rare.ThresholdFilter(0.1, degree=10))
    assert (counts["CNOT"], counts["Toffoli"]) == (counted(op)["CNOT"], counted(op)["Toffoli"])
    op, counts = estimated(1e-8)
    assert counts["RY"] == 6 * op.sampler_calls > 1e7


@pytest.mark.parametrize("method", ["auto", "sieve"])
@pytest.mark.parametrize(("model", "threshold"), [*CASES[:2], CASES[3], CASES[5]])
@pytest.mark.heavy
def test_the_sieve_is_predicted(model, threshold, method):
    cost = rare.estimate_cost(model, threshold, 300, method=method)
    runs = [rare.sample(model, threshold, 300, seed=seed, method=method) for seed in range(4)]
    assert cost.sampler_calls == pytest.approx(np.mean([r.sampler_calls for r in runs]), rel=0.25)
    assert cost.method == runs[0].method == "sieve"
    assert cost.wires <= model.num_wires + 1 + 2 * (model is CASES[3][0])
    assert cost.likelihood_draws == round(300 / cost.rare_mass)


def gates_sent(jobs):
    """Counted circuit by circuit, in what reached the device."""
    total, tests = Counter(), {}
    for job in jobs:
        op = job.ops[0]
        if not hasattr(op, "batch"):
            circuits = [count_gates([(op, 1)])]
        else:
            kinds = list(zip(op.batch[1], op.batch[2] > 0, strict=True))
            for k, kind in enumerate(kinds):
                tests[kind] = tests.get(kind) or count_gates([(op.some([k]), 1)])
            circuits = [tests[kind] for kind in kinds]
        for gates in circuits:
            total.update({name: count * job.shots for name, count in gates.items()})
    return total


@pytest.mark.parametrize(
    ("model", "threshold", "shots", "method"),
    [
        (rare.Distribution([900, 95, 4, 1]), 0.01, 100, "auto"),
        (rare.perturbed_coin(0.1).trajectories(6), 1e-4, 300, "auto"),
        (rare.Program(simulations.plant, events=["power", "alarm"]), 1e-7, 1000, "auto"),
        (rare.power_law(12, 2), 0.01, 1000, "amplify"),
    ],
)
@pytest.mark.heavy
def test_the_gates_of_the_whole_run(model, threshold, shots, method, sent):
    cost = rare.estimate_cost(model, threshold, shots, margin=0.5, method=method)
    for seed in range(4):
        rare.sample(model, threshold, shots, margin=0.5, method=method, seed=seed)
    gates = {name: count / 4 for name, count in gates_sent(sent.jobs).items()}
    each = np.ceil(3 * np.log2(cost.rotation_count / 0.01))
    t_count = gates.get("t", 0) + 7 * gates.get("toffoli", 0) + each * gates["rotation"]
    found = cost.total_cnot_count, cost.total_toffoli_count, cost.total_rotation_count
    wanted = gates["cnot"], gates.get("toffoli", 0), gates["rotation"]
    assert (*found, cost.total_t_count) == pytest.approx((*wanted, t_count), rel=0.25)


def test_the_printout_groups_rounds_and_states_its_assumption():
    cost = rare.estimate_cost(rare.power_law(10**4, 1.5), 1e-5, 10, rare_mass=0.02)
    head, run, circuit, rivals, assumed, verdict = str(cost).split("\n\n")
    assert head.startswith("10 samples of the events with P up to 1e-05, and maybe up to 1.001e-05")
    assert f"{float(f'{cost.sampler_calls:.2g}'):,.0f}" in run
    assert (circuit.split()[:3], rivals.split()[:3]) == (
        ["Its", "largest", "circuit,"],
        ["The", "classical", "rivals,"],
    )
    assert "power law of exponent 2" in assumed
    assert "more than those of a program that knows P(x); calls are not time" in verdict
    assert not re.search(r"[1-9]{3}", run + rivals + verdict)


@pytest.mark.heavy
def test_knowing_p_is_never_dearer():
    """Half of what the draws keep here is ambiguous."""
    prices = Path(__file__).parents[2] / "demos" / "prices.csv"
    model = rare.Distribution.read(
        prices, column="Close", returns=True, bin_width=1, missing="skip"
    )
    cost = rare.estimate_cost(model, 0.005, 10_000, margin=0.5)
    assert cost.likelihood_draws == cost.classical_draws < 10_000 / cost.rare_mass
    _, classical, knowing, *_ = rare.plot_cost(model, 0.005, margin=0.5).lines
    assert np.all(np.array(knowing.get_ydata()) <= classical.get_ydata())


def test_the_oracle_is_counted():
    """Hundreds of scattered known events make the draws the largest circuit, for few calls."""
    model = rare.Distribution([1, 0] * 500 + [0.002] * 12)
    cost = rare.estimate_cost(model, 5e-4, 1000)
    assert (cost.degree, cost.circuit_calls) == (0, 2 * cost.rounds + 1)
    assert cost.cnot_count > cost.circuit_calls * 510 + cost.rounds * 450 * 20


@pytest.mark.heavy
def test_the_least_mass_at_the_finest_tolerance():
    cost = rare.estimate_cost(rare.Distribution([1, 1e-14]), 0.1, tolerance=1e-6, method="amplify")
    assert cost.sampler_calls > 1e7 * cost.degree
