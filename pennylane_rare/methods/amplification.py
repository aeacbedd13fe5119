"""The paper's algorithm: filter every event coherently, and amplify what passes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..arguments import number
from ..execution.box import Box
from .angle import cheapest_length
from .band import Band
from .search import Accuracy, Found, look, search
from .stages import Prefix, Scout
from .statistics import risks
from .trial import NoiseCheck, Trial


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
    box: Box,
    noise: NoiseCheck,
    accuracy: Accuracy,
    risk: float,
    shots: int,
    floor: float,
    depth: float,
) -> np.ndarray | None:
    """The codes of the samples, or ``None`` if the rare mass is below ``floor``."""
    trial = Trial.on(box, noise)
    if (tuned := tune(trial, accuracy, floor, risks(risk), shots, depth)) is None:
        return None
    prefix, found = tuned
    batches = [] if noise.checked else [found.events]
    if noise.checked:
        # Errors may make up as much of the successes as leakage does, twice over.
        angle = sharpened(trial, prefix, found, 1.3)
        length = cheapest_length(angle, trial.longest(found.promise))
        trial = replace(trial, error=2 * accuracy.share * math.sin(length * angle) ** 2)
    box.found = lambda: np.concatenate([box.nothing, *batches])[:shots]
    collect(prefix.behind(trial), found, shots, batches)
    return box.found()


def tune(
    trial: Trial,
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
    trial: Trial,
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


def sharpened(
    trial: Trial, prefix: Prefix, found: Found, ratio: float, risk: float | None = None
) -> float:
    """The last stage's angle, after looks that bring its bounds within this ratio.

    With no ``risk`` they are only likely.
    """
    angle = found.angle
    angle.risks = None if risk is None else risks(risk, 2)
    while angle.high > ratio * angle.low:
        look(prefix.behind(trial), found.promise, angle, math.pi / angle.high)
    return angle.middle


def collect(trial: Trial, found: Found, shots: int, batches: list[np.ndarray]) -> None:
    """Add to the ``batches`` until they hold ``shots`` events. Each sharpens the angle."""
    angle, spent = found.angle, 16
    while (missing := shots - sum(map(len, batches))) > 0:
        length = cheapest_length(angle.middle, min(2 / angle.high, trial.longest(found.promise)))
        batch = min(math.ceil(missing / math.sin(length * angle.middle) ** 2), 4 * spent)
        batches.append(trial(found.promise, length, batch))
        angle.observe(length, len(batches[-1]), batch, trial.error)
        spent += batch
