import copy
import pickle
import time
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

import pennylane_rare as rare
from pennylane_rare.circuits.codes import from_bits, to_bits
from pennylane_rare.circuits.keys import fingerprint
from pennylane_rare.circuits.sampler import evolve

STATES = {"a": ["x", "y"], "b": ["u", "v", "w"]}
TABLES = {"a": ([], [0.9, 0.1]), "b": (["a"], [[0.7, 0.3, 0.0], [0.2, 0.3, 0.5]])}


def with_arcs(parents, sizes, rng):
    states = {v: list(range(sizes[v])) for v in parents}
    tables = {
        v: (list(own), rng.dirichlet(np.ones(sizes[v]), [sizes[u] for u in own]))
        for v, own in parents.items()
    }
    return states, tables


def random_case(seed):
    """A network with shuffled variables and any events, and its table by brute force."""
    rng = np.random.default_rng(seed)
    sizes = rng.choice([1, 2, 2, 3, 5], 6).tolist()
    parents = {
        v: rng.permutation(v)[: rng.integers(4)].tolist() for v in rng.permutation(6).tolist()
    }
    states, tables = with_arcs(parents, sizes, rng)
    events = rng.permutation(6)[: rng.integers(1, 7)].tolist()
    operands = [x for v, (own, table) in tables.items() for x in (table, [*own, v])]
    return rare.Network(states, tables, events), np.einsum(*operands, events).ravel()


@pytest.mark.parametrize("seed", range(20))
def test_tables_gates_draws_and_chances_agree(seed, monkeypatch):
    if seed % 2:  # or else every step of so small a network is tabulated
        monkeypatch.setattr("pennylane_rare.models.network.contraction._TABULATED", 1)
    network, expected = random_case(seed)
    assert network.probabilities == pytest.approx(expected, rel=1e-12)
    assert network.probability(list(network.labels)) == pytest.approx(expected, rel=1e-12)
    sampler, count = network.sampler(range(network.num_wires)), 1 << network.num_wires
    measured = (abs(evolve([sampler], sampler.wires)) ** 2).reshape(count, -1).sum(axis=1)
    every = to_bits(np.arange(count), network.num_wires)
    assert np.allclose(sampler.chances(every), measured, 0, 1e-12)
    assert np.allclose(sampler.amplitudes() ** 2, measured, 0, 1e-12)
    drawn = sampler.draw(20_000, np.random.default_rng(seed))
    assert drawn.dtype == np.uint8
    assert sampler.chances(drawn).all()
    assert np.allclose(np.bincount(from_bits(drawn), minlength=count) / 20_000, measured, 0, 0.015)
    names = [gate.name for part in sampler.gates() for gate in part.gates()]
    assert sorted(g.name for g, times in sampler.tally() for _ in range(times)) == sorted(names)


def test_events_default_to_the_leaves_and_descendants_take_no_wires():
    assert rare.Network(STATES, TABLES).events == ("b",)
    inner = rare.Network(STATES, TABLES, "a")
    assert list(inner.labels) == [("x",), ("y",)]
    assert len(inner.sampler([0]).wires) == 1


def test_no_draws_and_no_rows():
    sampler = rare.Network(STATES, TABLES).sampler([0, 1])
    assert sampler.chances(sampler.draw(0, np.random.default_rng(0))).shape == (0,)


def test_a_long_chain_keeps_tiny_probabilities():
    step, emit, length = np.array([[0.9, 0.1], [0.2, 0.8]]), np.array([[0.9, 0.1], [0.8, 0.2]]), 400
    tables = {("h", 0): ([], [0.5, 0.5])}
    tables |= {("h", k): ([("h", k - 1)], step) for k in range(1, length)}
    tables |= {k: ([("h", k)], emit) for k in range(length)}
    belief = np.array([0.5, 0.5])
    for _ in range(length):
        belief = belief * emit[:, 1] @ step
    network = rare.Network(dict.fromkeys(tables, (0, 1)), tables)
    assert 0 < belief.sum() < 1e-300
    assert network.probability((1,) * length) == pytest.approx(belief.sum(), rel=1e-9, abs=0)
    with pytest.raises(ValueError, match="above the limit"):
        _ = network.probabilities


def test_a_dense_network_is_refused_quickly_but_still_draws():
    rng = np.random.default_rng(0)
    parents = {v: rng.permutation(v)[:4].tolist() for v in range(400)}
    network = rare.Network(*with_arcs(parents, [2] * 400, rng), events=range(390, 400))
    start = time.process_time()
    with pytest.raises(ValueError, match=r"too dense.*4,194,304"):
        network.probability([(0,) * 10])
    with pytest.raises(ValueError, match="too dense"):
        _ = network.probabilities
    assert time.process_time() - start < 2
    assert network.sampler(range(10)).draw(5, rng).shape == (5, 10)


def test_few_events_of_a_dense_network_are_looked_up(monkeypatch):
    monkeypatch.setattr("pennylane_rare.models.network.contraction._MAX_ENTRIES", 1)
    assert rare.Network(STATES, TABLES).probability([("w",), ("u",)]) == pytest.approx([0.05, 0.65])


