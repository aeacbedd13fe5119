"""Compiled and captured circuits against plain ones."""

from functools import partial

import numpy as np
import pennylane as qml
import pytest

import pennylane_rare as rare

pytestmark = pytest.mark.heavy
each_front_end = pytest.mark.parametrize("capture", [False, True], ids=["traced", "captured"])
SHORT, WIDE = rare.ThresholdFilter(0.05, degree=6), rare.ThresholdFilter(0.3, degree=2)
EVENTS, FLAG, WORK, CONTROLS = [0, 1], 2, range(3, 8), [8, 9]


@pytest.fixture(autouse=True)
def catalyst():
    return pytest.importorskip("catalyst")


def two_angles(x):
    qml.RY(x[0], 0)
    qml.CRY(x[1], [0, 1])


def amplifier(x, **options):
    return qml.RareAmplifier(partial(two_angles, x), SHORT, EVENTS, FLAG, WORK, **options)


def projector(x, **options):
    return qml.RareProjector(partial(two_angles, x), SHORT, EVENTS, FLAG, WORK, **options)


def everything(x):
    """Each operation, schedule and encoding in turn. The work wires need not be clean for this."""
    qml.AmplitudeBlockEncoding(qml.RY(x[0], 0), EVENTS, WORK)
    projector(x, encoding="hermitian")
    amplifier(x, rare_mass=0.1, source=qml.RX(x[1], 1))
    amplifier(x, min_rare_mass=0.2)


def wrapped(x):
    qml.adjoint(amplifier(x, min_rare_mass=0.3))
    qml.ctrl(projector(x), CONTROLS, [1, 0])
    qml.ctrl(qml.adjoint(partial(amplifier, rounds=1)), CONTROLS[0])(x)


def staged(x):
    amplifier(x, rounds=2, stages=[(WIDE, 1)])


def qnode(apply, measure=qml.state, wires=10, **options):
    turned = [wire for wire in (0, *CONTROLS) if wire < wires]

    @qml.qnode(qml.device("lightning.qubit", wires=wires), **options)
    def circuit(*args):
        [qml.RY(1.0 + wire, wire) for wire in turned]
        apply(*args)
        return measure()

    return circuit


X = np.array([0.5, 0.9])


@each_front_end
@pytest.mark.parametrize("apply", [everything, wrapped, staged])
def test_the_whole_state(apply, capture):
    compiled = qml.qjit(circuit := qnode(apply), capture=capture)
    for x in (X, 2 * X):
        assert np.asarray(compiled(x)) == pytest.approx(circuit(x), abs=1e-9)


@each_front_end
@pytest.mark.parametrize(
    "options",
    [{"min_rare_mass": 0.3}, {"rare_mass": 0.1}, {"rounds": 1, "encoding": "hermitian"}],
    ids=str,
)
def test_gradients(options, capture):
    def success():
        return qml.expval(qml.Z(FLAG))

    circuit = qnode(partial(amplifier, **options), success, 8, diff_method="adjoint")
    found = qml.qjit(lambda x: qml.grad(circuit)(x), capture=capture)(X)
    assert np.asarray(found) == pytest.approx(qml.grad(circuit)(qml.numpy.array(X)), abs=1e-9)


@each_front_end
def test_traced_rounds(capture):
    circuit = qnode(lambda rounds: amplifier(X, rounds=rounds), wires=8)
    compiled = qml.qjit(circuit, capture=capture)
    for rounds in (0, 3):
        assert np.asarray(compiled(rounds)) == pytest.approx(circuit(rounds), abs=1e-9)
    with pytest.raises(TypeError, match="rounds must be an integer"):
        qml.qjit(circuit, capture=capture)(1.5)


def test_the_program_does_not_grow_with_degree_or_rounds():
    def lines(threshold, mass):
        def apply():
            qml.RareAmplifier(qml.RY(0.3, 0), threshold, [0], 1, [2], min_rare_mass=mass)

        (compiled := qml.qjit(qnode(apply, wires=3)))()
        return len(compiled.mlir.splitlines())

    assert lines(1e-2, 0.1) == lines(1e-4, 1e-2) < 1000


def with_control_flow(x):
    def layer(x):
        qml.RY(x[1], 1)
        qml.CNOT([1, 0])

    qml.for_loop(0, 2)(lambda wire: qml.RY(x[wire], wire) and None)()
    qml.cond(x[0] > 0.7, lambda: layer(x), lambda: qml.adjoint(layer)(x))()
    qml.ctrl(qml.RX, 0)(x[0], 1)


def with_returned_gates(x):
    qml.cond(x[0] > 0.7, lambda: [qml.RY(x[0], 0), qml.H(1)], lambda: [qml.RY(x[1], 0), qml.H(1)])()


