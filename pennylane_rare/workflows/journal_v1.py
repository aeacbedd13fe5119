"""The workflows as they wrote journals of version 1. Their namesakes document the arguments."""

import copy
import math
from collections.abc import Hashable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from pennylane.operation import Operator
from pennylane.wires import WiresLike

from ..arguments import number, read_error_chance, read_tolerance
from ..circuits.opening import Opener, opened
from ..errors import BudgetError
from ..execution.box import Box
from ..execution.hardware import Hardware
from ..execution.journal_file import JournalFile
from ..execution.problem import Problem
from ..execution.runner import Seed, read_shots
from ..legacy.amplification import tuning as frozen
from ..legacy.amplification.costs import finds_sooner
from ..legacy.amplification.estimation import Estimation
from ..legacy.amplification.looks import cheapest_length
from ..legacy.amplification.sampling import amplify, shares, sharpened, tune
from ..legacy.amplification.trial import Trial
from ..legacy.bounds import bound_mass
from ..legacy.depth import UNLIMITED
from ..legacy.noise import RISK_SHARE, Noise
from ..legacy.runner import Replayer, another_run
from ..legacy.sieve import PLANS, Outrun, Plan
from ..legacy.sifting import sift
from ..methods.amplification.sampling import Tuned
from ..methods.choice import read_method, stages_for
from ..methods.evidence.band import Band
from ..methods.evidence.budget import ErrorBudget
from ..models.model import CircuitModel, Model
from ..ops import RareAmplifier
from .amplifier import Tuning
from .decide import Decision, read_masses, settles
from .mass import MassEstimate, mass_estimate
from .results import Samples
from .run import CONVERSION, follows_version_1
from .sample import samples_of
from .tails import Comparison, SwapTest

_CHECKED_SHOTS = 10


@contextmanager
def _resumed(device: Hardware, seed: Seed, later: dict, *call: Any) -> Iterator[Replayer]:
    """``later`` holds keywords that no run of version 1 had."""
    assert device.journal is not None
    with closing(JournalFile(device.journal)) as file:
        if any(later.values()):
            raise another_run(file)
        yield Replayer(file, device, seed, CONVERSION.get(), *call)


class _DenseOpener(Opener):
    """Wide gates were left whole, and the digests cover that."""

    def narrowed(self, gate: Operator) -> None:
        return None


def _as_written(model: Any) -> Any:
    if not isinstance(model, CircuitModel):
        return model
    twin = copy.copy(model)
    twin._opened = opened(model._gates, model._wires, "sampler", _DenseOpener)
    twin._opened_at = model._parameters()
    return twin


def _problem(model: Model, source: Model | None) -> Problem:
    return Problem.of(_as_written(model), _as_written(source))


def _plan_for(noise: Noise, band: Band, method: str) -> tuple[Plan, Band]:
    band = noise.narrowed(band)
    depth = noise.depth(band, always=method == "sieve")
    return PLANS[method] if depth == UNLIMITED else Plan(depth.longest >= 3, True, depth), band


@follows_version_1
def sample(
    model: Model,
    threshold: float,
    shots: int,
    *,
    device: Hardware,
    source: Model | None = None,
    margin: float = 0.5,
    tolerance: float = 0.01,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    staged: bool = False,
    method: str = "auto",
    **later: Any,
) -> Samples:
    shots, tolerance = read_shots(shots), read_tolerance(tolerance)
    band, method = Band.checked(threshold, margin), read_method(method, staged)
    problem = _problem(model, source)
    call = "sample", problem.circuits, band, shots, tolerance, min_rare_mass, method, staged
    with _resumed(device, seed, later, *call) as runner:
        box = Box(problem, runner)
        floor, noise = box.floor(band.rare, min_rare_mass), Noise(box, RISK_SHARE * tolerance)
        try:
            if method != "amplify":
                try:
                    plan, own = _plan_for(noise, band, method)
                    count = max(shots, _CHECKED_SHOTS) if noise.checked else shots
                    rival = partial(finds_sooner, box, band)
                    codes = sift(box, own, plan, count, tolerance, floor, rival, noise)
                    return samples_of(box, codes, shots, band, floor, plan.name)
                except Outrun as outrun:
                    tolerance, staged = outrun.risk, True
            budget = ErrorBudget(tolerance / (1 + noise.checked))
            accuracy, error_chances = shares(threshold, margin, budget)
            codes = amplify(
                box, noise, accuracy, error_chances, shots, floor, stages_for(box, staged)
            )
            return samples_of(box, codes, shots, band, floor, "amplify")
        except BudgetError as error:
            error.events = samples_of(box, box.found(), shots, band, floor, method).events
            raise


