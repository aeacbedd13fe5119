"""The rare mass, with an interval."""

import warnings
from dataclasses import dataclass

from ..arguments import marked, message_of, number, read_error_chance
from ..errors import users_level
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Seed
from ..methods.choice import read_method
from ..methods.evidence.band import Band
from ..methods.mass import MassQuestion
from ..models.model import Model
from .results import Edges, Result, estimate_rows, scope_rows, table
from .run import started, what_ran, workflow


@dataclass(frozen=True)
class MassEstimate(Result):
    """The rare mass, from `estimate_rare_mass`.

    Attributes:
        value: The middle of the interval, or 0 if no rare event was found.
        interval: Bounds that allow for the shots and for the filter's error.
        confidence: The least chance that they hold.
        sampler_calls: Every call that was paid.
        method: What ran: ``"sieve"``, ``"amplify"``, or ``"classical"`` for plain draws alone.
        band: Events up to its first probability are counted, and those up to the second may be.
            The two are equal for a strict estimate.
        exact_device: Whether the device is known to have no noise. If not, the mass is that of the
            sampler as the device runs it.
    """

    value: float
    interval: tuple[float, float]
    confidence: float
    sampler_calls: int
    method: str = "amplify"
    band: Edges | None = None
    exact_device: bool = True

    def __str__(self) -> str:
        head = {"rare mass": f"{self.value:.5g}" if self.value else "none found"}
        scope = scope_rows(self.band, self.exact_device)
        return table(head | estimate_rows(".5g", self) | self._origin() | scope)


@workflow
def estimate_rare_mass(
    model: Model,
    threshold: float,
    *,
    rtol: float = 0.05,
    confidence: float = 0.95,
    source: Model | None = None,
    margin: float | None = None,
    device: DeviceLike = None,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    method: str = "auto",
    staged: bool = False,
    strict: bool = False,
) -> MassEstimate:
    """Estimate the source's mass on events with P(x) ≤ ``threshold``, with no prior guess.

    Ambiguous events, which by default lie within 0.1 % of the threshold, may count wholly or in
    part. If noise or a cap on depth leaves a further one in doubt, the interval covers both cases.
    If nothing is found the value is 0, and the interval ends at ``min_rare_mass``. A model too
    large for a table raises `NoRareEventsError` instead, unless that mass was given.

    Args:
        rtol: Half the interval's width, relative to the mass.
        confidence: The least chance that the interval holds.
        strict: Narrow the margin as far as needed, so that the interval holds the mass of
            P ≤ ``threshold`` itself. If an event lies too near the threshold to settle, the
            interval is wider than ``rtol``, with a warning. The rest is as for `sample`.

    >>> low, high = rare.estimate_rare_mass(rare.Distribution([97, 2, 1]), 0.05, seed=1).interval
    >>> low < 0.03 < high
    True
    """
    rtol = number("rtol", rtol, 1e-5, 1, "[)")
    band, error_chance = Band.checked(threshold, margin), read_error_chance(confidence)
    method, problem = read_method(method, staged), Problem.of(model, source)
    arguments: dict = {"threshold": band.rare, "margin": margin, "rtol": rtol}
    arguments |= {"confidence": float(confidence), "min_rare_mass": min_rare_mass}
    options = {"method": method, "staged": staged, "strict": strict}
    with started("mass", [problem], device, seed, error_chance, **arguments, **options) as run:
        [box], noise, budget = run
        floor = box.floor(band.rare, min_rare_mass)
        question = MassQuestion(noise, rtol, floor, method, staged)
        answer = question.strict_bounds if strict else question.bounds
        low, high, method, doubt = answer(band.rare, margin, budget.take_of_rest())
    if doubt and not question.enough(low, high):
        wider = f"The interval is wider than `rtol={rtol:g}` asks, so that it holds either way. "
        warnings.warn(marked(wider) + message_of(doubt), stacklevel=users_level())
    value = (low + high) / 2
    if high <= floor and high - low > 2 * rtol * low:
        if box.abilities.no_table and floor != min_rare_mass:
            raise box.nothing_rare(band.rare, floor)
        value, low, high = 0.0, 0.0, floor
    edges = (band.rare, band.rare) if strict else band.edges
    return MassEstimate(
        value, (low, high), confidence, box.bill, method, edges, box.exact, ran=what_ran(box)
    )
