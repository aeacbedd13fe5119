import sys

import pytest

import pennylane_rare as rare

MODEL = rare.Distribution([99, 1])


@pytest.mark.parametrize(
    ("notebook", "delay", "shown"), [(1, 0, True), (1, 1e9, False), (0, 0, False)]
)
def test_a_long_run_shows_progress_where_someone_watches(
    notebook, delay, shown, capsys, monkeypatch
):
    monkeypatch.setattr("pennylane_rare.progress._DELAY", delay)
    monkeypatch.setattr("pennylane_rare.progress.find_spec", lambda _: None)
    monkeypatch.setitem(sys.modules, "ipykernel", sys.modules.get("ipykernel"))
    if not notebook:
        monkeypatch.delitem(sys.modules, "ipykernel")
    rare.sample(MODEL, 0.05, 1, seed=0)
    out, err = capsys.readouterr()
    assert (out, "sampler calls so far" in err) == ("", shown)
