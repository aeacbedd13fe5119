"""The rare mass and the paper's decision, by the sieve or by amplification."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from ..arguments import marked
from ..errors import NoiseError, users_level
from .amplification import tuning
from .amplification.estimation import Estimation
from .amplification.trial import Accuracy
from .choice import stages_for
from .evidence.band import WIDE_MARGIN, Band
from .evidence.budget import ErrorBudget
from .evidence.pool import Enough
from .filter_band import FilterBand, narrow_enough
from .noise.check import Noise
from .sieve.bounding import bound_mass
from .sieve.design import allowed_on
from .sieve.narrowing import Narrowing, reaches_default_band
from .sieve.sieve import HandOver, HandOverRule
from .sieve.tuning import NARROWING_SHARE

# Of the width allowed, for each of the two estimates behind a strict one. They are apart by chance
# too, and the rest is over two standard deviations of that.
_STRICT_SHARE = 0.6
_NEGLIGIBLE = 0.1  # of the width allowed: so small a mass below the band need not be found
_NARROWING = 4  # a verdict costs 1 / margin, so all earlier rounds add a third to the last
_LEAST_MARGIN = 1e-4
_LEAST_DEEP_MARGIN = 0.01  # where the gates are run, or the depth is capped
_NOISY_SHARE = 0.4  # of the width, for the shots; the rest is left for a noisy device's errors
_LEAST_GAP = 1 / 3  # of p1 − p2 is tested for under any noise, at up to nine times the draws
_ROOM = 1 / 8, 3 / 8  # of the gap, below p1 and above p2: errors add more mass than they take
_CLOSE = 0.8  # lower over upper bound, to which a decision with events in doubt tries once more


class MassBounds(NamedTuple):
    """Bounds on a mass, and the method that gave them.

    Attributes:
        doubt: Why events near the threshold have widened them, if they have.
    """

    low: float
    high: float
    method: str
    doubt: ValueError | None = None


def _sieved(
    noise: Noise,
    threshold: float,
    margin: float | None,
    method: str,
    budget: ErrorBudget,
    goals: tuple[Enough, Enough],
    hand_over: HandOverRule,
) -> MassBounds:
    """Bounds from the sieve. The ``goals`` are for what the device shows, and for the truth."""
    narrowing = None
    if margin is None and not reaches_default_band(noise, threshold):
        narrowing = Narrowing(noise, threshold, method, budget.take(NARROWING_SHARE))
        margin = WIDE_MARGIN
    allowed, band = allowed_on(noise, Band.checked(threshold, margin), method)
    sure, low, high = bound_mass(noise.box, band, allowed, budget, goals[0], hand_over, narrowing)
    if narrowing is None or sure == low:
        return MassBounds(*noise.widened(low, high, goals[1]), allowed.name)
    noise.widened(low, high, goals[1])
    return MassBounds(*noise.noiseless(sure, high), allowed.name, narrowing.refusal())


@dataclass
class _Amplification:
    """Amplitude estimation behind a filter. With no ``margin`` a pilot finds one when it is needed.

    Attributes:
        ambiguous: The share of the mass that such a band may hold.
        The others are as for `Estimation`.
    """

    noise: Noise
    threshold: float
    margin: float | None
    ambiguous: float
    error: float
    epsilon: float
    floor: float
    most_stages: float
    budget: ErrorBudget

    @cached_property
    def band(self) -> FilterBand:
        if self.margin is not None:
            return FilterBand(self.margin)
        accuracy = Accuracy(self.threshold, WIDE_MARGIN, self.epsilon, self.epsilon)
        return narrow_enough(self.noise, accuracy, self.floor, self.ambiguous, self.budget)

    @cached_property
    def _widest(self) -> Estimation:
        return self._at(self.margin or WIDE_MARGIN)

    @cached_property
    def estimation(self) -> Estimation:
        is_widest = self.band.margin == (self.margin or WIDE_MARGIN)
        return self._widest if is_widest else self._at(self.band.margin)

    def _at(self, margin: float) -> Estimation:
        plan = self.error, self.epsilon, self.floor, self.most_stages
        return Estimation(self.noise, self.threshold, margin, *plan)

    def beats(self, mass: float, calls: float) -> bool:
        """Whether it should take fewer ``calls``. The pilot runs only if much may be saved."""
        if self.margin is None and not self._widest.beats(mass, calls / tuning.PILOT_SAVING):
            return False
        return self.band.refusal is None and self.estimation.beats(mass, calls)


def _pilots_share(margin: float | None, budget: ErrorBudget) -> ErrorBudget:
    return budget.take(tuning.BAND_SHARE if margin is None else 0)


@dataclass(frozen=True)
class MassQuestion:
    """The rare mass to within ``rtol``, unless it is below ``floor``."""

    noise: Noise
    rtol: float
    floor: float
    method: str
    staged: bool

    def enough(self, low: Any, high: Any, share: float = 1) -> Any:
        """Whether these bounds take at most this share of the width that is allowed."""
        return (high - low <= 2 * share * self.rtol * low) | (high <= share * self.floor)

    def bounds(self, threshold: float, margin: float | None, budget: ErrorBudget) -> MassBounds:
        """Bounds on the rare mass at one margin.

        The upper one is above the rare mass, and the lower one may count ambiguous events.
        """
        noise, rtol = self.noise, self.rtol
        stages = stages_for(noise.box, self.staged or self.method != "amplify")
        ambiguous = 0 if margin else tuning.AMBIGUOUS_SHARE * rtol
        error = ((1 + 2 * rtol) * (1 - ambiguous) - 1) / 2  # the rest of the width
        plan = ambiguous, error, error / tuning.ESTIMATE_ERRORS, self.floor, stages
        amplification = _Amplification(
            noise, threshold, margin, *plan, _pilots_share(margin, budget)
        )
        if self.method != "amplify":
            tight = partial(self.enough, share=_NOISY_SHARE if noise.checked else 1)
            hand_over = amplification.beats if self.method == "auto" else None
            with suppress(HandOver):
                goals = tight, self.enough
                return _sieved(noise, threshold, margin, self.method, budget, goals, hand_over)
        low, high = amplification.estimation.bounds(budget.take_of_rest())
        _, ambiguous, doubt = amplification.band
        return MassBounds(low * (1 - ambiguous), high, "amplify", doubt)

    def strict_bounds(
        self, threshold: float, margin: float | None, budget: ErrorBudget
    ) -> MassBounds:
        """Bounds on the mass of P ≤ ``threshold`` itself, with a warning if they are too wide.

        A band that starts at the threshold gives the upper bound, and one that ends there the
        lower. Both are narrowed until the mass within them is too small to matter.
        """
        margins = self._margins(threshold, margin := margin or WIDE_MARGIN)
        side = replace(self, rtol=_STRICT_SHARE * self.rtol)
        own, low, high = iter(budget.split(2 * len(margins))), 0.0, 1.0
        reason = "Lower margin to settle them, unless they lie at the threshold itself"
        for narrowed in margins:
            try:
                above = side.bounds(threshold, narrowed, next(own))
                if not self.enough(low, high := min(high, above.high)):
                    negligible = _NEGLIGIBLE * side.rtol * high
                    side_below = replace(side, floor=max(self.floor, negligible))
                    below = side_below.bounds(threshold / (1 + narrowed), narrowed, next(own))
                    low = max(low, below.low)
            except NoiseError:
                if narrowed == margins[0]:
                    raise
                reason = "The device has too much noise for a narrower margin"
                break
            margin = narrowed
            if self.enough(low, high):
                return MassBounds(min(low, high), max(low, high), above.method)
        warnings.warn(
            marked(
                f"The interval is wider than `rtol={self.rtol:g}` asks. Events with P between "
                f"{threshold / (1 + margin):.6g} and {threshold * (1 + margin):.6g} are too near "
                f"the threshold to settle, and hold up to {high - low:.3g} of the mass. {reason}."
            ),
            stacklevel=users_level(),
        )
        return MassBounds(low, high, above.method)

    def _margins(self, threshold: float, margin: float) -> list[float]:
        """The user's margin, and then narrower ones, as far as the device can test them."""
        box, amplifies = self.noise.box, self.method == "amplify"
        free = not box.abilities.runs_gates and box.abilities.most_calls == math.inf
        least, margins = _LEAST_MARGIN if free and not amplifies else _LEAST_DEEP_MARGIN, [margin]
        error = _STRICT_SHARE * self.rtol / tuning.ESTIMATE_ERRORS
        while margins[-1] > least:
            narrower = max(margins[-1] / _NARROWING, least)
            below = Accuracy(threshold / (1 + narrower), narrower, error, error)
            if amplifies and not below.fits(box, self.floor):
                break
            margins.append(narrower)
        return margins


