"""Every template that can act as a sampler, against its bare state on default.qubit."""

import inspect
from itertools import product

import numpy as np
import pennylane as qml
import pytest
from pennylane.wires import Wires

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
    return qml.Hamiltonian(ramp(t, 2) + 0.2, [Y(0), X(0) @ Y(1)])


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


class Other:
    """An argument's second value, and the other arguments that both instances need for it."""

    def __init__(self, value, **setting):
        self.value, self.setting = value, setting


def kicked_block(weights, wires, kick=0.0):
    block(weights, wires)
    qml.RX(kick, wires[0])


def meet(index, wires, param=None):
    return qml.CRY(0.4 if param is None else param, wires)


DATA = [[0], [1], [1], [0]]
MOD = case(mod=Other(3, work_wires=[4, 5]), work_wires=Other([5, 4], mod=3, work_wires=[4, 5]))
BLOCKS = case(
    n_block_wires=Other(
        4, wires=W4, block=lambda wires: qml.QFT(wires), n_params_block=0, template_weights=None
    ),
    n_params_block=Other(
        2, block=lambda *w, wires: qml.RY(np.size(w), wires[0]), template_weights=None
    ),
)
# What `CASES` does not vary. A list of wires that is in neither table is reversed or relabelled.
OTHERS = {
    "Adder": MOD,
    "AllSinglesDoubles": case(doubles=[[0, 1, 3, 2]]),
    "AmplitudeAmplification": case(
        fixed_point=Other(True, work_wire=2, iters=2),
        work_wire=Other(3, work_wire=2, iters=2, fixed_point=True),
        p_min=Other(0.6, work_wire=2, iters=4, fixed_point=True),
        reflection_wires=Other([1], U=qml.RY(0.4, 0) @ qml.RY(0.7, 1)),
    ),
    "AmplitudeEmbedding": case(normalize=True, validate_norm=False),
    "BasisRotation": case(check=True),
    "CommutingEvolution": case(frequencies=(2, 4), shifts=Other((0.3, 0.7), frequencies=(2, 4))),
    "FABLE": case(tol=0.5),
    "GQSP": case(control=2),
    "GroverOperator": case(work_wires=Other([3], wires=W3)),
    "HybridQRAM": case(
        k=Other(1, data=DATA, control_wires=[0, 2], work_wires=Either(range(3, 14), range(3, 8)))
    ),
    "IQP": case(num_wires=3, spin_sym=True),
    "IQPEmbedding": case(pattern=[]),
    "MERA": BLOCKS,
    "MPS": case(
        **BLOCKS,
        offset=Other(2, **{**BLOCKS["n_block_wires"].setting, "wires": range(6)}, n_block_wires=4),
        kick=Other(0.6, block=kicked_block),
    ),
    "MPSPrep": case(right_canonicalize=True),
    "ModExp": case(mod=Other(3, base=5, work_wires=[3, 4, 5, 6])),
    "Multiplier": case(mod=Other(3, k=5, work_wires=[2, 3, 4, 5])),
    "OutAdder": MOD,
    "OutMultiplier": MOD,
    "OutPoly": case(
        **MOD, input_registers=[[3]], add=Other(2, polynomial_function=lambda x, add=1: x + add)
    ),
    "PhaseAdder": case(
        mod=Other(3, x_wires=W3, work_wire=[3]),
        work_wire=Other([4], x_wires=W3, mod=3, work_wire=[3]),
    ),
    "QDrift": case(hamiltonian=X(0) + Y(1)),
    "QROM": case(work_wires=[2], clean=Other(False, work_wires=[2])),
    "QROMStatePreparation": case(work_wires=[4]),
    "QuantumPhaseEstimation": case(
        target_wires=Other([3], unitary=qml.RY.compute_matrix(0.7), target_wires=[1])
    ),
    "RandomLayers": case(
        ratio_imprim=0.7, imprimitive=Other(qml.CZ, ratio_imprim=0.7), rotations=[qml.RY]
    ),
    "Reflection": case(reflection_wires=Other([1], U=qml.RY(0.4, 0) @ qml.RY(0.7, 1))),
    "Select": case(
        work_wires=Other([3], ops=[X(1), Y(1), Z(1)], control=[0, 2]),
        partial=Other(True, ops=[X(1), Y(1), Z(1)], control=[2, 0]),
    ),
    "SelectOnlyQRAM": case(
        select_wires=Other([3], data=DATA, select_wires=[2], select_value=0),
        select_value=Other(1, data=DATA, select_wires=[2], select_value=0),
    ),
    "SelectPauliRot": case(target_wire=2),
    "StronglyEntanglingLayers": case(ranges=Other([2], weights=ramp(1, 1, 3, 3), wires=W3)),
    "SumOfSlatersPrep": case(coefficients=unit(1.1, 2)),
    "Superposition": case(work_wire=3),
    "TTN": BLOCKS,
    "TrotterProduct": case(check_hermitian=False),
    "TrotterizedQfunc": case(
        qfunc=lambda time, angle, wires: steps(time, angle, wires[::-1]), order=1, reverse=True
    ),
    "TwoLocalSwapNetwork": case(
        acquaintances=meet,
        weights=Other(ramp(2, 3), acquaintances=meet, weights=ramp(1, 3)),
        kick=Other(
            0.9, acquaintances=lambda index, wires, param=None, kick=0.1: qml.CRY(kick, wires)
        ),
    ),
    "UCCSD": case(
        d_wires=Other([[[1, 0], [2, 3]]], s_wires=None, d_wires=[[W2, [2, 3]]]),
        n_repeats=Other(2, weights=Either(ramp(1, 1, 1), ramp(1, 2, 1))),
    ),
    "kUpCCGSD": case(
        k=Other(2, weights=Either(ramp(1, 1, 6), ramp(1, 2, 6))),
        delta_sz=Other(1, weights=ramp(1, 1, 6)),
    ),
}
NO_SAMPLERS = {
    *("CVNeuralNetLayers", "DisplacementEmbedding", "Interferometer", "SqueezingEmbedding"),
    *("QutritBasisStatePreparation", "SubroutineOp"),
}
QUICK = {"ApproxTimeEvolution", "ControlledSequence", "MERA", "Select", "TrotterProduct"}
# These have so many trainable gates that their gradients go through the amplifier alone.
LONG = {"FermionicDoubleExcitation", "GateFabric", "ParticleConservingU1", "Qubitization"}
ON_ZEROS = ("Prep", "Embedding", "Window", "Superposition", "AND", "QRAM")
each_template = pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.heavy) for n in CASES]
)


