"""Entropy rates, in bits."""

import warnings

import numpy as np
from scipy.special import entr

from .chains import is_unifilar, stationary

_MAX_ENTRIES = 1 << 15  # of the beliefs that are kept
_MAX_STEPS = 400
_UNSEEN_DOUBT, _MOST_DOUBT = 1e-6, 1e-3  # in bits; the second moves a threshold by 0.1 % a step


def entropy(distributions: np.ndarray) -> np.ndarray:
    """The entropy along the last axis."""
    # The largest entry may round to 1, which would lose a term as large as all the others.
    ordered = np.sort(distributions, axis=-1)
    rest = ordered[..., :-1].sum(axis=-1)
    return (entr(ordered[..., :-1]).sum(axis=-1) - (1 - rest) * np.log1p(-rest)) / np.log(2)


def entropy_rate(transitions: np.ndarray) -> float:
    """Exact for a unifilar machine; otherwise the middle of Birch's two bounds.

    The bounds are the entropy of the next symbol given the last n, with and without the state
    before those. Beliefs about the state that lie close together are merged as n grows.
    """
    weights, emissions = stationary(transitions.sum(axis=0)), transitions.sum(axis=2).T
    if is_unifilar(transitions):
        return float(weights @ entropy(emissions))
    blind, informed = _Beliefs(weights[None]), _Beliefs(np.diag(weights))
    low, high = 0.0, np.inf
    for _ in range(_MAX_STEPS):
        high = min(high, blind.uncertainty(emissions))
        low = max(low, informed.uncertainty(emissions) - informed.forgotten)
        if high - low < max(1e-10, 2 * informed.forgotten):
            break
        blind.advance(transitions)
        informed.advance(transitions)
    known = (
        f"The entropy rate of this non-unifilar process is known only to lie between {low:.7g} "
        f"and {high:.7g} bits."
    )
    if high - low > _MOST_DOUBT:
        raise ValueError(f"{known} Give a threshold itself, in place of a rarity.")
    if high - low > _UNSEEN_DOUBT:
        warnings.warn(f"{known} The middle is used.", stacklevel=2)
    return (low + high) / 2


class _Beliefs:
    """The joint probability of each history (rows) and each state (columns)."""

    def __init__(self, joint: np.ndarray) -> None:
        self._joint, self._grid = joint[joint.any(axis=1)], 2.0**-20
        self.forgotten = 0.0  # bits about the state that merging has lost

    def uncertainty(self, outcomes: np.ndarray | None = None) -> float:
        """The entropy of the state given the history, or of what the state emits."""
        joint = self._joint if outcomes is None else self._joint @ outcomes
        weights = joint.sum(axis=1)
        return float(weights @ entropy(joint / weights[:, None]))

    def advance(self, transitions: np.ndarray) -> None:
        """Add one symbol to every history."""
        joint = np.concatenate(self._joint @ transitions)
        self._joint = joint = joint[joint.sum(axis=1) > 1e-30]
        before, roots = self.uncertainty(), np.sqrt(joint / joint.sum(axis=1, keepdims=True))
        # Cells are told apart by a hash. A collision only merges more, which is accounted for.
        keys = np.random.default_rng(0).integers(2**62, size=joint.shape[1])
        while True:
            cells = (roots / self._grid).astype(np.int64) @ keys
            distinct, which = np.unique(cells, return_inverse=True)
            if len(distinct) * joint.shape[1] <= max(_MAX_ENTRIES, 2 * joint.shape[1] ** 2):
                break
            self._grid *= 2
        self._joint = np.zeros((len(distinct), joint.shape[1]))
        np.add.at(self._joint, which, joint)
        self.forgotten += max(self.uncertainty() - before, 0)
