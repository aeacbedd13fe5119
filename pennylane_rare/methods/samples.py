"""Rare samples, by the sieve or by amplification, whichever the method allows."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from . import paper
from .amplification import tuning
from .amplification.estimation import amplified_calls
from .amplification.trial import Accuracy, Trial, split_tolerance
from .choice import stages_for
from .evidence.band import WIDE_MARGIN, Band
from .evidence.budget import ErrorBudget
from .noise.check import Noise
from .sieve.design import allowed_on
from .sieve.narrowing import Narrowing, reaches_default_band
from .sieve.sampling import sift
from .sieve.sieve import HandOver
from .sieve.tuning import HAND_OVER_SHARE, NARROWING_SHARE

_CHECKED_SHOTS = 10  # fewer samples would not tell rare events from a device's errors


@dataclass(frozen=True)
class SampleRequest:
    """So many samples of the events up to a threshold. A ``margin`` of ``None`` is the default."""

    noise: Noise
    threshold: float
    margin: float | None
    shots: int
    floor: float

    def codes(
        self, method: str, staged: bool, budget: ErrorBudget
    ) -> tuple[np.ndarray | None, str]:
        """The samples, or ``None`` if the rare mass is below the floor; and the method that ran."""
        if method == "amplify":
            # A noisy device's errors take as much as the filters do.
            budget = budget.take(1 / 2 if self.noise.checked else 1)
        else:
            with suppress(HandOver):
                return self._sifted(method, budget)
            budget, staged = budget.take(HAND_OVER_SHARE), True
        for_tests = budget.take(NARROWING_SHARE * (self.margin is None))
        accuracy, error_chances = split_tolerance(
            self.threshold, self.margin or WIDE_MARGIN, budget.take_of_rest()
        )
        return self.amplified(accuracy, error_chances, staged, for_tests), "amplify"

    def _sifted(self, method: str, budget: ErrorBudget) -> tuple[np.ndarray | None, str]:
        noise, margin, narrowing = self.noise, self.margin, None
        if margin is None and not reaches_default_band(noise, self.threshold):
            narrowing = Narrowing(noise, self.threshold, method, budget.take(NARROWING_SHARE))
            margin, budget = WIDE_MARGIN, budget.take(1 - NARROWING_SHARE - HAND_OVER_SHARE)
        allowed, band = allowed_on(noise, Band.checked(self.threshold, margin), method)
        count = max(self.shots, _CHECKED_SHOTS) if noise.checked else self.shots
        first_filter = Band.checked(self.threshold, self.margin or WIDE_MARGIN)

        def hand_over(mass: float, calls: float) -> bool:
            return amplified_calls(noise.box, first_filter, mass) < calls

        found = sift(noise, band, allowed, count, budget, self.floor, hand_over, narrowing)
        return found, allowed.name

    def amplified(
        self, accuracy: Accuracy, error_chances: Iterator[float], staged: bool, budget: ErrorBudget
    ) -> np.ndarray | None:
        """Samples by amplification. With no margin, the ``budget`` is for tests of their events."""
        most_stages = stages_for(self.noise.box, staged)
        if self.margin is None:
            narrowing = Narrowing(self.noise, self.threshold, "auto", budget)
            return self._narrowed(narrowing, accuracy, error_chances, most_stages)
        if (amplifier := self._tuned(accuracy, error_chances, self.shots, most_stages)) is None:
            return None
        self.noise.box.found = lambda: np.concatenate(amplifier.batches)[: self.shots]
        return amplifier.samples(self.shots)

    def _tuned(
        self, accuracy: Accuracy, error_chances: Iterator[float], uses: int, most_stages: float
    ) -> paper.TunedAmplifier | None:
        trial = Trial.on(self.noise)
        found = paper.tune(trial, accuracy, self.floor, error_chances, uses, most_stages)
        return found.under_noise(accuracy.errors) if found and self.noise.checked else found

    def _narrowed(
        self,
        narrowing: Narrowing,
        widest: Accuracy,
        error_chances: Iterator[float],
        most_stages: float,
    ) -> np.ndarray | None:
        """Samples of a wide filter, less those that tests show to be common.

        Every filter passes the rare events evenly, so those that are left are right. The filter's
        band is narrowed only if most of its samples are common.
        """
        box = self.noise.box
        margins, earlier = widest.margins(box, self.floor), box.nothing
        for margin in margins:
            accuracy, missing = replace(widest, margin=margin), self.shots - len(earlier)
            if (amplifier := self._tuned(accuracy, error_chances, missing, most_stages)) is None:
                return None
            drawn, kept = 0, box.nothing
            while drawn < tuning.TRIED_SAMPLES or len(kept) >= tuning.LEAST_KEPT * drawn:
                box.found = partial(np.append, earlier, kept)
                lacking = missing - len(kept) if drawn else min(missing, tuning.TRIED_SAMPLES)
                drawn += math.ceil(lacking * (drawn + 1) / (len(kept) + 1))
                kept = narrowing.rare_among(amplifier.samples(drawn))
                if len(narrowing.in_doubt):
                    raise narrowing.refusal()
                if len(kept) >= missing:
                    return np.append(earlier, kept[:missing])
            earlier = np.append(earlier, kept)
        raise narrowing.refusal(margins[-1])
