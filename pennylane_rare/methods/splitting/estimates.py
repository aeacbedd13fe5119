"""Importance sampling and ladders on the ways of a survey, until the interval is narrow."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ... import memory, progress
from ...arguments import marked
from ...execution.workers import WAY_OUT, Workers
from ...search import tuning as of_search
from ...search.crowd import Crowd, batch_sizes
from ...search.survey import Survey
from ...search.targets import RiskTarget, Target
from ..evidence.repeats import Mean, Repeats, SampledQuantile, shortfall
from . import tuning

_BYTES = 120  # for each loss that is kept, while the quantile is found
_CONFIRMING = 16  # runs of the function that a batch may take besides its own


def surveyed(workers: Workers, target: Target, plain_hits: Crowd | None = None) -> Survey:
    """The search, if there is time for it."""
    workers.clock.change_pace()
    return Survey(workers, target, workers.rng, workers.left, plain_hits)


class TwoParts:
    """The weighted runs of both parts of an estimate.

    What is drawn next never depends on the precision that is asked for. So for one seed, a looser
    question stops on the way to a tighter one.

    Args:
        cases: How many cases of the event will be picked.
    """

    def __init__(self, workers: Workers, survey: Survey, cases: int = 0) -> None:
        self._workers, self._survey, self._start = workers, survey, workers.runs.calls
        self._most_kept = max(tuning.KEPT_RUNS, tuning.RUNS_PER_CASE * cases)
        self._sampled: list[tuple[np.ndarray, ...]] = []
        self._hits: list[Crowd] = []
        self._runs = self._runs_of_hits = 0
        self._repeats, self._chains = list(survey.rest.repeats), survey.rest.chains
        self._sample(max(tuning.FIRST_RUNS, tuning.RUNS_PER_CASE * cases))
        self._are_long = False

    def _lengthen_repeats(self) -> None:
        """Start the ladders anew with more chains, once the rest has turned out to be large."""
        survey = self._survey
        if survey.is_rest_large and not self._are_long:
            affordable = self._affordable / survey.runs_of_repeat(tuning.FEWEST_REPEATS)
            self._are_long = True
            if affordable >= of_search.FEWEST_CHAINS:
                # The first repeats may have shown that more are needed, which would bias them.
                self._repeats, self._chains = [], int(min(of_search.LONG_CHAINS, affordable))
            self._climb(tuning.FEWEST_REPEATS - len(self._repeats))

    @property
    def _affordable(self) -> float:
        """Half of what is left, since a vectorised call that fails is made again run by run."""
        return (self._workers.left - _CONFIRMING) / 2

    def _sample(self, count: float) -> bool:
        """Make about so many runs of importance sampling, and tell whether the budget had any."""
        each, survey = tuning.RUNS_OF_REPEAT, self._survey
        is_of_losses = isinstance(survey.target, RiskTarget)
        repeats = max(int(min(count, self._affordable) // each), 0 if self._runs else 2)
        for size in batch_sizes(repeats, each * self._workers.width):
            runs = survey.importance_sample(size * each)
            owners = (self._runs + np.arange(runs.size)) // each
            self._runs += runs.size
            if sum(hits.size for hits in self._hits) < self._most_kept:
                self._hits.append(runs.where(runs.scores == np.inf))
                self._runs_of_hits = self._runs
            self._sampled.append(_condensed(runs.scores, runs.weights / each, owners, is_of_losses))
        return repeats > 0

    def _climb(self, count: float) -> bool:
        """The same for repeats of the ladder."""
        count = int(min(count, self._affordable / self._survey.runs_of_repeat(self._chains)))
        found = self._survey.repeats(count, self._chains) if count > 0 else []
        self._repeats = [*self._repeats, *found]
        later = self._repeats[tuning.FEWEST_REPEATS :]
        self._repeats[tuning.FEWEST_REPEATS :] = [each.bare() for each in later]
        return bool(found)

    def parts(self) -> list[Repeats]:
        """The runs of importance sampling, and then any of the ladders."""
        stakes, each = self._survey.stakes, tuning.RUNS_OF_REPEAT
        kept = sum(len(part[0]) for part in self._sampled)
        memory.require(_BYTES * kept, "Keeping the losses", marked("Raise `rtol`."))
        heaviest = tuple(
            of_search.CAP / each / (s or math.inf) for s in (stakes.of_hit, stakes.of_excess)
        )
        losses, weights, owners = map(np.concatenate, zip(*self._sampled, strict=True))
        found = [Repeats(losses, weights, owners, self._runs // each, heaviest)]
        return [*found, repeats_of(self._repeats)] if self._repeats else found

    def tail(self) -> Crowd:
        """All runs, with the probability that each stands for."""
        return Crowd.joined(
            Crowd(part.losses[None], np.zeros((0, len(part.losses))), part.weights / part.number)
            for part in self.parts()
        )

    def hits(self) -> Crowd:
        """Some weighted runs in the event, with their normals."""
        repeats = self._repeats[: tuning.FEWEST_REPEATS]
        parts = [each.times(1 / self._runs_of_hits) for each in self._hits]
        return Crowd.joined(parts + [each.times(1 / len(repeats)) for each in repeats])

    def refine(self, excess_of: Callable[[Sequence[Repeats]], float]) -> float:
        """Go on until the width over the one that is wanted is at most 1, or the runs are spent.

        Returns:
            That ratio.
        """
        workers, survey = self._workers, self._survey
        while True:
            self._lengthen_repeats()
            if (excess := excess_of(parts := self.parts())) <= 1:
                return excess
            spent = workers.runs.calls - self._start
            progress.report(f"{workers.runs.calls:,} runs so far")
            if excess < math.inf:
                needed = spent * (excess**2 - 1)
                workers.clock.require(min(needed, workers.left), "This question", WAY_OUT)
            # A run goes to the part whose variance it lowers more.
            sums = [part.sums(survey.stakes(part.losses)) for part in parts]
            climbed = len(self._repeats) * survey.runs_of_repeat(self._chains)
            gains = [sums[0].variance + (of_search.CAP / self._runs) ** 2]
            gains += [(each.variance + each.unseen**2) * self._runs / climbed for each in sums[1:]]
            more_repeats = math.ceil(tuning.GROWTH * len(self._repeats))
            has_climbed = np.argmax(gains) > 0 and self._climb(more_repeats)
            if not (has_climbed or self._sample(tuning.GROWTH * self._runs)):
                return excess


def _condensed(
    scores: np.ndarray, weights: np.ndarray, owners: np.ndarray, is_of_losses: bool
) -> tuple[np.ndarray, ...]:
    """What the intervals need of some runs: every loss, or each repeat's weight in the event."""
    if is_of_losses:
        return tuple(each[scores > -np.inf] for each in (scores, weights, owners))
    sums = np.bincount(owners - owners[0], weights * (scores == np.inf))
    return np.full(len(sums), np.inf), sums, owners[0] + np.arange(len(sums))


