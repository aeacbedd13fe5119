"""The paper's decision: is the rare mass at least p1, or at most p2?"""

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
from ..methods.sieve import PLANS, Outrun
from ..methods.statistics import read_risk
from ..models.model import Model
from .results import Result, table


@dataclass(frozen=True)
class Decision(Result):
    """The answer of `decide` or `classical_decide`.

    Attributes:
        possible: True for a rare mass of at least p1, and False for at most p2.
        confidence: The least chance of being right, if one of the two holds.
        sampler_calls: Every call or draw that was paid.
        method: What ran: ``"sieve"``, ``"amplify"`` or ``"classical"``.
    """

    possible: bool
    confidence: float
    sampler_calls: int
    method: str = "amplify"

    def __str__(self) -> str:
        answer = "possible (rare mass > p2)" if self.possible else "impossible (rare mass < p1)"
        sure = f"{100 * self.confidence:g} %"
        return table({"answer": answer, "confidence": sure, "sampler calls": self.sampler_calls})


@QueuingManager.stop_recording()
@progress.shown()
def decide(
    model: Model,
    threshold: float,
    p1: float,
    p2: float,
    *,
    source: Model | None = None,
    confidence: float = 0.95,
    margin: float = 0.5,
    device: DeviceLike = None,
    seed: Seed = None,
    method: str = "auto",
    staged: bool = False,
) -> Decision:
    """Tell a rare mass ≥ ``p1`` from one ≤ ``p2``.

    Between the two, either answer may come. Ambiguous events may count as rare, so "impossible" is
    promised where the rare and ambiguous mass together is at most ``p2``.

    Args:
        p1: The least mass that must be called possible.
        p2: The greatest mass that must be called impossible. It may be 0.
        confidence: The least chance of a right answer. The rest is as for `sample`.

    >>> rare.decide(rare.Distribution([97, 2, 1]), 0.05, p1=0.02, p2=0.01, seed=1).possible
    True
    """
    (p1, p2), risk, method = _masses(p1, p2), read_risk(confidence), read_method(method, staged)
    gap = number("√p1 − √p2", math.sqrt(p1) - math.sqrt(p2), 1e-6, 1, "[]") / math.sqrt(p1)
    band, problem = Band.checked(threshold, margin), Problem.of(model, source)
    call = "decide", problem.circuits, band, p1, p2, risk, method, staged
    box = Box(problem, Runner(device, seed, *call))
    noise, stages = Noise(box, RISK_SHARE * risk), stages_for(box, staged or method != "amplify")
    risk *= 1 - RISK_SHARE * noise.checked
    estimation = Estimation(box, noise, band, 2 * gap, gap / 10, p1, stages)
    if method != "amplify":
        rival = (lambda _, calls: estimation.beats(p1, calls)) if method == "auto" else None
        # On a noisy device, part of the gap is left for its errors.
        (plan, own), room = plan_for(noise, band, method), (p1 - p2) / 8 * noise.checked
        try:
            tight = partial(_settles, p1 - room, p2 + 3 * room)
            bounds = bound_mass(box, own, plan, risk, tight, rival)
            low, _ = noise.widened(*bounds, partial(_settles, p1, p2))
            return Decision(low > p2, confidence, box.calls, plan.name)
        except Outrun as outrun:
            risk = outrun.risk
    return Decision(estimation.exceeds(margin, p1, p2, risk), confidence, box.calls, "amplify")


@QueuingManager.stop_recording()
@progress.shown()
def classical_decide(
    model: Model,
    threshold: float,
    p1: float,
    p2: float,
    *,
    source: Model | None = None,
    confidence: float = 0.95,
    margin: float = 0.5,
    seed: Seed = None,
) -> Decision:
    """What `decide` answers, by draws alone. It stops once enough events are settled."""
    band, (p1, p2), risk = Band.checked(threshold, margin), _masses(p1, p2), read_risk(confidence)
    box = Box(Problem.of(model, source), Runner(None, seed))
    low, _ = bound_mass(box, band, PLANS["classical"], risk, partial(_settles, p1, p2), None)
    return Decision(low > p2, confidence, box.calls, "classical")


def _settles(p1: float, p2: float, low: Any, high: Any) -> Any:
    return (low > p2) | (high < p1)


def _masses(p1: float, p2: float) -> tuple[float, float]:
    p1, p2 = number("p1", p1, 0, 1, "[]"), number("p2", p2, 0, 1, "[]")
    if p1 <= p2:
        raise ValueError(f"p1 must be greater than p2, but p1={p1:g} and p2={p2:g}.")
    return p1, p2
