"""The journal: nothing that was paid for is lost, or paid for again."""

import errno
import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from metered import SMALL, WORKFLOWS, without_vector_instructions
from scipy.stats import chisquare, hypergeom

import pennylane_rare as rare
from pennylane_rare.execution.backend import Backend
from pennylane_rare.execution.job import Stock, first_shots
from pennylane_rare.methods.sieve import tuning

LAW = rare.power_law(64, 2.0)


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


@pytest.mark.heavy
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
        (b'"version": 2', b'"version": 3', "has version 3"),
        (b'{"jobs"', b"{jobs", "damaged in line 2"),
        (b'"states": [0', b'"states": [1', "line 2: some values have changed"),
        (b'"shots": 200', b'"shots": 201', "line 1: some values have changed"),
    ],
)
def test_a_bad_journal_is_refused_and_kept(old, new, message, tmp_path):
    device = rare.Hardware(None, journal=(path := tmp_path / "run"))
    WORKFLOWS["sample"](device=device, seed=1)
    path.write_bytes(changed := path.read_bytes().replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        WORKFLOWS["sample"](device=device, seed=1)
    assert path.read_bytes() == changed


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore")
def test_a_journal_knows_its_back_end(tmp_path):
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    for backend, message in [(fakes.FakeManilaV2(), "budget"), (fakes.FakeLimaV2(), "another run")]:
        device = qml.device("qiskit.remote", wires=5, backend=backend)
        with pytest.raises(ValueError, match=message):
            WORKFLOWS["sample"](device=rare.Hardware(device, budget=0, journal=tmp_path / "run"))


@pytest.mark.heavy
def test_another_cpu_replays_it(sent, tmp_path):
    models = [
        "rare.power_law(64, 2.0)",
        "rare.Network({'rain': [0, 1]}, {'rain': ([], [0.9995, 0.0005])})",
        "rare.dyson_ising([1, 0.25], 2.0).trajectories(8)",
        "rare.CircuitModel(qml.BasicEntanglerLayers([np.exp(-np.arange(3))], range(3)), range(3))",
    ]
    calls = [
        f"rare.sample({model}, 1e-3, 9, seed=3, method={method!r}, "
        f"device=rare.Hardware(None, journal={str(tmp_path / f'{k}{method}')!r})).to_json()"
        for k, model in enumerate(models)
        for method in ("auto", "amplify")
    ]
    program = "import numpy as np, pennylane as qml, pennylane_rare as rare"
    program += "".join(f"; print({call})" for call in calls)
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=without_vector_instructions(),
        capture_output=True,
        check=True,
        text=True,
    )
    assert [eval(call) for call in calls] == done.stdout.splitlines()
    assert not sent


def test_a_model_is_known_to_its_last_digits_but_not_to_its_last_bits(sent, tmp_path):
    device, weights = rare.Hardware(None, journal=tmp_path / "run"), np.array([1e6, 1e5, 1e3, 1])
    first, count = rare.sample(rare.Distribution(weights), 0.01, 5, device=device), len(sent)
    rounded = rare.Distribution(weights * [1, 1 + 2e-16, 1, 1 - 4e-16])
    assert (rare.sample(rounded, 0.01, 5, device=device), len(sent)) == (first, count)
    with pytest.raises(ValueError, match="another model or source"):
        rare.sample(rare.Distribution(weights * [1, 1, 1, 1 + 1e-7]), 0.01, 5, device=device)


def shots_by_circuit(path):
    """What a journal holds, read as the manual describes it."""
    held = Counter()
    for line in path.read_text().splitlines()[1:]:
        for job in json.loads(line)["jobs"]:
            circuit = job["circuit"]
            columns = [circuit.get(name, ()) for name in ("events", "lengths", "edges")]
            for key in [(None, *test) for test in zip(*columns, strict=True)] or [
                json.dumps(circuit, sort_keys=True)
            ]:
                held[key] += job["shots"]
    return held


