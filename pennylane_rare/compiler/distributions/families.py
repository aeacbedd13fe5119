"""The laws with no end of values. Each keeps its digits in both tails, unlike some of SciPy's."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from .laws import Family, Interval, all_positive
from .quantiles import LARGEST_WHOLE, Wholes, near_normal

_LINE, _HALF_LINE, _UNIT = Interval(-math.inf, math.inf), Interval(0, math.inf), Interval(0, 1)
_ALMOST_ONE = 1 - 2.0**-53  # the greatest uniform draw, as in NumPy
_BISECTIONS = 60  # leave the last bits of a float
_LOGS = 200  # the logarithm of any point that matters lies within this
_NEGLIGIBLE = 40  # nats by which the density of von Mises falls, before its integral is ended
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_TINY = 1e-100  # stands for 0 in an incomplete beta function


def _symmetric(
    name: str, below: Callable, lower: Callable, *, support: Interval = _LINE, **rest: Any
) -> Family:
    """A family that is symmetric about 0, from its distribution function and the inverse."""
    return Family(
        name=name,
        support=support,
        below=below,
        above=lambda x, *shapes: below(-x, *shapes),
        from_normal=lambda z, *shapes: np.copysign(lower(special.ndtr(-np.abs(z)), *shapes), z),
        **rest,
    )


def _lifetime(name: str, hazard: Callable, inverse: Callable, by_numpy: Callable) -> Family:
    """A positive family, from its cumulative hazard −log P(X > x) and the inverse of that."""
    return Family(
        name=name,
        support=_HALF_LINE,
        below=lambda x, *shapes: -np.expm1(-hazard(x, *shapes)),
        above=lambda x, *shapes: np.exp(-hazard(x, *shapes)),
        from_normal=lambda z, *shapes: inverse(_exponential(z), *shapes),
        by_numpy=by_numpy,
    )


def _tabulated(
    name: str, *functions: Callable, support: Interval = _HALF_LINE, **rest: Any
) -> Family:
    """A family from special functions: its two tails, and their two inverses."""
    below, above, *inverses = functions
    rest |= {"from_normal": _from_nearer_tail(*inverses), "is_slow": True}
    return Family(name=name, support=support, below=below, above=above, **rest)


def _count(name: str, *functions: Callable, least: int, **rest: Any) -> Family:
    """A family of whole numbers from ``least`` up, from P(X ≤ k), P(X > k) and a rough quantile."""
    at_most, more, guess = functions

    def tail(own: Callable, at_start: float, point: Any, *shapes: Any) -> Any:
        inside = own(np.floor(np.clip(point, least, np.finfo(float).max)), *shapes)
        return np.where(point < least, at_start, np.where(np.isinf(point), 1 - at_start, inside))

    below, above = partial(tail, at_most, 0), partial(tail, more, 1)
    rest |= {"from_normal": Wholes(below, above, least, guess), "is_whole": True}
    support = Interval(least - 1 / 2, math.inf)
    return Family(name=name, support=support, below=below, above=above, **rest)


def _from_nearer_tail(lower: Callable, upper: Callable) -> Callable[..., Any]:
    """``from_normal`` by the points with a given chance below them, and with one above them."""

    def from_normal(normals: Any, *shapes: Any) -> Any:
        if isinstance(normals, float):
            return (lower if normals < 0 else upper)(special.ndtr(-abs(normals)), *shapes)
        normals, *columns = np.broadcast_arrays(normals, *shapes)
        values, chances = np.empty(normals.shape), special.ndtr(-np.abs(normals))
        for quantile, side in [(lower, normals < 0), (upper, ~(normals < 0))]:
            values[side] = quantile(chances[side], *(column[side] for column in columns))
        return values

    return from_normal


def _by_bisection(below: Callable, start: float, end: float) -> Callable[..., Any]:
    """The point from ``start`` to ``end`` with a given chance below it."""

    def lower(chances: Any, *shapes: Any) -> Any:
        low, width = np.full(np.broadcast(chances, *shapes).shape, start), end - start
        for _ in range(_BISECTIONS):
            width /= 2
            low = np.where(below(low + width, *shapes) < chances, low + width, low)
        return low

    return lower


def _argument_first(*functions: Callable) -> list[Callable]:
    """Functions of `scipy.special`, with their argument moved before the shapes."""
    return [partial(lambda own, x, *shapes: own(*shapes, x), each) for each in functions]


def _of_scipy(law: Any) -> list[Callable]:
    """The four functions of a positive distribution in `scipy.stats`."""
    return [
        law.cdf,
        law.sf,
        partial(_point, law.ppf, law.cdf, 1),
        partial(_point, law.isf, law.sf, -1),
    ]


def _point(quantile: Callable, tail: Callable, sign: int, chances: Any, *shapes: Any) -> Any:
    """The positive point with these chances in a tail, which rises or falls by the ``sign``.

    SciPy's own quantile gives up on a whole array if its search overflows for one entry.
    """
    try:
        return quantile(chances, *shapes)
    except OverflowError:
        search = _by_bisection(lambda logs, *own: sign * tail(np.exp(logs), *own), -_LOGS, _LOGS)
        return np.exp(search(sign * chances, *shapes))


def _exponential(normals: Any) -> Any:
    return -special.log_ndtr(-normals)


def _triangular_below(point: Any, mode: Any) -> Any:
    """The chance below a point, of the triangular distribution from 0 to 1."""
    with np.errstate(all="ignore"):
        rising = np.divide(point**2, mode)
        falling = np.divide(point * (2 - point) - mode, 1 - mode)
    return np.where(point >= 1, 1.0, np.where(point < mode, rising, falling))


def _triangular_quantile(chance: Any, mode: Any) -> Any:
    """The inverse of `_triangular_below`."""
    falling = (mode + chance - mode * chance) / (1 + np.sqrt((1 - chance) * (1 - mode)))
    return np.where(chance < mode, np.sqrt(chance * mode), falling)


def _von_mises_below(point: Any, kappa: Any) -> Any:
    """The chance below an angle, of von Mises' distribution, by quadrature over the tail."""
    end, kappa = -np.abs(np.asarray(point))[..., None], np.asarray(kappa, float)[..., None]
    start = -np.arccos(np.maximum(np.cos(end) - _NEGLIGIBLE / np.maximum(kappa, _TINY), -1))
    angles = (start + end) / 2 + (end - start) / 2 * _NODES
    density = np.exp(-2 * kappa * np.sin(angles / 2) ** 2) / (2 * np.pi * special.i0e(kappa))
    tail = (density * (end - start) / 2) @ _WEIGHTS
    return np.where(point > 0, 1 - tail, tail)


