"""The forecast for the probability of an event: the real estimator, on shots of known rates."""

import math

import numpy as np

from ...circuits.recording import unrecorded
from ...execution.box import Box
from ...execution.problem import Problem
from ...execution.runner import Runner
from ..evidence.band import angle_of
from ..evidence.budget import ErrorBudget
from ..evidence.hit_count import hits_for
from ..probability import tuning as of_runs
from ..probability.amplitude import AmplitudeGoal, break_even, estimated_angle
from . import tuning
from .outline import Bill, SearchGates
from .spectrum import MIN_MASS


class ProbabilityForecaster:
    """The forecasts for the event with these ``edges``, at any chance that it may have."""

    def __init__(
        self, problem: Problem, edges: np.ndarray, rtol: float, error_chance: float, method: str
    ) -> None:
        self.problem, self._rtol, self._error_chance = problem, rtol, error_chance
        self._common = break_even(rtol, error_chance) if method == "auto" else None
        with unrecorded():
            box = Box(problem, Runner(None, 0))
            self._gates = SearchGates.of(lambda length: box.tail_job(edges, length).ops[0])

    def reaches(self, chance: float) -> bool:
        """Whether an event of this chance can be forecast."""
        return MIN_MASS <= chance < 1

    def amplifies(self, chance: float) -> bool:
        """Whether a run would amplify. For a common event it takes plain draws of the circuit."""
        return self._common is None or chance < self._common

    def plain_draws(self, chance: float) -> float:
        """The plain draws that give the same interval."""
        return max(hits_for(self._rtol, self._error_chance, chance), 1) / chance

    def bill(self, chance: float) -> Bill:
        """The mean calls and gates of a run, and a typical largest circuit."""
        pilot = of_runs.PILOT_HITS / max(self._common, chance) if self._common else 0
        if not self.amplifies(chance):
            calls = shots = pilot + self.plain_draws(chance)
            longest = 1
        else:
            runs = np.array([self._dry_run(chance, seed) for seed in range(tuning.DRY_RUNS)])
            calls, shots = pilot + runs[:, :2].mean(axis=0)
            longest = int(np.median(runs[:, 2])) | 1
        return Bill(round(calls), self._gates.total(calls, shots), self._gates.outline(longest))

    def _dry_run(self, chance: float, seed: int) -> tuple[int, int, int]:
        """The calls, the shots and the greatest length of one simulated estimate."""
        rng, looks = np.random.default_rng(seed), []

        def look(length: int, shots: int) -> int:
            looks.append((length, shots))
            return int(rng.binomial(shots, math.sin(length * angle_of(chance)) ** 2))

        estimated_angle(
            look, ErrorBudget(self._error_chance), AmplitudeGoal(self._rtol, 0, math.inf)
        )
        lengths, shots = np.array(looks, float).T
        return lengths @ shots, shots.sum(), lengths.max()
