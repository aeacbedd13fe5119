"""Beliefs about the probabilities of open events. They steer the plan, and no verdict."""

import numpy as np

from .cells import Cells
from .ladder import Ladder

_PRIOR_EVENTS = 1.5  # the weight of the first prior against the events seen
_PASSES = 3


class Beliefs:
    """A posterior for each class of events with equal outcomes, under a prior learned from all.

    Attributes:
        chances: How likely each open event is to be kept.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells, self._prior = cells, cells.prior
        self._settled = _PRIOR_EVENTS * cells.prior

    def update(
        self,
        counts: np.ndarray,
        draws: int,
        nodes: np.ndarray,
        ladder: Ladder | None,
        still: np.ndarray,
    ) -> None:
        """Weigh the events that were open, of which some are ``still``. Node −1 is untested."""
        cells = self._cells
        fits, spent = np.zeros((1, len(cells.prior))), np.zeros(1)
        if ladder is not None:
            fits, spent = np.vstack([ladder.fits, fits]), np.append(ladder.spent, spent)
        seen, ranks = np.unique(counts, return_inverse=True)
        pairs, classes = np.unique(ranks * len(spent) + nodes % len(spent), return_inverse=True)
        seen, nodes = seen[pairs // len(spent)], pairs % len(spent)
        fits = fits[nodes] + np.outer(seen, np.log(cells.chances))
        fits += np.outer(float(draws) - seen, np.log1p(-cells.chances.clip(0, 1 - 1e-12)))
        likelihoods = np.exp(fits - fits.max(axis=1, keepdims=True))
        sizes, left = (
            np.bincount(some, minlength=len(pairs)) for some in (classes, classes[~still])
        )
        for _ in range(_PASSES):  # expectation–maximisation
            totals = self._settled + sizes / (likelihoods @ self._prior) @ likelihoods * self._prior
            self._prior = totals / totals.sum()
        self._posteriors = likelihoods * self._prior / (likelihoods @ self._prior)[:, None]
        self._settled = self._settled + left @ self._posteriors
        self._classes, self._spent = classes[still], spent[nodes]
        self.chances = (self._posteriors @ cells.lower)[self._classes]

    def classes(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For some of the open events: each class's posterior, calls spent on one, and size."""
        classes, sizes = np.unique(self._classes[which], return_counts=True)
        return self._posteriors[classes], self._spent[classes], sizes
