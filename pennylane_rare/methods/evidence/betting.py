"""Bounds on the mean μ of a variable X in [0, 1], which hold after every number of draws at once.

For any bet λ < 1, the product of (1 − λX) / (1 − λμ) over the draws is a positive martingale of
mean 1. By Ville's inequality it ever reaches 1/α with a chance of at most α. Solved for μ, this is
an upper bound if λ > 0, and a lower one if λ < 0 (Waudby-Smith and Ramdas, arXiv:2010.09686).
"""

from typing import NamedTuple

import numpy as np

from .budget import ErrorBudget

Bounds = tuple[float, float]


class Bets(NamedTuple):
    """Bets on both sides of a mean. Each needs the ``nats`` ln(1 / its error chance)."""

    sizes: np.ndarray
    nats: np.ndarray

    @classmethod
    def of(cls, sizes: np.ndarray, weights: np.ndarray, budget: ErrorBudget) -> "Bets":
        """Bets of these sizes.

        Each side has half of the budget, and shares it out by the ``weights``.
        """
        is_upper = sizes > 0
        totals = np.where(is_upper, weights[is_upper].sum(), weights[~is_upper].sum())
        return cls(sizes, -np.log(budget.each_of(2) * weights / totals))

    def bounds(self, values: np.ndarray, counts: np.ndarray, draws: float) -> Bounds:
        """Bounds on the mean of ``draws`` which showed these values so often, and otherwise 0."""
        if not draws:
            return 0.0, 1.0
        gains = np.log1p(-self.sizes[:, None] * values) @ counts
        bounds = -np.expm1((gains - self.nats) / draws) / self.sizes
        return float(bounds[self.sizes < 0].max(initial=0)), float(
            bounds[self.sizes > 0].min(initial=1)
        )
