"""The paper's algorithm: filter every event coherently, and amplify what passes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..arguments import number
from .angle import cheapest_length
from .band import Band
from .search import Accuracy, Found, Trial, look, search
from .stages import Prefix, Scout, StagedTrial
from .statistics import risks


def read_tolerance(tolerance: float) -> float:
    """The checked tolerance."""
    return number("tolerance", tolerance, 1e-6, 0.5, "[]")


def budget(threshold: float, margin: float, tolerance: float) -> tuple[Accuracy, float]:
    """Share out the tolerance: filters, and the risk of trusting one wrongly.

    Unevenness among rare events costs ε/(2 − ε), leakage its share, and the search half its risk.
    """
    uneven = 0.6 * tolerance
    return Accuracy(threshold, margin, 2 * uneven / (1 + uneven), 0.3 * tolerance), 0.2 * tolerance


def amplify(
    trial: StagedTrial, accuracy: Accuracy, risk: float, shots: int, floor: float, depth: float
) -> np.ndarray | None:
    """The codes of the samples, or ``None`` if the rare mass is below ``floor``."""
    if (tuned := tune(trial, accuracy, floor, risks(risk), shots, depth)) is None:
        return None
    prefix, found = tuned
    return collect(prefix.behind(trial), found, shots)


def tune(
    trial: StagedTrial,
    accuracy: Accuracy,
    floor: float,
    looks: Iterator[float],
    uses: float,
    depth: float,
    together: int = 1,
) -> tuple[Prefix, Found] | None:
    """Up to ``depth`` earlier stages, and a last filter to trust behind them; see `search`."""
    band = Band.checked(accuracy.threshold, accuracy.margin)
    scout = Scout(trial, band, accuracy.epsilon, floor, depth)
    cost = partial(Prefix.per_success, together=together)
    stages = scout.best(cost, accuracy.promise(1 / 8))
    return finish(trial, scout, stages, accuracy, looks, uses)


def finish(
    trial: StagedTrial,
    scout: Scout,
    stages: Prefix,
    accuracy: Accuracy,
    looks: Iterator[float],
    uses: float,
) -> tuple[Prefix, Found] | None:
    """The same, once the earlier stages are chosen."""
    if (prefix := scout.confirmed(stages, looks)) is None:
        return None
    rest = replace(accuracy, epsilon=accuracy.epsilon - prefix.epsilon)
    floor, guess = prefix.floor(scout.floor), scout.mass * prefix.gain
    found = search(prefix.behind(trial), rest, floor, looks, uses, guess)
    return None if found is None else (prefix, found)


def sharpened(trial: StagedTrial, prefix: Prefix, found: Found, ratio: float) -> float:
    """The last stage's angle, after looks that bring its likely bounds within this ratio."""
    angle = found.angle
    angle.risks = None
    while angle.high > ratio * angle.low:
        look(prefix.behind(trial), found.promise, angle, math.pi / angle.high)
    return angle.middle


def collect(trial: Trial, found: Found, shots: int) -> np.ndarray:
    """Add to the search's events until there are ``shots``, in batches that sharpen the angle."""
    angle, batches, spent = found.angle, [found.events], 16
    while (missing := shots - sum(map(len, batches))) > 0:
        length = cheapest_length(angle.middle, 2 / angle.high)
        batch = min(math.ceil(missing / math.sin(length * angle.middle) ** 2), 4 * spent)
        batches.append(trial(found.promise, length, batch))
        angle.observe(length, len(batches[-1]), batch)
        spent += batch
    return np.concatenate(batches)[:shots]
