"""Comparing two tails by the SWAP test."""

import math
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..arguments import read_error_chance, read_tolerance
from ..circuits.sampler import Preparation, amplitudes, hidden_wires, read_wires, require_state
from ..execution.box import Box
from ..execution.hardware import DeviceLike
from ..execution.job import Job
from ..execution.problem import Problem
from ..execution.runner import Seed, read_shots
from ..methods.amplification.sampling import Tuned, tune, with_rounds
from ..methods.amplification.search import Accuracy, require_depth
from ..methods.amplification.trial import NoiseCheck, Trial
from ..methods.amplification.tuning import LOOKS, SEARCH_SHARE, SWAP_RATIO
from ..methods.choice import stages_for
from ..methods.evidence.band import Band
from ..methods.evidence.binomial import clopper_pearson
from ..methods.evidence.budget import ErrorBudget
from ..methods.evidence.overlap import OverlapDesign, sampled_overlap
from ..models.alignment import Alignment
from ..models.model import Model, declared
from ..ops.registers import MAX_CHECKED_WIRES, check_disjoint
from .results import Edges, Result, band_text, estimate_rows, scope_rows, table
from .run import started, what_ran, workflow

_SURE_RATES = 0.7  # of the estimated chance that both amplifiers succeed, since it is rough
_METHODS = {"swap test": "the SWAP test", "samples": "comparing samples of the two tails"}

BY_SAMPLES = OverlapDesign(naming=4, greatest_ratio=6, prior=0.1, bets=(0.1, 0.3, 0.6, 0.9))


