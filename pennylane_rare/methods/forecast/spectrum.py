"""How a source's mass is spread over the sampler's probabilities: all that a cost depends on."""

import math
from dataclasses import dataclass

import numpy as np

from ..evidence.band import Band

MIN_MASS = 1e-15
_TINY = 1e-300
_SLACK = 1 + 1e-12  # for probabilities that equal the threshold but for rounding
_PER_BAND = 24  # groups


@dataclass(frozen=True)
class Spectrum:
    """Groups of like events.

    Attributes:
        chances: P of an event of each group.
        weights: Q of one.
        masses: Q of the whole group.
    """

    chances: np.ndarray
    weights: np.ndarray
    masses: np.ndarray

    @classmethod
    def of(cls, p: np.ndarray, q: np.ndarray, masses: np.ndarray, band: Band) -> "Spectrum":
        """From single events, in groups so fine that other thresholds can be tried on them."""
        step = min(max(math.log(band.common / band.rare) / 200, 1e-6), 2e-3)
        every = cls(*(values[masses > 0] for values in (p, q, masses)))
        return every._grouped(np.ceil(every._heights(band) / step))

    @classmethod
    def assumed(cls, mass: float, band: Band) -> "Spectrum":
        """A stand-in with this rare mass and no ambiguous event: a power law of exponent 2.

        The mass below a probability then grows as its root.
        """
        below = np.append(0, np.geomspace(1e-3, 1, 100) ** 0.5) * mass
        above = np.geomspace(mass, 1, 2 + round(20 * math.log(1 / mass)))
        ratios = [((ends[1:] + ends[:-1]) / (2 * mass)) ** 2 for ends in (below, above)]
        chances = np.append(ratios[0] * band.rare, ratios[1] * band.common).clip(0, 1)
        masses = np.append(np.diff(below), np.diff(above))
        return cls(chances[masses > 0], chances[masses > 0], masses[masses > 0])

    def around(self, band: Band) -> "Spectrum":
        """A few hundred groups, which are finest near the band."""
        heights = self._heights(band) / max(math.log(band.common / band.rare), 1e-12)
        return self._grouped(np.ceil(_PER_BAND * np.arcsinh(heights)))

    def rare_mass(self, band: Band) -> float:
        """The mass of the rare events."""
        return min(float(self.masses[self._heights(band) <= 0].sum()), 1.0)

    def _heights(self, band: Band) -> np.ndarray:
        return np.log(self.chances.clip(_TINY) / (band.rare * _SLACK))

    def _grouped(self, keys: np.ndarray) -> "Spectrum":
        if not np.array_equal(self.chances, self.weights):
            keys = 2048 * keys + np.round(2 * np.log(self.weights))
        which = np.unique(keys, return_inverse=True)[1]
        masses = np.bincount(which, self.masses)
        shares = self.masses / masses[which]
        chances, weights = (np.bincount(which, shares * v) for v in (self.chances, self.weights))
        return Spectrum(chances.clip(0, 1), weights.clip(0, 1), masses)
