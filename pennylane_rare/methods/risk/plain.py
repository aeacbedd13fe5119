"""Value at risk and shortfall from plain draws, each of which counts for every rank."""

import copy
import math

import numpy as np

from ...arguments import integer
from ..evidence.betting import Bets, Bounds
from ..evidence.binomial import MOST_COUNTED
from ..evidence.budget import ErrorBudget
from ..evidence.loss_counts import LossCounts
from ..evidence.quantile import Quantile
from ..evidence.shortfall import from_any_excess
from ..noise.check import Noise
from . import tuning
from .goal import Goal, RiskAnswer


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
