"""Samples from amplification: tune an amplifier, and repeat it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...execution.problem import StageList
from ..evidence.band import Band
from ..evidence.budget import ErrorBudget
from . import tuning
from .looks import cheapest_length
from .search import Accuracy, TrustedFilter, look, search
from .stages import Prefix, Scout
from .trial import NoiseCheck, Trial


class Tuned(NamedTuple):
    """The stages of an amplifier, and about how often it succeeds."""

    stage_list: StageList
    success: float


def split_tolerance(
    threshold: float, margin: float, budget: ErrorBudget
) -> tuple[Accuracy, Iterator[float]]:
    """Split a tolerance into the filters' accuracy, and the chances of trusting one wrongly.

    A loss of ε makes the rare events uneven by ε/(2 − ε).
    """
    uneven, leakage = (budget.take(s).total for s in (tuning.UNEVEN_SHARE, tuning.LEAKAGE_SHARE))
    error_chances = budget.take(tuning.SEARCH_SHARE).looks(tuning.LOOKS)
    epsilon = 2 * uneven / (1 + uneven)
    return Accuracy(threshold, margin, epsilon, leakage, errors=2 * leakage), error_chances


def amplified_samples(
    noise: NoiseCheck,
    accuracy: Accuracy,
    error_chances: Iterator[float],
    uses: int,
    floor: float,
    most_stages: float,
) -> Callable[[int], np.ndarray] | None:
    """A function that gives the first so many samples, or ``None`` for a mass below ``floor``."""
    box, trial = noise.box, Trial.on(noise)
    if (tuned := tune(trial, accuracy, floor, error_chances, uses, most_stages)) is None:
        return None
    prefix, found = tuned
    batches = [box.nothing if noise.checked else found.events]
    if noise.checked:
        angle = sharpened(trial, prefix, found, tuning.NOISY_RATIO)
        length = cheapest_length(angle, trial.longest(found.promise))
        trial = replace(trial, error=accuracy.errors * math.sin(length * angle) ** 2)
    box.found = lambda: np.concatenate(batches)[:uses]

    def first(count: int) -> np.ndarray:
        collect(prefix.behind(trial), found, count, batches)
        return np.concatenate(batches)[:count]

    return first


def tune(
    trial: Trial,
    accuracy: Accuracy,
    floor: float,
    looks: Iterator[float],
    uses: float,
    most_stages: float,
    together: int = 1,
) -> tuple[Prefix, TrustedFilter] | None:
    """Find up to ``most_stages`` earlier stages, and by `search` a last filter to trust."""
    band = Band.checked(accuracy.threshold, accuracy.margin)
    scout = Scout(trial, band, accuracy.epsilon, floor, most_stages)
    cost = partial(Prefix.per_success, together=together)
    stages = scout.best(cost, accuracy.promise(tuning.FIRST_BOUND))
    return finish(trial, scout, stages, accuracy, looks, uses)


def finish(
    trial: Trial,
    scout: Scout,
    stages: Prefix,
    accuracy: Accuracy,
    looks: Iterator[float],
    uses: float,
) -> tuple[Prefix, TrustedFilter] | None:
    """Confirm the chosen earlier ``stages``, and find a last filter to trust behind them."""
    if (prefix := scout.confirmed(stages, looks)) is None:
        return None
    rest = replace(accuracy, epsilon=accuracy.epsilon - prefix.epsilon)
    floor, guess = prefix.floor(scout.floor), scout.mass * prefix.gain
    found = search(prefix.behind(trial), rest, floor, looks, uses, guess)
    return None if found is None else (prefix, found)


def sharpened(
    trial: Trial,
    prefix: Prefix,
    found: TrustedFilter,
    ratio: float,
    error_chance: float | None = None,
) -> float:
    """The last stage's angle, after looks that bring its bounds within this ratio.

    With no ``error_chance`` they are only likely.
    """
    angle = found.angle
    angle.restart(error_chance or tuning.STEERING_ERROR_CHANCE)
    while angle.high > ratio * angle.low:
        look(prefix.behind(trial), found.promise, angle)
    return angle.middle


def with_rounds(
    trial: Trial,
    tuned: tuple[Prefix, TrustedFilter] | None,
    ratio: float,
    error_chance: float | None = None,
    together: int = 1,
) -> Tuned | None:
    """What `tune` has found, with the rounds that a `sharpened` angle makes cheapest."""
    if tuned is None:
        return None
    (prefix, found), angle = tuned, sharpened(trial, *tuned, ratio, error_chance)
    length = cheapest_length(angle, trial.longest(found.promise), together)
    return Tuned((*prefix.stage_list, (found.promise, length)), math.sin(length * angle) ** 2)


def collect(trial: Trial, found: TrustedFilter, shots: int, batches: list[np.ndarray]) -> None:
    """Add to the ``batches`` until they hold ``shots`` events. Each sharpens the angle."""
    angle, spent = found.angle, tuning.FIRST_COLLECTED
    while (missing := shots - sum(map(len, batches))) > 0:
        limit = min(tuning.COLLECT_FINAL_ANGLE / angle.high, trial.longest(found.promise))
        length = cheapest_length(angle.middle, limit)
        enough = math.ceil(missing / math.sin(length * angle.middle) ** 2)
        batch = min(enough, tuning.COLLECT_GROWTH * spent)
        batches.append(trial(found.promise, length, batch))
        angle.observe(length, len(batches[-1]), batch, trial.error)
        spent += batch
