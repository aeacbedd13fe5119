"""References for programs that share no code with the compiler: all paths, and all basis states."""

import itertools
import math
from collections import defaultdict

import numpy as np


class Paths:
    """A generator that follows a script of choices. A uniform draw takes one of eight values.

    So a program may compare such a draw with multiples of 1/8 alone.
    """

    def __init__(self, script):
        self.script, self.sizes, self.chance = script, [], 1.0

    def _pick(self, values, chances):
        options = [pair for pair in zip(values, chances, strict=True) if pair[1] > 0]
        place = len(self.sizes)
        value, chance = options[self.script[place] if place < len(self.script) else 0]
        self.sizes.append(len(options))
        self.chance *= chance
        return value

    def _each(self, draw, size, *parameters):
        if size is None and not any(map(np.ndim, parameters)):
            return draw(*parameters)
        shape = np.broadcast(*parameters).shape if size is None else size
        columns = [np.broadcast_to(each, shape).flat for each in parameters]
        values = [draw(*map(next, columns)) for _ in range(np.prod(shape))]
        return np.array(values).reshape(shape)

    def random(self, size=None):
        return self._each(lambda: self._pick([(k + 0.5) / 8 for k in range(8)], [1 / 8] * 8), size)

    def integers(self, low, high=None, size=None, endpoint=False):
        def one(low, high):
            values = np.arange(low, high + endpoint)
            return self._pick(values, [1 / len(values)] * len(values))

        return self._each(one, size, *((0, low) if high is None else (low, high)))

    def binomial(self, n, p, size=None):
        def one(n, p):
            chances = [math.comb(n, k) * p**k * (1 - p) ** int(n - k) for k in range(n + 1)]
            return self._pick(range(n + 1), chances)

        return self._each(one, size, n, p)

    def choice(self, a, size=None, replace=True, p=None):
        count = a if np.ndim(a) == 0 else len(a)
        weights = np.ones(count) if p is None else np.array(p, float)

        def one():
            place = self._pick(range(count), weights / weights.sum())
            weights[place] *= replace
            return place

        places = self._each(one, size)
        return places if np.ndim(a) == 0 else np.array(a)[places]


def label(result):
    if isinstance(result, dict):
        result = list(result.values())
    if isinstance(result, np.ndarray | np.generic):
        result = result.tolist()
    return tuple(map(label, result)) if isinstance(result, tuple | list) else result


def by_paths(function):
    """The chance of each result, from running the plain function on every path."""
    found, script = defaultdict(float), []
    while True:
        result = label(function(rng := Paths(script)))
        found[result] += rng.chance
        script += [0] * (len(rng.sizes) - len(script))
        while script and script[-1] + 1 == rng.sizes[len(script) - 1]:
            script.pop()
        if not script:
            return dict(found)
        script[-1] += 1


def by_gates(sampler, measured):
    """The chance of each row of bits on the ``measured`` wires, at any width.

    Rotations only turn wires that are in |0⟩, so no amplitudes interfere, and it is enough to carry
    basis states with their chances. Those that differ only on wires that are done with are merged.
    """
    gates = sampler.steps() if hasattr(sampler, "steps") else sampler.decomposition()
    last = {wire: k for k, gate in enumerate(gates) for wire in gate.wires}
    bits, chances = {}, np.ones(1)

    def column(wire):
        return bits.setdefault(wire, np.zeros(len(chances), bool))

    for k, gate in enumerate(gates):
        *controls, target = gate.wires
        if gate.name in ("PauliX", "CNOT", "Toffoli"):
            bits[target] = column(target) ^ np.all([column(c) for c in controls], axis=0)
            continue
        state = np.stack([~column(target), column(target)]).astype(float)
        for part in gate.decomposition():
            is_flip = part.name == "CNOT"
            state = (
                np.where(column(part.wires[0]), state[::-1], state)
                if is_flip
                else part.matrix().real @ state
            )
        assert np.allclose(state[1, bits[target]], 1)
        ones, rows = np.nonzero(state**2 > 1e-28)
        bits = {w: values[rows] for w, values in bits.items() if last[w] > k or w in measured}
        bits[target], chances = ones == 1, chances[rows] * state[ones, rows] ** 2
        packed = np.ascontiguousarray(np.packbits(np.stack(list(bits.values()), axis=1), axis=1))
        keys = packed.view(f"V{packed.shape[1]}")[:, 0]
        _, rows, which = np.unique(keys, return_index=True, return_inverse=True)
        bits, chances = {w: values[rows] for w, values in bits.items()}, np.bincount(which, chances)
    return np.stack([column(wire) for wire in measured], axis=1).astype(int), chances


def summed(labels, chances):
    found = defaultdict(float)
    for name, chance in zip(labels, chances, strict=True):
        found[name] += chance
    return dict(found)


def table_of(model):
    return dict(zip(model.labels, model.probabilities, strict=True))


def gate_table(model):
    wires = list(range(model.num_wires))
    bits, chances = by_gates(model.sampler(wires), wires)
    return summed(model.decode(bits), chances)


def assert_alike(found, wanted, atol=1e-13):
    for key in itertools.chain(found, wanted):
        assert math.isclose(found.get(key, 0), wanted.get(key, 0), rel_tol=1e-9, abs_tol=atol), key