def with_python(x):
    for wire in range(2):
        angle = x[wire]
        if angle > 0.95:
            angle = angle / 2
            qml.H(wire)
        qml.RY(angle, wire)


@each_front_end
@pytest.mark.parametrize("sampler", [with_control_flow, with_returned_gates, with_python])
def test_a_sampler_with_control_flow(sampler, capture):
    model = rare.Distribution([6, 3, 1])

    def apply(x):
        def prepare():
            sampler(x)

        qml.RareAmplifier(
            prepare, SHORT, EVENTS, FLAG, WORK, rounds=1, source=model.sampler(EVENTS)
        )

    circuit = qnode(apply, wires=8)
    compiled = qml.qjit(circuit, capture=capture, autograph=sampler is with_python)
    for x in (X, 2 * X):
        assert np.asarray(compiled(x)) == pytest.approx(circuit(x), abs=1e-9)


def test_a_loop_of_traced_length_is_refused():
    def apply(turns):
        def sampler():
            qml.for_loop(0, turns)(lambda _: qml.RY(0.1, 0) and None)()

        qml.RareProjector(sampler, SHORT, [0], 1, [2])

    with pytest.raises(ValueError, match="sampler needs the value of a traced number"):
        qml.qjit(qnode(apply, wires=3))(2)


MODELS = {
    "table": lambda: rare.Distribution([6, 3, 1]),
    "process": lambda: rare.perturbed_coin(0.1).trajectories(2, circuit="recurrent"),
    "program": lambda: rare.Program(lambda rng: rng.binomial(1, 0.2, 2).sum()),
    "circuit": lambda: rare.CircuitModel(lambda: qml.QFT([0, 1, "hidden"]), EVENTS),
}


@each_front_end
def test_the_samplers_of_models(capture):
    models = [make() for make in MODELS.values()]

    def apply():
        for model in models:
            model.sampler(EVENTS, range(2, 6))
            qml.RareProjector(model.sampler(EVENTS, range(2, 6)), WIDE, EVENTS, 6, range(7, 13))

    circuit = qnode(apply, wires=13)
    assert np.asarray(qml.qjit(circuit, capture=capture)()) == pytest.approx(circuit(), abs=1e-9)


@each_front_end
def test_wires_that_are_not_numbered_are_named(capture):
    model = MODELS["process"]()

    def apply(x):
        qml.RareAmplifier(model.sampler(EVENTS), SHORT, EVENTS, FLAG, rounds=1)

    with pytest.raises(
        ValueError, match=r"needs 4 with other.*work_wires= with 3 free.*hidden_wires="
    ):
        qml.qjit(qnode(apply), capture=capture)(X)


def test_a_transform_still_sees_every_gate():
    gate_set = {"RY", "RZ", "CNOT", "Hadamard", "PauliZ", "PauliX", "Toffoli"}
    circuit = qnode(projector, wires=8)
    compiled = qml.qjit(qml.transforms.decompose(circuit, gate_set=gate_set))
    assert np.asarray(compiled(X)) == pytest.approx(circuit(X), abs=1e-9)
    assert "scf.for" not in compiled.mlir


@pytest.fixture
def capturing():
    qml.capture.enable()
    yield
    qml.capture.disable()


@pytest.mark.filterwarnings("ignore:Executing PennyLane programs with capture")
def test_a_captured_program_holds_one_operation_and_runs_without_a_compiler(request):
    @qml.qnode(qml.device("default.qubit", wires=5))
    def circuit(x):
        qml.RareAmplifier(partial(two_angles, x), WIDE, EVENTS, FLAG, [3, 4], rounds=1)
        return qml.probs([0, 1, 2])

    wanted = circuit(X)
    request.getfixturevalue("capturing")
    assert "RareAmplifier" in str(qml.capture.make_plxpr(circuit, autograph=False)(X))
    assert np.asarray(circuit(X)) == pytest.approx(wanted, abs=1e-9)


def test_workflows_run_while_capture_is_on(request):
    def answers():
        models = [make() for make in MODELS.values()]
        return [
            *(model.probabilities.tolist() for model in models),
            rare.sample(models[0], 0.15, 5, device="lightning.qubit", method="amplify", seed=0),
            rare.sample(models[1], 0.1, 5, seed=0),
            rare.estimate_risk(models[2], seed=0),
            rare.estimate_cost(models[0], 0.15),
            rare.compare_tails(models[0], models[0], 0.15, 20, seed=0),
            rare.tuned_amplifier(models[0], 0.15, EVENTS, "flag", seed=0).sampler_calls,
            rare.to_openqasm(rare.RareProjector(models[0].sampler(EVENTS), WIDE, EVENTS, "flag")),
        ]

    wanted = answers()
    request.getfixturevalue("capturing")
    assert answers() == wanted
    assert qml.capture.enabled()
