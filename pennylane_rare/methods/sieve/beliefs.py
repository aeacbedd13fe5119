"""Beliefs about the probabilities of open events. They steer the plan, and no verdict."""

from typing import NamedTuple

import numpy as np

from ..evidence.band import OPEN, Band
from ..evidence.judge import Judge
from . import tuning
from .design import chance_cells, prior_of

_BELOW_ONE = 1 - 1e-12


class Classes(NamedTuple):
    """Events with equal outcomes: each class's posterior, the calls spent on one, and its size."""

    posteriors: np.ndarray
    spent: np.ndarray
    sizes: np.ndarray


class Beliefs:
    """A posterior over the cells for each class of events, under a prior learned from all.

    Attributes:
        keep_chances: How likely each open event is to be kept.
        seen: About how many of the candidates' events, settled or not, lie in each cell.
    """

    def __init__(self, band: Band, judge: Judge) -> None:
        self._cells, self._prior, self._judge = chance_cells(band), prior_of(band), judge
        self._settled = self.seen = tuning.PRIOR_EVENTS * self._prior

    def update(self) -> None:
        """Weigh the events that were open before the judge's last batch, or came with it."""
        classes, likelihoods, self._spent = self._likelihoods()
        still = self._judge.ledger.verdicts[self._judge.heard] == OPEN
        sizes, settled = (
            np.bincount(some, minlength=len(likelihoods)) for some in (classes, classes[~still])
        )
        # One step of expectation–maximisation
        self.seen = self._settled + sizes / (likelihoods @ self._prior) @ likelihoods * self._prior
        self._prior = self.seen / self.seen.sum()
        self._posteriors = likelihoods * self._prior / (likelihoods @ self._prior)[:, None]
        self._settled = self._settled + settled @ self._posteriors
        self._classes = classes[still]
        self.keep_chances = (self._posteriors @ self._cells.lower)[self._classes]

    def _likelihoods(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The class of each event heard; and each class's likelihoods and calls of tests."""
        judge, chances, test = self._judge, self._cells.chances, self._judge.filter_test
        # An event that is not tested has the node −1, which is this last row.
        fits, spent = np.zeros((1, len(chances))), np.zeros(1)
        nodes = np.full(len(judge.heard), -1)
        if test is not None:
            fits, spent = np.vstack([test.fits, fits]), np.append(test.spent, spent)
            nodes = np.append(test.nodes, -1)[judge.ledger.entries[judge.heard]]
        counts, which = np.unique(judge.counts(judge.heard), return_inverse=True)
        pairs, classes = np.unique(which * len(spent) + nodes % len(spent), return_inverse=True)
        counts, nodes = counts[pairs // len(spent)], pairs % len(spent)
        fits = fits[nodes] + np.outer(counts, np.log(chances))
        fits += np.outer(float(judge.draws) - counts, np.log1p(-chances.clip(0, _BELOW_ONE)))
        return classes, np.exp(fits - fits.max(axis=1, keepdims=True)), spent[nodes]

    def classes(self, events: np.ndarray) -> Classes:
        """The classes of some open events."""
        own = self._classes[self._judge.open.searchsorted(events)]
        classes, sizes = np.unique(own, return_counts=True)
        return Classes(self._posteriors[classes], self._spent[classes], sizes)
