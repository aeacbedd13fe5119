"""Value at risk and shortfall of a model: by plain draws, or by amplitude estimation."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arguments import integer, marked
from ...circuits.codes import Counts, bits_for
from ...execution.box import Box, Draws, Hits
from ...models.losses import Losses
from ..amplification.estimator import Estimator, width_for
from ..evidence.band import angle_of
from ..evidence.budget import ErrorBudget
from ..evidence.intervals import MOST_COUNTED, Bets, Bounds
from ..evidence.losses import (
    Crossing,
    LossCounts,
    Quantile,
    between_ranks,
    from_any_excess,
    from_layers,
    overshoot,
)
from ..noise.check import Noise
from . import tuning

LEAST_TAIL_CHANCE = 1e-12  # a float holds 1 − level to 1e-4 of itself there


class RiskAnswer(NamedTuple):
    """The best guess of the value at risk's rank, the shortfall's bounds, and the method."""

    rank: int
    shortfall: Bounds
    method: str


@dataclass(frozen=True)
class Goal:
    """The ``losses`` of the events in a ``box``, and how well their tail is to be known."""

    box: Box
    losses: Losses
    tail_chance: float
    rtol: float

    @property
    def most_draws(self) -> float:
        """The plain draws that can be had."""
        return self.box.abilities.most_draws

    def draw(self, shots: int, before: int) -> Counts:
        """The ranks of so many plain draws, after those that were made ``before``."""
        self.box.require_draws(before + shots)
        [(codes, counts)], _ = self.box.run([Draws(shots)])
        return Counts(self.losses.ranks_at(self.box.problem.positions(codes)), counts)

    def tail(self, rank: int) -> Hits:
        """The circuit that amplifies the losses above this rank."""
        return self.box.tail(rank, self.losses.edges(rank))

    def payoff(self, start: float, end: float) -> Hits:
        """The circuit that amplifies a layer of the losses."""
        return self.box.payoff(self.losses, start, end)

    @property
    def least_mass(self) -> float:
        """A mass of large losses that is too small to seek."""
        least = tuning.LEAST_GATE_MASS if self.box.abilities.runs_gates else tuning.LEAST_MASS
        return self.rtol**2 * self.tail_chance * least

    def allowed_width(self, size: float) -> float:
        """The width that the bounds on a shortfall of this size may have."""
        return 2 * self.rtol * size

    def size(self, quantile: Quantile, shortfall: Bounds) -> float:
        """The least that the shortfall can be in size, or that it leads the value at risk by."""
        (low, high), at_risk = shortfall, self.losses.values[quantile.ranks[1]]
        return max(low, -high, low - at_risk)

    def is_precise(self, quantile: Quantile, shortfall: Bounds) -> bool:
        """Whether the shortfall's bounds are as narrow as promised."""
        return shortfall[1] - shortfall[0] <= self.allowed_width(self.size(quantile, shortfall))

    def is_met(self, quantile: Quantile, shortfall: Bounds) -> bool:
        """Whether the shortfall is precise, or so near 0 that it need not be."""
        return self.is_precise(quantile, shortfall) or self.is_near_zero(quantile, shortfall)

    def is_near_zero(self, quantile: Quantile, shortfall: Bounds) -> bool:
        """Whether the value at risk is 0, and the shortfall a tiny part of the next loss."""
        values, (first, last) = self.losses.values, quantile.ranks
        least = self.allowed_width(tuning.LEAST_SCALE * np.ptp(values[last : last + 2]))
        return bool(first == last and values[last] == 0 and shortfall[1] <= least)

    def cause_of_width(self, quantile: Quantile, shortfall: Bounds) -> str:
        """Why the bounds are not precise, and the way out."""
        values, (low, high) = self.losses.values, shortfall
        first, last = values[list(quantile.ranks)]
        if self.is_near_zero(quantile, shortfall):
            return marked("it is very near 0, beside the least loss above 0. Raise `level`.")
        unseen = self.least_mass * (values[-1] - first) / self.tail_chance
        if first < last and overshoot(values, quantile) > unseen and high - low <= last - first:
            return marked(
                f"the chance of a loss above {first:.4g} is too near 1 − level to tell whether the "
                f"value at risk is that or {last:.4g}. Change `level` a little."
            )
        if tuning.MOST_LAYERS * unseen > high - low - self.allowed_width(
            self.size(quantile, shortfall)
        ):
            return (
                f"losses of up to {values[-1]:.4g} are too unlikely to be found or ruled out. Cap "
                "the loss at what can occur."
            )
        return marked(
            "it would take more plain draws than the device can give. Raise `rtol`, or cap the "
            "loss."
        )


