"""The rare mass, by amplitude estimation."""

import math
from dataclasses import dataclass
from functools import partial

from pennylane.queuing import QueuingManager

from ..arguments import number
from ..execution.problem import Problem
from ..execution.runner import DeviceLike, Runner, Seed
from ..methods.search import Accuracy, look, search
from ..methods.statistics import read_risk, risks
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
    """

    value: float
    interval: tuple[float, float]
    confidence: float
    sampler_calls: int

    def __str__(self) -> str:
        head = {"rare mass": f"{self.value:.5g}" if self.value else "none found"}
        return estimate_table(head, self.interval, ".5g", self.confidence, self.sampler_calls)


@QueuingManager.stop_recording()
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
) -> MassEstimate:
    """Estimate the source's mass on events with P(x) ≤ ``threshold``, with no prior guess.

    An ambiguous event counts in part: fully near Δ, and not at all near (1 + margin)Δ. So the upper
    bound is above the rare mass, and the lower bound is below the rare and ambiguous mass together.
    If nothing is found the value is 0, and the interval ends at ``min_rare_mass``.

    Args:
        rtol: Half the interval's width, relative to the mass. The calls grow as 1 / rtol.
        confidence: The least chance that the interval holds. The rest is as for `sample`.

    >>> low, high = rare.estimate_rare_mass(rare.Distribution([97, 2, 1]), 0.05, seed=1).interval
    >>> low < 0.03 < high
    True
    """
    rtol = number("rtol", rtol, 1e-5, 1, "[)")
    accuracy, looks = Accuracy(threshold, margin, rtol / 8, rtol / 8), risks(read_risk(confidence))
    problem, runner = Problem.of(model, source), Runner(device, seed)
    floor, trial = runner.floor(threshold, min_rare_mass), partial(problem.run, runner)
    found = search(trial, accuracy, floor, looks, uses=1 / rtol)
    if found is None:
        return MassEstimate(0.0, (0.0, floor), confidence, runner.sampler_calls)
    promise, angle = found.promise, found.angle
    while True:
        low = max(angle.masses[0] - promise.leakage**2, 0.0)
        high = min(angle.masses[1] / (1 - promise.epsilon) ** 2, 1.0)
        if high - low <= 2 * rtol * low:
            return MassEstimate((low + high) / 2, (low, high), confidence, runner.sampler_calls)
        look(trial, promise, angle, 1 / (rtol * math.tan(min(angle.middle, 1.5))))
