"""The closing cut."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betainc, betaincc, lambertw

from .band import COMMON, RARE, Band
from .binomial import log_ratio

_GUESS_AT = 8  # draws × Δ at which the rare mass is guessed
# The guess counts events seen up to this share of Δ. Those near Δ could not confirm it.
LIGHT = 0.3


@dataclass
class Closing:
    """One cut that settles every count at once, for runs of many shots.

    The count test never errs, which takes long where thousands of events crowd the band. It may
    err on a small share of the rare mass. Its size rests on a guess of that mass, which is made
    before its own draws, and confirmed after them.

    Attributes:
        end: The draws at which the next step is due: first the guess, then the cut.
        cut: The highest fresh count that is kept, once it is confirmed.
    """

    band: Band
    tolerance: float
    has_source: bool
    cut: int | None = None

    def __post_init__(self) -> None:
        self.end: float = math.ceil(_GUESS_AT / self.band.rare)
        self._guess: float | None = None

    def test(self, mass: float) -> tuple[int, int]:
        """The draws and the cut, if the rare mass is at least ``mass``."""
        band, risk, mean = self.band, 0.3 * self.tolerance, 0.3 * self.tolerance
        errors = [
            min(_error_rate(self.tolerance / 2, risk, 1 if self.has_source else size / mass), mean)
            for size in (band.rare, 2 * band.common)
        ]
        return binomial_test(band.rare, band.common, errors[0], errors[1] * mass, spare=1)

    def due(self) -> float:
        """About the draws at which all will be settled."""
        return math.inf if self._guess is None else self.end

    def advance(self, counts: np.ndarray, draws: int, uses: np.ndarray, drawn: int) -> None:
        """Take the step that is due. ``uses`` are the counts among ``drawn`` of the source."""
        if self._guess is None:
            light = counts - (not self.has_source) <= LIGHT * draws * self.band.rare
            if (hits := int(uses[light].sum())) < 8:
                self.end = 2 * draws
                return
            self._guess, self._start, self._before = (
                hits / drawn * (0.7 - hits**-0.5),
                draws,
                counts.copy(),
            )
            self.end = draws + self.test(self._guess)[0]
            return
        risk, size = 0.025 * self.tolerance, draws - self._start
        # At most 1/Δ events are not rare, so none of them is likely to be seen this seldom.
        distinct, which = np.unique(self.fresh(counts), return_inverse=True)
        tails = betaincc(distinct + 1.0, (size - distinct).clip(1e-9), self.band.rare)
        hits = int(uses[(tails <= risk * self.band.rare)[which]].sum())
        if log_ratio(hits, drawn, 1.3 * self._guess, self._guess) >= -math.log(risk):
            self.cut = self.test(self._guess)[1]
            self._before = self.fresh(counts) > self.cut
        self.end = math.inf

    def fresh(self, counts: np.ndarray) -> np.ndarray:
        """The counts since the guess."""
        return counts - np.pad(self._before, (0, len(counts) - len(self._before)))

    def judge(self, events: np.ndarray) -> np.ndarray:
        """The verdicts of the confirmed cut. An event that came later was never seen."""
        dropped = np.append(self._before, False)[np.minimum(events, len(self._before))]
        return np.where(dropped, COMMON, RARE)


def _error_rate(total: float, risk: float, heaviest: float) -> float:
    """The mean error at which weights up to ``heaviest`` pass ``total`` with at most ``risk``."""
    chernoff = -lambertw(-(risk ** (heaviest / total)) / math.e).real
    return total * max(risk, chernoff)  # or else Markov's inequality


@lru_cache(maxsize=256)
def binomial_test(
    low: float, high: float, above: float, below: float, spare: int = 0
) -> tuple[int, int]:
    """The fewest draws, and a cut, that tell a probability ≤ ``low`` from one ≥ ``high``.

    By exact tails, the first is seen over ``cut`` times with a chance of at most ``above``, and the
    second ``cut`` times or fewer with a chance of at most ``below``. The first also holds for
    an event that is given ``spare`` counts more.
    """
    if high > 1:
        return 0, 0

    def draws_for(cut: int) -> int:
        def enough(draws: int) -> bool:
            return betaincc(cut + 1.0, float(draws - cut), high) <= below

        fails, suffices = cut, math.ceil(2 * (cut + 1 - math.log(below)) / high)  # by Chernoff
        while suffices - fails > 1:
            middle = (fails + suffices) // 2
            fails, suffices = (fails, middle) if enough(middle) else (middle, suffices)
        return suffices

    def holds(cut: int) -> bool:
        own = cut - spare
        return own >= 0 and betainc(own + 1.0, float(draws_for(cut) - own), low) <= above

    top = 1
    while not holds(top):
        top *= 2
    cut = bisect_left(range(top), True, key=holds)
    return draws_for(cut), cut
