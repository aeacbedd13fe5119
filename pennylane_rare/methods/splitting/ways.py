"""The distinct ways into an event, and the draws that stand out in each, from its weighted hits."""

from typing import NamedTuple

import numpy as np

from ...compiler import Runs, Seen
from ...search.crowd import Crowd, at_rest, padded
from ...search.shrinkage import clusters, effective_counts, fitted
from . import tuning


class FoundWay(NamedTuple):
    """One way's share of the probability, and its draws, the most unusual first."""

    share: float
    draws: list[Seen]


def ways_of(
    hits: Crowd, shifts: np.ndarray | None, runs: Runs, rng: np.random.Generator, most: float
) -> list[FoundWay]:
    """The ways, the likeliest first. Each takes one run, and there are ``most`` of those.

    Args:
        shifts: For each hit, the shift of the mixture that explains it, or −1.
    """
    if not hits.size:
        return []
    hits = Crowd(hits.figures, padded(hits.normals, runs.width), hits.weights / hits.weights.sum())
    groups = _groups(hits, np.full(hits.size, -1) if shifts is None else shifts)
    members = _merged(hits, groups, runs.lines)
    members = members[np.argsort(-members.sum(axis=1), kind="stable")]
    members = members[members.sum(axis=1) >= tuning.LEAST_WAY][: int(min(tuning.MOST_WAYS, most))]
    means, widths = fitted(hits.normals, members, effective_counts(members), runs.lines)
    # The Kullback–Leibler divergence of each draw from the standard normal.
    divergences = (means**2 + widths**2 - 1) / 2 - np.log(widths)
    return [
        FoundWay(min(float(weights.sum()), 1.0), _draws(hits, weights, divergence, runs, rng))
        for weights, divergence in zip(members, divergences, strict=True)
    ]


def _groups(hits: Crowd, shifts: np.ndarray) -> list[np.ndarray]:
    """The hits of each shift. Others go by their one extreme draw, or else by their cluster."""
    values = at_rest(padded(hits.normals, max(len(hits.normals), 1)))
    rows = np.abs(values).argmax(axis=0)
    extremes = values[rows, np.arange(hits.size)]
    is_lone = (shifts < 0) & (np.abs(extremes) > tuning.LONE_DRAW)
    labels = np.where(is_lone, -2 - 2 * rows - (extremes > 0), shifts)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels[labels != -1])]
    if len(others := np.flatnonzero(labels == -1)):
        groups += [others[own] for own in clusters(hits.normals[:, others], hits.weights[others])]
    return groups


def _merged(hits: Crowd, groups: list[np.ndarray], lines: np.ndarray) -> np.ndarray:
    """A row of weights for each way. A group joins a heavier one that lies in its direction."""
    members = np.zeros((len(groups), hits.size))
    for row, own in zip(members, groups, strict=True):
        row[own] = hits.weights[own]
    means, _ = fitted(hits.normals, members, effective_counts(members), lines)
    directions = means / (np.linalg.norm(means, axis=1, keepdims=True) + 1e-300)
    kept: list[int] = []
    for k in np.argsort(-members.sum(axis=1), kind="stable"):
        cosines = directions[kept] @ directions[k]
        if kept and (cosines.max() > tuning.SAME_WAY or not means[k].any()):
            members[kept[cosines.argmax()]] += members[k]
        else:
            kept.append(k)
    return members[kept]


def _draws(
    hits: Crowd, weights: np.ndarray, divergences: np.ndarray, runs: Runs, rng: np.random.Generator
) -> list[Seen]:
    """The draws that stand out, from a run in which each of them has its median in this way."""
    most, share = tuning.STANDING_OUT
    rows = np.argsort(-divergences, kind="stable")[:most]
    rows = rows[divergences[rows] > share * divergences.max(initial=0)]
    normals = hits.normals[:, weights > 0]
    weights, medians = weights[weights > 0], np.empty(len(rows))
    for k, values in enumerate(normals[rows]):
        order = np.argsort(values)  # with the runs that have not read it at the end
        running = np.cumsum(weights[order] * ~np.isnan(values[order]))
        medians[k] = values[order[running.searchsorted(running[-1] / 2)]]
    gaps = np.nan_to_num((normals[rows] - medians[:, None]) ** 2, nan=np.inf).sum(axis=0)
    typical = normals[:, gaps.argmin()].copy()
    typical[rows] = medians
    seen = runs.draws_at(typical, rng)
    return [seen[median] for median in medians.tolist() if median in seen]
