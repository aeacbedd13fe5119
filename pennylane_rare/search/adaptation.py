"""Rounds in which the mixture is drawn from, and fitted again to its own weighted hits."""

from collections import Counter
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from . import tuning
from .crowd import Crowd, batch_sizes, padded
from .mixture import Mixture, Shift, log_of_sum
from .shrinkage import clusters, crowded_axes, effective_counts, fitted
from .targets import Stakes
from .tilt import Tilt, bins_of

_POWERS = 1, 1 / 2, 1 / 4, 1 / 8, 0  # of the weights, each more tempered than the last
_SHARE_STEPS = 8  # of expectation and maximisation for the shares alone, which cost no run
_OF_CLUSTERS = "clusters"


class Adaptation:
    """The ways found so far, each with the share of the answer that it seems to hold.

    Args:
        lines: Gives those of the simulation, as far as they are known.
    """

    def __init__(
        self, lines: Callable[[], np.ndarray], effort: float, rng: np.random.Generator
    ) -> None:
        self._lines, self._effort, self._rng = lines, effort, rng
        self.shifts: list[Shift] = []
        self._tilts: dict[Hashable, Tilt] = {}
        self._masses: dict[Hashable, float] = {}  # by shift, by kind of tilt, and None for plain
        self._rounds: list[Crowd] = []
        self._tilt_ages, self._has_moving_tilt = Counter[Hashable](), False

    @property
    def is_settled(self) -> bool:
        """Whether another round would change little."""
        return all(shift.is_settled for shift in self.shifts) and not self._has_moving_tilt

    @property
    def _parts(self) -> list[Hashable]:
        return [None, *self.shifts, *self._tilts]

    def _known_masses(self) -> np.ndarray:
        masses = np.array([self._masses.get(part, 0.0) for part in self._parts]) + 1e-12
        return masses / masses.sum()

    def _with_shares(self, shares: np.ndarray) -> Mixture:
        return Mixture(list(self.shifts), dict(self._tilts), shares, len(self._lines()))

    def mixture(self) -> Mixture:
        """The mixture for an estimate."""
        # A small mass is known only roughly, and too small a share costs more than too great a one.
        shares = self._known_masses() ** tuning.SHARE_POWER
        shares *= (1 - tuning.EVEN_SHARE - tuning.PLAIN_SHARE) / shares.sum()
        shares += tuning.EVEN_SHARE / len(shares)
        shares[0] += tuning.PLAIN_SHARE
        return self._with_shares(shares)

    def add_clusters(self, hits: Crowd, kin: float, widest: float = np.inf) -> None:
        """Guess a way from all of some weighted hits, and from each of their clusters."""
        groups, lines = clusters(hits.normals, hits.weights, kin), self._lines()
        groups += [np.arange(hits.size)] * (len(groups) > 1)
        weights = np.zeros((len(groups), hits.size))
        for row, runs in zip(weights, groups, strict=True):
            row[runs] = hits.weights[runs]
        counts = np.maximum(effective_counts(weights) / kin, 1)
        means, widths = fitted(padded(hits.normals, len(lines)), weights, counts, lines)
        room = max(tuning.MOST_WAYS - len(self.shifts), 0)
        self.shifts += [
            Shift(*pair, _OF_CLUSTERS)
            for pair in zip(means, widths.clip(None, widest), strict=True)
        ][:room]

    def add_anchors(
        self, points: np.ndarray, log_worths: np.ndarray, are_lucky: np.ndarray
    ) -> None:
        """Add a way for each point that is unlike the likelier ones.

        Of those that are too far out or too long to matter alone, a few stand for their kind.
        """
        far_out = Counter[Hashable]()
        directions, added = points / (np.linalg.norm(points, axis=0) + 1e-9), list[int]()
        for k in np.argsort(-log_worths):
            rows = np.flatnonzero(point := points[:, k])
            kind = self._kind_of(point)
            is_new = (directions[:, k] @ directions[:, added] < tuning.ALIKE).all() and (
                len(rows) or not added
            )
            worth = np.exp(log_worths[k])
            if is_new and (worth < tuning.NEGLIGIBLE or len(rows) > tuning.FEW_DRAWS):
                far_out[kind] += 1
                is_new = far_out[kind] <= tuning.FAR_OUT[0] and len(far_out) <= tuning.FAR_OUT[1]
            if is_new and len(self.shifts) < tuning.MOST_WAYS:
                added.append(k)
                width = np.where(
                    (point != 0) & (len(rows) <= tuning.FEW_DRAWS), tuning.FIRST_WIDTH, 1
                )
                is_lucky = are_lucky[k] and len(rows) <= tuning.NEEDLE_DRAWS
                self.shifts.append(Shift(point.copy(), width, kind, worth, is_lucky))

    def _kind_of(self, point: np.ndarray) -> Hashable:
        """The lines whose draws a way needs, each with its direction."""
        rows = np.flatnonzero(point)
        return frozenset(zip(self._lines()[rows].tolist(), point[rows] > 0, strict=True))

    def with_few_draws(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and widths of the fitted ways that matter, and that need a few far draws."""
        mixture = self.mixture()
        far = np.count_nonzero(np.abs(mixture.means) > tuning.MILD, axis=1)
        matter = self._known_masses()[mixture.of_shifts] > tuning.NEGLIGIBLE
        are_fitted = np.array([shift.count > 0 for shift in self.shifts], bool)
        chosen = are_fitted & matter & (far > 0) & (far <= tuning.FEW_DRAWS)
        return mixture.means[chosen], mixture.widths[chosen]

    def add_images(self, points: np.ndarray, widths: np.ndarray, log_worths: np.ndarray) -> None:
        """Add a way for each mirror image that lies apart from the likelier ones."""
        added: list[int] = []
        for k in np.argsort(-log_worths):
            gaps = (points[:, added] - points[:, k, None]) / widths[:, added]
            if (gaps**2).sum(axis=0).min(initial=np.inf) > tuning.SAME_IMAGE and len(
                self.shifts
            ) < tuning.MOST_WAYS:
                added.append(k)
                point, worth = points[:, k].copy(), np.exp(log_worths[k])
                self.shifts.append(Shift(point, widths[:, k].copy(), self._kind_of(point), worth))

    def _quotas(self) -> np.ndarray:
        """The runs that each part gets in the next round."""
        lines = len(self._lines())
        quotas = (
            max(self._effort, 1 / 4) * (tuning.ROUND + 2 * min(lines, 1000)) * self._known_masses()
        )
        quota = tuning.QUOTA * max(self._effort, 2 / 3)
        quotas[0] += quota
        quotas[1:] += [
            tuning.UPKEEP if isinstance(part, Shift) and part.is_settled else quota
            for part in self._parts[1:]
        ]
        quotas[1 + len(self.shifts) :] += tuning.TILT_QUOTA * quota / tuning.QUOTA - quota
        return quotas

    def one_round(
        self,
        run: Callable[[np.ndarray], Crowd],
        stakes_from: Callable[[Crowd], Stakes],
        most: float,
    ) -> bool:
        """Draw runs and fit each part to its hits, unless ``most`` allows too few for that."""
        quotas = self._quotas()
        if most < max(quotas.sum() / (2 if self._rounds else 8), 1):
            return False
        mixture, count = self._with_shares(quotas), int(min(quotas.sum(), most))
        count = next(batch_sizes(count, max(mixture.width, len(quotas)) // 2))
        normals, parts = mixture.draw(count, self._rng)
        runs = run(normals)
        logs = mixture.log_parts(runs.normals)
        runs = runs.times(np.exp(-log_of_sum(logs, mixture.shares)) / count)
        stakes = stakes_from(runs)
        matters = stakes(runs.scores) * runs.weights > 0
        self._rounds = [*self._rounds, runs.where(matters)][-tuning.KEPT_ROUNDS :]
        if matters.any():
            self._share_out(
                mixture, logs[:, matters], (stakes(runs.scores) * runs.weights)[matters]
            )
        tried, hit = (np.bincount(each, minlength=len(quotas)) for each in (parts, parts[matters]))
        self._refit(mixture, stakes, tried[mixture.of_shifts], hit[mixture.of_shifts])
        return True

    def _share_out(self, mixture: Mixture, logs: np.ndarray, weights: np.ndarray) -> None:
        """The masses come from fresh hits alone, since a part flatters those of its fit."""
        densities, masses = np.exp(logs - logs.max(axis=0)), mixture.shares
        for _ in range(_SHARE_STEPS):
            masses = (
                masses * (densities @ (weights / (masses @ densities + 1e-300))) / weights.sum()
            )
        for part, mass in zip(self._parts, masses.tolist(), strict=True):
            self._masses[part] = (self._masses.get(part, mass) + mass) / 2

    def _refit(self, mixture: Mixture, stakes: Stakes, tried: np.ndarray, hit: np.ndarray) -> None:
        hits, lines, masses = Crowd.joined(self._rounds), self._lines(), self._known_masses()
        hits = hits.where(stakes(hits.scores) > 0)
        normals, weights = padded(hits.normals, len(lines)), hits.weights * stakes(hits.scores)
        logs = mixture.log_parts(normals)
        claims = mixture.shares[:, None] * np.exp(logs - log_of_sum(logs, mixture.shares))
        own, powers = _tempered(claims[mixture.of_shifts], weights)
        counts = np.minimum(effective_counts(own), claims[mixture.of_shifts].sum(axis=1))
        means, widths = fitted(normals, own, counts, lines)
        axes, depths = crowded_axes(normals, own, counts, means, widths)
        fits = map(_Fit, means, widths, axes, depths, counts, powers)
        dropped = [
            shift
            for shift, fit, *tally in zip(
                self.shifts, fits, tried, hit, masses[mixture.of_shifts], strict=True
            )
            if not _update(shift, fit, *tally)
        ]
        self._fit_tilts(mixture, masses, claims, normals, weights)
        self.shifts = [shift for shift in self.shifts if shift not in dropped]
        self._merge_duplicates()

    def _fit_tilts(
        self,
        mixture: Mixture,
        masses: np.ndarray,
        claims: np.ndarray,
        normals: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        """A tilt starts from the hits of its whole kind, and so reaches its unseen ways."""
        bins, tilts, self._has_moving_tilt = bins_of(normals), {}, False
        kinds = [None, *(shift.kind for shift in mixture.shifts), *mixture.tilts]
        for kind in mixture.commonest_kinds(masses):
            parts = np.flatnonzero([each == kind for each in kinds])
            # Once it has hits of its own, those of the shifts would hold it back.
            has_own = kind in mixture.tilts and claims[parts[-1]].sum() > 2 * tuning.SETTLED_HITS
            claim = claims[parts[-1:] if has_own else parts].sum(axis=0)
            [own], [power] = _tempered(claim[None], weights)
            count = float(min(effective_counts(own), claim.sum()))
            if count >= tuning.FEWEST_HITS and len(
                (tilt := Tilt(bins, own, count, self._lines())).rows
            ):
                tilts[kind], self._tilt_ages[kind] = tilt, self._tilt_ages[kind] + 1
                is_moving = kind not in mixture.tilts or (has_own and power < 1)
                self._has_moving_tilt |= is_moving and self._tilt_ages[kind] < tuning.OLDEST
        self._tilts = tilts

    def _merge_duplicates(self) -> None:
        """Ways that have moved to one place are one. That with the most hits stands for them."""
        self.shifts.sort(key=lambda shift: -shift.count)
        mixture, kept = self.mixture(), list[int]()
        means, widths = mixture.means, mixture.widths
        # Only near neighbours need the exact distance, which is in their own widths.
        squares = (means**2).sum(axis=1)
        is_near = squares[:, None] + squares - 2 * means @ means.T < 4 * tuning.DUPLICATE
        for k, shift in enumerate(mixture.shifts):
            near = np.array(kept, int)[is_near[k, kept]]
            gaps = ((means[near] - means[k]) / np.minimum(widths[near], widths[k])) ** 2
            distances = (gaps + 2 * np.log(widths[near] / widths[k]) ** 2).sum(axis=1)
            if len(twins := near[distances < tuning.DUPLICATE]):
                twin = mixture.shifts[twins[0]]
                twin.worth = twin.worth or shift.worth
                self._masses[twin] = self._masses.get(twin, 0) + self._masses.pop(shift, 0)
            else:
                kept.append(k)
        self.shifts = [mixture.shifts[k] for k in kept]


def _tempered(claims: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of claims, the weights at the highest power that leaves enough hits to count.

    A part that is far off would else be fitted to its one heaviest hit. It moves in steps instead.
    """
    powered = (weights / weights.max(initial=1e-300)) ** np.array(_POWERS)[:, None]
    counts = (claims @ powered.T) ** 2 / (claims**2 @ powered.T**2 + 1e-300)
    chosen = (counts >= tuning.EFFECTIVE_SHARE * counts[:, -1:]).argmax(axis=1)
    return claims * powered[chosen], np.array(_POWERS)[chosen]


class _Fit(NamedTuple):
    """A shift's figures from its hits, and the power to which their weights were tempered."""

    mean: np.ndarray
    width: np.ndarray
    axes: np.ndarray
    depths: np.ndarray
    hits: float
    power: float


def _update(shift: Shift, fit: _Fit, tried: int, hit: int, mass: float) -> bool:
    """Give a way its new fit, or narrow it if it has had no hits. Tell whether it is to be kept."""
    is_fitted = fit.hits >= max(tuning.FEWEST_HITS, shift.is_settled * shift.count) and hit > 0
    if is_fitted:
        shift.mean, shift.width, shift.axes, shift.depths, shift.count, _ = fit
    if shift.is_settled:
        return True
    shift.age += 1
    is_minor = (
        mass < tuning.MINOR
        and shift.count > 0
        and shift.age >= tuning.KEPT_ROUNDS + (fit.power < 1)
    )
    has_arrived = fit.power == 1 and shift.count >= tuning.SETTLED_HITS and shift.age > 1
    shift.is_settled = has_arrived or is_minor or shift.age >= tuning.OLDEST
    if shift.count or not hit < tuning.FEWEST_HITS <= tried / 4:
        return True
    if shift.worth is None:
        return hit > 0 and not shift.is_settled
    # First the draws that it needs are narrowed. Then the others, which may have to stay at rest.
    is_needed = shift.mean != 0
    is_narrowed = is_needed | (shift.width[is_needed].max(initial=0) < tuning.JITTER)
    shift.width = np.where(is_narrowed, shift.width / (2 if hit else 4), shift.width)
    shift.is_needle = shift.is_settled and shift.is_lucky and shift.worth > tuning.SMALL_REST
    return shift.is_needle or not shift.is_settled
