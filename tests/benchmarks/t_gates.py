"""The T gates of one round of the sieve's circuits, by their part. A rotation counts as 60."""

from pathlib import Path

import numpy as np
import portfolio
import simulations
from harness import report

import pennylane_rare as rare
from pennylane_rare.circuits.codes import from_bits
from pennylane_rare.circuits.counts import count_gates
from pennylane_rare.execution.box import Box, Draws
from pennylane_rare.execution.problem import Problem
from pennylane_rare.execution.runner import Runner
from pennylane_rare.methods.sieve.tuning import MOST_KNOWN

DEMOS = Path(__file__).parents[2] / "demos"


def models():
    prices = rare.Process.read(
        DEMOS / "prices.csv", 1, column="Close", returns=True, cuts=[-1, 1], missing="skip"
    )
    yield "Table: S&P 500", rare.Distribution.read(DEMOS / "sp500.csv"), 1e-3
    yield "Process: coin of length 20", rare.perturbed_coin(0.1).trajectories(20), 1e-6
    yield "Process: ten daily moves", prices.trajectories(10, "stationary"), 1e-6
    yield "Network: forty loans", portfolio.loans(), 1e-12
    yield "Program: forty loans", rare.Program(simulations.book, events="loss"), 1e-9
    yield "Program: cascade", rare.Program(simulations.cascade, events="failed"), 1e-9


def t_count(op):
    gates = count_gates([(op, 1)])
    return gates["t"] + 7 * gates["toffoli"] + 60 * gates["rotation"]


def heaviest(problem, threshold):
    """The common events that a pool would list."""
    if len(problem.wires) <= 20:
        table = problem.tables()[0]
        return np.argsort(-table, kind="stable")[: min(np.sum(table > 1.5 * threshold), MOST_KNOWN)]
    codes, counts = np.unique(
        from_bits(problem.sampler.draw(200_000, np.random.default_rng(0))), return_counts=True
    )
    return codes[np.argsort(-counts, kind="stable")[:MOST_KNOWN]]


def run():
    for name, model, threshold in models():
        box = Box(problem := Problem.of(model), Runner(None, 0))
        known, call = heaviest(problem, threshold), t_count(problem.sampler)
        bare, full = (
            t_count(box.amplified_draw(Draws(1, 3, each))) - call for each in (known[:0], known)
        )
        test = t_count(box.filters(known[:1], np.array([3]), np.array([0.1]))) - call
        parts = f"two calls {2 * call:,}, reflection {bare - 2 * call:,}, oracle {full - bare:,}"
        report(f"{name}: a round of draws", full, detail=f"{parts} for {len(known)} events")
        report(f"{name}: a round of a test", test)
