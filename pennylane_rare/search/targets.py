"""What a question needs of the tail: how deep to go, and how much each run matters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import tuning
from .crowd import Crowd

_GREATEST = float(np.finfo(float).max)
_LEAST_LOG = -100  # of a density ratio, so that no load overflows


class Stakes(NamedTuple):
    """What a run would add to the answer if it were certain, as a share of the answer.

    The ideal distribution to sample from is the plain one times this. A run that fails has the
    stake of one above the bar, so that the probability of failures is measured too.

    Attributes:
        bar: A run with a higher score is a *hit*: it is in the event, or beyond the value at risk.
        floor: A run with a lower score has no stake.
        is_endless: Whether the rarest losses within reach still drive the shortfall.
    """

    bar: float
    of_hit: float
    of_excess: float = 0.0
    floor: float = np.inf
    of_floor: float = 0.0
    is_endless: bool = False

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        """The stake of each run."""
        stakes = self.of_hit * self.are_hits(scores) + self.of_floor * (scores >= self.floor)
        if self.of_excess:
            stakes += self.of_excess * np.fmax(scores - self.bar, 0)
        return stakes

    def are_hits(self, scores: np.ndarray) -> np.ndarray:
        """Whether each run is a hit, or has failed."""
        return ~(scores <= self.bar)

    def loads(self, scores: np.ndarray, log_ratios: np.ndarray) -> np.ndarray:
        """Stake times weight, of runs whose density over the plain one has these logarithms."""
        return self(scores) * np.exp(-log_ratios.clip(_LEAST_LOG))

    def capped(self, scores: np.ndarray, log_ratios: np.ndarray) -> np.ndarray:
        """The part of each such run that importance sampling counts."""
        return tuning.CAP / np.maximum(self.loads(scores, log_ratios), tuning.CAP)

    def share_of(self, crowd: Crowd) -> float:
        """The share of the answer that some weighted runs stand for."""
        return float(crowd.weights @ self(crowd.scores))


@dataclass(frozen=True)
class EventTarget:
    """The probability of an event."""

    least_chance: float = tuning.LEAST_CHANCE

    def is_deep(self, top: Crowd, rest: Crowd) -> bool:
        """Whether a ladder can end, with these runs above its last level and below it."""
        return bool(np.mean(top.scores == np.inf) >= tuning.ENOUGH_HITS)

    def stakes(self, sample: Crowd, earlier: Stakes | None = None) -> Stakes:
        """The stakes that a weighted sample suggests."""
        chance = sample.weights[~(sample.scores <= _GREATEST)].sum()
        return Stakes(_GREATEST, 1 / (chance or self.least_chance))

    def least_worth_seeking(self, stakes: Stakes) -> float:
        """The probability of a way, below which it cannot matter."""
        return max(tuning.NEGLIGIBLE / stakes.of_hit, self.least_chance)


@dataclass(frozen=True)
class RiskTarget:
    """The value at risk and the shortfall at a ``tail_chance``."""

    tail_chance: float

    @property
    def least_chance(self) -> float:
        """Where a ladder ends."""
        return min(tuning.LEAST_CHANCE, tuning.BEYOND_THE_LEVEL * self.tail_chance)

    def is_deep(self, top: Crowd, rest: Crowd) -> bool:
        """Whether the ``top`` of a ladder lies in the tail, and adds little to the shortfall."""
        if top.weights.sum() > self.tail_chance:
            return False
        value, size = self._value_and_size(Crowd.joined([top.bare(), rest]))
        # A ladder mostly finds its top too unlikely, which in a heavy tail would end it too soon.
        is_heavy = top.excess(value) > tuning.HEAVY_TOP * top.weights.sum() * (
            top.scores.min() - value
        )
        share = tuning.TOP_SHARE**2 if is_heavy else tuning.TOP_SHARE
        return top.excess(value) <= share * size * self.tail_chance

    def _value_and_size(self, sample: Crowd) -> tuple[float, float]:
        """The value at risk, and the figure to which the shortfall's error is relative."""
        value, shortfall = sample.risk_figures(self.tail_chance)
        return value, max(abs(shortfall), shortfall - value)

    def stakes(self, sample: Crowd, earlier: Stakes | None = None) -> Stakes:
        """The stakes that a weighted sample suggests. A shortfall once endless stays so."""
        sample, chance = sample.bare().where(np.isfinite(sample.scores)), self.tail_chance
        if not sample.size:
            return earlier or Stakes(-_GREATEST, 1.0)
        (value, size), floor = (
            self._value_and_size(sample),
            sample.quantile(tuning.WIDER_TAIL * chance),
        )
        is_endless = (earlier is not None and earlier.is_endless) or self._is_endless(
            sample, value, size
        )
        return Stakes(
            value,
            1 / chance,
            1 / (chance * size) if size and not is_endless else 0.0,
            floor,
            1 / sample.weights[sample.scores >= floor].sum(),
            is_endless,
        )

    def _is_endless(self, sample: Crowd, value: float, size: float) -> bool:
        """Whether the rarest losses hold a part of the shortfall, and grow nearly as 1 / chance."""
        far = min(tuning.FAR_CHANCE, tuning.FAR_TAIL * self.tail_chance)
        span = np.sqrt(self.tail_chance / far)
        at_far, halfway = sample.quantile(far), sample.quantile(far * span)
        return any(
            at_far - value > (halfway - value) * span ** (1 / index)
            and sample.excess(at_far) > share * size * self.tail_chance
            for share, index in tuning.UNSETTLED
        )

    def least_worth_seeking(self, stakes: Stakes) -> float:
        """However rare a loss is, it may be large enough to matter."""
        return self.least_chance


Target = EventTarget | RiskTarget


def target_of(tail_chance: float | None) -> Target:
    """The losses with this tail chance; or with none, an event."""
    return EventTarget() if tail_chance is None else RiskTarget(tail_chance)
