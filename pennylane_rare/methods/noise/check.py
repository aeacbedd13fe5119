"""The noise check. docs/hardware.md says what it assumes, and what it cannot see.

A noisy circuit gives its right outcomes with some chance, its *survival*, and else anything.
"""

import math
import warnings

import numpy as np

from ...circuits.codes import from_bits
from ...errors import NoiseError
from ...execution.box import Box, Draws
from ...execution.controls import mirrored
from ...execution.job import Job
from ..evidence.band import Band
from ..evidence.binomial import clopper_pearson
from ..evidence.budget import ErrorBudget
from ..evidence.epoch import Enough
from .depth import Depth, Survival
from .rates import UNSEEN, BranchLoss, DrawError, Measurement, Offset, Rate

_RISK_SHARE = 0.1  # of a workflow's own
_LOOKS = 10  # the first so many controls get half of that
_ERROR_SHARE = 1 / 3  # of the band's width is the most that errors of a plain draw may take
_PLAIN_SHOTS = 30  # over the band's angle, at most: about the calls of one verdict
_SECOND_LOOK = 10  # × the shots, where the first look saw half of the errors that are allowed
_BEST_LENGTH = 1.7  # over the band's angle: plain rounds of this length tell its edges apart best
_SHORTEST_CONTROL = 6  # calls: one round, and its inverse
_CONTROLS, _CONTROL_RATIO = 3, 3  # depths that are tried, each this much shorter than the last
_PROBE_SHOTS = 32  # find out cheaply a device that is far off
_FIRST_HITS, _LATER_HITS, _MOST_HITS = 10, 5, 500  # rare draws, as the shots of plain controls
_TINY = 1e-300
_DEEP_SHOTS = 80  # with no failure they vouch for 85 %, at which the ladder pays
_LEAST_SURVIVAL = 0.55
_WIDEST_GAP = 0.08  # of the band's angles; above it, controls cost more than plain draws
_FIRST_SHOTS = 200  # of a control that no band has sized
_LOSS_SHOTS = 60  # over the band's relative width: one failure then takes a thirtieth of the band
_ECHO_REPEATS = 0.5  # over the band's angle: an offset of a fifth of it then fails 4 % of the shots
_DOUBTFUL_SHARE = 0.2  # of the band: an estimate that may take so much in vain is measured again
_BAND_LOOKS = 3  # at most, since each costs four times the last
_LEAST_BAND = 1 / 6  # of its width must be left: verdicts then cost up to 36 times as much
_ECHO_SHARE = 0.1  # of a run's calls resolves about the offset that its samples could show


