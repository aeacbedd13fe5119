"""The paper's decision: is the rare mass at least p1, or at most p2?"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..arguments import number, read_error_chance
from ..execution.box import Box
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Seed
from ..methods.amplification.estimation import Estimation
from ..methods.amplification.tuning import DECISION_ERRORS
from ..methods.choice import allowed_on, read_method, stages_for
from ..methods.evidence.band import Band
from ..methods.evidence.epoch import Enough
from ..methods.noise.check import Noise
from ..methods.sieve.bounding import bound_mass
from ..methods.sieve.design import ALLOWED
from ..methods.sieve.sieve import HandOver
from ..models.model import Model
from .results import Edges, Result, scope_rows, table
from .run import ASKED_FOR, started, what_ran, workflow

_LEAST_GAP = 1 / 3  # of p1 − p2 is tested for under any noise, at up to nine times the draws
_ROOM = 1 / 8, 3 / 8  # of the gap, below p1 and above p2: errors add more mass than they take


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
        ran = what_ran(box, ASKED_FOR if method == "classical" else None)
        return cls(bool(possible), confidence, box.bill, method, band.edges, box.exact, ran=ran)

    def __str__(self) -> str:
        answer = "possible (rare mass > p2)" if self.possible else "impossible (rare mass < p1)"
        sure = f"{100 * self.confidence:g} %"
        rows = {"answer": answer, "confidence": sure, "sampler calls": self.sampler_calls}
        return table(rows | self._origin() | scope_rows(self.band, self.exact_device))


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
    p1, p2 = read_masses(p1, p2)
    error_chance = read_error_chance(confidence)
    method = read_method(method, staged)
    gap = number("√p1 − √p2", math.sqrt(p1) - math.sqrt(p2), 1e-6, 1, "[]") / math.sqrt(p1)
    band, problem = Band.checked(threshold, margin), Problem.of(model, source)
    arguments = {"threshold": band.rare, "margin": float(margin), "p1": p1, "p2": p2}
    options = {"confidence": float(confidence), "method": method, "staged": staged}
    with started("decide", [problem], device, seed, error_chance, **arguments, **options) as run:
        [box], noise, budget = run.boxes, run.noise, run.budget.take_of_rest()
        result = partial(Decision.of, box, band, confidence)
        stages = stages_for(box, staged or method != "amplify")
        estimation = Estimation(box, noise, band, 2 * gap, gap / DECISION_ERRORS, p1, stages)
        if method != "amplify":
            hand_over = (lambda _, calls: estimation.beats(p1, calls)) if method == "auto" else None
            allowed, own = allowed_on(noise, band, method)
            with suppress(HandOver):
                bounds = bound_mass(box, own, allowed, budget, _shown(noise, p1, p2), hand_over)
                low, _ = noise.widened(*bounds, partial(settles, p1, p2))
                return result(low > p2, allowed.name)
        return result(estimation.exceeds(margin, p1, p2, budget.take_of_rest()), "amplify")


def _shown(noise: Noise, p1: float, p2: float) -> Enough:
    """The question as the device shows it. Under noise p1 shows as less, and errors need room."""
    shown = max(noise.least_shown(p1), p2 + _LEAST_GAP * (p1 - p2))
    below, above = (share * (shown - p2) * noise.checked for share in _ROOM)
    return partial(settles, shown - below, p2 + above)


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
    band = Band.checked(threshold, margin)
    p1, p2 = read_masses(p1, p2)
    error_chance = read_error_chance(confidence)
    with started("decide", [Problem.of(model, source)], None, seed, error_chance) as (
        [box],
        _,
        budget,
    ):
        low, _high = bound_mass(box, band, ALLOWED["classical"], budget, partial(settles, p1, p2))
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
