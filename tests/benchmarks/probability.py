"""A probability to 5 %: our runs and coverage, beside OpenTURNS' two methods for rare events."""

import contextlib
from functools import partial
from multiprocessing import Pool

import numpy as np
import openturns as ot
import tails
from harness import report, without_the_audit
from scipy import special, stats

import pennylane_rare as rare

SEEDS, sf = range(20), stats.norm.sf
FEW_SEEDS = range(4)  # for the case that takes minutes


# Each event is a positive function of rows of standard normals, which is how OpenTURNS takes it.


def lives(z):
    return special.log_ndtr(-z).sum(axis=1) + 3


def modes(z):
    a, b = z.T
    bowl, along = 4 + 0.1 * (a - b) ** 2, abs(a + b) / np.sqrt(2)
    return -np.minimum(bowl - along, 9 / np.sqrt(2) - abs(a - b))


def two_slopes(z):
    """Breitung's piecewise linear counterexample (arXiv:1705.04453), spread over 100 draws."""
    a, b = z[:, :50].sum(axis=1) / 50**0.5, z[:, 50:].sum(axis=1) / 50**0.5
    return -np.minimum(
        np.where(a > 3.5, 4 - a, 0.85 - a / 10), np.where(b > 2, 0.5 - b / 10, 2.3 - b)
    )


def hidden_pair(z):
    return z[:, :5].sum(axis=1) / 5**0.5 + 100 * (z[:, 5:] < special.ndtri(1e-4)).all(axis=1) - 6.5


def any_seven(z):
    return (z < special.ndtri(0.01)).sum(axis=1) - 6.5


def long_run(z):
    """Six losses in a row among 60, where no density fits the many places at which they may lie."""
    windows = np.lib.stride_tricks.sliding_window_view(z < special.ndtri(0.06), 6, axis=1)
    return windows.sum(axis=2).max(axis=1) - 5.5


CASES = {
    lives: (20, stats.gamma.cdf(3, 20)),
    modes: (2, tails.MODES),
    two_slopes: (100, sf(4) + sf(5)),
    hidden_pair: (7, 1e-8 + sf(6.5)),
    any_seven: (40, stats.binom.sf(6, 40, 0.01)),
    long_run: (60, 0.06**6 * (1 + 54 * 0.94)),
}


def theirs(kind, size, margin, seed):
    """The runs that its own error estimate implies for 5 %, and its interval."""
    ot.RandomGenerator.SetSeed(seed)
    width, calls = CASES[margin][0], [0]

    def sample(z):
        calls[0] += len(z)
        if calls[0] > 30 * size:
            raise RuntimeError("it has made no progress")
        return margin(np.asarray(z))[:, None]

    function = ot.PythonFunction(width, 1, func_sample=sample)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(width)))
    method = kind(ot.ThresholdEvent(vector, ot.Greater(), 0))
    method.setBlockSize(size // 10)
    method.setMaximumOuterSampling(10)
    method.setMaximumCoefficientOfVariation(0)
    with contextlib.suppress(RuntimeError, TypeError):  # it gives up on some of the events
        method.run()
        result = method.getResult()
        value, reach = result.getProbabilityEstimate(), 1.96 * result.getStandardDeviation()
        if value > 0:
            return calls[0] * (reach / value / 0.05) ** 2, (value - reach, value + reach)
    return None


@without_the_audit
def ours(margin, seed):
    def simulation(rng, n):
        try:  # no trace, so that it is as much of a black box as for OpenTURNS
            return margin(rng.standard_normal((n, CASES[margin][0])))
        finally:
            pass

    found = rare.estimate_probability(simulation, above=0, vectorized=True, seed=seed)
    return found.sampler_calls, found.interval


def cross_entropy(margin, seed):
    return theirs(ot.StandardSpaceCrossEntropyImportanceSampling, 10_000, margin, seed)


def subset_sampling(margin, seed):
    return theirs(ot.SubsetSampling, 10_000, margin, seed)


def run():
    for margin, (_, chance) in CASES.items():
        seeds = FEW_SEEDS if margin is long_run else SEEDS
        for method in (ours, cross_entropy, subset_sampling):
            with Pool() as pool:
                found = list(filter(None, pool.map(partial(method, margin), seeds)))
            covered = sum(low <= chance <= high for _, (low, high) in found)
            report(
                f"{margin.__name__}, {method.__name__}: median runs",
                np.median([calls for calls, _ in found] or np.nan),
                at_most=1e5 if (method, margin) == (ours, lives) else None,
                detail=f"covered in {covered} of {len(seeds)}, {len(seeds) - len(found)} gave up",
            )
