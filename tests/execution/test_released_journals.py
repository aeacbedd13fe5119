"""Journals of version 2, as the release wrote them, open whole and resume from any point."""

import json
import warnings
import zipfile
from pathlib import Path

import pytest
from released.journal_2_calls import CALLS

import pennylane_rare as rare
from pennylane_rare.execution.job import Stock

SAVED = zipfile.Path(Path(__file__).parents[1] / "released" / "journals_2.zip")
RECUT = {"uniform", "stairs"}  # their draws are now cut in another way, or not at all
# The released plan drew otherwise, or amplified with other lengths.
REPLANNED = {"sample", "causes", "mass", "risk", "uniform", "stairs"}


def agrees(ours, theirs):
    """Whether two answers to one question may both be right."""
    intervals = [(ours[key], theirs[key]) for key in theirs if key.endswith("interval")]
    events = set(ours.get("events", [])) - {50, 200, 900, 3, 4, 6, 7, True}  # those that are rare
    return (
        not events
        and ours.get("band") == theirs.get("band")
        and all(a[0] <= b[1] and b[0] <= a[1] for a, b in intervals)
    )


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.heavy] * (name == "tangled")) for name in CALLS]
)
def test_they_replay_and_resume(name, tmp_path, sent, monkeypatch):
    def run(lines):
        (path := tmp_path / name).write_bytes(b"".join(lines))
        with warnings.catch_warnings(record=True, action="always") as said:
            result = CALLS[name](device=rare.Hardware(None, journal=path), seed=1).to_dict()
        assert any("kept to those cells" in str(each.message) for each in said) == (name in RECUT)
        is_unproved = "risk" in str(wanted) or name == "causes"
        assert any("cannot prove" in str(each.message) for each in said) == is_unproved
        return {key: result[key] for key in wanted}

    lines = (SAVED / name).read_bytes().splitlines(keepends=True)
    wanted = json.loads((SAVED / "results.json").read_text())[name]
    if name in REPLANNED:
        # What was paid stays in the file and on the bill, and the new plan pays for what it lacks.
        taken, take = [], Stock.take
        monkeypatch.setattr(Stock, "take", lambda stock, job: taken.append(job) or take(stock, job))
        first = run(lines)
        assert sum(job.shots * job.calls for job in taken) > sent.calls, "no old shot was used"
        assert first["sampler_calls"] == wanted["sampler_calls"] + sent.calls
        assert agrees(first, wanted)
        assert (after := (tmp_path / name).read_bytes()).startswith(b"".join(lines))
        sent.clear()
        assert (run([after]), sent) == (first, [])
        assert agrees(run(lines[:-1]), wanted)
        return
    assert (run(lines), sent) == (wanted, [])
    assert run(lines[:-1]) == wanted
    assert len(sent) == 1


def tenths(rng):
    return rng.choice([0, 0.1], p=[0.9, 0.1]) + rng.choice([0.2, 0.3], p=[0.9, 0.1])


@pytest.mark.parametrize(
    "model",
    [lambda: rare.Program(tenths), lambda: rare.Process.fit("bbbbbbbaabbb", 1).trajectories(2)],
    ids=["floats", "start"],
)
def test_a_journal_keeps_to_the_model_that_it_began_with(model, tmp_path, sent):
    def run(model):
        device = rare.Hardware(None, journal=tmp_path / "journal")
        return rare.sample(model, 0.3, 5, device=device, seed=1).counts

    paid_for = run(model()._as_first_released())
    sent.clear()
    with pytest.warns(UserWarning, match="kept to those cells"):
        assert (run(model()), sent) == (paid_for, [])