def variations(name):
    """For each argument, the arguments of two instances that differ in it.

    They differ in nothing else, unless it dictates the size of another argument.
    """
    found = {}
    for key, given in CASES[name].items():
        if isinstance(given, Either):
            found[key] = Other(given[1])
        elif isinstance(given, T):
            found[key] = Other(given.at(0.9))
        elif isinstance(given, list) and ("wires" in key or key == "control"):
            found[key] = Other(given[::-1] if len(given) > 1 else [7])
    for key, given in OTHERS.get(name, {}).items():
        found[key] = given if isinstance(given, Other) else Other(given)

    def side(other, k):
        return {a: v[k] if isinstance(v, Either) else v for a, v in other.setting.items()}

    return {key: (side(o, 0), side(o, 1) | {key: o.value}) for key, o in found.items()}


def sampler(name, t, changes=None, stock=False):
    def value(given):
        given = given[0] if isinstance(given, Either) else given
        return given.at(t) if isinstance(given, T) else given

    def gates():
        # Most templates do little to |0⟩, so they get something to work on.
        if name == "PrepSelPrep" or not any(word in name for word in ON_ZEROS):
            qml.RY(0.8, 1)
        if "QRAM" in name or not any(word in name for word in ON_ZEROS):
            qml.RY(1.9, 0)
        with qml.QueuingManager.stop_recording():
            arguments = {key: value(v) for key, v in (CASES[name] | (changes or {})).items()}
            op = getattr(qml.templates, name)(**arguments)
        if (
            stock and name == "SumOfSlatersPrep"
        ):  # default.qubit takes it only with the graph decomposition
            qml.StatePrep(np.eye(4)[list(op.hyperparameters["indices"])].T @ op.data[0], op.wires)
        else:
            qml.apply(op)
        qml.RY(0.5, 0)
        qml.CRY(0.3, W2)

    return gates


def state(gates):
    """The bare sampler's state on default.qubit, with a row for each event."""
    tape = qml.tape.make_qscript(gates)()
    settings = product(tape.operations, ["work_wires", "work_wire"])
    spare = Wires.all_wires([Wires(op.hyperparameters.get(key) or []) for op, key in settings])
    device = qml.device("default.qubit", sorted({*tape.wires, *spare}))
    return qml.execute([tape.copy(measurements=[qml.state()])], device)[0].reshape(4, -1)


def formula(operation, rows):
    """The event register's density matrix in the branch that `OPERATIONS` marks with f = 0."""
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    weights = np.polynomial.chebyshev.chebval(norms, FILTER.coefficients)
    if operation == "encoding":  # |x⟩ Σ ψ(y) |y ⊕ x⟩, of which only the first twin is tested
        kept = np.array([INPUT[x] * rows[[x, x ^ 1]].ravel() for x in range(4)])
    elif operation == "projector":
        kept = INPUT[:, None] * weights
    else:
        kept = rows * weights
        if operation == "round":
            kept = kept * (3 - 4 * np.linalg.norm(kept) ** 2)  # sin 3θ / sin θ
    return kept @ kept.conj().T


def prepare():
    qml.RY(0.9, 0)
    qml.RY(2.1, 1)


