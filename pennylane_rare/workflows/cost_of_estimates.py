"""The cost of a probability and of a value at risk, with splitting as a further rival."""

from typing import Any

from ..arguments import summed_probability
from ..errors import NoRareEventsError
from ..execution.problem import Problem
from ..methods.forecast import tuning
from ..methods.forecast.probability import ProbabilityForecaster
from ..methods.forecast.risk import RiskForecaster
from ..methods.forecast.spectrum import MIN_MASS
from ..models.distribution import require_numbers
from ..models.event import Condition, Event
from ..models.labels import size
from ..models.losses import MAX_LABELS, LossFunction, losses_of, read_side
from ..models.model import Model, declared
from .approximations import checked_probability, checked_risk
from .cost_result import Cost
from .known_tail import EventChance, chance_for_forecast, losses_for_forecast
from .splitting_rival import splitting_fields

_OF_SAMPLES_ALONE = {"shots": 0} | dict.fromkeys(
    ["quantum_lower_bound", "classical_lower_bound", "break_even_shots", "break_even_threshold"]
)


class EventQuestion(ProbabilityForecaster):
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
                f"The event was never found, or its chance is below the limit of {MIN_MASS:g}. "
                "Name a likelier one, or give its chance as rare_mass.",
                MIN_MASS,
            )
        self.rarity = min(self._chance.value, 1.0)
        if self._chance.condition is not None:
            event = Event(model.labels, self._chance.condition)
        super().__init__(problem, event.edges, rtol, error_chance, method)

    def fields(self) -> dict[str, Any]:
        """The fields of its `Cost` that no bill gives."""
        chance, origin = self.rarity, self._chance.origin
        aim = _aim(self._rtol, self._error_chance)
        asked = f"The chance that the label is {self._condition}, {aim}"
        test, sign, bound = self._condition.test, self._condition.sign, self._condition.bound
        question = {"function": test, "sign": sign, "bound": bound}
        return _OF_SAMPLES_ALONE | {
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


class RiskQuestion(RiskForecaster):
    """The value at risk and the shortfall at a ``level``. Its rarity is 1 − level."""

    rarity_name = "1 − level"

    def __init__(
        self,
        model: Model,
        level: float,
        loss: LossFunction | None,
        side: str,
        rtol: float,
        error_chance: float,
        method: str,
    ) -> None:
        self._model, self._level, self._loss, self._side = model, level, loss, side
        problem, self.rarity = Problem.of(model), 1 - level
        if loss is None:
            require_numbers(model)
        is_rounded = declared(model)._is_rounded
        losses = losses_of(model.labels, loss, side, is_rounded)
        self._question = question = {"function": loss, "sign": read_side(side), "is_loss": True}
        self._found = losses_for_forecast(problem, losses, question, self.rarity)
        known_at = None if self._found.origin is None else self.rarity
        super().__init__(
            problem, losses, self._found.distribution, rtol, error_chance, method, known_at
        )

    def fields(self) -> dict[str, Any]:
        """The fields of its `Cost` that no bill gives."""
        asked = f"The value at risk and the shortfall at the level {self._level:.15g}"
        return _OF_SAMPLES_ALONE | {
            "rare_mass": self.rarity,
            "method": "amplify" if self.amplifies(self.rarity) else "classical",
            "assumption": self._found.origin,
            "has_table": self._found.origin is None,
            "question": f"{asked}, {_aim(self._rtol, self._error_chance)}",
            **splitting_fields(
                self._model,
                self._question,
                self.rarity,
                self._rtol,
                self._error_chance,
                self._is_right,
            ),
        }

    def _is_right(self, shortfall: float) -> bool:
        """Whether the losses above its shortfall are as rare as they must be."""
        beyond = self._distribution.values > shortfall
        return self._distribution.chances[beyond].sum() < self.rarity * tuning.SPLITTING_MISS

    def crossover(self, rarity: float) -> dict[str, Any]:
        """The field of a `Cost` that gives the crossover at this rarity."""
        return {"crossover_level": 1 - rarity}

    def checked(self, cost: Cost) -> Cost:
        """The cost, with the error of the circuit against the function."""
        parts = self._model, self._loss, read_side(self._side), self._rtol, self.rarity
        return checked_risk(cost, *parts, self._found.tail)


def _aim(rtol: float, error_chance: float) -> str:
    return f"to {100 * rtol:g} % with {100 * (1 - error_chance):g} % confidence"
