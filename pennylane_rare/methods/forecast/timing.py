"""How long one core of this computer takes for a model's classical draws."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...circuits.sampler import has_short_form, hidden_wires
from ...execution.problem import Problem
from ...models.model import declared
from . import tuning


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