def test_the_sampler_is_an_ordinary_operator():
    sampler = rare.Network(STATES, TABLES).sampler([0, 1])
    twin = rare.Network(STATES, TABLES).sampler([0, 1])
    for other in (twin, pickle.loads(pickle.dumps(sampler)), copy.deepcopy(sampler)):
        assert qml.equal(sampler, other)
        assert fingerprint(sampler) == fingerprint(other)
    changed = rare.Network(STATES, TABLES | {"a": ([], [0.8, 0.2])}).sampler([0, 1])
    assert fingerprint(changed) != fingerprint(sampler)
    assert sampler.map_wires({0: "p"}).events.tolist() == ["p", 1]
    gates = [qml.X("c"), qml.ctrl(sampler, "c"), qml.adjoint(sampler), qml.X("c")]
    assert evolve(gates, sampler.wires + ["c"])[0] == pytest.approx(1)  # noqa: RUF005


@pytest.mark.parametrize("gate_set", [{"RY", "CNOT"}, {"RZ", "SX", "X", "CZ", "GlobalPhase"}])
def test_graph_decomposition(gate_set):
    sampler = rare.Network(STATES, TABLES).sampler([0, 1])
    with qml.decomposition.toggle_graph_ctx(True):
        [tape], _ = qml.transforms.decompose(qml.tape.QuantumScript([sampler]), gate_set=gate_set)
    assert np.allclose(evolve(tape.operations, sampler.wires), evolve([sampler], sampler.wires))


@pytest.mark.parametrize(
    "build",
    [
        lambda u: rare.AmplitudeBlockEncoding(u, [0, 1]),
        lambda u: rare.RareProjector(u, 0.2, [0, 1], "flag"),
        lambda u: rare.RareAmplifier(u, 0.2, [0, 1], "flag", rounds=1),
    ],
    ids=["encoding", "projector", "amplifier"],
)
def test_the_operations_agree_on_both_devices(build):
    sampler = rare.Network(STATES, TABLES).sampler([0, 1])
    op = build(sampler)
    seen = [wire for wire in (0, 1, "flag") if wire in op.wires]
    tape = qml.tape.QuantumScript([qml.H(0), qml.H(1), op], [qml.probs(seen)])
    ours, theirs = (qml.execute([tape], qml.device(n)) for n in ("rare.qubit", "lightning.qubit"))
    assert np.allclose(ours, theirs, 0, 1e-9)


def test_rounded_rows_are_rescaled_and_the_input_is_left_alone():
    thirds = np.array([0.33, 0.33, 0.33])
    network = rare.Network({"a": [1, 2, 3]}, {"a": ([], thirds)})
    thirds[0] = 0
    assert network.probabilities == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tables": TABLES | {"a": (["b"], np.full((3, 2), 0.5))}}, "no cycle, but has '.' → "),
        ({"tables": TABLES | {"a": (["a"], np.eye(2))}}, "no cycle"),
        ({"tables": {"a": TABLES["a"]}}, "lacks 'b'"),
        ({"tables": TABLES | {"c": ([], [1])}}, "'c' is none of 'a', 'b'"),
        ({"tables": TABLES | {"a": [0.9, 0.1]}}, "must be a pair"),
        ({"tables": TABLES | {"b": (["a"], np.full((3, 2), 0.5))}}, r"shape \(2, 3\).*\(3, 2\)"),
        ({"tables": TABLES | {"b": (["a"], [[1, 0, 0], [1, 1, 0]])}}, "sums to 2 for a='y'"),
        ({"tables": TABLES | {"b": (["z"], np.eye(3))}}, "'z' is none of"),
        ({"tables": TABLES | {"b": (["a", "a"], np.eye(3))}}, "'a' is repeated"),
        ({"tables": TABLES | {"a": ([], [1.5, -0.5])}}, "not negative, but holds -0.5"),
        ({"tables": TABLES | {"a": ([], [np.nan, 1])}}, "holds nan"),
        ({"tables": TABLES | {"a": ([], [1j, 1])}}, "real numbers"),
        ({"tables": TABLES | {"a": ([], np.ma.array([1, 0], mask=[0, 1]))}}, "masked"),
        ({"states": STATES | {"a": ["x", "x"]}}, "'x' is repeated"),
        ({"states": STATES | {"a": []}}, "at least one name"),
        ({"states": {}}, "at least one variable"),
        ({"events": ["z"]}, "events must be variables, but 'z'"),
        ({"events": ["a", "a"]}, "events must be distinct"),
        ({"events": []}, "at least one variable"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        rare.Network(**{"states": STATES, "tables": TABLES} | change)


def test_a_path_is_no_network():
    with pytest.raises(TypeError, match=r"use Network\.read"):
        rare.Network("risk.bif")


def test_objects_like_pgmpys():
    first = SimpleNamespace(variable="a", variables=["a"], state_names=STATES, values=[0.9, 0.1])
    second = SimpleNamespace(
        variable="b",
        variables=["b", "a"],
        state_names=STATES | {"a": ["y", "x"]},
        values=np.transpose(TABLES["b"][1][::-1]),
    )
    foreign = SimpleNamespace(nodes=lambda: ["a", "b"], get_cpds=lambda: [second, first])
    assert rare.Network(foreign).probabilities == pytest.approx([0.65, 0.3, 0.05])
    foreign.get_cpds = lambda: [first]
    with pytest.raises(ValueError, match="no TabularCPD for 'b'"):
        rare.Network(foreign)


def test_objects_like_pyagrums():
    foreign = SimpleNamespace(
        nodes=lambda: {"a", "b"},
        variable=lambda v: SimpleNamespace(name=lambda: v, labels=lambda: STATES[v]),
        cpt=lambda v: SimpleNamespace(names=(v, *TABLES[v][0]), toarray=lambda: TABLES[v][1]),
    )
    assert rare.Network(foreign).probabilities == pytest.approx([0.65, 0.3, 0.05])