class PlainDraws:
    """The classical method. Under noise, its bounds are widened by what the controls show."""

    def __init__(
        self,
        goal: Goal,
        quantile: Quantile,
        noise: Noise,
        budget: ErrorBudget,
        is_pilot: bool = False,
    ) -> None:
        self._goal, self._quantile, self._noise = goal, quantile, noise
        favourite = goal.rtol / (1 - goal.tail_chance)
        per_rank = LossCounts.per_rank(budget.take(tuning.QUANTILE_SHARE))
        for_chances = _bets(goal.rtol, favourite, per_rank, tuning.FINE_BETS, is_pilot)
        for_excess = _bets(goal.rtol, tuning.SHORTFALL_BET, budget.take_of_rest())
        self._counts = LossCounts(goal.losses.values, for_chances, for_excess, noise.noiseless)

    def run(self, may_amplify: bool) -> RiskAnswer | None:
        """The answer, or ``None`` once amplification should be cheaper."""
        while not self._ends(self._counts, self._quantile):
            drawn = self._counts.draws
            if self._quantile.is_found and self._gives_up:
                break
            is_past_pilot = may_amplify and drawn >= tuning.PILOT_DRAWS
            if is_past_pilot and not self._would_end(tuning.PLAIN_DRAWS / drawn):
                return None
            if self._noise.checked and self._would_end(1 / tuning.NOISE_AFTER):
                self._refine_controls()
            self._draw()
        shortfall = self._shortfall(self._counts, self._quantile)
        return RiskAnswer(self._likeliest_rank(), shortfall, "classical")

    @property
    def _gives_up(self) -> bool:
        """Whether the excess is too small to seek, or no room is left for a batch."""
        most = min(self._goal.most_draws, MOST_COUNTED) / tuning.FAST_GROWTH
        reach = self._counts.reach(self._quantile.ranks[0])[1]
        return self._counts.draws >= most or reach <= self._goal.least_mass

    def _draw(self) -> None:
        drawn = int(self._counts.draws)
        growth = tuning.SLOW_GROWTH if self._would_end(tuning.NEAR) else tuning.FAST_GROWTH
        shots = max(math.ceil((growth - 1) * drawn), tuning.FIRST_DRAWS)
        integer("The number of classical draws", drawn + shots, 0, MOST_COUNTED)
        self._counts.add(self._goal.draw(shots, drawn), shots)

    def _ends(self, counts: LossCounts, quantile: Quantile) -> bool:
        """Narrow the quantile, and tell whether the goal is met."""
        counts.narrow(quantile)
        return quantile.is_found and self._goal.is_met(quantile, self._shortfall(counts, quantile))

    def _would_end(self, factor: float) -> bool:
        """Whether the goal would be met with no noise, were all counts greater by this factor."""
        return self._ends(self._counts.imagined(factor), copy.deepcopy(self._quantile))

    def _shortfall(self, counts: LossCounts, quantile: Quantile) -> Bounds:
        values, (first, last) = counts.values, quantile.ranks
        rough = from_any_excess(values, quantile, counts.excess, math.inf)
        if first == last:
            return rough
        # By the far end of the rough bounds, so that the groups are few until those are narrow.
        allowed = self._goal.allowed_width(max(*np.abs(rough), rough[1] - values[last]))
        return from_any_excess(values, quantile, counts.excess, tuning.GROUP_STEP * allowed)

    def _refine_controls(self) -> None:
        """Narrow the bounds on the noise, or refuse, once noise is all that is in the way."""
        mass = self._goal.tail_chance
        if self._quantile.is_found:
            mass = self._counts.reach(self._quantile.ranks[0])[0]
        self._noise.sharpen(mass, tuning.NOISE_STEP)

    def _likeliest_rank(self) -> int:
        (ranks, counts), (first, last) = self._counts.seen, self._quantile.ranks
        above = counts.sum() - np.cumsum(counts)
        within = ranks[above <= self._goal.tail_chance * self._counts.draws]
        return max(int(within.min(initial=last)), first)


