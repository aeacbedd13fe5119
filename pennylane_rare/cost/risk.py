"""The forecast for a value at risk: the real method, on shots whose rates are known."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from ..circuits.codes import Counts
from ..circuits.recording import unrecorded
from ..execution.box import Box, Hits
from ..execution.problem import Problem
from ..execution.runner import Runner
from ..methods.evidence.band import angle_of
from ..methods.evidence.budget import ErrorBudget
from ..methods.evidence.losses import Quantile
from ..methods.noise.check import Noise
from ..methods.risk.on_device import LEAST_TAIL_CHANCE, Goal, answer
from ..models.distribution import require_numbers
from ..models.losses import LossFunction, losses_of, read_side
from ..models.model import Model, declared
from ..workflows.approximations import checked_risk
from . import tuning
from .gates import Bill, SearchGates, weighted_sum
from .result import OF_SAMPLES_ALONE, Cost, aim
from .tails import LossDistribution, losses_for_forecast, splitting_fields

_PLAIN, _TAIL, _PAYOFF = "plain", "tail", "payoff"  # the kinds of circuit


@dataclass(frozen=True)
class _DryGoal(Goal):
    """A goal whose shots come from a known ``distribution``.

    It notes the ``looks`` of each circuit, as lengths and shots.
    """

    distribution: LossDistribution
    rng: np.random.Generator
    looks: dict[tuple, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))

    @property
    def most_draws(self) -> float:
        return math.inf

    def draw(self, shots: int, before: int) -> Counts:
        self.looks[_PLAIN,].append((1, shots))
        # From the rarest on, so that the rounding of the sum falls on the likeliest.
        counts = self.rng.multinomial(shots, self.distribution.chances[::-1])[::-1]
        return Counts(self.distribution.ranks[counts > 0], counts[counts > 0])

    def tail(self, rank: int) -> Hits:
        return self._hits(
            (_TAIL, rank), self.distribution.chances[self.distribution.ranks > rank].sum()
        )

    def payoff(self, start: float, end: float) -> Hits:
        shares = ((self.distribution.values - start) / (end - start)).clip(0, 1)
        return self._hits((_PAYOFF, start, end), self.distribution.chances @ shares)

    def _hits(self, circuit: tuple, chance: float) -> Hits:
        def hits(length: int, shots: int) -> int:
            self.looks[circuit].append((length, shots))
            return int(self.rng.binomial(shots, math.sin(length * angle_of(chance)) ** 2))

        return hits


class RiskQuestion:
    """The value at risk and the shortfall at a ``level``. Its rarity is 1 − level.

    Unless the losses' distribution is exact, it is good only at that level. From there, calls are
    taken to go as the inverse root of the tail chance, and draws as its inverse.
    """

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
        self.problem, self._losses, self._distribution = problem, losses, self._found.distribution
        self._known_at = None if self._found.origin is None else self.rarity
        self._rtol, self._error_chance, self._method = rtol, error_chance, method
        self._box, self._gates_of = Box(problem, Runner(None, 0)), cache(self._count_gates)
        self._dry_runs = cache(self._run_dry)

    def fields(self) -> dict[str, Any]:
        """The fields of its `Cost` that no bill gives."""
        asked = f"The value at risk and the shortfall at the level {self._level:.15g}"
        return OF_SAMPLES_ALONE | {
            "rare_mass": self.rarity,
            "method": "amplify" if self.amplifies(self.rarity) else "classical",
            "assumption": self._found.origin,
            "has_table": self._found.origin is None,
            "question": f"{asked}, {aim(self._rtol, self._error_chance)}",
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

    def reaches(self, tail_chance: float) -> bool:
        """Whether the level is within the limit, and short of the greatest loss."""
        is_inside = self._known_at is not None or tail_chance > self._distribution.chances[-1]
        return LEAST_TAIL_CHANCE <= tail_chance < 1 / 2 and is_inside

    def amplifies(self, tail_chance: float) -> bool:
        """Whether a typical run would amplify."""
        return self.bill(tail_chance).largest.calls > 1

    def plain_draws(self, tail_chance: float) -> float:
        """The plain draws that give the same intervals."""
        known_at = self._known_at or tail_chance
        runs = self._dry_runs(known_at, "classical")
        draws = sum(shots for run in runs for _, shots in run[_PLAIN,]) / len(runs)
        return max(draws * known_at / tail_chance, 1)

    def bill(self, tail_chance: float) -> Bill:
        """The mean calls and gates of a run, and a typical largest circuit."""
        known_at = self._known_at or tail_chance
        runs, scale = self._dry_runs(known_at, self._method), math.sqrt(known_at / tail_chance)
        calls, outlines = 0.0, [self._gates_of((_PLAIN,)).outline(1)]
        terms: list[tuple[float, Counter[str]]] = []
        for kind in (_PLAIN, _TAIL, _PAYOFF):
            own = [{key: run[key] for key in run if key[0] == kind and run[key]} for run in runs]
            if not (own := [run for run in own if run]):
                continue
            looks = [np.concatenate(list(run.values())).astype(float) for run in own]
            lengths, shots = np.concatenate(looks).T / [[1], [len(runs)]]
            growth = 1 if kind == _PLAIN else scale
            # The circuits of a kind differ little, so the one with the most looks stands for all.
            gates = self._gates_of(max(own[0], key=lambda key: len(own[0][key])))
            paid = max(growth * lengths @ shots, shots.sum())
            calls, terms = calls + paid, [*terms, (1, gates.total(paid, shots.sum()))]
            longest = growth * np.median([each[:, 0].max() for each in looks])
            outlines += [gates.outline(int(longest) | 1)] * (2 * len(own) > len(runs))
        largest = max(outlines, key=lambda each: (each.gates.total(), each.calls))
        widest = largest._replace(wires=max(each.wires for each in outlines))
        return Bill(max(round(calls), 1), weighted_sum(terms), widest)

    def _run_dry(self, tail_chance: float, method: str) -> list[dict]:
        runs = []
        for seed in range(tuning.DRY_RISK_RUNS):
            rng, budget = np.random.default_rng(seed), ErrorBudget(self._error_chance)
            goal = _DryGoal(
                self._box, self._losses, tail_chance, self._rtol, self._distribution, rng
            )
            quantile = Quantile(len(self._losses.values), tail_chance, self._rtol)
            answer(goal, quantile, Noise(self._box, budget), budget, method)
            runs.append(goal.looks)
        return runs

    @unrecorded()
    def _count_gates(self, circuit: tuple) -> SearchGates:
        kind, *settings = circuit
        if kind == _PAYOFF:
            jobs = self._box.payoff_jobs(self._losses, *settings)
            return SearchGates.of(lambda length: jobs(length).ops[0])
        edges = self._losses.edges(settings[0] if settings else 0)
        return SearchGates.of(lambda length: self._box.tail_job(edges, length).ops[0])
