"""Every template that can act as a sampler, against its bare state on default.qubit."""

import inspect

import numpy as np
import pennylane as qml
import pytest

import pennylane_rare as rare

FILTER = rare.ThresholdFilter(0.2, degree=2)
DEVICES = ["default.qubit", "lightning.qubit", "rare.qubit"]
W2, W3, W4 = [0, 1], [0, 1, 2], [0, 1, 2, 3]
X, Y, Z = qml.X, qml.Y, qml.Z


def ramp(t, *shape):
    return t * np.linspace(0.6, 1.4, np.prod(shape)).reshape(shape)


def unit(t, size):
    return qml.math.cos(ramp(t, size)) / qml.math.sqrt(
        qml.math.sum(qml.math.cos(ramp(t, size)) ** 2)
    )


def energy(t):
    return qml.Hamiltonian(ramp(t, 2), [Y(0), X(0) @ Y(1)])


def block(weights, wires):
    qml.RY(weights[0], wires[0])
    qml.CNOT(wires)


def swapped_block(weights, wires):
    block(weights, wires[::-1])


def steps(time, angle, wires):
    qml.RY(time * angle, wires[0])
    qml.CRX(time, wires)


def case(**arguments):
    """Each argument is a value, or `Either` of two. A `T` is a function of the trained number."""
    return arguments


class Either(tuple):
    def __new__(cls, *values):
        return super().__new__(cls, values)


class T:
    def __init__(self, function, *shape):
        self.at = lambda t: function(t, *shape)


