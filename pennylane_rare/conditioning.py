"""Draws from a table of weights, each given the group that its row must be in."""

import numpy as np


def drawn_within(
    groups: np.ndarray, weights: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A row of each ``wanted`` group, by the rows' weights. Groups are numbered from 0."""
    (rows,) = np.nonzero(np.isin(groups, wanted, kind="table") & (weights > 0))
    rows = rows[np.argsort(groups[rows], kind="stable")]
    own = groups[rows]
    # Each group is scaled to a sum of 1, or a rare one would vanish in the running sum.
    running = np.append(0, np.cumsum(weights[rows] / np.bincount(own, weights[rows])[own]))
    first, end = own.searchsorted(wanted), own.searchsorted(wanted, side="right")
    if (first == end).any():
        raise ValueError("An event that cannot occur has no causes.")
    places = running.searchsorted(running[first] + rng.random(len(wanted)), side="right") - 1
    return rows[places.clip(first, end - 1)]
