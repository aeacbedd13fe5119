"""Random programs: the table against all paths of the plain function, and against the gates."""

import runpy

import numpy as np
import pytest
from enumeration import assert_alike, by_paths, gate_table, summed, table_of

import pennylane_rare as rare
from pennylane_rare.compiler import compiler
from pennylane_rare.compiler.gates import lowering
from pennylane_rare.compiler.tables import analysis, rows

NAMES = "abc"
DRAWS = [
    ("rng.integers(-1, 2)", 3),
    ("rng.choice([0, 3, 10], p=[0.5, 0.3, 0.2])", 3),
    ("rng.binomial(2, 0.1 + abs({}) % 3 / 4)", 3),
    ("rng.integers(0, 1 + abs({}) % 2, endpoint=True)", 3),
    ("int(rng.random() < {} % 4 / 4)", 8),
    ("rng.binomial(1, [0.3, 0.6]) @ [2, 5]", 4),
]
OPERATIONS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "+", "-", "-", "and", "or")),
    *(f"int({{}} {sign} {{}})" for sign in ("<", "<=", ">", ">=", "==", "!=")),
    *("({} * {} % 11)", "({} * -3)", "({} // 3)", "({} % 5)", "(-{})", "abs({})", "int(not {})"),
    *("min({}, {})", "max({}, {})", "({} if {} else {})", "[4, {}, -2][{} % 3]"),
    *("np.maximum({}, {})", "np.where({} > 0, {}, 2).item()"),
]
WITH_FLOATS = "int(2 * ({} / 2 + {} / 4))"  # only whole numbers may have too many values to list


class Writer:
    """It writes one function, which has at most ``paths`` paths."""

    def __init__(self, seed, operations, paths=1500):
        self.operations = operations
        self.rng, self.paths, self.repeats = np.random.default_rng([20, seed]), paths, 1

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def filled(self, pattern, depth):
        return pattern.format(*(self.expression(depth - 1) for _ in range(pattern.count("{}"))))

    def expression(self, depth=2):
        pattern, size = self.pick(DRAWS)
        if self.rng.random() < 0.2 and size**self.repeats <= self.paths:
            self.paths //= size**self.repeats
            return self.filled(pattern, 0)
        if depth <= 0 or self.rng.random() < 0.2:
            return self.pick([*NAMES, *NAMES, str(self.rng.integers(-2, 7))])
        return self.filled(self.pick(self.operations), depth)

    def block(self, depth, in_loop=False):
        lines = []
        for _ in range(self.rng.integers(1, 4)):
            kind = self.rng.integers(7 if depth else 3)
            if kind < 3:
                lines.append(f"{self.pick(NAMES)} {['=', '+=', '-='][kind]} {self.expression()}")
            elif kind < 5:
                for word in ["if {}:", "elif {}:", "else:"][: self.rng.integers(1, 4)]:
                    lines += [self.filled(word, 2), *indented(self.block(depth - 1, in_loop))]
            elif kind == 5:
                self.repeats *= 2
                lines += ["for _ in range(2):", *indented(self.block(depth - 1, in_loop=True))]
                self.repeats //= 2
            else:
                jump = self.pick(["return a - 1, b", *["break", "continue"] * in_loop])
                lines += [self.filled("if {} > {}:", 1), f"    {jump}"]
        return lines

    def source(self):
        self.paths //= 9
        body = ["a, b, c = rng.integers(3), rng.binomial(2, 0.4), 1"]
        body += [*self.block(3), *self.block(2), "return a + c, b"]
        return "\n".join(["import numpy as np", "def program(rng):", *indented(body)])


def indented(lines):
    return [f"    {line}" for line in lines]


def written(seed, folder, *more):
    (path := folder / f"program{seed}.py").write_text(Writer(seed, [*OPERATIONS, *more]).source())
    return runpy.run_path(str(path))["program"]


SEEDS = [
    *range(12),
    *(pytest.param(seed, marks=pytest.mark.heavy) for seed in [*range(12, 36), 66]),
]


@pytest.mark.parametrize("seed", SEEDS)
def test_table_and_gates(seed, tmp_path, monkeypatch):
    model = rare.Program(function := written(seed, tmp_path, WITH_FLOATS))
    if seed % 2:  # small programs would otherwise take tables for all but their sums
        monkeypatch.setattr(lowering, "_CASES_PER_WIRE", 0)
    wanted = by_paths(function)
    assert_alike(table_of(model), wanted)
    assert_alike(gate_table(model), wanted)


@pytest.mark.filterwarnings("ignore:.*too tangled to rule")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.heavy
def test_gates_and_draws_if_it_were_tangled(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "MAX_ROWS", 2)
    monkeypatch.setattr(rows, "LOOSE_ROWS", 20)
    monkeypatch.setattr(analysis, "_LISTED", 5)
    model = rare.Program(function := written(seed, tmp_path))
    wanted = by_paths(function)
    assert "tangled" in repr(model)
    assert_alike(gate_table(model), wanted)
    drawn = model.sampler(range(model.num_wires)).draw(20_000, np.random.default_rng(0))
    assert_alike(summed(model.decode(drawn), np.full(20_000, 1 / 20_000)), wanted, atol=0.02)
