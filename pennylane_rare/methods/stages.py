"""Filtering in two stages, so that most rounds of amplification repeat only a cheap filter."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..errors import nothing_rare
from ..execution.box import Box
from .search import Accuracy, look, search

_WIDENING = 12  # the first filter's band over the second's; wider lets too many events pass
_FIRST_SHARE = 0.2  # of epsilon


def prefiltered(
    box: Box,
    accuracy: Accuracy,
    floor: float,
    risks: Iterator[float],
    shots: int,
) -> tuple[Box, Accuracy, float]:
    """The problem with its heavy events amplified away, and the accuracy and floor that remain.

    The first stage becomes the source. Its flag is never read: the second filter alone keeps common
    events out. If too much passes the first for a round to help, nothing changes.
    """
    margin = (1 + _WIDENING * (math.sqrt(1 + accuracy.margin) - 1)) ** 2 - 1
    if (1 + margin) * accuracy.threshold >= 1:
        return box, accuracy, floor
    first = replace(box.problem, name="wide")
    trial = Box(first, box.runner).amplified
    wide = Accuracy(accuracy.threshold, margin, _FIRST_SHARE * accuracy.epsilon, share=0.05)
    found = search(trial, wide, floor, risks, shots)
    if found is None:
        raise nothing_rare(accuracy.threshold, floor, box.calls)
    angle = found.angle
    while angle.high > 1.25 * angle.low:
        look(trial, found.promise, angle, 4 / angle.high)
    length = int(1.7 / angle.middle) - 1 | 1
    if length < 3:
        return box, accuracy, floor
    gain = (math.sin(length * angle.high) / math.sin(angle.high)) ** 2
    return (
        Box(replace(box.problem, source=first.amplifier(found.promise, length)), box.runner),
        replace(accuracy, epsilon=(1 - _FIRST_SHARE) * accuracy.epsilon),
        min(floor * gain, 1),
    )
