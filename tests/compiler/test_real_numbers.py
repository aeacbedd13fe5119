"""Programs with real numbers: their gates against the function, closed forms and whole states."""

import math
import warnings

import numpy as np
import pennylane as qml
import pytest
import tails
from enumeration import by_gates, gate_table
from random_programs import InRealNumbers, seeds
from scipy import stats

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates
from pennylane_rare.compiler.distributions.steered import Steered
from pennylane_rare.models.losses import EvenLosses, Losses

heavy = pytest.mark.heavy


def paired(model, function, runs=600, spread=1.0):
    """The results of the plain function and of the gates, for the same normals."""
    rng, generator, true = np.random.default_rng(1), Steered(), []
    normals = spread * rng.standard_normal((model._compiled.draws, runs)).clip(-3, 3)
    for vector in normals.T:
        generator.steer(vector, rng)
        true.append(function(generator))
    ours = model.decode(model._compiled.circuit.events_on(normals))
    return np.array(true, float), np.array(ours, float)


def drawn(model, shots=20_000):
    sampler = model.sampler(range(model.num_wires))
    return np.array(model.decode(sampler.draw(shots, np.random.default_rng(0))), float)


def gates(model):
    return count_gates([(model.sampler(range(model.num_wires)), 1)])


@pytest.mark.parametrize("seed", seeds(range(3), range(3, 40)))
def test_random_programs_agree_with_their_function(seed, tmp_path):
    model = rare.Program(function := InRealNumbers(seed).function(tmp_path))
    true, ours = paired(model, function, spread=1.5)
    scale = np.maximum(np.abs(true - np.median(true)), stats.iqr(true))
    # A rounded operand may fall on the other side of a jump.
    assert np.mean(np.abs(ours - true) > 0.02 * scale) < 0.02
    bound = np.quantile(true, 0.98) + 0.01
    assert abs(rare.estimate_cost(model, above=bound).rounding_error) < 0.025


@pytest.mark.parametrize("bits", [5, pytest.param(7, marks=heavy)])
def test_the_measured_error_is_that_of_the_gates(bits):
    model = rare.Program(lambda rng: rng.normal() * rng.normal(), bits=bits, tail=1e-4)
    table = gate_table(model)
    true = 2 * stats.norm.expect(lambda x: stats.norm.sf(4 / x), lb=0)
    error = sum(chance for x, chance in table.items() if x > 4) / true - 1
    with pytest.warns(UserWarning, match=f"rounding changes the answer.*Raise bits above {bits}"):
        cost = rare.estimate_cost(model, above=4)
    assert abs(error) > 0.05
    assert cost.rounding_error == pytest.approx(error, abs=0.03)
    assert "in fixed point" in str(cost)


def test_the_errors_of_a_long_walk_do_not_add_up():
    def walk(rng):
        return np.exp(np.cumsum(rng.normal(0, 0.03, 40))).mean()

    true, ours = paired(rare.Program(walk, bits=10), walk)
    assert abs(np.mean(ours - true)) < 0.02 * true.std()


def plateau(rng):
    return min(rng.normal() + rng.normal(), 0.1) + 0.3 * rng.integers(2) * rng.integers(3)


@pytest.mark.parametrize("side", [-1e-9, 1e-9])
@pytest.mark.parametrize("name", ["above", "below", "event"])
@pytest.mark.filterwarnings("error")
def test_a_result_with_a_chance_of_its_own_falls_on_the_right_side(name, side):
    bound, below_cap = 0.4 + side, stats.norm(0, 2**0.5).cdf
    # The last term is 0, 0.3 and 0.6 in four, one and one of six cases.
    above = (1 - below_cap(-0.2) + (side < 0) * (1 - below_cap(0.1))) / 6
    question = {name: (lambda x: x > bound) if name == "event" else bound}
    cost = rare.estimate_cost(rare.Program(plateau, bits=12), **question)
    assert cost.rare_mass == pytest.approx(1 - above if name == "below" else above, rel=0.1)
    assert abs(cost.rounding_error) < 0.025


@heavy
@pytest.mark.filterwarnings("error")
def test_a_layer_pays_more_than_its_limit_only_for_two_claims():
    def layer(rng):
        claims = 1e6 * (1 + rng.pareto(1.8, size=rng.poisson(2.0)))
        return min(np.clip(claims - 15e6, 0, 20e6).sum(), 60e6)

    # Claims to the layer in steps of 20,000, compounded by Fourier transform
    beyond = (1e6 / (np.r_[0, np.arange(1000) + 0.5] * 2e4 + 15e6)) ** 1.8
    claim = np.r_[-np.diff(beyond), beyond[-1], np.zeros(2**14 - 1001)]
    claim[0] += 1 - beyond[0]
    true = np.fft.irfft(np.exp(2 * (np.fft.rfft(claim) - 1)))[1001:].sum()
    found = rare.estimate_cost(rare.Program(layer), above=20e6).rare_mass
    assert found == pytest.approx(true, rel=0.2)


