"""The forecast for the probability of an event: the real estimator, on shots of known rates."""

import math
from typing import Any

import numpy as np

from ..arguments import marked, summed_probability
from ..circuits.recording import unrecorded
from ..errors import NoRareEventsError
from ..execution.box import Box
from ..execution.problem import Problem
from ..execution.runner import Runner
from ..methods.evidence.band import angle_of
from ..methods.evidence.budget import ErrorBudget
from ..methods.evidence.intervals import hits_for
from ..methods.probability import tuning as of_runs
from ..methods.probability.on_device import AmplitudeGoal, break_even, estimated_angle
from ..models.distribution import require_numbers
from ..models.event import Condition, Event
from ..models.labels import size
from ..models.losses import MAX_LABELS
from ..models.model import Model
from ..workflows.approximations import checked_probability
from . import tuning
from .gates import Bill, SearchGates
from .result import OF_SAMPLES_ALONE, Cost, aim
from .spectrum import MIN_MASS
from .tails import EventChance, chance_for_forecast, splitting_fields


class EventQuestion:
    """The chance of an event, which is its rarity.

    Args:
        arguments: ``event``, ``above`` and ``below``, as the user gave them.
        given: The chance, if the user knows it.
    """

    rarity_name = "chance of the event"

    def __init__(
        self,
        model: Model,
        arguments: dict,
        given: float | None,
        rtol: float,
        error_chance: float,
        method: str,
    ) -> None:
        self._model, self._is_given = model, given is not None
        problem, self._condition = Problem.of(model), Condition.checked(*arguments.values())
        if self._condition.test is None:
            require_numbers(model)
        if not (event := Event(model.labels, self._condition)).has_oracle:
            raise ValueError(
                f"The model has {size(model.labels):.3g} events, above the limit of {MAX_LABELS:,} "
                "on which an event can be tried for an oracle. Write a Program that returns a "
                "number."
            )
        if given is None:
            self._chance = chance_for_forecast(problem, self._condition, event, rtol)
        else:
            given = summed_probability("rare_mass", given, MIN_MASS)
            self._chance = EventChance(given, "the given chance is right")
        if self._chance.value < MIN_MASS:
            raise NoRareEventsError(
                marked(
                    f"The event was never found, or its chance is below the limit of {MIN_MASS:g}. "
                    "Name a likelier one, or give its chance as `rare_mass`."
                ),
                MIN_MASS,
            )
        self.rarity = min(self._chance.value, 1.0)
        if self._chance.condition is not None:
            event = Event(model.labels, self._chance.condition)
        self.problem, self._rtol, self._error_chance = problem, rtol, error_chance
        self._common = break_even(rtol, error_chance) if method == "auto" else None
        with unrecorded():
            box = Box(problem, Runner(None, 0))
            self._gates = SearchGates.of(lambda length: box.tail_job(event.edges, length).ops[0])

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

    def fields(self) -> dict[str, Any]:
        """The fields of its `Cost` that no bill gives."""
        chance, origin = self.rarity, self._chance.origin
        asked = (
            f"The chance that the label is {self._condition}, {aim(self._rtol, self._error_chance)}"
        )
        question = self._condition.question
        return OF_SAMPLES_ALONE | {
            "rare_mass": chance,
            "method": "amplify" if self.amplifies(chance) else "classical",
            "assumption": origin,
            "has_table": origin is None,
            "question": f"{asked}; it is {'given as' if self._is_given else 'about'} {chance:.2g}",
            **splitting_fields(
                self._model, question, None, self._rtol, self._error_chance, self._is_right
            ),
        }

    def _is_right(self, chance: float) -> bool:
        return 1 / tuning.SPLITTING_MISS < chance / self.rarity < tuning.SPLITTING_MISS

    def crossover(self, rarity: float) -> dict[str, Any]:
        """The field of a `Cost` that gives the crossover at this rarity."""
        return {"crossover_probability": rarity}

    def checked(self, cost: Cost) -> Cost:
        """The cost, with the error of the circuit against the function."""
        bounds = None if self._is_given else self.rarity, self.rarity
        parts = self._model, self._condition, self._rtol, bounds, self._chance.tail
        return checked_probability(cost, *parts)