NUMBER, ENERGY = T(lambda t: t), T(energy)
TURN = T(lambda t: qml.RY(t, 1))
BITS = Either([[0], [1]], [[1], [1]])
NETWORK = case(n_block_wires=2, block=Either(block, swapped_block), n_params_block=1)
HF = Either(np.array([1, 1, 0, 0]), np.array([1, 0, 1, 0]))
ONE = Either(np.array([1, 0]), np.array([0, 1]))
OUT = case(x_wires=[0], y_wires=[1], output_wires=Either([2, 3], [3, 2]))
TEST = case(V=T(lambda t: [qml.RY(t, 1)]), U=Either([qml.H(0)], [qml.S(0)]))
CASES = {
    "AQFT": case(order=Either(1, 2), wires=W4),
    "Adder": case(k=Either(1, 2), x_wires=W2),
    "AllSinglesDoubles": case(
        weights=T(ramp, 2), wires=W4, hf_state=HF, singles=Either([[0, 2]], [[1, 3]]), doubles=[W4]
    ),
    "AmplitudeAmplification": case(U=TURN, O=Either(Z(1), qml.CZ(W2)), iters=Either(1, 2)),
    "AmplitudeEmbedding": case(
        features=T(lambda t: ramp(t, 3) + 0.1), wires=W2, pad_with=Either(0.0, 0.3)
    ),
    "AngleEmbedding": case(features=T(ramp, 2), wires=W2, rotation=Either("Y", "X")),
    "ApproxTimeEvolution": case(hamiltonian=ENERGY, time=Either(1.0, 0.5), n=Either(1, 2)),
    "ArbitraryStatePreparation": case(weights=T(ramp, 6), wires=W2),
    "ArbitraryUnitary": case(weights=T(ramp, 3), wires=Either([0], [1])),
    "BBQRAM": case(data=BITS, control_wires=[0], target_wires=[1], work_wires=[2, 3, 4, 5]),
    "BasicEntanglerLayers": case(weights=T(ramp, 1, 2), wires=W2, rotation=Either(qml.RY, qml.RX)),
    "BasisEmbedding": case(features=ONE, wires=W2),
    "BasisRotation": case(
        wires=W2, unitary_matrix=Either(*(qml.RY.compute_matrix(a).real for a in (0.4, 0.9)))
    ),
    "CommutingEvolution": case(
        hamiltonian=Either(X(0) @ Y(1) + Y(0) @ X(1), X(0) @ Y(1) - Y(0) @ X(1)), time=NUMBER
    ),
    "ControlledSequence": case(base=TURN, control=Either([0, 2], [2, 0])),
    "CosineWindow": case(wires=Either(W2, [1, 0])),
    "FABLE": case(input_matrix=T(lambda t: ramp(t, 2, 2) / 2), wires=W3),
    "FermionicDoubleExcitation": case(weight=NUMBER, wires1=Either(W2, [1, 0]), wires2=[2, 3]),
    "FermionicSingleExcitation": case(weight=NUMBER, wires=Either(W2, W3)),
    "FlipSign": case(n=Either(1, 2), wires=W2),
    "GQSP": case(unitary=TURN, angles=Either(ramp(1, 3, 2), ramp(2, 3, 2)), control=0),
    "GateFabric": case(weights=T(ramp, 1, 1, 2), wires=W4, init_state=HF, include_pi=Either(0, 1)),
    "GroverOperator": case(wires=Either(W2, W3)),
    "HilbertSchmidt": TEST,
    "HybridQRAM": case(
        data=BITS, control_wires=[0], target_wires=[1], work_wires=[2, 3, 4, 5, 6], k=0
    ),
    "IQP": case(weights=T(ramp, 2), num_wires=2, pattern=Either([[[0]], [W2]], [[[1]], [W2]])),
    "IQPEmbedding": case(features=T(ramp, 2), wires=W2, n_repeats=Either(2, 1)),
    "LocalHilbertSchmidt": TEST,
    "MERA": case(wires=W2, **NETWORK, template_weights=T(ramp, 1, 1)),
    "MPS": case(wires=W3, **NETWORK, template_weights=T(ramp, 2, 1)),
    "MPSPrep": case(
        mps=Either(*([np.diag(d), np.eye(2)] for d in ([0.6, 0.8], [0.8, 0.6]))),
        wires=W2,
        work_wires=[2],
    ),
    "ModExp": case(x_wires=[0], output_wires=[1, 2], base=Either(3, 1), work_wires=[3, 4]),
    "MottonenStatePreparation": case(state_vector=T(unit, 4), wires=Either(W2, [1, 0])),
    "MultiplexerStatePreparation": case(state_vector=T(unit, 4), wires=W2),
    "Multiplier": case(k=Either(3, 1), x_wires=W2, work_wires=[2, 3]),
    "OutAdder": OUT,
    "OutMultiplier": OUT,
    "OutPoly": case(
        polynomial_function=Either(lambda x: x + 1, lambda x: 2 * x),
        input_registers=[[0]],
        output_wires=[1, 2],
    ),
    "ParticleConservingU1": case(weights=T(ramp, 1, 1, 2), wires=W2, init_state=ONE),
    "ParticleConservingU2": case(weights=T(ramp, 1, 3), wires=W2, init_state=ONE),
    "Permute": case(permutation=Either([1, 2, 0], [2, 0, 1]), wires=W3),
    "PhaseAdder": case(k=Either(1, 2), x_wires=W2),
    "PrepSelPrep": case(lcu=ENERGY, control=[2]),
    "QAOAEmbedding": case(
        features=Either([0.1, 0.2], [0.3, 0.2]),
        weights=T(ramp, 1, 3),
        wires=W2,
        local_field=Either("Y", "X"),
    ),
    "QDrift": case(hamiltonian=energy(0.7), time=NUMBER, n=Either(3, 4), seed=Either(1, 2)),
    "QFT": case(wires=Either(W2, [1, 0])),
    "QROM": case(data=BITS, control_wires=[0], target_wires=[1], work_wires=None),
    "QROMStatePreparation": case(
        state_vector=Either(unit(0.7, 2), unit(1.1, 2)), wires=[0], precision_wires=[1, 2, 3]
    ),
    "QSVT": case(UA=TURN, projectors=Either(*([qml.RZ(a, 1), qml.RZ(0.2, 1)] for a in (0.3, 0.9)))),
    "QuantumMonteCarlo": case(
        probs=Either(np.array([0.3, 0.7]), np.array([0.6, 0.4])),
        func=Either(lambda k: 0.2 + k / 2, lambda k: 0.4),
        target_wires=W2,
        estimation_wires=[2],
    ),
    "QuantumPhaseEstimation": case(unitary=TURN, estimation_wires=Either([0, 2], [2, 0])),
    "Qubitization": case(hamiltonian=ENERGY, control=[2]),
    "RandomLayers": case(weights=T(ramp, 1, 3), wires=W2, seed=Either(1, 2)),
    "Reflection": case(U=TURN, alpha=Either(1.0, 2.0)),
    "Select": case(ops=T(lambda t: [qml.RY(t, 1), qml.RX(2 * t, 1)]), control=Either([0], [2])),
    "SelectOnlyQRAM": case(data=BITS, control_wires=[0], target_wires=[1]),
    "SelectPauliRot": case(
        angles=T(ramp, 2), control_wires=[0], target_wire=1, rot_axis=Either("Y", "X")
    ),
    "SemiAdder": case(x_wires=[0], y_wires=Either([1, 2], [2, 1]), work_wires=[3]),
    "SimplifiedTwoDesign": case(
        initial_layer_weights=Either([0.1, 0.2], [0.3, 0.2]), weights=T(ramp, 1, 1, 2), wires=W2
    ),
    "StronglyEntanglingLayers": case(
        weights=T(ramp, 1, 2, 3), wires=W2, imprimitive=Either(qml.CNOT, qml.CZ)
    ),
    "SumOfSlatersPrep": case(coefficients=unit(0.7, 2), wires=W2, indices=Either((0, 3), (1, 2))),
    "Superposition": case(
        coeffs=T(unit, 2), bases=Either([[0, 0], [1, 1]], [[0, 1], [1, 0]]), wires=W2, work_wire=2
    ),
    "TTN": case(wires=W2, **NETWORK, template_weights=T(ramp, 1, 1)),
    "TemporaryAND": case(wires=W3, control_values=Either((1, 1), (0, 1))),
    "TrotterProduct": case(
        hamiltonian=ENERGY, time=Either(1.0, 0.5), n=Either(1, 2), order=Either(1, 2)
    ),
    "TrotterizedQfunc": case(
        time=NUMBER, angle=Either(0.4, 0.8), qfunc=steps, n=Either(1, 2), wires=W2
    ),
    "TwoLocalSwapNetwork": case(wires=W3, fermionic=Either(True, False), shift=Either(False, True)),
    "UCCSD": case(weights=T(ramp, 1), wires=W4, s_wires=Either([W3], [[1, 2, 3]]), init_state=HF),
    "kUpCCGSD": case(weights=Either(ramp(1, 1, 6), ramp(2, 1, 6)), wires=W4, init_state=HF),
}
NO_SAMPLERS = {
    *("CVNeuralNetLayers", "DisplacementEmbedding", "Interferometer", "SqueezingEmbedding"),
    *("QutritBasisStatePreparation", "SubroutineOp"),
}
QUICK = {"ApproxTimeEvolution", "ControlledSequence", "MERA", "Select", "TrotterProduct"}
ON_ZEROS = ("Prep", "Embedding", "Window", "Superposition", "AND", "QRAM")
each_template = pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.heavy) for n in CASES]
)


