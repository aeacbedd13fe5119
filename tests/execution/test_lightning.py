"""A workflow's circuits on lightning.qubit: each gate decomposed once, or compiled as loops."""

import numpy as np
import pennylane as qml
import pytest
from metered import WORKFLOWS

import pennylane_rare as rare
from pennylane_rare.execution import lightning
from pennylane_rare.execution.lightning import Lightning

MODEL = rare.CircuitModel(lambda: qml.StatePrep([0.9, 0.4, 0.1, 0.02**0.5], [0, 1]), [0, 1])


def test_the_gates_are_those_that_the_device_would_make():
    op = rare.RareAmplifier(MODEL.sampler([0, 1]), 0.1, [0, 1], 2, [3, 4], min_rare_mass=0.3)
    tape = qml.tape.QuantumScript([op, qml.adjoint(op), op], [qml.state()])
    device = qml.device("lightning.qubit", wires=5)
    [found] = Lightning().execute([tape], device)
    assert found == pytest.approx(qml.execute([tape], device)[0], abs=1e-12)


@pytest.fixture
def compilations(monkeypatch):
    pytest.importorskip("catalyst")
    made, compile_ = [], lightning._compile
    monkeypatch.setattr(lightning, "_compile", lambda *args: made.append(args) or compile_(*args))
    return made


@pytest.mark.heavy
@pytest.mark.filterwarnings("error:Catalyst could not")
@pytest.mark.parametrize("name", ["amplify", "risk"])
def test_compiled_runs_give_the_same_answer(name, compilations, monkeypatch, sent):
    monkeypatch.setattr(lightning, "_GATES_WORTH_COMPILING", np.inf)
    wanted = WORKFLOWS[name](device="lightning.qubit", seed=1)
    monkeypatch.setattr(lightning, "_GATES_WORTH_COMPILING", 0)
    assert WORKFLOWS[name](device="lightning.qubit", seed=1) == wanted
    assert 0 < len(compilations) < len(sent.jobs) / 4


@pytest.mark.heavy
@pytest.mark.usefixtures("compilations")
def test_the_gates_run_if_the_compiler_fails(monkeypatch):
    monkeypatch.setattr(lightning, "_GATES_WORTH_COMPILING", 0)
    monkeypatch.setattr(qml, "qjit", lambda *_, **__: 1 / 0)
    with pytest.warns(UserWarning, match="could not compile.*ZeroDivisionError") as said:
        assert set(rare.sample(MODEL, 0.03, 9, device="lightning.qubit", seed=0).events) <= {2, 3}
    assert len(said) == 1