class Noise:
    """One run's control circuits. Their bounds all hold but with its share of the budget.

    On a device that needs no check it runs nothing, and finds no fault.
    """

    def __init__(self, box: Box, budget: ErrorBudget) -> None:
        self.box, self.checked = box, box.runner.checks_noise
        self._risks = budget.take(_RISK_SHARE * self.checked).looks(_LOOKS)
        self._plain, self._loss = DrawError(box, self._risks), BranchLoss(box, self._risks)
        self._offset = Offset(box, self._risks, self._plain, self._loss)
        self._measurements: tuple[Measurement, ...] = self._plain, self._loss, self._offset
        self._vouched: list[tuple[int, float]] = []

    def error(self, measured: str, advice: str) -> NoiseError:
        """The refusal for what was ``measured``."""
        calls = self.box.bill
        return NoiseError(
            f"The device has too much noise: {measured}. {advice} ({calls:,} sampler calls paid)",
            calls,
        )

    def narrowed(self, band: Band) -> Band:
        """The band, less what errors may add to an event's probability or take from it.

        It rests on point estimates. Upper bounds would take more calls than plain draws do.
        """
        if not self.checked or band.keeps_all:
            return band
        (low, high), width, plain = band.angles, band.common - band.rare, self._plain
        room = _ERROR_SHARE * width
        if plain.measure(_FIRST_SHOTS + min(1 / room, _PLAIN_SHOTS / (high - low))).seen > room / 2:
            plain.measure(_SECOND_LOOK * plain.shots)
        if plain.rate.seen > room:
            raise self._blurs(band, plain)
        self._loss.measure(_LOSS_SHOTS * band.common / width)
        self._offset.reach(_ECHO_REPEATS / (high - low))
        for _ in range(_BAND_LOOKS):
            doubts = {
                each: self._taken(band, each, each.rate.seen) - self._taken(band, each, each.least)
                for each in (self._loss, self._offset)
            }
            if max(doubts.values()) < _DOUBTFUL_SHARE * width:
                break
            max(doubts, key=doubts.__getitem__).refine()
        rare, common = _shown(*band.edges, *self._seen)
        if common - rare < _LEAST_BAND * width:
            worst = max(self._measurements, key=lambda m: self._taken(band, m, m.rate.seen))
            raise self._blurs(band, worst)
        return Band(rare, common)

    def least_shown(self, mass: float) -> float:
        """A guess of how far this mass may fall on the device, by the controls so far."""
        if not self.checked:
            return mass
        _, loss, offset = self._seen
        return _shown(0, mass, 0, loss, offset)[1]

    @property
    def _seen(self) -> list[float]:
        return [each.rate.seen for each in self._measurements]

    def _taken(self, band: Band, error: Measurement, size: float) -> float:
        """How much of the band this error alone takes, if it has this size."""
        rare, common = _shown(*band.edges, *(size * (m is error) for m in self._measurements))
        return (rare - band.rare) + (band.common - common)

    def _blurs(self, band: Band, error: Measurement) -> NoiseError:
        return self.error(
            f"{error}, which could carry an event from P = {band.rare:g} to {band.common:g}, "
            "or back",
            "Raise margin or threshold.",
        )

    def depth(self, band: Band, always: bool) -> Depth:
        """How deep tests may go. Unless ``always``, none are allowed where draws cost less."""
        box, (low, high) = self.box, band.angles
        if not self.checked:
            return Depth(box.runner.most_calls)
        wanted = _BEST_LENGTH / max(high - low, _TINY)
        deepest = min(max(wanted, _SHORTEST_CONTROL), box.runner.most_calls)
        if (
            band.keeps_all
            or deepest < _SHORTEST_CONTROL
            or not (always or high - low < _WIDEST_GAP)
        ):
            return Depth(1)
        depths = (deepest / _CONTROL_RATIO**k for k in range(_CONTROLS))
        halves = sorted({int(depth / 2) - 1 | 1 for depth in depths} - {-1, 1})
        controls = [self._test_of(half) for half in halves]
        found = [self._deep_rate(failures) for failures in box.failures(controls, _DEEP_SHOTS)]
        # A test dwells on its own event's branch, which that of the control need not share.
        for k in reversed(range(len(controls))):
            if _survival(controls[k], found[k]).least >= _LEAST_SURVIVAL:
                [failures] = box.failures([self._loss.tour(controls[k].calls)], _DEEP_SHOTS)
                found[k] = max(found[k], self._deep_rate(failures), key=lambda rate: rate.seen)
                if not failures:
                    break
        shown = list(map(_survival, controls, found))
        usable = [each for each in shown if each.least >= _LEAST_SURVIVAL]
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
        return Rate.of(int(failures), _DEEP_SHOTS, next(self._risks))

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
        risk = next(self._risks)
        shots = math.ceil(2 * UNSEEN * math.log(2 / risk) / allowed)
        for count in (_PROBE_SHOTS, shots):
            [failures] = self.box.failures([control], count).tolist()
            if failures > max(allowed * count, 2):
                break
        if UNSEEN * clopper_pearson(failures, count, risk)[1] > allowed:
            raise self.error(
                f"control circuits of {control.calls:,} calls failed in {failures / count:.2%} of "
                f"their shots, and amplification allows about {allowed / 3:.2g}",
                "It cannot trade depth for shots, as method='auto' can.",
            )
        self._vouched.append((control.calls, allowed))

    def vouch_for_samples(self, kept: np.ndarray, hits: int, drawn: int, tolerance: float) -> None:
        """Refuse if errors could be what was found: ``hits`` of draws, on the ``kept`` events."""
        box, risk, mass = self.box, next(self._risks), hits / drawn
        least = clopper_pearson(hits, drawn, risk)[0]
        plain = self._plain
        if not plain.shots:
            plain.measure(_FIRST_HITS / mass)
        while plain.rate.high >= least or plain.rate.seen > mass / 2:
            if plain.rate.low > mass / 2 or plain.shots * mass > _MOST_HITS:
                raise self.error(
                    f"{plain}, which could be much of a rare mass of about {mass:.2g}",
                    "Raise threshold.",
                )
            plain.measure(max(4 * plain.shots, _LATER_HITS / least))
            [found], _ = box.run([Draws(plain.shots)])
            hits = int(found.counts[np.isin(found.codes, kept)].sum())
            own = clopper_pearson(hits, plain.shots, next(self._risks))[0]
            if own > least:
                least, mass = own, hits / plain.shots
        if error := self._distortion(mass, tolerance):
            warnings.warn(
                f"The device is noisy: {error}, beside a rare mass of about {mass:.2g}. "
                "The samples are rare, but their proportions are those of the sampler as this "
                "device runs it.",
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
        calls = _ECHO_SHARE * self.box.calls
        while offset.least <= allowed < offset.rate.high and offset.next_calls <= calls:
            offset.refine()
        return offset if offset.rate.low > allowed else None

    def _measure_all(self) -> None:
        for each in (self._plain, self._loss):
            if not each.shots:
                each.measure(_FIRST_SHOTS)
        if not self._offset.shots:
            self._offset.reach(1)

    def widened(self, low: float, high: float, enough: Enough) -> tuple[float, float]:
        """Bounds on a mass that the device shows, made to hold with no noise, if ``enough``."""
        if not self.checked:
            return low, high
        self._measure_all()
        while not enough(*(bounds := self._with(low, high))):
            best = _noiseless(low, high, *(each.least for each in self._measurements))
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
        """The same by the controls so far. They hold too for a mean of values from 0 to 1."""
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
        return _noiseless(low, high, *sizes)

    def _widest(self, low: float, high: float) -> Measurement:
        """The error that surely widens these bounds the most."""

        def width(error: Measurement) -> float:
            sizes = (each.least * (each is error) for each in self._measurements)
            own_low, own_high = _noiseless(low, high, *sizes)
            return own_high - own_low

        return max(self._measurements, key=width)


def _survival(control: Job, failures: Rate) -> Survival:
    return Survival(control.calls, 1 - UNSEEN * failures.high, 1 - failures.seen)


def _shown(
    rare: float, common: float, plain: float, loss: float, offset: float
) -> tuple[float, float]:
    """The most that a device with these errors shows for ``rare``, and the least for ``common``."""
    return _turned(rare, offset) + plain, _turned(common, -offset) * (1 - loss) - plain


def _noiseless(
    low: float, high: float, plain: float, loss: float, offset: float
) -> tuple[float, float]:
    """Bounds on the true mass, where a device with these errors shows ``low`` to ``high``."""
    # Errors may add their whole chance to a mass, and take only their share of it.
    survival = max((1 - plain) * (1 - loss), 1e-9)
    return _turned(max(low - plain, 0.0), -offset), min(_turned(high / survival, offset), 1.0)


def _turned(mass: float, offset: float) -> float:
    """The mass, with its amplitude moved by ``offset``."""
    return max(math.sqrt(mass) + offset, 0.0) ** 2 if offset else mass
