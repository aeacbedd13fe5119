"""How narrow a filter's band must be for the default answer. Its degree goes as 1 / margin.

A state or a mass cannot shed its ambiguous events afterwards, as samples can. So a pilot first
draws from all events up to the end of a band, and tests each one. If hardly any of those samples
is common, the band is narrow enough.
"""

import math
from typing import NamedTuple

from .amplification import tuning
from .amplification.trial import Accuracy, Trial
from .evidence.band import DEFAULT_MARGIN
from .evidence.budget import ErrorBudget
from .evidence.intervals import clopper_pearson
from .noise.check import Noise
from .samples import SampleRequest
from .sieve.narrowing import Narrowing, reaches_default_band


class FilterBand(NamedTuple):
    """A filter's margin, and the most that common events make up of the mass within its reach."""

    margin: float
    ambiguous: float = 0.0
    refusal: ValueError | None = None  # if that is more than was allowed


def narrow_enough(
    noise: Noise, accuracy: Accuracy, floor: float, allowed: float, budget: ErrorBudget
) -> FilterBand:
    """The widest band whose ambiguous share is ``allowed``, or else the narrowest that fits."""
    Trial.on(noise).require_depth(accuracy, floor)
    narrowing = Narrowing(noise, accuracy.threshold, "auto", budget.take(1 / 3))
    margins = accuracy.margins(noise.box, floor)
    chance = budget.take_of_rest().each_of(2 * len(margins) * (len(tuning.EARLY_PILOTS) + 1))
    # A pilot's own wrong verdicts may hide as much as its tolerance.
    hidden = min(chance, allowed * tuning.HIDDEN_SHARE)
    enough = math.ceil(tuning.PILOT_SAMPLES * -math.log(chance) / allowed)
    sizes = [size for size in tuning.EARLY_PILOTS if 2 * size < enough] + [enough]
    # Events in the pilot's own band would narrow the filter in vain.
    sharpness = tuning.PILOT_SHARPNESS if reaches_default_band(noise, accuracy.threshold) else 1
    for margin in margins:
        if margin == DEFAULT_MARGIN:
            return FilterBand(margin)
        reach = min((1 + margin) * accuracy.threshold, tuning.GREATEST_THRESHOLD)
        for shots in sizes:
            pilot = SampleRequest(noise, reach, margin / sharpness, shots, floor)
            if (codes := pilot.codes("auto", False, ErrorBudget(hidden))[0]) is None:
                return FilterBand(margin)  # the filter will find nothing either
            others = len(codes) - len(narrowing.rare_among(codes))
            least, most = clopper_pearson(others, len(codes), chance)
            if (ambiguous := min(most + hidden, 1.0)) <= allowed:
                return FilterBand(margin, ambiguous)
            # The last band is given up only once that is proved, and the others once it is likely.
            if (least if margin == margins[-1] else others / len(codes)) > allowed:
                break
    return FilterBand(margin, ambiguous, narrowing.refusal(margin))
