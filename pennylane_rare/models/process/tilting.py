"""The β-mapping, and the exponent of the rare mass that follows from it.

The sum of P^β over trajectories of length L grows as 2^(L·Λ(β)). Each class of states with a loop
has a Λ of its own, and that of a transient class can be the largest.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.csgraph import breadth_first_order

from ...arguments import marked
from . import chains

_MIN_BETA = -4096
_TIE = 1e-13  # growth rates closer than this, relatively, differ by rounding alone


class TiltedTail(NamedTuple):
    """The paper's β and μ for one rarity."""

    beta: float
    mu: float


class _Rates(NamedTuple):
    """Bits per symbol of the trajectories that are typical of one class, tilted."""

    growth: float
    entropy: float
    surprise: float


def tilted(transitions: np.ndarray, beta: float) -> np.ndarray:
    """The transitions of long trajectories that are weighted by P^β, from every state.

    A step into states whose weights grow more slowly has a vanishing share, so it is left out.
    """
    _require_unifilar(transitions)
    logs = chains.log(transitions)
    logs[transitions > 0] *= beta
    steps = np.logaddexp.reduce(logs, axis=0)
    growth, gauge = np.full(len(steps), -np.inf), np.zeros(len(steps))
    for states in chains.ordered_classes(steps > -np.inf):
        block, own = steps[np.ix_(states, states)], -np.inf
        exits = np.setdiff1d(np.flatnonzero((steps[states] > -np.inf).any(axis=0)), states)
        if (block > -np.inf).any():
            gauge[states] = vector = chains.perron(block)
            own = (np.logaddexp.reduce(block + vector, axis=1) - vector).max()
        growth[states] = fastest = growth[exits].max(initial=own)
        floor = fastest - _TIE * (1 + abs(fastest))
        kept = exits[(growth[exits] >= floor) & (own < floor)]
        logs[:, states[:, None], np.setdiff1d(exits, kept)] = -np.inf
        if len(kept):
            leaving = np.logaddexp.reduce(steps[np.ix_(states, kept)] + gauge[kept], axis=1)
            gauge[states] = chains.path_sums(block - fastest, leaving - fastest)
    return chains.normalised(logs + gauge)


def tail(transitions: np.ndarray, starts: np.ndarray, rarity: float) -> TiltedTail:
    """β and μ for trajectories from any of the states ``starts``.

    With u bits per symbol at the threshold, μ is the least β + Λ(β)/u for β ≤ 1. A trajectory can
    share its time among classes that lead to each other, which gives the largest of their Λ. One
    constraint needs at most two of them, so the best such pair decides.
    """
    _require_unifilar(transitions)
    matrix = transitions.sum(axis=0)
    chains.recurrent_states(matrix)
    loops, pairs = _loops(matrix > 0, starts)

    @cache
    def rates(loop: int, beta: float) -> _Rates:
        return _rates(transitions[:, loops[loop][:, None], loops[loop]], beta)

    typical = rates(0, 1.0).surprise
    if typical == 0:
        raise ValueError("No trajectory is rare: the process has an entropy rate of 0.")
    if rarity == 1:
        return TiltedTail(1.0, 1.0)

    def excess(pair: Sequence[int], beta: float) -> float:
        return max(rates(loop, beta) for loop in pair).surprise / typical - rarity

    def bound(pair: Sequence[int], beta: float) -> TiltedTail:
        top = max(rates(loop, beta) for loop in pair)
        return TiltedTail(beta, (top.entropy / typical - beta * excess(pair, beta)) / rarity)

    best, reached = TiltedTail(1.0, -math.inf), 0.0
    for pair in pairs:
        if bound(pair, best.beta).mu <= best.mu:
            continue
        low = 0.0
        while excess(pair, low) < 0 and low > _MIN_BETA:
            low = 4 * min(low, -0.25)
        if excess(pair, low) < 0:
            reached = max(reached, rarity + excess(pair, low))
        elif excess(pair, 1.0) < 0:  # or else the pair with the recurrent class is better
            # Where two classes take turns, the root is a jump, which takes more steps.
            root = brentq(partial(excess, pair), low, 1, xtol=1e-13, maxiter=1000)
            best = max(best, bound(pair, root), key=lambda found: found.mu)
    if best.mu == -math.inf:
        raise ValueError(
            marked(
                f"No long trajectory is rare at `rarity={rarity:g}`: the least likely ones have "
                f"a rarity of {reached:.6g}. Lower `rarity`."
            )
        )
    return best


def _loops(edges: np.ndarray, starts: np.ndarray) -> tuple[list[np.ndarray], list[tuple[int, int]]]:
    """The classes with a loop after ``starts``, recurrent first, and pairs that a path visits."""
    graph = sparse.csr_array(edges)

    def after(state: int) -> set[int]:
        return set(breadth_first_order(graph, state, return_predecessors=False).tolist())

    seen: set[int] = set()
    for start in starts.tolist():
        if start not in seen:
            seen |= after(start)
    loops = [c for c in chains.ordered_classes(edges) if c[0] in seen and edges[np.ix_(c, c)].any()]
    ahead = [after(states[0]) for states in loops]
    pairs = itertools.combinations(range(len(loops)), 2)
    linked = [(late, early) for late, early in pairs if loops[late][0] in ahead[early]]
    return loops, linked or [(0, 0)]


def _rates(block: np.ndarray, beta: float) -> _Rates:
    steps = tilted(block, beta)
    weights = chains.stationary(steps.sum(axis=0))
    costs = -np.log2(block, out=np.zeros_like(block), where=block > 0)
    bits = float(weights @ chains.entropy(steps.sum(axis=2).T))
    surprise = float(weights @ (steps * costs).sum(axis=(0, 2)))
    return _Rates(bits - beta * surprise, bits, surprise)


def _require_unifilar(transitions: np.ndarray) -> None:
    if not chains.is_unifilar(transitions):
        raise ValueError(
            "The β-mapping needs a unifilar process, in which state and symbol fix the next state."
        )
