"""Oracles and loaders against the matrices that they stand for."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.wires import Wires
from reference import random_state

import pennylane_rare as rare
from pennylane_rare.circuits.codes import to_bits
from pennylane_rare.circuits.counts import count_gates
from pennylane_rare.circuits.oracles import merged, sign_flips
from pennylane_rare.circuits.sampler import evolve
from pennylane_rare.models.rotations import loaders


def gates_of(gates):
    return count_gates((gate, 1) for gate in gates)


@pytest.mark.parametrize("seed", range(16))
def test_sign_flips(seed):
    rng, wires, others = (
        np.random.default_rng(seed),
        Wires(range(1 + seed % 8)),
        Wires(["a", "b"][: seed % 3]),
    )
    is_marked = rng.random(2 ** len(wires)) < rng.choice([0.1, 0.5, 0.9])
    prefixes = merged(map(tuple, to_bits(np.flatnonzero(is_marked), len(wires)).tolist()))
    gates = sign_flips(prefixes, wires, Wires(["spare"]), others)
    state = np.kron(random_state(seed, len(wires + others)), [1, 0])
    expected = state.reshape(len(is_marked), -1) * np.where(is_marked, -1, 1)[:, None]
    standard = [
        part for gate in gates for part in (gate.decomposition() if len(gate.wires) > 3 else [gate])
    ]
    for each in (gates, standard):
        assert np.allclose(evolve(each, wires + others + ["spare"], state), expected.ravel())
    assert not gates_of(gates)["rotation"]


def test_a_run_of_states_takes_few_tests():
    assert len(merged(map(tuple, to_bits(np.arange(1000), 12).tolist()))) == (1000).bit_count()


@pytest.mark.parametrize("seed", range(12))
def test_a_loader_has_a_rotation_for_each_free_probability(seed):
    rng, controls, targets = (
        np.random.default_rng(seed),
        Wires(range(seed % 6)),
        Wires(["a", "b", "c"]),
    )
    rows = rng.random((2 ** len(controls), 8)) * (rng.random((2 ** len(controls), 1)) < 0.6)
    rows[0], rows[:, rng.integers(2, 9) :] = 1e-9 + rng.random(8), 0
    occurs = rows.any(axis=1)
    rows[occurs] /= np.linalg.norm(rows[occurs], axis=1, keepdims=True)
    gates, start = loaders(rows, controls, targets), occurs / np.sqrt(occurs.sum())
    found = evolve(gates, controls + targets, np.kron(start, np.eye(8)[0]))
    assert np.allclose(found, (start[:, None] * rows).ravel(), atol=1e-13, rtol=0)
    assert gates_of(gates)["rotation"] <= np.count_nonzero(rows) + occurs.sum()


def test_symmetry_saves_rotations_and_a_tiny_chance_is_kept():
    assert (
        gates_of([rare.perturbed_coin(0.1).trajectories(10).sampler(range(10))])["rotation"] == 10
    )
    [tape], _ = qml.transforms.decompose(
        qml.tape.QuantumScript([rare.Distribution([1, 1e-40]).sampler([0])]), gate_set={"RY"}
    )
    assert tape.get_parameters() == pytest.approx([2e-20], rel=1e-12, abs=0)
