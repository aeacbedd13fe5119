"""Phase schedules for amplitude amplification, and what they do in the plane that they keep."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pennylane.operation import Operator

from ..circuits.loops import Loop

MAX_ROUNDS = 10_000_000
_CHUNK = 1 << 16  # rounds at a time
_FIXED_POINT_FAILURE = 0.0099


@dataclass(frozen=True)
class Schedule:
    """Each round turns the failed part by one phase, and then the starting state by another.

    Plain rounds use π for both. A ``width`` makes the phases vary from round to round.
    """

    rounds: int
    phase: float = math.pi
    width: float | None = None

    @classmethod
    def for_mass(cls, mass: float, epsilon: float) -> "Schedule":
        """Land on success exactly, by Long's phase matching (arXiv:quant-ph/0106071)."""
        if mass * (1 - epsilon) ** 2 >= 0.975:
            return cls(0)
        sine = math.sqrt(mass * max(1 - epsilon, 0.5))
        rounds = math.ceil(math.pi / (4 * math.asin(sine)) - 0.5)
        return cls(rounds, 2 * math.asin(min(math.sin(math.pi / (4 * rounds + 2)) / sine, 1)))

    @classmethod
    def fixed_point(cls, mass: float, epsilon: float) -> "Schedule":
        """Succeed at any larger mass too (Yoder, Low and Chuang, arXiv:1409.3305)."""
        reach = math.acosh(_FIXED_POINT_FAILURE**-0.5)
        length = reach / math.atanh(math.sqrt(mass) * max(1 - epsilon, 0.1))
        rounds = math.ceil((length - 1) / 2)
        return cls(rounds, width=math.tanh(reach / (2 * rounds + 1)))

    def phases(self) -> tuple[np.ndarray, np.ndarray]:
        """The phases of the oracle and of the reflection, round by round."""
        if self.width is None:
            return (np.full(self.rounds, self.phase),) * 2
        steps = 2 * np.pi * np.arange(1, self.rounds + 1) / (2 * self.rounds + 1)
        reflection = 2 * np.arctan2(1, np.tan(steps) * self.width)
        return reflection[::-1], reflection

    def loop(self, one_round: Callable[[Any, Any], list[Operator]]) -> Loop:
        """The rounds, from the gates for a phase of the oracle and one of the reflection."""
        if self.width is None:
            return Loop(self.rounds, partial(one_round, self.phase, self.phase))
        return Loop(self.rounds, one_round, self.phases())

    def gains(self, good: float, bad: float) -> tuple[complex, complex]:
        """The factors on the successful and the failed part, given their probabilities."""
        if good == 0 or bad == 0:
            # One part is empty, so it takes any factor, and the other only gathers phases.
            oracle, reflection = self.phases()
            return (np.exp(1j * (reflection.sum() - (good == 0) * oracle.sum())),) * 2
        start = np.sqrt(np.array([good, bad]) / (good + bad))
        if self.width is None and self.phase == math.pi:
            angle = (2 * self.rounds + 1) * math.atan2(*start)
            return math.sin(angle) / start[0], math.cos(angle) / start[1]
        end = self._after_rounds(start, lambda turns: _reflections(turns, start))
        return end[0] / start[0], end[1] / start[1]

    def gain_slopes(self, good: float, bad: float) -> np.ndarray:
        """The derivatives of the `gains`: a row for each gain, and a column for each argument."""
        if good == 0 or bad == 0:  # a probability is then at its least, so nothing changes it
            return np.zeros((2, 2))
        # The start is (sin θ, cos θ), and `turn` is its derivative by θ.
        start = np.sqrt(np.array([good, bad]) / (good + bad))
        turn = np.array([start[1], -start[0]])
        if self.width is None and self.phase == math.pi:
            length = 2 * self.rounds + 1
            angle = length * math.atan2(*start)
            sine, cosine = math.sin(angle), math.cos(angle)
            end, slope = np.array([[sine, cosine], [length * cosine, -length * sine]])
        else:
            both = self._after_rounds(np.append(start, turn), partial(_with_slopes, start, turn))
            end, slope = both.reshape(2, 2)
        by_angle = (slope - end / start * turn) / start
        return np.outer(by_angle, [bad, -good]) / (2 * math.sqrt(good * bad) * (good + bad))

    def _after_rounds(self, vector: np.ndarray, reflections: Callable) -> np.ndarray:
        """A vector of successful and failed parts in turn, after all rounds.

        Args:
            reflections: From exp(i·phase) − 1 for some rounds, to the matrix of each reflection.
        """
        oracle, reflection = self.phases()
        for first in range(0, self.rounds, _CHUNK):
            part = slice(first, first + _CHUNK)
            steps = reflections(np.expm1(1j * reflection[part])[:, None, None])
            steps[:, :, 1::2] *= np.exp(-1j * oracle[part])[:, None, None]
            while (count := len(steps)) > 1:
                steps = np.concatenate([steps[1::2] @ steps[: count - 1 : 2], steps[count & ~1 :]])
            vector = steps[0] @ vector
        return vector


def _reflections(turns: np.ndarray, start: np.ndarray) -> np.ndarray:
    return np.eye(2) + turns * np.outer(start, start)


def _with_slopes(start: np.ndarray, turn: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Blocks that apply the product rule to a vector and its derivative."""
    own = _reflections(turns, start)
    slopes = turns * (np.outer(turn, start) + np.outer(start, turn))
    return np.block([[own, np.zeros_like(own)], [slopes, own]])
