"""The distribution that importance sampling draws from: a mixture of every way that was found.

Its parts are the plain distribution, a normal with its own mean and widths for each way, and a tilt
for each kind of way. Any mixture gives an estimate that is right on average; a good one gives it in
few runs. It is fitted to its own weighted hits, as by Cappé et al. (arXiv:0710.4242).
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from . import tuning
from .crowd import at_rest, padded
from .tilt import Tilt, bins_of

_NARROW = 1e-3  # a width below which the expanded square would lose its digits
_PROMINENT = 1.5  # standard deviations of a draw, without which a run is not in its way, …
_WINDOW = 0.4  # … and the width of a milder draw, within which it must lie


@dataclass(eq=False)
class Shift:
    """The normal distribution that stands for one way.

    Attributes:
        kind: What it shares with the ways that one tilt may cover.
        worth: For a way that a hit has shown, about the most of the answer that it can hold. A
            guess from the mean of some hits has ``None``, and is dropped if it gets none itself.
        is_lucky: Whether that hit was wild, and no move of one of its draws kept it one.
        axes: Rows of orthogonal unit vectors, in units of its widths, along which its width …
        depths: … has these further factors. The hits of a way crowd its boundary, or a ridge.
        count: The effective number of hits that it was fitted to.
        age: Its rounds of adaptation.
    """

    mean: np.ndarray
    width: np.ndarray
    kind: Hashable
    worth: float | None = None
    is_lucky: bool = False
    axes: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    depths: np.ndarray = field(default_factory=lambda: np.zeros(0))
    count: float = 0.0
    age: int = 0
    is_settled: bool = False
    is_needle: bool = False


class Mixture:
    """The plain normal, the ``shifts`` and the ``tilts``, in that order, with their ``shares``."""

    def __init__(
        self, shifts: list[Shift], tilts: dict[Hashable, Tilt], shares: np.ndarray, width: int
    ) -> None:
        self.shifts, self.tilts, self.shares, self.width = (
            shifts,
            tilts,
            shares / shares.sum(),
            width,
        )
        self.means, self.widths = np.zeros((len(shifts), width)), np.ones((len(shifts), width))
        rank = max((len(shift.depths) for shift in shifts), default=0)
        self._axes, self._depths = np.zeros((rank, *self.means.shape)), np.ones((rank, len(shifts)))
        for k, shift in enumerate(shifts):
            self.means[k, : len(shift.mean)], self.widths[k, : len(shift.mean)] = (
                shift.mean,
                shift.width,
            )
            self._axes[: len(shift.axes), k, : shift.axes.shape[1]] = shift.axes
            self._depths[: len(shift.depths), k] = shift.depths

    @property
    def of_shifts(self) -> slice:
        """The places of the shifts among the parts."""
        return slice(1, 1 + len(self.shifts))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The normals of so many independent runs, and the part that each comes from."""
        parts = rng.choice(len(self.shares), count, p=self.shares)
        normals = rng.standard_normal((count, self.width))
        runs = np.flatnonzero((parts > 0) & (parts <= len(self.shifts)))
        ways, noise = parts[runs] - 1, normals[runs]
        for axes, depths in zip(self._axes[:, ways], self._depths[:, ways], strict=True):
            noise += ((depths - 1) * np.einsum("ij,ij->i", axes, noise))[:, None] * axes
        normals[runs] = self.means[ways] + self.widths[ways] * noise
        normals = np.ascontiguousarray(normals.T)
        for part, tilt in enumerate(self.tilts.values(), self.of_shifts.stop):
            runs = np.flatnonzero(parts == part)
            normals[np.ix_(tilt.rows, runs)] = tilt.draw(len(runs), rng)
        return normals, parts

    @cached_property
    def _terms(self) -> tuple[np.ndarray, ...]:
        """The shifts' log-densities over the plain one, as a polynomial in each normal."""
        is_narrow = self.widths < _NARROW
        precisions = np.where(is_narrow, 0, self.widths**-2.0)
        constants = -(self.means**2) * precisions / 2 - np.log(self.widths)
        return constants, self.means * precisions, (1 - precisions) / 2, np.argwhere(is_narrow)

    def log_parts(self, normals: np.ndarray) -> np.ndarray:
        """For each part, the logarithm of its density over the plain one, in the normals read."""
        normals, (constants, slopes, curves, narrow) = padded(normals, self.width), self._terms
        is_read = ~np.isnan(normals)
        values = normals if (are_all_read := is_read.all()) else at_rest(normals)
        logs = np.zeros((len(self.shares), normals.shape[1]))
        own = logs[self.of_shifts]
        own += slopes @ values + curves @ values**2
        own += constants.sum(axis=1, keepdims=True) if are_all_read else constants @ is_read
        own += self._along_the_axes(values, np.ones((self.width, 1)) if are_all_read else is_read)
        for way, draw in narrow:
            gaps = (values[draw] - self.means[way, draw]) / self.widths[way, draw]
            own[way] -= is_read[draw] * gaps**2 / 2
        if self.tilts:
            bins = bins_of(normals)
            logs[self.of_shifts.stop :] = [tilt.log_ratios(bins) for tilt in self.tilts.values()]
        return logs

    def _along_the_axes(self, values: np.ndarray, is_read: np.ndarray) -> np.ndarray | float:
        """What the depths add to the shifts' log-densities, by one Sherman–Morrison step for each.

        A run sees only the part of an axis that it reads, and those parts are not orthogonal.
        """
        weights, rank, total = self._axes / self.widths, len(self._axes), 0.0
        along = weights @ values - (weights * self.means) @ is_read
        overlaps = (self._axes[:, None] * self._axes) @ is_read
        for k in range(rank):
            change = self._depths[k, :, None] ** 2 - 1
            gain, later = change / (variances := 1 + change * overlaps[k, k]), overlaps[k, k + 1 :]
            total = total + (gain * along[k] ** 2 - np.log(variances)) / 2
            along[k + 1 :] -= gain * later * along[k]
            overlaps[k + 1 :, k + 1 :] -= gain * later[:, None] * later
        return total

    def log_ratios(self, normals: np.ndarray, with_tilts: bool = True) -> np.ndarray:
        """The logarithm of the mixture's density over the plain one: minus that of a weight."""
        parts = slice(None if with_tilts else self.of_shifts.stop)
        at_once = max(tuning.ENTRIES // len(self.shares) // tuning.MOST_AXES, 1)
        return np.concatenate(
            [
                log_of_sum(
                    self.log_parts(normals[:, start : start + at_once])[parts], self.shares[parts]
                )
                for start in range(0, max(normals.shape[1], 1), at_once)
            ]
        )

    def lead_to(self, normals: np.ndarray, stakes: np.ndarray) -> np.ndarray:
        """Whether each wild hit lies in a known way, or beyond it.

        Its weight cannot tell: that of any run is tiny if the run is wild enough.
        """
        values, found = at_rest(padded(normals, self.width)), np.zeros(len(stakes), bool)
        squares = (self.means**2).sum(axis=1, keepdims=True)
        along = self.means @ values
        may_lead = along >= np.maximum(
            squares - np.sqrt(squares), squares / 2 + np.log(stakes / tuning.CAP)
        )
        for shift, mean, width, runs in zip(
            self.shifts, self.means, self.widths, may_lead, strict=True
        ):
            if shift.worth is not None or shift.age:
                rows = np.flatnonzero((np.abs(mean) > _PROMINENT) | (width < _WINDOW))
                runs, sizes, widths = (
                    np.flatnonzero(runs & ~found),
                    np.abs(mean[rows, None]),
                    width[rows, None],
                )
                gaps = np.where(mean[rows, None] < 0, -1, 1) * values[np.ix_(rows, runs)] - sizes
                is_beyond = gaps >= -np.minimum(2 * widths, sizes / 2)
                found[runs] = np.where(
                    sizes > _PROMINENT, is_beyond, np.abs(gaps) < 2 * widths
                ).all(axis=0)
        return found

    def commonest_kinds(self, masses: np.ndarray) -> list[Hashable]:
        """The kinds that get a tilt: that with the most mass, and those with the most ways."""
        kinds = Counter(shift.kind for shift in self.shifts)
        heaviest = [self.shifts[masses[self.of_shifts].argmax()].kind] if self.shifts else []
        several = [kind for kind, count in kinds.most_common() if count > 1]
        useful = [
            k
            for k, mass in zip(self.tilts, masses[self.of_shifts.stop :], strict=True)
            if mass > tuning.EVEN_SHARE
        ]
        return list(dict.fromkeys([*useful, *heaviest, *several]))[: tuning.MOST_TILTS]


def log_of_sum(logs: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The logarithm of a mixture's density, from those of its parts."""
    greatest = logs.max(axis=0)
    return greatest + np.log(shares @ np.exp(logs - greatest))
