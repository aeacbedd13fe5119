"""The depth of a sampler's rotations and its temporary ANDs, against its real gates."""

from collections import defaultdict

import numpy as np
import pennylane as qml
import pytest
import simulations

import pennylane_rare as rare
from pennylane_rare.circuits import counts as layers
from pennylane_rare.circuits.composite import Composite
from pennylane_rare.compiler.gates.instructions import Clearing, Loading
from pennylane_rare.models.program import sampler as program_sampler


def branches(rng):
    kind = rng.choice(3, p=[0.5, 0.3, 0.2])
    return rng.binomial(3, 0.1 + 0.2 * kind) + (rng.random() < 0.3 / (1 + kind))


def real(rng):
    return rng.normal() * rng.normal() + rng.normal()


MODELS = {
    "loans": lambda: rare.Program(simulations.book, events="loss"),
    "branches": lambda: rare.Program(branches),
    "real": lambda: rare.Program(real, bits=6),
    "table": lambda: rare.power_law(50, 1.5),
    "coin": lambda: rare.biased_coin(0.3).trajectories(9),
    "chain": lambda: rare.perturbed_coin(0.1).trajectories(9),
}


def leaves(op):
    return [g for part in op.gates() for g in leaves(part)] if isinstance(op, Composite) else [op]


def scheduled(gates):
    """Each gate waits for all earlier ones on its wires, and only a rotation takes time."""
    free = defaultdict(int)
    for gate in gates:
        end = max(free[wire] for wire in gate.wires) + (gate.name == "RY")
        free.update(dict.fromkeys(gate.wires, end))
    return max(free.values())


@pytest.mark.parametrize("name", MODELS)
def test_the_depth_is_that_of_the_real_gates(name, monkeypatch):
    model = MODELS[name]()
    sampler = model.sampler(range(model.num_wires))
    depth = scheduled(leaves(sampler))
    assert sampler.rotation_depth == depth
    assert name != "loans" or depth <= 23  # of 647 rotations
    # A large circuit's bound does not use that a multiplexer's first rotation waits for no control.
    for module in (layers, program_sampler):
        monkeypatch.setattr(module, "MOST_OPENED", 0)
    assert depth <= sampler.rotation_depth <= 2 * depth


def test_layers_keep_the_unitary():
    model = rare.Program(branches)
    sampler = model.sampler(range(model.num_wires))
    start = np.random.default_rng(0).normal(size=1 << len(sampler.wires))

    @qml.qnode(qml.device("default.qubit", wires=sampler.wires))
    def state(gates):
        qml.StatePrep(start, sampler.wires, normalize=True)
        list(map(qml.apply, gates))
        return qml.state()

    assert np.allclose(state(sampler.gates()), state(sampler.steps()))


@pytest.mark.parametrize("name", ["loans", "real"])
def test_each_counted_and_clears_its_target(name):
    """On random bits, each is entered or left with its target at 0, as an AND's must be."""
    model, rng = MODELS[name](), np.random.default_rng(0)
    bits, count = defaultdict(lambda: np.zeros(500, bool)), 0
    for gate in model._compiled.circuit.gates():
        if isinstance(gate, Loading):
            bits.update({wire: rng.random(500) < 0.5 for wire in gate.targets})
            continue
        before = bits[gate[-1]]
        bits[gate[-1]] = before ^ np.all([bits[wire] for wire in gate[:-1]], axis=0)
        if isinstance(gate, Clearing) and len(gate) == 3:
            assert not bits[gate[-1]].any() or not before.any()
            count += 1
    assert 0 < count == model.sampler(range(model.num_wires)).temporary_ands