@pytest.mark.parametrize("seed", range(4))
def test_another_tuning_resumes_it_and_pays_for_no_shot_twice(seed, sent, tmp_path, monkeypatch):
    path = tmp_path / "run"
    run = lambda: rare.sample(LAW, 1e-3, 50, device=rare.Hardware(None, journal=path), seed=seed)  # noqa: E731
    sent.fails_at = 12
    with pytest.raises(ConnectionError):
        run()
    before, used, top = shots_by_circuit(path), Counter(), Stock._top
    monkeypatch.setattr(Stock, "_top", lambda s, key, n: used.update({key: n}) or top(s, key, n))
    monkeypatch.setattr(tuning, "FIRST_CANDIDATES", 20)
    monkeypatch.setattr(tuning, "JOB_CHARGE", 0.4)
    sent.fails_at = None
    result = run()
    assert shots_by_circuit(path) == before | used  # for each circuit, the larger number
    assert before & used
    assert before - used
    assert result.sampler_calls == sent.calls
    assert LAW.probability(result.events).max() <= 1.5e-3
    count = len(sent)
    assert (run(), len(sent)) == (result, count)


def test_part_of_an_entry_is_hypergeometric():
    rng = np.random.default_rng(0)
    parts = np.array([first_shots(np.array([6, 3, 11]), 7, rng) for _ in range(3000)])
    assert set(parts.sum(axis=1)) == {7}
    found = np.bincount(parts[:, 1], minlength=4)
    assert chisquare(found, 3000 * hypergeom(20, 3, 7).pmf(range(4))).pvalue > 1e-3
    assert first_shots(np.array([10**17, 3 * 10**17]), 10**15, rng)[0] == pytest.approx(2.5e14)


def test_a_journal_in_use_is_locked(tmp_path, monkeypatch):
    device, original, refused = rare.Hardware(None, journal=tmp_path / "run"), Backend.run, []

    def meanwhile(self, jobs, seed):
        with pytest.raises(ValueError, match="in use by another run") as caught:
            WORKFLOWS["decide"](device=device, seed=1)
        refused.append(caught)
        return original(self, jobs, seed)

    monkeypatch.setattr(Backend, "run", meanwhile)
    first, count = WORKFLOWS["decide"](device=device, seed=1), len(refused)
    assert WORKFLOWS["decide"](device=device, seed=1) == first
    assert len(refused) == count > 0


def test_a_failed_write_names_the_file_and_the_bill(sent, tmp_path, monkeypatch):
    path, wanted, sync = tmp_path / "run", WORKFLOWS["sample"](seed=1), os.fsync
    sent.clear()

    def full(descriptor):
        if len(sent) == 3:
            os.ftruncate(descriptor, path.stat().st_size - 9)
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left") as caught:
        WORKFLOWS["sample"](device=rare.Hardware(None, journal=path), seed=1)
    assert caught.value.filename == str(path)
    assert caught.value.__notes__[0].startswith(f"{sent.calls:,} sampler calls were paid")
    assert "not kept" in caught.value.__notes__[0]
    monkeypatch.setattr(os, "fsync", sync)
    assert WORKFLOWS["sample"](device=rare.Hardware(None, journal=path), seed=1) == wanted


def test_a_read_only_journal_replays_if_it_is_finished(sent, tmp_path, monkeypatch):
    whole, cut = tmp_path / "whole", tmp_path / "cut"
    wanted = WORKFLOWS["sample"](device=rare.Hardware(None, journal=whole), seed=1)
    cut.write_bytes(whole.read_bytes()[:-5])
    opened = Path.open

    def read_only(self, mode="r", **options):  # permissions would not stop a superuser
        if mode not in ("r", "rb"):
            raise OSError(errno.EROFS, "Read-only file system")
        return opened(self, mode, **options)

    monkeypatch.setattr(Path, "open", read_only)
    sent.clear()
    assert WORKFLOWS["sample"](device=rare.Hardware(None, journal=whole), seed=1) == wanted
    with pytest.raises(PermissionError, match="read-only, and does not hold the whole run"):
        WORKFLOWS["sample"](device=rare.Hardware(None, journal=cut), seed=1)
    assert not sent