def _zipf_above(count: Any, exponent: Any) -> Any:
    """The chance above a count, of Zipf's distribution.

    NumPy leaves out what 64 bits cannot hold, which matters for an exponent near 1.
    """
    beyond = special.zeta(exponent, 2 * LARGEST_WHOLE)
    kept = special.zeta(exponent, 1) - beyond
    return np.maximum(special.zeta(exponent, count + 1) - beyond, 0) / kept


def _logarithmic_above(count: Any, chance: Any) -> Any:
    """The chance above a count, of the logarithmic distribution."""
    rest = special.betainc(count + 1, _TINY, chance) * special.beta(count + 1, _TINY)
    return rest / np.maximum(-np.log1p(-chance), _TINY)


def _is_chance(chance: Any) -> Any:
    return np.greater(chance, 0) & (chance <= 1)


def _is_noncentral(*shapes: Any) -> Any:
    *freedoms, noncentrality = shapes
    return all_positive(*freedoms) & (noncentrality >= 0)


UNIFORM = Family(
    name="uniform",
    support=_UNIT,
    below=operator.pos,
    above=lambda x: 1 - x,
    from_normal=lambda z: special.ndtr(z) * _ALMOST_ONE,
    by_numpy=Generator.random,
)
NORMAL = Family(
    name="normal",
    support=_LINE,
    below=special.ndtr,
    above=lambda x: special.ndtr(-x),
    from_normal=lambda z: z,
)
GUMBEL = Family(
    name="Gumbel",
    support=_LINE,
    below=lambda x: np.exp(-np.exp(-x)),
    above=lambda x: -np.expm1(-np.exp(-x)),
    from_normal=lambda z: -np.log(_exponential(-z)),
    by_numpy=Generator.gumbel,
)
POWER = Family(
    name="power",
    support=_UNIT,
    below=np.power,
    above=lambda x, a: -np.expm1(special.xlogy(a, x)),
    from_normal=lambda z, a: np.exp(-_exponential(-z) / a),
    by_numpy=Generator.power,
)
TRIANGULAR = Family(
    name="triangular",
    support=_UNIT,
    below=_triangular_below,
    above=lambda x, mode: _triangular_below(1 - x, 1 - mode),
    from_normal=_from_nearer_tail(
        _triangular_quantile, lambda q, mode: 1 - _triangular_quantile(q, 1 - mode)
    ),
    by_numpy=lambda rng, mode, size: rng.triangular(0, mode, 1, size),
    accepts=lambda mode: np.greater_equal(mode, 0) & (mode <= 1),
)

