"""Value at risk and shortfall by amplitude estimation (Woerner and Egger, arXiv:1806.06893).

The value at risk is found by bisection, from the masses of the losses above a rank. The excess over
it is a sum over layers of growing width, so that a few huge losses cannot drown the others.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...circuits.codes import bits_for
from ...execution.box import Hits
from ..amplification.estimator import Estimator, width_for
from ..evidence.band import angle_of
from ..evidence.betting import Bounds
from ..evidence.budget import ErrorBudget
from ..evidence.quantile import Crossing, Quantile, between_ranks
from ..evidence.shortfall import from_layers, overshoot
from . import tuning
from .goal import Goal, RiskAnswer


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
