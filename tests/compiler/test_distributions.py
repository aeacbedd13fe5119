"""Every distribution of NumPy's generator: steered, traced, in a table and on a grid."""

import copy
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import integrate, special, stats

import pennylane_rare as rare
from pennylane_rare.compiler.distributions.methods import METHODS
from pennylane_rare.compiler.distributions.steered import Steered
from pennylane_rare.compiler.runs.reading import Reading
from pennylane_rare.compiler.runs.simulation import Simulation
from pennylane_rare.compiler.runs.traced import TracedRuns


class VonMises:
    """SciPy's own has no tail probabilities beyond 1e-9 or so, but its density is exact."""

    def __init__(self, kappa):
        self.density = stats.vonmises(kappa).pdf

    def cdf(self, x):
        return integrate.quad(self.density, -np.pi, x, epsabs=0, epsrel=1e-10)[0]

    def sf(self, x):
        return self.cdf(-x)


class Triangular:
    """SciPy takes its upper tail as 1 less the lower, so this mirrors the lower tail."""

    cdf = stats.triang(2 / 7, 0, 7).cdf

    def sf(self, x):
        return stats.triang(5 / 7, 0, 7).cdf(7 - x)


class Zipf:
    def __init__(self, a):
        self.cdf, self.sf = (
            lambda k: 1 - self.sf(k),
            lambda k: special.zeta(a, k + 1) / special.zeta(a),
        )


LAWS = [
    ("beta", (2, 5), stats.beta(2, 5)),
    ("beta", (0.3, 40), stats.beta(0.3, 40)),
    ("binomial", (1, 0.3), stats.binom(1, 0.3)),
    ("binomial", (40, 0.1), stats.binom(40, 0.1)),
    ("binomial", (10**5, 0.4), stats.binom(10**5, 0.4)),
    ("chisquare", (3,), stats.chi2(3)),
    ("exponential", (2,), stats.expon(scale=2)),
    ("f", (4, 9), stats.f(4, 9)),
    ("gamma", (2.5, 3), stats.gamma(2.5, scale=3)),
    ("gamma", (0.2,), stats.gamma(0.2)),
    ("geometric", (0.2,), stats.geom(0.2)),
    ("geometric", (1e-5,), stats.geom(1e-5)),
    ("gumbel", (80, 10), stats.gumbel_r(80, 10)),
    ("hypergeometric", (70, 90, 50), stats.hypergeom(160, 70, 50)),
    ("laplace", (1, 2), stats.laplace(1, 2)),
    ("logistic", (1, 2), stats.logistic(1, 2)),
    ("lognormal", (1, 0.5), stats.lognorm(0.5, scale=math.e)),
    ("logseries", (0.9,), stats.logser(0.9)),
    ("negative_binomial", (2.5, 0.3), stats.nbinom(2.5, 0.3)),
    ("noncentral_chisquare", (3, 2), stats.ncx2(3, 2)),
    ("noncentral_f", (3, 12, 2), stats.ncf(3, 12, 2)),
    ("normal", (1, 2), stats.norm(1, 2)),
    ("pareto", (2.5,), stats.lomax(2.5)),
    ("poisson", (3.5,), stats.poisson(3.5)),
    ("poisson", (1e4,), stats.poisson(1e4)),
    ("power", (3,), stats.powerlaw(3)),
    ("random", (), stats.uniform()),
    ("rayleigh", (2,), stats.rayleigh(scale=2)),
    ("standard_cauchy", (), stats.cauchy()),
    ("standard_exponential", (), stats.expon()),
    ("standard_gamma", (4,), stats.gamma(4)),
    ("standard_normal", (), stats.norm()),
    ("standard_t", (4,), stats.t(4)),
    ("triangular", (0, 2, 7), Triangular()),
    ("uniform", (0, 6), stats.uniform(0, 6)),
    ("vonmises", (0, 4), VonMises(4)),
    ("vonmises", (0, 300), VonMises(300)),
    ("wald", (2, 3), stats.invgauss(2 / 3, scale=3)),
    ("weibull", (1.7,), stats.weibull_min(1.7)),
    ("zipf", (3,), Zipf(3)),
]
each_law = pytest.mark.parametrize(
    ("name", "args", "law"), LAWS, ids=[f"{n}{a}" for n, a, _ in LAWS]
)


def steered(normals=(), seed=0):
    generator = Steered()
    generator.steer(np.array(normals, float), np.random.default_rng(seed))
    return generator


def test_every_method_of_numpy_is_steered_and_tested():
    public = {name for name in dir(np.random.Generator) if not name.startswith("_")}
    vectors = {name for name, _ in VECTORS} | {"bytes", "spawn", "bit_generator"}
    assert public == set(METHODS) | vectors
    assert set(METHODS) == {name for name, _, _ in LAWS}


@each_law
def test_draws_are_numpys(name, args, law):
    theirs = getattr(np.random.default_rng(1), name)
    ours = getattr(steered(), name)
    assert type(ours(*args)) is type(theirs(*args))
    first, second = ours(*args, size=20_000), theirs(*args, size=20_000)
    assert first.dtype == second.dtype
    assert stats.ks_2samp(first, second, method="asymp").pvalue > 1e-3


