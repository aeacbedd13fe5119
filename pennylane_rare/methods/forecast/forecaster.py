"""The forecasts for one problem, at any number of shots and at any threshold."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from ... import progress
from ...arguments import number, summed_probability
from ...circuits.codes import from_bits, no_codes
from ...circuits.recording import unrecorded
from ...circuits.sampler import state_fits
from ...execution.problem import Problem
from ...qsp.filter import Promise
from ..amplification.tuning import LEAST_KEPT, MARGINS, TRIED_SAMPLES
from ..evidence.band import MIN_THRESHOLD, Band
from ..evidence.cut_bounds import Promises
from ..sieve.design import ALLOWED
from ..sieve.tuning import MOST_KNOWN
from . import tuning
from .amplified import Forecast, amplify_calls, passed_mass
from .outline import Bill, amplified_bill, sieved_bill
from .rehearsal import rehearse
from .sieved import UNSCALED, SieveForecast, sieve_calls
from .spectrum import MIN_MASS, Spectrum

_GIVEN_MASS = (
    "the probabilities follow a power law of exponent 2 with the given rare mass, and no event is "
    "ambiguous; where many events lie near the threshold, a run can take several times the calls"
)
_COUNTED = (
    f"the program has no table, so {tuning.COUNTED_DRAWS:,} draws weigh the events above "
    f"P = {tuning.LEAST_COUNT / tuning.COUNTED_DRAWS:g}, and the rest of the mass is taken "
    "to lie in an exponential tail; a rare mass below that is a guess"
)


class Forecaster:
    """The forecasts for samples of one problem.

    They rest on the model's probabilities, or on those of draws, unless a ``rare_mass`` is given.

    Attributes:
        error: The standard error of the rare mass, relative to it, if it comes from draws.
        assumption: What is assumed of the probabilities, if they are not known.
    """

    error: float | None = None
    assumption: str | None = None
    _weights: np.ndarray | None = None
    _least_mass = MIN_MASS

    def __init__(
        self,
        problem: Problem,
        threshold: float,
        margin: float | None,
        tolerance: float,
        rare_mass: float | None,
        method: str,
        staged: bool,
    ) -> None:
        self.threshold = number("threshold", threshold, MIN_THRESHOLD, 1, "[)")
        self.problem, self._margin, self._tolerance = problem, margin, tolerance
        self._method, self._scale, self._mass = method, 1.0, rare_mass
        self._scales = UNSCALED
        self._most_stages = math.inf if staged else 0
        self._spectra: dict[Band, Spectrum] = {}
        if rare_mass is not None:
            self._mass = summed_probability("rare_mass", rare_mass, MIN_MASS)
            self.assumption = _GIVEN_MASS
            return
        band = Band.checked(threshold, margin)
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
                    f"The rare mass is too small to reach by simulation: {hits} of {len(p):,} "
                    f"draws had P ≤ {threshold:g}, and the model is too large for a table. Raise "
                    "threshold, or give rare_mass."
                )
        try:
            p, q = problem.tables()
        except ValueError as error:
            raise ValueError(f"{error} Or give rare_mass, so that no table is needed.") from error
        self._whole, self._weights = Spectrum.of(p, q, q, band), q

    @property
    def is_guess(self) -> bool:
        """Whether the rare mass rests on the tail that is assumed below what draws can show."""
        least = tuning.LEAST_COUNT / tuning.COUNTED_DRAWS
        is_unseen = self.threshold < least or self.rare_mass() < least
        return self.assumption == _COUNTED and is_unseen

    @property
    def has_table(self) -> bool:
        """Whether the forecast has computed every probability."""
        return self._weights is not None

    def reaches(self, threshold: float) -> bool:
        """Whether the forecast knows of enough rare mass at this threshold."""
        return self.rare_mass(threshold) >= self._least_mass

    def _at(self, threshold: float | None, margin: float | None = None) -> tuple[Spectrum, Band]:
        band = Band.checked(threshold or self.threshold, margin or self._margin)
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
            "With a source, a forecast needs exact probabilities, and a program here is too "
            "tangled for them. Give rare_mass."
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