@dataclass(frozen=True)
class Comparison(Result):
    """The answer of `compare_tails`.

    Attributes:
        overlap: |⟨A_rare|B_rare⟩|²: 1 for equal tails, and 0 for disjoint ones.
        interval: Bounds that allow for the shots and for the filters' error.
        confidence: The least chance that they hold.
        sampler_calls: Every call of either sampler that was paid.
        bands: For each model: events up to the first probability count, and those up to the second
            count in part.
        exact_device: Whether the device is known to have no noise. If not, the overlap is that of
            the samplers as the device runs them.
        method: ``"swap test"``, or ``"samples"`` where a program's tail is compared.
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
        rows["measured by"] = f"{_METHODS[self.method]}, in which ambiguous events count in part"
        first, second = self.bands or (None, None)
        if first and second and first != second:
            rows |= {"counted in the first": band_text(first), "in the second": band_text(second)}
        rows |= self._origin()
        return table(rows | scope_rows(first if first == second else None, self.exact_device))


def swap_test(wires_a: WiresLike, wires_b: WiresLike, test_wire: Hashable) -> list[Operator]:
    """Apply the SWAP test: ⟨Z⟩ on ``test_wire`` becomes the overlap of the two registers' states.

    >>> @qml.qnode(qml.device("rare.qubit"))
    ... def circuit():
    ...     for name, weights in [("a", [97, 2, 1, 0]), ("b", [97, 0, 1, 2])]:
    ...         wires, flag = [f"{name}0", f"{name}1"], f"{name} flag"
    ...         sampler = rare.Distribution(weights).sampler(wires)
    ...         qml.RareAmplifier(sampler, 0.05, wires, flag, rare_mass=0.03)
    ...         qml.measure(flag, postselect=0)
    ...     rare.swap_test(["a0", "a1"], ["b0", "b1"], "test")
    ...     return qml.expval(qml.Z("test"))
    >>> round(float(circuit()), 2)
    0.11
    """
    first, second = read_wires(wires_a, "wires_a"), read_wires(wires_b, "wires_b")
    if len(first) != len(second):
        raise ValueError(f"wires_a has {len(first)} wires, but wires_b has {len(second)}.")
    test = Wires([test_wire])
    check_disjoint({"wires_a": first, "wires_b": second, "test_wire": test})
    pairs = zip(first, second, strict=True)
    return [qml.H(test), *(qml.CSWAP([test_wire, *pair]) for pair in pairs), qml.H(test)]


@workflow
def compare_tails(
    model_a: Model,
    model_b: Model,
    threshold: float,
    shots: int,
    *,
    threshold_b: float | None = None,
    confidence: float = 0.95,
    margin: float = 0.5,
    tolerance: float = 0.01,
    device: DeviceLike = None,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    staged: bool = True,
) -> Comparison:
    """Estimate the overlap of two rare-event states, with events matched by label.

    For positive amplitudes it is (Σ √(A(x) B(x)))², where A and B are the two tails, normalised.
    Phases and entangled hidden wires can only lower it, and draw a warning. Ambiguous events count
    in part. A `Program` keeps its draws on hidden wires, so its samples are compared instead.

    Args:
        threshold: Δ for both models, or for the first.
        shots: The number of SWAP tests in which both preparations succeed, or of samples of each.
        threshold_b: Δ for the second model.
        confidence: The least chance that the interval holds.
        tolerance: The most that the filters may move the overlap.
        staged: Prepare each state as `tuned_amplifier` does, and not by the paper's one filter.
            The rest is as for `sample`.

    Raises:
        NoRareEventsError: If either tail is empty.
        ValueError: If the models have no label in common.

    >>> a, b = rare.Distribution([98, 1, 1]), rare.Distribution([98, 2, 0])
    >>> round(rare.compare_tails(a, b, 0.05, shots=10_000, seed=1).overlap, 1)
    0.5
    """
    test = SwapTest(
        (model_a, model_b), (threshold, threshold_b), shots, confidence, margin, tolerance
    )
    arguments = {"threshold": [band[0] for band in test.bands], "margin": float(margin)}
    arguments |= {"shots": test.shots, "confidence": float(confidence)}
    options = {"tolerance": float(tolerance), "min_rare_mass": min_rare_mass, "staged": staged}
    with started(
        "compare", test.problems, device, seed, test.error_chance, **arguments, **options
    ) as run:
        return test.run(*run, min_rare_mass, staged)


class SwapTest:
    """The checked arguments of `compare_tails`, and its run."""

    def __init__(
        self,
        models: tuple[Model, Model],
        thresholds: tuple[float, float | None],
        shots: int,
        confidence: float,
        margin: float,
        tolerance: float,
    ) -> None:
        self.shots, self.error_chance = read_shots(shots), read_error_chance(confidence)
        self._confidence, self._tolerance = confidence, read_tolerance(tolerance)
        # Loss and leakage each turn each of the two states by a quarter of the tolerance at most.
        loss, leakage = self._tolerance / 2, (self._tolerance / 4) ** 2
        both = thresholds[0], thresholds[0] if thresholds[1] is None else thresholds[1]
        self.accuracies = [Accuracy(delta, margin, loss, leakage) for delta in both]
        self.bands = Band.checked(both[0], margin).edges, Band.checked(both[1], margin).edges
        self._alignment = Alignment(*models)
        self._by_samples = any(declared(model)._is_program for model in models)
        self.problems = Problem.of(models[0], name="a"), Problem.of(models[1], name="b")

    def run(
        self,
        boxes: list[Box],
        noise: NoiseCheck,
        budget: ErrorBudget,
        min_rare_mass: float | None,
        staged: bool,
    ) -> Comparison:
        """Tune both amplifiers, and repeat the test until enough shots have succeeded."""
        shots, tolerance, runner = self.shots, self._tolerance, boxes[0].runner
        problems, accuracies, width = self.problems, self.accuracies, self._alignment.num_wires
        if runner.backend.has_shortcut and not self._by_samples:
            hidden = sum(len(hidden_wires(each.sampler, each.wires)) for each in problems)
            advice = (
                "The SWAP test needs the full state of both tails. Compare their samples instead."
            )
            require_state(2 * width + hidden + 2, advice)
        error_chances = self._error_chances(budget)
        wires = sum(box.width - len(box.problem.wires) + width for box in boxes) + 1
        most_stages = stages_for(boxes[0], staged, wires) / 2
        floors = [boxes[0].floor(accuracy.threshold, min_rare_mass) for accuracy in accuracies]
        # The second side is checked before the first is paid for.
        require_depth(Trial.on(boxes[1], noise, share=0.5), accuracies[1], floors[1])
        for box in [] if self._by_samples else boxes:
            _warn_if_not_positive(box.problem, f"model_{box.problem.name}")
        (a, rate_a), (b, rate_b) = (
            self._amplifier(box, noise, accuracy, floor, error_chances, most_stages)
            for box, accuracy, floor in zip(boxes, accuracies, floors, strict=True)
        )
        # Errors may make up this share of the successes, which moves their rate by as much.
        blur = tolerance * noise.checked
        if self._by_samples:
            return self._of_samples(boxes, noise, budget, [(a, rate_a), (b, rate_b)], blur)
        job = self._job(a, b)
        noise.vouch_for(job, _SURE_RATES * blur * rate_a * rate_b)
        outcomes = np.empty(0, int)
        while (missing := shots - len(outcomes)) > 0:
            [found] = runner.run([replace(job, shots=math.ceil(missing / (rate_a * rate_b)))])
            outcomes = np.concatenate([outcomes, found.shuffled(runner.rng)[:missing]])
        zeros = shots - int(outcomes.sum())
        low, high = clopper_pearson(zeros, shots, budget.take_of_rest().spend())
        interval = (
            _turned(_overlap(low - blur), tolerance),
            _turned(_overlap(high + blur), -tolerance),
        )
        facts = self._confidence, runner.sampler_calls, self.bands, runner.backend.exact
        return Comparison(_overlap(zeros / shots), interval, *facts, ran=what_ran(boxes[0]))

    def _error_chances(self, budget: ErrorBudget) -> Iterator[float]:
        """The chances of trusting a filter wrongly."""
        return budget.take(SEARCH_SHARE).looks(LOOKS)

    def _tuned(
        self,
        box: Box,
        noise: NoiseCheck,
        accuracy: Accuracy,
        floor: float,
        error_chances: Iterator[float],
        most_stages: float,
    ) -> Tuned | None:
        trial = Trial.on(box, noise, share=0.5)
        found = tune(trial, accuracy, floor, error_chances, self.shots, most_stages, together=2)
        return with_rounds(trial, found, SWAP_RATIO, together=2)

    def _amplifier(
        self,
        box: Box,
        noise: NoiseCheck,
        accuracy: Accuracy,
        floor: float,
        error_chances: Iterator[float],
        most_stages: float,
    ) -> tuple[Job, float]:
        """One side's amplifier, and about how often it succeeds."""
        if (tuned := self._tuned(box, noise, accuracy, floor, error_chances, most_stages)) is None:
            raise box.nothing_rare(accuracy.threshold, floor, f" in model_{box.problem.name}")
        return box.amplifier(tuned.stage_list), tuned.success

    def _of_samples(
        self,
        boxes: list[Box],
        noise: NoiseCheck,
        budget: ErrorBudget,
        amplifiers: list[tuple[Job, float]],
        blur: float,
    ) -> Comparison:
        """Measure each tail on its own."""
        samples = []
        for box, (job, rate) in zip(boxes, amplifiers, strict=True):
            noise.vouch_for(job, _SURE_RATES * blur * rate)
            codes = box.nothing
            while (missing := self.shots - len(codes)) > 0:
                codes = np.append(codes, box.successes(job, math.ceil(missing / rate))[:missing])
            samples.append(codes)
        if (images := self._alignment.images) is not None:
            samples[1] = images[samples[1]]
        found, *interval = sampled_overlap(
            samples[0], samples[1], budget.take_of_rest().spend(), BY_SAMPLES
        )
        # A share of errors turns each tail by at most this angle.
        angle, runner = self._tolerance + 2 * math.acos(1 - blur), boxes[0].runner
        bounds = _turned(interval[0], angle), _turned(interval[1], -angle)
        facts = self._confidence, runner.sampler_calls, self.bands, runner.backend.exact
        return Comparison(found, bounds, *facts, "samples", ran=what_ran(boxes[0]))

    def _job(self, a: Job, b: Job) -> Job:
        """One shot of both amplifiers and the test."""
        width = self._alignment.num_wires
        first, second = (
            Wires([f"padding {each.name}{k}" for k in range(width - len(each.wires))]) + each.wires
            for each in self.problems
        )
        ops = [
            *a.ops,
            *b.ops,
            *self._alignment.relabelling(second),
            *swap_test(first, second, "test"),
        ]
        circuit = {"kind": "swap test", "of": [a.circuit, b.circuit]}
        return Job(ops, Wires(["test"]), 1, a.calls + b.calls, a.flags + b.flags, circuit)


def _overlap(rate: float) -> float:
    return min(max(2 * rate - 1, 0.0), 1.0)


def _turned(overlap: float, angle: float) -> float:
    """The overlap of two states that are further apart by ``angle``."""
    apart = math.acos(math.sqrt(overlap)) + angle
    return math.cos(max(apart, 0)) ** 2 if apart < math.pi / 2 else 0.0


def _warn_if_not_positive(problem: Problem, name: str) -> None:
    """The sampler is simulated for this warning alone: no answer depends on it."""
    sampler, hidden = problem.sampler, hidden_wires(problem.sampler, problem.wires)
    cause = "hidden wires" if hidden else ""
    if (hidden or not isinstance(sampler, Preparation)) and len(
        problem.wires + hidden
    ) <= MAX_CHECKED_WIRES:
        rows = amplitudes(sampler, problem.wires)
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        if np.abs(rows - norms * rows[norms.argmax()] / norms.max()).max() < 1e-8:
            return
        cause = "hidden wires that tell events apart" if hidden else "complex phases or signs"
    if cause:
        warnings.warn(
            f"The sampler of {name} has {cause}. The SWAP test gives Tr(ρ_A ρ_B) of the states, "
            "which may be below the overlap of the two distributions.",
            stacklevel=5,
        )
