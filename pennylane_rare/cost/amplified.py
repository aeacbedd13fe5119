"""Amplification, with every trial giving its expected number of successes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..execution.problem import StageList
from ..execution.runner import smallest_mass
from ..methods.amplification.estimator import cheapest_length
from ..methods.amplification.stages import circuit_calls
from ..methods.amplification.trial import Trial, split_tolerance
from ..methods.amplification.tuning import TYPICAL_EPSILON, TYPICAL_LEAKAGE
from ..methods.evidence.angle import gain
from ..methods.evidence.band import Band, angle_of
from ..methods.evidence.budget import ErrorBudget
from ..methods.paper import tune
from ..qsp.filter import MIN_LEAKAGE, Promise, ThresholdFilter
from . import tuning
from .spectrum import Spectrum


@dataclass(frozen=True)
class Forecast:
    """The calls of `sample`, and the stages of the circuit that it settles on."""

    calls: int
    stage_list: StageList


def amplify_calls(
    spectrum: Spectrum,
    band: Band,
    margin: float,
    shots: int,
    tolerance: float,
    most_stages: float,
    degree: Callable[[Promise], float],
) -> Forecast:
    """What `amplify` would spend."""
    calls = 0.0

    @cache
    def passed(promises: tuple[Promise, ...]) -> np.ndarray:
        before = passed(promises[:-1]) if promises[1:] else spectrum.masses
        return before * _response(promises[-1], spectrum.chances)

    def amplified_angle(promise: Promise, stages: StageList) -> float:
        mass = passed((*(each for each, _ in stages), promise)).sum()
        for k, (each, length) in enumerate(stages):
            mass *= gain(length, amplified_angle(each, stages[:k]))
        return angle_of(mass)

    @Trial
    def trial(stage_list: StageList, count: int, _: float) -> np.ndarray:
        nonlocal calls
        calls += count * circuit_calls(stage_list, degree)
        stages, (promise, length) = stage_list[:-1], stage_list[-1]
        return np.empty(round(count * math.sin(length * amplified_angle(promise, stages)) ** 2))

    accuracy, error_chances = split_tolerance(band.rare, margin, ErrorBudget(tolerance))
    floor = min(smallest_mass(band.rare, None), spectrum.rare_mass(band) / 2)
    # Masses below what `sample` searches for must not ask for a filter finer than there is.
    accuracy = replace(
        accuracy, share=max(accuracy.share, tuning.LEAKAGE_ROOM * MIN_LEAKAGE**2 / floor)
    )
    tuned = tune(trial, accuracy, floor, error_chances, shots, most_stages)
    assert tuned is not None, "the floor is below the mass"
    tuned.samples(min(shots, tuning.REHEARSED_SHOTS))
    length = cheapest_length(angle := amplified_angle(tuned.promise, tuned.stages.stage_list))
    stage_list = (*tuned.stages.stage_list, (tuned.promise, length))
    each = circuit_calls(stage_list, degree) / math.sin(length * angle) ** 2
    return Forecast(round(calls + max(shots - tuning.REHEARSED_SHOTS, 0) * each), stage_list)


def passed_mass(spectrum: Spectrum, band: Band) -> float:
    """About the mass that a filter with this band lets through."""
    margin = band.common / band.rare - 1
    typical = Promise(band.rare, margin, TYPICAL_EPSILON, TYPICAL_LEAKAGE)
    return float(spectrum.masses @ _response(typical, spectrum.chances))


def _response(promise: Promise, chances: np.ndarray) -> np.ndarray:
    """The share f² that a filter keeps of each chance.

    Its shape hardly depends on where the band lies, so a small filter stands in.
    """
    if promise.band is None:
        return np.ones(len(chances))
    errors: dict = {"epsilon": promise.epsilon, "leakage": promise.leakage}
    if promise.margin > tuning.WIDE_MARGIN:
        # What leaks through an earlier stage matters, so the stand-in's stop band is used too.
        scale = max(tuning.WIDE_STAND_IN / promise.band.high, 1)
        margin = float(f"{(promise.band.high / promise.band.low) ** 2 - 1:.2g}")
        threshold = round(math.sin(scale * promise.band.high) ** 2, 3) / (1 + margin)
        small = ThresholdFilter(threshold, margin=margin, **errors)
        angles = scale * np.arcsin(np.sqrt(chances))
        return small(np.sin(angles)) ** 2 * (angles <= np.pi / 2)
    threshold, margin = tuning.SHARP_STAND_IN
    small = ThresholdFilter(threshold, margin=margin, **errors)
    heights = (np.sqrt(chances / promise.threshold) - 1) / (math.sqrt(1 + promise.margin) - 1)
    inside = (
        small(math.sqrt(threshold) * (1 + (math.sqrt(1 + margin) - 1) * heights.clip(0, 1))) ** 2
    )
    return np.select([heights <= 0, heights < 1], [1 - promise.epsilon, inside], 0)
