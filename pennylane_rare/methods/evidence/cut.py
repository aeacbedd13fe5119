"""The cut: one count that settles every event at once, for runs of many shots.

The count test is right on all events, which takes long where thousands crowd the band. The cut may
be wrong on a small share of the rare mass.
"""

import numpy as np

from .band import COMMON, RARE
from .cut_bounds import CutBounds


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
