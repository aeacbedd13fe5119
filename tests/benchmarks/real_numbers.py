"""Programs with real numbers: their gates, their rounding errors, and the time to compile them."""

import functools
import tracemalloc
import warnings

import numpy as np
import simulations
import tails
from harness import report, seconds

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates


def beam(rng):
    strength, side, down = rng.normal([40000, 500, 1000], [2000, 100, 100])
    width, depth, length = rng.normal([2.8, 3.9, 100], [0.03, 0.04, 1])
    return 6 * length * (down / (width * depth**2) + side / (width**2 * depth)) >= strength


def garch(rng):
    variance, loss = 1.0, 0.0
    for shock in rng.standard_normal(10):
        move = shock * np.sqrt(variance)
        loss, variance = loss - move, 0.05 + 0.1 * move**2 + 0.85 * variance
    return loss


def claims(rng):
    return rng.lognormal(8.5, 1.2, size=rng.poisson(2.5)).sum()


def asian_option(rng):
    prices = 100 * np.exp(np.cumsum(rng.normal(0, 0.2 / 52**0.5, 52)))
    return max(prices.mean() - 100, 0)


def growth(rng, days=365):
    return np.prod(1 + rng.normal(3e-4, 0.01, days))


def remainder(rng):
    return rng.standard_t(3) % 1 + rng.normal(0, 0.01)


# Each with its question, and the most Toffolis that it may take.
CASES = {
    "A beam of six inputs": (beam, {}, 10_000),
    "Ten days of GARCH": (garch, {"above": 20}, 30_000),
    "Lognormal claims": (claims, {"above": 3e6}, 40_000),
    "An Asian option": (asian_option, {"above": 80}, None),
    "Twenty lifetimes": (tails.lives, {"below": 5.4}, None),
    "Two Pareto claims": (tails.claims, {"above": 300}, None),
    "The insurer": (lambda rng: simulations.insurer(rng)["loss"], {"above": 90}, None),
}


def circuits():
    for name, (function, question, most) in CASES.items():
        with warnings.catch_warnings(action="ignore"):
            models = [rare.Program(function, bits=bits) for bits in (None, 12, 8)]
            cost, *coarser = (rare.estimate_cost(model, **question) for model in models)
        sampler = models[0].sampler(range(models[0].num_wires))
        gates = count_gates([(sampler, 1)])
        detail = f"{len(sampler.wires)} wires, {gates['rotation']} rotations"
        report(f"{name}: Toffolis", gates["toffoli"], at_most=most, detail=detail)
        detail = f"at {cost.rare_mass:.0e}; with 12 and 8 bits "
        detail += ", ".join(f"{each.rounding_error:+.1%}" for each in coarser)
        report(f"{name}: rounding error", abs(cost.rounding_error), at_most=0.05, detail=detail)
    with warnings.catch_warnings(action="ignore"):
        cost = rare.estimate_cost(rare.Program(remainder), above=1.03)
    detail = f"the circuit has {cost.rare_mass:.0e} for a chance of 4e-6"
    report("A remainder, which 16 bits lose: its error", abs(cost.rounding_error), detail=detail)
    draw = rare.Program(lambda rng: rng.gamma(3))
    rotations = count_gates([(draw.sampler(range(draw.num_wires)), 1)])["rotation"]
    report("Rotations of a continuous draw", rotations, at_most=256)


def compiling():
    def compiled(days):
        model = rare.Program(functools.partial(growth, days=days))
        return model.sampler(range(model.num_wires))

    short, long = (seconds(functools.partial(compiled, days), 2) for days in (36, 365))
    detail = f"{long:.2g} s, {short:.2g} s"
    report("A product of 365 returns / of 36: time", long / short, at_most=12, detail=detail)
    tracemalloc.start()
    compiled(365)
    report("Its peak, GB", tracemalloc.get_traced_memory()[1] / 1e9, at_most=1)
    tracemalloc.stop()

    def refused():
        try:
            compiled(10_000)
        except ValueError:
            return
        raise AssertionError("10,000 returns are past the limit")

    time = seconds(refused, 1)
    report("Refusing 10,000 / compiling 365", time / long, at_most=2, detail=f"{time:.2g} s")


def run():
    circuits()
    compiling()
