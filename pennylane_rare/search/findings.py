"""From the hits that the searches bring in, to a mixture that explains them all.

A run with the stake s has the *load* s φ / q, where φ is the plain density and q the mixture's.
That is its weight as a share of the answer. A hit with a great load is the seed of a new way.
"""

from functools import partial

import numpy as np

from .. import progress
from . import tuning
from .adaptation import Adaptation
from .crowd import Crowd, Steerable, at_rest, batch_sizes
from .pushes import TakeBack, jittered, mirror_images, shuffled_images
from .targets import Stakes, Target

_CONFIRMED = 4  # of the worst runs of a batch are repeated by the function itself


class Allowance:
    """The runs of a simulation, and how many of them a question has had.

    Attributes:
        effort: The share of the usual search that is made.
        chains: Those of a pilot, at that effort.
    """

    def __init__(
        self, runs: Steerable, rng: np.random.Generator, most: float, effort: float
    ) -> None:
        self.runs, self.rng, self._most, self.spent = runs, rng, most, 0
        self.effort = min(effort, most / tuning.FULL_EFFORT)
        self.chains = max(round(tuning.CHAINS * self.effort**0.5), tuning.FEWEST_CHAINS)

    @property
    def left(self) -> float:
        """The runs that may still be made, …"""
        return self._most - self.spent

    @property
    def left_to_search(self) -> float:
        """… and those of them that the searches and the fit may take."""
        return max(tuning.SEARCH_SHARE * self._most - self.spent, 0)

    def run(self, normals: np.ndarray, is_wild: bool = False) -> Crowd:
        """A run on each column of normals."""
        self.spent += normals.shape[1]
        return self.runs.steered(normals, self.rng, is_wild)

    def confirm(self, runs: Crowd) -> None:
        """Have the function repeat the worst of some runs."""
        worst = np.argsort(-runs.scores, kind="stable")[:_CONFIRMED]
        self.spent += 2 * len(worst)
        self.runs.confirm(runs.normals[:, worst], self.rng)


