"""Random programs: the table against all paths of the plain function, and against the gates."""

import numpy as np
import pytest
from enumeration import assert_alike, by_paths, gate_table, summed, table_of
from random_programs import WITH_FLOATS, InWholeNumbers, seeds

import pennylane_rare as rare
from pennylane_rare.compiler import pipeline
from pennylane_rare.compiler.gates import lowering
from pennylane_rare.compiler.tables import analysis, rows

SEEDS = seeds(range(12), [*range(12, 36), 66])


@pytest.mark.parametrize("seed", SEEDS)
def test_table_and_gates(seed, tmp_path, monkeypatch):
    model = rare.Program(function := InWholeNumbers(seed, WITH_FLOATS).function(tmp_path))
    if seed % 2:  # small programs would otherwise take tables for all but their sums
        monkeypatch.setattr(lowering, "_CASES_PER_WIRE", 0)
    wanted = by_paths(function)
    assert_alike(table_of(model), wanted)
    assert_alike(gate_table(model), wanted)


@pytest.mark.filterwarnings("ignore:.*too tangled to rule")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.heavy
def test_gates_and_draws_if_it_were_tangled(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "MAX_ROWS", 2)
    monkeypatch.setattr(rows, "LOOSE_ROWS", 20)
    monkeypatch.setattr(analysis, "_LISTED", 5)
    model = rare.Program(function := InWholeNumbers(seed).function(tmp_path))
    wanted = by_paths(function)
    assert "tangled" in repr(model)
    assert_alike(gate_table(model), wanted)
    drawn = model.sampler(range(model.num_wires)).draw(20_000, np.random.default_rng(0))
    assert_alike(summed(model.decode(drawn), np.full(20_000, 1 / 20_000)), wanted, atol=0.02)
