"""The time of a run on a quantum machine, against that of classical draws on this computer."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..circuits.sampler import has_short_form, hidden_wires
from ..execution.problem import Problem
from ..models.model import declared
from . import tuning
from .gates import Bill
from .machine import BeyondEstimator, Machine, OnMachine


class DrawTimes(NamedTuple):
    """The seconds of one draw, and of one with its probability; ``None`` where there is no way."""

    plain: float | None
    with_likelihood: float | None


def draw_times(problem: Problem) -> DrawTimes:
    """The time of one classical draw: the model's fastest, or else one from its table."""
    sampler, rng = problem.sampler, np.random.default_rng(0)
    if has_short_form(sampler, problem.wires):
        plain = seconds_each(lambda count: sampler.draw(count, rng))
        if (run := declared(problem.models[0])._fast_runs()) is not None:
            plain = min(plain, seconds_each(lambda count: run(count, rng)))
        try:
            bits = sampler.draw(tuning.FIRST_TIMED, rng)
            weighing = seconds_each(lambda n: sampler.chances(bits[np.arange(n) % len(bits)]))
            return DrawTimes(plain, plain + weighing)
        except ValueError:  # a tangled program, or a dense network
            return DrawTimes(plain, None)
    if len(problem.wires + hidden_wires(sampler, problem.wires)) > tuning.TABLED_WIRES:
        return DrawTimes(None, None)
    running = problem.tables()[0].cumsum()
    # Sorted points keep the search within the cache.
    each = seconds_each(lambda count: running.searchsorted(np.sort(rng.random(count))))
    return DrawTimes(each, each)


def seconds_each(draw: Callable[[int], object]) -> float:
    """The best rate over batches of growing size, the first of which also warms up."""
    count, best, spent = tuning.FIRST_TIMED, np.inf, 0.0
    draw(1)
    while spent < tuning.TIMED_SECONDS:
        start = time.perf_counter()
        draw(count)
        spent += (taken := time.perf_counter() - start)
        count, best = min(2 * count, tuning.MOST_TIMED), min(best, taken / count)
    return float(best)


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

        def wins(rarity: float) -> bool | None:
            times = self.times(rarity)
            return None if times is None else times[0] < times[1]

        return crossover(wins, start, is_faster, tuning.CROSSING_STEP, tuning.CROSSING_RATIO)


def crossover(
    wins: Callable[[float], bool | None], start: float, at_start: bool, step: float, ratio: float
) -> float | None:
    """The nearest rarity at which the quantum run starts or stops to win, to within this ratio.

    It wins on rarer events, so the search steps that way from a loss, and the other from a win.
    Past the forecast's reach, ``wins`` gives ``None``.
    """
    here, step, other_side = start, step ** (1 if at_start else -1), None
    while abs(math.log(step)) > math.log(ratio):
        if (there := wins(here * step)) == at_start:
            here *= step
            if other_side is None:
                continue
        elif there is not None:
            other_side = here * step
        step = math.sqrt(step)
    return None if other_side is None else math.sqrt(here * other_side)