@follows_version_1
def estimate_rare_mass(
    model: Model,
    threshold: float,
    *,
    device: Hardware,
    rtol: float = 0.05,
    confidence: float = 0.95,
    source: Model | None = None,
    margin: float = 0.5,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    method: str = "auto",
    staged: bool = False,
    **later: Any,
) -> MassEstimate:
    rtol = number("rtol", rtol, 1e-5, 1, "[)")
    band, error_chance = Band.checked(threshold, margin), read_error_chance(confidence)
    method, problem = read_method(method, staged), _problem(model, source)
    call = "mass", problem.circuits, band, rtol, error_chance, min_rare_mass, method, staged
    with _resumed(device, seed, later, *call) as runner:
        box = Box(problem, runner)
        floor, noise = box.floor(band.rare, min_rare_mass), Noise(box, RISK_SHARE * error_chance)
        error_chance *= 1 - RISK_SHARE * noise.checked
        result = partial(mass_estimate, box, band, rtol, min_rare_mass, confidence)

        def enough(low: Any, high: Any, share: float = 1) -> Any:
            return (high - low <= 2 * share * rtol * low) | (high <= share * floor)

        stages = stages_for(box, staged or method != "amplify")
        estimation = Estimation(box, noise, band, rtol, rtol / 8, floor, stages)
        if method != "amplify":
            plan, own = _plan_for(noise, band, method)
            rival = estimation.beats if method == "auto" else None
            tight = partial(enough, share=0.7 if noise.checked else 1)
            try:
                bounds = bound_mass(box, own, plan, error_chance, tight, rival)
                return result(*noise.widened(*bounds, enough), plan.name)
            except Outrun as outrun:
                error_chance = outrun.risk
        return result(*estimation.bounds(margin, ErrorBudget(error_chance)), "amplify")


@follows_version_1
def decide(
    model: Model,
    threshold: float,
    p1: float,
    p2: float,
    *,
    device: Hardware,
    source: Model | None = None,
    confidence: float = 0.95,
    margin: float = 0.5,
    seed: Seed = None,
    method: str = "auto",
    staged: bool = False,
    **later: Any,
) -> Decision:
    p1, p2 = read_masses(p1, p2)
    error_chance = read_error_chance(confidence)
    method = read_method(method, staged)
    gap = number("√p1 − √p2", math.sqrt(p1) - math.sqrt(p2), 1e-6, 1, "[]") / math.sqrt(p1)
    band, problem = Band.checked(threshold, margin), _problem(model, source)
    call = "decide", problem.circuits, band, p1, p2, error_chance, method, staged
    with _resumed(device, seed, later, *call) as runner:
        box = Box(problem, runner)
        result = partial(Decision.of, box, band, confidence)
        noise = Noise(box, RISK_SHARE * error_chance)
        stages = stages_for(box, staged or method != "amplify")
        error_chance *= 1 - RISK_SHARE * noise.checked
        estimation = Estimation(box, noise, band, 2 * gap, gap / 10, p1, stages)
        if method != "amplify":
            rival = (lambda _, calls: estimation.beats(p1, calls)) if method == "auto" else None
            (plan, own), room = _plan_for(noise, band, method), (p1 - p2) / 8 * noise.checked
            try:
                tight = partial(settles, p1 - room, p2 + 3 * room)
                bounds = bound_mass(box, own, plan, error_chance, tight, rival)
                low, _ = noise.widened(*bounds, partial(settles, p1, p2))
                return result(low > p2, plan.name)
            except Outrun as outrun:
                error_chance = outrun.risk
        return result(estimation.exceeds(margin, p1, p2, ErrorBudget(error_chance)), "amplify")


