"""Programs: their tables and draws against hand-written NumPy, their circuits and their calls."""

import functools
import tracemalloc

import numpy as np
import simulations
from harness import report, seconds
from scipy.stats import norm
from simulations import FACTOR, RHO, WEIGHTS

import pennylane_rare as rare
from pennylane_rare.circuits.counts import count_gates

DRAWS = 200_000
EVENTS = {"book": "loss", "book_in_arrays": "loss", "cascade": "failed", "queue": None}


def loans(count):
    """No two have the same chance, so that no step is shared."""
    return 1 + 7 * np.arange(count) % 9, norm.ppf(np.linspace(0.01, 0.018, count))


def default_chances(barriers):
    return norm.cdf((barriers[:, None] - RHO**0.5 * FACTOR) / (1 - RHO) ** 0.5)


def convolved(exposures, barriers):
    table, top = np.zeros((exposures.sum() + 1, len(FACTOR))), 1
    table[0] = WEIGHTS
    for exposure, chances in zip(exposures, default_chances(barriers), strict=True):
        moved = table[:top] * chances
        table[:top] -= moved
        table[exposure : top + exposure] += moved
        top += exposure
    return table.sum(axis=1)


def tables():
    exposures, barriers = loans(500)
    theirs = seconds(lambda: convolved(exposures, barriers))
    for style in (simulations.book, simulations.book_in_arrays):
        function = functools.partial(style, exposures=exposures, barriers=barriers)

        def table(function=function):
            return rare.Program(function, events="loss").probabilities

        ours, name = seconds(table, 2), f"500 loans, {style.__name__}"
        report(
            f"{name}: table / NumPy",
            ours / theirs,
            at_most=200,
            detail=f"{ours:.2g} s, {theirs:.2g} s",
        )
        tracemalloc.start()
        error = np.abs(table() - convolved(exposures, barriers)).max()
        report(f"{name}: peak, GB", tracemalloc.get_traced_memory()[1] / 1e9, at_most=1)
        tracemalloc.stop()
        report(f"{name}: largest error", error, at_most=1e-12)


def tangled():
    links = np.random.default_rng(0).random((40, 40)) < 0.15

    def contagion(rng):
        down = rng.random(40) < 0.02
        for _ in range(2):
            down = down | (links.astype(int) @ down >= 2)
        return down.sum()

    time = seconds(lambda: rare.Program(contagion), 1)
    tracemalloc.start()
    model = rare.Program(contagion)
    peak, detail = tracemalloc.get_traced_memory()[1] / 1e9, f"{time:.2g} s, {model}"
    tracemalloc.stop()
    report("A tangled program: peak, GB", peak, at_most=1, detail=detail)


def book_by_hand(rng):
    chances = default_chances(simulations.BARRIERS).T[rng.choice(len(FACTOR), DRAWS, p=WEIGHTS)]
    return (rng.random(chances.shape) < chances) @ simulations.EXPOSURES.astype(float)


def cascade_by_hand(rng):
    new = failed = rng.binomial(20, 0.02, DRAWS)
    for _ in range(19):
        new = rng.binomial(20 - failed, new * 0.01 / (0.98 - (failed - new) * 0.01))
        failed = failed + new
    return failed


def queue_by_hand(rng):
    length, longest = np.zeros((2, DRAWS), np.int16)
    for _ in range(200):
        arrives, leaves = rng.random(DRAWS) < 0.3, rng.random(DRAWS) < 0.8
        length -= leaves & ~arrives & (length > 0)
        length += arrives
        np.maximum(longest, length, out=longest)
    return longest


BY_HAND = {"book": book_by_hand, "cascade": cascade_by_hand, "queue": queue_by_hand}


def references():
    rng = np.random.default_rng(0)
    for name, events in EVENTS.items():
        model = rare.Program(getattr(simulations, name), events=events)
        sampler = model.sampler(range(model.num_wires))
        gates, goal = count_gates([(sampler, 1)]), 6000 if events == "loss" else None
        detail = f"{len(sampler.wires)} wires, {gates['rotation']} rotations"
        report(f"{name}: CNOTs", gates["cnot"] + 6 * gates["toffoli"], at_most=goal, detail=detail)
        if name not in BY_HAND:
            continue
        ours = seconds(functools.partial(sampler.draw, DRAWS, rng))
        report(
            f"{name}: draws / NumPy",
            ours / seconds(functools.partial(BY_HAND[name], rng)),
            at_most=5,
        )
        calls = [rare.sample(model, 1e-9, 100, seed=seed).sampler_calls for seed in range(20)]
        cost = rare.estimate_cost(model, 1e-9, 100)
        detail = f"mean {np.mean(calls):.2g}; classical {cost.classical_draws:.2g}, "
        detail += f"knowing P {cost.likelihood_draws:.2g}"
        report(f"{name}: calls, the most of 20 seeds", max(calls), at_most=5e7, detail=detail)


def run():
    tables()
    tangled()
    references()
