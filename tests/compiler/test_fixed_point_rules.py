"""Every gate rule of fixed point, on all inputs at small widths, against plain arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import norm

from pennylane_rare.compiler.distributions.laws import Interval
from pennylane_rare.compiler.fixed_point.polynomials import Polynomial
from pennylane_rare.compiler.fixed_point.registers import Precision, Range, Registers, Value
from pennylane_rare.compiler.fixed_point.rules import Normal
from pennylane_rare.compiler.gates.arithmetic import Builder, Number
from pennylane_rare.compiler.gates.instructions import Netlist
from pennylane_rare.compiler.gates.rounded_sums import Rounding, Term, rounded_sum
from pennylane_rare.compiler.graph import Graph, Place
from pennylane_rare.compiler.tables.analysis import Analysis
from pennylane_rare.compiler.tables.steps import Lattice

HERE = Place("here.py", 1)


def gates_of(builder):
    return Netlist(builder.instructions, (), (), (), ()).gates()


def on_all_inputs(lattices, build):
    """Each input's values, and the code that ``build(builder, numbers)`` gives for them."""
    builder = Builder()
    numbers = [Number.on(builder.given(each.last.bit_length()), each) for each in lattices]
    result = build(builder, numbers)
    codes = np.array(list(itertools.product(*(range(each.last + 1) for each in lattices)))).T
    bits = np.zeros((builder.kept_wires + builder.scratch_wires, codes.shape[1]), bool)
    for number, row in zip(numbers, codes, strict=True):
        bits[list(number.wires)] = row >> np.arange(len(number.wires))[:, None] & 1
    given = sum(len(number.wires) for number in numbers)
    before = bits[:given].copy()
    for *controls, target in gates_of(builder):
        assert target not in controls
        bits[target] ^= bits[controls].all(axis=0)
    assert (bits[:given] == before).all()
    assert not bits[builder.kept_wires :].any()
    values = [float(e.low) + float(e.step) * row for e, row in zip(lattices, codes, strict=True)]
    return values, 2 ** np.arange(len(result)) @ bits[list(result)]


def lattice(low, step, bits):
    return Lattice(Fraction(low), Fraction(step), 2 ** int(bits) - 1)


@pytest.mark.parametrize("seed", range(150))
def test_sums_of_multiples_and_products_round_and_saturate(seed):
    rng = np.random.default_rng(seed)
    lattices = [lattice(rng.normal(), rng.uniform(0.1, 1), rng.integers(1, 5)) for _ in range(3)]
    terms = [(rng.normal(), rng.integers(3, size=rng.integers(1, 3))) for _ in range(1 + seed % 4)]
    constant, last = rng.normal(2, 3), 2 ** int(rng.integers(1, 5)) - 1

    def exact(values):
        return constant + sum(f * math.prod(values[k] for k in places) for f, places in terms)

    truth = exact(on_all_inputs(lattices, lambda *_: ())[0])
    rounding = Rounding(last, (math.floor(truth.min()), math.ceil(truth.max())))

    def build(builder, numbers):
        own = [Term(f, tuple(numbers[k] for k in places)) for f, places in terms]
        return rounded_sum(builder, constant, own, rounding)

    assert np.abs(on_all_inputs(lattices, build)[1] - truth.clip(0, last)).max() < 1


class Bench:
    """Registers whose inputs are normal draws of a few bits."""

    def __init__(self, bits, inputs=2):
        self.analysis = Analysis()
        self.registers = Registers(Graph(), self.analysis, Precision(1e-3, bits))
        self.nodes = [self.registers.normal(row, HERE) for row in range(inputs)]
        self.inputs = list(map(self.registers.polynomial, self.nodes))

    def value(self, low, high, kind=float):
        return Value("it", HERE, kind, Range(low, (low + high) / 2, high, 1), kind is float, False)

    def run(self, index):
        """The inputs' values, the step's, and its lattice."""
        step, own = self.analysis.steps[index], self.registers.lattice(index)
        indices = [node.index for node in self.nodes]

        def build(builder, numbers):
            return step.rule.build(builder, [numbers[indices.index(k)] for k in step.operands])

        values, codes = on_all_inputs(list(map(self.registers.lattice, indices)), build)
        return values, float(own.low) + float(own.step) * codes, own


@pytest.mark.parametrize("bits", [2, 3, 4, 6])
def test_a_register_saturates_at_both_ends_and_never_wraps_round(bits):
    bench = Bench(bits)
    x, y = bench.inputs
    held = bench.registers.held(x.times(y).plus(x.scaled(1 / 3)), bench.value(-1, 1))
    (x, y), found, own = bench.run(held.index)
    truth = x * y + x / 3
    assert truth.min() < own.low < own.high < truth.max()
    assert np.abs(found - truth.clip(float(own.low), float(own.high))).max() < own.step