@each_law
@pytest.mark.parametrize("count", [1, 100], ids=["computed", "interpolated"])
def test_tails_are_scipys(name, args, law, count):
    for chance, side in itertools.product([0.3, 1e-3, 1e-6, 1e-9, 1e-12], [-1, 1]):
        generator = steered([-side * special.ndtri(chance)] * count)
        value = np.ravel(getattr(generator, name)(*args, size=count if count > 1 else None))[0]
        tail = law.cdf if side < 0 else law.sf
        # The true quantile lies within a whole number, or within a float's last digits.
        near = (
            [value - 1, value]
            if METHODS[name].law.is_whole
            else value + np.spacing(value) * np.array([-4, 4])
        )
        least, most = sorted(map(tail, near))
        assert least * (1 - 1e-6) <= chance <= most * (1 + 1e-6)


@each_law
def test_graphs_draw_as_the_steered_generator_does(name, args, law):
    runs = Simulation(lambda rng: getattr(rng, name)(*args)).runs(Reading(is_loss=True))
    assert isinstance(runs, TracedRuns)  # which has compared paired runs
    rng = np.random.default_rng(2)
    ours, theirs = runs.fresh(20_000, rng)[0], getattr(rng, name)(*args, size=20_000)
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-3


def with_mark(name, args, law):
    """SciPy takes seconds for the quantiles of these."""
    is_slow = name == "vonmises" or args[:1] == (100_000,)
    return pytest.param(name, args, law, id=f"{name}{args}", marks=[pytest.mark.heavy] * is_slow)


@pytest.mark.parametrize(("name", "args", "law"), [with_mark(*each) for each in LAWS])
def test_a_comparison_is_exact_and_a_grid_is_close(name, args, law):
    bound = getattr(steered([4.0]), name)(*args) - METHODS[name].law.is_whole
    model = rare.Program(lambda rng: getattr(rng, name)(*args) > bound)
    assert model.probability(True) == pytest.approx(law.sf(bound), rel=1e-6)
    if name != "poisson":  # whose cells are the whole numbers nearest its mean
        model = rare.Program(lambda rng: getattr(rng, name)(*args), grid=256)
        middle = getattr(steered([0.5]), name)(*args)
        above = model.probabilities[np.array(model.labels) > middle].sum()
        assert above == pytest.approx(law.sf(middle), abs=0.03)


@pytest.mark.parametrize("name", [name for name, args, _ in LAWS if args])
def test_drawn_parameters(name):
    args = next(args for own, args, _ in LAWS if own == name)

    def function(rng):
        last = args[-1] if rng.random() < 0.5 else args[-1] + (1 if args[-1] >= 1 else 0.05)
        return getattr(rng, name)(*args[:-1], last)

    runs, rng = Simulation(function).runs(Reading(is_loss=True)), np.random.default_rng(3)
    assert isinstance(runs, TracedRuns)
    theirs = [function(rng) for _ in range(2000)]
    for ours in (runs.fresh(2000, rng)[0], runs.steered(rng.normal(size=(2, 500)), rng)[0][0]):
        assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-4


def shuffled(rng, entries):
    rng.shuffle(entries)
    return entries


COVARIANCE = [[2, -1, 0], [-1, 1, 0.3], [0, 0.3, 4]]
VECTORS = [
    ("multivariate_normal", lambda rng: rng.multivariate_normal([1, 2, 3], COVARIANCE)),
    ("multivariate_normal", lambda rng: rng.multivariate_normal([0, 0], np.ones((2, 2)), size=2)),
    ("dirichlet", lambda rng: rng.dirichlet([1, 2, 0.5], size=2)),
    ("dirichlet", lambda rng: np.round(rng.dirichlet([0.001, 0.002, 0.001]), 6)),
    ("multinomial", lambda rng: rng.multinomial(7, [0.2, 0, 0.5, 0.3])),
    ("multinomial", lambda rng: rng.multinomial([3, 9], [0.5, 0.5], size=(2, 2))),
    ("multivariate_hypergeometric", lambda rng: rng.multivariate_hypergeometric([3, 5, 4], 6)),
    ("permutation", lambda rng: rng.permutation(4)),
    ("permutation", lambda rng: rng.permutation(np.arange(6).reshape(2, 3), axis=1)),
    ("permuted", lambda rng: rng.permuted(np.arange(6).reshape(2, 3), axis=0)),
    ("permuted", lambda rng: rng.permuted([[1, 2], [4, 8]])),
    ("shuffle", lambda rng: shuffled(rng, [1, 2, 4])),
    ("shuffle", lambda rng: shuffled(rng, np.arange(6).reshape(3, 2))),
    ("choice", lambda rng: rng.choice([3, 5, 9], 2, p=[0.1, 0.3, 0.6])),
    ("choice", lambda rng: rng.choice([3, 5, 9], 2, replace=False, p=[0.1, 0.3, 0.6])),
    ("choice", lambda rng: rng.choice(12, 3, replace=False)),
    ("integers", lambda rng: rng.integers([0, 5], [3, 7], endpoint=True)),
]


