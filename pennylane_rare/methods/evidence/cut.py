"""The cut: one count that settles every event at once, for runs of many shots.

The count test is right on all events, which takes long where thousands crowd the band. The cut may
be wrong on a small share of the rare mass.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import pdtr, pdtrc

from .band import COMMON, RARE, Band
from .budget import ErrorBudget
from .intervals import count_at_most, mean_at_least, mean_at_most

_TINY = 1e-300


# When a cut on the counts may close: bounds on the mass that it would judge wrongly.
#
# At a look of *time* t, the count of an event is Poisson with the mean tP, and independent of all
# others. The *wrong mass* of a look is that of the events which it, or any later look, would judge
# wrongly. A rare event is given one count more than it has, since it may be a candidate too.


class Tally(Protocol):
    """The counts at one look. The candidates are the counted draws, or a source's plain draws."""

    def events(self, most: np.ndarray) -> np.ndarray:
        """How many events were counted from once to ``most`` times."""

    def candidates(self, most: np.ndarray) -> np.ndarray:
        """How many candidates show an event that was counted up to ``most`` times."""


class CutDesign(NamedTuple):
    """What is fixed before the first draw.

    Attributes:
        cuts: For each look, the highest count that it keeps.
        widths: Of the windows of counts that are tried.
        caps: Multiples of the common edge, that are tried as the weight of the heaviest error.
    """

    cuts: np.ndarray
    widths: np.ndarray
    caps: np.ndarray


class Promises(NamedTuple):
    """The samples of a run, the share of the rare mass that errors may touch, and their source."""

    shots: int
    tolerance: float
    has_source: bool


class CutBounds:
    """The rule by which a look closes the cut.

    Args:
        of_bounds: For the chance that any bound from the counts fails, at any look.
        of_errors: For what the wrong mass takes from each of the two promises.

    Attributes:
        times: Of the looks. At each, a count of the cut is equally likely at both edges.
    """

    def __init__(
        self,
        band: Band,
        design: CutDesign,
        promises: Promises,
        of_bounds: ErrorBudget,
        of_errors: ErrorBudget,
    ) -> None:
        self.band, self.design, self.promises = band, design, promises
        self.times = design.cuts / band.logarithmic_mean
        # For each look and width: a window at each edge, and the strays. Then the rare draws.
        bounds = len(design.cuts) * (3 * len(design.widths) + 1)
        self._nats, self._allowed = -math.log(of_bounds.each_of(bounds)), of_errors.spend()

    def suffices(self, look: int, tally: Tally, source_draws: float = 0) -> bool:
        """Whether this look keeps both promises, if the bounds from its ``tally`` hold."""
        has_source = self.promises.has_source
        mass = (
            self._source_mass(look, tally, source_draws) if has_source else self._mass(look, tally)
        )
        if mass <= 0:
            return False
        mean = self._mean_error(look, tally, mass) + _TINY
        of_samples, of_runs = mean, mean / self.promises.tolerance  # by Markov's inequality
        if not has_source:
            of_samples += self._deviation(look, mean, mass) / math.sqrt(self.promises.shots)
            of_runs = min(of_runs, self._chance_of_excess(look, mean, mass))
        return max(of_samples, of_runs) <= self._allowed

    def _low_counts(self, look: int) -> tuple[np.ndarray, np.ndarray]:
        """Some low counts; and for each, the most *strays*: events above Δ that stay within it."""
        at_edge = self.times[look] * self.band.rare
        counts = (math.ceil(at_edge) - self.design.widths).clip(0)
        # Fewer than 1/Δ events lie above Δ.
        return counts, count_at_most(pdtr(counts, at_edge) / self.band.rare, self._nats)

    def _mass(self, look: int, tally: Tally) -> float:
        """A lower bound on the rare mass. Its draws are Poisson, with the mean time × mass."""
        counts, strays = self._low_counts(look)
        rare_draws = (tally.candidates(counts) - counts * strays).max()
        return mean_at_least(rare_draws, self._nats) / self.times[look]

    def _source_mass(self, look: int, tally: Tally, draws: float) -> float:
        """A lower bound on the rare mass, from the source's draws within a count with no stray.

        However many draws are made, 2^hits × exp(−mass × draws) is a supermartingale.
        """
        counts, strays = self._low_counts(look)
        hits = tally.candidates(counts)[strays == 0].max(initial=0)
        return float((hits * math.log(2) - self._nats) / max(draws, 1))

    def _misjudging_chance(self, look: int) -> float:
        """The most chance that an event at an edge is judged wrongly, by this look or a later one.

        The likelihood ratio of the two edges is a martingale. It is 1 at every cut, so from a value
        r below 1 it gets there with a chance of at most r (Ville's inequality).
        """
        cut, time = self.design.cuts[look], self.times[look]
        return float(pdtrc(cut - 1, time * self.band.rare) + pdtr(cut, time * self.band.common))

    def _mean_error(self, look: int, tally: Tally, mass: float) -> float:
        """An upper bound on the mean wrong mass, as a share of a rare mass of at least ``mass``.

        In the worst case, all mass lies at the band's edges. Without a source the counts can show
        that it does not: an event's mean wrong mass, over its chance of a count in a window beside
        the cut, is largest at the edge. docs/algorithm.md shows that by a change of measure.
        """
        at_rare_edge, at_common_edge = mass, 1.0
        if not self.promises.has_source:
            cuts, widths = np.broadcast_arrays(self.design.cuts[look], self.design.widths)
            below, above = ((cuts - widths).clip(0), cuts), (cuts, cuts + widths)
            at_rare_edge = min(self._mass_at(self.band.rare, look, tally, *below), mass)
            at_common_edge = min(self._mass_at(self.band.common, look, tally, *above), 1)
        return self._misjudging_chance(look) * (at_rare_edge + at_common_edge) / mass

    def _mass_at(
        self, edge: float, look: int, tally: Tally, above: np.ndarray, most: np.ndarray
    ) -> float:
        """The most mass at this edge that would fill some window of counts as the table does."""
        filled = mean_at_most(tally.events(most) - tally.events(above), self._nats)
        chances = pdtr(most, self.times[look] * edge) - pdtr(above, self.times[look] * edge)
        return edge * float((filled / np.maximum(chances, _TINY)).min())

    def _heavy_errors(self, look: int) -> tuple[np.ndarray, np.ndarray]:
        """Some caps; and for each, the most chance that one event above it is kept."""
        ratios, common = self.design.caps, self.band.common
        nats = self.times[look] * common * (ratios - 1) - self.design.cuts[look] * np.log(ratios)
        return ratios * common, self._misjudging_chance(look) * np.exp(-nats)

    def _deviation(self, look: int, mean: float, mass: float) -> float:
        """An upper bound on the wrong mass's standard deviation, as a share of the rare mass."""
        caps, chances = self._heavy_errors(look)
        return math.sqrt((caps * mean / mass + chances / mass**2).min())

    def _chance_of_excess(self, look: int, mean: float, mass: float) -> float:
        """The most chance that the wrong mass passes the tolerance.

        Chernoff's bound holds for the events up to a cap, and fewer than 1/cap lie above it.
        """
        (caps, chances), most = self._heavy_errors(look), max(self.promises.tolerance, mean)
        divergence = most * math.log(most / mean) - most + mean
        return float((np.exp(-divergence * mass / caps) + chances / caps).min())