def encoding(gates):
    size = len(rare.AmplitudeBlockEncoding(gates, W2).work_wires)
    return lambda: (prepare(), rare.AmplitudeBlockEncoding(gates, W2, ["f", *range(20, 19 + size)]))


INPUT = np.kron(*([np.cos(angle / 2), np.sin(angle / 2)] for angle in (0.9, 2.1)))
OPERATIONS = {
    "amplifier": lambda gates: rare.RareAmplifier(gates, FILTER, W2, "f", rounds=0),
    "round": lambda gates: rare.RareAmplifier(gates, FILTER, W2, "f", rounds=1),
    "projector": lambda gates: (prepare(), rare.RareProjector(gates, FILTER, W2, "f")),
    "encoding": lambda gates: qml.QueuingManager.stop_recording()(encoding)(gates)(),
}
# One generic observable on the marked branch, to which every entry of the state contributes.
GENERIC = np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j]
GENERIC += GENERIC.conj().T


def circuit(device, operation):
    @qml.qnode(qml.device(device))
    def run(gates):
        OPERATIONS[operation](gates)
        return qml.expval(qml.Hermitian(np.kron(np.diag([1, 0]), GENERIC), ["f", *W2]))

    return run


def expected(operation, rows):
    return np.trace(formula(operation, rows) @ GENERIC).real


def runs(name, others):
    """Operations with their devices: all pairs for a few templates, and a choice for the rest."""
    if name in ("ApproxTimeEvolution", "MERA"):
        return list(product(OPERATIONS, DEVICES))
    return [*product(["amplifier"], DEVICES), *others.items()]


def test_no_template_is_left_out():
    kinds = {kind for kind in vars(qml.templates).values() if inspect.isclass(kind)}
    names = {kind.__name__ for kind in kinds if issubclass(kind, qml.operation.Operator)}
    assert names == set(CASES) | NO_SAMPLERS
    assert NO_SAMPLERS.isdisjoint(CASES)


def test_no_argument_is_left_out():
    for name in CASES:
        _, *parameters = inspect.signature(
            getattr(qml.templates, name).__init__
        ).parameters.values()
        named = {p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        assert named - {"id"} <= set(variations(name)), name


@each_template
def test_state(name):
    gates, rows = sampler(name, 0.7), state(sampler(name, 0.7, stock=True))
    others = {"encoding": "default.qubit", "projector": "rare.qubit", "round": "lightning.qubit"}
    for operation, device in runs(name, others):
        wanted, found = expected(operation, rows), circuit(device, operation)(gates)
        assert found == pytest.approx(wanted, abs=1e-7), (operation, device)


@pytest.mark.parametrize(
    "name",
    [
        param
        for param in each_template.args[1]
        if any(isinstance(value, T) for value in CASES[param.values[0]].values())
    ],
)
def test_gradient(name):
    above, below = (state(sampler(name, 0.7 + h)) for h in (1e-5, -1e-5))
    others = {} if name in LONG else {"encoding": "lightning.qubit", "round": "rare.qubit"}
    for operation, device in runs(name, others):
        rise = expected(operation, above) - expected(operation, below)
        run = circuit(device, operation)
        slope = qml.grad(lambda t, run=run: run(sampler(name, t)))
        if "HilbertSchmidt" in name:  # its gradient fails on the bare template too
            with pytest.raises(ValueError, match=f"trainable {name}"):
                slope(qml.numpy.array(0.7))
        else:
            found = slope(qml.numpy.array(0.7))
            assert found == pytest.approx(rise / 2e-5, abs=1e-6), (operation, device)


@each_template
def test_no_argument_is_lost_to_a_cache(name):
    device, cache = qml.device("rare.qubit"), {}

    def checked(changes):
        gates, rows = sampler(name, 0.7, changes), state(sampler(name, 0.7, changes, stock=True))
        amplifier = OPERATIONS["amplifier"](gates)
        tape = qml.tape.QuantumScript([amplifier], [qml.probs(["f", *W2])])
        [found] = qml.execute([tape], device, cache=cache)
        assert found[:4] == pytest.approx(np.diag(formula("amplifier", rows)), abs=1e-7), changes
        moved = rare.CircuitModel(gates, W2).sampler(["a", "b"])
        found = rare.CircuitModel(moved, ["a", "b"]).probabilities
        assert found == pytest.approx(np.linalg.norm(rows, axis=1) ** 2, abs=1e-7), changes
        return amplifier

    usual = checked({})
    for key, (first, second) in variations(name).items():
        one, other = checked(first) if first else usual, checked(second)
        # An argument that only asks for a check, say, leaves the very same gates.
        same = qml.equal(one.sampler, other.sampler, rtol=0, atol=0)
        assert hash(one) != hash(other) or same, key
        assert not (same and isinstance(CASES[name].get(key), Either | T)), key
