"""The methods of NumPy's generator in terms of laws, for the steered generator and the tracer.

Sharing them makes both take their draws in one order. A method that draws single numbers is one
entry of `METHODS`. Its `Form` is computed from numbers, from arrays and from placeholders alike,
and so may use only operators.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from . import families
from .families import EXPONENTIAL, GAMMA, NORMAL, UNIFORM
from .finite import BINOMIAL, HYPERGEOMETRIC
from .laws import Law

CHECKER: Any = np.random.default_rng(0)  # it refuses what NumPy does; its draws are not used
_SUM_SLACK = 1e-12  # NumPy's, for the chances of a multinomial draw
_LEAST_SHAPE = 0.1  # below it gamma draws underflow, so a Dirichlet draw breaks a stick instead


class Form(NamedTuple):
    """A method's draw is ``after(loc + scale * x)``, where x has its law with these ``shapes``."""

    shapes: tuple = ()
    loc: Any = 0
    scale: Any = 1
    after: Callable | None = None


class Method(NamedTuple):
    """One method of the generator.

    Attributes:
        form: Gives its `Form`, from NumPy's parameters before ``size``, with names and defaults.
    """

    law: Law
    form: Callable[..., Form] = lambda: Form()


def _loc_and_scale(loc: Any = 0.0, scale: Any = 1.0) -> Form:
    return Form(loc=loc, scale=scale)


def _zero_at_zero(shape: Any, scale: Any = 1.0) -> Form:
    """The form of a draw that is always 0 at a shape of 0, as a sum of no gamma claims is."""
    return Form((shape + (shape == 0),), scale=scale * (shape != 0))


def _wrapped(angle: Any) -> Any:
    return (angle + math.pi) % (2 * math.pi) - math.pi


def _about_angle(mu: Any, kappa: Any) -> Form:
    """The form of a von Mises draw. About 0 nothing wraps round, so it can be compared exactly."""
    return Form((kappa,), mu, after=None if np.isscalar(mu) and mu == 0 else _wrapped)


METHODS: dict[str, Method] = {
    "beta": Method(families.BETA, lambda a, b: Form((a, b))),
    "binomial": Method(BINOMIAL, lambda n, p: Form((n, p))),
    "chisquare": Method(GAMMA, lambda df: Form((df / 2,), scale=2)),
    "exponential": Method(EXPONENTIAL, lambda scale=1.0: Form(scale=scale)),
    "f": Method(families.FISHER, lambda dfnum, dfden: Form((dfnum, dfden))),
    "gamma": Method(GAMMA, _zero_at_zero),
    "geometric": Method(families.GEOMETRIC, lambda p: Form((p,))),
    "gumbel": Method(families.GUMBEL, _loc_and_scale),
    "hypergeometric": Method(
        HYPERGEOMETRIC, lambda ngood, nbad, nsample: Form((ngood, nbad, nsample))
    ),
    "laplace": Method(families.LAPLACE, _loc_and_scale),
    "logistic": Method(families.LOGISTIC, _loc_and_scale),
    "lognormal": Method(NORMAL, lambda mean=0.0, sigma=1.0: Form((), mean, sigma, np.exp)),
    "logseries": Method(families.LOGARITHMIC, lambda p: Form((p,))),
    "negative_binomial": Method(families.NEGATIVE_BINOMIAL, lambda n, p: Form((n, p))),
    "noncentral_chisquare": Method(
        families.NONCENTRAL_CHI_SQUARE, lambda df, nonc: Form((df, nonc))
    ),
    "noncentral_f": Method(
        families.NONCENTRAL_F, lambda dfnum, dfden, nonc: Form((dfnum, dfden, nonc))
    ),
    "normal": Method(NORMAL, _loc_and_scale),
    "pareto": Method(families.PARETO, lambda a: Form((a,))),
    "poisson": Method(families.POISSON, lambda lam=1.0: Form((lam,))),
    "power": Method(families.POWER, lambda a: Form((a,))),
    "random": Method(UNIFORM),
    "rayleigh": Method(families.RAYLEIGH, lambda scale=1.0: Form(scale=scale)),
    "standard_cauchy": Method(families.CAUCHY),
    "standard_exponential": Method(EXPONENTIAL),
    "standard_gamma": Method(GAMMA, lambda shape: _zero_at_zero(shape)),
    "standard_normal": Method(NORMAL),
    "standard_t": Method(families.STUDENT, lambda df: Form((df,))),
    "triangular": Method(
        families.TRIANGULAR,
        lambda left, mode, right: Form(((mode - left) / (right - left),), left, right - left),
    ),
    "uniform": Method(UNIFORM, lambda low=0.0, high=1.0: Form((), low, 1.0 * high - low)),
    "vonmises": Method(families.VON_MISES, _about_angle),
    "wald": Method(families.WALD, lambda mean, scale: Form((mean / scale,), scale=scale)),
    "weibull": Method(families.WEIBULL, lambda a: _zero_at_zero(a)),
    "zipf": Method(families.ZIPF, lambda a: Form((a,))),
}


