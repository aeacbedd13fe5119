"""What a classical method may do with a sampler: measure it, and learn from the counts."""

import numpy as np

from ..arguments import integer
from ..circuits.codes import drawn_bits, from_bits
from .problem import Problem
from .runner import MAX_DRAWS, Seed


class CountedDraws:
    """Counted measurements of a problem's sampler and source.

    Only counts of outcomes leave this class. They are drawn in bulk, so 10¹² cost no more than ten.
    """

    def __init__(self, problem: Problem, seed: Seed) -> None:
        self._model, self._source = problem.tables()
        self.rng = np.random.default_rng(seed)
        self._counts, self._learned = np.zeros(len(self._model), np.int64), 0
        self.sampler_calls = 0

    def learn(self, draws: int, most: int) -> None:
        """Bring the model's draws up to ``draws``, and accept events seen up to ``most`` times."""
        integer("The number of classical draws", draws, 0, MAX_DRAWS)
        # Impossible events are left out: the last one would gather the rounding errors.
        (support,) = np.nonzero(self._model)
        chances = self._model[support]
        more, self._learned = draws - self._learned, draws
        self._counts[support] += self.rng.multinomial(more, chances / chances.sum())
        self.sampler_calls += more
        self._accepted = np.cumsum(self._source * (self._counts <= most))
        self._rate = min(float(self._accepted[-1]), 1.0)

    def hits(self, draws: int) -> int:
        """How many of ``draws`` from the source are accepted."""
        self.sampler_calls += integer("The number of classical draws", draws, 0, MAX_DRAWS)
        return int(self.rng.binomial(draws, self._rate))

    def wait_for(self, hits: int) -> None:
        """Draw from the source until ``hits`` more are accepted."""
        if hits > 0:
            self.sampler_calls += sum(self.rng.geometric(self._rate, hits).tolist())

    def events(self, hits: int) -> np.ndarray:
        """The codes of what the accepted draws showed."""
        return from_bits(drawn_bits(self._accepted, hits, self.rng))
