"""What splitting takes for a question, without its audit: from a real run, scaled up if need be."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..methods.forecast import tuning
from ..models.model import Model
from ..silence import no_warnings
from .routes import Route

if TYPE_CHECKING:
    from ..execution.workers import Workers


def splitting_fields(
    model: Model,
    question: dict[str, Any],
    tail_chance: float | None,
    rtol: float,
    error_chance: float,
    is_right: Callable[[float], bool],
) -> dict[str, Any]:
    """Splitting's runs and seconds, as fields of a `Cost`. There are none if it cannot answer.

    Args:
        question: As for a `Reading`. It is of an event, unless there is a ``tail_chance``.
        is_right: Whether a chance, or an upper bound on the shortfall, agrees with what is known.
    """

    def rehearse(workers: "Workers") -> dict[str, Any]:
        # With the compiler, only when needed.
        from ..methods.splitting.estimates import EventGoal, RiskGoal, TwoParts, surveyed
        from ..search.targets import target_of

        start = time.perf_counter()
        survey = surveyed(workers, target_of(tail_chance))
        if survey.doubt is not None:
            return {}
        searched, estimate = workers.runs.calls, TwoParts(workers, survey)
        workers.most = workers.runs.calls + tuning.SPLITTING_RUNS
        if tail_chance is None:
            excess = estimate.refine((event := EventGoal(rtol, error_chance)).excess)
            figure = event.figure(estimate.parts()).value
        else:
            excess = estimate.refine((risk := RiskGoal(rtol, error_chance, tail_chance)).excess)
            figure = risk.figures(estimate.parts())[1].bounds[1]
        made, seconds = workers.runs.calls, time.perf_counter() - start
        runs = searched + (made - searched) * max(excess, 1) ** 2
        if not is_right(figure) or runs == float("inf"):
            return {}
        return {"splitting_runs": round(runs), "splitting_seconds": runs * seconds / made}

    try:
        route = Route(model, None, None, "splitting", max_seconds=tuning.SPLITTING_SECONDS)
        with no_warnings():
            return route.by_runs(rehearse, 0, **question)[0]
    except ValueError:  # the model has no function, or splitting refuses it
        return {}