class VectorDraws:
    """The methods that draw whole vectors, in terms of a subclass's methods that draw numbers."""

    beta: Any
    binomial: Any
    choice: Any
    hypergeometric: Any
    integers: Any
    standard_gamma: Any
    standard_normal: Any

    # These three handle arrays. The tracer replaces them, since its entries may be drawn.

    def _array(self, values: Any) -> Any:
        return np.asarray(values)

    def _picked(self, entries: Any, places: Any) -> Any:
        return entries[places]

    def _fill(self, target: Any, values: Any) -> None:
        is_array = isinstance(target, np.ndarray)
        for place, value in [(..., values)] if is_array else enumerate(values):
            target[place] = value

    def _stacked(self, columns: list) -> Any:
        return np.moveaxis(self._array(columns), 0, -1)

    def multivariate_normal(
        self,
        mean: Any,
        cov: Any,
        size: Any = None,
        check_valid: str = "warn",
        tol: float = 1e-8,
        *,
        method: str = "svd",
    ) -> Any:
        """The mean, and a square root of the covariance times independent normals."""
        mean, cov = self._array(mean), np.asarray(cov, float)
        options: dict[str, Any] = {"check_valid": check_valid, "tol": tol, "method": method}
        root = _root_of(cov.tobytes(), cov.shape, mean.shape, **options)
        normals = self.standard_normal((math.prod(_shape(size)), len(mean)))
        return (mean + normals @ root.T).reshape((*_shape(size), len(mean)))

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        """Gamma draws, as shares of their sum."""
        alpha = self._array(alpha)
        if alpha.ndim != 1:
            raise ValueError(f"alpha must be a vector, not of shape {alpha.shape}")
        if isinstance(alpha, np.ndarray) and 0 < alpha.min() <= alpha.max() < _LEAST_SHAPE:
            shares, left = [], np.ones(_shape(size))[()]
            for k in range(len(alpha) - 1):
                shares.append(left * self.beta(alpha[k], alpha[k + 1 :].sum(), size))
                left = left - shares[-1]
            return self._stacked([*shares, left])
        gammas = self.standard_gamma(alpha, (*_shape(size), len(alpha)))
        return gammas / gammas.sum(axis=-1, keepdims=True)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        """Each count in turn, as a binomial draw among the trials that are left."""
        chances, counts = self._array(pvals), []
        shape = np.broadcast_shapes(self._array(n).shape, chances.shape[:-1])
        shape = shape if size is None else _shape(size)
        if isinstance(chances, np.ndarray) and (
            not ((chances >= 0) & (chances <= 1)).all()
            or (chances[..., :-1].sum(axis=-1) > 1 + _SUM_SLACK).any()
        ):
            raise ValueError("pvals must lie from 0 to 1, and all but the last sum to 1 at most")
        left, mass = np.zeros(shape, np.int64) + self._array(n), 1.0
        for k in range(chances.shape[-1] - 1):
            own = chances[..., k][()]
            share = own / np.maximum(np.maximum(mass, own), np.finfo(float).tiny)
            counts.append(self.binomial(left, share))
            left, mass = left - counts[-1], mass - own
        return self._stacked([*counts, left])

    def multivariate_hypergeometric(
        self, colors: Any, nsample: Any, size: Any = None, method: str = "marginals"
    ) -> Any:
        """Each colour's count in turn, as a hypergeometric draw against the later colours."""
        colors, counts = self._array(colors), []
        if isinstance(colors, np.ndarray) and isinstance(nsample, int | np.integer):
            CHECKER.multivariate_hypergeometric(colors, nsample, 0, method)
        left = np.zeros(_shape(size), np.int64) + nsample
        for k in range(len(colors) - 1):
            counts.append(self.hypergeometric(colors[k], colors[k + 1 :].sum(), left))
            left = left - counts[-1]
        return self._stacked([*counts, left])

    def permutation(self, x: Any, axis: int = 0) -> Any:
        """A choice of all entries, without replacement."""
        if isinstance(x, int | np.integer):
            return self.choice(x, x, replace=False) if x > 0 else np.arange(0)
        entries = np.moveaxis(self._array(x), axis, 0)
        return np.moveaxis(self._picked(entries, self.permutation(len(entries))), 0, axis)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        """A permutation in place."""
        if hasattr(x, "ndim"):
            self._fill(x, self.permutation(x, axis))
        else:
            self._fill(x, [self._picked(x, place) for place in self.permutation(len(x))])

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
        """A permutation of each line along the axis, or of all entries."""
        entries = self._array(x)
        if axis is None:
            found = self.permutation(entries.ravel()).reshape(entries.shape)
        else:
            moved = np.moveaxis(entries, axis, -1)
            lines = [self.permutation(line) for line in moved.reshape(-1, moved.shape[-1])]
            found = np.moveaxis(self._array(lines).reshape(moved.shape), -1, axis)
        if out is None:
            return found
        self._fill(out, found)
        return out

    def spawn(self, n_children: int) -> list:
        """Generators that share this one's draws, which are independent anyway."""
        return [self] * n_children


@lru_cache(maxsize=16)
def _root_of(entries: bytes, shape: tuple, mean_shape: tuple, **options: Any) -> np.ndarray:
    """A matrix whose product with its transpose is the covariance with these entries.

    Most runs ask for the same again.
    """
    cov = np.frombuffer(entries).reshape(shape)
    CHECKER.multivariate_normal(np.zeros(mean_shape), cov, 0, **options)
    directions, variances, _ = np.linalg.svd(cov)
    return directions * np.sqrt(variances)


def _shape(size: Any) -> tuple[int, ...]:
    return () if size is None else tuple(np.atleast_1d(size).tolist())
