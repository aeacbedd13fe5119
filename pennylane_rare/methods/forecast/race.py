"""The time of a run on a quantum machine, against that of classical draws on this computer."""

import math
from typing import Protocol

from ...execution.problem import Problem
from . import tuning
from .machine import BeyondEstimator, Machine
from .outline import Bill
from .run_time import OnMachine
from .timing import draw_times


class Question(Protocol):
    """A question at any *rarity*: its threshold, its event's chance, or 1 − its level."""

    problem: Problem

    def reaches(self, rarity: float) -> bool:
        """Whether the question can be forecast at this rarity."""

    def bill(self, rarity: float) -> Bill:
        """The calls and gates of the quantum run."""

    def plain_draws(self, rarity: float) -> float:
        """The classical draws that give the same answer."""


class Race:
    """The quantum and the classical time for one question."""

    def __init__(self, question: Question, machine: Machine, tolerance: float) -> None:
        self._question, self.on_machine = question, OnMachine(question.problem, machine, tolerance)
        self.draw_times = draw_times(question.problem)

    def times(self, rarity: float) -> tuple[float, float] | None:
        """The quantum and the classical seconds, or ``None`` past what can be forecast."""
        question, each = self._question, self.draw_times.plain
        if each is None or not question.reaches(rarity):
            return None
        try:
            quantum = self.on_machine.needs(question.bill(rarity)).seconds
        except BeyondEstimator:
            return None
        return quantum, each * question.plain_draws(rarity)

    def crossing(self, start: float, is_faster: bool) -> float | None:
        """The nearest rarity with another winner than at ``start``, where it is known."""
        here, step = start, tuning.CROSSING_STEP ** (1 if is_faster else -1)
        other_side = None
        while abs(math.log(step)) > math.log(tuning.CROSSING_RATIO):
            times = self.times(here * step)
            if times is not None and (times[0] < times[1]) == is_faster:
                here *= step
                if other_side is None:
                    continue
            elif times is not None:
                other_side = here * step
            step = math.sqrt(step)
        return None if other_side is None else math.sqrt(here * other_side)
