"""What splitting would take for a question, from its pilot and its first repeats."""

import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..methods.forecast import tuning
from ..models.model import Model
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
    loose, needed = max(rtol, tuning.SPLITTING_RTOL), list[float]()

    def rehearse(workers: "Workers") -> dict[str, Any]:
        from ..methods.splitting import estimates  # with the compiler, only when needed
        from ..methods.splitting.targets import EventTarget, RiskTarget

        if not workers.runs.has_score:
            return {}
        target = EventTarget(loose) if tail_chance is None else RiskTarget(loose, tail_chance)
        start, workers.on_first_repeats = time.perf_counter(), needed.append
        survey = estimates.surveyed(workers, target)
        pilot = workers.runs.calls
        if isinstance(target, EventTarget):
            figure = estimates.probability(workers, survey, loose, error_chance, 0).value
        else:
            figure = estimates.risk_by_splitting(
                workers, survey, target, error_chance
            ).shortfall.bounds[1]
        if not needed or not is_right(figure):
            return {}
        made, seconds = workers.runs.calls, time.perf_counter() - start
        runs = max(pilot + needed[-1] * (loose / rtol) ** 2, made)
        return {"splitting_runs": round(runs), "splitting_seconds": runs * seconds / made}

    try:
        route = Route(model, None, None, "splitting", None, None, tuning.SPLITTING_SECONDS)
        with warnings.catch_warnings(action="ignore"):
            return route.by_runs(rehearse, 0, **question)[0]
    except ValueError:  # the model has no function, or splitting refuses it
        return {}
