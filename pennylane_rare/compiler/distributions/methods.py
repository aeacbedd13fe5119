"""The methods of NumPy's generator that draw single numbers. A new one takes one entry here.

The steered generator and the tracer both read this table. So a `Form` is computed from numbers,
from arrays and from placeholders alike, and may use only operators.
"""

import inspect
import math
import operator
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from .families import (
    count_family,
    of_scipy,
    symmetric_family,
    tabulated_family,
    with_argument_first,
)
from .finite import BINOMIAL, HYPERGEOMETRIC
from .laws import FROM_ONE, FROM_ZERO, HALF_LINE, LINE, UNIT, Family, Interval, Law
from .quantiles import (
    LARGEST_WHOLE,
    by_bisection,
    from_nearer_tail,
    near_normal,
)
from .tails import (
    logarithmic_above,
    triangular_below,
    triangular_quantile,
    von_mises_below,
    zipf_above,
)

_ALMOST_ONE = 1 - 2.0**-53  # the greatest uniform draw, as in NumPy


class Form(NamedTuple):
    """A method's draw is ``after(loc + scale * x)``, where x has its law with these ``shapes``."""

    shapes: tuple = ()
    loc: Any = 0
    scale: Any = 1
    after: Callable | None = None


class Method:
    """One method of the generator.

    Args:
        form: Gives its `Form`, from NumPy's parameters with their names and defaults.
    """

    def __init__(self, law: Law, form: Callable[..., Form] = lambda: Form()) -> None:
        self.law, self.form = law, form

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the method's parameters. In NumPy ``size`` follows them."""
        return tuple(inspect.signature(self.form).parameters)


def _loc_and_scale(loc: Any = 0.0, scale: Any = 1.0) -> Form:
    return Form(loc=loc, scale=scale)


def _zero_at_zero(shape: Any, scale: Any = 1.0) -> Form:
    """The form of a draw that is always 0 at a shape of 0, as a sum of no gamma claims is."""
    return Form((shape + (shape == 0),), scale=scale * (shape != 0))


def _exponential(normals: Any) -> Any:
    return -special.log_ndtr(-normals)


def _wrapped(angle: Any) -> Any:
    return (angle + math.pi) % (2 * math.pi) - math.pi


def _about_angle(mu: Any, kappa: Any) -> Form:
    """The form of a von Mises draw. About 0 nothing wraps round, so it can be compared exactly."""
    return Form((kappa,), mu, after=None if np.isscalar(mu) and mu == 0 else _wrapped)


def _is_chance(chance: Any) -> Any:
    return np.greater(chance, 0) & (chance <= 1)


def _is_noncentral(*shapes: Any) -> Any:
    return np.all(np.broadcast_arrays(*(np.greater(df, 0) for df in shapes[:-1])), axis=0) & (
        shapes[-1] >= 0
    )


UNIFORM = Family(
    name="uniform",
    support=UNIT,
    below=operator.pos,
    above=lambda x: 1 - x,
    from_normal=lambda z: special.ndtr(z) * _ALMOST_ONE,
    by_numpy=Generator.random,
)
NORMAL = Family(
    name="normal",
    support=LINE,
    below=special.ndtr,
    above=lambda x: special.ndtr(-x),
    from_normal=lambda z: z,
)
EXPONENTIAL = Family(
    name="exponential",
    support=HALF_LINE,
    below=lambda x: -np.expm1(-x),
    above=lambda x: np.exp(-x),
    from_normal=_exponential,
    by_numpy=Generator.standard_exponential,
)
GAMMA = tabulated_family(
    "gamma",
    HALF_LINE,
    *with_argument_first(
        special.gammainc, special.gammaincc, special.gammaincinv, special.gammainccinv
    ),
    by_numpy=Generator.standard_gamma,
)
POISSON = count_family(
    "Poisson",
    FROM_ZERO,
    special.pdtr,
    special.pdtrc,
    lambda z, rate: near_normal(z, rate, rate, rate),
    by_numpy=Generator.poisson,
    accepts=lambda rate: np.greater_equal(rate, 0) & (rate < LARGEST_WHOLE),
)

