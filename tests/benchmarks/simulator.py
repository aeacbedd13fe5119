"""rare.qubit against the gates, and sample against NumPy with the table in hand."""

import tracemalloc
from pathlib import Path

import numpy as np
import pennylane as qml
from harness import NUDGES, report, seconds

import pennylane_rare as rare


def against_gates():
    chain, wires = rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8), range(8)
    model, filter_ = chain.trajectories(8), rare.ThresholdFilter(chain.threshold(8, 1.85))

    def circuit():
        qml.RareAmplifier(model.sampler(wires), filter_, wires, "flag", rounds=2)
        return qml.probs(["flag", *wires])

    results = {}

    def on(name):
        results[name] = qml.QNode(circuit, qml.device(name))()

    fast, slow = seconds(lambda: on("rare.qubit"), 5), seconds(lambda: on("lightning.qubit"), 1)
    assert np.allclose(*results.values(), atol=1e-9, rtol=0)
    detail = f"{slow:.3g} s and {fast:.2g} s"
    report(
        "lightning.qubit / rare.qubit, chain of length 8", slow / fast, at_least=1000, detail=detail
    )


def diagonal_expectation():
    model = rare.Distribution.read(Path(__file__).parents[2] / "demos" / "sp500.csv")
    wires = range(model.num_wires)
    op = rare.tuned_amplifier(model, 1e-3, wires, "flag", margin=0.5, seed=0)
    payoff = qml.Projector([0], "flag") @ model.observable(lambda x: float(x[:-1]), wires)

    @qml.qnode(qml.device("rare.qubit"))
    def circuit(measure):
        qml.apply(op)
        return measure()

    mean = seconds(lambda: circuit(lambda: qml.expval(payoff)), 9)
    chances = seconds(lambda: circuit(lambda: qml.probs(["flag", *wires])), 9)
    detail = f"{mean:.2g} s and {chances:.2g} s"
    report(
        "A diagonal expectation / probs, tuned S&P 500", mean / chances, at_most=5, detail=detail
    )


def measured(model, threshold):
    """The seconds and the peak bytes of 1000 shots, with filter design and pilot runs."""

    def work():
        rare.sample(model, threshold * next(NUDGES), 1000, margin=0.5, seed=0)

    time = seconds(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time, peak + 8 * len(model.labels)


def against_numpy():
    model, rng = rare.power_law(2**24, 0.9), np.random.default_rng(0)

    def masked():
        tail = np.where(model.probabilities <= 1e-8, model.probabilities, 0)
        return rng.choice(len(tail), 1000, p=tail / tail.sum())

    (time, peak), plain = measured(model, 1e-8), seconds(masked)
    report(
        "sample / NumPy, 2^24 events",
        time / plain,
        at_most=10,
        detail=f"{time:.2g} s and {plain:.2g} s",
    )
    report("GB of arrays, 2^24 events", peak / 1e9, at_most=4)
    # The threshold grows with the probabilities, so that the tail stays alike.
    small_time, small_peak = measured(rare.power_law(2**20, 0.9), 16e-8)
    report("time, 2^24 / 2^20 events", time / small_time, at_most=20)
    report("memory, 2^24 / 2^20 events", peak / small_peak, at_most=20)
    coin = rare.perturbed_coin(0.1)
    time, peak = measured(coin.trajectories(24), coin.threshold(24, 2.2))
    report(
        "sample / NumPy, coin of length 24",
        time / plain,
        detail=f"{time:.2g} s, {peak / 1e9:.2g} GB",
    )


def against_amplify():
    model = rare.Distribution.read(Path(__file__).parents[2] / "demos" / "sp500.csv")
    ours, amplified = (
        seconds(
            lambda m=m: rare.sample(
                model, 1e-3 * next(NUDGES), 100_000, margin=0.5, seed=0, method=m
            ),
            5,
        )
        for m in ("auto", "amplify")
    )
    detail = f"{ours:.2g} s and {amplified:.2g} s"
    report(
        "auto / amplify, 100,000 shots of the S&P 500", ours / amplified, at_most=2, detail=detail
    )


def run():
    against_numpy()
    against_amplify()
    against_gates()
    diagonal_expectation()
