"""The forecast for a value at risk: the real method, on shots whose rates are known."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from ...circuits.codes import Counts
from ...circuits.recording import unrecorded
from ...execution.box import Box, Hits
from ...execution.problem import Problem
from ...execution.runner import Runner
from ...models.losses import Losses
from ..evidence.band import angle_of
from ..evidence.budget import ErrorBudget
from ..evidence.quantile import Quantile
from ..noise.check import Noise
from ..risk.choice import answer
from ..risk.goal import LEAST_TAIL_CHANCE, Goal
from . import tuning
from .outline import Bill, SearchGates, weighted_sum

_PLAIN, _TAIL, _PAYOFF = "plain", "tail", "payoff"  # the kinds of circuit


class LossDistribution(NamedTuple):
    """The ranks that occur, rising, with their losses and their chances."""

    ranks: np.ndarray
    values: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, losses: Losses, ranks: np.ndarray, weights: np.ndarray) -> "LossDistribution":
        """The distribution of weighted ranks. Any weight that is missing goes to the lowest."""
        distinct, which = np.unique(ranks[weights > 0], return_inverse=True)
        chances = np.bincount(which, weights[weights > 0])
        chances[0] += max(1 - chances.sum(), 0)
        return cls(distinct, np.asarray(losses.values[distinct]), chances / chances.sum())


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


class RiskForecaster:
    """The forecasts for these losses, at any tail chance.

    Args:
        known_at: The one tail chance for which the ``distribution`` is good, unless it is exact.
            From there, calls are taken to go as the inverse root of the tail chance, and draws as
            its inverse.
    """

    def __init__(
        self,
        problem: Problem,
        losses: Losses,
        distribution: LossDistribution,
        rtol: float,
        error_chance: float,
        method: str,
        known_at: float | None,
    ) -> None:
        self.problem = problem
        self._losses = losses
        self._distribution = distribution
        self._known_at = known_at
        self._rtol, self._error_chance, self._method = rtol, error_chance, method
        self._box, self._gates_of = Box(problem, Runner(None, 0)), cache(self._count_gates)
        self._dry_runs = cache(self._run_dry)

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
