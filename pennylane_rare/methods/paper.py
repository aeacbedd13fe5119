"""The paper's algorithm (Guo et al., arXiv:2606.06316), which ``method="amplify"`` runs.

1. **Encode.** One call of the sampler multiplies each event by its own amplitude √P(x)
   (`ops/encoding.py`).
2. **Filter.** QSVT turns that factor into a polynomial of it, which is near 1 up to the threshold
   and near 0 beyond the band. A flag is 0 for what passes (`ops/projector.py`).
3. **Amplify.** The flag is 0 with about the rare mass sin²θ, and Grover rounds raise that towards 1
   (`ops/amplifier.py`).
4. **Measure.** Each shot whose flag is 0 is a rare event.

The rounds depend on the rare mass, which is unknown. So does the filter, since amplification boosts
what leaks through it too. `search` finds both, and `TunedAmplifier.samples` then repeats the steps.

Earlier *stages* are this library's own addition. With none, as by default, they change nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..execution.problem import StageList
from ..qsp.filter import Promise
from .amplification import tuning
from .amplification.estimator import Estimator, cheapest_length
from .amplification.stages import Prefix, best_stages
from .amplification.trial import Accuracy, Trial, power_of_two


@dataclass
class TunedAmplifier:
    """A filter that its own shots have confirmed, with the angle θ of the mass that it passes.

    Attributes:
        trial: It runs the amplifier behind the ``stages``, and gives the successful shots' events.
        batches: Those events so far.
    """

    trial: Trial
    stages: Prefix
    promise: Promise
    angle: Estimator
    batches: list[np.ndarray]

    def samples(self, count: int) -> np.ndarray:
        """The first so many samples. Each batch of shots also sharpens the angle for the next."""
        angle, trial = self.angle, self.trial
        while (missing := count - sum(map(len, self.batches))) > 0:
            limit = min(tuning.COLLECT_FINAL_ANGLE / angle.high, trial.longest(self.promise))
            length = cheapest_length(angle.middle, limit)
            shots = math.ceil(missing / math.sin(length * angle.middle) ** 2)
            self.batches.append(trial(self.promise, length, shots))
            angle.observe(length, len(self.batches[-1]), shots, trial.error)
        return np.concatenate(self.batches)[:count]

    def best_rounds(
        self, ratio: float, error_chance: float = tuning.STEERING_ERROR_CHANCE, together: int = 1
    ) -> tuple[StageList, float]:
        """The circuit with the fewest calls for a success, and about how often it succeeds.

        Args:
            ratio: Of the angle's bounds, to which they are narrowed first.
            together: How many such amplifiers must succeed in one shot.
        """
        angle = self.angle
        angle.restart(error_chance)
        while angle.high > ratio * angle.low:
            self.trial.look(self.promise, angle)
        length = cheapest_length(angle.middle, self.trial.longest(self.promise), together)
        stage_list = (*self.stages.stage_list, (self.promise, length))
        return stage_list, math.sin(length * angle.middle) ** 2

    def under_noise(self, errors: float) -> "TunedAmplifier":
        """The same with no samples yet, of which ``errors`` may make up only this share."""
        _, success = self.best_rounds(tuning.NOISY_RATIO)
        trial = replace(self.trial, error=errors * success)
        return replace(self, trial=trial, batches=[self.batches[0][:0]])


def tune(
    trial: Trial,
    accuracy: Accuracy,
    floor: float,
    error_chances: Iterator[float],
    uses: float,
    most_stages: float = 0,
    together: int = 1,
) -> TunedAmplifier | None:
    """An amplifier for so many ``uses``, or ``None`` if the rare mass is below ``floor``."""
    stages, guess = best_stages(trial, accuracy, floor, error_chances, most_stages, together)
    if stages is None:
        return None
    return search(trial, accuracy, floor, error_chances, uses, stages, guess)


def search(
    trial: Trial,
    accuracy: Accuracy,
    floor: float,
    error_chances: Iterator[float],
    uses: float,
    stages: Prefix,
    guess: float,
) -> TunedAmplifier | None:
    """Guess a lower bound on the mass, make a filter for it, and see if its shots confirm it.

    If they do not, the bound is lowered, down to the ``floor``. A tighter bound takes more shots
    and gives a cheaper filter, so the ``uses`` that will follow set the balance.
    """
    # Behind any stages the masses are greater, and a part of the allowed loss is spent.
    trial, floor, guess = stages.behind(trial), stages.floor(floor), stages.gain * guess
    accuracy = replace(accuracy, epsilon=accuracy.epsilon - stages.epsilon)
    trial.require_depth(accuracy, floor)

    ratio = float(np.clip(1 + tuning.LOCATING_USES / math.sqrt(uses), *tuning.LOCATED_RATIOS))
    empty, last = floor * (1 - accuracy.epsilon) ** 2, power_of_two(floor / tuning.BELOW_FLOOR)
    bound = min(max(power_of_two(guess / tuning.BELOW_GUESS), last), tuning.FIRST_BOUND)
    while True:
        promise, angle, batches = accuracy.promise(bound), Estimator(next(error_chances)), []
        while True:
            batches.append(trial.look(promise, angle))
            low, high = angle.masses
            if low >= bound:
                return TunedAmplifier(trial, stages, promise, angle, batches)
            if high < empty:
                return None
            is_near = math.sin(angle.middle) ** 2 < ratio * bound
            is_located = is_near and angle.high <= ratio * angle.low
            if bound > last and (is_located or high < bound / tuning.HOPELESS):
                break
        bound = max(power_of_two(low if is_located else high / tuning.BELOW_HIGH), last)
