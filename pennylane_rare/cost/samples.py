"""The cost of rare samples, and where classical draws become as cheap."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from .. import progress
from ..arguments import marked, number, read_tolerance, summed_probability
from ..circuits.codes import from_bits, no_codes
from ..circuits.recording import unrecorded
from ..circuits.sampler import state_fits
from ..errors import NoRareEventsError
from ..execution.problem import Problem
from ..methods.amplification.tuning import LEAST_KEPT, MARGINS, TRIED_SAMPLES
from ..methods.choice import read_method
from ..methods.evidence.band import MIN_THRESHOLD, Band, angle_of
from ..methods.evidence.cut import Promises
from ..methods.sieve.design import ALLOWED
from ..methods.sieve.tuning import MOST_KNOWN
from ..models.model import Model
from ..qsp.filter import Promise
from . import tuning
from .amplified import Forecast, amplify_calls, passed_mass
from .gates import Bill, amplified_bill, sieved_bill
from .race import crossover
from .result import Cost
from .sieved import UNSCALED, SieveForecast, rehearse, sieve_calls
from .spectrum import MIN_MASS, Spectrum

MAX_SHOTS = 10**15
_BREAK_EVEN_POINTS = 31  # two for each power of ten
_GIVEN_MASS = (
    "the probabilities follow a power law of exponent 2 with the given rare mass, and no event is "
    "ambiguous; where many events lie near the threshold, a run can take several times the calls"
)
_COUNTED = (
    f"the program has no table, so {tuning.COUNTED_DRAWS:,} draws weigh the events above "
    f"P = {tuning.LEAST_COUNT / tuning.COUNTED_DRAWS:g}, and the rest of the mass is taken "
    "to lie in an exponential tail; a rare mass below that is a guess"
)


class SampleQuestion:
    """So many ``shots`` of the events below a threshold, which is the question's rarity.

    Its forecasts rest on the model's probabilities, or on those of draws, unless a ``rare_mass`` is
    given. They can be asked for at any other threshold and number of shots.

    Attributes:
        error: The standard error of the rare mass, relative to it, if it comes from draws.
        assumption: What is assumed of the probabilities, if they are not known.
    """

    rarity_name = "threshold"
    error: float | None = None
    assumption: str | None = None
    _weights: np.ndarray | None = None
    _least_mass = MIN_MASS

    def __init__(
        self,
        model: Model,
        threshold: float,
        shots: int = 1,
        *,
        source: Model | None = None,
        margin: float | None = None,
        tolerance: float = 0.01,
        rare_mass: float | None = None,
        method: str = "auto",
        staged: bool = False,
    ) -> None:
        self.rarity, self.shots = number("threshold", threshold, MIN_THRESHOLD, 1, "[)"), shots
        self.problem, self._margin = Problem.of(model, source), margin
        self._tolerance, method = read_tolerance(tolerance), read_method(method, staged)
        self._method, self._scale, self._mass = method, 1.0, rare_mass
        self._scales = UNSCALED
        self._most_stages = math.inf if staged else 0
        self._spectra: dict[Band, Spectrum] = {}
        if rare_mass is not None:
            self._mass = summed_probability("rare_mass", rare_mass, MIN_MASS)
            self.assumption = _GIVEN_MASS
        else:
            self._weigh(Band.checked(threshold, margin))
        if (mass := self.rare_mass()) < MIN_MASS:
            raise NoRareEventsError(
                marked(
                    f"No rare events: those with P ≤ {threshold:g} hold a mass of {mass:.2g}, "
                    f"below the limit of {MIN_MASS:g}. Raise `threshold`."
                ),
                MIN_MASS,
            )

    def _weigh(self, band: Band) -> None:
        """Find the spectrum: from the counts of draws, from their probabilities, or the table."""
        problem = self.problem
        if not problem.has_chances:
            self._whole, self.assumption = _counted(problem, band), _COUNTED
            return
        wires = len(problem.wires)
        if problem.is_short and (wires > tuning.TABLED_WIRES or not state_fits(wires)):
            p, q = _sampled(problem, band)
            if (hits := np.count_nonzero(p <= band.rare)) >= tuning.LEAST_HITS:
                self.error = math.sqrt(1 / hits - 1 / len(p))
                self._least_mass = tuning.LEAST_HITS / len(p)
                self._whole = Spectrum.of(p, q, np.full(len(p), 1 / len(p)), band)
                return
            if not state_fits(wires):
                raise ValueError(
                    marked(
                        f"The rare mass is too small to reach by simulation: {hits} of {len(p):,} "
                        f"draws had P ≤ {band.rare:g}, and the model is too large for a table. "
                        "Raise `threshold`, or give `rare_mass`."
                    )
                )
        try:
            p, q = problem.tables()
        except ValueError as error:
            raise ValueError(f"{error} Or give rare_mass, so that no table is needed.") from error
        self._whole, self._weights = Spectrum.of(p, q, q, band), q

    def reaches(self, threshold: float) -> bool:
        """Whether the forecast knows of enough rare mass at this threshold."""
        return MIN_THRESHOLD <= threshold < 1 and self.rare_mass(threshold) >= self._least_mass

    def bill(self, threshold: float) -> Bill:
        """The calls and gates of the quantum run."""
        return self.rehearsed(self.shots, threshold)

    def plain_draws(self, threshold: float) -> float:
        """The draws of `classical_sample`."""
        return self.classical(self.shots, threshold)

    def fields(self) -> dict[str, Any]:
        """The fields of its `Cost` that no bill gives."""
        quantum_bound, classical_bound = _lower_bounds(self.rarity, self._margin)
        seen = tuning.LEAST_COUNT / tuning.COUNTED_DRAWS  # the least P that draws can show
        return {
            "shots": self.shots,
            "rare_mass": self.rare_mass(),
            "quantum_lower_bound": quantum_bound,
            "classical_lower_bound": classical_bound,
            "break_even_shots": self.break_even_shots(),
            "break_even_threshold": self._break_even_threshold(),
            "method": "amplify" if self._method == "amplify" else "sieve",
            "likelihood_draws": round(self.with_likelihood(self.shots)),
            "sampling_error": self.error,
            "band": Band.checked(self.rarity, self._margin).edges,
            "assumption": self.assumption,
            "has_table": self._weights is not None,
            "is_guess": self.assumption == _COUNTED and min(self.rarity, self.rare_mass()) < seen,
        }

    def crossover(self, threshold: float) -> dict[str, Any]:
        """The field of a `Cost` that gives the crossover at this rarity."""
        return {"crossover_threshold": threshold}

    def checked(self, cost: Cost) -> Cost:
        """The cost as it is: every workflow with a threshold has its approximations checked."""
        return cost

    def _wins(self, shots: int, threshold: float | None = None) -> bool:
        return tuning.TIE * self.quantum(shots, threshold) < self.classical(shots, threshold)

    def break_even_shots(self) -> int | None:
        """The fewest shots at which the classical method is as cheap, to about a percent."""
        # The sieve may lose at some number of shots, and win again once it amplifies for many more.
        rough = np.geomspace(1, MAX_SHOTS, _BREAK_EVEN_POINTS).round().astype(int).tolist()
        top = next((k for k, shots in enumerate(rough) if not self._wins(shots)), None)
        if top is None:
            return None
        fine = np.geomspace(rough[max(top - 1, 0)], rough[top], 101).round().astype(int).tolist()
        return fine[bisect_left(fine, True, key=lambda shots: not self._wins(shots))]

    def _break_even_threshold(self) -> float | None:
        def wins(threshold: float) -> bool | None:
            is_known = MIN_THRESHOLD <= threshold < 1 and self.rare_mass(threshold) >= MIN_MASS
            return self._wins(self.shots, threshold) if is_known else None

        steps = tuning.BREAK_EVEN_STEP, tuning.BREAK_EVEN_RATIO
        return crossover(wins, self.rarity, self._wins(self.shots), *steps)

    def _at(self, threshold: float | None, margin: float | None = None) -> tuple[Spectrum, Band]:
        band = Band.checked(threshold or self.rarity, margin or self._margin)
        if band not in self._spectra:
            mass = self._mass
            self._spectra[band] = Spectrum.assumed(mass, band) if mass else self._whole.around(band)
        return self._spectra[band], band

    def rare_mass(self, threshold: float | None = None) -> float:
        """The rare mass, by default at the problem's own threshold."""
        return self._mass or Spectrum.rare_mass(*self._at(threshold))

    def _sieve(self, method: str, shots: int, threshold: float | None = None) -> SieveForecast:
        promises = Promises(shots, self._tolerance, self.problem.source is not None)
        return sieve_calls(*self._at(threshold), ALLOWED[method], promises, self._scales)

    def classical(self, shots: int, threshold: float | None = None) -> float:
        """The draws of `classical_sample`."""
        return sum(self._sieve("classical", shots, threshold).calls)

    def quantum(self, shots: int, threshold: float | None = None) -> float:
        """The calls of `sample`, quickly: closed formulas stand in, scaled as last `rehearsed`."""
        if self._method != "amplify":
            return sum(self._sieve(self._method, shots, threshold).calls)
        return self._amplified(shots, threshold, lambda p: self._scale * p.rough_degree).calls

    def _amplified(
        self, shots: int, threshold: float | None, degree: Callable[[Promise], float]
    ) -> Forecast:
        """With no margin, a wide filter gives more samples, and tests drop the common ones."""
        rare, (spectrum, band) = self.rare_mass(threshold), self._at(threshold)
        plan = self._tolerance, self._most_stages, degree
        if self._margin is not None:
            return amplify_calls(spectrum, band, self._margin, shots, *plan)
        calls = self._sieve("auto", shots, threshold).calls
        paid = calls.counted + calls.tests
        for margin in MARGINS:
            spectrum, band = self._at(threshold, margin)
            kept = rare / passed_mass(spectrum, band)
            is_last = kept >= LEAST_KEPT or margin == MARGINS[-1]
            drawn = math.ceil(shots / min(kept, 1)) if is_last else TRIED_SAMPLES
            run = amplify_calls(spectrum, band, margin, drawn, *plan)
            paid += run.calls
            if is_last:
                break
        return replace(run, calls=round(paid))

    def with_likelihood(self, shots: int) -> float:
        """The draws of a classical program that may compute P(x), and need not use it."""
        return min(shots / self.rare_mass(), self.classical(shots))

    @unrecorded()
    def rehearsed(self, shots: int, threshold: float | None = None) -> Bill:
        """The calls and gates of `sample`, with its real filters."""
        _, band = self._at(threshold)
        if self._method == "amplify":
            run = self._amplified(shots, threshold, attrgetter("degree"))
            promise = run.stage_list[-1][0]
            self._scale = promise.degree / promise.rough_degree if promise.degree else 1
            return amplified_bill(self.problem, run)
        self._scales, rehearsal = UNSCALED, None
        if (forecast := self._sieve(self._method, shots, threshold)).tests.any():
            rehearsal = rehearse(band, forecast)
            self._scales = rehearsal.scales
            forecast = self._sieve(self._method, shots, threshold)
        known = (
            self._heaviest[: forecast.known]
            if forecast.known
            else no_codes(len(self.problem.wires))
        )
        return sieved_bill(self.problem, forecast, rehearsal, known)

    @cached_property
    def _heaviest(self) -> np.ndarray:
        """The source's likeliest events. The gates of an oracle depend on how those lie."""
        problem, rng = self.problem, np.random.default_rng(0)
        if self._weights is not None:
            some = np.argpartition(-self._weights, min(MOST_KNOWN, len(self._weights) - 1))
            return some[np.argsort(-self._weights[some[:MOST_KNOWN]], kind="stable")]
        if problem.is_short:
            bits = problem.circuits[-1].draw(tuning.BATCH, rng)
        else:  # nothing is known of them
            bits = rng.integers(2, size=(MOST_KNOWN, len(problem.wires)))
        codes, counts = np.unique(from_bits(bits), return_counts=True)
        return codes[np.lexsort((rng.random(len(codes)), -counts))[:MOST_KNOWN]]


