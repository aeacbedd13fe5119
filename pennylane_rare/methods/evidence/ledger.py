"""What a run knows of each event that it has seen."""

import copy

import numpy as np

from .band import OPEN

_BLANKS = {
    "counts": 0,
    "uses": 0,
    "places": np.inf,
    "counted": False,
    "ranks": 0,
    "verdicts": OPEN,
    "entries": -1,
}


class Ledger:
    """Columns with an entry for each event, which keeps its number as more are seen.

    Attributes:
        codes: Its basis state.
        counts: How often plain draws of the sampler showed it.
        uses: How often it was drawn as a candidate.
        places: The number of candidates before its first, or infinity.
        counted: Whether that first one is among its ``counts``.
        ranks: What fixes its error chance: its place if it is ``counted``, and otherwise the
            number of distinct candidates before it.
        verdicts: `RARE`, `COMMON` or `OPEN`.
        entries: Its number in the filter test, or −1.
    """

    def __init__(self, nothing: np.ndarray) -> None:
        self.codes, self._sorted, self._order = nothing, nothing, np.zeros(0, int)
        self.counts = self.uses = self.entries = np.zeros(0, np.int64)
        (self.places, self.ranks), self.counted = np.zeros((2, 0)), np.zeros(0, bool)
        self.verdicts = np.zeros(0, np.int8)

    def __len__(self) -> int:
        return len(self.codes)

    def reopened(self, events: np.ndarray) -> "Ledger":
        """A copy for other tests, in which these events are open, and none has met a filter."""
        twin = copy.deepcopy(self)
        twin.verdicts[events], twin.entries[:] = OPEN, -1
        return twin

    def numbers(self, codes: np.ndarray) -> np.ndarray:
        """The numbers of these events, which are distinct and in rising order."""
        at = self._sorted.searchsorted(codes)
        new = at == len(self)
        new[~new] = self._sorted[at[~new]] != codes[~new]
        numbers = np.empty(len(codes), int)
        numbers[~new], numbers[new] = self._order[at[~new]], len(self) + np.arange(new.sum())
        if count := np.count_nonzero(new):
            self._sorted = np.insert(self._sorted, at[new], codes[new])
            self._order = np.insert(self._order, at[new], numbers[new])
            self.codes = np.concatenate([self.codes, codes[new]])
            for name, blank in _BLANKS.items():
                column = getattr(self, name)
                setattr(self, name, np.concatenate([column, np.full(count, blank, column.dtype)]))
        return numbers
