"""The noise check. docs/hardware.md says what it assumes, and what it cannot see.

A noisy circuit gives its right outcomes with some chance, its *survival*, and else anything.
"""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arguments import marked
from ...circuits.codes import from_bits
from ...errors import NoiseError
from ...execution.box import Box, Draws
from ...execution.controls import mirrored
from ...execution.job import Job
from ..evidence.band import Band
from ..evidence.budget import ErrorBudget
from ..evidence.noisy import (
    UNSEEN,
    Rate,
    could_be_errors,
    errs_at_most,
    shown_by_device,
    without_noise,
)
from ..evidence.pool import Enough
from . import tuning
from .rates import BranchLoss, DrawError, Measurement, Offset

_TINY = 1e-300


class Survival(NamedTuple):
    """The chance that a circuit of these ``calls`` runs with no error: a bound, and a guess."""

    calls: int
    least: float
    likely: float


@dataclass(frozen=True)
class Depth:
    """Circuits have at most ``longest`` calls. With no ``controls`` they are exact.

    Attributes:
        controls: What control circuits showed. The first is of plain draws.
    """

    longest: float = math.inf
    controls: tuple[Survival, ...] = ()

    def survival(self, lengths: np.ndarray) -> np.ndarray:
        """The bound and the guess for each length. Errors are taken to strike evenly in time."""
        if not self.controls:
            return np.ones((2, len(lengths)))
        plain, *deep = (np.array(control[1:])[:, None] for control in self.controls)
        shown = [
            np.maximum(own, plain * own ** (lengths / control.calls)) * (lengths <= control.calls)
            for own, control in zip(deep, self.controls[1:], strict=True)
        ]
        return np.max(shown, axis=0)


UNLIMITED = Depth()


