"""The rare mass, with an interval."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from pennylane.queuing import QueuingManager

from .. import progress
from ..arguments import number
from ..execution.box import Box
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Runner, Seed
from ..methods.band import Band
from ..methods.bounds import bound_mass
from ..methods.choice import plan_for, read_method, stages_for
from ..methods.estimation import Estimation
from ..methods.noise import RISK_SHARE, Noise
from ..methods.sieve import Outrun
from ..methods.statistics import read_risk
from ..models.model import Model
from .results import Result, estimate_table


@dataclass(frozen=True)
class MassEstimate(Result):
    """The rare mass, from `estimate_rare_mass`.

    Attributes:
        value: The middle of the interval, or 0 if no rare event was found.
        interval: Bounds that allow for the shots and for the filter's error.
        confidence: The least chance that they hold.
        sampler_calls: Every call that was paid.
        method: What ran: ``"sieve"``, ``"amplify"``, or ``"classical"`` for plain draws alone.
    """

    value: float
    interval: tuple[float, float]
    confidence: float
    sampler_calls: int
    method: str = "amplify"

    def __str__(self) -> str:
        head = {"rare mass": f"{self.value:.5g}" if self.value else "none found"}
        return estimate_table(head, ".5g", self)


@QueuingManager.stop_recording()
@progress.shown()
def estimate_rare_mass(
    model: Model,
    threshold: float,
    *,
    rtol: float = 0.05,
    confidence: float = 0.95,
    source: Model | None = None,
    margin: float = 0.5,
    device: DeviceLike = None,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    method: str = "auto",
    staged: bool = False,
) -> MassEstimate:
    """Estimate the source's mass on events with P(x) ≤ ``threshold``, with no prior guess.

    Ambiguous events may count, wholly or in part. So the upper bound is above the rare mass, and
    the lower bound is below the rare and ambiguous mass together.
    If nothing is found the value is 0, and the interval ends at ``min_rare_mass``. A model too
    large for a table raises `NoRareEventsError` instead, unless that mass was given.

    Args:
        rtol: Half the interval's width, relative to the mass.
        confidence: The least chance that the interval holds. The rest is as for `sample`.

    >>> low, high = rare.estimate_rare_mass(rare.Distribution([97, 2, 1]), 0.05, seed=1).interval
    >>> low < 0.03 < high
    True
    """
    rtol = number("rtol", rtol, 1e-5, 1, "[)")
    band, risk = Band.checked(threshold, margin), read_risk(confidence)
    method = read_method(method, staged)
    problem = Problem.of(model, source)
    call = "mass", problem.circuits, band, rtol, risk, min_rare_mass, method, staged
    box = Box(problem, Runner(device, seed, *call))
    floor, noise = box.floor(band.rare, min_rare_mass), Noise(box, RISK_SHARE * risk)
    risk *= 1 - RISK_SHARE * noise.checked

    def enough(low: Any, high: Any, share: float = 1) -> Any:
        return (high - low <= 2 * share * rtol * low) | (high <= share * floor)

    def result(low: float, high: float, method: str) -> MassEstimate:
        if high <= floor and high - low > 2 * rtol * low:
            if box.most_draws < math.inf and floor != min_rare_mass:
                raise box.nothing_rare(band.rare, floor)
            return MassEstimate(0.0, (0.0, floor), confidence, box.calls, method)
        return MassEstimate((low + high) / 2, (low, high), confidence, box.calls, method)

    stages = stages_for(box, staged or method != "amplify")
    estimation = Estimation(box, noise, band, rtol, rtol / 8, floor, stages)
    if method != "amplify":
        (plan, own), rival = plan_for(noise, band, method), estimation.beats
        # On a noisy device, part of the width is left for its errors.
        tight = partial(enough, share=0.7 if noise.checked else 1)
        try:
            bounds = bound_mass(box, own, plan, risk, tight, rival if method == "auto" else None)
            return result(*noise.widened(*bounds, enough), plan.name)
        except Outrun as outrun:
            risk = outrun.risk
    return result(*estimation.bounds(margin, risk), "amplify")
