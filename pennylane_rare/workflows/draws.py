"""What a classical method may do with a sampler: measure it, and learn from the counts."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np
from scipy.special import betainc, betaincc

from ..arguments import integer
from ..models.labels import drawn_bits
from .problem import Problem
from .runner import Seed

_MAX_DRAWS = 2**62  # NumPy counts in 64 bits


class Draws:
    """Counted measurements of a problem's sampler and source.

    Only counts of outcomes leave this class. They are drawn in bulk, so 10¹² cost no more than ten.
    """

    def __init__(self, problem: Problem, seed: Seed) -> None:
        self._model, self._source = problem.tables()
        self._alignment = problem.alignment
        self._rng = np.random.default_rng(seed)
        self._counts, self._learned = np.zeros(len(self._model), np.int64), 0
        self.sampler_calls = 0

    def learn(self, draws: int, cut: int) -> None:
        """Bring the model's draws up to ``draws``, and accept events seen at most ``cut`` times."""
        integer("The number of classical draws", draws, 0, _MAX_DRAWS)
        # Impossible events are left out: the last one would gather the rounding errors.
        (support,) = np.nonzero(self._model)
        chances = self._model[support]
        more, self._learned = draws - self._learned, draws
        self._counts[support] += self._rng.multinomial(more, chances / chances.sum())
        self.sampler_calls += more
        self._accepted = np.cumsum(self._source * (self._counts <= cut))
        self._rate = min(float(self._accepted[-1]), 1.0)

    def hits(self, draws: int) -> int:
        """How many of ``draws`` from the source are accepted."""
        self.sampler_calls += integer("The number of classical draws", draws, 0, _MAX_DRAWS)
        return int(self._rng.binomial(draws, self._rate))

    def wait_for(self, hits: int) -> None:
        """Draw from the source until ``hits`` more are accepted."""
        if hits > 0:
            self.sampler_calls += sum(self._rng.geometric(self._rate, hits).tolist())

    def events(self, hits: int) -> np.ndarray:
        """What the accepted draws showed, as positions in the source's labels."""
        return self._alignment.positions(drawn_bits(self._accepted, hits, self._rng))


@lru_cache(maxsize=256)
def binomial_test(low: float, high: float, above: float, below: float) -> tuple[int, int]:
    """The fewest draws, and a cut, that tell a probability ≤ ``low`` from one ≥ ``high``.

    By exact tails, the first is seen over ``cut`` times with a chance of at most ``above``, and the
    second ``cut`` times or fewer with a chance of at most ``below``.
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
        return betainc(cut + 1.0, float(draws_for(cut) - cut), low) <= above

    top = 1
    while not holds(top):
        top *= 2
    cut = bisect_left(range(top), True, key=holds)
    return draws_for(cut), cut
