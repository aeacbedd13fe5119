"""Verdicts at the default band, for events that a wider band has let through.

Noise, or a limit on depth, may put the default band out of reach. Most events do not need it. One
that a band *below* the threshold keeps is rare, and one that a band *above* it drops is common. So
the two bands close in on the threshold for as long as an event lies between them, and the device
can still test them. An event that is left then is *in doubt*.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from ...arguments import marked
from ...errors import NoiseError
from ...execution.box import Box
from ..amplification.estimator import Estimator
from ..amplification.tuning import MARGINS
from ..evidence.angle import QUARTER
from ..evidence.band import COMMON, OPEN, RARE, WIDE_MARGIN, Band
from ..evidence.budget import ErrorBudget
from ..evidence.judge import Judge
from ..evidence.pool import Pool
from ..noise.check import Noise
from . import draws_or_tests, tuning
from .design import Allowed, allowed_on
from .sieve import NO_EVENTS, PlannedBatch, Sieve


def testable_margins(box: Box, threshold: float) -> list[float]:
    """The `MARGINS` at which the device's depth lets it settle an event at the band's edge.

    A device whose noise is checked is not counted on for any depth.
    """
    longest = 1 if box.runner.checks_noise else box.runner.most_calls

    def best_length(margin: float) -> float:
        below, above = Band(threshold / (1 + margin), threshold).angles
        return tuning.BEST_LENGTH / (above - below)

    def is_testable(margin: float) -> bool:
        """Tests that are shorter than the best take more calls, in proportion."""
        best, widest = best_length(margin), best_length(WIDE_MARGIN)
        growth = best * max(best / longest, 1) / (widest * max(widest / longest, 1))
        is_affordable = best <= longest or growth <= tuning.NARROWING_COST
        return is_affordable and min(best, longest) <= box.most_simulated_calls

    return [WIDE_MARGIN, *filter(is_testable, MARGINS[1:])]


def reaches_default_band(noise: Noise, threshold: float) -> bool:
    """Whether the sieve can take the default band at once, and needs no `Narrowing`."""
    return not noise.checked and testable_margins(noise.box, threshold)[-1] == MARGINS[-1]


class Narrowing:
    """The verdicts of one run. The budget bounds the chance of any wrong one.

    Attributes:
        in_doubt: The events that the device could not settle, by their numbers in the ledger.
    """

    def __init__(self, noise: Noise, threshold: float, method: str, budget: ErrorBudget) -> None:
        self._noise, self._box, self._band = noise, noise.box, Band.checked(threshold, None)
        self._method, self._budget = "auto" if method == "amplify" else method, budget
        self._allowed: dict[Band, tuple[Allowed, Band]] = {}
        self._rare, self.in_doubt = NO_EVENTS, NO_EVENTS
        self._margin = WIDE_MARGIN  # the narrowest that the device has tested

    def confirm(self, judge: Judge, events: np.ndarray) -> bool:
        """Drop those of the judge's kept events that are common. Returns whether none was."""
        events = np.setdiff1d(events, np.union1d(self._rare, self.in_doubt))
        verdicts = self._verdicts(judge, events) if len(events) else NO_EVENTS
        self._rare = np.append(self._rare, events[verdicts == RARE])
        self.in_doubt = np.append(self.in_doubt, events[verdicts == OPEN])
        judge.ledger.verdicts[events[verdicts == COMMON]] = COMMON
        return COMMON not in verdicts

    def confirmed(self, judge: Judge, codes: np.ndarray) -> np.ndarray:
        """Those of the codes that are shown to be rare."""
        return codes[np.isin(codes, judge.ledger.codes[self._rare])]

    def rare_among(self, codes: np.ndarray) -> np.ndarray:
        """Those of some samples that are shown to be rare, if they did not come from a sieve."""
        judge = self._judge_of_samples
        self.confirm(judge, judge.keep(codes))
        return self.confirmed(judge, codes)

    @cached_property
    def _judge_of_samples(self) -> Judge:
        return Judge(self._box, None)

    def refusal(self, margin: float | None = None) -> ValueError:
        """The error for events in doubt, which this ``margin`` would allow."""
        margin = max(margin or self._margin, self._noise.least_margin(self._band.rare))
        doubt = f"an event lies too near the threshold of {self._band.rare:g} to tell if it is rare"
        advice = marked(
            f"Pass `margin={margin:g}`, so that events up to {1 + margin:g} times that may count."
        )
        if self._noise.checked:
            return self._noise.error(doubt, advice)
        paid = f" ({self._box.bill:,} sampler calls paid)"
        return ValueError(f"Within the limit on the depth of circuits, {doubt}. " + advice + paid)

    def _bands(self) -> Iterator[tuple[Band, tuple[int, ...]]]:
        """Each band in turn, with those of its verdicts that hold for the default band too."""
        threshold, top = self._band.edges
        if reaches_default_band(self._noise, threshold):
            yield self._band, (RARE, COMMON)
            return
        for margin in testable_margins(self._box, threshold):
            yield Band(top * (1 - margin), top), (RARE,)
            yield Band.checked(threshold, margin), (COMMON,)
            self._margin = min(self._margin, margin)

    def _verdicts(self, judge: Judge, events: np.ndarray) -> np.ndarray:
        verdicts = np.full(len(events), OPEN)
        budget = self._budget.take_of_rest(tuning.NARROWING_ROUND_SHARE)
        with suppress(NoiseError):  # no narrower band will do either
            for band, final in self._bands():
                (left,) = np.nonzero(verdicts == OPEN)
                if not len(left):
                    break
                own = budget.take_of_rest(tuning.NARROWING_BAND_SHARE)
                judge = self._settled(band, own, judge, events[left])
                found = judge.ledger.verdicts[events[left]]
                verdicts[left] = np.where(np.isin(found, final), found, OPEN)
        return verdicts

    def _settled(self, band: Band, budget: ErrorBudget, last: Judge, events: np.ndarray) -> Judge:
        """A judge that has settled these events at this band, from the ``last`` one's counts on."""
        if band not in self._allowed:
            self._allowed[band] = allowed_on(self._noise, band, self._method)
        allowed, shown = self._allowed[band]
        # The ranks may be of both kinds of candidates, for which only a sieve with tests allows.
        sieve = Sieve(self._box, shown, allowed, budget.take(1 if allowed.tests else 1 / 2))
        sieve.reopen(last, events)
        no_candidates = Pool(sieve.ledger, Estimator(low=QUARTER))
        while len(needed := sieve.judge.open):
            draws = draws_or_tests.next_step(sieve, needed, draws_or_tests.Ahead()).draws
            sieve.run_batch(PlannedBatch(no_candidates, NO_EVENTS if draws else needed, draws))
        return sieve.judge
