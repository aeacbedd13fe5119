"""Value at risk and shortfall of a function, by plain draws or by splitting."""

from typing import NamedTuple

from ...execution.workers import Workers
from ..probability.of_function import most_plain_draws
from ..splitting import estimates
from ..splitting.estimates import Figures
from ..splitting.plan import Survey
from ..splitting.targets import RiskTarget
from ..splitting.tuning import FEWEST_REPEATS


class RiskByRuns(NamedTuple):
    """The figures, the pilot of splitting if that gave them, and whether the shortfall settles."""

    figures: Figures
    survey: Survey | None
    has_mean: bool = True


def by_repeats(
    workers: Workers, tail_chance: float, rtol: float, error_chance: float, method: str
) -> RiskByRuns:
    """The value at risk and the shortfall, from repeats of plain draws or of splitting.

    Unless plain draws are asked for, a pilot looks for rare losses that they would miss.
    """
    target = RiskTarget(rtol, tail_chance)
    if method != "classical":
        survey = estimates.surveyed(workers, target)
        is_cheap = FEWEST_REPEATS * estimates.plain_runs_for(target) <= most_plain_draws(
            workers.runs
        )
        if method == "splitting" or not (is_cheap and estimates.is_plain_enough(survey, target)):
            figures = estimates.risk_by_splitting(workers, survey, target, error_chance)
            return RiskByRuns(figures, survey, not survey.is_endless)
    return RiskByRuns(estimates.risk_by_plain_draws(workers, target, error_chance), None)
