"""The error budget: a chance of error, from which every test takes its share."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_ROUNDING = 1e-12


class ErrorBudget:
    """A chance of error that can be handed out once. By the union bound, the parts add up to it."""

    def __init__(self, total: float) -> None:
        self.total, self._left = total, 1.0

    @property
    def left(self) -> float:
        """The chance that is not handed out yet."""
        return self._left * self.total

    def take(self, share: float) -> "ErrorBudget":
        """Hand out this share of the total, as a budget of its own."""
        if not 0 <= share <= self._left + _ROUNDING:
            raise RuntimeError(
                f"The error budget is overdrawn: a share of {share:g} is asked for, and "
                f"{self._left:g} is left."
            )
        self._left = max(self._left - share, 0.0)
        return ErrorBudget(share * self.total)

    def take_of_rest(self, share: float = 1) -> "ErrorBudget":
        """Hand out this share of what is left, by default all of it."""
        return self.take(share * self._left)

    def spend(self) -> float:
        """Hand out the whole budget, as the error chance of one test."""
        return self.take(1).total

    def split(self, count: int) -> list["ErrorBudget"]:
        """Hand out the whole budget, in equal parts."""
        each = self.each_of(count)
        return [ErrorBudget(each) for _ in range(count)]

    def each_of(self, count: int) -> float:
        """Hand out the whole budget, as the error chance of each of ``count`` tests."""
        return self.spend() / count

    def looks(self, scale: int = 1) -> Iterator[float]:
        """Hand out the whole budget to endless looks. The first ``scale`` of them get half."""
        total = self.spend()
        return (total * scale / (k * (k + 1)) for k in itertools.count(scale))

    def by_rank(self, ranking: "Ranking") -> "RankedErrorChances":
        """Hand out the whole budget, as an error chance for each of the ranks 0, 1, 2, …"""
        return RankedErrorChances(self.spend(), ranking)

    def one_sided(self) -> "ErrorBudget":
        """Hand out the whole budget, for two-sided intervals of which one end is relied on."""
        return ErrorBudget(2 * self.spend())


class Ranking(NamedTuple):
    """The ranks from r on share (1 + r / ``scale``)^−``power`` of a budget."""

    scale: float
    power: float


@dataclass(frozen=True)
class RankedErrorChances:
    """Error chances that fall with the rank, and sum to ``total``."""

    total: float
    ranking: Ranking

    def nats(self, rank: ArrayLike) -> np.ndarray:
        """The evidence, ln(1 / error chance), that a test of this rank needs."""
        scale, power = self.ranking
        start = scale + np.asarray(rank)
        share = (start / scale) ** -power * -np.expm1(-power * np.log1p(1 / start))
        return -np.log(self.total * share)
