"""The decorators that file a model with its exact answer, and the arithmetic of those answers.

Small chances are always built from sums and products of positive terms, so that they keep their
relative accuracy. "Masses" are the chances of 0, 1, 2, ... as an array.
"""

import functools
import itertools
import math

import numpy as np
from scipy import special, stats


class Batch:
    """A set of models. Each model's `traced` says whether a tracer can follow it."""

    def __init__(self):
        self.probabilities = {}
        self.risks = {}

    def probability(self, answer, *, traced=True, **keywords):
        """File a model. With `above` or `below`, the answer is a function of that threshold."""

        def register(function):
            model = _prepared(function, traced)
            chance = answer(*keywords.values()) if keywords else answer
            self.probabilities[model] = (keywords, float(chance))
            return model

        return register

    def risk(self, loss, *, traced=True, **keywords):
        """File a model with its `Loss`, which is minus the result if `side` is "low"."""

        def register(function):
            model = _prepared(function, traced)
            self.risks[model] = (keywords, loss.quantile, loss.shortfall(1 - keywords["level"]))
            return model

        return register


def _prepared(function, traced):
    @functools.wraps(function)
    def guarded(rng):
        try:
            return function(rng)
        finally:
            pass

    del guarded.__wrapped__  # Or `inspect` would look straight through the guard.
    model = function if traced else guarded
    model.traced = traced
    return model


# Chances of simple events


def over(x, mean=0.0, sd=1.0):
    """The chance that a normal draw is above x."""
    return special.ndtr((mean - x) / sd)


def under(x, mean=0.0, sd=1.0):
    """The chance that a normal draw is below x."""
    return special.ndtr((x - mean) / sd)


def either(*chances):
    """The chance of at least one of some independent events."""
    union = 0.0
    for chance in chances:
        union = union + (1 - union) * chance
    return union


def at_least(k, n, chance):
    """The chance of k or more out of n independent events that are equally likely."""
    return stats.binom.sf(k - 1, n, chance)


def blend(chance, then, otherwise):
    """The mean of `then`, which applies with the given chance, and `otherwise`."""
    return chance * then + (1 - chance) * otherwise


def with_jump(tail, chance, size):
    """The tail function of a quantity after an independent event may have added `size` to it."""
    return lambda x: blend(chance, tail(x - size), tail(x))


def enumerated(chances, outcome):
    """The mean of outcome(flags) over all patterns of independent flags with these chances."""
    return sum(
        math.prod(p if flag else 1 - p for p, flag in zip(chances, flags, strict=True))
        * outcome(flags)
        for flags in itertools.product((False, True), repeat=len(chances))
    )


# Quadrature

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def grid(low, high, panels=100, breaks=()):
    """Gauss–Legendre points and weights, with a panel's edge at each of the breaks."""
    edges = np.union1d(np.linspace(low, high, panels + 1), np.clip(breaks, low, high))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()


def integral(function, low, high, panels=100, breaks=()):
    """The integral of a function that takes arrays."""
    points, weights = grid(low, high, panels, breaks)
    return weights @ function(points)


def nodes(law, panels=100, breaks=()):
    """Values and weights that stand for a continuous law, out to tails of 1e-19."""
    cuts = np.where(
        law.cdf(breaks) < 0.5, special.ndtri(law.cdf(breaks)), -special.ndtri(law.sf(breaks))
    )
    z, weights = grid(-9, 9, panels, cuts)
    values = np.concatenate([law.ppf(under(z[z < 0])), law.isf(over(z[z >= 0]))])
    return values, weights * stats.norm.pdf(z)


def expect(law, function, panels=100, breaks=()):
    """The mean of a function, which takes arrays, of a draw from a continuous law."""
    values, weights = nodes(law, panels, breaks)
    return weights @ function(values)


# Whole numbers


def masses(values, chances=None):
    """The masses of a draw from these whole numbers, equally likely unless chances are given."""
    return np.bincount(values) / len(values) if chances is None else np.bincount(values, chances)


def binomial(n, chance):
    """The masses of a binomial count."""
    return stats.binom.pmf(np.arange(n + 1), n, chance)


def poisson(mean, terms=100):
    """The first masses of a Poisson count."""
    return stats.poisson.pmf(np.arange(terms), mean)


def added(*parts):
    """The masses of a sum of independent terms, from the masses of each."""
    return functools.reduce(np.convolve, parts, np.ones(1))


def repeated(part, n):
    """The masses of a sum of n independent copies."""
    return added(*[part] * n)


def scaled(part, factor):
    """The masses of a whole multiple."""
    return masses(factor * np.arange(len(part)), part)


def flagged(sizes, chances):
    """The masses of a sum of sizes, each of which counts with its own chance."""
    return added(*(masses([0, n], [1 - p, p]) for n, p in zip(sizes, chances, strict=True)))


def compound(count, part):
    """The masses of a sum of a drawn number of independent copies."""
    total = np.array(count[-1:])
    for mass in count[-2::-1]:
        total = np.convolve(total, part)
        total[0] += mass
    return total


def averaged(part, function):
    """The mean of a function, which takes arrays, of a whole number with these masses."""
    return part @ function(np.arange(len(part)))


def mass_above(part, x):
    """The chance that a whole number with these masses is above x."""
    return averaged(part, lambda n: n > x)


def mass_below(part, x):
    """The chance that a whole number with these masses is below x."""
    return averaged(part, lambda n: n < x)


def gamma_over(x, shape, scale=1.0):
    """The chance that a gamma draw is above x. A shape of 0 stands for an empty sum."""
    tail = stats.gamma.sf(x, np.maximum(shape, 1e-300), scale=scale)
    return np.where(np.equal(shape, 0), np.less(x, 0), tail)