def sampler(name, t, changed=None, stock=False):
    def value(key, given):
        given = given[key == changed] if isinstance(given, Either) else given
        return given.at(t + 0.2 * (key == changed)) if isinstance(given, T) else given

    def gates():
        # Most templates do little to |0⟩, so they get something to work on.
        if name == "PrepSelPrep" or not any(word in name for word in ON_ZEROS):
            qml.RY(0.8, 1)
        if "QRAM" in name or not any(word in name for word in ON_ZEROS):
            qml.RY(1.9, 0)
        with qml.QueuingManager.stop_recording():
            op = getattr(qml.templates, name)(**{k: value(k, v) for k, v in CASES[name].items()})
        if (
            stock and name == "SumOfSlatersPrep"
        ):  # default.qubit takes it only with the graph decomposition
            qml.StatePrep(np.eye(4)[list(op.hyperparameters["indices"])].T @ op.data[0], W2)
        else:
            qml.apply(op)
        qml.RY(0.5, 0)
        qml.CRY(0.3, W2)

    return gates


def bare(gates):
    """The amplitudes of the flag-0 branch by the formula, a row for each event."""
    wires = sorted(qml.tape.make_qscript(gates)().wires)
    state = qml.QNode(lambda: (gates(), qml.state())[1], qml.device("default.qubit", wires))()
    rows = state.reshape(4, -1)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows * np.polynomial.chebyshev.chebval(norms, FILTER.coefficients)