def _counted(problem: Problem, band: Band) -> Spectrum:
    """The spectrum of a sampler that can only be run. Its seed is fixed, as for `_sampled`."""
    if problem.source is not None:
        raise ValueError(
            marked(
                "With a source, a forecast needs exact probabilities, and a program here is too "
                "tangled for them. Give `rare_mass`."
            )
        )
    rng, codes = np.random.default_rng(0), []
    for done in range(0, tuning.COUNTED_DRAWS, tuning.BATCH):
        progress.report(f"{done:,} draws for the forecast")
        codes.append(from_bits(problem.sampler.draw(tuning.BATCH, rng)))
    return Spectrum.counted(np.unique(np.concatenate(codes), return_counts=True)[1], band)


def _sampled(problem: Problem, band: Band) -> np.ndarray:
    """P and Q of enough draws. Their seed is fixed, so that a forecast is repeatable."""
    rng, batches, hits = np.random.default_rng(0), [], 0
    for done in range(1, tuning.MOST_BATCHES + 1):
        batches.append(problem.drawn(tuning.BATCH, rng))
        progress.report(f"{done * tuning.BATCH:,} draws for the forecast")
        hits += int(np.sum(batches[-1][0] <= band.rare))
        if (
            hits >= tuning.HITS
            or (hits + tuning.UNSEEN_HITS) * tuning.MOST_BATCHES < tuning.LEAST_HITS * done
        ):
            break
    return np.concatenate(batches, axis=1)


def _lower_bounds(threshold: float, margin: float | None) -> tuple[float | None, float | None]:
    """The least cost of telling Δ/2 from 2Δ with success 2/3, which takes a distance of 1/3."""
    if threshold >= 1 / 4 or (margin or 0) >= 1:
        return None, None
    angle = angle_of(2 * threshold) - angle_of(threshold / 2)
    # Each call adds at most ‖U₀ − U₁‖ to the distance; each draw takes 1 − Δ/2 of the affinity.
    return 1 / (6 * math.sin(angle / 2)), math.log(8 / 9) / (2 * math.log1p(-threshold / 2))
