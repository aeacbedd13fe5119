"""A probability or a value at risk from repeats, which go on until their scatter is small."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import memory
from ...execution.workers import Workers
from ...programs.runs.plain import Runs
from ...programs.runs.reading import Case
from ..evidence.betting import Bounds
from ..evidence.binomial import clopper_pearson
from ..evidence.repeats import Mean, SampledQuantile, shortfall
from . import tuning
from .ladder import Climb
from .plan import Repeat, Survey, evenly, one_repeat
from .targets import EventTarget, RiskTarget, Tail, Target

_WAY_OUT = "Raise rtol or max_seconds, or share the runs out with executor=."
_SCATTERED = (
    "The repeats differ widely, so the score may not lead to the likeliest way into the tail. "
)
_BYTES = 80  # for each loss that is kept, while the crossing is found


class Chance(NamedTuple):
    """The chance of an event, with some of its cases."""

    value: float
    bounds: Bounds
    cases: list[Case]


class Figures(NamedTuple):
    """The value at risk and the shortfall."""

    value_at_risk: SampledQuantile
    shortfall: Mean


def surveyed(workers: Workers, target: Target) -> Survey:
    """The survey of a pilot, which runs in this process and shows the speed of a run."""
    least = tuning.CHAINS * tuning.MOVES * (1 if workers.is_shared else tuning.FEWEST_REPEATS)
    workers.clock.require(least, "Splitting", _WAY_OUT)
    start, before = time.perf_counter(), workers.runs.calls
    survey = Survey.of(workers.runs, target, workers.rng)
    if not workers.is_shared:
        workers.clock.note(workers.runs.calls - before, time.perf_counter() - start)
    return survey


def probability(
    workers: Workers, survey: Survey, rtol: float, error_chance: float, samples: int
) -> Chance:
    """The chance of an event, by repeats on the survey's ladders.

    An event that they never reach gets an upper bound.
    """
    if not survey.tail.chance():
        return Chance(0.0, (0.0, sum(_unseen(climb, error_chance) for climb in survey.climbs)), [])

    def mean_of(repeats: list[Repeat]) -> Mean:
        return Mean.of([each.tail.chance() for each in repeats], error_chance)

    def excess(repeats: list[Repeat]) -> float:
        value, reach = mean_of(repeats)
        return reach / (rtol * value) if value else math.inf

    plan = survey.plan(EventTarget(rtol), workers.runs)
    cases = math.ceil(tuning.SPARE_CASES * samples / tuning.FEWEST_REPEATS)
    repeats = _repeated(workers, one_repeat, (plan, cases), plan.runs, excess)
    mean, offered = mean_of(repeats), [pair for each in repeats for pair in each.cases]
    weights = np.array([weight for _, weight in offered])
    chosen = evenly(weights, samples, workers.rng) if offered else np.zeros(0, int)
    low, high = mean.bounds
    return Chance(min(mean.value, 1), (low, min(high, 1)), [offered[k][0] for k in chosen])


def _unseen(climb: Climb, error_chance: float) -> float:
    """A bound on the chance of an event that the last rung of a ladder did not show."""
    independent = climb.runs if len(climb.rungs) == 1 else climb.runs // tuning.SAME_RUNS
    return climb.chance * clopper_pearson(0, independent, error_chance)[1]


def risk_by_splitting(
    workers: Workers, survey: Survey, target: RiskTarget, error_chance: float
) -> Figures:
    """The value at risk and the shortfall, by repeats on the survey's ladders."""
    plan = survey.plan(target, workers.runs)
    return _risk_from_repeats(
        workers, one_repeat, (plan, 0), plan.runs, target, error_chance, not survey.is_endless
    )


def plain_runs_for(target: RiskTarget) -> int:
    """The runs of one repeat of plain draws."""
    return math.ceil(
        tuning.PLAIN_HITS * max(tuning.USUAL_RTOL / target.rtol, 1) / target.tail_chance
    )


