"""Independent references, in plain NumPy, and the samplers that the tests share."""

import functools
import itertools

import numpy as np
import pennylane as qml
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy.stats import norm

from pennylane_rare import Distribution, ThresholdFilter


def response(phases, x):
    """Im <0|U|0> for phases in the Wx convention, multiplied out."""
    cross = 1j * np.sqrt(1 - x**2)
    u, v = np.exp(1j * phases[0]) + 0 * x, 0j * x
    for turn in np.exp(1j * np.asarray(phases[1:])):
        u, v = (u * x + v * cross) * turn, (u * cross + v * x) / turn
    return u.imag


def polynomial(filter_, probabilities):
    return chebval(np.sqrt(probabilities), filter_.coefficients)


def tvd(p, q):
    return np.abs(np.divide(p, np.sum(p)) - np.divide(q, np.sum(q))).sum() / 2


def run(device, circuit, measure, wires=None, **options):
    """The result of a QNode that applies ``circuit()`` and returns ``measure()``."""

    @qml.qnode(qml.device(device, wires=wires), **options)
    def node():
        circuit()
        return measure()

    return node()


def state(device, circuit, wires):
    return run(device, circuit, qml.state, wires=list(wires))


def random_state(seed, wires, kind="complex"):
    rng = np.random.default_rng(seed)
    vector = rng.normal(size=2**wires) * rng.random(2**wires)
    if kind == "complex":
        vector = vector * np.exp(2j * np.pi * rng.random(2**wires))
    return (np.abs(vector) if kind == "positive" else vector) / np.linalg.norm(vector)


def expanded(op, stop=lambda gate: False):
    """The operation's gates, down to those that have a matrix or satisfy ``stop``."""
    if stop(op) or op.has_matrix:
        return [op]
    return [gate for part in op.decomposition() for gate in expanded(part, stop)]


EACH_METHOD = pytest.mark.parametrize("method", ["auto", "sieve", "amplify"])
MARK = 0.7312


def marked_sampler():
    """A sampler on wires 0 and 1, with one gate that no other part of a circuit holds."""
    qml.RX(MARK, 0)
    qml.RX(-MARK / 2, 0)
    qml.RX(-MARK / 2, 0)
    qml.RY(0.9, 0)
    qml.CRY(0.8, [0, 1])


def marked_calls(gates):
    return [gate for gate in gates if gate.data and np.isclose(abs(gate.data[0]), MARK).all()]


class BlackBox:
    """A model that gives its sampler, and no table."""

    def __init__(self, model):
        self.num_wires, self.sampler, self.labels = model.num_wires, model.sampler, model.labels

    @property
    def probabilities(self):
        raise AssertionError("a workflow read the table")


def frequencies(samples, labels):
    assert set(samples.counts) <= set(labels)
    return np.array([samples.counts.get(label, 0) for label in labels]) / len(samples.events)


EVEN = [[[0.5, 0], [0, 0]], [[0, 0.5], [1, 0]]]
NONUNIFILAR = [[[0.5, 0.3], [0.05, 0.1]], [[0.15, 0.05], [0.25, 0.6]]]


def random_machine(seed, symbols, states, unifilar=True):
    rng = np.random.default_rng(seed)
    weights = rng.random((symbols, states, states)) + 0.05
    if unifilar:
        successors = rng.integers(states, size=(symbols, states))
        successors[0] = (np.arange(states) + 1) % states
        weights *= np.eye(states)[successors]
    return weights / weights.sum(axis=(0, 2), keepdims=True)


def forward(transitions, start, length):
    """The probability of every string, one at a time."""
    words = itertools.product(np.asarray(transitions, float), repeat=length)
    return np.array([functools.reduce(np.matmul, word, start).sum() for word in words])


SMALL_FILTER = ThresholdFilter(0.15, degree=6)
OPERATIONS = {
    "encoding": lambda sampler, **more: qml.AmplitudeBlockEncoding(sampler, [0, 1], **more),
    "projector": lambda sampler, **more: qml.RareProjector(
        sampler, SMALL_FILTER, [0, 1], "flag", **more
    ),
    "amplifier": lambda sampler, **more: qml.RareAmplifier(
        sampler, SMALL_FILTER, [0, 1], "flag", rounds=1, **more
    ),
}


def twenty_loans():
    """The total loss under one Gaussian factor, by convolution."""
    factor, total = np.linspace(-4, 4, 16), 0
    for z, weight in zip(factor, norm.pdf(factor), strict=True):
        table, barriers = np.ones(1), norm.ppf(np.geomspace(0.05, 0.005, 20))
        for exposure, chance in enumerate(norm.cdf((barriers - 0.2**0.5 * z) / 0.8**0.5), 1):
            table = np.convolve(table, [1 - chance, *[0] * (exposure - 1), chance])
        total = total + weight * table
    return Distribution(total)


def risk_of(model, level, loss=float):
    """The value at risk and the expected shortfall, as the mean of the worst quantiles."""
    losses = np.array([loss(label) for label in model.labels])
    order = np.argsort(-losses, kind="stable")
    losses, running = losses[order], np.cumsum(model.probabilities[order])
    shares = np.diff(running.clip(None, 1 - level), prepend=0) / (1 - level)
    place = min(
        running.searchsorted(1 - level, side="right"),
        np.flatnonzero(np.diff(running, prepend=0))[-1],
    )
    return losses[place], losses @ shares