class Noise:
    """One run's control circuits. Their bounds all hold but with its share of the budget.

    On a device that needs no check it runs nothing, and finds no fault.
    """

    def __init__(self, box: Box, budget: ErrorBudget) -> None:
        self.box, self.checked = box, box.runner.checks_noise
        self._error_chances = budget.take(tuning.BUDGET_SHARE * self.checked).looks(tuning.LOOKS)
        self._plain, self._loss = (
            DrawError(box, self._error_chances),
            BranchLoss(box, self._error_chances),
        )
        self._offset = Offset(box, self._error_chances, self._plain, self._loss)
        self._measurements: tuple[Measurement, ...] = self._plain, self._loss, self._offset
        self._vouched: list[tuple[int, float]] = []

    def error(self, measured: str, advice: str) -> NoiseError:
        """The refusal for what was ``measured``."""
        calls = self.box.bill
        start = f"The device has too much noise: {measured}. "
        return NoiseError(start + advice + f" ({calls:,} sampler calls paid)", calls)

    def narrowed(self, band: Band) -> Band:
        """The band, less the most that errors may add to an event's probability or take from it."""
        if not self.checked or band.keeps_all:
            return band
        self._first_looks(band)
        while _left(band, self._highs) < tuning.AMPLE_BAND:
            best = _left(band, [each.least for each in self._measurements])
            gains = {
                each: self._taken(band, each, each.rate.high) - self._taken(band, each, each.least)
                for each in self._measurements
            }
            is_near_best = _left(band, self._highs) >= max(best / 2, tuning.LEAST_BAND)
            if best < tuning.LEAST_BAND or is_near_best or not any(gains.values()):
                break
            max(gains, key=lambda each: gains[each] / each.next_calls).refine()
        if _left(band, self._highs) < tuning.LEAST_BAND:
            raise self._blurs(band)
        return Band(*shown_by_device(*band.edges, *self._highs))

    def _first_looks(self, band: Band) -> None:
        """The controls that a device with no errors needs for this band, while none show."""
        (low, high), width, plain = band.angles, band.common - band.rare, self._plain
        if not plain.shots:
            plain.measure(tuning.FIRST_SHOTS)
        if self._loss.shots < (shots := tuning.LOSS_SHOTS * band.common / width):
            self._loss.measure(shots)
        if _left(band, self._seen) < tuning.LEAST_BAND:
            self._measure_all()
            return
        if not plain.rate.seen and (excess := plain.rate.high / (tuning.ERROR_SHARE * width)) > 1:
            plain.measure(min(tuning.SHOT_ROOM * excess * plain.shots, tuning.MOST_SHOTS))
        self._offset.reach(tuning.ECHO_REPEATS / (high - low))

    def least_margin(self, threshold: float) -> float:
        """A margin that the errors seen so far leave room for; 0 if there are none to allow for."""
        sizes = [max(tuning.ADVICE_ROOM * m.rate.seen, m.least) for m in self._measurements]
        margins = (step * 10.0**power for power in range(-3, 12) for step in (1, 2, 5))
        bands = ((margin, Band.checked(threshold, margin)) for margin in margins)
        fitting = (m for m, band in bands if band.keeps_all or _left(band, sizes) >= 1 / 2)
        return next(fitting, math.inf) if self.checked else 0

    def least_shown(self, mass: float) -> float:
        """A guess of how far this mass may fall on the device, by the controls so far."""
        if not self.checked:
            return mass
        _, loss, offset = self._seen
        return shown_by_device(0, mass, 0, loss, offset)[1]

    @property
    def _seen(self) -> list[float]:
        return [each.rate.seen for each in self._measurements]

    @property
    def _highs(self) -> list[float]:
        return [each.rate.high for each in self._measurements]

    def _taken(self, band: Band, error: Measurement, size: float) -> float:
        """How much of the band this error alone takes, if it has this size."""
        rare, common = shown_by_device(
            *band.edges, *(size * (m is error) for m in self._measurements)
        )
        return (rare - band.rare) + (band.common - common)

    def _blurs(self, band: Band) -> NoiseError:
        worst = max(self._measurements, key=lambda each: self._taken(band, each, each.least))
        found = str(worst) if worst.rate.seen else f"{worst.shots:,} shots cannot rule out errors"
        return self.error(
            f"{found}, which could carry an event from P = {band.rare:g} to {band.common:g}, "
            "or back",
            marked(f"Raise `threshold`, or pass `margin={self.least_margin(band.rare):g}`."),
        )

    def depth(self, band: Band, always: bool) -> Depth:
        """How deep filter tests may go.

        Unless ``always``, none are allowed where draws cost less.
        """
        box, (low, high) = self.box, band.angles
        if not self.checked:
            return Depth(box.runner.most_calls)
        wanted = tuning.BEST_LENGTH / max(high - low, _TINY)
        deepest = min(max(wanted, tuning.SHORTEST_CONTROL), box.runner.most_calls)
        if (
            band.keeps_all
            or deepest < tuning.SHORTEST_CONTROL
            or not (always or high - low < tuning.WIDEST_GAP)
        ):
            return Depth(1)
        depths = (deepest / tuning.CONTROL_RATIO**k for k in range(tuning.CONTROLS))
        halves = sorted({int(depth / 2) - 1 | 1 for depth in depths} - {-1, 1})
        controls = [self._test_of(half) for half in halves]
        found = [
            self._deep_rate(failures) for failures in box.failures(controls, tuning.DEEP_SHOTS)
        ]
        # A test dwells on its own event's branch, which that of the control need not share.
        for k in reversed(range(len(controls))):
            if _survival(controls[k], found[k]).least >= tuning.LEAST_SURVIVAL:
                [failures] = box.failures([self._loss.tour(controls[k].calls)], tuning.DEEP_SHOTS)
                found[k] = max(found[k], self._deep_rate(failures), key=lambda rate: rate.seen)
                if not failures:
                    break
        shown = list(map(_survival, controls, found))
        usable = [each for each in shown if each.least >= tuning.LEAST_SURVIVAL]
        longest = usable[-1].calls if usable else 1
        if len(usable) < len(shown):
            kept = f"tests of at most {longest:,} calls" if usable else "plain draws"
            warnings.warn(
                f"The device is noisy: control circuits of {controls[-1].calls:,} calls failed in "
                f"{found[-1].seen:.0%} of their shots. The run keeps to {kept}, and takes more "
                "shots.",
                stacklevel=2,
            )
        _, seen, most = self._plain.rate
        return Depth(longest, (Survival(1, 1 - min(UNSEEN * most, 1), 1 - seen), *usable))

    def _deep_rate(self, failures: int) -> Rate:
        return Rate.of(int(failures), tuning.DEEP_SHOTS, next(self._error_chances))

    def _test_of(self, length: int) -> Job:
        """The control that has the gates of a test of twice this length."""
        event = from_bits(np.ones((1, len(self.box.problem.wires)), int))
        op = self.box.filters(event, np.array([length]), np.array([math.tanh(2 / length) ** 2]))
        return mirrored([op], length, op.state_wires, of={"kind": "test", "length": length})

    def vouch_for(self, job: Job, allowed: float) -> None:
        """Refuse unless this circuit errs with at most the chance ``allowed``."""
        if not self.checked or any(job.calls <= c and e <= allowed for c, e in self._vouched):
            return
        control = mirrored(job.ops, job.calls, job.flags + job.wires, of=job.circuit)
        error_chance = next(self._error_chances)
        shots = math.ceil(2 * UNSEEN * math.log(2 / error_chance) / allowed)
        for count in (tuning.PROBE_SHOTS, shots):
            [failures] = self.box.failures([control], count).tolist()
            if failures > max(allowed * count, 2):
                break
        if not errs_at_most(allowed, failures, count, error_chance):
            raise self.error(
                f"control circuits of {control.calls:,} calls failed in {failures / count:.2%} of "
                f"their shots, and amplification allows about {allowed / 3:.2g}",
                marked("It cannot trade depth for shots, as `method='auto'` can."),
            )
        self._vouched.append((control.calls, allowed))

    def vouch_for_samples(
        self, kept: np.ndarray, hits: int, drawn: int, tolerance: float, shots: int
    ) -> None:
        """Refuse if errors could be what was found: ``hits`` of draws, on the ``kept`` events.

        Refuse too if they could move the samples' proportions by more than the ``tolerance``, and
        than so many ``shots`` scatter.
        """
        box, error_chance, mass = self.box, next(self._error_chances), hits / drawn
        least = Rate.of(hits, drawn, error_chance).low
        plain = self._plain
        if not plain.shots:
            plain.measure(tuning.FIRST_HITS / mass)
        while could_be_errors(least, plain.rate) or plain.rate.seen > mass / 2:
            if plain.rate.low > mass / 2 or plain.shots * mass > tuning.MOST_HITS:
                raise self.error(
                    f"{plain}, which could be much of a rare mass of about {mass:.2g}",
                    marked("Raise `threshold`."),
                )
            plain.measure(max(2 * plain.shots, tuning.LATER_HITS / least))
            [found], _ = box.run([Draws(plain.shots)])
            hits = int(found.counts[np.isin(found.codes, kept)].sum())
            own = Rate.of(hits, plain.shots, next(self._error_chances)).low
            if own > least:
                least, mass = own, hits / plain.shots
        if error := self._distortion(mass, max(tolerance, tuning.SCATTER / math.sqrt(shots))):
            raise self.error(
                f"{error}, which beside a rare mass of about {mass:.2g} could move the proportions "
                f"of {shots:,} samples by more than they scatter",
                marked("Take fewer shots, or raise `tolerance`."),
            )
        if error := self._distortion(mass, tolerance):
            warnings.warn(
                f"The device is noisy: {error}, beside a rare mass of about {mass:.2g}. That may "
                f"move the samples' proportions by more than tolerance={tolerance:g}, but by less "
                "than they scatter.",
                stacklevel=2,
            )

    def _distortion(self, mass: float, tolerance: float) -> Measurement | None:
        """An error that could move more than the share ``tolerance`` of this rare mass."""
        if self._plain.rate.seen > tolerance * mass:
            return self._plain
        self._measure_all()
        if self._loss.rate.low > tolerance:
            return self._loss
        offset, allowed = self._offset, tolerance * math.sqrt(mass) / 2
        calls = tuning.ECHO_SHARE * self.box.calls
        while offset.least <= allowed < offset.rate.high and offset.next_calls <= calls:
            offset.refine()
        return offset if offset.rate.low > allowed else None

    def _measure_all(self) -> None:
        for each in (self._plain, self._loss):
            if not each.shots:
                each.measure(tuning.FIRST_SHOTS)
        if not self._offset.shots:
            self._offset.reach(1)

    def widened(self, low: float, high: float, enough: Enough) -> tuple[float, float]:
        """Widen bounds on a mass that the device shows into bounds on the true mass.

        Controls are refined until those are ``enough``, or else the run is refused.
        """
        if not self.checked:
            return low, high
        self._measure_all()
        while not enough(*(bounds := self._with(low, high))):
            best = without_noise(low, high, *(each.least for each in self._measurements))
            if not enough(*best):
                raise self.error(
                    f"{self._widest(low, high)}, which blurs a rare mass of {low:.3g} to "
                    f"{high:.3g} by too much",
                    "Ask for less precision.",
                )
            # A decision rests on one of the bounds alone.
            matters = np.array([not enough(0.0, best[1]), not enough(best[0], 1.0)])
            matters |= not matters.any()
            gains = {
                each: abs(np.subtract(self._with(low, high, each), bounds)) @ matters
                for each in self._measurements
                if each.least < each.rate.high
            }
            max(gains, key=lambda each: gains[each] / each.next_calls).refine()
        return bounds

    def noiseless(self, low: float, high: float) -> tuple[float, float]:
        """Widen bounds on a chance, or on a mean share, by the errors that controls have shown."""
        if not self.checked:
            return low, high
        self._measure_all()
        return self._with(low, high)

    def sharpen(self, mass: float, share: float) -> None:
        """Run controls until they blur this mass by only this share as much, or refuse."""
        blur = np.ptp(self.noiseless(mass, mass))
        self.widened(mass, mass, lambda low, high: bool(high - low <= share * blur))

    def _with(
        self, low: float, high: float, refined: Measurement | None = None
    ) -> tuple[float, float]:
        """The widened bounds, were one measurement ``refined`` as far as it can be."""
        sizes = (each.least if each is refined else each.rate.high for each in self._measurements)
        return without_noise(low, high, *sizes)

    def _widest(self, low: float, high: float) -> Measurement:
        """The error that surely widens these bounds the most."""

        def width(error: Measurement) -> float:
            sizes = (each.least * (each is error) for each in self._measurements)
            own_low, own_high = without_noise(low, high, *sizes)
            return own_high - own_low

        return max(self._measurements, key=width)


def _left(band: Band, errors: list[float]) -> float:
    """The share of the band's width that the three errors leave, if they have these sizes."""
    rare, common = shown_by_device(*band.edges, *errors)
    return (common - rare) / (band.common - band.rare)


def _survival(control: Job, failures: Rate) -> Survival:
    return Survival(control.calls, 1 - UNSEEN * failures.high, 1 - failures.seen)
