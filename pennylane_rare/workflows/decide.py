"""The paper's decision: is the rare mass at least p1, or at most p2?"""

import math
from dataclasses import dataclass
from functools import partial

from ..arguments import marked, number, read_error_chance
from ..execution.box import Box
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Seed
from ..methods.choice import ASKED_FOR, read_method
from ..methods.evidence.band import Band
from ..methods.mass import DecisionQuestion, settles
from ..methods.sieve.bounding import bound_mass
from ..methods.sieve.design import ALLOWED
from ..models.model import Model
from .results import Edges, Result, scope_rows, table
from .run import started, what_ran, workflow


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
    margin: float | None = None,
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
    number("√p1 − √p2", math.sqrt(p1) - math.sqrt(p2), 1e-6, 1, "[]")
    band, problem = Band.checked(threshold, margin), Problem.of(model, source)
    arguments = {"threshold": band.rare, "margin": margin, "p1": p1, "p2": p2}
    options = {"confidence": float(confidence), "method": method, "staged": staged}
    with started("decide", [problem], device, seed, error_chance, **arguments, **options) as run:
        question = DecisionQuestion(run.noise, p1, p2, method, staged)
        answer = question.answer(band.rare, margin, run.budget.take_of_rest())
    return Decision.of(run.boxes[0], band, confidence, *answer)


@workflow
def classical_decide(
    model: Model,
    threshold: float,
    p1: float,
    p2: float,
    *,
    source: Model | None = None,
    confidence: float = 0.95,
    margin: float | None = None,
    seed: Seed = None,
) -> Decision:
    """What `decide` answers, by draws alone. It stops once enough events are settled."""
    band = Band.checked(threshold, margin)
    p1, p2 = read_masses(p1, p2)
    error_chance = read_error_chance(confidence)
    problem = Problem.of(model, source)
    with started("decide", [problem], None, seed, error_chance, method="classical") as run:
        [box], enough = run.boxes, partial(settles, p1, p2)
        low, *_ = bound_mass(box, band, ALLOWED["classical"], run.budget, enough)
    return Decision.of(box, band, confidence, low > p2, "classical")


def read_masses(p1: float, p2: float) -> tuple[float, float]:
    """The checked p1 and p2."""
    p1, p2 = number("p1", p1, 0, 1, "[]"), number("p2", p2, 0, 1, "[]")
    if p1 <= p2:
        raise ValueError(marked(f"`p1` must be greater than p2, but `p1={p1:g}` and `p2={p2:g}`."))
    return p1, p2
