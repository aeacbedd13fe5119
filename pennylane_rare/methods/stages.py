"""Filtering in two stages, so that most rounds of amplification repeat only a cheap filter."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..errors import nothing_rare
from ..execution.problem import Problem
from ..execution.runner import Runner
from .search import Accuracy, look, search

_WIDENING = 12  # the first filter's band over the second's; wider lets too many events pass
_FIRST_SHARE = 0.2  # of epsilon


def prefiltered(
    problem: Problem,
    runner: Runner,
    accuracy: Accuracy,
    floor: float,
    risks: Iterator[float],
    shots: int,
) -> tuple[Problem, Accuracy, float]:
    """The problem with its heavy events amplified away, and the accuracy and floor that remain.

    The first stage becomes the source. Its flag is never read: the second filter alone keeps common
    events out. If too much passes the first for a round to help, nothing changes.
    """
    margin = (1 + _WIDENING * (math.sqrt(1 + accuracy.margin) - 1)) ** 2 - 1
    if (1 + margin) * accuracy.threshold >= 1:
        return problem, accuracy, floor
    first = replace(problem, name="wide")
    trial = partial(first.run, runner)
    wide = Accuracy(accuracy.threshold, margin, _FIRST_SHARE * accuracy.epsilon, share=0.05)
    found = search(trial, wide, floor, risks, shots)
    if found is None:
        raise nothing_rare(accuracy.threshold, floor, runner.sampler_calls)
    angle = found.angle
    while angle.high > 1.25 * angle.low:
        look(trial, found.promise, angle, 4 / angle.high)
    length = int(1.7 / angle.middle) - 1 | 1
    if length < 3:
        return problem, accuracy, floor
    gain = (math.sin(length * angle.high) / math.sin(angle.high)) ** 2
    return (
        replace(problem, source=first.amplifier(found.promise, length)),
        replace(accuracy, epsilon=(1 - _FIRST_SHARE) * accuracy.epsilon),
        min(floor * gain, 1),
    )
