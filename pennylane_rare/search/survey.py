"""Every search in turn, and then the two kinds of weighted runs that an estimate adds up.

A run with the stake s has the *load* y = s φ / q, where φ is the plain density and q that of the
mixture. Importance sampling counts the part min(1, cap / y) of each run, so its weights are bounded.
Ladders count the rest, which is what the mixture has missed. The sum is right on average for any q.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .. import memory, progress
from . import tuning
from .adaptation import Adaptation
from .conditions import where_conditions_hold
from .crowd import Crowd, Steerable, at_rest, batch_sizes
from .ladder import Asking, Climb, Rung, Slope, pilot, plain_slope, repeat, together
from .pushes import TakeBack, jittered, log_widening, mirror_images, widened, wild_normals
from .targets import RiskTarget, Stakes, Target

_COPIES = 12  # of a ladder's normals that the search holds at one time
_CONFIRMED = 4  # hits of a batch, which the function itself repeats


class Survey:
    """The ways into a tail, as far as the searches find them.

    Args:
        most: The runs that the search and the estimate may take together.
        plain_hits: Weighted runs that plain draws have found.
        effort: The share of the usual search that is made, if the budget allows it.

    Attributes:
        stakes: How much each run matters.
        mixture: What importance sampling draws from.
        first_repeats: Those of the ladders that count the rest. They have had no part in the fit.
        first_chains: The chains of each of those.
        has_frozen: Whether the score is too erratic for any chain to follow.
    """

    def __init__(
        self,
        runs: Steerable,
        target: Target,
        rng: np.random.Generator,
        most: float = math.inf,
        plain_hits: Crowd | None = None,
        effort: float = 1.0,
    ) -> None:
        size = 8 * _COPIES * tuning.MOVES * tuning.CHAINS * runs.width
        advice = "Take fewer draws in a run, or method='classical'."
        memory.require(size, f"Splitting with {runs.width:,} draws a run", advice)
        self.runs, self._target, self._rng, self._most, self.spent = runs, target, rng, most, 0
        self._effort = effort = min(effort, most / tuning.FULL_EFFORT)
        self.chains = max(round(tuning.CHAINS * math.sqrt(effort)), tuning.FEWEST_CHAINS)
        self._ladders = math.ceil(tuning.LADDERS * math.sqrt(effort))
        self._ways = Adaptation(lambda: runs.lines, effort, rng)
        self._take_back_runs = effort * tuning.TAKE_BACK_RUNS
        self._by_score = plain_slope(runs.width, rng, lambda crowd: crowd.scores)
        self._by_width: Slope | None = None
        self._from_the_ground: tuple[Slope, list[Rung]] | None = None
        self._has_listed = False
        self._search(plain_hits)
        rest = math.inf
        for attempt in range(1, tuning.ATTEMPTS + 1):
            self._missed = list[Crowd]()
            self._adapt()
            self._count_the_rest(attempt * tuning.FIRST_REPEATS)
            is_better, rest = self.rest < tuning.PROGRESS * rest, self.rest
            if (
                attempt == tuning.ATTEMPTS
                or not is_better
                or rest <= tuning.SMALL_REST
                or self._left <= 0
            ):
                break
            self._note(Crowd.joined(self._missed), tuning.KIN)

    @property
    def _left(self) -> float:
        """The runs that the search may still take."""
        return tuning.SEARCH_SHARE * self._most - self.spent

    @property
    def rest(self) -> float:
        """The share of the answer that the mixture has missed, by the first repeats."""
        return float(np.mean([self.stakes.share_of(each) for each in self.first_repeats] or 0))

    @property
    def doubt(self) -> str | None:
        """Why the ways that were found may be far from all."""
        if self.has_frozen:
            return "the smallest change of a draw changes the result, so no chain could follow it"
        if any(shift.is_needle for shift in self._ways.shifts):
            return "the search has met a run in the tail that has no others around it"
        return None

    @property
    def is_of_losses(self) -> bool:
        """Whether the target is a value at risk."""
        return isinstance(self._target, RiskTarget)

    def _run(self, normals: np.ndarray, is_wild: bool = False) -> Crowd:
        self.spent += normals.shape[1]
        return self.runs.steered(normals, self._rng, is_wild)

    def _confirm(self, runs: Crowd) -> None:
        worst = np.argsort(-runs.scores, kind="stable")[:_CONFIRMED]
        self.spent += 2 * len(worst)
        self.runs.confirm(runs.normals[:, worst], self._rng)

    # The searches.

    def _search(self, plain_hits: Crowd | None) -> None:
        progress.report("following the score")
        climbs = self._follow_the_score()
        self.has_frozen = bool(climbs) and all(climb.is_frozen for climb in climbs)
        samples = [climb.sample.times(1 / len(climbs)) for climb in climbs]
        samples = samples or [self._plain_runs()]
        self._ladder_runs = Crowd.joined(samples)
        self.stakes = self._target.stakes(self._ladder_runs)
        self._typical = self._wild = self._ladder_runs.where(slice(0))
        self._learn_from(self._by_score, climbs)
        if plain_hits is not None:
            self._note(plain_hits, 1)
        progress.report("steering to rare conditions")
        self._steer_to_conditions()
        progress.report("pushing sets of draws")
        self._run_wild()
        progress.report("widening all draws")
        self._widen()

    def _learn_from(self, slope: Slope, climbs: list[Climb]) -> None:
        """Take the ways that some pilots have found, and the ladder of the best for repeats."""
        shares = [self.stakes.share_of(climb.sample) for climb in climbs]
        if max(shares, default=0) > 0:
            self._from_the_ground = slope, climbs[np.argmax(shares)].rungs
            # A ladder that has found a way of its own may have counted it far too low.
            alike = [
                c.sample.times(1 / share) for c, share in zip(climbs, shares, strict=True) if share
            ]
            if self._note(Crowd.joined(alike), tuning.KIN):
                self._one_round()

    def _widen(self) -> None:
        """Find the least spread of all draws that often hits, and climb from it if no score leads."""
        width, count = self.runs.width, round(self._effort * tuning.WIDENED / len(tuning.SPREADS))
        for spread in tuning.SPREADS:
            runs = self._wild_runs(widened(width, count, spread, self._rng))
            nats = width * (spread**2 - 1 - 2 * math.log(spread)) / 2
            hits = np.count_nonzero(self.stakes.are_hits(runs.scores))
            if (
                self._by_width is None
                and hits > tuning.WIDE_HITS * count
                and nats < tuning.WIDE_NATS
            ):
                slope = self._slope_by_load(
                    partial(widened, width, spread=spread, rng=self._rng),
                    partial(log_widening, width, spread),
                )
                self._by_width = slope._replace(spreads=np.full((width, 1), spread))
        if self._wild.size:
            # Where many draws each add a little, only the mean of many hits shows the way.
            self._ways.add_clusters(self._wild, 1, widest=1)
        if self._by_width is not None and self._from_the_ground is None:
            ladders = [self._pilot_by_load(self._by_width) for _ in range(self._ladders)]
            if climbs := [each for each in together(ladders, self._run, self._left / 3) if each]:
                found = Crowd.joined(climb.sample.times(1 / len(climbs)) for climb in climbs)
                self.stakes = self._target.stakes(found, self.stakes)
                self._ladder_runs = found
                self._learn_from(self._by_width, climbs)

    def _plain_runs(self) -> Crowd:
        count = tuning.MOVES * self.chains
        return self._run(self._by_score.ground(count)).times(1 / count)

    def _follow_the_score(self) -> list[Climb]:
        if not self.runs.has_score:
            return []
        target = self._target
        ladders = [
            pilot(self._by_score, target.is_deep, target.least_chance, self.chains, self._rng)
            for _ in range(self._ladders)
        ]
        climbs = [each for each in together(ladders, self._run, self._left * 2 / 3) if each]
        if climbs:
            self._confirm(Crowd.joined(climb.top for climb in climbs))
        return climbs

    def _steer_to_conditions(self) -> None:
        """One condition of each line is tried. Where that shows a new way, its others follow."""
        rng, lines = self._rng, self.runs.rare_conditions()
        lines = [lines[k] for k in rng.permutation(len(lines))]
        lines = [[line[k] for k in rng.permutation(len(line))] for line in lines]
        lines = lines[: math.ceil(self._effort * tuning.CONDITIONS)]
        fruits = self._reach([line[0] for line in lines])
        more = [
            each for line, is_new in zip(lines, fruits, strict=True) if is_new for each in line[1:]
        ]
        self._reach(more[: math.ceil(self._effort * tuning.MORE_CONDITIONS)])

    def _reach(self, conditions: list) -> list[bool]:
        """Whether each condition has shown a new way."""
        if not conditions:
            return []
        runs, least = self.runs, self._target.least_worth_seeking(self.stakes)
        shape = len(conditions), runs.width
        found = where_conditions_hold(
            self._run,
            runs.nearness(conditions),
            shape,
            least,
            self._rng,
            self._target,
            self._left / 4,
        )
        return [each is not None and self._note(each, tuning.KIN) for each in found]

    def _run_wild(self) -> None:
        for normals in wild_normals(self.runs.lines, self._effort, self._rng):
            self._wild_runs(normals)

    def _wild_runs(self, normals: np.ndarray) -> Crowd:
        """Make these runs as far as the budget allows, and keep the hits that no way leads to."""
        runs = self._run(normals[:, : int(np.clip(self._left, 0, normals.shape[1]))], is_wild=True)
        hits = runs.where(self.stakes.are_hits(runs.scores))
        hits = hits.where(~self._ways.mixture().lead_to(hits.normals, self.stakes(hits.scores)))
        hits = hits.where(self._most_promising(hits, tuning.KEPT_HITS // 3))
        self._wild = Crowd.joined([self._wild, hits])
        self._wild = self._wild.where(self._most_promising(self._wild, tuning.KEPT_HITS))
        return runs

    def _log_worths(self, hits: Crowd) -> np.ndarray:
        """About the most of the answer that can lie beyond each hit."""
        return (
            np.log(self.stakes(hits.scores) + 1e-300) - (at_rest(hits.normals) ** 2).sum(axis=0) / 2
        )

    def _most_promising(self, hits: Crowd, count: int) -> np.ndarray:
        """In turn the likeliest hits, those with the greatest stakes, and any others."""
        by_worth = np.argsort(-self._log_worths(hits))
        by_stake = by_worth[np.argsort(-self.stakes(hits.scores)[by_worth], kind="stable")]
        turns = np.stack([by_worth, by_stake, self._rng.permutation(hits.size)], axis=1).ravel()
        return turns[np.sort(np.unique(turns, return_index=True)[1])[:count]]

    # The fit.

    def _loads(self, runs: Crowd, log_ratios: np.ndarray) -> np.ndarray:
        return self.stakes(runs.scores) * np.exp(-log_ratios)

    def _are_unexplained(self, runs: Crowd, with_tilts: bool = True) -> np.ndarray:
        """Whether each run would weigh too much in the mixture as it stands."""
        log_ratios = self._ways.mixture().log_ratios(runs.normals, with_tilts)
        return self._loads(runs, log_ratios) > tuning.EXPLAINED

    def _note(self, sample: Crowd, kin: float) -> bool:
        """Guess ways from the weighted runs that none explains, and tell whether those matter."""
        hits = sample.where(self.stakes(sample.scores) > 0)
        hits = hits.where(self._are_unexplained(hits))
        if self.stakes.share_of(hits) < tuning.NEGLIGIBLE:
            return False
        hits = hits.times(self.stakes(hits.scores)).thinned(tuning.KEPT_HITS // 2, self._rng)
        hits = hits.where(hits.weights > 0)
        self._ways.add_clusters(hits, kin)
        self._typical = Crowd.joined([self._typical, hits])
        return True

    def _adapt(self) -> None:
        has_images = True
        for number in range(tuning.MOST_ROUNDS):
            progress.report(f"fitting {len(self._ways.shifts)} ways into the tail")
            has_images = has_images and (number < 1 or self._mirror())
            has_seeds = self._take_back() or has_images
            if not (has_seeds if self._ways.is_settled else self._one_round()):
                break
        self.mixture = self._ways.mixture()

    def _mirror(self) -> bool:
        """Try mirror images of the known ways, and tell whether enough are new to go on."""
        means, widths = self._ways.with_few_draws()
        most = min(tuning.IMAGES, tuning.IMAGES_OF_WAY * len(means), self._left / 4)
        if most < 1:
            return False
        points, widths = mirror_images(
            means, widths, next(batch_sizes(int(most), self.runs.width)), self._rng
        )
        images = self._run(jittered(points, self._rng), is_wild=True)._replace(normals=points)
        are_new = self.stakes.are_hits(images.scores) & self._are_unexplained(
            images, len(self._ways.shifts) > tuning.MOST_WAYS / 2
        )
        self._ways.add_images(
            points[:, are_new], widths[:, are_new], self._log_worths(images)[are_new]
        )
        return np.count_nonzero(are_new) > tuning.NEGLIGIBLE * images.size

    def _take_back(self) -> bool:
        """Turn some hits that no way explains into new ways, and tell whether there were any."""
        most = min(self._take_back_runs, self._left / 2)
        count = int(min(tuning.SEEDS, most / tuning.SEEDS))
        if count < 1 or len(self._ways.shifts) >= tuning.MOST_WAYS:
            return False
        wild = self._wild.where(self.stakes.are_hits(self._wild.scores))
        wild = wild.where(~self._ways.mixture().lead_to(wild.normals, self.stakes(wild.scores)))
        # A guess gets two rounds to explain the runs that it came from.
        is_early = any(shift.worth is None and shift.age < 2 for shift in self._ways.shifts)
        typical = self._typical.where(
            slice(0) if is_early else self._are_unexplained(self._typical, self._has_listed)
        )
        typical = typical.where(self.stakes.are_hits(typical.scores))
        first = self._rng.permutation(typical.size)[: max(count // 2, count - wild.size)]
        second = self._most_promising(wild, count - len(first))
        seeds = Crowd.joined([typical.where(first), wild.where(second)])
        self._wild = wild.where(np.delete(np.arange(wild.size), second))
        if not is_early:
            self._has_listed = True
            self._typical = typical.where(np.delete(np.arange(typical.size), first))
        if not seeds.size:
            return is_early
        # A loss has to keep half of its excess, so that a disaster stays one.
        bar = self.stakes.bar
        bars = np.where(np.isfinite(seeds.scores), bar / 2 + seeds.scores / 2, bar)
        before = self.spent
        anchors = TakeBack(partial(self._run, is_wild=True), seeds, bars, most, self._rng).anchors()
        self._take_back_runs -= self.spent - before
        is_stuck = (anchors.normals == seeds.normals) & (
            np.abs(anchors.normals) > 5 * tuning.JITTER
        )
        are_lucky = is_stuck.any(axis=0) & (np.arange(seeds.size) >= len(first))
        are_new = self._are_unexplained(anchors, len(self._ways.shifts) > tuning.LISTED_WAYS)
        self._confirm(anchors := anchors.where(are_new))
        self._ways.add_anchors(anchors.normals, self._log_worths(anchors), are_lucky[are_new])
        return True

    def _one_round(self) -> bool:
        def stakes_from(runs: Crowd) -> Stakes:
            known = self._ladder_runs
            missed = known.times(
                1 - self._capped(known, self._ways.mixture().log_ratios(known.normals))
            )
            self.stakes = self._target.stakes(
                Crowd.joined([runs.bare(), missed.bare()]), self.stakes
            )
            return self.stakes

        return self._ways.one_round(self._run, stakes_from, self._left)

    # The estimate.

    def _capped(self, runs: Crowd, log_ratios: np.ndarray) -> np.ndarray:
        """The part of each run that importance sampling counts."""
        return tuning.CAP / np.maximum(self._loads(runs, log_ratios), tuning.CAP)

    def _slope_by_load(
        self, ground: Callable[[int], np.ndarray], log_ratios_at: Callable[[np.ndarray], np.ndarray]
    ) -> Slope:
        """The slope from some distribution to the runs with the greatest loads under it."""

        def rate(runs: Crowd) -> tuple[np.ndarray, np.ndarray]:
            log_ratios = log_ratios_at(runs.normals)
            with np.errstate(divide="ignore"):
                return np.log(stakes(runs.scores)) - log_ratios, log_ratios

        stakes = self.stakes
        return Slope(ground, rate)

    def _by_load(self) -> Slope:
        mixture = self.mixture
        return self._slope_by_load(
            lambda count: mixture.draw(count, self._rng)[0], mixture.log_ratios
        )

    def _count_the_rest(self, repeats: int) -> None:
        """Choose the ladder that finds most of the rest, since each can only err low.

        Those by score and by width find ways that are apart from all known ones. That by load
        finds what lies beside a known way, in any number of draws.
        """
        self._ladder: tuple[Slope, list[Rung]] | None = None
        self.first_repeats, self.first_chains = list[Crowd](), 0
        if self._from_the_ground is not None:
            self._take_first_repeats(*self._from_the_ground, repeats)
        slopes = [self._by_load()]
        if (
            self._by_width is not None
            and self._effort == 1
            and self._ladder
            and self._ladder[0] is self._by_score
        ):
            slopes.append(self._by_width)
        ladders = [self._pilot_by_load(slope) for slope in slopes]
        climbs = together(ladders, self._run, (self._most - self.spent) / 8)
        for slope, climb in zip(slopes, climbs, strict=True):
            rest = self.stakes.share_of(self._rest_of(climb.sample)) if climb else 0
            if climb and rest > (2 * self.rest + tuning.NEGLIGIBLE if self._ladder else 0):
                self._missed.append(climb.sample)
                self._take_first_repeats(slope, climb.rungs, repeats)

    def _pilot_by_load(self, slope: Slope) -> Asking[Climb]:
        """Its ladder ends where the greatest loads add little, once they have begun to."""

        def is_deep(top: Crowd, rest: Crowd) -> bool:
            share = self.stakes.share_of(top)
            return share < tuning.LAST_RUNG * (share + self.stakes.share_of(rest))

        return pilot(slope, is_deep, tuning.LEAST_CHANCE**2, self.chains, self._rng)

    def _take_first_repeats(self, slope: Slope, rungs: list[Rung], count: int) -> None:
        """They replace the earlier ones, unless those have found more."""
        earlier = self.rest, self._ladder, self.first_repeats, self.first_chains
        self._ladder = slope, rungs
        affordable = (self._most - self.spent) / 5 / self.runs_of_repeat(count)
        self.first_chains = max(int(min(self.chains * 2 / 3, affordable)), 1)
        self.first_repeats = self.repeats(count, self.first_chains)
        self._missed += self.first_repeats
        if self.rest < earlier[0]:
            _, self._ladder, self.first_repeats, self.first_chains = earlier

    def _rest_of(self, runs: Crowd) -> Crowd:
        runs = runs.where(self.stakes(runs.scores) * ~np.isnan(runs.scores) > 0)
        runs = runs.times(1 - self._capped(runs, self.mixture.log_ratios(runs.normals)))
        return runs.where(runs.weights > 0)

    def runs_of_repeat(self, chains: int) -> int:
        """The runs of one repeat of the ladder."""
        return chains * sum(rung.moves for rung in self._ladder[1]) if self._ladder else 0

    def repeats(self, count: int, chains: int) -> list[Crowd]:
        """Independent repeats of the ladder, each of which is the rest on average."""
        assert self._ladder is not None

        def keep(runs: Crowd) -> Crowd:
            return self._rest_of(runs).thinned(2 * chains, self._rng)

        found: list = []
        for size in batch_sizes(count, tuning.MOVES * chains * self.runs.width):
            ladders = [repeat(*self._ladder, chains, self._rng, keep) for _ in range(size)]
            found += together(ladders, self._run)
        return found

    def shifts_of(self, hits: Crowd) -> np.ndarray:
        """For each hit, the shift that it most likely comes from; or −1 if none explains it."""
        mixture, found = self.mixture, np.full(hits.size, -1)
        if mixture.shifts:
            logs = mixture.log_parts(hits.normals) + np.log(mixture.shares)[:, None]
            logs = logs[mixture.of_shifts]
            is_explained = self._loads(hits, logs.max(axis=0).clip(-700)) < tuning.CAP
            found[is_explained] = logs.argmax(axis=0)[is_explained]
        return found

    def importance_sample(self, count: int) -> Crowd:
        """Independent runs from the mixture. The mean of their weights is all but the rest."""
        runs = self._run(self.mixture.draw(count, self._rng)[0])
        log_ratios = self.mixture.log_ratios(runs.normals)
        runs = runs.times(np.exp(-log_ratios) * self._capped(runs, log_ratios))
        failed = runs.where(has_failed := np.isnan(runs.scores))
        least = max(tuning.SMALL_REST / self.stakes.of_hit, 10 * self._target.least_chance)
        if failed.weights.sum() / count > least:
            self.runs.require_results(failed.normals[:, [failed.weights.argmax()]], self._rng)
        self._confirm(runs)
        return runs._replace(figures=np.where(has_failed, -np.inf, runs.figures))