def settles(p1: float, p2: float, low: Any, high: Any) -> Any:
    """Whether these bounds on the mass rule out one of the two answers."""
    return (low > p2) | (high < p1)


def _is_close(low: Any, high: Any) -> Any:
    return low > _CLOSE * high


@dataclass(frozen=True)
class DecisionQuestion:
    """Whether the rare mass is at least ``p1``, or at most ``p2``."""

    noise: Noise
    p1: float
    p2: float
    method: str
    staged: bool

    def answer(
        self, threshold: float, margin: float | None, budget: ErrorBudget
    ) -> tuple[bool, str]:
        """Whether it is at least ``p1``, and the method that told."""
        noise, p1, p2 = self.noise, self.p1, self.p2
        stages = stages_for(noise.box, self.staged or self.method != "amplify")
        gap, ambiguous = 1 - math.sqrt(p2 / p1), tuning.AMBIGUOUS_SHARE * (1 - p2 / p1)
        plan = ambiguous, 2 * gap, gap / tuning.DECISION_ERRORS, p1, stages
        amplification = _Amplification(
            noise, threshold, margin, *plan, _pilots_share(margin, budget)
        )
        if self.method != "amplify":
            is_auto = self.method == "auto"
            hand_over = (lambda _, calls: amplification.beats(p1, calls)) if is_auto else None
            with suppress(HandOver):
                return self._by_sieve(threshold, margin, budget, hand_over)
        _, ambiguous, doubt = amplification.band
        passed = p2 if doubt else p2 / (1 - ambiguous)  # the most, if the rare mass is p2
        possible = amplification.estimation.exceeds(p1, passed, budget.take_of_rest())
        if possible and doubt:
            raise doubt
        return possible, "amplify"

    def _by_sieve(
        self, threshold: float, margin: float | None, budget: ErrorBudget, hand_over: HandOverRule
    ) -> tuple[bool, str]:
        noise, settled = self.noise, partial(settles, self.p1, self.p2)
        may_doubt = margin is None and not reaches_default_band(noise, threshold)
        sieved = partial(_sieved, noise, threshold, margin, self.method)
        if not may_doubt:
            found = sieved(budget, (self._as_shown(), settled), hand_over)
            return found.low > self.p2, found.method
        found = sieved(budget.take(1 / 2), (self._as_shown(), settled), hand_over)
        if not settled(found.low, found.high):
            # The events that are surely rare may be enough, once their mass is known more closely.
            found = sieved(budget.take_of_rest(), (_is_close, settled), None)
        if found.doubt and not settled(found.low, found.high):
            raise found.doubt
        return found.low > self.p2, found.method

    def _as_shown(self) -> Enough:
        """The question as a device shows it: under noise p1 shows less, and errors need room."""
        p1, p2 = self.p1, self.p2
        shown = max(self.noise.least_shown(p1), p2 + _LEAST_GAP * (p1 - p2))
        below, above = (share * (shown - p2) * self.noise.checked for share in _ROOM)
        return partial(settles, shown - below, p2 + above)
