"""All that the sieve's circuits need of a sampler: draws, and the probabilities of given events."""

from functools import cached_property

import numpy as np

from ..circuits.codes import Counts


class TabledEvents:
    """The events of a table of probabilities, less those that are ``known``."""

    def __init__(self, table: np.ndarray, known: np.ndarray) -> None:
        self._table = table.copy() if len(known) else table
        self._table[known] = 0

    @cached_property
    def mass(self) -> float:
        """Their probability together."""
        return float(self._table.sum())

    @cached_property
    def _running(self) -> np.ndarray:
        return np.cumsum(self._table)

    @cached_property
    def _support(self) -> tuple[np.ndarray, np.ndarray]:
        # Impossible events are left out: the last one would gather the rounding errors.
        (codes,) = np.nonzero(self._table)
        return codes, self._table[codes] / self.mass

    def chances(self, codes: np.ndarray) -> np.ndarray:
        """The probability of each of these."""
        return self._table[codes]

    def draws(self, shots: int, rng: np.random.Generator) -> Counts:
        """Independent draws among them. Many are made in bulk, so 10¹² cost no more than 10⁶."""
        if 2 * shots < len(self._table):
            points = np.sort(rng.random(shots)) * self._running[-1]
            return Counts.of(self._running.searchsorted(points, side="right"))
        codes, chances = self._support
        counts = rng.multinomial(shots, chances)
        return Counts(codes[counts > 0], counts[counts > 0])
