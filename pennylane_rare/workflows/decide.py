"""The paper's decision: is the rare mass at least p1, or at most p2?"""

import math
from dataclasses import dataclass
from functools import partial

from pennylane.queuing import QueuingManager

from ..arguments import number
from ..execution.draws import Draws
from ..execution.problem import Problem
from ..execution.runner import DeviceLike, Runner, Seed
from ..methods.angle import Angle
from ..methods.search import look
from ..methods.statistics import binomial_test, read_risk, risks
from ..models.model import Model
from ..qsp.filter import Promise
from .results import Result, table


@dataclass(frozen=True)
class Decision(Result):
    """The answer of `decide` or `classical_decide`.

    Attributes:
        possible: True for a rare mass of at least p1, and False for at most p2.
        confidence: The least chance of being right, if one of the two holds.
        sampler_calls: Every call or draw that was paid.
    """

    possible: bool
    confidence: float
    sampler_calls: int

    def __str__(self) -> str:
        answer = "possible (rare mass > p2)" if self.possible else "impossible (rare mass < p1)"
        sure = f"{100 * self.confidence:g} %"
        return table({"answer": answer, "confidence": sure, "sampler calls": self.sampler_calls})


@QueuingManager.stop_recording()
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
) -> Decision:
    """Tell a rare mass ≥ ``p1`` from one ≤ ``p2``, in calls that grow as 1 / (√p1 − √p2).

    Between the two, either answer may come. Ambiguous events may count as rare, so "impossible" is
    promised where the rare and ambiguous mass together is at most ``p2``.

    Args:
        p1: The least mass that must be called possible.
        p2: The greatest mass that must be called impossible. It may be 0.
        confidence: The least chance of a right answer. The rest is as for `sample`.

    >>> rare.decide(rare.Distribution([97, 2, 1]), 0.05, p1=0.02, p2=0.01, seed=1).possible
    True
    """
    upper, lower = map(math.sqrt, _masses(p1, p2))
    # The filter's loss and its leakage may each close a tenth of the gap.
    slack = number("√p1 − √p2", upper - lower, 1e-6, 1, "[]") / 10
    leakage = math.sqrt(slack * (2 * lower + slack))
    promise = Promise.checked(threshold, margin, slack / upper, leakage)
    yes, no = math.asin(upper - slack), math.asin(lower + slack)
    problem, runner = Problem.of(model, source), Runner(device, seed)
    angle, trial = Angle(risks(read_risk(confidence))), partial(problem.run, runner)
    while angle.low <= no and angle.high >= yes:
        look(trial, promise, angle, 1 / (yes - no))
    return Decision(angle.middle > (yes + no) / 2, confidence, runner.sampler_calls)


@QueuingManager.stop_recording()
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
    """What `decide` answers, by draws alone: learn the rare set, then count hits of the source."""
    threshold, margin = number("threshold", threshold, 0, 1), number("margin", margin, 0)
    (p1, p2), risk = _masses(p1, p2), read_risk(confidence) / 2
    slack, draws = (p1 - p2) / 20, Draws(Problem.of(model, source), seed)
    # By Markov's inequality, learning moves the mass by more than the slack with at most this risk.
    draws.learn(
        *binomial_test(threshold, (1 + margin) * threshold, risk * slack / p1, risk * slack)
    )
    count, cut = binomial_test(p2 + slack, p1 - slack, risk, risk)
    return Decision(draws.hits(count) > cut, confidence, draws.sampler_calls)


def _masses(p1: float, p2: float) -> tuple[float, float]:
    p1, p2 = number("p1", p1, 0, 1, "[]"), number("p2", p2, 0, 1, "[]")
    if p1 <= p2:
        raise ValueError(f"p1 must be greater than p2, but p1={p1:g} and p2={p2:g}.")
    return p1, p2
