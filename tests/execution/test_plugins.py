"""Each plugin gives every circuit its own shots, on the right wires, with fresh random numbers."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from noisy import Noisy
from pennylane.wires import Wires
from reference import frequencies, tvd

import pennylane_rare as rare
from pennylane_rare.execution.backend import Backend
from pennylane_rare.execution.box import Box
from pennylane_rare.execution.controls import mirrored
from pennylane_rare.execution.job import Job
from pennylane_rare.execution.problem import Problem
from pennylane_rare.execution.quirks import QUIRKS, Limits
from pennylane_rare.execution.runner import Runner

heavy = pytest.mark.heavy
pytestmark = pytest.mark.filterwarnings("ignore:The device is noisy")
WEATHER, COIN = rare.Distribution([60, 34, 4, 2]), rare.Distribution([90, 10])
COINS = Job([qml.H(wire) for wire in range(3)], Wires(range(3)), 200, 1)


def need(name):
    packages = {"qiskit": "pennylane_qiskit", "cirq": "pennylane_cirq"}
    packages |= {"braket": "braket.pennylane_plugin"}
    pytest.importorskip(packages.get(name.partition(".")[0], "pennylane"))


def aer(**options):
    return pytest.importorskip("qiskit_aer").AerSimulator(**options)


def fake(name):
    return getattr(pytest.importorskip("qiskit_ibm_runtime.fake_provider"), name)()


def made(name, wires=3, **options):
    need(name)
    if name == "qiskit.remote":
        options.setdefault("backend", aer())
    return qml.device(name, wires=wires, **options)


def depolarising(error):
    noise = pytest.importorskip("qiskit_aer.noise")
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(error, 2), "cx")
    return model


def listed(outcomes):
    return [dict(zip(*(part.tolist() for part in found), strict=True)) for found in outcomes]


@heavy
@pytest.mark.parametrize("wires", [[3, 1, 0, 2], list("dbca"), [9, 2, 14, 5, 7, 11]])
@pytest.mark.parametrize(
    "name", ["qiskit.remote", "qiskit.aer", "cirq.simulator", "braket.local.qubit"]
)
def test_wires_and_shots(name, wires, monkeypatch):
    device, batches = made(name, wires), []
    execute = device.execute
    monkeypatch.setattr(device, "execute", lambda *a, **k: batches.append(1) or execute(*a, **k))
    gates = [qml.X("hidden"), qml.CNOT(["hidden", "x"])]
    jobs = [
        Job(gates, Wires(["x", "idle", "y"]), 7, 1),
        Job(gates, Wires(["idle", "x"]), 1, 1, Wires(["flag"])),
        Job(gates, Wires(["idle"]), 3, 1, Wires(["x"])),
    ]
    assert listed(Backend(device).run(jobs, 0)) == [{4: 7}, {1: 1}, {}]
    assert (len(batches), device.wires.tolist()) == (1, wires)


@heavy
@pytest.mark.parametrize("layout", [None, [4, 0, 2]])
def test_a_fake_back_end_with_a_layout(layout):
    device = made("qiskit.remote", [2, 0, 1], backend=fake("FakeManilaV2"), initial_layout=layout)
    backend = Backend(device)
    job = Job([qml.X(0), qml.CNOT([0, 1])], Wires([0, 1, 2]), 200, 1)
    assert listed(backend.run([job], 0))[0][6] > 130
    assert backend.limits.max_shots == device.backend.configuration().max_shots
    assert not backend.exact


@pytest.mark.parametrize(
    "name",
    [
        *("default.qubit", "default.mixed", "lightning.qubit", "reference.qubit"),
        *(
            pytest.param(name, marks=heavy)
            for name in ("qiskit.aer", "qiskit.basicsim", "cirq.simulator", "cirq.mixedsimulator")
        ),
    ],
)
def test_a_name_takes_the_seed(name):
    need(name)
    first, again, other = (listed(Backend(name).run([COINS] * 2, seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert first[0] != first[1]


@heavy
@pytest.mark.parametrize(
    "seeded",
    [
        lambda: made("lightning.qubit", seed=1),
        lambda: made("default.qubit", seed=pytest.importorskip("jax").random.PRNGKey(1)),
        lambda: made("default.mixed", seed=pytest.importorskip("jax").random.PRNGKey(1)),
        lambda: made("qiskit.aer", seed_simulator=1),
        lambda: made("qiskit.remote", backend=aer(seed_simulator=1)),
        lambda: made("qiskit.remote", simulator={"seed_simulator": 1}),
        lambda: made("cirq.simulator", simulator=pytest.importorskip("cirq").Simulator(seed=1)),
    ],
)
def test_a_fixed_seed_does_not_repeat_shots(seeded):
    device = seeded()
    own = vars(getattr(device, "target_device", device))
    names = {"_backend", "_transpile_args", "transpile_args", "_prng_seed", "_simulator"}
    before = {name: own[name] for name in names & own.keys()}
    batches = [[COINS], [COINS], [COINS, COINS, replace(COINS, shots=201)]]
    found = [each for k, jobs in enumerate(batches) for each in Backend(device).run(jobs, k)]
    assert len({tuple(each.counts) for each in found[:4]}) == 4
    assert all(own[name] is value for name, value in before.items())


@heavy
def test_one_noisy_state_for_all_shots_is_refused():
    device = made("qiskit.aer", method="statevector", noise_model=depolarising(0.1))
    with pytest.raises(ValueError, match="method='automatic'"):
        Backend(device).run([COINS], 0)


def test_lost_shots_are_noticed():
    class Capped(Noisy):
        def _run(self, tape):
            return super()._run(tape.copy(shots=50))

    with pytest.raises(qml.exceptions.DeviceError, match="gave 50 for 200"):
        Backend(Capped(0)).run([COINS], 0)


@heavy
@pytest.mark.parametrize("name", ["qiskit.aer", "cirq.simulator", "braket.local.qubit"])
def test_only_a_name_is_known_to_be_exact(name):
    assert not Backend(made(name)).exact
    assert Backend(name).exact


@heavy
@pytest.mark.parametrize("width", [2, 3, 4])
def test_qiskit_does_not_cancel_a_control(width, monkeypatch):
    device = made("qiskit.remote", 5, backend=fake("FakeManilaV2"), optimization_level=3)
    compile_, sent = device.compile_circuits, []
    monkeypatch.setattr(device, "compile_circuits", lambda c: sent.extend(compile_(c)) or sent[-1:])
    box = Box(Problem.of(rare.power_law(2**width, 1.5)), Runner(device, 0))

    def test_of(length):
        edge = np.array([math.tanh(2 / length) ** 2])
        return box.filters(np.array([2**width - 1]), np.array([length]), edge).members()[0]

    sampler, wires = box.problem.sampler, box.problem.wires
    jobs = [Job([sampler], wires, 1, 1), mirrored([sampler], 1, wires)]
    jobs += [Job([test_of(5)], wires, 1, 5), mirrored([test_of(3)], 3, wires)]
    box.runner.backend.run(jobs, 0)
    draw, its_control, test, control = (circuit.count_ops().get("cx", 0) for circuit in sent)
    assert its_control >= 1.5 * draw > 0
    assert control >= 0.9 * test
    assert len({tuple(circuit.layout.initial_index_layout()[:width]) for circuit in sent}) == 1


@heavy
@pytest.mark.parametrize("name", ["braket.local.qubit", "qiskit.remote"])
def test_every_workflow(name):
    device = rare.Hardware(made(name, 7), noise_check=False)
    on = {"margin": 7, "device": device, "seed": 0, "min_rare_mass": 0.05}
    for method in ("auto", "sieve", "amplify"):
        assert (
            rare.sample(COIN, 0.105, 20, method=method, tolerance=0.2, **on).counts.get(1, 0) >= 12
        )
    low, high = rare.estimate_rare_mass(COIN, 0.105, rtol=0.5, confidence=0.999, **on).interval
    assert low <= 0.1 <= high
    assert (
        rare.tuned_amplifier(COIN, 0.105, [0], "flag", tolerance=0.2, **on).success_probability
        > 0.3
    )
    assert rare.compare_tails(COIN, COIN, 0.105, 30, tolerance=0.2, **on).overlap > 0.4
    assert rare.decide(COIN, 0.105, 0.1, 0.01, margin=7, confidence=0.999, device=device).possible


@heavy
@pytest.mark.parametrize("name", ["FakeManilaV2", "FakeLimaV2"])
def test_right_or_refused_on_a_fake_back_end(name):
    on = {"device": made("qiskit.remote", 2, backend=fake(name)), "seed": 0}
    for margin in (0.5, 3):
        with contextlib.suppress(rare.NoiseError):
            assert set(rare.sample(WEATHER, 0.05, 100, margin=margin, **on).counts) == {2, 3}
    with contextlib.suppress(rare.NoiseError):
        low, high = rare.estimate_rare_mass(WEATHER, 0.05, margin=3, rtol=0.5, **on).interval
        assert low <= 0.06 <= high
    for p1, p2, right in [(0.06, 0.01, True), (0.3, 0.06, False)]:
        with contextlib.suppress(rare.NoiseError):
            assert rare.decide(WEATHER, 0.05, p1, p2, margin=3, **on).possible == right
    with pytest.raises((rare.NoiseError, rare.NoRareEventsError)):
        rare.sample(rare.Distribution([1, 1, 1, 1]), 0.05, 1, margin=3, **on)


def with_added_noise():
    def errors(op, **_):
        for wire in op.wires:
            qml.DepolarizingChannel(5e-3, wire)

    model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): errors})
    return qml.add_noise(qml.device("default.mixed", seed=0), model)


@heavy
@pytest.mark.parametrize(
    "noisy",
    [
        with_added_noise,
        lambda: qml.noise.insert(qml.device("default.mixed", seed=0), qml.BitFlip, 0.003, "end"),
        lambda: made("qiskit.aer", 2, noise_model=depolarising(1e-2)),
    ],
)
def test_a_wide_margin_answers_under_noise(noisy):
    result = rare.sample(WEATHER, 0.05, 300, margin=3, tolerance=0.5, device=noisy(), seed=0)
    assert set(result.counts) == {2, 3}
    assert tvd(frequencies(result, range(4)), [0, 0, 2, 1]) < 0.12


@heavy
def test_brakets_least_shots_and_its_most_for_a_program_set(monkeypatch):
    device, fast, batches = made("braket.local.qubit", 4), qml.device("lightning.qubit", seed=1), []
    simulator = device._device._delegate
    declared = simulator.properties.copy(deep=True)
    declared.service.shotsRange = (30, 50_000)
    monkeypatch.setattr(type(simulator), "properties", declared)
    [total] = filter(None, (getattr(a, "maximumTotalShots", 0) for a in declared.action.values()))

    def execute(tapes, *_, **__):
        batches.append([tape.shots.total_shots for tape in tapes])
        return qml.execute(tapes, fast)

    device.execute = execute
    model = rare.Distribution([900, 95, 4, 1])
    assert set(
        rare.sample(model, 0.01, 20, margin=0.5, device=device, seed=1, method="sieve").counts
    ) <= {2, 3}
    rare.estimate_rare_mass(rare.Distribution([999, 1]), 0.05, device=device, seed=1)
    assert min(map(min, batches)) == 30
    assert total / 2 < max(map(sum, batches)) <= total
    with pytest.raises(ValueError, match="below the 30 shots"):
        rare.sample(model, 0.01, 1, device=rare.Hardware(device, max_shots=5))


def test_shots_that_a_device_insists_on_are_billed_and_used_later(sent, monkeypatch):
    least = replace(QUIRKS["default.qubit"], limits=lambda device: Limits(min_shots=50))
    monkeypatch.setitem(QUIRKS, "default.qubit", least)
    runner = Runner(qml.device("default.qubit", seed=0), 0)
    job = replace(COINS, shots=20, circuit={"kind": "coins"})
    assert [runner.run([job])[0].counts.sum() for _ in range(3)] == [20] * 3
    assert [each.shots for each in sent.jobs] == [50, 50]
    assert (runner.sampler_calls, runner.used_calls) == (100, 60)


@heavy
@pytest.mark.parametrize("name", ["qiskit.remote", "qiskit.aer"])
def test_named_wires_under_transforms(name):
    device = made(name, ["a", "b"])
    for _ in range(2):
        device = qml.noise.insert(device, qml.RZ, 1e-6, position="end")
        assert set(rare.sample(WEATHER, 0.05, 50, margin=3, device=device, seed=1).counts) == {2, 3}
    assert device.wires == Wires(["a", "b"])