def successes(gates):
    return (np.abs(bare(gates)) ** 2).sum(axis=1)


def circuit(device, measure):
    @qml.qnode(qml.device(device) if isinstance(device, str) else device)
    def run(gates):
        qml.RareAmplifier(gates, FILTER, W2, "f", rounds=0)
        return measure()

    return run


def test_no_template_is_left_out():
    kinds = {kind for kind in vars(qml.templates).values() if inspect.isclass(kind)}
    names = {kind.__name__ for kind in kinds if issubclass(kind, qml.operation.Operator)}
    assert names - NO_SAMPLERS == set(CASES)


@each_template
def test_state(name):
    gates = sampler(name, 0.7)
    rows = bare(sampler(name, 0.7, stock=True))
    zero = qml.Projector([0], "f")
    observables = [Z(0), X(0), Y(0), Z(1), X(1), Y(1), X(0) @ Y(1), Z(0) @ Z(1)]
    wanted = [np.vdot(rows, qml.matrix(o, W2) @ rows).real for o in observables]
    for device in DEVICES:
        found = circuit(device, lambda: [qml.expval(zero @ o) for o in observables])(gates)
        assert np.array(found) == pytest.approx(wanted, abs=1e-7), device


@pytest.mark.parametrize(
    "name",
    [
        param
        for param in each_template.args[1]
        if any(isinstance(value, T) for value in CASES[param.values[0]].values())
    ],
)
def test_gradient(name):
    def formula(t):
        return 2 * successes(sampler(name, t)).sum() - 1

    wanted = (formula(0.7 + 1e-5) - formula(0.7 - 1e-5)) / 2e-5
    for device in DEVICES:
        run = circuit(device, lambda: qml.expval(Z("f")))
        slope = qml.grad(lambda t, run=run: run(sampler(name, t)))
        if "HilbertSchmidt" in name:  # its gradient fails on the bare template too
            with pytest.raises(ValueError, match=f"trainable {name}"):
                slope(qml.numpy.array(0.7))
        else:
            assert slope(qml.numpy.array(0.7)) == pytest.approx(wanted, abs=1e-6), device


@each_template
def test_no_argument_is_lost_to_a_cache(name):
    run = circuit("rare.qubit", lambda: qml.probs(W2))
    varied = [key for key, value in CASES[name].items() if isinstance(value, Either | T)]
    hashes = set()
    for key in [None, *varied]:
        gates = sampler(name, 0.7, key)
        hashes.add(hash(qml.RareProjector(gates, FILTER, W2, "f")))
        stock = sampler(name, 0.7, key, stock=True)
        wanted = qml.QNode(lambda g=stock: (g(), qml.probs(W2))[1], qml.device("default.qubit"))()
        assert run(gates) == pytest.approx(wanted, abs=1e-7), key
        moved = rare.CircuitModel(gates, W2).sampler(["a", "b"])
        assert rare.CircuitModel(moved, ["a", "b"]).probabilities == pytest.approx(wanted, abs=1e-7)
    assert len(hashes) == len(varied) + 1
