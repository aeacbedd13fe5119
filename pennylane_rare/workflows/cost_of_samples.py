"""The cost of rare samples, and where classical draws become as cheap."""

import math
from bisect import bisect_left
from functools import partial
from typing import Any

from ..arguments import read_tolerance
from ..errors import NoRareEventsError
from ..execution.problem import Problem
from ..methods.choice import read_method
from ..methods.evidence.band import MIN_THRESHOLD, Band, angle_of
from ..methods.forecast.forecaster import Forecaster
from ..methods.forecast.outline import Bill
from ..methods.forecast.spectrum import MIN_MASS
from ..models.model import Model
from .cost_result import Cost


class SampleQuestion:
    """So many ``shots`` of the events below a threshold, which is its rarity."""

    rarity_name = "threshold"

    def __init__(
        self, forecaster: Forecaster, shots: int, margin: float | None, method: str
    ) -> None:
        self.forecaster, self.shots, self._margin, self._method = forecaster, shots, margin, method
        self.problem, self.rarity = forecaster.problem, forecaster.threshold

    def reaches(self, rarity: float) -> bool:
        """Whether the question can be forecast at this threshold."""
        return MIN_THRESHOLD <= rarity < 1 and self.forecaster.reaches(rarity)

    def bill(self, rarity: float) -> Bill:
        """The calls and gates of the quantum run."""
        return self.forecaster.rehearsed(self.shots, rarity)

    def plain_draws(self, rarity: float) -> float:
        """The draws of `classical_sample`."""
        return self.forecaster.classical(self.shots, rarity)

    def fields(self) -> dict[str, Any]:
        """The fields of its `Cost` that no bill gives."""
        forecaster, shots, threshold = self.forecaster, self.shots, self.rarity
        quantum_bound, classical_bound = _lower_bounds(threshold, self._margin)
        return {
            "shots": shots,
            "rare_mass": forecaster.rare_mass(),
            "quantum_lower_bound": quantum_bound,
            "classical_lower_bound": classical_bound,
            "break_even_shots": break_even_shots(forecaster),
            "break_even_threshold": _break_even_threshold(forecaster, threshold, shots),
            "method": "amplify" if self._method == "amplify" else "sieve",
            "likelihood_draws": round(forecaster.with_likelihood(shots)),
            "sampling_error": forecaster.error,
            "band": Band.checked(threshold, self._margin).edges,
            "assumption": forecaster.assumption,
            "has_table": forecaster.has_table,
            "is_guess": forecaster.is_guess,
        }

    def crossover(self, rarity: float) -> dict[str, Any]:
        """The field of a `Cost` that gives the crossover at this rarity."""
        return {"crossover_threshold": rarity}

    def checked(self, cost: Cost) -> Cost:
        """The cost as it is: every workflow with a threshold has its approximations checked."""
        return cost


def forecaster_for(
    model: Model,
    threshold: float,
    source: Model | None,
    margin: float | None,
    tolerance: float,
    rare_mass: float | None,
    method: str,
    staged: bool = False,
) -> Forecaster:
    """The forecaster for a user's arguments."""
    method, tolerance = read_method(method, staged), read_tolerance(tolerance)
    problem = Problem.of(model, source)
    found = Forecaster(problem, threshold, margin, tolerance, rare_mass, method, staged)
    if (mass := found.rare_mass()) < MIN_MASS:
        raise NoRareEventsError(
            f"No rare events: those with P ≤ {threshold:g} hold a mass of {mass:.2g}, below "
            f"the limit of {MIN_MASS:g}. Raise threshold.",
            MIN_MASS,
        )
    return found


def _lower_bounds(threshold: float, margin: float | None) -> tuple[float | None, float | None]:
    """The least cost of telling Δ/2 from 2Δ with success 2/3, which takes a distance of 1/3."""
    if threshold >= 1 / 4 or (margin or 0) >= 1:
        return None, None
    angle = angle_of(2 * threshold) - angle_of(threshold / 2)
    # Each call adds at most ‖U₀ − U₁‖ to the distance; each draw takes 1 − Δ/2 of the affinity.
    return 1 / (6 * math.sin(angle / 2)), math.log(8 / 9) / (2 * math.log1p(-threshold / 2))


def _classical_wins(forecaster: Forecaster, shots: int, threshold: float | None = None) -> bool:
    # A plan that has come down to plain draws is the classical method, to a few percent.
    return forecaster.classical(shots, threshold) <= 1.05 * forecaster.quantum(shots, threshold)


def break_even_shots(forecaster: Forecaster) -> int | None:
    """The fewest shots at which the classical method is as cheap."""
    classical_wins = partial(_classical_wins, forecaster)
    # The sieve may lose at some number of shots, and win again once it amplifies for many more.
    top = next((k for k in range(0, 15 * 200 + 1, 100) if classical_wins(_count(k))), None)
    if top is None:
        return None
    steps = range(max(top - 100, 0), top + 1)
    return _count(steps[bisect_left(steps, True, key=lambda k: classical_wins(_count(k)))])


def _count(step: int) -> int:
    return round(10 ** (step / 200))


def _break_even_threshold(forecaster: Forecaster, start: float, shots: int) -> float | None:
    classical_wins, mass = partial(_classical_wins, forecaster, shots), forecaster.rare_mass
    here, winner = start, classical_wins(start)
    step = 1 / 2 if winner else 2
    while MIN_THRESHOLD <= (there := here * step) < 1 and mass(there) >= MIN_MASS:
        if classical_wins(there) == winner:
            here = there
        elif abs(step - 1) < 0.02:
            return math.sqrt(here * there)
        else:
            step = math.sqrt(step)
    return None
