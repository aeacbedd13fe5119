"""The paper's decision: is the rare mass at least p1, or at most p2?"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..arguments import number
from ..execution.box import Box
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Runner, Seed
from ..methods.band import Band
from ..methods.bounds import bound_mass
from ..methods.choice import plan_for, read_method, stages_for
from ..methods.estimation import Estimation
from ..methods.noise.check import RISK_SHARE, Noise
from ..methods.sieve import PLANS, Outrun
from ..methods.statistics import read_risk
from ..models.model import Model
from .results import Edges, Result, scope_rows, table
from .run import started, workflow

_LEAST_GAP = 1 / 3  # of p1 − p2 is tested for under any noise, at up to nine times the draws


@dataclass(frozen=True)
class Decision(Result):
    """The answer of `decide` or `classical_decide`.

    Attributes:
        possible: True for a rare mass of at least p1, and False for at most p2.
        confidence: The least chance of being right, if one of the two holds.
        sampler_calls: Every call or draw that was paid.
        method: What ran: ``"sieve"``, ``"amplify"`` or ``"classical"``.
        band: Events up to its first probability are counted, and those up to the second may be.
        exact_device: Whether the device is known to have no noise. If not, the answer is for the
            sampler as the device runs it.
    """

    possible: bool
    confidence: float
    sampler_calls: int
    method: str = "amplify"
    band: Edges | None = None
    exact_device: bool = True

    @classmethod
    def of(cls, box: Box, band: Band, confidence: float, possible: bool, method: str) -> "Decision":
        """The result of a run.

        @private
        """
        return cls(bool(possible), confidence, box.bill, method, band.edges, box.exact)

    def __str__(self) -> str:
        answer = "possible (rare mass > p2)" if self.possible else "impossible (rare mass < p1)"
        sure = f"{100 * self.confidence:g} %"
        rows = {"answer": answer, "confidence": sure, "sampler calls": self.sampler_calls}
        return table(rows | scope_rows(self.band, self.exact_device))


@workflow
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
    (p1, p2), risk, method = read_masses(p1, p2), read_risk(confidence), read_method(method, staged)
    gap = number("√p1 − √p2", math.sqrt(p1) - math.sqrt(p2), 1e-6, 1, "[]") / math.sqrt(p1)
    band, problem = Band.checked(threshold, margin), Problem.of(model, source)
    arguments = {"threshold": band.rare, "margin": float(margin), "p1": p1, "p2": p2}
    options = {"confidence": float(confidence), "method": method, "staged": staged}
    with started("decide", [problem], device, seed, **arguments, **options) as runner:
        box = Box(problem, runner)
        result = partial(Decision.of, box, band, confidence)
        noise = Noise(box, RISK_SHARE * risk)
        stages = stages_for(box, staged or method != "amplify")
        risk *= 1 - RISK_SHARE * noise.checked
        estimation = Estimation(box, noise, band, 2 * gap, gap / 10, p1, stages)
        if method != "amplify":
            rival = (lambda _, calls: estimation.beats(p1, calls)) if method == "auto" else None
            plan, own = plan_for(noise, band, method)
            # On a noisy device p1 shows as less, and part of the gap is left for its errors.
            shown = max(noise.least_shown(p1), p2 + _LEAST_GAP * (p1 - p2))
            room = (shown - p2) / 8 * noise.checked
            try:
                tight = partial(settles, shown - room, p2 + 3 * room)
                bounds = bound_mass(box, own, plan, risk, tight, rival)
                low, _ = noise.widened(*bounds, partial(settles, p1, p2))
                return result(low > p2, plan.name)
            except Outrun as outrun:
                risk = outrun.risk
        return result(estimation.exceeds(margin, p1, p2, risk), "amplify")


@workflow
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
    band, (p1, p2), risk = (
        Band.checked(threshold, margin),
        read_masses(p1, p2),
        read_risk(confidence),
    )
    box = Box(Problem.of(model, source), Runner(None, seed))
    low, _ = bound_mass(box, band, PLANS["classical"], risk, partial(settles, p1, p2), None)
    return Decision.of(box, band, confidence, low > p2, "classical")


def settles(p1: float, p2: float, low: Any, high: Any) -> Any:
    """Whether these bounds on the mass rule out one of the two answers."""
    return (low > p2) | (high < p1)


def read_masses(p1: float, p2: float) -> tuple[float, float]:
    """The checked p1 and p2."""
    p1, p2 = number("p1", p1, 0, 1, "[]"), number("p2", p2, 0, 1, "[]")
    if p1 <= p2:
        raise ValueError(f"p1 must be greater than p2, but p1={p1:g} and p2={p2:g}.")
    return p1, p2
