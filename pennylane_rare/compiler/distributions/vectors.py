"""The methods of NumPy's generator that draw whole vectors, in terms of those that draw numbers."""

import math
from typing import Any

import numpy as np

_SUM_SLACK = 1e-12  # NumPy's, for the chances of a multinomial draw
_LEAST_SHAPE = 0.1  # below it gamma draws underflow, so a Dirichlet draw breaks a stick instead


class VectorDraws:
    """The draws of vectors, for the steered generator and the tracer alike.

    Sharing them makes both take their draws in one order.

    A subclass has NumPy's other methods, and says how it makes and fills an array.
    """

    beta: Any
    binomial: Any
    choice: Any
    hypergeometric: Any
    integers: Any
    standard_gamma: Any
    standard_normal: Any

    def _array(self, values: Any) -> Any:
        """`numpy.asarray`."""
        raise NotImplementedError

    def _fill(self, target: Any, values: Any) -> None:
        """``target[:] = values``."""
        raise NotImplementedError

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
        root = _root_of(cov, mean.shape, **options)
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

    def _picked(self, entries: Any, places: Any) -> Any:
        """``entries[places]``."""
        return entries[places]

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


CHECKER: Any = np.random.default_rng(0)  # it refuses what NumPy does; its draws are not used
_ROOTS: dict[tuple, np.ndarray] = {}
_MOST_ROOTS = 16


def _root_of(cov: np.ndarray, mean_shape: tuple, **options: Any) -> np.ndarray:
    """A matrix whose product with its transpose is ``cov``. Most runs ask for the same again."""
    if (root := _ROOTS.get(key := (cov.tobytes(), cov.shape, mean_shape))) is None:
        CHECKER.multivariate_normal(np.zeros(mean_shape), cov, 0, **options)
        directions, variances, _ = np.linalg.svd(cov)
        if len(_ROOTS) >= _MOST_ROOTS:
            _ROOTS.clear()
        root = _ROOTS[key] = directions * np.sqrt(variances)
    return root


def _shape(size: Any) -> tuple[int, ...]:
    return () if size is None else tuple(np.atleast_1d(size).tolist())
