"""Qubits and time, against the estimator's own answer."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
import simulations

import pennylane_rare as rare
from pennylane_rare.cli import main
from pennylane_rare.cost import machine as machines
from pennylane_rare.cost import machine as run_time
from pennylane_rare.cost import race
from pennylane_rare.cost import race as timing

MODEL = rare.power_law(1000, 2)


@pytest.fixture
def qdk():
    pytest.importorskip("qdk.qre.application")
    return sys.modules["qdk"]


def test_without_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "qdk.qre.application", None)
    with pytest.raises(ImportError, match=r"pip install 'pennylane-rare\[machines\]'"):
        rare.estimate_cost(MODEL, 1e-5, machine="superconducting")
    assert main(["cost", "power-law:9:2", "--threshold", "0.1", "--machine", "1e-7,1e-4"]) == 1
    assert "[machines]" in capsys.readouterr().err
    cost = rare.estimate_cost(MODEL, 1e-5)
    assert (cost.physical_qubits, cost.seconds, cost.classical_seconds) == (None, None, None)


@pytest.mark.parametrize(
    ("machine", "message"),
    [
        ("photonic", "'superconducting', 'trapped-ion', or a pair"),
        ({"gate_time": 1e-7}, "or a pair"),
        ((50, 1e-3), "gate time, in seconds, must lie in"),
        ((1e-7, 5e-3), "error rate must lie in"),
    ],
)
def test_bad_machines(machine, message):
    with pytest.raises(ValueError, match=message):
        rare.estimate_cost(MODEL, 1e-5, machine=machine)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("machine", "physical"),
    [
        ("superconducting", (1e-3, 50, 100)),
        ("trapped-ion", (1e-4, 100_000, 100_000)),
        ({"gate_time": 2e-7, "error_rate": 5e-4}, (5e-4, 200, 200)),
    ],
)
def test_the_whole_run_is_the_estimators_answer(qdk, machine, physical):
    """A table has no ANDs to clear."""
    cost = rare.estimate_cost(MODEL, 1e-5, 10, machine=machine)
    per_rotation = int(3 * qml.math.log2(cost.rotation_count / 0.01)) + 1
    rotations, toffolis = cost.total_rotation_count, cost.total_toffoli_count
    counts = {"numQubits": cost.wires, "measurementCount": cost.wires, "cczCount": toffolis}
    counts |= {"tCount": cost.total_t_count - 7 * toffolis - per_rotation * rotations}
    beside = (cost.rotation_count - cost.rotation_depth) // cost.circuit_calls
    counts |= {"rotationCount": rotations, "rotationDepth": rotations - beside * cost.sampler_calls}
    qre, (rate, gate, reading) = qdk.qre, physical
    code = qre.models.SurfaceCode.q(distance=list(range(3, 60, 2)))
    factories = qre.models.RoundBasedFactory.q(code_query=code, use_cache=False)
    table = qre.estimate(
        qre.application.QSharpApplication(qdk.estimator.LogicalCounts(counts)),
        qre.models.GateBased(error_rate=rate, gate_time=gate, measurement_time=reading),
        code * (factories + qre.models.Litinski19Factory.q()),
        max_error=0.01,
        trace_query=qre.PSSPC.q(num_ts_per_rotation=list(range(5, 40))) * qre.LatticeSurgery.q(),
    )
    enough = 1.05 * min(each.qubits * each.runtime for each in table)
    best = min((x for x in table if x.qubits * x.runtime <= enough), key=lambda x: x.qubits)
    assert (cost.physical_qubits, cost.seconds) == (best.qubits, pytest.approx(best.runtime / 1e9))
    assert cost.seconds / cost.circuit_seconds == pytest.approx(
        cost.total_t_count / cost.t_count, rel=0.25
    )
    assert json.loads(cost.to_json())["seconds"] == cost.seconds


@pytest.mark.heavy
def test_stretches_share_the_tolerance(qdk, monkeypatch):
    asked, resources = [], run_time.resources

    def noted(machine, wires, gates, error):
        asked.append((gates["rotation"], error))
        return resources(machine, wires, gates, error)

    monkeypatch.setattr(run_time, "resources", noted)
    monkeypatch.setattr(run_time, "_MOST_CYCLES", 1e8)
    cost = rare.estimate_cost(MODEL, 1e-5, 10, machine="superconducting")
    rotations, error = asked[0]
    assert error < 0.005
    assert error * cost.total_rotation_count / rotations == pytest.approx(0.01, rel=1e-3)


@pytest.mark.heavy
def test_forty_loans(qdk):
    model = rare.Program(simulations.book, events="loss")
    cost = rare.estimate_cost(model, 1e-9, 100, margin=0.5, machine="superconducting")
    assert cost.seconds <= 10 * 86_400
    assert cost.physical_qubits <= 3e6


@pytest.mark.heavy
@pytest.mark.parametrize("question", ["level", "above"])
def test_the_crossover_is_in_the_questions_terms(qdk, monkeypatch, question):
    monkeypatch.setattr(race, "draw_times", lambda _: timing.DrawTimes(1e-6, None))
    model = rare.Distribution(0.5 ** np.arange(64))

    def ratio(chance):
        asked = {"level": 1 - chance} if question == "level" else {"above": -np.log2(chance) - 1}
        cost = rare.estimate_cost(model, **asked, machine="superconducting")
        return cost.seconds / cost.classical_seconds, cost

    slowness, cost = ratio(1e-3)
    edge = 1 - cost.crossover_level if question == "level" else cost.crossover_probability
    assert cost.crossover_threshold is None
    assert min(slowness, ratio(edge * 20)[0]) > 1 > ratio(edge / 20)[0]
    assert ("above a level of about 1 − " if question == "level" else "below a chance") in str(cost)


@pytest.mark.heavy
def test_the_crossover_and_its_plot(qdk, monkeypatch):
    monkeypatch.setattr(race, "draw_times", lambda _: timing.DrawTimes(3e-7, 4e-7))
    model = rare.Program(simulations.book, events="loss")
    cost = rare.estimate_cost(model, 1e-6, 100, margin=0.5, machine="superconducting")
    assert cost.classical_seconds == 3e-7 * cost.classical_draws < cost.seconds
    assert "it is slower; it beats them below a threshold of about" in str(cost).splitlines()[-3]
    assert "N² times less" in str(cost)
    assert "the exact table" in str(cost).splitlines()[-1]
    above, below = (
        rare.estimate_cost(
            model, cost.crossover_threshold * factor, 100, margin=0.5, machine="superconducting"
        )
        for factor in (3, 1 / 3)
    )
    assert above.seconds / above.classical_seconds > 1 > below.seconds / below.classical_seconds
    assert 1 / 2 < below.crossover_threshold / cost.crossover_threshold < 2
    quantum, classical, *_ = rare.plot_cost(
        model, 1e-6, shots=100, margin=0.5, machine="superconducting"
    ).lines
    is_faster = quantum.get_ydata() < classical.get_ydata()
    assert (is_faster[0], is_faster[-1]) == (True, False)


@pytest.mark.heavy
def test_what_has_no_time(qdk):
    wide = rare.CircuitModel(lambda: [qml.RY(0.3, wire) for wire in range(60)], range(60))
    cost = rare.estimate_cost(wide, 1e-9, rare_mass=0.01, machine="trapped-ion")
    assert cost.classical_seconds is None
    assert "cannot draw from so wide a circuit" in str(cost)
    with pytest.raises(ValueError, match="The estimator finds no way"):
        rare.estimate_cost(wide, 1e-28, rare_mass=0.01, machine="trapped-ion")


@pytest.mark.heavy
def test_telemetry_is_off_and_nothing_is_sent_or_kept(qdk, tmp_path):
    script = """