@pytest.mark.parametrize(("name", "draw"), VECTORS, ids=[name for name, _ in VECTORS])
def test_vectors(name, draw):
    theirs, ours = np.random.default_rng(4), steered()
    model = np.asarray(draw(theirs))
    assert (np.asarray(own := draw(ours)).dtype, np.shape(own)) == (model.dtype, model.shape)
    weights = np.cos(np.arange(model.size))  # a sum that depends on all entries together

    def function(rng):
        return np.round(np.ravel(draw(rng)) @ weights, 6)

    runs, wanted = (
        Simulation(function).runs(Reading(is_loss=True)),
        [function(theirs) for _ in range(1500)],
    )
    assert isinstance(runs, TracedRuns)
    for found in ([function(ours) for _ in range(700)], runs.fresh(3000, theirs)[0]):
        assert stats.ks_2samp(found, wanted, method="asymp").pvalue > 1e-3


def test_permutations_and_multinomials_have_exact_tables():
    model = rare.Program(lambda rng: (rng.permutation(5) == np.arange(5)).sum())
    assert model.probabilities * 120 == pytest.approx([44, 45, 20, 10, 1])
    model = rare.Program(lambda rng: rng.multinomial(4, [0.2, 0.3, 0.5]))
    wanted = stats.multinomial(4, [0.2, 0.3, 0.5]).pmf(list(model.labels))
    assert model.probabilities == pytest.approx(wanted)


def test_a_rare_last_choice_keeps_its_chance():
    edge, chances = -special.ndtri(1e-18), [0.5, 0.5, 1e-18]
    assert [steered([edge + d]).choice(3, p=chances) for d in (-1e-6, 1e-6)] == [1, 2]


def test_wide_integers_have_all_their_bits():
    generator = steered()
    assert Counter(int(generator.integers(2**63)) % 4 for _ in range(400)).keys() == {0, 1, 2, 3}
    assert generator.integers(2**64, size=50, dtype=np.uint64).max() > 2**63
    assert len(generator.bytes(5)) == 5


def test_a_shape_of_zero_draws_zero():
    assert steered().gamma(0) == steered().weibull(0) == 0
    model = rare.Program(lambda rng: rng.gamma(rng.integers(3)) > 0)
    assert model.probability(True) == pytest.approx(2 / 3)


def test_scipy_and_child_generators_are_steered():
    generator = steered([2.0, 3.0, -1.0])
    assert stats.lognorm.rvs(2, random_state=generator) == pytest.approx(math.exp(4))
    assert stats.poisson.rvs(10, random_state=generator) == stats.poisson.isf(special.ndtr(-3), 10)
    assert np.random.default_rng(generator).spawn(2)[1].normal() == -1


@pytest.mark.parametrize(
    ("misuse", "error", "message"),
    [
        (lambda rng: rng.normal(0, -1), ValueError, "scale < 0"),
        (lambda rng: rng.beta([1, 2], [1, 2, 3]), ValueError, "mismatch"),
        (lambda rng: rng.multinomial(3, [0.7, 0.7, 0]), ValueError, "pvals"),
        (lambda rng: rng.choice(3, 4, replace=False), ValueError, "larger sample"),
        (lambda rng: rng.bit_generator.state, NotImplementedError, "cannot be steered"),
        (copy.deepcopy, NotImplementedError, "cannot be steered"),
    ],
)
def test_what_is_refused(misuse, error, message):
    with pytest.raises(error, match=message):
        misuse(steered())


def first_reading(rng):
    readings = np.ma.masked_equal([1.0, 2.0, 3.0, 999.0], 999.0)
    rng.shuffle(readings)
    return readings.filled(0)[0]


@pytest.mark.parametrize(
    "function",
    [
        first_reading,
        lambda rng: stats.nchypergeom_fisher.rvs(140, 80, 60, 0.5, random_state=rng),
        lambda rng: stats.random_table([3, 4], [2, 5]).rvs(random_state=rng)[0, 0],
        lambda rng: stats.qmc.LatinHypercube(2, seed=rng).random(1).sum(),
        lambda rng: np.random.Generator(rng.bit_generator).normal() + 0 * len(f"{rng} {rng!r}"),
        lambda rng: rng.wald(10, 4000, size=64).sum(),
        pytest.param(lambda rng: rng.noncentral_f(1, 1, 3, size=64).min(), marks=pytest.mark.heavy),
    ],
)
def test_unusual_uses_of_rng_act_as_in_numpy(function):
    ours, theirs = steered(), np.random.default_rng(1)
    found, wanted = ([function(rng) for _ in range(300)] for rng in (ours, theirs))
    assert stats.ks_2samp(found, wanted, method="asymp").pvalue > 1e-3
    assert function(steered(seed=2)) == function(steered(seed=2))


def test_a_masked_shuffle_is_not_taken_for_a_plain_one():
    assert rare.estimate_probability(first_reading, above=2.5, rtol=0.1, seed=0).value < 0.3
