"""For a call of ``np.random.*`` or ``random.*``, the call on ``rng`` that replaces it."""

import random

import numpy as np

OTHER_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_OF_NUMPY = {
    "rand": "rng.random(size)",
    "randint": "rng.integers(low, high, size)",
    "randn": "rng.standard_normal(size)",
    "random_integers": "rng.integers(low, high, size, endpoint=True)",
    "random_sample": "rng.random(size)",
    "ranf": "rng.random(size)",
    "sample": "rng.random(size)",
    "rvs": "rvs(..., random_state=rng)",
}
_OF_PYTHON = {
    "betavariate": "rng.beta(alpha, beta)",
    "binomialvariate": "rng.binomial(n, p)",
    "choice": "rng.choice(seq)",
    "choices": "rng.choice(population, size=k, p=chances)",
    "expovariate": "rng.exponential(1 / lambd)",
    "gammavariate": "rng.gamma(alpha, beta)",
    "gauss": "rng.normal(mu, sigma)",
    "getrandbits": "rng.integers(2**k)",
    "lognormvariate": "rng.lognormal(mu, sigma)",
    "normalvariate": "rng.normal(mu, sigma)",
    "paretovariate": "1 + rng.pareto(alpha)",
    "randbytes": "rng.bytes(n)",
    "randint": "rng.integers(a, b, endpoint=True)",
    "random": "rng.random()",
    "randrange": "rng.integers(start, stop)",
    "sample": "rng.choice(population, k, replace=False)",
    "shuffle": "rng.shuffle(x)",
    "triangular": "rng.triangular(low, mode, high)",
    "uniform": "rng.uniform(a, b)",
    "vonmisesvariate": "rng.vonmises(mu, kappa) % (2 * math.pi)",
    "weibullvariate": "alpha * rng.weibull(beta)",
}
ANY_METHOD = "a method of rng"


def replacement(name: str, is_pythons: bool) -> str:
    """What to draw with, in place of a function of Python's `random` or else of NumPy's."""
    if is_pythons:
        return _OF_PYTHON.get(name, ANY_METHOD)
    is_method = not name.startswith("_") and hasattr(np.random.Generator, name)
    return _OF_NUMPY.get(name, f"rng.{name}(...)" if is_method else ANY_METHOD)