def repeats_of(crowds: Sequence[Crowd]) -> Repeats:
    """The runs of some repeats."""
    runs = Crowd.joined(each.bare() for each in crowds)
    owners = np.repeat(np.arange(len(crowds)), [each.size for each in crowds])
    return Repeats(runs.scores, runs.weights, owners, len(crowds))


class EventGoal(NamedTuple):
    """The precision that is asked of a probability."""

    rtol: float
    error_chance: float

    def figure(self, parts: Sequence[Repeats]) -> Mean:
        """The probability with its interval."""
        return Mean.of([part.sums(part.losses == np.inf) for part in parts], self.error_chance)

    def excess(self, parts: Sequence[Repeats]) -> float:
        """The interval's width over the one that is wanted. An event with no hit cannot narrow."""
        found = self.figure(parts)
        return found.reach / (self.rtol * found.value) if found.value else 0.0


class RiskGoal(NamedTuple):
    """The precision that is asked of a value at risk, and of a shortfall if there is one."""

    rtol: float
    error_chance: float
    tail_chance: float
    has_shortfall: bool = True

    def figures(self, parts: Sequence[Repeats]) -> tuple[SampledQuantile, Mean]:
        """Both figures with their intervals."""
        quantile = SampledQuantile.of(parts, self.tail_chance, self.error_chance / 2)
        mean = shortfall(parts, quantile.value, self.tail_chance, self.error_chance / 2)
        if self.has_shortfall and quantile.bounds[1] < math.inf:
            return quantile, mean
        value = mean.value if self.has_shortfall else math.inf
        return quantile, Mean(value, (quantile.bounds[0], math.inf))

    def excess(self, parts: Sequence[Repeats]) -> float:
        """The width of the wider interval, over the one that is wanted."""
        quantile, mean = self.figures(parts)
        (low, high), of_value = mean.bounds, quantile.doubt / (2 * self.rtol)
        size = max(low, -high, low - quantile.value)
        if high == math.inf or mean.value == quantile.value == 0:
            return of_value
        if mean.reach <= np.finfo(float).eps * abs(mean.value):
            return of_value
        return max(of_value, mean.reach / (self.rtol * size) if size > 0 else math.inf)