def _bets(
    rtol: float, favourite: float, budget: ErrorBudget, finer: tuple = (), is_pilot: bool = False
) -> Bets:
    """Bets of every useful size. The ``favourite`` has half of the budget on each side.

    A pilot at a high level can prove only that a few hits are too many, so it favours those bets.
    """
    least, bold = tuning.LEAST_BET * rtol, tuning.BOLD_BETS
    steps = math.ceil(math.log(bold[0] / least, tuning.BET_RATIO))
    cautious = least * tuning.BET_RATIO ** np.arange(steps)
    others, favourite = np.concatenate([cautious, -cautious, bold]), min(favourite, bold[0])
    weights = np.append(np.ones(len(others)), [len(others) / 2] * 2)
    weights[:-2][(others < -1) & is_pilot] = len(others)
    fine = np.outer([-least, least], finer).ravel()
    sizes = np.concatenate([others, [favourite, -favourite], fine])
    return Bets.of(sizes, np.append(weights, np.full(len(fine), tuning.FINE_WEIGHT)), budget)


# Value at risk and shortfall by amplitude estimation (Woerner and Egger, arXiv:1806.06893).
#
# The value at risk is found by bisection, from the masses of the losses above a rank. The excess
# over it is a sum over layers of growing width, so that a few huge losses cannot drown the others.


@dataclass
class _Estimate:
    """A chance as an angle, with the circuit that measures it."""

    hits: Hits
    angle: Estimator

    def look(self, width: float, longest: float) -> None:
        """Narrow the angle by one batch of shots, towards this ``width``."""
        length, shots = self.angle.next_look(width, longest)
        self.angle.observe(length, self.hits(length, shots), shots)


