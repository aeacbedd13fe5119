"""The overlap of two tails: by the SWAP test of their states, or from samples of each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pennylane.wires import Wires

from ..arguments import marked
from ..circuits.sampler import hidden_wires, require_state
from ..execution.box import Box
from ..execution.job import Job
from ..models.alignment import Alignment
from ..ops.swap_test import swap_test
from .amplification import tuning
from .amplification.trial import Accuracy, Trial
from .choice import stages_for
from .evidence.band import WIDE_MARGIN
from .evidence.budget import ErrorBudget
from .evidence.intervals import clopper_pearson
from .evidence.overlap import OverlapDesign, sampled_overlap, self_affinity
from .filter_band import narrow_enough
from .noise.check import Noise
from .paper import tune
from .samples import SampleRequest

_SURE_RATES = 0.7  # of the estimated chance that both amplifiers succeed, since it is rough
_LEAST_AFFINITY = 0.3  # of the two halves of a tail's samples; below, most events showed only once

BY_SAMPLES = OverlapDesign(naming=4, greatest_ratio=6, prior=0.1, bets=(0.1, 0.3, 0.6, 0.9))


class Tail(NamedTuple):
    """One side of a comparison, with the noise check of its own sampler."""

    noise: Noise
    threshold: float
    floor: float

    @property
    def box(self) -> Box:
        return self.noise.box

    def nothing_rare(self) -> ValueError:
        """The error for an empty tail."""
        name = f" in model_{self.box.problem.name}"
        return self.box.nothing_rare(self.threshold, self.floor, name)


class Overlap(NamedTuple):
    """An estimate, and bounds."""

    value: float
    low: float
    high: float

    def widened(self, angle: float) -> "Overlap":
        """With bounds that allow for states that are off by this angle together."""
        return Overlap(self.value, _turned(self.low, angle), _turned(self.high, -angle))


@dataclass(frozen=True)
class TwoTails:
    """A comparison with so many ``shots``, in which the filters move the overlap by a tolerance."""

    tails: tuple[Tail, Tail]
    alignment: Alignment
    margin: float | None
    shots: int
    tolerance: float
    staged: bool

    @property
    def _blur(self) -> float:
        """Errors may make up this share of the successes, which moves their rate by as much."""
        return self.tolerance * self.tails[0].noise.checked

    def _accuracy(self, tail: Tail) -> Accuracy:
        """Loss and leakage each turn each of the two states by a quarter of the tolerance."""
        loss, leakage = self.tolerance / 2, (self.tolerance / 4) ** 2
        margin = self.margin or WIDE_MARGIN
        return Accuracy(tail.threshold, margin, loss, leakage, _SURE_RATES * self._blur)

    def _shares(self, budget: ErrorBudget) -> tuple[Iterator[float], list[ErrorBudget]]:
        """The chances of trusting a filter wrongly, and each tail's budget for its band."""
        for_bands = budget.take(tuning.BAND_SHARE * (self.margin is None)).split(2)
        return budget.take(tuning.SEARCH_SHARE).looks(tuning.LOOKS), for_bands

    def _require_depth(self, share: float) -> None:
        """The second side is checked before the first is paid for."""
        second = self.tails[1]
        Trial.on(second.noise, share).require_depth(self._accuracy(second), second.floor)

    def by_samples(self, budget: ErrorBudget) -> Overlap:
        """The overlap of the two distributions."""
        self._require_depth(share=1)
        (error_chances, for_bands), samples = self._shares(budget), []
        for tail, own in zip(self.tails, for_bands, strict=True):
            request = SampleRequest(tail.noise, tail.threshold, self.margin, self.shots, tail.floor)
            codes = request.amplified(self._accuracy(tail), error_chances, self.staged, own)
            if codes is None:
                raise tail.nothing_rare()
            _require_repeats(codes, tail.box)
            samples.append(codes)
        if (images := self.alignment.images) is not None:
            samples[1] = images[samples[1]]
        found = sampled_overlap(samples[0], samples[1], budget.take_of_rest().spend(), BY_SAMPLES)
        return Overlap(*found).widened(self.tolerance + 2 * math.acos(1 - self._blur))

    def by_swap_test(self, budget: ErrorBudget) -> Overlap:
        """The overlap of the two states: tune both amplifiers, and repeat the test."""
        boxes, width = [tail.box for tail in self.tails], self.alignment.num_wires
        runner, shots, blur = boxes[0].runner, self.shots, self._blur
        if not boxes[0].abilities.runs_gates:
            hidden = sum(len(hidden_wires(box.problem.sampler, box.problem.wires)) for box in boxes)
            advice = (
                "The SWAP test needs the full state of both tails. Compare their samples instead."
            )
            require_state(2 * width + hidden + 2, advice)
        self._require_depth(share=1 / 2)
        wires = sum(box.width - len(box.problem.wires) + width for box in boxes) + 1
        most_stages = stages_for(boxes[0], self.staged, wires) / 2
        error_chances, for_bands = self._shares(budget)
        (a, rate_a, off_a), (b, rate_b, off_b) = (
            self._amplifier(tail, error_chances, own, most_stages)
            for tail, own in zip(self.tails, for_bands, strict=True)
        )
        job, outcomes = self._swap_job(a, b), np.empty(0, int)
        self.tails[0].noise.vouch_for(job, _SURE_RATES * blur * rate_a * rate_b)
        while (missing := shots - len(outcomes)) > 0:
            [found] = runner.run([replace(job, shots=math.ceil(missing / (rate_a * rate_b)))])
            outcomes = np.concatenate([outcomes, found.shuffled(runner.rng)[:missing]])
        zeros = shots - int(outcomes.sum())
        low, high = clopper_pearson(zeros, shots, budget.take_of_rest().spend())
        overlap = Overlap(*map(_overlap, (zeros / shots, low - blur, high + blur)))
        return overlap.widened(self.tolerance + off_a + off_b)

    def _amplifier(
        self, tail: Tail, error_chances: Iterator[float], for_band: ErrorBudget, most_stages: float
    ) -> tuple[Job, float, float]:
        """One side's amplifier, about how often it succeeds, and how far its band may turn it."""
        accuracy, ambiguous = self._accuracy(tail), 0.0
        if self.margin is None:
            allowed = max(tuning.SWAP_AMBIGUOUS / self.shots, tuning.LEAST_AMBIGUOUS)
            margin, ambiguous, refusal = narrow_enough(
                tail.noise, accuracy, tail.floor, min(allowed, tuning.MOST_AMBIGUOUS), for_band
            )
            if refusal and ambiguous > tuning.MOST_AMBIGUOUS:
                raise refusal
            accuracy = replace(accuracy, margin=margin)
        trial = Trial.on(tail.noise, share=1 / 2)
        found = tune(trial, accuracy, tail.floor, error_chances, self.shots, most_stages, 2)
        if found is None:
            raise tail.nothing_rare()
        stage_list, success = found.best_rounds(tuning.SWAP_RATIO, together=2)
        return tail.box.amplifier(stage_list), success, math.asin(ambiguous**0.5)

    def _swap_job(self, a: Job, b: Job) -> Job:
        """One shot of both amplifiers and the test."""
        width = self.alignment.num_wires
        first, second = (
            Wires([f"padding {each.name}{k}" for k in range(width - len(each.wires))]) + each.wires
            for each in (tail.box.problem for tail in self.tails)
        )
        test = [*self.alignment.relabelling(second), *swap_test(first, second, "test")]
        circuit = {"kind": "swap test", "of": [a.circuit, b.circuit]}
        return Job(
            [*a.ops, *b.ops, *test],
            Wires(["test"]),
            1,
            a.calls + b.calls,
            a.flags + b.flags,
            circuit,
        )


def _require_repeats(codes: np.ndarray, box: Box) -> None:
    """Refuse samples that are too few to show their own distribution."""
    if self_affinity(codes) < _LEAST_AFFINITY:
        raise ValueError(
            marked(
                f"`shots={len(codes):,}` is too few for the tail of model_{box.problem.name}: its "
                f"samples showed {len(np.unique(codes)):,} events, most of them once. Raise "
                f"`shots`, or pass states=True for the overlap of the states. ({box.bill:,} "
                "sampler calls paid)"
            )
        )


def _overlap(rate: float) -> float:
    return min(max(2 * rate - 1, 0.0), 1.0)


def _turned(overlap: float, angle: float) -> float:
    """The overlap of two states that are further apart by ``angle``."""
    apart = math.acos(math.sqrt(overlap)) + angle
    return math.cos(max(apart, 0)) ** 2 if apart < math.pi / 2 else 0.0