# Markov chains


def reaches(goal, start, moves, steps=2**16):
    """The chance that a chain meets a state where goal(state) holds, within so many steps.

    moves(state) lists pairs of a next state and its chance. Paths that it leaves out are dropped.
    """
    states, places, links = [start], {start: 0}, []
    for row, state in enumerate(states):
        for target, chance in [(state, 1.0)] if goal(state) else moves(state):
            if target not in places:
                places[target] = len(states)
                states.append(target)
            links.append((row, places[target], chance))
    matrix = np.zeros((len(states), len(states)))
    for row, column, chance in links:
        matrix[row, column] += chance
    met = np.array([goal(state) for state in states], float)
    if steps > 1000:
        return np.linalg.matrix_power(matrix, steps)[0] @ met
    for _ in range(steps):
        met = matrix @ met
    return met[0]


def crosses(high, start, law, steps, low, at_low="held", panels=30):
    """The chance that a chain on the line passes `high` within so many steps.

    law(column of states) is the smooth law of the next state. A path that falls below `low` is
    "held" there, "dropped", or "counted" as a crossing.
    """
    points, weights = grid(low, high, panels)
    following = law(np.concatenate([[start, low], points])[:, None])
    up, down = following.sf(high).ravel(), following.cdf(low).ravel()
    kernel = following.pdf(points) * weights
    chance = np.zeros(len(up))
    for _ in range(steps):
        fallen = {"held": chance[1], "dropped": 0.0, "counted": 1.0}[at_low]
        chance = up + down * fallen + kernel @ chance[2:]
    return chance[0]


# Losses


class Loss:
    """The law of a loss L, as tail(x) = P(L > x) and excess(x) = E max(L − x, 0).

    A law made from arrays of parameters is a family, which `mixed` turns into one law.
    """

    def __init__(self, tail, excess):
        self.tail = tail
        self.excess = excess

    def quantile(self, tail_chance):
        """The least loss that is exceeded with at most this chance."""

        # Halving over the floats' bit patterns lands exactly on an atom.
        def number(bits):
            return math.copysign(np.int64(abs(bits)).view(np.float64), bits)

        high = int(np.float64(1e30).view(np.int64))
        low = -high
        while high - low > 1:
            middle = (low + high) // 2
            if self.tail(number(middle)) > tail_chance:
                low = middle
            else:
                high = middle
        return number(high)

    def shortfall(self, tail_chance):
        """The mean loss in the worst share of outcomes."""
        edge = self.quantile(tail_chance)
        return edge + float(self.excess(edge)) / tail_chance

    def mixed(self, weights):
        """The law of a member of this family, drawn with these weights."""
        return Loss(
            lambda x: np.sum(weights * self.tail(x)), lambda x: np.sum(weights * self.excess(x))
        )

    def plus(self, shift):
        """The law of L + shift."""
        return Loss(lambda x: self.tail(x - shift), lambda x: self.excess(x - shift))

    def times(self, factor):
        """The law of a positive multiple of L."""
        return Loss(lambda x: self.tail(x / factor), lambda x: factor * self.excess(x / factor))

    def layer(self, attachment, limit):
        """The law of min(max(L − attachment, 0), limit)."""

        def tail(x):
            return np.where(x < 0, 1.0, self.tail(attachment + x) * (x < limit))

        def excess(x):
            inside = self.excess(attachment + np.clip(x, 0, limit))
            return inside - self.excess(attachment + limit) + np.maximum(-x, 0)

        return Loss(tail, excess)

    def unless(self, chance, other):
        """The law of a loss that follows `other` with the given chance, and else this law."""
        return Loss(
            lambda x: blend(chance, other.tail(x), self.tail(x)),
            lambda x: blend(chance, other.excess(x), self.excess(x)),
        )


def fixed_loss(value):
    """A loss that is certain."""
    return Loss(lambda x: 1.0 * (value > x), lambda x: np.maximum(value - x, 0))


def whole_loss(part):
    """A loss in whole numbers with these masses."""
    return fixed_loss(np.arange(len(part))).mixed(part)


def normal_loss(mean, sd):
    """A normal loss."""
    return Loss(
        lambda x: over(x, mean, sd),
        lambda x: sd * stats.norm.pdf((x - mean) / sd) + (mean - x) * over(x, mean, sd),
    )


def lognormal_loss(mu, sigma):
    """A loss whose logarithm is normal."""

    def tail(x, tilt=0.0):
        return over(np.log(np.maximum(x, 1e-300)), mu + tilt, sigma)

    return Loss(tail, lambda x: np.exp(mu + sigma**2 / 2) * tail(x, sigma**2) - x * tail(x))


def gamma_loss(shape, scale):
    """A gamma loss. A shape of 0 stands for no loss."""
    return Loss(
        lambda x: gamma_over(x, shape, scale),
        lambda x: shape * scale * gamma_over(x, shape + 1, scale) - x * gamma_over(x, shape, scale),
    )


def pareto_loss(index, scale):
    """A loss of scale * rng.pareto(index), which starts at 0."""

    def tail(x):
        return (1 + np.maximum(x, 0) / scale) ** -index

    def excess(x):
        if index <= 1:
            return math.inf
        return (scale + np.maximum(x, 0)) * tail(x) / (index - 1) + np.maximum(-x, 0)

    return Loss(tail, excess)


def smooth_loss(tail, top):
    """A loss from a smooth tail function that takes arrays, and has died away by `top`."""
    return Loss(tail, lambda x: integral(tail, x, top, 200))
