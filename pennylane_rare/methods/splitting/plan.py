"""What a pilot finds out, and the independent repeats that follow it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...programs.runs.plain import Runs
from ...programs.runs.reading import Case
from . import tuning
from .hidden import find_onsets
from .ladder import Climb, Rung, pilot, repeat
from .strata import Onsets, Stratum
from .targets import Tail, Target


class Repeat(NamedTuple):
    """What one repeat hands on: its runs, and cases of the event with the chance of each."""

    tail: Tail
    cases: list[tuple[Case, float]]


@dataclass(frozen=True)
class Plan:
    """The ladders that every repeat climbs: for the runs with no hidden cause, and for the rest."""

    target: Target
    onsets: Onsets
    ladders: list[list[Rung]]
    chains: int

    @property
    def runs(self) -> int:
        """The runs of one repeat."""
        return self.chains * sum(rung.moves for rungs in self.ladders for rung in rungs)


class Survey(NamedTuple):
    """The pilot's climbs: that of the runs with no hidden cause, and then any other.

    Attributes:
        is_endless: Whether the rarest runs that can be reached still drive the answer.
    """

    onsets: Onsets
    climbs: list[Climb]
    is_endless: bool

    @classmethod
    def of(
        cls, runs: Runs, target: Target, rng: np.random.Generator, chains: int = tuning.CHAINS
    ) -> "Survey":
        """Follow the score, look for what it hides, and climb again if there is something."""
        first = pilot(Stratum(runs, Onsets(), False), target, [], chains, rng)
        runs.confirm(first.summit.normals[:, : tuning.CONFIRMED], rng)
        onsets = find_onsets(runs, len(first.summit.normals), *target.search(first.tail), rng)
        if not len(onsets.draws):
            return cls(onsets, [first], first.is_endless)
        hidden = pilot(Stratum(runs, onsets, True), target, [first.tail], chains, rng)
        rest = pilot(Stratum(runs, onsets, False), target, [hidden.tail], chains, rng)
        return cls(onsets, [rest, hidden], first.is_endless or hidden.is_endless)

    @property
    def tail(self) -> Tail:
        """The runs of all the pilot's climbs, which give a rough answer."""
        return Tail.joined(climb.tail for climb in self.climbs)

    def plan(self, target: Target, runs: Runs) -> Plan:
        """Repeats that are so large that each is roughly normal, as far as memory allows."""
        ladders = [climb.rungs for climb in self.climbs]
        scale = max(map(len, ladders)) / tuning.RUNGS_PER_SCALE
        scale *= (tuning.USUAL_RTOL / target.rtol) ** 2
        scale *= 2 if (runs.operations or 0) > tuning.MANY_OPERATIONS else 1
        width = max(len(climb.summit.normals) for climb in self.climbs)
        room = tuning.MOST_NORMALS / (tuning.CHAINS * max(width, 1))
        chains = tuning.CHAINS * max(math.floor(min(scale, room, tuning.MOST_SCALE)), 1)
        return Plan(target, self.onsets, ladders, chains)


def one_repeat(runs: Runs, rng: np.random.Generator, plan: Plan, cases: int) -> Repeat:
    """One repeat, with about so many cases from each stratum."""
    tails, found = [], []
    for has_cause, rungs in enumerate(plan.ladders):
        stratum = Stratum(runs, plan.onsets, bool(has_cause))
        climb = repeat(stratum, rungs, plan.chains, rng)
        tails.append(climb.tail)
        runs.confirm(stratum.inputs(climb.summit.normals[:, : tuning.CONFIRMED]), rng)
        shares = climb.summit.figures[-1] * (climb.summit.figures[0] == np.inf)
        if cases and shares.any():
            own = stratum.cases(climb.summit.normals[:, evenly(shares, cases, rng)], rng)
            found += [(case, climb.tail.chance() / len(own)) for case in own]
    return Repeat(plan.target.kept(Tail.joined(tails)), found)


def evenly(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Pick ``count`` places by their weights, in random order, with as few repeats as can be."""
    order = rng.permutation(len(weights))
    running = np.cumsum(weights[order])
    points = (rng.random() + np.arange(count)) / count * running[-1]
    return rng.permutation(order[running[:-1].searchsorted(points, side="right")])
