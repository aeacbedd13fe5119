"""A journal knows its run exactly, and neither a kill nor a power cut takes it away."""

import errno
import os
import signal
import stat
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import pennylane_rare as rare
from pennylane_rare.execution import journal as journal_file


def table_risk(device, weights, losses, tail, rtol, confidence, seed):
    model = rare.Distribution(weights)
    options = {"rtol": rtol, "confidence": confidence, "seed": int(seed), "device": device}
    rare.estimate_risk(model, 1 - tail, loss=losses.__getitem__, **options)


def table_probability(device, weights, losses, bound, rtol, samples):
    model = rare.Distribution(weights, losses)
    rare.estimate_probability(model, above=bound, samples=int(samples), rtol=rtol, device=device)


def causes(device, storm, calm, regions, shift, bound):
    def claims(rng):
        is_stormy, region = rng.random() < storm, rng.integers(int(regions))
        count = rng.binomial(2, 0.5 if is_stormy else calm)
        return {
            "claims": count,
            "storm": is_stormy,
            "region": region + shift,
            "east": region > bound,
        }

    rare.sample(rare.Program(claims, events="claims"), 0.04, 5, causes=True, device=device)


def tangled(device, limit, faces, chance):
    def overload(rng):
        load = rng.integers(3000) + rng.integers(int(faces))
        return int(load + (rng.random() < chance) > int(limit))

    rare.estimate_risk(rare.Program(overload), 0.9, rtol=0.3, device=device)


WEIGHTS, LOSSES = [1, 1e-3, 1e-9, 1e-14], [1e-6, 2.5, 7.5, 1e9]
# Each run, with its arguments and the least relative change of each that makes it another run.
RUNS = {
    table_risk: [(WEIGHTS, 1e-6), (LOSSES, 1e-6), (1e-12, 1e-3), (0.4, 1e-6), (0.9, 1e-6), (1, 1)],
    table_probability: [(WEIGHTS, 1e-6), (LOSSES, 1e-6), (2, 1), (0.3, 1e-6), (1, 1)],
    causes: [(0.1, 1e-6), (0.05, 1e-6), (5, 0.3), (0.5, 1e-6), (1.5, 0.5)],
    tangled: [(5960, 2e-4), (3000, 4e-4), (1e-9, 1e-6)],
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("rounds", [1, pytest.param(8, marks=pytest.mark.heavy)])
@pytest.mark.filterwarnings("ignore:The expected shortfall")
def test_any_one_change_is_refused(run, rounds, tmp_path, sent):
    rng, device = np.random.default_rng(rounds), rare.Hardware(None, journal=tmp_path / "run")
    arguments = [np.array(value, float)[()] for value, _ in RUNS[run]]
    run(device, *arguments)
    sent.clear()
    for place, (_, least) in list(enumerate(RUNS[run])) * rounds:
        changed = np.array(arguments[place])
        changed.flat[rng.integers(changed.size)] *= 1 + least * (1 + rng.random()) * (
            1 if least > 1e-5 else 10 ** rng.uniform(0, 4)
        )
        with pytest.raises(ValueError, match="belongs to another run"):
            run(device, *arguments[:place], changed[()], *arguments[place + 1 :])
    run(device, *arguments)
    assert sent == []


def test_a_new_journals_folder_is_synced(tmp_path, monkeypatch):
    folders = []
    monkeypatch.setattr(
        os, "fsync", lambda each: folders.append(stat.S_ISDIR(os.fstat(each).st_mode))
    )
    rare.sample(
        rare.Distribution([99, 1]), 0.05, 5, device=rare.Hardware(None, journal=tmp_path / "run")
    )
    assert folders[:2] == [False, True]
    assert folders.count(True) == 1


KILLED = """
import os, signal, sys, time
from pennylane_rare.execution.journal import JournalFile
journal = JournalFile(sys.argv[1])
ready, done = os.pipe()
if not (worker := os.fork()):
    os.close(1), os.write(done, b"1"), time.sleep(60), os._exit(0)
os.read(ready, 1), print(worker, flush=True), os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.heavy
@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
def test_a_worker_that_outlives_a_killed_run_holds_no_lock(tmp_path):
    ended = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "run"], stdout=subprocess.PIPE)
    try:
        assert ended.returncode == -signal.SIGKILL
        journal_file.JournalFile(tmp_path / "run").close()
    finally:
        os.kill(int(ended.stdout), signal.SIGKILL)


def test_runs_share_a_read_only_journal_unless_one_writes_to_it(tmp_path, monkeypatch):
    writer, opened = journal_file.JournalFile(path := tmp_path / "run"), Path.open

    def read_only(self, mode, **options):  # permissions would not stop a superuser
        if mode != "rb":
            raise OSError(errno.EROFS, "Read-only file system")
        return opened(self, mode, **options)

    monkeypatch.setattr(Path, "open", read_only)
    with pytest.raises(ValueError, match="in use by another run"):
        journal_file.JournalFile(path)
    writer.close()
    with closing(journal_file.JournalFile(path)):
        journal_file.JournalFile(path).close()


def test_a_file_system_without_locks_draws_a_warning(tmp_path, monkeypatch):
    def no_locks(descriptor, blocking):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.lock_descriptor", no_locks)
    with pytest.warns(match="cannot be locked: No locks available"):
        journal_file.JournalFile(tmp_path / "run").close()
