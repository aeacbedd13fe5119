"""Limits on shots, depth and calls, and the journal."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from noisy import Noisy
from reference import frequencies, tvd

import pennylane_rare as rare
from pennylane_rare.execution.backend import Backend

SP500 = rare.Distribution.read("demos/sp500.csv")
SMALL = rare.Distribution([930, 50, 13, 7])
WORKFLOWS = {
    "sample": lambda **options: rare.sample(SMALL, 0.02, 200, **options),
    "amplify": lambda **options: rare.sample(SMALL, 0.02, 200, method="amplify", **options),
    "mass": lambda **options: rare.estimate_rare_mass(SMALL, 0.02, rtol=0.2, **options),
    "staged": lambda **options: rare.estimate_rare_mass(SMALL, 0.02, staged=True, **options),
    "decide": lambda **options: rare.decide(SMALL, 0.02, 0.02, 0.01, **options),
    "compare": lambda **options: rare.compare_tails(SMALL, SMALL, 0.02, 50, **options),
    "tune": lambda **options: rare.tuned_amplifier(SMALL, 0.02, [0, 1], 2, **options),
}


class Sent(list):
    """The batches that reached a device. The one of the number ``fails_at`` raises."""

    fails_at = None

    @property
    def jobs(self):
        return [job for batch in self for job in batch]

    @property
    def deepest(self):
        ops = [op for job in self.jobs for op in getattr(job.ops[0], "members", list)()]
        singles = [job.calls for job in self.jobs if not hasattr(job.ops[0], "members")]
        return max(singles + [op.sampler_calls for op in ops])


@pytest.fixture
def sent(monkeypatch):
    seen, original = Sent(), Backend.run

    def record(self, jobs, seed):
        if len(seen) == seen.fails_at:
            raise ConnectionError("the queue is closed")
        seen.append(jobs)
        return original(self, jobs, seed)

    monkeypatch.setattr(Backend, "run", record)
    return seen


@pytest.mark.parametrize("device", ["rare.qubit", "lightning.qubit"])
def test_max_shots(device, sent):
    result = rare.sample(SMALL, 0.02, 1000, device=rare.Hardware(device, max_shots=300), seed=0)
    assert max(job.shots for job in sent.jobs) == 300
    assert result.sampler_calls == sum(job.shots * job.calls for job in sent.jobs)
    assert tvd(frequencies(result, range(4)), [0, 0, 13, 7]) < 0.05


@pytest.mark.parametrize("cap", [1, 3, 10, 60])
@pytest.mark.parametrize("method", ["auto", "sieve"])
def test_the_sieve_keeps_to_a_depth(cap, method, sent):
    options = {"device": rare.Hardware(None, max_circuit_calls=cap), "method": method, "seed": 0}
    p = SP500.probabilities
    result = rare.sample(SP500, 1e-3, 3000, **options)
    assert frequencies(result, SP500.labels)[p > 1.5e-3].sum() == 0
    low, high = rare.estimate_rare_mass(SP500, 1e-3, **options).interval
    assert low < p[p <= 1.5e-3].sum()
    assert p[p <= 1e-3].sum() < high
    assert sent.deepest <= cap
    assert (
        result.sampler_calls < 1.25 * rare.classical_sample(SP500, 1e-3, 3000, seed=0).sampler_calls
    )


@pytest.mark.parametrize("cap", [1, 5, 20])
def test_controls_keep_to_it_too(cap, sent):
    device = rare.Hardware(Noisy(0), max_circuit_calls=cap)
    assert set(rare.sample(SMALL, 0.02, 50, device=device, seed=0).counts) == {2, 3}
    assert sent.deepest <= cap


@pytest.mark.parametrize("name", ["amplify", "staged", "compare", "tune"])
def test_amplification_keeps_to_a_depth_or_refuses_at_once(name, sent):
    with pytest.raises(ValueError, match="max_circuit_calls leaves it"):
        WORKFLOWS[name](device=rare.Hardware(None, max_circuit_calls=200))
    assert not sent
    cap = 1600 if name == "compare" else 800
    result = WORKFLOWS[name](device=rare.Hardware(None, max_circuit_calls=cap), seed=0)
    assert cap / 4 < sent.deepest <= cap
    assert name != "tune" or result.sampler_calls <= cap


@pytest.mark.parametrize("name", WORKFLOWS)
def test_the_budget_is_never_passed(name, sent):
    result = WORKFLOWS[name](seed=0)
    needed = getattr(result, "pilot_calls", result.sampler_calls)
    assert WORKFLOWS[name](device=rare.Hardware(None, budget=needed), seed=0) == result
    sent.clear()
    with pytest.raises(rare.BudgetError, match="Raise budget") as caught:
        WORKFLOWS[name](device=rare.Hardware(None, budget=needed - 1), seed=0)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.sampler_calls == sum(job.shots * job.calls for job in sent.jobs) < needed
    assert set(error.events) <= {2, 3}
    assert bool(error.events) == (name in ("sample", "amplify"))


@pytest.mark.parametrize("name", WORKFLOWS)
def test_a_run_that_fails_at_any_job_resumes(name, sent, tmp_path):
    wanted, count = WORKFLOWS[name](seed=1), len(sent)
    device = rare.Hardware(None, journal=tmp_path / "run")
    sent.clear()
    for sent.fails_at in range(count) if count < 25 else [0, 1, count // 2, count - 1]:
        with pytest.raises(ConnectionError) as caught:
            WORKFLOWS[name](device=device, seed=1)
        paid = sum(job.shots * job.calls for job in sent.jobs)
        assert caught.value.__notes__[0].startswith(f"{paid:,} sampler calls were paid")
    sent.fails_at = None
    for _ in range(2):
        assert WORKFLOWS[name](device=device, seed=1) == wanted
        assert len(sent) == count


def test_a_journal_cut_at_any_byte_resumes(sent, tmp_path):
    path = tmp_path / "run"
    device = rare.Hardware(None, journal=path)
    wanted, whole = WORKFLOWS["decide"](device=device, seed=1), path.read_bytes()
    for size in [0, 5, 60, *np.random.default_rng(0).integers(len(whole), size=6), len(whole) - 1]:
        path.write_bytes(whole[:size])
        sent.clear()
        assert WORKFLOWS["decide"](device=device, seed=1) == wanted
        assert len(sent) == whole.count(b"\n") - max(whole[:size].count(b"\n"), 1)


def test_a_raised_budget_goes_on_with_no_seed_and_wide_events(sent, tmp_path):
    coin, path = rare.perturbed_coin(0.1).trajectories(70), tmp_path / "run"
    with pytest.raises(rare.BudgetError):
        rare.sample(coin, 1e-14, 5, device=rare.Hardware(None, budget=1e8, journal=path))
    result = rare.sample(coin, 1e-14, 5, device=rare.Hardware(None, journal=path))
    assert result.sampler_calls == sum(job.shots * job.calls for job in sent.jobs)
    assert rare.sample(coin, 1e-14, 5, device=rare.Hardware(None, journal=path)) == result


def test_another_process_replays_it(sent, tmp_path):
    call = (
        "rare.sample(rare.CircuitModel(qml.RY(0.2, 0), [0]), 0.05, 9, seed=3, "
        f"device=rare.Hardware('default.mixed', journal={str(tmp_path / 'run')!r}))"
    )
    program = f"import pennylane as qml, pennylane_rare as rare; print({call}.to_json())"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert eval(call, {"rare": rare, "qml": qml}).to_dict() == json.loads(done.stdout)
    assert not sent


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"seed": None},
        {"shots": 6},
        {"margin": 1},
        {"model": rare.Distribution([93, 5, 1, 1])},
    ],
)
def test_the_journal_of_another_run_is_refused(change, sent, tmp_path):
    path = tmp_path / "run"
    call = {"model": SMALL, "threshold": 0.02, "shots": 5, "seed": 1}
    rare.sample(**call, device=rare.Hardware(None, journal=path))
    whole, count = path.read_bytes(), len(sent)
    with pytest.raises(ValueError, match="belongs to another run"):
        rare.sample(**call | change, device=rare.Hardware(None, journal=path))
    assert (path.read_bytes(), len(sent)) == (whole, count)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'{"format"', b"date,close", "some other file"),
        (b'"version": 1', b'"version": 2', "has version 2"),
        (b'{"circuits"', b"{circuits", "damaged in line 2"),
        (b'"outcomes": [[[0', b'"outcomes": [[[1', "counts have changed"),
    ],
)
def test_a_bad_journal_is_refused_and_kept(old, new, message, tmp_path):
    device = rare.Hardware(None, journal=(path := tmp_path / "run"))
    WORKFLOWS["sample"](device=device, seed=1)
    path.write_bytes(changed := path.read_bytes().replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        WORKFLOWS["sample"](device=device, seed=1)
    assert path.read_bytes() == changed


def test_a_sweep_shares_the_limits(sent, tmp_path):
    device = rare.Hardware("rare.qubit", budget=10**7, journal=tmp_path / "run")
    first, count = rare.sweep(SMALL, [0.01, 0.02], device=device, seed=0), len(sent)
    assert rare.sweep(SMALL, [0.01, 0.02], device=device, seed=0) == first
    assert len(sent) == count
    with pytest.raises(rare.BudgetError, match="budget=500 "):
        rare.sweep(SMALL, [0.01, 0.02], device=rare.Hardware(None, budget=1000))


@pytest.mark.parametrize("seed", range(5))
def test_few_jobs(seed, sent):
    rare.sample(SP500, 1e-3, 1000, seed=seed)
    assert len(sent) <= 40


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"device": 3}, TypeError, "device must be a name"),
        ({"max_shots": 0}, ValueError, "max_shots must be at least 1"),
        ({"budget": 2.5}, TypeError, "budget must be an integer"),
        ({"journal": 3}, TypeError, "journal must be a path"),
    ],
)
def test_bad_limits(options, error, message):
    with pytest.raises(error, match=message):
        rare.Hardware(**{"device": None} | options)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore")
def test_a_journal_knows_its_back_end(tmp_path):
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    for backend, message in [(fakes.FakeManilaV2(), "budget"), (fakes.FakeLimaV2(), "another run")]:
        device = qml.device("qiskit.remote", wires=5, backend=backend)
        with pytest.raises(ValueError, match=message):
            WORKFLOWS["sample"](device=rare.Hardware(device, budget=0, journal=tmp_path / "run"))