def _tuned(
    trial: Trial, tuned: Any, ratio: float, error_chance: float | None = None, together: int = 1
) -> Tuned | None:
    if tuned is None:
        return None
    prefix, found = tuned
    angle = sharpened(trial, prefix, found, ratio, error_chance)
    length = cheapest_length(angle, trial.longest(found.promise), together)
    return Tuned((*prefix.stage_list, (found.promise, length)), math.sin(length * angle) ** 2)


class _SwapTest(SwapTest):
    def _error_chances(self, budget: ErrorBudget) -> Iterator[float]:
        return budget.take(frozen.SEARCH_SHARE).looks(frozen.LOOKS)

    def _tuned(
        self,
        box: Box,
        noise: Any,
        accuracy: Any,
        floor: float,
        error_chances: Iterator[float],
        most_stages: float,
    ) -> Tuned | None:
        trial = Trial.on(box, noise, share=0.5)
        found = tune(trial, accuracy, floor, error_chances, self.shots, most_stages, together=2)
        return _tuned(trial, found, frozen.SWAP_RATIO, together=2)


class _Tuning(Tuning):
    def _tuned(
        self, box: Box, noise: Any, budget: ErrorBudget, floor: float, most_stages: float
    ) -> Tuned | None:
        trial = Trial.on(box, noise)
        accuracy, error_chances = shares(self._threshold, self._margin, budget)
        found = tune(trial, accuracy, floor, error_chances, frozen.TUNED_USES, most_stages)
        return _tuned(trial, found, frozen.TUNED_RATIO, frozen.TUNED_RISK)


@follows_version_1
def compare_tails(
    model_a: Model,
    model_b: Model,
    threshold: float,
    shots: int,
    *,
    device: Hardware,
    threshold_b: float | None = None,
    confidence: float = 0.95,
    margin: float = 0.5,
    tolerance: float = 0.01,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    staged: bool = True,
    **later: Any,
) -> Comparison:
    models = _as_written(model_a), _as_written(model_b)
    test = _SwapTest(models, (threshold, threshold_b), shots, confidence, margin, tolerance)
    samplers = [each.sampler for each in test.problems]
    call = (
        "compare",
        samplers,
        test.accuracies,
        test.shots,
        test.error_chance,
        min_rare_mass,
        staged,
    )
    with _resumed(device, seed, later, *call) as runner:
        boxes = [Box(each, runner) for each in test.problems]
        budget = ErrorBudget(test.error_chance)
        noise = Noise(boxes[0], RISK_SHARE * test.error_chance)
        budget.take(RISK_SHARE * noise.checked)
        return test.run(boxes, noise, budget, min_rare_mass, staged)


@follows_version_1
def tuned_amplifier(
    model: Model,
    threshold: float,
    wires: WiresLike,
    flag_wire: Hashable,
    work_wires: WiresLike | None = None,
    *,
    device: Hardware,
    source: Model | None = None,
    margin: float = 0.5,
    tolerance: float = 0.01,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    **later: Any,
) -> RareAmplifier:
    tuning = _Tuning(model, source, threshold, margin, tolerance, wires, flag_wire, work_wires)
    problem = _problem(model, source)
    accuracy, _ = shares(threshold, margin, ErrorBudget(tuning.tolerance))
    call = "tune", problem.circuits, accuracy, min_rare_mass, tuning.room
    with _resumed(device, seed, later, *call) as runner:
        box = Box(problem, runner)
        noise = Noise(box, RISK_SHARE * (0.2 * tuning.tolerance))
        return tuning.run(box, noise, ErrorBudget(tuning.tolerance), min_rare_mass)
