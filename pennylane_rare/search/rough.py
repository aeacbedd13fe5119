"""A tail to a few per cent and with no interval, as forecasts and checks need it."""

import numpy as np

from . import tuning
from .crowd import Crowd, Steerable, batch_sizes
from .survey import Survey
from .targets import RiskTarget, Target


def rough_tail(
    runs: Steerable,
    target: Target,
    rng: np.random.Generator,
    twin: Steerable | None = None,
    effort: float = 1.0,
) -> Crowd:
    """Weighted runs without their normals, which stand for all runs and are dense in the tail.

    Args:
        twin: Slower runs with about the same tail. They take over once the search is done.
        effort: The share of the usual runs that is made.
    """
    survey = Survey(runs, target, rng, effort=effort)
    survey.allowance.runs = twin or runs
    sizes = batch_sizes(count := round(effort * tuning.ROUGH_RUNS), runs.width)
    parts = [survey.importance_sample(size).bare().times(1 / count) for size in sizes]
    if survey.rest.share > tuning.NEGLIGIBLE or survey.is_rest_large:
        chains = tuning.LONG_CHAINS if survey.is_rest_large else survey.rest.chains
        repeats = survey.repeats(tuning.ROUGH_REPEATS, chains)
        parts += [each.bare().times(1 / len(repeats)) for each in repeats]
    return Crowd.joined(parts)


def whole_tail(runs: Steerable, target: RiskTarget, rng: np.random.Generator) -> Crowd:
    """The same, but dense at every probability down to the target's, as a picture needs."""
    tail, chance = rough_tail(runs, target, rng), target.tail_chance
    while (chance := chance * tuning.PICTURE_STEP) < 1:
        upper, bound = tail, tail.quantile(chance / tuning.PICTURE_STEP)
        tail = rough_tail(runs, RiskTarget(chance), rng)
        tail = Crowd.joined([upper.where(upper.scores > bound), tail.where(tail.scores <= bound)])
    return tail