METHODS: dict[str, Method] = {
    "beta": Method(
        tabulated_family(
            "beta",
            UNIT,
            *with_argument_first(
                special.betainc, special.betaincc, special.betaincinv, special.betainccinv
            ),
            by_numpy=Generator.beta,
        ),
        lambda a, b: Form((a, b)),
    ),
    "binomial": Method(BINOMIAL, lambda n, p: Form((n, p))),
    "chisquare": Method(GAMMA, lambda df: Form((df / 2,), scale=2)),
    "exponential": Method(EXPONENTIAL, lambda scale=1.0: Form(scale=scale)),
    "f": Method(
        tabulated_family(
            "F",
            HALF_LINE,
            *with_argument_first(special.fdtr, special.fdtrc, special.fdtri),
            lambda q, dfnum, dfden: 1 / special.fdtri(dfden, dfnum, q),
            by_numpy=Generator.f,
        ),
        lambda dfnum, dfden: Form((dfnum, dfden)),
    ),
    "gamma": Method(GAMMA, _zero_at_zero),
    "geometric": Method(
        count_family(
            "geometric",
            FROM_ONE,
            lambda k, p: -np.expm1(special.xlog1py(k, -p)),
            lambda k, p: np.exp(special.xlog1py(k, -p)),
            lambda z, p: np.ceil(_exponential(z) / -np.log1p(-p)),
            by_numpy=Generator.geometric,
            accepts=_is_chance,
        ),
        lambda p: Form((p,)),
    ),
    "gumbel": Method(
        Family(
            name="Gumbel",
            support=LINE,
            below=lambda x: np.exp(-np.exp(-x)),
            above=lambda x: -np.expm1(-np.exp(-x)),
            from_normal=lambda z: -np.log(_exponential(-z)),
            by_numpy=Generator.gumbel,
        ),
        _loc_and_scale,
    ),
    "hypergeometric": Method(
        HYPERGEOMETRIC, lambda ngood, nbad, nsample: Form((ngood, nbad, nsample))
    ),
    "laplace": Method(
        symmetric_family(
            "Laplace",
            lambda x: np.where(x < 0, np.exp(-np.abs(x)) / 2, 1 - np.exp(-np.abs(x)) / 2),
            lambda p: np.log(2 * p),
            by_numpy=Generator.laplace,
        ),
        _loc_and_scale,
    ),
    "logistic": Method(
        symmetric_family("logistic", special.expit, special.logit, by_numpy=Generator.logistic),
        _loc_and_scale,
    ),
    "lognormal": Method(NORMAL, lambda mean=0.0, sigma=1.0: Form((), mean, sigma, np.exp)),
    "logseries": Method(
        count_family(
            "logarithmic",
            FROM_ONE,
            lambda k, p: 1 - logarithmic_above(k, p),
            logarithmic_above,
            lambda z, p: 1,
            by_numpy=Generator.logseries,
            accepts=lambda p: np.greater_equal(p, 0) & (p < 1),
        ),
        lambda p: Form((p,)),
    ),
    "negative_binomial": Method(
        count_family(
            "negative binomial",
            FROM_ZERO,
            lambda k, n, p: special.betainc(n, k + 1, p),
            lambda k, n, p: special.betainc(k + 1, n, 1 - p),
            lambda z, n, p: near_normal(
                z, *(n * (1 - p) / p * m for m in (1, 1 / p, (2 - p) / p**2))
            ),
            by_numpy=Generator.negative_binomial,
            accepts=lambda n, p: np.greater(n, 0) & _is_chance(p),
        ),
        lambda n, p: Form((n, p)),
    ),
    "noncentral_chisquare": Method(
        tabulated_family(
            "noncentral chi-square",
            HALF_LINE,
            *of_scipy(stats.ncx2),
            by_numpy=Generator.noncentral_chisquare,
            accepts=_is_noncentral,
        ),
        lambda df, nonc: Form((df, nonc)),
    ),
    "noncentral_f": Method(
        tabulated_family(
            "noncentral F",
            HALF_LINE,
            *of_scipy(stats.ncf),
            by_numpy=Generator.noncentral_f,
            accepts=_is_noncentral,
        ),
        lambda dfnum, dfden, nonc: Form((dfnum, dfden, nonc)),
    ),
    "normal": Method(NORMAL, _loc_and_scale),
    "pareto": Method(
        Family(
            name="Pareto",
            support=HALF_LINE,
            below=lambda x, a: -np.expm1(-a * np.log1p(x)),
            above=lambda x, a: np.exp(-a * np.log1p(x)),
            from_normal=lambda z, a: np.expm1(_exponential(z) / a),
            by_numpy=Generator.pareto,
        ),
        lambda a: Form((a,)),
    ),
    "poisson": Method(POISSON, lambda lam=1.0: Form((lam,))),
    "power": Method(
        Family(
            name="power",
            support=UNIT,
            below=np.power,
            above=lambda x, a: -np.expm1(special.xlogy(a, x)),
            from_normal=lambda z, a: np.exp(-_exponential(-z) / a),
            by_numpy=Generator.power,
        ),
        lambda a: Form((a,)),
    ),
    "random": Method(UNIFORM),
    "rayleigh": Method(
        Family(
            name="Rayleigh",
            support=HALF_LINE,
            below=lambda x: -np.expm1(-(x**2) / 2),
            above=lambda x: np.exp(-(x**2) / 2),
            from_normal=lambda z: np.sqrt(2 * _exponential(z)),
            by_numpy=Generator.rayleigh,
        ),
        lambda scale=1.0: Form(scale=scale),
    ),
    "standard_cauchy": Method(
        symmetric_family(
            "Cauchy",
            lambda x: np.arctan2(1, -x) / np.pi,
            lambda p: 1 / np.tan(np.pi * p),
            by_numpy=Generator.standard_cauchy,
        )
    ),
    "standard_exponential": Method(EXPONENTIAL),
    "standard_gamma": Method(GAMMA, lambda shape: _zero_at_zero(shape)),
    "standard_normal": Method(NORMAL),
    "standard_t": Method(
        symmetric_family(
            "Student's t",
            *with_argument_first(special.stdtr, special.stdtrit),
            by_numpy=Generator.standard_t,
            is_slow=True,
        ),
        lambda df: Form((df,)),
    ),
    "triangular": Method(
        Family(
            name="triangular",
            support=UNIT,
            below=triangular_below,
            above=lambda x, mode: triangular_below(1 - x, 1 - mode),
            from_normal=from_nearer_tail(
                triangular_quantile, lambda q, mode: 1 - triangular_quantile(q, 1 - mode)
            ),
            by_numpy=lambda rng, mode, size: rng.triangular(0, mode, 1, size),
            accepts=lambda mode: np.greater_equal(mode, 0) & (mode <= 1),
        ),
        lambda left, mode, right: Form(((mode - left) / (right - left),), left, right - left),
    ),
    "uniform": Method(UNIFORM, lambda low=0.0, high=1.0: Form((), low, 1.0 * high - low)),
    "vonmises": Method(
        symmetric_family(
            "von Mises",
            von_mises_below,
            by_bisection(von_mises_below, -math.pi, 0),
            support=Interval(-math.pi, math.pi),
            by_numpy=lambda rng, kappa, size: rng.vonmises(0, kappa, size),
            accepts=lambda kappa: np.greater_equal(kappa, 0),
            is_slow=True,
        ),
        _about_angle,
    ),
    "wald": Method(
        tabulated_family(
            "Wald",
            HALF_LINE,
            *of_scipy(stats.invgauss),
            by_numpy=lambda rng, mean, size: rng.wald(mean, 1, size),
        ),
        lambda mean, scale: Form((mean / scale,), scale=scale),
    ),
    "weibull": Method(
        Family(
            name="Weibull",
            support=HALF_LINE,
            below=lambda x, a: -np.expm1(-np.power(x, a)),
            above=lambda x, a: np.exp(-np.power(x, a)),
            from_normal=lambda z, a: _exponential(z) ** (1 / a),
            by_numpy=Generator.weibull,
        ),
        lambda a: _zero_at_zero(a),
    ),
    "zipf": Method(
        count_family(
            "Zipf",
            FROM_ONE,
            lambda k, a: 1 - zipf_above(k, a),
            zipf_above,
            lambda z, a: 1,
            by_numpy=Generator.zipf,
            accepts=lambda a: np.greater(a, 1),
        ),
        lambda a: Form((a,)),
    ),
}
