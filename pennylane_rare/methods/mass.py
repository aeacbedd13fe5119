"""Bounds on the rare mass, by the sieve or by amplification, whichever the method allows."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from ..errors import NoiseError
from ..execution.box import Box
from ..qsp.phases import MAX_DEGREE
from .amplification.estimation import Estimation
from .amplification.search import Accuracy
from .amplification.tuning import BELOW_FLOOR, ESTIMATE_ERRORS
from .choice import allowed_on, stages_for
from .evidence.band import Band
from .evidence.budget import ErrorBudget
from .noise.check import Noise
from .sieve.bounding import bound_mass
from .sieve.sieve import HandOver

# Of the width allowed, for each of the two estimates behind a strict one. They are apart by chance
# too, and the rest is over two standard deviations of that.
_STRICT_SHARE = 0.6
_NEGLIGIBLE = 0.1  # of the width allowed: so small a mass below the band need not be found
_NARROWING = 4  # a verdict costs 1 / margin, so all earlier rounds add a third to the last
_LEAST_MARGIN = 1e-4
_LEAST_DEEP_MARGIN = 0.01  # where the gates are run, or the depth is capped
_NOISY_SHARE = 0.4  # of the width, for the shots; the rest is left for a noisy device's errors


class MassBounds(NamedTuple):
    """Bounds on a mass, and the method that gave them."""

    low: float
    high: float
    method: str


@dataclass(frozen=True)
class MassQuestion:
    """The rare mass to within ``rtol``, unless it is below ``floor``."""

    box: Box
    noise: Noise
    rtol: float
    floor: float
    method: str
    staged: bool

    def enough(self, low: Any, high: Any, share: float = 1) -> Any:
        """Whether these bounds take at most this share of the width that is allowed."""
        return (high - low <= 2 * share * self.rtol * low) | (high <= share * self.floor)

    def bounds(self, threshold: float, margin: float, budget: ErrorBudget) -> MassBounds:
        """Bounds on the rare mass at one margin.

        The upper one is above the rare mass, and the lower one may count ambiguous events.
        """
        box, noise, band = self.box, self.noise, Band.checked(threshold, margin)
        stages = stages_for(box, self.staged or self.method != "amplify")
        epsilon = self.rtol / ESTIMATE_ERRORS
        estimation = Estimation(box, noise, band, self.rtol, epsilon, self.floor, stages)
        if self.method != "amplify":
            allowed, own = allowed_on(noise, band, self.method)
            tight = partial(self.enough, share=_NOISY_SHARE if noise.checked else 1)
            hand_over = estimation.beats if self.method == "auto" else None
            with suppress(HandOver):
                found = bound_mass(box, own, allowed, budget, tight, hand_over)
                return MassBounds(*noise.widened(*found, self.enough), allowed.name)
        return MassBounds(*estimation.bounds(margin, budget.take_of_rest()), "amplify")

    def strict_bounds(self, threshold: float, margin: float, budget: ErrorBudget) -> MassBounds:
        """Bounds on the mass of P ≤ ``threshold`` itself, with a warning if they are too wide.

        A band that starts at the threshold gives the upper bound, and one that ends there the
        lower. Both are narrowed until the mass within them is too small to matter.
        """
        margins = self._margins(threshold, margin)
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
            f"The interval is wider than rtol={self.rtol:g} asks. Events with P between "
            f"{threshold / (1 + margin):.6g} and {threshold * (1 + margin):.6g} are too near the "
            f"threshold to settle, and hold up to {high - low:.3g} of the mass. {reason}.",
            stacklevel=4,
        )
        return MassBounds(low, high, above.method)

    def _margins(self, threshold: float, margin: float) -> list[float]:
        """The user's margin, and then narrower ones, as far as the device can test them."""
        runner, amplifies = self.box.runner, self.method == "amplify"
        free = runner.backend.has_shortcut and runner.most_calls == math.inf and not amplifies
        least, margins = _LEAST_MARGIN if free else _LEAST_DEEP_MARGIN, [margin]
        while margins[-1] > least:
            narrower = max(margins[-1] / _NARROWING, least)
            if amplifies and not self._fits(threshold / (1 + narrower), narrower):
                break
            margins.append(narrower)
        return margins

    def _fits(self, threshold: float, margin: float) -> bool:
        """Whether the finest filter of an amplified estimate is within the limits on depth."""
        error = _STRICT_SHARE * self.rtol / ESTIMATE_ERRORS
        finest = Accuracy(threshold, margin, error, error).promise(self.floor / BELOW_FLOOR / 2)
        # Twice the rough degree leaves room for its error, and for a control circuit.
        return 2 * finest.rough_degree < min(MAX_DEGREE, self.box.runner.most_calls / 2)