def test_an_exact_circuit_has_no_rounding_error():
    assert rare.estimate_cost(rare.Program(tails.defaults), above=9).rounding_error is None


@pytest.mark.parametrize(
    "function", [tails.modes, *(pytest.param(f, marks=heavy) for f in (tails.hidden, tails.lives))]
)
def test_the_defaults_reach_rare_events(function):
    question, chance = tails.EVENTS[function]
    cost = rare.estimate_cost(rare.Program(function), **question)
    assert abs(cost.rounding_error) < 0.02
    assert cost.rare_mass == pytest.approx(chance, rel=0.4)


def test_the_defaults_are_good_at_one_in_a_hundred_million():
    model = rare.Program(lambda rng: rng.normal(size=4).sum() / 2)
    assert abs(rare.estimate_cost(model, above=stats.norm.isf(1e-8)).rounding_error) < 0.025


def test_a_tail_that_ends_too_soon_is_said_to():
    model = rare.Program(lambda rng: rng.normal() + 0.1 * rng.normal(), tail=1e-3)
    with pytest.warns(UserWarning, match="but 0 in the circuit.*lower tail below 0.001"):
        assert rare.estimate_cost(model, above=4.5).rounding_error == -1


def test_classical_answers_come_from_the_function():
    model = rare.Program(lambda rng: rng.normal() + rng.normal(), bits=2)
    found = rare.estimate_probability(model, above=3, confidence=0.999, seed=0)
    assert found.interval[0] < stats.norm.sf(3 / 2**0.5) < found.interval[1]
    assert (found.method, found.rounding_error) == ("classical", None)


def test_gates_grow_with_the_square_of_bits_at_most():
    def program(rng):
        return np.exp(rng.normal() / 4) * rng.gamma(2) + rng.normal()

    usual, wide = (gates(rare.Program(program, bits=bits)) for bits in (16, 32))
    assert usual["rotation"] <= 3 * 256
    assert usual["toffoli"] < wide["toffoli"] < 5 * usual["toffoli"]


def two_draws(rng):
    return rng.normal() + rng.normal()


def small(function=two_draws, bits=3):
    return rare.Program(function, bits=bits, tail=0.004)


def test_the_whole_state_of_two_draws():
    model = small(bits=4)
    wires = range(model.num_wires)

    @qml.qnode(qml.device("lightning.qubit"))
    def circuit():
        model.sampler(wires)
        return qml.probs(wires)

    labels, chances = np.array(model.labels), circuit()[: len(model.labels)]
    assert chances == pytest.approx([gate_table(model).get(x, 0) for x in model.labels], abs=1e-12)
    edges = labels + (labels[1] - labels[0]) / 2
    assert np.cumsum(chances) == pytest.approx(stats.norm.cdf(edges / 2**0.5), abs=0.06)
    assert np.bincount(labels.searchsorted(drawn(model)), None, len(labels)) / 20_000 == (
        pytest.approx(chances, abs=0.01)
    )


@pytest.mark.filterwarnings("ignore:The program's rounding changes")
def test_amplification_on_a_device_that_is_wide_enough():
    model, options = small(), {"device": "lightning.qubit", "method": "amplify", "seed": 0}
    table = gate_table(model)
    found = rare.estimate_probability(model, above=2.5, rtol=0.2, **options)
    assert found.interval[0] <= sum(p for x, p in table.items() if x > 2.5) <= found.interval[1]
    assert (found.method, math.isfinite(found.rounding_error)) == ("amplify", True)


@heavy
@pytest.mark.filterwarnings("ignore:The program's rounding changes")
@pytest.mark.parametrize("is_listed", [True, False])
def test_a_value_at_risk_on_such_a_device(is_listed, monkeypatch):
    monkeypatch.setattr("pennylane_rare.models.losses._FEW_LABELS", 256 * is_listed)
    model, device = small(bits=2), qml.device("lightning.qubit", seed=0)
    options = {"side": "low", "rtol": 0.2, "seed": 0}
    found = rare.estimate_risk(model, 0.9, device=device, method="amplify", **options)
    exact = rare.estimate_risk(
        rare.Distribution(gate_table(model)), 0.9, **options | {"rtol": 1e-3}
    )
    assert found.value_at_risk == exact.value_at_risk
    low, high = found.expected_shortfall_interval
    assert low <= exact.expected_shortfall <= high


