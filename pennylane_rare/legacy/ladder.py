"""Sequential tests of known events, by ever longer filters.

Each event climbs until its outcomes rule out every common probability, or every rare one. The next
filter is the one that promises the most evidence per call. Events with the same outcomes so far
share a *node*, and so share the work of choosing.
"""

import math
from functools import lru_cache

import numpy as np

from ..execution.box import Tests
from ..methods.evidence.band import COMMON, MIN_THRESHOLD, OPEN, RARE, Band
from ..qsp.fixed_point import miss, miss_range
from .cells import Cells, cells_of
from .depth import UNLIMITED, Depth
from .statistics import share

_ROUNDING = 1e-15
_DEPTHS = (1, 2, 4, 7)  # of the filters' stop bands: the ripple is 1 / cosh²(depth)
_CHUNK = 256  # nodes whose arrays stay in the cache
# A job is charged this many calls × √Δ, so that no event climbs through dozens of tiny filters.
_TOLL = 0.15
_HASTE = 0.03  # and at least this share of the bill so far


class Rungs:
    """The filters to choose from, and how often each misses an event of each cell.

    Attributes:
        misses: In the middle of the cell.
        least, most: Bounds over the whole cell.
    """

    def __init__(self, band: Band, depth: Depth) -> None:
        (low, high), cells = band.angles, cells_of(band)
        if band.rare < MIN_THRESHOLD or 4 / (high - low) > 2**62:
            raise ValueError(
                f"threshold={band.rare:g} is below the limit of {MIN_THRESHOLD:g}, or margin is so "
                "small that a filter would take over 2^62 calls. Raise threshold or margin."
            )
        # Plain rounds tell the edges apart only at the right lengths, so they are offered densely.
        plain = _odd(min(0.1 / low, 1 / (high - low)), 3.2 / (high - low), 0.04)
        wide = _odd(min(1e-3 / low, depth.longest / 30), 10 / high, 0.2)
        if depth.longest < max(plain[-1], wide[-1]):
            ends = (np.append(each, int(depth.longest) - 1 | 1) for each in (plain, wide))
            plain, wide = (np.unique(each[each <= depth.longest]) for each in ends)
        longer = wide[wide > 1]
        self.lengths = np.concatenate([np.union1d(plain, wide), *[longer] * len(_DEPTHS)])
        edges = np.tanh(np.divide.outer(_DEPTHS, longer)).ravel() ** 2
        self.edges = np.pad(edges, (len(self.lengths) - len(edges), 0))
        filters = self.lengths[:, None], self.edges[:, None]
        surely, likely = depth.survival(self.lengths)[..., None]
        misses = likely * miss(*filters, cells.chances) + 0.75 * (1 - likely)
        self.misses = misses.clip(_ROUNDING, 1 - _ROUNDING)
        # An error may read as a miss or as a hit, so it can pass for neither verdict.
        least, most = miss_range(*filters, cells.cuts)
        least, most = surely * least, surely * most + (1 - surely)
        self.least, self.most = (least - _ROUNDING).clip(0, 1), (most + _ROUNDING).clip(0, 1)

    def speeds(self, cells: Cells) -> np.ndarray:
        """The most nats for a call that each cell gives against the far edge of the band."""
        edge = np.where(cells.lower, cells.common.start, cells.rare.stop - 1)
        theirs = self.misses.clip(self.least[:, edge], self.most[:, edge])
        return (_divergence(self.misses, theirs) / self.lengths[:, None]).max(axis=0) + 1e-300


_rungs = lru_cache(maxsize=16)(Rungs)


def _odd(start: float, stop: float, step: float) -> np.ndarray:
    sizes = np.exp(np.arange(math.log(start), math.log(stop), step))
    return np.unique(sizes.astype(np.int64) | 1)


def expected_calls(band: Band, angles: np.ndarray, keep: float, drop: float) -> np.ndarray:
    """About what a verdict costs, for these nats of evidence. It is a fit to runs of the ladder."""
    low, high = band.angles
    rate = np.maximum((high - angles) / keep, (angles - low) / (1.2 * drop))
    return 1 / rate