EXPONENTIAL = _lifetime("exponential", lambda x: x, lambda h: h, Generator.standard_exponential)
PARETO = _lifetime(
    "Pareto", lambda x, a: a * np.log1p(x), lambda h, a: np.expm1(h / a), Generator.pareto
)
RAYLEIGH = _lifetime("Rayleigh", lambda x: x**2 / 2, lambda h: np.sqrt(2 * h), Generator.rayleigh)
WEIBULL = _lifetime("Weibull", np.power, lambda h, a: h ** (1 / a), Generator.weibull)

CAUCHY = _symmetric(
    "Cauchy",
    lambda x: np.arctan2(1, -x) / np.pi,
    lambda p: 1 / np.tan(np.pi * p),
    by_numpy=Generator.standard_cauchy,
)
LAPLACE = _symmetric(
    "Laplace",
    lambda x: np.where(x < 0, np.exp(-np.abs(x)) / 2, 1 - np.exp(-np.abs(x)) / 2),
    lambda p: np.log(2 * p),
    by_numpy=Generator.laplace,
)
LOGISTIC = _symmetric("logistic", special.expit, special.logit, by_numpy=Generator.logistic)
STUDENT = _symmetric(
    "Student's t",
    *_argument_first(special.stdtr, special.stdtrit),
    by_numpy=Generator.standard_t,
    is_slow=True,
)
VON_MISES = _symmetric(
    "von Mises",
    _von_mises_below,
    _by_bisection(_von_mises_below, -math.pi, 0),
    support=Interval(-math.pi, math.pi),
    by_numpy=lambda rng, kappa, size: rng.vonmises(0, kappa, size),
    accepts=lambda kappa: np.greater_equal(kappa, 0),
    is_slow=True,
)

BETA = _tabulated(
    "beta",
    *_argument_first(special.betainc, special.betaincc, special.betaincinv, special.betainccinv),
    support=_UNIT,
    by_numpy=Generator.beta,
)
FISHER = _tabulated(
    "F",
    *_argument_first(special.fdtr, special.fdtrc, special.fdtri),
    lambda q, dfnum, dfden: 1 / special.fdtri(dfden, dfnum, q),
    by_numpy=Generator.f,
)
GAMMA = _tabulated(
    "gamma",
    *_argument_first(special.gammainc, special.gammaincc),
    *_argument_first(special.gammaincinv, special.gammainccinv),
    by_numpy=Generator.standard_gamma,
)
NONCENTRAL_CHI_SQUARE = _tabulated(
    "noncentral chi-square",
    *_of_scipy(stats.ncx2),
    by_numpy=Generator.noncentral_chisquare,
    accepts=_is_noncentral,
)
NONCENTRAL_F = _tabulated(
    "noncentral F", *_of_scipy(stats.ncf), by_numpy=Generator.noncentral_f, accepts=_is_noncentral
)
WALD = _tabulated(
    "Wald", *_of_scipy(stats.invgauss), by_numpy=lambda rng, mean, size: rng.wald(mean, 1, size)
)

GEOMETRIC = _count(
    "geometric",
    lambda k, p: -np.expm1(special.xlog1py(k, -p)),
    lambda k, p: np.exp(special.xlog1py(k, -p)),
    lambda z, p: np.ceil(_exponential(z) / -np.log1p(-p)),
    least=1,
    by_numpy=Generator.geometric,
    accepts=_is_chance,
)
LOGARITHMIC = _count(
    "logarithmic",
    lambda k, p: 1 - _logarithmic_above(k, p),
    _logarithmic_above,
    lambda z, p: 1,
    least=1,
    by_numpy=Generator.logseries,
    accepts=lambda p: np.greater_equal(p, 0) & (p < 1),
)
NEGATIVE_BINOMIAL = _count(
    "negative binomial",
    lambda k, n, p: special.betainc(n, k + 1, p),
    lambda k, n, p: special.betainc(k + 1, n, 1 - p),
    lambda z, n, p: near_normal(z, *(n * (1 - p) / p * m for m in (1, 1 / p, (2 - p) / p**2))),
    least=0,
    by_numpy=Generator.negative_binomial,
    accepts=lambda n, p: np.greater(n, 0) & _is_chance(p),
)
POISSON = _count(
    "Poisson",
    special.pdtr,
    special.pdtrc,
    lambda z, rate: near_normal(z, rate, rate, rate),
    least=0,
    by_numpy=Generator.poisson,
    accepts=lambda rate: np.greater_equal(rate, 0) & (rate < LARGEST_WHOLE),
)
ZIPF = _count(
    "Zipf",
    lambda k, a: 1 - _zipf_above(k, a),
    _zipf_above,
    lambda z, a: 1,
    least=1,
    by_numpy=Generator.zipf,
    accepts=lambda a: np.greater(a, 1),
)
