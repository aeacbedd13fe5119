"""A finished search, and the two kinds of weighted runs that an estimate adds up.

Importance sampling counts the part min(1, cap / load) of each run, so its weights are bounded.
Ladders count the *rest*, which the mixture has missed. The sum is right on average for any mixture.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import memory
from ..arguments import marked
from . import tuning
from .crowd import Crowd, Steerable, batch_sizes
from .findings import Allowance
from .ladder import Ladder, ascent_by_load, pilot_by_load, repeat, together
from .searches import Searches
from .targets import Target

_HELD_RUNS = 16_000  # whose normals the search holds at one time, copies included


class Rest(NamedTuple):
    """The first repeats of the ladder that counts the rest. They have had no part in the fit.

    Attributes:
        share: What they find, as a share of the answer.
    """

    ladder: Ladder | None = None
    repeats: tuple[Crowd, ...] = ()
    chains: int = 0
    share: float = 0.0


class Survey:
    """The ways into a tail, as far as the searches find them.

    Args:
        most: The runs that the search and the estimate may take together.
        plain_hits: Weighted runs that plain draws have found.
        effort: The share of the usual search that is made, if the budget allows it.

    Attributes:
        stakes: How much each run matters.
        mixture: What importance sampling draws from.
        doubt: Why the ways that were found may be far from all, if they may.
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
        size = 8 * _HELD_RUNS * runs.width
        advice = marked("Take fewer draws in a run, or `method='classical'`.")
        memory.require(size, f"Splitting with {runs.width:,} draws a run", advice)
        self.allowance, self.target, self._rng = Allowance(runs, rng, most, effort), target, rng
        self._loads_near_the_cap = self._all_loads = 0.0
        searches = Searches(self.allowance, target, plain_hits)
        findings, earlier = searches.findings, math.inf
        attempts = math.ceil(tuning.ATTEMPTS * self.allowance.effort)
        for attempt in range(1, attempts + 1):
            findings.adapt()
            self.stakes, self.mixture = findings.stakes, findings.ways.mixture()
            self.rest, missed = self._first_count(searches, attempt * tuning.FIRST_REPEATS)
            is_worth_another = tuning.SMALL_REST < self.rest.share < tuning.PROGRESS * earlier
            if attempt == attempts or not (is_worth_another and self.allowance.left_to_search):
                break
            earlier = self.rest.share
            findings.note(Crowd.joined(missed))
        self._is_unfinished = not findings.ways.is_settled and self.allowance.effort < 1
        self.doubt = None
        if searches.has_frozen:
            self.doubt = (
                "the least change of a draw changes the result, so no chain could follow it"
            )
        elif any(shift.is_needle for shift in self.mixture.shifts):
            self.doubt = "the search has met a run in the tail that has no others around it"

    def _first_count(self, searches: Searches, count: int) -> tuple[Rest, list[Crowd]]:
        """The ladder that finds most of the rest, since each can only err low; and all they find.

        Those by score and by width find ways that are apart from all known ones. That from the
        mixture finds what lies beside a known way, in any number of draws.
        """
        allowance, mixture = self.allowance, self.mixture
        best = self._repeated(searches.ladder, count) if searches.ladder else Rest()
        missed = list(best.repeats)
        ascents = [
            ascent_by_load(lambda n: mixture.draw(n, self._rng)[0], mixture.log_ratios, self.stakes)
        ]
        if searches.by_width is not None and allowance.effort == 1:
            ascents.append(searches.by_width)
        pilots = [
            pilot_by_load(ascent, self.stakes, allowance.chains, self._rng) for ascent in ascents
        ]
        for ascent, climb in zip(
            ascents, together(pilots, allowance.run, allowance.left / 8), strict=True
        ):
            least = 2 * best.share + tuning.SMALL_REST / 2 if best.ladder else 0
            if climb and self.stakes.share_of(self._rest_of(climb.sample)) > least:
                other = self._repeated(Ladder(ascent, climb.rungs), count)
                missed += [climb.sample, *other.repeats]
                best = other if other.share >= best.share else best
        return best, missed

    def _repeated(self, ladder: Ladder, count: int) -> Rest:
        affordable = self.allowance.left / 5 / (count * ladder.moves)
        chains = max(int(min(self.allowance.chains * 2 / 3, affordable)), 1)
        found = self.repeats(count, chains, ladder)
        return Rest(ladder, tuple(found), chains, sum(map(self.stakes.share_of, found)) / count)

    def _rest_of(self, runs: Crowd) -> Crowd:
        runs = runs.where((self.stakes(runs.scores) > 0) & ~np.isnan(runs.scores))
        runs = runs.times(
            1 - self.stakes.capped(runs.scores, self.mixture.log_ratios(runs.normals))
        )
        return runs.where(runs.weights > 0)

    @property
    def is_rest_large(self) -> bool:
        """Whether it takes long repeats to count the rest.

        Short ones often miss it. So loads near the cap are a sign of it too: they go on above.
        So is a fit that the budget has cut short.
        """
        is_heavy = self._loads_near_the_cap > tuning.HEAVY_SHARE * self._all_loads + tuning.CAP
        is_large = self.rest.share > tuning.SMALL_REST or is_heavy or self._is_unfinished
        return self.rest.ladder is not None and is_large

    def runs_of_repeat(self, chains: int) -> int:
        """The runs of one repeat with so many chains."""
        return chains * self.rest.ladder.moves if self.rest.ladder else 0

    def repeats(self, count: int, chains: int, ladder: Ladder | None = None) -> list[Crowd]:
        """Independent repeats, each of which is the rest on average."""
        ladder, found = ladder or self.rest.ladder, list[Crowd]()
        assert ladder is not None

        def keep(runs: Crowd) -> Crowd:
            return self._rest_of(runs).thinned(2 * chains, self._rng)

        for size in batch_sizes(count, tuning.MOVES * chains * self.allowance.runs.width):
            climbs = [repeat(ladder, chains, self._rng, keep) for _ in range(size)]
            found += filter(None, together(climbs, self.allowance.run))
        return found

    def importance_sample(self, count: int) -> Crowd:
        """Independent runs from the mixture. The mean of their weights is all but the rest.

        Raises:
            ValueError: If the function fails on runs that are likely enough to matter.
        """
        runs = self.allowance.run(self.mixture.draw(count, self._rng)[0])
        log_ratios = self.mixture.log_ratios(runs.normals)
        runs = runs.times(np.exp(-log_ratios) * self.stakes.capped(runs.scores, log_ratios))
        loads = runs.weights * self.stakes(runs.scores)
        self._loads_near_the_cap += float(loads[loads > tuning.CAP / 2].sum())
        self._all_loads += float(loads.sum())
        failed = runs.where(has_failed := np.isnan(runs.scores))
        least = max(tuning.SMALL_REST / self.stakes.of_hit, 10 * self.target.least_chance)
        if failed.weights.sum() / count > least:
            likeliest = failed.normals[:, [failed.weights.argmax()]]
            self.allowance.runs.require_results(likeliest, self._rng)
        self.allowance.confirm(runs)
        return runs._replace(figures=np.where(has_failed, -np.inf, runs.figures))

    def shifts_of(self, hits: Crowd) -> np.ndarray:
        """For each hit, the shift that it most likely comes from; or −1 if none explains it."""
        mixture, found = self.mixture, np.full(hits.size, -1)
        if mixture.shifts:
            logs = (mixture.log_parts(hits.normals) + np.log(mixture.shares)[:, None])[
                mixture.of_shifts
            ]
            is_explained = self.stakes.loads(hits.scores, logs.max(axis=0)) < tuning.CAP
            found[is_explained] = logs.argmax(axis=0)[is_explained]
        return found
