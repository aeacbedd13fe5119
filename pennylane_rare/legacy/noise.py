"""The noise check.

A noisy circuit gives its right outcomes with some chance, its *survival*, and else anything.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..circuits.codes import from_bits
from ..errors import NoiseError
from ..execution.box import Box, Draws
from ..execution.controls import mirrored
from ..execution.job import Job
from ..methods.evidence.band import Band
from ..methods.evidence.binomial import clopper_pearson
from .depth import Depth, Survival
from .statistics import Enough, risks

RISK_SHARE = 0.1  # of a workflow's own
_UNSEEN = (
    1.5  # errors for each that a control shows: a third of the Pauli errors may leave it whole
)
_DEEP_SHOTS = 80  # with no failure they vouch for 85 %, at which the ladder pays
_LEAST_SURVIVAL = 0.55
_WIDEST_GAP = 0.08  # of the band's angles; above it, controls cost more than plain draws
_MOST_SHOTS = 10_000_000


class Rate(NamedTuple):
    """How often something goes wrong: bounds, and the share that was seen."""

    low: float
    seen: float
    high: float


class Noise:
    """One run's control circuits. Their bounds all hold but with the chance ``risk``.

    On a device that needs no check it runs nothing, and finds no fault.
    """

    def __init__(self, box: Box, risk: float) -> None:
        self._box, self._risks, self.checked = box, risks(risk), box.runner.checks_noise
        self._plain, self._shots = Rate(0, 0, 0), 0
        self._vouched: list[tuple[int, float]] = []

    def error(self, measured: str, advice: str) -> NoiseError:
        """The refusal for what was ``measured``."""
        calls = self._box.bill
        return NoiseError(
            f"The device has too much noise: {measured}. {advice} ({calls:,} sampler calls paid)",
            calls,
        )

    def _rate(self, failures: int, shots: int) -> Rate:
        low, high = clopper_pearson(failures, shots, next(self._risks))
        return Rate(low, failures / shots, high)

    def _measure_plain(self, shots: float) -> Rate:
        """How often a plain draw errs: the mean of a bare read-out, and of two calls with one."""
        box, self._shots = self._box, math.ceil(shots)
        wires, bare = box.problem.wires, [mirrored([], 0, box.problem.wires, end) for end in (0, 1)]
        circuits = box.problem.circuits if box.runner.most_calls > 1 else []
        named = zip(("sampler", "source"), circuits, strict=False)
        others = [mirrored([op], 1, wires, end, name) for name, op in named for end in (0, 1)]
        found = box.failures(bare + others, self._shots).reshape(-1, 2)
        self._plain = self._rate(int((found[0] + found.max(axis=0)).max()), 2 * self._shots)
        return self._plain

    @property
    def _plain_text(self) -> str:
        return f"a plain draw errs in about {self._plain.seen:.2%} of its shots"

    def narrowed(self, band: Band) -> Band:
        """The band, less what errors may add to an event's probability or take from it."""
        if not self.checked or band.keeps_all:
            return band
        (low, high), room = band.angles, (band.common - band.rare) / 3
        if self._measure_plain(200 + min(1 / room, 30 / (high - low))).seen > room / 2:
            self._measure_plain(10 * self._shots)
        if (shift := self._plain.seen) > room:
            raise self.error(
                f"{self._plain_text}, which could carry an event from P = {band.rare:g} to "
                f"{band.common:g}, or back",
                "Raise margin or threshold.",
            )
        return Band(band.rare + shift, band.common - shift)

    def depth(self, band: Band, always: bool) -> Depth:
        """How deep tests may go. Unless ``always``, none are allowed where draws cost less."""
        box, (low, high) = self._box, band.angles
        if not self.checked:
            return Depth(box.runner.most_calls)
        # Plain rounds of this length tell the band's edges apart best.
        wanted = 1.7 / max(high - low, 1e-300)
        deepest = min(max(wanted, 6), box.runner.most_calls)
        if band.keeps_all or deepest < 6 or not (always or high - low < _WIDEST_GAP):
            return Depth(1)
        halves = sorted({int(deepest / 2 / 3**k) - 1 | 1 for k in range(3)} - {-1, 1})
        controls = [self._test_of(half) for half in halves]
        found = [self._rate(int(n), _DEEP_SHOTS) for n in box.failures(controls, _DEEP_SHOTS)]
        shown = [
            Survival(job.calls, 1 - _UNSEEN * rate.high, 1 - rate.seen)
            for job, rate in zip(controls, found, strict=True)
        ]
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
        plain = Survival(1, 1 - min(_UNSEEN * self._plain.high, 1), 1 - self._plain.seen)
        return Depth(longest, (plain, *usable))

    def _test_of(self, length: int) -> Job:
        """The control that has the gates of a test of twice this length."""
        event = from_bits(np.ones((1, len(self._box.problem.wires)), int))
        op = self._box.filters(event, np.array([length]), np.array([math.tanh(2 / length) ** 2]))
        return mirrored([op], length, op.state_wires, of={"kind": "test", "length": length})

    def vouch_for(self, job: Job, allowed: float) -> None:
        """Refuse unless this circuit errs with at most the chance ``allowed``."""
        if not self.checked or any(job.calls <= c and e <= allowed for c, e in self._vouched):
            return
        control = mirrored(job.ops, job.calls, job.flags + job.wires, of=job.circuit)
        risk = next(self._risks)
        shots = math.ceil(2 * _UNSEEN * math.log(2 / risk) / allowed)
        # A device that is far off is found out cheaply.
        for count in (32, shots):
            [failures] = self._box.failures([control], count).tolist()
            if failures > max(allowed * count, 2):
                break
        if _UNSEEN * clopper_pearson(failures, count, risk)[1] > allowed:
            raise self.error(
                f"control circuits of {control.calls:,} calls failed in {failures / count:.2%} of "
                f"their shots, and amplification allows about {allowed / 3:.2g}",
                "It cannot trade depth for shots, as method='auto' can.",
            )
        self._vouched.append((control.calls, allowed))

    def vouch_for_samples(self, kept: np.ndarray, hits: int, drawn: int, tolerance: float) -> None:
        """Refuse if errors could be what was found: ``hits`` of draws, on the ``kept`` events."""
        box, risk, mass = self._box, next(self._risks), hits / drawn
        least = clopper_pearson(hits, drawn, risk)[0]
        if not self._shots:
            self._measure_plain(10 / mass)
        while self._plain.high >= least or self._plain.seen > mass / 2:
            if self._plain.low > mass / 2 or self._shots * mass > 500:
                raise self.error(
                    f"{self._plain_text}, which could be much of a rare mass of about {mass:.2g}",
                    "Raise threshold.",
                )
            self._measure_plain(max(4 * self._shots, 5 / least))
            [found], _ = box.run([Draws(self._shots)])
            hits = int(found.counts[np.isin(found.codes, kept)].sum())
            own = clopper_pearson(hits, self._shots, next(self._risks))[0]
            if own > least:
                least, mass = own, hits / self._shots
        if self._plain.seen > tolerance * mass:
            warnings.warn(
                f"The device is noisy: {self._plain_text}, beside a rare mass of about {mass:.2g}. "
                "The samples are rare, but their proportions are those of the sampler as this "
                "device runs it.",
                stacklevel=2,
            )

    def widened(self, low: float, high: float, enough: Enough) -> tuple[float, float]:
        """Bounds on a mass that the device shows, made to hold with no noise, if ``enough``."""
        while self.checked:
            # Errors may add their whole chance to a mass, and take only their share of it.
            rate = self._plain if self._shots else self._measure_plain(200)
            bounds = max(low - rate.high, 0.0), min(high / max(1 - rate.high, 1e-9), 1.0)
            if enough(*bounds):
                return bounds
            hopeless = not enough(max(low - rate.low, 0.0), high / (1 - rate.low))
            if hopeless or rate.high < 1.3 * rate.low or 4 * self._shots > _MOST_SHOTS:
                raise self.error(
                    f"{self._plain_text}, which blurs a rare mass of {low:.3g} to {high:.3g} by "
                    "too much",
                    "Ask for less precision.",
                )
            self._measure_plain(4 * self._shots)
        return low, high
