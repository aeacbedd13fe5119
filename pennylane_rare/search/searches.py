"""The searches, one after another. They fail in different ways, so all of them run."""

import math
from functools import partial
from typing import Any

import numpy as np

from .. import progress
from . import tuning
from .conditions import where_conditions_hold
from .crowd import Crowd
from .findings import Allowance, Findings
from .ladder import (
    Ascent,
    Climb,
    Ladder,
    ascent_by_load,
    pilot,
    pilot_by_load,
    plain_ascent,
    together,
)
from .pushes import log_widening, widened, wild_normals
from .targets import Target


class Searches:
    """By score, by plain draws, by conditions, by pushes, and by width.

    Args:
        plain_hits: Weighted runs that plain draws have found.

    Attributes:
        findings: What they have found.
        ladder: One that reaches the tail from plain runs, by score or else by width, if any does.
        by_width: The ascent from widened runs, if it is short enough and is not that ladder's.
        has_frozen: Whether the score is too erratic for any chain to follow.
    """

    def __init__(self, allowance: Allowance, target: Target, plain_hits: Crowd | None) -> None:
        self._allowance, self._target, self._rng = allowance, target, allowance.rng
        self._pilots = range(math.ceil(tuning.LADDERS * allowance.effort**0.5))
        self.ladder: Ladder | None = None
        self.by_width: Ascent | None = None
        self._follow_the_score()
        if plain_hits is not None:
            self.findings.note(plain_hits, kin=1)
        self._steer_to_conditions()
        progress.report("pushing sets of draws")
        for normals in wild_normals(
            allowance.runs.lines, allowance.effort**tuning.WILD_POWER, self._rng
        ):
            self._run_wild(normals)
        self._widen()

    def _follow_the_score(self) -> None:
        progress.report("following the score")
        allowance, target, climbs = self._allowance, self._target, []
        ascent = plain_ascent(allowance.runs.width, self._rng, lambda runs: runs.scores)
        if allowance.runs.has_score:
            one = partial(pilot, ascent, target.is_deep, target.least_chance, allowance.chains)
            most = allowance.left_to_search * 2 / 3
            climbs = list(
                filter(None, together([one(self._rng) for _ in self._pilots], allowance.run, most))
            )
        if climbs:
            allowance.confirm(Crowd.joined(climb.top for climb in climbs))
            sample = _pooled(climbs)
        else:
            count = tuning.MOVES * allowance.chains
            sample = allowance.run(ascent.ground(count)).times(1 / count)
        self.has_frozen = bool(climbs) and all(climb.is_frozen for climb in climbs)
        self.findings = Findings(allowance, target, sample)
        self._learn_from(ascent, climbs)

    def _learn_from(self, ascent: Ascent, climbs: list[Climb]) -> None:
        """Take the ways that some pilots have found, and the ladder of the best for repeats."""
        shares = [self.findings.stakes.share_of(climb.sample) for climb in climbs]
        if max(shares, default=0) > 0:
            self.ladder = Ladder(ascent, climbs[np.argmax(shares)].rungs)
            # A pilot that has found a way of its own may have counted it far too low.
            pairs = zip(climbs, shares, strict=True)
            alike = Crowd.joined(climb.sample.times(1 / share) for climb, share in pairs if share)
            if self.findings.note(alike):
                self.findings.one_round()

    def _steer_to_conditions(self) -> None:
        """One condition of each line is tried. If that shows a new window, its others follow."""
        progress.report("steering to rare conditions")
        effort, lines = self._allowance.effort, self._allowance.runs.rare_conditions()
        lines = [self._shuffled(line) for line in self._shuffled(lines)]
        lines = lines[: math.ceil(effort * tuning.CONDITIONS)]
        pairs = zip(lines, self._reach([line[0] for line in lines]), strict=True)
        others = [condition for line, is_fruitful in pairs if is_fruitful for condition in line[1:]]
        self._reach(others[: math.ceil(effort * tuning.MORE_CONDITIONS)])

    def _shuffled(self, entries: list) -> list:
        return [entries[k] for k in self._rng.permutation(len(entries))]

    def _reach(self, conditions: list[Any]) -> list[bool]:
        """Whether each has shown a new way that is too narrow for the other searches."""
        if not conditions:
            return []
        allowance, findings = self._allowance, self.findings
        found = where_conditions_hold(
            allowance.run,
            allowance.runs.nearness(conditions),
            (len(conditions), allowance.runs.width),
            self._target.least_worth_seeking(findings.stakes),
            self._rng,
            self._target,
            allowance.left_to_search / 4,
        )
        return [
            runs is not None
            and findings.note(runs, kin=1, least=0)  # more would take a window's width for chance
            and runs.normals.std(axis=1).min() < tuning.WINDOW
            for runs in found
        ]

    def _run_wild(self, normals: np.ndarray) -> int:
        """Make these runs as far as the budget allows, and count their hits."""
        count = int(min(self._allowance.left_to_search, normals.shape[1]))
        self.findings.note_wild(runs := self._allowance.run(normals[:, :count], is_wild=True))
        return int(self.findings.stakes.are_hits(runs.scores).sum())

    def _widen(self) -> None:
        """Find the least spread of all draws that often hits. With no score, climb from it."""
        progress.report("widening all draws")
        allowance, findings, width = self._allowance, self.findings, self._allowance.runs.width
        count = round(allowance.effort**tuning.WILD_POWER * tuning.WIDENED / len(tuning.SPREADS))
        for spread in tuning.SPREADS:
            ground = partial(widened, width, spread, self._rng)
            is_enough = self._run_wild(ground(count)) > tuning.WIDE_HITS * count
            is_short = width * (spread**2 - 1 - 2 * math.log(spread)) / 2 < tuning.WIDE_NATS
            if self.by_width is None and is_enough and is_short:
                ascent = ascent_by_load(
                    ground, partial(log_widening, width, spread), findings.stakes
                )
                self.by_width = ascent._replace(spreads=np.full((width, 1), spread))
        findings.guess_from_wild()
        if self.by_width is not None and self.ladder is None:
            one = partial(
                pilot_by_load, self.by_width, findings.stakes, allowance.chains, self._rng
            )
            most = allowance.left_to_search / 3
            if climbs := list(
                filter(None, together([one() for _ in self._pilots], allowance.run, most))
            ):
                findings.start_from(_pooled(climbs))
                self._learn_from(self.by_width, climbs)
            self.by_width = None


def _pooled(climbs: list[Climb]) -> Crowd:
    return Crowd.joined(climb.sample.times(1 / len(climbs)) for climb in climbs)
