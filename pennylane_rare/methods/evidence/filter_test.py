"""The filter test: a sequential test of one event, from searches for that event.

Against each cell stands a ratio: the mean likelihood of the event's outcomes over the cells on the
band's other side, over an upper bound of that likelihood within the cell. If the event lies in the
cell, the ratio is a supermartingale, whichever filters are chosen. So it ever reaches 1/α with a
chance of at most α (Ville's inequality). A verdict needs that of every cell on one side.

Events with the same outcomes so far share a *node*, and so share the arithmetic.
"""

import numpy as np

from ...execution.box import Tests
from .band import COMMON, OPEN, RARE
from .budget import ErrorBudget, Ranking
from .fallback import Fallback
from .filters import Filters

_TINY = 1e-300


class FilterTest:
    """Verdicts from filters, on events that are known by their *entries*.

    The budget bounds the chance of any wrong one.

    Args:
        weights: Of the cells, in the mean likelihood.
        rankings: How the chances of a wrong keep and of a wrong drop are shared among the events.

    Attributes:
        sides: To keep and to drop: the cells that are bet on, and those that must be ruled out.
        verdicts, nodes: Of each entry. The node is −1 once it has left.
        fits: For each node and cell, the log-likelihood by the filters' guesses.
        bounds: An upper bound on the true log-likelihood in the cell.
        peaks: The most `evidence` against the cell so far.
        spent, jobs: For each node, the calls and the jobs that one of its events has taken.
    """

    def __init__(
        self,
        filters: Filters,
        weights: np.ndarray,
        budget: ErrorBudget,
        rankings: tuple[Ranking, Ranking],
        fallback: Fallback,
    ) -> None:
        self.filters = filters
        self.fallback = fallback
        self._weights = weights
        cells = filters.cells
        self._keep, self._drop = map(ErrorBudget.by_rank, budget.split(2), rankings)
        self.sides = [
            (slice(cells.common.start), cells.common),
            (slice(cells.rare.stop, None), cells.rare),
        ]
        self.verdicts, self.nodes = np.zeros(0, np.int8), np.zeros(0, int)
        self.fits = self.bounds = self.peaks = np.zeros((0, len(weights)))
        self.spent, self.jobs = np.zeros(0), np.zeros(0, int)

    def levels(self, others: np.ndarray | float, rare: np.ndarray | float) -> np.ndarray:
        """The nats needed to keep and to drop an event, after this many events of either kind."""
        return np.array([self._keep.nats(others), self._drop.nats(rare)])

    def levels_of(self, entries: np.ndarray) -> np.ndarray:
        """The `levels` of these entries.

        Open events count on both sides, so no rank is below the true one.
        """
        ranks = (np.cumsum(self.verdicts != kind)[entries] - 1 for kind in (RARE, COMMON))
        return self.levels(*ranks)

    def enter(self, count: int) -> np.ndarray:
        """The entries of ``count`` new events, which start in one new node."""
        self.verdicts = np.pad(self.verdicts, (0, count))
        self.nodes = np.pad(self.nodes, (0, count), constant_values=len(self.spent))
        self.fits, self.bounds, self.peaks = (
            np.pad(rows, [(0, 1), (0, 0)]) for rows in (self.fits, self.bounds, self.peaks)
        )
        self.spent, self.jobs = np.append(self.spent, 0), np.append(self.jobs, 0)
        return np.arange(len(self.nodes) - count, len(self.nodes))

    def leave(self, entries: np.ndarray) -> None:
        """Forget the outcomes of events that are settled, here or otherwise."""
        self.nodes[entries] = -1

    def circuits(self, entries: np.ndarray, choice: np.ndarray) -> Tests:
        """What to run for these entries, given a ``choice`` of filter and shots for each node."""
        rows, shots = choice[:, self.nodes[entries]]
        tests = Tests(self.filters.lengths[rows], self.filters.edges[rows], shots)
        for k in self._fallen_back(entries):
            tests.lengths[k], tests.shots[k] = self.fallback.next_look(entries[k])
            tests.edges[k] = 0
        return tests

    def observe(self, entries: np.ndarray, choice: np.ndarray, hits: np.ndarray) -> None:
        """Take the hits of those `circuits`, and give the verdicts that they allow."""
        outcomes = np.full(len(self.nodes), -1, np.int64)  # −1 for no filter of the choice
        outcomes[entries] = hits
        for k in self._fallen_back(entries):
            self.verdicts[entries[k]] = self.fallback.observe(entries[k], int(hits[k]))
            outcomes[entries[k]] = -1
        parents, hits = self._branch(outcomes)
        rows, shots = choice[:, parents]
        self._update(parents, rows, shots * (hits >= 0), hits.clip(0))
        self._settle()

    def evidence(self, fits: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """The nats against each cell: the log of the ratio that the module's docstring defines."""
        top, weights = fits.max(axis=1, keepdims=True), self._weights
        likelihoods, evidence = np.exp(fits - top), top - bounds
        for own, other in self.sides:
            mean = likelihoods[:, own] @ weights[own] / weights[own].sum()
            evidence[:, other] += np.log(mean + _TINY)[:, None]
        return evidence

    def _fallen_back(self, entries: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(entries, list(self.fallback.angles)))

    def _branch(self, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Part each node by its events' outcomes. Returns each new node's parent and outcome."""
        (live,) = np.nonzero(self.nodes >= 0)
        values, which = np.unique(outcomes[live], return_inverse=True)
        keys = self.nodes[live] * len(values) + which
        pairs, self.nodes[live] = np.unique(keys, return_inverse=True)
        return pairs // len(values), values[pairs % len(values)]

    def _update(
        self, parents: np.ndarray, rows: np.ndarray, shots: np.ndarray, hits: np.ndarray
    ) -> None:
        """Add each node's latest outcome to the likelihoods of its parent."""
        filters, misses, tried = self.filters, (shots - hits)[:, None], shots[:, None]

        def likelihood(chances: np.ndarray) -> np.ndarray:
            of_miss, of_hit = (np.log(np.maximum(each, _TINY)) for each in (chances, 1 - chances))
            return misses * of_miss + (tried - misses) * of_hit

        likeliest = (misses / np.maximum(tried, 1)).clip(filters.least[rows], filters.most[rows])
        self.fits = self.fits[parents] + likelihood(filters.guesses[rows])
        self.bounds = self.bounds[parents] + likelihood(likeliest)
        self.peaks = np.maximum(self.peaks[parents], self.evidence(self.fits, self.bounds))
        self.spent = self.spent[parents] + shots * filters.lengths[rows].astype(float)
        self.jobs = self.jobs[parents] + (shots > 0)

    def _settle(self) -> None:
        """Give the verdicts that the evidence allows.

        A verdict lowers the ranks of later events, which may settle those too.
        """
        weakest = np.array([self.peaks[:, other].min(axis=1) for _, other in self.sides])
        (live,) = np.nonzero((self.nodes >= 0) & (self.verdicts == OPEN))
        while len(live):
            keep, drop = weakest[:, self.nodes[live]] >= self.levels_of(live)
            if not (settled := keep | drop).any():
                break
            self.verdicts[live] = np.select([keep, drop], [RARE, COMMON], OPEN)
            live = live[~settled]