class Findings:
    """The ways so far, and the hits that none of them explains yet.

    Args:
        sample: Weighted runs that stand for all, such as those of some ladders.

    Attributes:
        stakes: How much each run matters, by all that is known.
    """

    def __init__(self, allowance: Allowance, target: Target, sample: Crowd) -> None:
        self._allowance, self._target, self._rng = allowance, target, allowance.rng
        self.ways = Adaptation(lambda: allowance.runs.lines, allowance.effort, allowance.rng)
        self._sample, self.stakes = sample, target.stakes(sample)
        # Typical hits are spread as the event is, and wild ones lie far beyond.
        self._typical = self._wild = sample.where(slice(0))
        self._take_back_runs, self._has_listed = (
            allowance.effort**tuning.WILD_POWER * tuning.TAKE_BACK_RUNS,
            False,
        )

    def start_from(self, sample: Crowd) -> None:
        """Take another sample in place of the first, which had no hits."""
        self._sample, self.stakes = sample, self._target.stakes(sample, self.stakes)

    def _are_unexplained(
        self, runs: Crowd, with_tilts: bool = True, load: float = tuning.EXPLAINED
    ) -> np.ndarray:
        log_ratios = self.ways.mixture().log_ratios(runs.normals, with_tilts)
        return self.stakes.loads(runs.scores, log_ratios) > load

    def note(
        self, sample: Crowd, kin: float = tuning.KIN, least: float = tuning.NEGLIGIBLE
    ) -> bool:
        """Guess ways from the weighted runs that none explains, and tell whether those matter.

        Args:
            kin: How many of the runs count as one independent run.
            least: The share of the answer above which they matter.
        """
        hits = sample.where(self.stakes(sample.scores) > 0)
        hits = hits.where(self._are_unexplained(hits))
        if self.stakes.share_of(hits) <= least:
            return False
        hits = hits.times(self.stakes(hits.scores)).thinned(tuning.KEPT_HITS // 2, self._rng)
        hits = hits.where(hits.weights > 0)
        self.ways.add_clusters(hits, kin)
        self._typical = Crowd.joined([self._typical, hits])
        return True

    def note_wild(self, runs: Crowd) -> None:
        """Keep the most promising of the wild hits that no way leads to."""
        hits = self._astray(runs)
        hits = Crowd.joined([self._wild, hits.where(self._ranked(hits)[: tuning.KEPT_HITS // 3])])
        self._wild = hits.where(self._ranked(hits)[: tuning.KEPT_HITS])

    def guess_from_wild(self) -> None:
        """Where many draws each add a little, only the mean of many hits shows the way."""
        if self._wild.size:
            self.ways.add_clusters(self._wild, 1, widest=1)

    def _astray(self, runs: Crowd) -> Crowd:
        hits = runs.where(self.stakes.are_hits(runs.scores))
        return hits.where(~self.ways.mixture().lead_to(hits.normals, self.stakes(hits.scores)))

    def _log_worths(self, hits: Crowd) -> np.ndarray:
        """About the most of the answer that can lie beyond each hit."""
        squares = (at_rest(hits.normals) ** 2).sum(axis=0)
        return np.log(self.stakes(hits.scores) + 1e-300) - squares / 2

    def _ranked(self, hits: Crowd) -> np.ndarray:
        """In turn the likeliest hits, those with the greatest stakes, and any others."""
        by_worth = np.argsort(-self._log_worths(hits))
        by_stake = by_worth[np.argsort(-self.stakes(hits.scores)[by_worth], kind="stable")]
        turns = np.stack([by_worth, by_stake, self._rng.permutation(hits.size)], axis=1).ravel()
        return turns[np.sort(np.unique(turns, return_index=True)[1])]

    def adapt(self) -> None:
        """Add ways and fit them, until all hits are explained and all ways have settled."""
        has_images = True
        for number in range(tuning.MOST_ROUNDS):
            progress.report(f"fitting {len(self.ways.shifts)} ways into the tail")
            has_images = has_images and (number == 0 or self._mirror())
            has_seeds = self._take_back() or has_images
            if not (has_seeds if self.ways.is_settled else self.one_round()):
                break

    def one_round(self) -> bool:
        """Draw from the mixture and fit it again, and tell whether runs were left for that."""

        def stakes_from(runs: Crowd) -> Stakes:
            log_ratios = self.ways.mixture().log_ratios(self._sample.normals)
            missed = self._sample.times(1 - self.stakes.capped(self._sample.scores, log_ratios))
            both = Crowd.joined([runs.bare(), missed.bare()])
            self.stakes = self._target.stakes(both, self.stakes)
            return self.stakes

        return self.ways.one_round(self._allowance.run, stakes_from, self._allowance.left_to_search)

    def _mirror(self) -> bool:
        """Try mirror images of the known ways, and tell whether enough are new to go on."""
        allowance, (means, widths) = self._allowance, self.ways.with_few_draws()
        most = min(tuning.IMAGES, tuning.IMAGES_OF_WAY * len(means), allowance.left_to_search / 4)
        if most < 1:
            return False
        count = next(batch_sizes(int(most), allowance.runs.width))
        mirrored = mirror_images(means, widths, count, self._rng)
        goes_on = self._try_images(*mirrored, len(self.ways.shifts) > tuning.MOST_WAYS / 2)
        if not allowance.runs.has_score:  # then only luck has found each way
            shuffled = shuffled_images(means, widths, allowance.runs.lines, count, self._rng)
            goes_on |= self._try_images(*shuffled, with_tilts=True)
        return goes_on

    def _try_images(self, points: np.ndarray, widths: np.ndarray, with_tilts: bool) -> bool:
        images = self._allowance.run(jittered(points, self._rng), is_wild=True)
        images = images._replace(normals=points)
        are_new = self._are_unexplained(images, with_tilts, tuning.EXPLAINED_IMAGE)
        are_new &= self.stakes.are_hits(images.scores)
        self.ways.add_images(
            points[:, are_new], widths[:, are_new], self._log_worths(images)[are_new]
        )
        return bool(are_new.mean() > tuning.NEGLIGIBLE)

    def _take_back(self) -> bool:
        """Turn some hits that no way explains into new ways, and tell whether more may follow."""
        allowance = self._allowance
        most = min(self._take_back_runs, allowance.left_to_search / 2)
        count = int(min(tuning.SEEDS, most / tuning.RUNS_OF_SEED))
        if count < 1 or len(self.ways.shifts) >= tuning.MOST_WAYS:
            return False
        # A guess gets two rounds to explain the typical hits that it came from.
        is_early = any(shift.worth is None and shift.age < 2 for shift in self.ways.shifts)
        self._wild = self._astray(self._wild)
        typical = self._typical_seeds(0 if is_early else max(count // 2, count - self._wild.size))
        picked, others = np.split(self._ranked(self._wild), [count - typical.size])
        seeds, self._wild = (
            Crowd.joined([typical, self._wild.where(picked)]),
            self._wild.where(others),
        )
        if not seeds.size:
            return is_early
        # A loss has to keep half of its excess, so that a disaster stays one.
        bar, before = self.stakes.bar, allowance.spent
        bars = np.where(np.isfinite(seeds.scores), bar / 2 + seeds.scores / 2, bar)
        run = partial(allowance.run, is_wild=True)
        anchors = TakeBack(run, seeds, bars, most, self._rng).anchors()
        self._take_back_runs -= allowance.spent - before
        is_stuck = (anchors.normals == seeds.normals) & (
            np.abs(anchors.normals) > 5 * tuning.JITTER
        )
        are_lucky = is_stuck.any(axis=0) & (np.arange(seeds.size) >= typical.size)
        are_new = self._are_unexplained(anchors, len(self.ways.shifts) > tuning.LISTED_WAYS)
        allowance.confirm(anchors := anchors.where(are_new))
        self.ways.add_anchors(anchors.normals, self._log_worths(anchors), are_lucky[are_new])
        return True

    def _typical_seeds(self, count: int) -> Crowd:
        """Up to so many typical hits. The first time, a tilt does not count as explaining one."""
        if not count:
            return self._typical.where(slice(0))
        hits = self._typical.where(self.stakes.are_hits(self._typical.scores))
        hits = hits.where(self._are_unexplained(hits, with_tilts=self._has_listed))
        picked, others = np.split(self._rng.permutation(hits.size), [count])
        self._typical, self._has_listed = hits.where(others), True
        return hits.where(picked)
