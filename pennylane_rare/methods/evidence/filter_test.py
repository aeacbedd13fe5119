"""The filter test: a sequential test of one event, from searches for that event.

Against each cell stands a ratio: the mean likelihood of the event's outcomes over the cells on the
band's other side, over an upper bound of that likelihood within the cell. If the event lies in the
cell, the ratio is a supermartingale, whichever filters are chosen. So it ever reaches 1/α with a
chance of at most α (Ville's inequality). A verdict needs that of every cell on one side.

Events with the same outcomes so far share a *node*, and so share the arithmetic.
"""

import numpy as np

from ...execution.box import Tests
from ...qsp.fixed_point import miss_range
from .angle import QUARTER, Angle, NewAngle
from .band import COMMON, OPEN, RARE, Band
from .budget import ErrorBudget, Ranking

ROUNDING = 1e-15  # of a chance
_TINY = 1e-300


class ChanceCells:
    """Slices of the angles from 0 to π/2, with a border at each edge of the band.

    Args:
        below, inside, above: Further borders, as rising angles on each side of the band and in it.

    Attributes:
        borders: The probabilities at the cells' ends.
        widths, angles: Each cell's width, and the angle in its middle.
        chances: The probability in its middle.
        rare: The cells of rare events.
        common: The cells of common events.
        lower: Whether each cell lies below the middle of the band.
    """

    def __init__(
        self, band: Band, below: np.ndarray, inside: np.ndarray, above: np.ndarray
    ) -> None:
        low, high = band.angles
        ends = np.concatenate([[0], below, [low], inside, [high], above, [np.pi / 2]])
        self.borders, self.widths = np.sin(ends) ** 2, np.diff(ends)
        self.angles = (ends[1:] + ends[:-1]) / 2
        self.chances, self.lower = np.sin(self.angles) ** 2, self.angles < (low + high) / 2
        self.rare, self.common = slice(len(below) + 1), slice(len(ends) - len(above) - 2, None)


class Filters:
    """The filters of `qsp.fixed_point` that a test may use (rows), against the cells (columns).

    Args:
        survival: For each filter, the least chance that its circuit runs with no error.
        guesses: How often each filter is thought to miss an event of each cell. They are bets,
            and need not be right.

    Attributes:
        least, most: Bounds on the chance of a miss, over the whole cell.
    """

    def __init__(
        self,
        cells: ChanceCells,
        lengths: np.ndarray,
        edges: np.ndarray,
        survival: np.ndarray,
        guesses: np.ndarray,
    ) -> None:
        self.cells, self.lengths, self.edges = cells, lengths, edges
        self.guesses = guesses.clip(ROUNDING, 1 - ROUNDING)
        least, most = miss_range(lengths[:, None], edges[:, None], cells.borders)
        # An error may read as a miss or as a hit, so it can pass for neither verdict.
        whole = survival[:, None]
        least, most = whole * least, whole * most + (1 - whole)
        self.least, self.most = (least - ROUNDING).clip(0, 1), (most + ROUNDING).clip(0, 1)


# The test that ends whatever a plan did before: amplitude estimation of one event.
#
# The interval for the event's angle shrinks with each look, and once it is narrower than the band
# it lies clear of one edge. That takes O(log(1/α) / width of the band) calls at the error chance α.


class Fallback:
    """Verdicts by amplitude estimation, in circuits of up to ``longest`` calls.

    The budget bounds the chance of any wrong one.

    Args:
        looks: The scale on which the budget is shared among events.

    Attributes:
        angles: The interval of each event that has entered.
    """

    def __init__(
        self,
        band: Band,
        budget: ErrorBudget,
        looks: int,
        new_angle: NewAngle,
        longest: float,
    ) -> None:
        self._edges, self._error_chances = band.angles, budget.looks(looks)
        self._new_angle, self.longest = new_angle, longest
        self.angles: dict[int, Angle] = {}

    def enter(self, entry: int) -> None:
        """Start an estimate of this event's angle, unless it has one."""
        if entry not in self.angles:
            self.angles[entry] = self._new_angle(next(self._error_chances), 0.0, QUARTER)

    def next_look(self, entry: int) -> tuple[int, int]:
        """The length and the shots that the event needs next."""
        return self.angles[entry].next_look(longest=self.longest)

    def observe(self, entry: int, hits: int) -> int:
        """The verdict, given the hits of the event's `next_look`."""
        angle, (low, high) = self.angles[entry], self._edges
        length, shots = self.next_look(entry)
        angle.observe(length, hits, shots)
        if angle.high <= high:
            return RARE
        return COMMON if angle.low > low else OPEN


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
