"""Comparing two tails."""

from dataclasses import dataclass

from ..arguments import read_error_chance, read_tolerance
from ..circuits.sampler import Preparation, hidden_wires
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Seed, read_shots
from ..methods.comparison import Tail, TwoTails
from ..methods.evidence.band import Band
from ..methods.noise.check import Noise
from ..models.alignment import Alignment
from ..models.model import Model
from .results import Edges, Result, band_text, estimate_rows, scope_rows, table
from .run import started, what_ran, workflow

_METHODS = {"swap test": "the SWAP test", "samples": "comparing samples of the two tails"}


@dataclass(frozen=True)
class Comparison(Result):
    """The answer of `compare_tails`.

    Attributes:
        overlap: (Σ √(A·B))² of the two tails: 1 if they are equal, and 0 if they are disjoint.
        interval: Bounds that allow for the shots and for the filters' error.
        confidence: The least chance that they hold.
        sampler_calls: Every call of either sampler that was paid.
        bands: For each model: events up to the first probability count, and those up to the second
            count in part.
        exact_device: Whether the device is known to have no noise. If not, the overlap is that of
            the samplers as the device runs them.
        method: ``"swap test"`` or ``"samples"``.
    """

    overlap: float
    interval: tuple[float, float]
    confidence: float
    sampler_calls: int
    bands: tuple[Edges, Edges] | None = None
    exact_device: bool = True
    method: str = "swap test"

    def __str__(self) -> str:
        rows = {"overlap": f"{self.overlap:.4f}"} | estimate_rows(".4f", self)
        rows["measured by"] = _METHODS[self.method]
        first, second = self.bands or (None, None)
        if first and second and first != second:
            rows |= {"counted in the first": band_text(first), "in the second": band_text(second)}
        rows |= self._origin()
        return table(rows | scope_rows(first if first == second else None, self.exact_device))


@workflow
def compare_tails(
    model_a: Model,
    model_b: Model,
    threshold: float,
    shots: int,
    *,
    threshold_b: float | None = None,
    confidence: float = 0.95,
    margin: float | None = None,
    tolerance: float = 0.01,
    device: DeviceLike = None,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    staged: bool = True,
    states: bool = False,
) -> Comparison:
    """Estimate how alike two tails are, with events matched by label.

    The overlap is (Σ √(A(x) B(x)))², where A and B are the two tails, normalised. The SWAP test
    measures it for two tables. The state of another model may have phases, or hidden wires that
    tell its events apart, so samples of each tail are compared instead.

    Args:
        threshold: Δ for both models, or for the first.
        shots: The number of SWAP tests in which both preparations succeed, or of samples of each.
        threshold_b: Δ for the second model.
        confidence: The least chance that the interval holds.
        tolerance: The most that the filters may move the overlap.
        staged: Prepare each state as `tuned_amplifier` does, and not by the paper's one filter.
        states: Take the SWAP test for any models. It gives the overlap Tr(ρ_A ρ_B) of the two
            states, which can be below 1 even for a model and itself. The rest is as for `sample`.

    Raises:
        NoRareEventsError: If either tail is empty.
        ValueError: If the models have no label in common, or samples are too few for a tail.

    >>> a, b = rare.Distribution([98, 1, 1]), rare.Distribution([98, 2, 0])
    >>> round(rare.compare_tails(a, b, 0.05, shots=10_000, seed=1).overlap, 1)
    0.5
    """
    shots, tolerance = read_shots(shots), read_tolerance(tolerance)
    error_chance = read_error_chance(confidence)
    both = threshold, threshold if threshold_b is None else threshold_b
    first, second = (Band.checked(each, margin) for each in both)
    alignment = Alignment(model_a, model_b)
    problems = Problem.of(model_a, name="a"), Problem.of(model_b, name="b")
    arguments = {"threshold": [first.rare, second.rare], "margin": margin, "shots": shots}
    arguments |= {"confidence": float(confidence), "tolerance": tolerance, "staged": staged}
    arguments |= {"min_rare_mass": min_rare_mass}
    with started("compare", problems, device, seed, error_chance, **arguments) as run:
        (box, other), budget = run.boxes, run.budget
        tails = (
            Tail(run.noise, first.rare, box.floor(first.rare, min_rare_mass)),
            Tail(Noise(other, budget), second.rare, box.floor(second.rare, min_rare_mass)),
        )
        question = TwoTails(tails, alignment, margin, shots, tolerance, staged)
        if states or all(map(_is_positive, problems)):
            method, (overlap, low, high) = "swap test", question.by_swap_test(budget)
        else:
            method, (overlap, low, high) = "samples", question.by_samples(budget)
    facts = confidence, box.bill, (first.edges, second.edges), box.exact, method
    return Comparison(overlap, (low, high), *facts, ran=what_ran(box))


def _is_positive(problem: Problem) -> bool:
    """Whether the sampler is built to give the amplitudes √P, with nothing entangled."""
    sampler = problem.sampler
    hidden = hidden_wires(sampler, problem.wires)
    return isinstance(sampler, Preparation) and sampler.scratch.contains_wires(hidden)