class RunTally:
    """The `Tally` of a run: each event's count, and its number of candidates."""

    def __init__(self, counts: np.ndarray, candidates: np.ndarray) -> None:
        self._values, which = np.unique(counts, return_inverse=True)
        self._events, self._candidates = (
            np.append(0, np.bincount(which, each).cumsum()) for each in (counts > 0, candidates)
        )

    def events(self, most: np.ndarray) -> np.ndarray:
        """How many events were counted from once to ``most`` times."""
        return self._events[self._values.searchsorted(most, "right")]

    def candidates(self, most: np.ndarray) -> np.ndarray:
        """How many candidates show an event that was counted up to ``most`` times."""
        return self._candidates[self._values.searchsorted(most, "right")]


class Cut:
    """The cut of one run.

    It looks whenever the counted draws stop at one of its numbers. A plan may skip any look.

    Attributes:
        draws: Of each look. They are a Poisson process at the looks' times, which makes the counts
            of different events independent.
    """

    def __init__(self, bounds: CutBounds, rng: np.random.Generator) -> None:
        self.bounds, self.draws = bounds, rng.poisson(np.diff(bounds.times, prepend=0)).cumsum()
        self._dropped: np.ndarray | None = None

    @property
    def closed(self) -> bool:
        """Whether a look has met the bounds, so that the cut gives verdicts."""
        return self._dropped is not None

    def stop_within(self, start: int, end: int) -> int:
        """Where draws from ``start`` to ``end`` should stop: at their last look, if any."""
        looks = self.draws[(start < self.draws) & (self.draws <= end)]
        return int(looks[-1]) if len(looks) and not self.closed else end

    def look(self, draws: int, counts: np.ndarray, uses: np.ndarray, source_draws: int) -> None:
        """Close the cut if the bounds allow.

        ``uses`` are the counts among the plain draws of a source.
        """
        looks = np.flatnonzero(self.draws == draws)
        if self.closed or not len(looks):
            return
        tally = RunTally(counts, uses if self.bounds.promises.has_source else counts)
        if self.bounds.suffices(looks[-1], tally, source_draws):
            self._dropped = counts > self.bounds.design.cuts[looks[-1]]

    def judge(self, events: np.ndarray) -> np.ndarray:
        """The verdicts of the closed cut. An event that came later had the count 0."""
        assert self._dropped is not None
        dropped = np.append(self._dropped, False)[np.minimum(events, len(self._dropped))]
        return np.where(dropped, COMMON, RARE)
