"""Verdicts from the counts of plain draws."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincc, lambertw, logsumexp, ndtr, xlog1py, xlogy

from ..methods.evidence.band import COMMON, OPEN, RARE, Band
from .statistics import binomial_test, share

_OVERHEAD = 1.0  # nats that betting on several probabilities costs, against knowing the true one
_GUESS_AT = 8  # draws × Δ at which the rare mass is guessed
# The guess counts events seen up to this share of Δ. Those near Δ could not confirm it.
LIGHT = 0.3


class Counting:
    """A sequential test of each event's count. No verdict is wrong but with the chance ``risk``.

    Args:
        shots: How many rare draws are needed, if that is known.
    """

    def __init__(self, band: Band, risk: float, shots: int | None) -> None:
        self._band, self._risk, self._shots = band, risk, shots
        (low, high), steps = band.angles, 2.0 ** np.arange(-1, 64, 0.75)
        # The bets start in the middle of the band, where a verdict takes longest.
        below, above = high - (high - low) * steps, low + (high - low) * steps
        below = np.append(below[below > 0], 0)
        above = np.append(above[above < min(np.pi / 2, 1e6 * high)], min(np.pi / 2, 1e6 * high))
        falling = 1 / (np.arange(len(above)) + 3) ** 2
        self._bets = [
            (np.sin(below) ** 2, np.full(len(below), 1 / len(below)), band.common),
            (np.sin(above) ** 2, falling / falling.sum(), band.rare),
        ]

    def levels(self, places: np.ndarray | float, standing: float) -> tuple[np.ndarray, float]:
        """The nats to keep events first drawn at ``places``, and to drop one of ``standing``."""
        keep = share(places, 4 * (self._shots or 16), 0.25)
        drop = 1 / self._shots if self._shots else share(standing, 16, 0.5)
        return -np.log(self._risk / 2 * keep), -math.log(self._risk / 2 * drop)

    def judge(self, counts: np.ndarray, draws: int, keep: np.ndarray, drop: float) -> np.ndarray:
        """The verdicts for these counts, none of which holds the draw that found its event."""
        distinct, which = np.unique(counts, return_inverse=True)
        # One of the draws may have found the event, so each side takes the safer number.
        totals = np.maximum(draws - 1, distinct), np.full(len(distinct), draws)
        for_rare, for_common = (
            logsumexp(log_ratio(distinct[:, None], total[:, None], bets, null), 1, weights)[which]
            for total, (bets, weights, null) in zip(totals, self._bets, strict=True)
        )
        return np.select([for_rare >= keep, for_common >= drop], [RARE, COMMON], OPEN)

    def open_chances(
        self, chances: np.ndarray, draws: np.ndarray, keep: np.ndarray, drop: float
    ) -> np.ndarray:
        """How likely, roughly, events (rows) are open after ``draws`` (columns)."""
        band, keep, drop = self._band, keep + _OVERHEAD, drop + _OVERHEAD
        draws = draws / (1 - (band.rare + band.common) / 2)  # a binomial varies less than a Poisson
        high, low = draws * band.common, draws * band.rare
        last = np.where(high > keep, high - np.sqrt(2 * keep * high) + keep / 3 + 1, -1)
        first = low + 0.5 + np.sqrt(2 * drop * low) + drop / np.log(20 + drop / (low + 1e-300))
        roots = np.sqrt(np.multiply.outer(chances, draws))
        kept, undropped = (ndtr(2 * (np.sqrt(cut.clip(0)) - roots)) for cut in (last, first))
        kept = kept * (last >= 0)
        return (undropped - kept).clip(0)


def log_ratio(
    hits: np.ndarray | int, draws: np.ndarray | int, bet: np.ndarray | float, null: float
) -> np.ndarray:
    """How much likelier the hits are at the probability ``bet`` than at ``null``, in nats."""
    return xlogy(hits, bet / null) + xlog1py(draws - hits, (null - bet) / (1 - null))


@dataclass
class Closing:
    """One cut that settles every count at once, for runs of many shots.

    `Counting` never errs, which takes long where thousands of events crowd the band. This cut may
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