@pytest.mark.parametrize("bits", [2, 3, 5])
@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (-1, 0), (0.7, 0.3), (-2.3, -1), (1e-3, 0)])
def test_comparisons_are_right_but_within_a_quarter_step(bits, factor, shift):
    bench = Bench(bits)
    x, y = bench.inputs
    difference = x.plus(y.scaled(factor)).plus(Polynomial.of_constant(shift))
    [(index,)] = bench.registers.is_not_negative(difference, HERE).terms
    (x, y), found, _ = bench.run(index)
    truth, step = x + factor * y + shift, np.diff(np.unique(x))[0]
    is_clear = (np.abs(truth) > step / 4) | (abs(factor) == 1)  # even steps tie exactly
    assert (found == (truth > -1e-12))[is_clear].all()


@pytest.mark.parametrize("offset", [0, 1 / 2])
@pytest.mark.parametrize("reach", [2, 100])
def test_whole_parts(offset, reach):
    bench = Bench(5)
    x, y = bench.inputs
    node = bench.registers.whole(x.times(y).scaled(3), offset, bench.value(-reach, reach, int))
    (x, y), found, own = bench.run(node.index)
    least, most = (np.floor(3 * x * y + offset + e).clip(own.low, own.high) for e in (0, 2**-8))
    assert ((least <= found) & (found <= most)).all()
    assert (own.high < (3 * x * y).max() - 1) == (reach == 2)


CURVES = [np.exp, np.tanh, np.square, np.abs, np.sign, lambda x: np.clip(x, 0, 2), np.sin]


@pytest.mark.parametrize("bits", [3, 8, 11])
@pytest.mark.parametrize("function", CURVES)
@pytest.mark.parametrize("window", [Interval(-30, 30), Interval(0.2, 0.7)])
def test_functions_of_one_value(function, bits, window):
    bench = Bench(bits, inputs=1)
    node = bench.registers.curve(bench.nodes[0], None, [function], bench.value(*window))
    [x], found, own = bench.run(node.index)
    truth = function(x).clip(float(own.low), float(own.high))
    assert np.abs(found - truth).max() <= 3 * own.step


def test_a_floor_and_a_cap_are_exact():
    bench = Bench(12, inputs=1)
    node = bench.registers.curve(
        bench.nodes[0], None, [lambda x: np.clip(np.exp(x) - 1, 0, 7.3)], bench.value(0, 7.3)
    )
    [x], found, _ = bench.run(node.index)
    assert (set(found[x < 0]), set(found[x > 2.2].round(12))) == ({0}, {7.3})


@pytest.mark.parametrize("bits", [2, 8, 16])
def test_the_normal_draw_is_ranked_as_its_gates_load_it(bits):
    builder, rule = Builder(), Normal(0, bits, 6.0)
    wires = rule.build(builder, [])
    chances, codes = np.ones(1), np.zeros(1, int)
    for gate in gates_of(builder):
        if hasattr(gate, "rows"):
            more = sum(
                (np.arange(gate.rows.size) >> k & 1) << w for k, w in enumerate(gate.targets)
            )
            codes = np.add.outer(codes, more + np.zeros(gate.rows.size, int)).ravel()
            chances = np.outer(chances, gate.rows**2).ravel()
        else:
            codes = codes ^ math.prod(codes >> w & 1 for w in gate[:-1]) << gate[-1]
    loaded = np.cumsum(np.bincount(codes, chances, 2 ** len(wires)))
    normals = np.linspace(-5.9, 0, 997)[:-1]
    [draw] = builder.instructions
    assert (draw.codes_at(normals) == loaded.searchsorted(norm.cdf(normals))).all()
    assert (draw.codes_at(-normals) == 2**bits - 1 - draw.codes_at(normals)).all()
    if bits == 16:
        values = float(rule.lattice.low) + float(rule.lattice.step) * np.arange(2**bits)
        assert np.diff(loaded, prepend=0) @ values**2 == pytest.approx(1, abs=1e-6)
        assert loaded[values < -5].max() == pytest.approx(norm.sf(5), rel=0.01)


@pytest.mark.parametrize("factor", [1, 1 / 2, 1 / 4, 3 / 8, 0.1**0.5])
@pytest.mark.parametrize("constant", [0, 1 / 2, 1 / 4, 0.3, 0.9])
def test_a_sum_is_rounded_up_as_much_as_down(factor, constant):
    def build(builder, numbers):
        terms = [Term(1, numbers[:1]), Term(factor, numbers[1:])]
        return rounded_sum(builder, constant, terms, Rounding(255, (0, 255)))

    (x, y), found = on_all_inputs([lattice(0, 1, 6), lattice(0, 1, 6)], build)
    errors = found - (constant + x + factor * y)
    assert abs(errors.mean()) < 1 / 30
    assert np.abs(errors).max() < 1
    assert not errors[(constant + factor * y) % 1 == 0].any()
