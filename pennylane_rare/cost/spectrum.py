"""How a source's mass is spread over the sampler's probabilities: all that a cost depends on."""

import math
from dataclasses import dataclass

import numpy as np

from ..methods.evidence.band import MIN_MARGIN, Band
from . import tuning

MIN_MASS = 1e-15
_TINY = 1e-300
_SLACK = 1 + 1e-12  # for probabilities that equal the threshold but for rounding
_MOST_WEIGHT_GROUPS = 2048  # a float has fewer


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
        """The spectrum of single events, in groups so fine that other thresholds can be tried."""
        step = math.log(band.common / band.rare) / tuning.FINE_GROUPS_PER_BAND
        step = min(max(step, tuning.FINEST_STEP), tuning.COARSEST_STEP)
        every = cls(*(values[masses > 0] for values in (p, q, masses)))
        return every._grouped(np.ceil(every._heights(band) / step))

    @classmethod
    def assumed(cls, mass: float, band: Band) -> "Spectrum":
        """A stand-in with this rare mass and no ambiguous event: a power law of exponent 2.

        The mass below a probability then grows as its root.
        """
        lighter = np.geomspace(tuning.ASSUMED_RANGE, 1, tuning.ASSUMED_RARE_GROUPS)
        below = np.append(0, np.sqrt(lighter)) * mass
        above = np.geomspace(mass, 1, 2 + round(tuning.ASSUMED_GROUPS_PER_LOG * -math.log(mass)))
        ratios = [((ends[1:] + ends[:-1]) / (2 * mass)) ** 2 for ends in (below, above)]
        chances = np.append(ratios[0] * band.rare, ratios[1] * band.common).clip(0, 1)
        masses = np.append(np.diff(below), np.diff(above))
        return cls(chances[masses > 0], chances[masses > 0], masses[masses > 0])

    @classmethod
    def counted(cls, counts: np.ndarray, band: Band) -> "Spectrum":
        """The spectrum that the counts of events in plain draws suggest.

        They show the heavy events.

        The rest of the mass is taken to lie in an exponential tail, in which the mass below a
        probability is proportional to it.
        """
        draws = counts.sum()
        seen, top = counts[counts >= tuning.LEAST_COUNT] / draws, tuning.LEAST_COUNT / draws
        rest, bottom = max(1 - seen.sum(), 1 / draws), tuning.TAIL_RANGE * min(band.rare, top)
        edges = np.geomspace(
            bottom, top, round(tuning.TAIL_GROUPS_PER_LOG * math.log(top / bottom))
        )
        chances = np.append(seen, np.sqrt(edges[1:] * edges[:-1]))
        return cls.of(chances, chances, np.append(seen, rest * np.diff(edges) / top), band)

    @property
    def angles(self) -> np.ndarray:
        """θ = arcsin √P of an event of each group."""
        return np.arcsin(np.sqrt(self.chances))

    def around(self, band: Band) -> "Spectrum":
        """A few hundred groups, which are finest near the band."""
        heights = self._heights(band) / max(math.log(band.common / band.rare), MIN_MARGIN)
        return self._grouped(np.ceil(tuning.GROUPS_PER_BAND * np.arcsinh(heights)))

    def rare_mass(self, band: Band) -> float:
        """The mass of the rare events."""
        return min(float(self.masses[self._heights(band) <= 0].sum()), 1.0)

    def _heights(self, band: Band) -> np.ndarray:
        return np.log(self.chances.clip(_TINY) / (band.rare * _SLACK))

    def _grouped(self, keys: np.ndarray) -> "Spectrum":
        if not np.array_equal(self.chances, self.weights):
            by_weight = np.round(tuning.GROUPS_PER_LOG_WEIGHT * np.log(self.weights))
            keys = _MOST_WEIGHT_GROUPS * keys + by_weight
        which = np.unique(keys, return_inverse=True)[1]
        masses = np.bincount(which, self.masses)
        shares = self.masses / masses[which]
        chances, weights = (np.bincount(which, shares * v) for v in (self.chances, self.weights))
        return Spectrum(chances.clip(0, 1), weights.clip(0, 1), masses)