import sys
def refuse(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo", "urllib.Request"), event
sys.addaudithook(refuse)
import pennylane_rare as rare
assert "qdk" not in sys.modules
assert rare.estimate_cost(rare.power_law(100, 2), 1e-3, machine="superconducting").seconds > 0
telemetry = sys.modules["qdk.telemetry"]
assert not telemetry.TELEMETRY_ENABLED and not hasattr(telemetry, "telemetry_thread")
"""
    environment = {name: value for name, value in os.environ.items() if "TELEMETRY" not in name}
    subprocess.run(
        [sys.executable, "-c", script], env=environment | {"HOME": str(tmp_path)}, check=True
    )
    assert not list(tmp_path.rglob("re3"))


@pytest.mark.heavy
def test_nothing_is_logged_where_the_user_has_left_telemetry_on(qdk, monkeypatch):
    # No thread is there to send what the queue would get.
    monkeypatch.setattr(qdk.telemetry, "TELEMETRY_ENABLED", True)
    rare.estimate_cost(MODEL, 1e-4, machine="superconducting")
    assert qdk.telemetry.telemetry_queue.empty()
    assert qdk.telemetry.TELEMETRY_ENABLED


@pytest.mark.heavy
@pytest.mark.parametrize("before", [None, "disabled"])
def test_threads_leave_telemetry_off_and_the_environment_as_it_was(qdk, monkeypatch, before):
    name, seen = "QDK_PYTHON_TELEMETRY", []
    monkeypatch.setenv(name, before or "")
    if before is None:
        monkeypatch.delenv(name)
    monkeypatch.setattr(qdk.telemetry, "TELEMETRY_ENABLED", True)

    def use(delay):
        with machines._estimator():
            time.sleep(delay)
            seen.append((qdk.telemetry.TELEMETRY_ENABLED, os.environ[name]))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(use, [0.02, 0.05, 0.08]))
    assert seen == [(False, "none")] * 3
    assert (qdk.telemetry.TELEMETRY_ENABLED, os.environ.get(name)) == (True, before)