class Amplification:
    """One amplified estimate of risk, which goes on from what is known of the ``quantile``."""

    def __init__(self, goal: Goal, quantile: Quantile) -> None:
        self._goal, self._quantile, self._values = goal, quantile, goal.losses.values
        self._longest = goal.box.runner.most_calls
        self._tails: dict[int, _Estimate] = {}

    def run(self, budget: ErrorBudget) -> RiskAnswer:
        """Find the value at risk and the shortfall.

        Across a wide gap between losses, the shortfall needs a finer quantile.
        """
        rtol, finest = self._goal.rtol, tuning.FINEST
        if self._goal.box.abilities.runs_gates:
            finest = min(tuning.FINEST_ON_GATES, tuning.FINER * rtol)
        while (
            shortfall := self._attempt(budget.take_of_rest(tuning.ATTEMPT_SHARE), rtol <= finest)
        ) is None:
            self._quantile.narrow(rtol := tuning.FINER * rtol)
        return RiskAnswer(self._likeliest_rank(), shortfall, "amplify")

    def _attempt(self, budget: ErrorBudget, is_last: bool) -> Bounds | None:
        """Bisect for the quantile, and then bound the shortfall if the quantile is fine enough."""
        # Each test halves the ranks that are left for one of the two crossings.
        of_ranks = budget.take(tuning.QUANTILE_SHARE).split(2 * bits_for(len(self._values)))
        for crossing in self._quantile.crossings:
            while not crossing.is_found:
                if (rank := (crossing.before + crossing.after) // 2) not in self._tails:
                    self._tails[rank] = self._tail(rank, of_ranks.pop())
                self._place(rank, crossing)
        return self._shortfall(budget.take_of_rest(), is_last)

    def _known_angle(self, rank: int) -> tuple[float, float]:
        """The bounds that the ranks tested so far put on the angle of a loss above this one."""
        return between_ranks({other: tail.angle for other, tail in self._tails.items()}, rank)

    def _tail(self, rank: int, budget: ErrorBudget) -> _Estimate:
        """A new estimate of the chance of a loss above this rank."""
        low, high = self._known_angle(rank)
        angle = Estimator(low=low, high=high).rest_on(budget)
        return _Estimate(self._goal.tail(rank), angle)

    def _place(self, rank: int, crossing: Crossing) -> None:
        """Put the rank on one side of the crossing, or on both if its mass seems to lie within."""
        tail, (least, most) = self._tails[rank], map(angle_of, (crossing.least, crossing.most))
        centre, half = (least + most) / 2, (most - least) / 2
        while True:
            self._quantile.note(rank, *tail.angle.masses)
            is_placed = not crossing.before < rank < crossing.after
            if crossing.is_found or (is_placed and abs(tail.angle.middle - centre) > half / 2):
                return
            # Only a rank near the crossing needs an interval as narrow as the window.
            apart = max(tail.angle.low - centre, centre - tail.angle.high, 0)
            tail.look(2 * max(half, apart), self._longest)

    def _likeliest_rank(self) -> int:
        """The rank at which S passes the tail chance, between those that were tested."""
        (first, last), ranks = self._quantile.ranks, sorted(self._tails)
        if not ranks:
            return (first + last) // 2
        angles = np.minimum.accumulate([self._tails[rank].angle.middle for rank in ranks])
        passing = np.interp(-angle_of(self._goal.tail_chance), -angles, ranks)
        return int(np.clip(math.ceil(passing), first, last))

    def _shortfall(self, budget: ErrorBudget, is_last: bool) -> Bounds | None:
        """Bounds on the shortfall, or ``None`` if the quantile's interval is too wide for them."""
        goal, quantile, values, edges = self._goal, self._quantile, self._values, self._edges()
        widths, budgets = np.diff(edges), budget.split(len(edges[1:]) or 1)
        layers = list(map(self._layer, edges, edges[1:], budgets))
        while True:
            masses = np.reshape([layer.angle.masses for layer in layers], (-1, 2))
            bounds = from_layers(values, quantile, widths, masses)
            if goal.is_met(quantile, bounds):
                return bounds
            allowed = goal.allowed_width(
                max(abs(bounds[0]), abs(bounds[1]), bounds[1] - values[quantile.ranks[1]])
            )
            if not is_last and overshoot(values, quantile) > tuning.OVERSHOOT_SHARE * allowed:
                return None
            doubts = widths * np.ptp(masses, axis=1) * (masses[:, 1] > goal.least_mass)
            # Once the quantile's interval alone is too wide, finer layers are in vain.
            excess = overshoot(values, quantile) - tuning.OVERSHOOT_SHARE * allowed
            if doubts.sum() <= max(excess, 0) * goal.tail_chance:
                return bounds
            # Doubt falls as one over the calls, so this is where a call removes the most.
            prices = [max(each.angle.calls, 1) for each in layers]
            layer = layers[k := int(np.argmax(doubts / prices))]
            # As a share of the layer's mass, the error that the layer may have if it is alone.
            error = allowed * goal.tail_chance / (2 * widths[k] * masses[k, 1])
            layer.look(width_for(min(error, 1), layer.angle), self._longest)

    def _edges(self) -> list[float]:
        """The losses between the layers, from the lowest value at risk up to the greatest loss."""
        values, (first, last) = self._values, self._quantile.ranks
        edges, width = [float(values[first])], tuning.FIRST_LAYER * abs(values[last])
        while edges[-1] < values[-1]:
            following = values[values.searchsorted(edges[-1], side="right")]
            end = float(min(max(edges[-1] + width, following), values[-1]))
            edges.append(self._goal.losses.layer_end(edges[-1], end))
            width = tuning.LAYER_GROWTH * (edges[-1] - edges[0])
        return edges

    def _layer(self, start: float, end: float, budget: ErrorBudget) -> _Estimate:
        """The mean share of the way from ``start`` to ``end`` that a loss reaches."""
        goal, rank = self._goal, int(self._values.searchsorted(start, side="right")) - 1
        angle = Estimator(high=self._known_angle(rank)[1]).rest_on(budget)
        return _Estimate(goal.payoff(start, end), angle)


def answer(
    goal: Goal, quantile: Quantile, noise: Noise, budget: ErrorBudget, method: str
) -> RiskAnswer:
    """The value at risk and the shortfall by ``"amplify"``, ``"classical"`` or ``"auto"``."""
    if method != "amplify":
        may_finish = tuning.PLAIN_DRAWS * goal.tail_chance >= tuning.HOPELESS_HITS
        share = tuning.PLAIN_SHARE if may_finish else tuning.PILOT_SHARE
        of_draws = budget.take_of_rest(share if method == "auto" else 1)
        draws = PlainDraws(goal, quantile, noise, of_draws, method == "auto" and not may_finish)
        if found := draws.run(may_amplify=method == "auto"):
            return found
    return Amplification(goal, quantile).run(budget.take_of_rest())
