"""The chance of an event of a model, by amplitude estimation or by plain draws of its circuit."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arguments import marked
from ...circuits.codes import Counts
from ...errors import NoiseError
from ...execution.box import Draws
from ...execution.clock import Clock
from ...execution.job import first_shots
from ...models.event import Event
from ..amplification.estimator import Estimator, cheapest_length, width_for
from ..amplification.trial import require_clear_look
from ..amplification.tuning import CIRCUIT_ERROR
from ..choice import against_amplifying
from ..evidence.angle import Angle
from ..evidence.budget import ErrorBudget
from ..evidence.intervals import MOST_COUNTED, Bounds, hits_for
from ..noise.check import Noise
from . import tuning
from .counting import HitCounter


class AmplitudeGoal(NamedTuple):
    """What is asked of an amplitude estimate, and what the device allows.

    Attributes:
        floor: The chance at which the search for the event gives up, …
        trusts_hits: … unless a hit has been seen, and cannot have been noise.
        error: The share of a circuit's shots that may show anything.
    """

    rtol: float
    floor: float
    longest: float = math.inf
    trusts_hits: bool = True
    error: float = 0.0


def estimated_angle(
    look: Callable[[int, int], int], budget: ErrorBudget, goal: AmplitudeGoal
) -> tuple[Angle, bool]:
    """The angle, and whether the event was found. ``look(length, shots)`` gives the hits."""
    angle, was_seen = Estimator().rest_on(budget), False
    while not was_seen or angle.masses[1] - angle.masses[0] > 2 * goal.rtol * angle.masses[0]:
        if not angle.low and angle.masses[1] <= goal.floor and not (was_seen and goal.trusts_hits):
            return angle, False
        length, shots = angle.next_look(width_for(goal.rtol, angle), goal.longest)
        hits = look(length, shots)
        angle.observe(length, hits, shots, goal.error)
        was_seen |= hits > 0
    return angle, True


def break_even(rtol: float, error_chance: float, is_noisy: bool = False) -> float:
    """The chance above which plain draws take fewer calls, by a fit to counted runs."""
    amplified = tuning.CALLS / rtol * (tuning.NOISY_CALLS if is_noisy else 1)
    # Plain draws go as (1 − p) / p, and amplification as √((1 − p) / p).
    hits = hits_for(rtol * (1 - tuning.NOISE_ROOM * is_noisy), error_chance)
    return 1 / (1 + (amplified / hits) ** 2)


class ChanceOnDevice(NamedTuple):
    """The chance, the ``codes`` of some cases, and why it was not amplified, if it was not."""

    value: float
    bounds: Bounds
    codes: np.ndarray
    obstacle: str | None


class OnDevice:
    """One estimate of the chance of a model's event.

    The event is classical data, like the labels, and the sampler is a black box.

    Args:
        floor: The chance at which the search for an event gives up, if the user has set one.
    """

    def __init__(
        self, noise: Noise, event: Event, rtol: float, floor: float | None, clock: Clock
    ) -> None:
        box = noise.box
        self._box, self._noise, self._event, self._clock = box, noise, event, clock
        is_slow = box.abilities.runs_gates or box.abilities.no_table
        floor = floor or (tuning.LEAST_GATE_CHANCE if is_slow else tuning.LEAST_CHANCE)
        self._rtol, self._floor, self._hits = rtol, floor, [Counts.of(box.nothing)]
        self._longest = box.abilities.most_calls

    def answer(self, method: str, budget: ErrorBudget, samples: int) -> ChanceOnDevice:
        """The chance by this ``method``, which ``"auto"`` chooses after a pilot."""
        noise, has = self._noise, self._box.abilities_for(self._box.search_width)
        has = replace(has, has_oracle=self._event.has_oracle)
        obstacle = against_amplifying("probability", method, has)
        rtol = self._rtol * (1 - tuning.NOISE_ROOM * noise.checked)
        counter = HitCounter(self._draw, self._require, self._box.rng, rtol, budget.left)
        if method == "amplify":
            return self._amplified(budget.take_of_rest(), samples)
        common = break_even(self._rtol, budget.left, noise.checked)
        if counter.pilot(common) >= common and obstacle is None:
            obstacle = "they take fewer calls than amplification for so common an event"
        if obstacle is None:
            try:
                share = tuning.BESIDE_NOISE if noise.checked else 1
                return self._amplified(budget.take_of_rest(share), samples)
            except NoiseError:
                obstacle = "the device errs too often for deep circuits"
        value, bounds = counter.estimate(budget.take_of_rest(), self._floor)
        if value:
            bounds = noise.widened(*bounds, lambda low, high: high - low <= 2 * self._rtol * value)
        else:
            bounds = noise.noiseless(*bounds)
        while value and (missing := samples - self._found.counts.sum()) > 0:
            self._require(missing / value, bounds)
            self._draw(math.ceil(missing / value))
        return ChanceOnDevice(value, bounds, self._chosen(samples if value else 0), obstacle)

    def _draw(self, shots: int) -> tuple[int, int]:
        with self._clock.timing(shots):
            [found], _ = self._box.run([Draws(shots)])
        self._hits.append(
            found.where(self._event.holds_at(self._box.problem.positions(found.codes)))
        )
        return int(self._hits[-1].counts.sum()), shots

    def _require(self, draws: float, bounds: Bounds) -> None:
        self._box.require_draws(draws)
        if draws > MOST_COUNTED:
            raise ValueError(
                marked(f"This takes {draws:.2g} plain draws, which is too many. Raise `rtol`.")
            )
        if self._box.exact:  # a real machine's time is mostly its queue
            task = f"Plain draws of an event with a chance of at most {bounds[1]:.2g}"
            self._clock.require(
                draws, task, marked("Raise `rtol`, `min_probability` or `max_seconds`.")
            )

    @property
    def _found(self) -> Counts:
        return Counts.joined(self._hits)

    def _chosen(self, samples: int) -> np.ndarray:
        """The codes of ``samples`` hits.

        Which event a hit shows is independent of how many there were.
        """
        codes, counts = self._found
        return Counts(codes, first_shots(counts, samples, self._box.rng)).shuffled(self._box.rng)

    def _amplified(self, budget: ErrorBudget, samples: int) -> ChanceOnDevice:
        error = CIRCUIT_ERROR * self._noise.checked
        goal = AmplitudeGoal(self._rtol, self._floor, self._longest, self._box.exact, error)
        angle, was_found = estimated_angle(self._look, budget, goal)
        if not was_found:
            return ChanceOnDevice(0.0, (0.0, angle.masses[1]), self._box.nothing, None)
        length = cheapest_length(angle.middle, self._longest)
        while (missing := samples - self._found.counts.sum()) > 0:
            self._look(length, math.ceil(missing / math.sin(length * angle.middle) ** 2), False)
        return ChanceOnDevice(sum(angle.masses) / 2, angle.masses, self._chosen(samples), None)

    def _look(self, length: int, shots: int, is_for_angle: bool = True) -> int:
        """The hits of an amplified circuit. The event keeps its proportions, so each is a case."""
        job, noise = self._box.tail_job(self._event.edges, length), self._noise
        noise.vouch_for(job, CIRCUIT_ERROR)
        if is_for_angle:
            require_clear_look(noise, shots, "the event")
        self._hits.append(self._box.counts(job, shots))
        return int(self._hits[-1].counts.sum())
