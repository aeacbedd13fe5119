from collections import Counter

import numpy as np
import pytest
from pennylane.wires import Wires

import pennylane_rare as rare
from pennylane_rare.circuits.oracles import Permutation, ZeroTest, zero_test


@pytest.mark.parametrize(
    "op",
    [
        *(
            zero_test(range(k), "t", range(-spare, 0))
            for k, spare in [(2, 0), (3, 1), (7, 5), (7, 1)]
        ),
        *(
            Permutation(np.random.default_rng(3).permutation(2**n), Wires(range(n)))
            for n in (1, 2, 5)
        ),
    ],
)
def test_a_tally_equals_the_gates(op):
    tallied = Counter()
    for gate, times in op.tally():
        tallied[gate.name] += times
    assert tallied == Counter(gate.name for gate in op.decomposition())


def test_nothing_wide_is_expanded(monkeypatch):
    narrow = ZeroTest.decomposition

    def guarded(op):
        assert len(op.wires) < 6
        return narrow(op)

    monkeypatch.setattr(ZeroTest, "decomposition", guarded)
    monkeypatch.setattr(Permutation, "_gates", None)
    model, source = rare.power_law(512, 1), rare.Distribution(np.ones(512), range(511, -1, -1))
    assert rare.estimate_cost(model, 1e-3, source=source).cnot_count > 0
    assert min(rare.sample(model, 1e-3, 50, source=source, seed=0).events) > 90