def is_plain_enough(survey: Survey, target: RiskTarget) -> bool:
    """Whether the losses that are too rare for plain draws add little to the shortfall."""
    tail, rare_chance = survey.tail, tuning.UNSEEN_TAIL * target.tail_chance
    value, mean = tail.risk_figures(target.tail_chance)
    _, of_rarest = tail.risk_figures(rare_chance)
    unseen = tuning.UNSEEN_TAIL * (of_rarest - value)
    return unseen <= tuning.UNSEEN_SHARE * target.rtol * max(abs(mean), mean - value)


def risk_by_plain_draws(workers: Workers, target: RiskTarget, error_chance: float) -> Figures:
    """The value at risk and the shortfall, by plain draws.

    The losses have no known bound, so here too the intervals come from repeats.
    """
    count = plain_runs_for(target)
    # Short tasks first give the speed, so that a hopeless question is refused before a long one.
    for size in (count // 16**k for k in reversed(range(1, 12))):
        if size >= tuning.MOVES:
            workers.clock.require(tuning.FEWEST_REPEATS * count, "Plain draws", _WAY_OUT)
            workers.map(_draw_plainly, [(target, size)] * (1 + workers.is_shared * 15))
    return _risk_from_repeats(
        workers, _draw_plainly, (target, count), count, target, error_chance, True
    )


def _draw_plainly(runs: Runs, rng: np.random.Generator, target: RiskTarget, count: int) -> Repeat:
    tail = Tail(np.zeros((1, 0)), np.zeros(0))
    for start in range(0, count, runs.batch):
        losses = runs.fresh(min(runs.batch, count - start), rng)[0]
        # Only the greatest need sorting.
        kept = min(math.ceil(tuning.KEPT_TAIL * target.tail_chance * count) + 1, len(losses))
        losses = np.partition(losses, -kept)
        weights = np.append(len(losses) - kept + 1, np.ones(kept - 1)) / count
        tail = target.kept(Tail.joined([tail, Tail(losses[None, -kept:], weights)]))
    return Repeat(tail, [])


def _risk_from_repeats(
    workers: Workers,
    task: Callable[..., Repeat],
    arguments: tuple,
    runs: int,
    target: RiskTarget,
    error_chance: float,
    has_shortfall: bool,
) -> Figures:
    def figures_of(repeats: list[Repeat]) -> Figures:
        samples = [(each.tail.figures[0], each.tail.weights) for each in repeats]
        size = tuning.MOST_GROWTH * _BYTES * sum(len(weights) for _, weights in samples)
        memory.require(size, "Keeping the greatest losses", "Raise rtol.")
        crossing = SampledQuantile.of(samples, target.tail_chance, error_chance / 2)
        return Figures(
            crossing, shortfall(samples, crossing.value, target.tail_chance, error_chance / 2)
        )

    def excess(repeats: list[Repeat]) -> float:
        crossing, mean = figures_of(repeats)
        (low, high), of_value = mean.bounds, crossing.doubt / (2 * target.rtol)
        size = max(low, -high, low - crossing.value)
        if not has_shortfall or mean.reach <= np.finfo(float).eps * abs(mean.value):
            return of_value
        return max(of_value, mean.reach / (target.rtol * size) if size > 0 else tuning.MOST_GROWTH)

    return figures_of(_repeated(workers, task, arguments, runs, excess))


def _repeated(
    workers: Workers,
    task: Callable[..., Repeat],
    arguments: tuple,
    runs: int,
    excess: Callable[[list[Repeat]], float],
) -> list[Repeat]:
    """Repeats of so many ``runs``, until the interval is no longer too wide by the ``excess``."""
    repeats: list[Repeat] = []
    wanted, ratio = float(tuning.FEWEST_REPEATS), 1.0
    while wanted > len(repeats):
        way_out = _SCATTERED * (ratio > tuning.WILD_SCATTER) + _WAY_OUT
        workers.clock.require((wanted - len(repeats)) * runs, "This question", way_out)
        count = math.ceil(
            min(wanted, max(tuning.MOST_GROWTH * len(repeats), tuning.FEWEST_REPEATS))
        )
        repeats += workers.map(task, [arguments] * (count - len(repeats)))
        ratio = excess(repeats)
        wanted = len(repeats) * (ratio**2 if ratio < math.inf else tuning.MOST_GROWTH)
        if workers.on_first_repeats is not None:
            workers.on_first_repeats(wanted * runs)
            break
    return repeats