@pytest.mark.parametrize("side", ["high", "low"])
def test_even_losses_act_as_listed_ones(side):
    labels, wires = range(-3, 30, 3), qml.wires.Wires(range(4))
    even, listed = EvenLosses(labels, side), Losses(labels, None, side)
    assert (even.ranks_at(np.arange(11)) == listed.ranks).all()
    assert list(even.values) == list(listed.values)
    for cut in range(10):
        assert (even.edges(cut) == listed.edges(cut)).all()
    for code, (first, last) in [(k, ends) for k in range(11) for ends in [(0, 10), (2, 3), (4, 7)]]:
        start = even.values[first]
        end = even.layer_end(start, even.values[last])
        ramp = even.payoff(qml.BasisState(code, wires), wires, start, end)
        assert len(ramp.wires) <= 4 + even.payoff_wires
        tape = qml.tape.QuantumScript(ramp.decomposition(), [qml.probs(ramp.events)])
        [[_, chance]] = qml.execute([tape], qml.device("lightning.qubit"))
        assert chance == pytest.approx(listed.shares(start, end, 4)[code], abs=1e-12)


def test_a_wide_result_needs_no_list_of_labels():
    model = rare.Program(two_draws, bits=32)
    assert len(model.labels) > 2**31
    assert rare.estimate_cost(model, above=6).toffoli_count > 0
    with pytest.raises(ValueError, match=r"Simulating \d+ wires"):
        rare.estimate_risk(model, device="lightning.qubit")


def rounded(rng):
    return round(rng.normal() + rng.normal())


def test_it_is_a_sampler_of_the_operations_and_of_openqasm():
    model, short = small(rounded, bits=2), rare.ThresholdFilter(0.1, degree=4)
    wires = list(range(model.num_wires))
    sampler = model.sampler(wires)
    ops = [
        rare.AmplitudeBlockEncoding(sampler, wires),
        rare.RareProjector(sampler, short, wires, "f"),
    ]
    ops.append(rare.RareAmplifier(sampler, short, wires, "f", rounds=1))
    for op in ops:
        assert count_gates([(op, 1)])["toffoli"] >= op.sampler_calls * gates(model)["toffoli"] > 0
    assert rare.to_openqasm(sampler).count("ccx") == gates(model)["toffoli"]
    assert by_gates(sampler, wires)[1].sum() == pytest.approx(1)


def test_rare_samples_need_units():
    with pytest.raises(ValueError, match=r"real number.*Round the result to the units"):
        rare.sample(rare.Program(two_draws), 1e-3, 1)
    with pytest.raises(ValueError, match=r"rare\.qubit cannot simulate.*estimate_cost.*grid="):
        rare.sample(model := rare.Program(rounded), 1e-3, 1)
    with warnings.catch_warnings(action="error"):
        events = rare.classical_sample(model, 1e-2, 20, seed=0).events
    assert min(map(abs, events)) >= 4


def by_size(rng):
    return rng.lognormal(0, 0.5, size=rng.poisson(2)).sum()


def by_while(rng):
    clock, arrivals = rng.exponential(), [0.0]
    while clock < 2:
        arrivals.append(clock)
        clock += rng.exponential()
    return len(arrivals) + arrivals[-1]


def by_a_list(rng):
    claims = []
    for _ in range(rng.poisson(1)):
        if (claim := rng.exponential()) > 1:
            claims.append(claim)
    return sum(claims)


def by_scipy(rng):
    sizes = stats.lognorm.rvs(
        0.5, scale=2, size=stats.poisson(2).rvs(random_state=rng), random_state=rng
    )
    return sum(sizes) + stats.weibull_min.rvs(2, 1, random_state=rng)


@pytest.mark.parametrize(
    ("function", "options", "mean"),
    [
        (by_size, {}, 2 * math.exp(1 / 8)),
        (by_while, {"max_steps": 12}, 3 + 1 + math.exp(-2)),
        (by_a_list, {"tail": 1e-6}, 2 / math.e),
        (by_scipy, {"tail": 1e-6}, 4 * math.exp(1 / 8) + 1 + math.gamma(1.5)),
    ],
)
def test_loops_of_drawn_length(function, options, mean):
    found = drawn(model := rare.Program(function, **options))
    assert found.mean() == pytest.approx(mean, abs=4 * found.std() / len(found) ** 0.5)
    assert [each.law for each in model.approximations].count("loop") == 1


