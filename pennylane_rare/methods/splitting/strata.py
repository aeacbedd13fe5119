"""Runs in which a hidden cause occurs, and all others, as two problems whose answers add up.

The first is drawn as by Owen, Maximov and Chertkov (arXiv:1710.06965): one cause is picked by its
chance and made to occur, and the run is weighed by one over the number of causes that occur in it.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...programs.runs.plain import Runs
from ...programs.runs.reading import Case


class Onsets(NamedTuple):
    """Single causes. Each occurs where its sign times its draw's normal is above its start."""

    draws: np.ndarray = np.zeros(0, int)
    signs: np.ndarray = np.zeros(0, int)
    starts: np.ndarray = np.zeros(0)

    @property
    def chances(self) -> np.ndarray:
        """The chance of each cause."""
        return special.ndtr(-self.starts)

    def occurring(self, normals: np.ndarray) -> np.ndarray:
        """How many of them occur in each run."""
        return (self.signs[:, None] * normals[self.draws] > self.starts[:, None]).sum(axis=0)


class Stratum:
    """The runs with none of the ``onsets``, or with ``has_cause`` those with at least one.

    Its normals are independent either way. With a cause, the first of them picks which.
    """

    def __init__(self, runs: Runs, onsets: Onsets, has_cause: bool) -> None:
        self.runs, self._onsets, self._has_cause = runs, onsets, has_cause
        self.mass = float(onsets.chances.sum()) if has_cause else 1.0
        self.width = max(runs.width, onsets.draws.max(initial=-1) + 1) + has_cause

    def inputs(self, normals: np.ndarray) -> np.ndarray:
        """The normals that the simulation reads."""
        if not self._has_cause:
            return normals
        (draws, signs, _), chances = self._onsets, self._onsets.chances
        picks = np.cumsum(chances)[:-1].searchsorted(special.ndtr(normals[0]) * self.mass)
        inputs, where = normals[1:].copy(), (draws[picks], np.arange(len(picks)))
        beyond = chances[picks] * special.ndtr(-signs[picks] * inputs[where])
        inputs[where] = -signs[picks] * special.ndtri(beyond)
        return inputs

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The figures and normals of `Runs.steered`, and a last row for the share of each run."""
        figures, inputs = self.runs.steered(self.inputs(normals), rng)
        causes = self._onsets.occurring(inputs)
        shares = 1 / np.maximum(causes, 1) if self._has_cause else causes == 0
        if len(more := inputs[len(normals) - self._has_cause :]):
            normals = np.vstack([normals, more])
        return np.vstack([figures, shares]), normals

    def cases(self, normals: np.ndarray, rng: np.random.Generator) -> list[Case]:
        """What the function itself gives for each column of the stratum's normals."""
        return self.runs.cases(self.inputs(normals), rng)
