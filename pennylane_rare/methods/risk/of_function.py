"""Value at risk and shortfall of a function, by splitting or by plain draws."""

import math
from typing import NamedTuple

import numpy as np

from ...compiler import Runs
from ...execution.workers import WAY_OUT, Workers
from ...search.crowd import Crowd
from ...search.targets import RiskTarget
from ..evidence.repeats import Mean, Repeats, SampledQuantile
from ..splitting import tuning
from ..splitting.audit import Audit
from ..splitting.estimates import RiskGoal, TwoParts, repeats_of, surveyed

_PAIRED = 2  # runs of the function that a task of a traced one takes besides its own


class RiskByRuns(NamedTuple):
    """Both figures.

    Attributes:
        is_precise: Whether their intervals are as narrow as was asked.
        doubt: Why plain draws have answered, if splitting could not be trusted.
    """

    value_at_risk: SampledQuantile
    shortfall: Mean
    is_precise: bool
    is_by_splitting: bool
    doubt: str | None = None


def by_runs(workers: Workers, goal: RiskGoal, method: str) -> RiskByRuns:
    """The figures by splitting, which also finds a loss that is too rare for plain draws."""
    if method == "classical" or workers.left < tuning.FEWEST_RUNS:
        return _by_plain_draws(workers, goal)
    (audit := Audit(workers, is_of_losses=True)).finish()
    survey = surveyed(workers, target := RiskTarget(goal.tail_chance), audit.worst)
    goal, doubt = goal._replace(has_shortfall=not survey.stakes.is_endless), survey.doubt
    if doubt is None:
        excess = (estimate := TwoParts(workers, survey)).refine(goal.excess)
        stakes = target.stakes(tail := estimate.tail(), survey.stakes)
        if not audit.shows_more_than(tail, stakes, goal.rtol):
            goal = goal._replace(has_shortfall=not stakes.is_endless)
            return RiskByRuns(*goal.figures(estimate.parts()), excess <= 1, True)
        doubt = "plain draws contradict what the search has found"
    found = _by_plain_draws(workers, goal)
    # No search has measured the rarest losses, so nothing bounds them.
    unbounded = found.shortfall._replace(bounds=(found.shortfall.bounds[0], math.inf))
    return found._replace(shortfall=unbounded, doubt=doubt)


def _by_plain_draws(workers: Workers, goal: RiskGoal) -> RiskByRuns:
    """The losses have no known bound, so here too the intervals come from repeats."""
    fewest = int(min(tuning.PLAIN_REPEATS, max(workers.left / (1 + _PAIRED), 2)))
    count = tuning.PLAIN_HITS * max(tuning.USUAL_RTOL / goal.rtol, 1) / goal.tail_chance
    count = max(int(min(count, workers.left / fewest - _PAIRED)), 1)
    workers.clock.change_pace()
    # Short tasks first give the speed, so that a hopeless question is refused before a long one.
    for size in (count // 16**k for k in reversed(range(1, 12))):
        if size and workers.most == math.inf:
            workers.clock.require(fewest * count, "Plain draws", WAY_OUT)
            workers.map(_losses, [(goal.tail_chance, size)] * (16 if size < count / 256 else 1))
    repeats, wanted = list[Crowd](), float(fewest)
    while True:
        missing = wanted - len(repeats)
        workers.clock.require(min(missing * count, workers.left), "Plain draws", WAY_OUT)
        more = min(missing, max(len(repeats), fewest), workers.left / (count + _PAIRED))
        tasks = max(math.floor(more), 2 - len(repeats))
        repeats += workers.map(_losses, [(goal.tail_chance, count)] * tasks)
        excess = goal.excess(parts := [_with_heaviest(repeats_of(repeats), count, goal)])
        if excess <= 1 or workers.left < count + _PAIRED:
            return RiskByRuns(*goal.figures(parts), excess <= 1, False)
        wanted = math.ceil(len(repeats) * min(excess**2, 1e9 if excess < math.inf else 2))


def _with_heaviest(repeats: Repeats, count: int, goal: RiskGoal) -> Repeats:
    """One more run would weigh as much as any, and might be as large as the largest."""
    order = np.argsort(-repeats.losses)
    place = np.cumsum(repeats.weights[order])[:-1].searchsorted(goal.tail_chance * repeats.number)
    greatest_excess = np.ptp(repeats.losses[order[[0, int(place)]]])
    return repeats._replace(heaviest=(1 / count, greatest_excess / count))


def _losses(runs: Runs, rng: np.random.Generator, tail_chance: float, count: int) -> Crowd:
    """The greatest losses of so many runs, and all others as one run."""
    kept, losses = min(math.ceil(tuning.KEPT_TAIL * tail_chance * count) + 1, count), np.zeros(0)
    for start in range(0, count, runs.batch):
        losses = np.append(losses, runs.fresh(min(runs.batch, count - start), rng)[0])
        losses = np.partition(losses, -min(kept, len(losses)))[-kept:]
    weights = np.append(count - kept + 1, np.ones(kept - 1)) / count
    return Crowd(losses[None], np.zeros((0, kept)), weights)
