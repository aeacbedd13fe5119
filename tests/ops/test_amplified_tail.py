"""The risk estimate's two circuits, gate by gate against sin²(Kθ)."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.wires import Wires

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates
from pennylane_rare.models.losses import Losses
from pennylane_rare.models.payoff import Payoff
from pennylane_rare.ops.search import AmplifiedDraw, AmplifiedTail, Search

SPARE = Wires(["spare"])


def chances_of(op):
    tape = qml.tape.QuantumScript([op], [qml.probs(op.event_wires)])
    return qml.execute([tape], qml.device("lightning.qubit"))[0]


def amplified(mass, length):
    return np.sin(length * np.arcsin(np.sqrt(mass))) ** 2


@pytest.mark.parametrize("seed", range(10))
def test_random_losses(seed):
    rng = np.random.default_rng(seed)
    model = rare.Distribution(rng.random(size := rng.integers(2, 33)))
    numbers, p = np.append([0, 5], rng.integers(6, size=size - 2)), model.probabilities
    numbers = rng.permutation(numbers) if seed % 2 else np.sort(numbers)
    losses, wires = Losses(model.labels, numbers.item, "high"), Wires(range(model.num_wires))
    sampler, cut = model.sampler(wires), rng.integers(len(losses.values) - 1)
    tail = numbers > losses.values[cut]
    found = chances_of(AmplifiedTail(Search.registers(sampler, wires, SPARE), losses.edges(cut), 2))
    assert found[:size][tail] == pytest.approx(
        p[tail] / p[tail].sum() * amplified(p[tail].sum(), 5)
    )
    payoff = Payoff(sampler, wires, "payoff", losses.shares(1, 4, len(wires)))
    op = AmplifiedDraw(Search.registers(payoff, payoff.events, SPARE), np.zeros(1, int), 1)
    mean = p @ (numbers.clip(1, 4) - 1) / 3
    assert (chances_of(op)[1], payoff.amplitudes()[1] ** 2) == pytest.approx(
        (amplified(mean, 3), mean)
    )


def test_ordered_losses_take_one_comparator():
    wires, losses = Wires(range(16)), Losses(range(2**16), None, "high")
    registers = Search.registers(qml.Identity(wires), wires, SPARE)
    assert len(edges := losses.edges(43_689)) == 1
    assert count_gates([(AmplifiedTail(registers, edges, 1), 1)])["cnot"] < 8 * 16**2