def test_the_chance_that_a_bound_is_reached():
    def tries(rng):
        count = 0
        while rng.random() < 0.5:
            count += 1
        return count

    model = rare.Program(tries, max_steps=20)
    assert model.probabilities[:20] == pytest.approx(0.5 ** np.arange(1, 21))
    assert model.cut_off == pytest.approx(0.5**21, rel=0.5)
    with pytest.warns(UserWarning, match="ends at 3, and would be greater.*Raise max_steps"):
        rare.Program(tries, max_steps=3)


def test_a_rounded_balance_keeps_its_table():
    growth, chances = np.exp(np.linspace(-0.7, 0.7, 32)), np.eye(3001)[100]

    def savings(rng):
        balance = 100
        for _ in range(7):
            balance = min(round(balance * rng.choice(growth)), 3000)
        return balance

    after = np.minimum(np.rint(np.outer(np.arange(3001), growth)), 3000).astype(int)
    for _ in range(7):
        chances = np.bincount(after.ravel(), np.repeat(chances / 32, 32), 3001)
    assert rare.Program(savings).probability(3000) == pytest.approx(chances[3000])


def test_a_scaled_total_keeps_its_few_labels():
    def thousands(rng):
        return rng.integers(3000, size=30).sum()

    plain, scaled = (rare.Program(f) for f in (thousands, lambda rng: 1000 * thousands(rng)))
    assert list(scaled.labels) == [1000 * label for label in plain.labels]


def test_a_cap_tames_a_cauchy_draw():
    def capped(rng):
        return np.clip(rng.standard_cauchy(), -50, 50) + rng.normal()

    true, ours = paired(rare.Program(capped), capped)
    assert ours == pytest.approx(true, abs=0.05, rel=0.01)


def test_a_program_past_the_limits_is_refused():
    with pytest.raises(ValueError, match=r"line \d+: .* products .* above the limit of 640"):
        rare.Program(lambda rng: np.prod(rng.normal(1, 0.01, 700)), bits=40)


def waiting_time(rng):
    """Its floor is an integer, and is all that a few examples may show."""
    wait = 0
    for _ in range(20):
        wait = max(0, wait + rng.exponential(0.6) - rng.exponential(1))
    return wait


def drawdown(rng):
    prices = np.cumprod(1 + rng.normal(0, 0.02, 5))
    return (1 - prices / np.maximum.accumulate(prices)).max()


def through_scipy(rng):
    total = stats.t.rvs(5, size=2, random_state=rng).sum()
    total += stats.uniform(1, 2).rvs(random_state=rng)
    total += stats.gumbel_r.rvs(scale=[1, 2], random_state=rng).max()
    return total + stats.binom.rvs(4, 0.2, loc=1, random_state=rng)


IDIOMS = {
    "variance": lambda rng: rng.normal(size=4).var(ddof=1),
    "deviation": lambda rng: np.std([rng.normal(), 2, rng.random()]),
    "median": lambda rng: np.median(rng.normal(size=4)) + np.median(rng.random(3)),
    "average": lambda rng: np.average(rng.normal(size=3), weights=[1, 2, 5]),
    "length": lambda rng: np.linalg.norm(rng.normal(size=3)),
    "solve": lambda rng: np.linalg.solve([[2, 1], [1, 3]], rng.normal(size=2))[0],
    "logaddexp": lambda rng: np.logaddexp(rng.normal(), rng.normal()),
    "drawn shape": lambda rng: rng.gamma(1 + rng.binomial(3, 0.5), 2.0),
    "large offset": lambda rng: 1e15 + 1e9 * rng.normal() + 1e8 * rng.normal(),
    "tiny scale": lambda rng: 1e-12 * rng.gamma(2) + 1e-13 * rng.normal(),
} | {each.__name__: each for each in (waiting_time, drawdown, through_scipy)}


@pytest.mark.parametrize("name", IDIOMS)
def test_idioms(name):
    true, ours = paired(rare.Program(IDIOMS[name]), IDIOMS[name], runs=300)
    assert np.abs(ours - true).max() < 0.02 * true.std()


def test_a_float_that_tracing_takes_for_an_integer_is_refused():
    def bonus(x):
        try:
            return x if 0.5 < x < 0.51 else 0
        finally:
            pass

    with pytest.raises(ValueError, match=r"result of bonus can be the float 0\.50.*one type"):
        rare.Program(lambda rng: bonus(rng.normal()))