class Ladder:
    """Verdicts on events, of which none is wrong but with the chance ``risk``.

    Args:
        expected: About how many rare events will come. It only shapes how the risk is shared out.

    Attributes:
        slowness: For each cell, about how much the ``depth`` multiplies its `expected_calls`.
        verdicts: One for each event, in the order of `enter`.
        nodes: The node of each event, or −1 once it has left.
        fits: For each node, the log-likelihood of its outcomes in the middle of each cell.
        spent: The calls of one event of each node.
    """

    def __init__(self, band: Band, risk: float, expected: float, depth: Depth = UNLIMITED) -> None:
        self._band, self._cells, self._rungs = band, cells_of(band), _rungs(band, depth)
        self.slowness: np.ndarray | float = 1.0
        if depth != UNLIMITED:
            ideal, own = (
                each.speeds(cells_of(band)) for each in (_rungs(band, UNLIMITED), self._rungs)
            )
            self.slowness = ideal / own.clip(1e-12 * ideal, ideal)
        self._risk, self._scale = risk, math.sqrt(expected)
        self.verdicts, self.nodes = np.zeros(0, np.int8), np.zeros(0, int)
        size, cells = len(self._cells.prior), self._cells
        self.fits, self.spent = np.zeros((0, size)), np.zeros(0)
        # The likelihood's upper bound on each cell, and the most evidence against each so far.
        self._bounds, self._peaks = np.zeros((0, size)), np.zeros((0, size))
        self._sides = [
            (slice(cells.common.start), cells.common),
            (slice(cells.rare.stop, None), cells.rare),
        ]
        self._rounds = np.zeros(0, int)

    def levels(self, others: np.ndarray | float, rare: np.ndarray | float) -> np.ndarray:
        """The nats needed to keep and to drop an event, after this many events of either kind."""
        shares = share(others, 4 * self._scale, 0.5), share(rare, self._scale / 2, 0.5)
        return -np.log(self._risk / 2 * np.array(shares))

    def _own_levels(self, events: np.ndarray) -> np.ndarray:
        # Open events count on both sides, so a rank is never below the true one.
        ranks = (np.cumsum(self.verdicts != kind)[events] - 1 for kind in (RARE, COMMON))
        return self.levels(*ranks)

    def enter(self, count: int) -> np.ndarray:
        """The numbers of ``count`` new events."""
        self.verdicts = np.pad(self.verdicts, (0, count))
        self.nodes = np.pad(self.nodes, (0, count), constant_values=len(self.spent))
        self.fits, self._bounds, self._peaks = (
            np.pad(rows, [(0, 1), (0, 0)]) for rows in (self.fits, self._bounds, self._peaks)
        )
        self.spent, self._rounds = np.append(self.spent, 0), np.append(self._rounds, 0)
        return np.arange(len(self.nodes) - count, len(self.nodes))

    def leave(self, events: np.ndarray) -> None:
        """Forget the outcomes of events that are settled, here or otherwise."""
        self.nodes[events] = -1

    def propose(self, events: np.ndarray, paid: float = 0) -> Tests:
        """The next test of each of these open events, in a run that has ``paid`` so many calls."""
        nodes, which = np.unique(self.nodes[events], return_inverse=True)
        levels = np.zeros((2, len(nodes)))
        for row, own in zip(levels, self._own_levels(events), strict=True):
            np.maximum.at(row, which, own)
        # Where few events are kept, the rest must not pay for jobs.
        kept = (np.count_nonzero(self.verdicts == RARE) + 1) / len(self.verdicts)
        toll = _TOLL * min(max(4 * kept, 0.02), 1) / self._band.angles[0]
        # The last few events take long strides, since they cost little beside the rest.
        toll = max(toll, _HASTE * paid / len(events))
        chosen = [
            self._choose(nodes[k : k + _CHUNK], levels[:, k : k + _CHUNK], toll)
            for k in range(0, len(nodes), _CHUNK)
        ]
        self._rung, self._shots = np.zeros((2, len(self.spent)), np.int64)
        self._rung[nodes], self._shots[nodes] = np.concatenate(chosen, axis=1)
        rungs, shots = self._rung[nodes[which]], self._shots[nodes[which]]
        return Tests(self._rungs.lengths[rungs], self._rungs.edges[rungs], shots)

    def _choose(self, nodes: np.ndarray, levels: np.ndarray, toll: float) -> np.ndarray:
        """The rung and the shots for each node."""
        cells, rungs, fits = self._cells, self._rungs, self.fits[nodes]
        belief = _exp(fits - fits.max(axis=1, keepdims=True)) * cells.prior
        lower = belief[:, cells.lower].sum(axis=1, keepdims=True) / belief.sum(
            axis=1, keepdims=True
        )
        evidence = self._evidence(fits, self._bounds[nodes])
        distances = (cells.angles / np.mean(self._band.angles) - 1) ** 2
        # Filters far shorter than those already paid have nothing left to tell.
        shortest = min(self.spent[nodes].min(), rungs.lengths.max()) / 30
        (useful,) = np.nonzero(rungs.lengths >= shortest)
        lengths, misses, least, most = (
            each[useful] for each in (rungs.lengths, rungs.misses, rungs.least, rungs.most)
        )
        parts = []
        for (own, other), level, chance in zip(
            self._sides, levels, (lower, 1 - lower), strict=True
        ):
            alive = self._peaks[nodes, other] < level[:, None]
            lacking = np.where(alive, level[:, None] - evidence[:, other], -np.inf)
            worst = lacking.max(axis=1, keepdims=True)
            # Far cells are cheap to rule out, and would alias the long filters, so they go first.
            rivals = _exp(lacking - worst) * distances[other]
            rivals /= rivals.sum(axis=1, keepdims=True)
            ours = belief[:, own] / belief[:, own].sum(axis=1, keepdims=True) @ misses[:, own].T
            theirs = ours.clip(rivals @ least[:, other].T, rivals @ most[:, other].T)
            parts.append((chance, _divergence(ours, theirs), worst + 0.5))
        # One filter repeated is less telling than several, so a job goes only part of the way.
        part = 0.25 * np.maximum(self._rounds[nodes, None] / 13, 1) ** 2
        wanted = part / (sum(chance * gain / need for chance, gain, need in parts) + 1e-30)
        afforded = np.floor((part * self.spent[nodes, None] + toll) / lengths)
        shots = np.maximum(np.minimum(np.ceil(wanted), afforded), 1)
        worth = shots**0.7
        progress = sum(chance * np.minimum(gain * worth, need) for chance, gain, need in parts)
        best = (progress / (shots * lengths + toll)).argmax(axis=1)
        return np.stack([useful[best], shots[np.arange(len(nodes)), best]]).astype(np.int64)

    def _evidence(self, fits: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Against each cell: the log-likelihood of all on its other side, less its own bound."""
        top, prior = fits.max(axis=1, keepdims=True), self._cells.prior
        likelihoods, evidence = np.exp(fits - top), top - bounds
        for own, other in self._sides:
            mean = likelihoods[:, own] @ prior[own] / prior[own].sum()
            evidence[:, other] += np.log(mean + 1e-300)[:, None]
        return evidence

    def observe(self, events: np.ndarray, hits: np.ndarray) -> None:
        """Take the outcomes of the tests just proposed, and give the verdicts that they allow."""
        found = np.zeros(len(self.nodes), np.int64)
        found[events] = hits + 1
        (live,) = np.nonzero(self.nodes >= 0)
        values, ranks = np.unique(found[live], return_inverse=True)
        pairs, self.nodes[live] = np.unique(
            self.nodes[live] * len(values) + ranks, return_inverse=True
        )
        parents, found = pairs // len(values), values[pairs % len(values)]
        rung, shots = self._rung[parents], np.where(found, self._shots[parents], 0)
        misses, tried = np.where(found, shots - found + 1, 0)[:, None], shots[:, None]

        def likelihood(chances: np.ndarray) -> np.ndarray:
            logs = (np.log(np.maximum(each, 1e-300)) for each in (chances, 1 - chances))
            return misses * next(logs) + (tried - misses) * next(logs)

        rungs = self._rungs
        likeliest = (misses / np.maximum(tried, 1)).clip(rungs.least[rung], rungs.most[rung])
        self.fits = self.fits[parents] + likelihood(rungs.misses[rung])
        self._bounds = self._bounds[parents] + likelihood(likeliest)
        self._peaks = np.maximum(self._peaks[parents], self._evidence(self.fits, self._bounds))
        self.spent = self.spent[parents] + shots * rungs.lengths[rung].astype(float)
        self._rounds = self._rounds[parents] + (shots > 0)
        weakest = np.array([self._peaks[:, other].min(axis=1) for _, other in self._sides])
        # A verdict lowers the ranks of later events, which may settle those too.
        while len(live):
            keep, drop = weakest[:, self.nodes[live]] >= self._own_levels(live)
            if not (settled := keep | drop).any():
                break
            self.verdicts[live] = np.select([keep, drop], [RARE, COMMON], OPEN)
            live = live[~settled]


def _exp(logs: np.ndarray) -> np.ndarray:
    """Weights that steer. Products of subnormal numbers would be many times slower."""
    return np.exp(np.maximum(logs, -200))


def _divergence(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The nats that one shot is expected to give."""
    ours, theirs = (chance.clip(_ROUNDING, 1 - _ROUNDING) for chance in (ours, theirs))
    return ours * np.log(ours / theirs) + (1 - ours) * np.log((1 - ours) / (1 - theirs))
