"""Means and widths of weighted runs, less what chance has put into them.

A shift that is fitted to m runs in d draws costs a factor of e^(d/m) in variance. So each figure is
shrunk towards that of its line of code, whose draws often play one part, and that towards 0.
"""

import numpy as np
from scipy import sparse

from . import tuning
from .crowd import at_rest

_TINY = 1e-300
_LEAST_VARIANCE = 1e-26  # floats near 1 resolve no narrower window
_CANCELS = 1e-6  # a smaller variance loses its digits in a difference of moments
_SIGNIFICANT = 3  # squared standard errors that a figure of its own must pass, besides 2 ln d


def effective_counts(weights: np.ndarray) -> np.ndarray:
    """For each row of weights, the number of equal ones that would be as informative."""
    scaled = weights / np.maximum(weights.max(axis=-1, keepdims=True, initial=0), _TINY)
    return scaled.sum(axis=-1) ** 2 / np.maximum((scaled**2).sum(axis=-1), _TINY)


def fitted(
    normals: np.ndarray, weights: np.ndarray, counts: np.ndarray, lines: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the width of each draw, for each row of weights with its effective count."""
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), _TINY)
    is_read, values = ~np.isnan(normals), at_rest(normals)
    read = np.ones((len(weights), len(normals))) if is_read.all() else weights @ is_read.T
    read = np.maximum(read, _TINY)
    means = weights @ values.T / read
    variances = weights @ (values**2).T / read - means**2
    counts = counts[:, None] * read
    for way, draw in np.argwhere((variances < _CANCELS) & (counts >= 2)):
        gaps = (values[draw] - means[way, draw]) * is_read[draw]
        variances[way, draw] = weights[way] @ gaps**2 / read[way, draw]
    variances = np.where(counts < 2, 1.0, np.maximum(variances, _LEAST_VARIANCE))
    # A few runs often lie close together by chance.
    noise = 2 / np.maximum(counts - 2, 1e-3) * (1 + tuning.FEWEST_HITS / np.maximum(counts, 1))
    widths = np.exp(_shrunk(np.log(variances), noise, counts, lines) / 2)
    means = _shrunk(means, widths**2 / np.maximum(counts, 1e-9), counts, lines)
    return means, np.maximum(widths, np.minimum(tuning.WIDENING * widths, 1))


def _shrunk(
    figures: np.ndarray, noise: np.ndarray, counts: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """Figures with this variance of their noise, and so many runs behind each."""
    width = len(lines)
    members = sparse.csr_array((np.ones(width), (lines, np.arange(width))), (width, width))

    def by_line(values: np.ndarray) -> np.ndarray:
        return (members @ values.T).T[:, lines]

    def kept(values: np.ndarray, variances: np.ndarray | float) -> np.ndarray:
        return 1 - variances / np.maximum(values, np.maximum(variances, _TINY))

    bar = _SIGNIFICANT + 2 * np.log(max(width, 1))
    # A draw that stands out has no say in the figure of its line.
    says = np.where(figures**2 > bar * noise + 1, 1e-6, 1) * np.maximum(counts, 1e-9)
    says /= by_line(says)
    common = by_line(says * figures)
    common *= kept(common**2, _SIGNIFICANT * by_line(says**2 * noise))
    own = figures - common
    surprise = own**2 / noise
    is_mild = (surprise < bar) * (counts >= 1)
    # James and Stein's factor, with a margin of one standard error for what chance alone gives.
    mild = is_mild.sum(axis=1, keepdims=True)
    together = kept((surprise * is_mild).sum(axis=1, keepdims=True), mild + np.sqrt(2 * mild) + 1)
    return common + own * np.where(surprise < bar, together * is_mild, kept(surprise, 1.0))


def crowded_axes(
    normals: np.ndarray,
    weights: np.ndarray,
    counts: np.ndarray,
    means: np.ndarray,
    widths: np.ndarray,
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each row of weights with its fit, the axes along which its runs crowd, and their widths.

    A few runs show that only for the axis across the way's boundary, which lies along its mean.
    """
    values, is_free = at_rest(normals), np.isnan(normals)
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), _TINY)
    across = means * widths / (np.linalg.norm(means * widths, axis=1, keepdims=True) + _TINY)
    along = (across / widths) @ values - (across / widths * means) @ ~is_free
    spreads = np.where(means.any(axis=1), np.sqrt((weights * along**2).sum(axis=1)), 1)
    axes, depths = list(across[:, None]), list(spreads[:, None])
    rows = np.flatnonzero(~is_free.any(axis=1))
    for way in (
        np.flatnonzero(counts >= tuning.HITS_OF_DRAW * len(normals)) if len(rows) > 1 else ()
    ):
        gaps = (values[rows] - means[way, rows, None]) / widths[way, rows, None]
        variances, vectors = np.linalg.eigh(gaps * weights[way] @ gaps.T)
        # By chance alone, the narrowest axis is narrower by this factor (Marchenko and Pastur).
        by_chance = 1 - np.sqrt(len(rows) / counts[way])
        depths[way] = np.sqrt(np.abs(variances[: tuning.MOST_AXES])) / by_chance
        axes[way] = np.zeros((len(depths[way]), len(normals)))
        axes[way][:, rows] = vectors.T[: tuning.MOST_AXES]
    margins = tuning.DEEPENING * (1 + 2 * tuning.FEWEST_HITS / np.maximum(counts, 1))
    return axes, [
        np.clip(m * each, tuning.NARROWEST, 1) for m, each in zip(margins, depths, strict=True)
    ]


def clusters(normals: np.ndarray, weights: np.ndarray, kin: float = 1) -> list[np.ndarray]:
    """The runs of each cluster, where ``kin`` runs count as one.

    Within one convex way no direction varies by more than 1, so a wider axis parts two ways.
    """
    values, waiting, found = at_rest(normals), [np.arange(len(weights))], list[np.ndarray]()
    while waiting:
        runs = waiting.pop(0)
        has_room = len(found) + len(waiting) + 1 < tuning.MOST_CLUSTERS
        side = _sides(values[:, runs], weights[runs], kin) if has_room else None
        if side is None:
            found.append(runs)
        else:
            waiting += [runs[side], runs[~side]]
    return found


def _sides(values: np.ndarray, weights: np.ndarray, kin: float) -> np.ndarray | None:
    """On which side of the widest axis each run lies, if that is too wide for one way."""
    count, weights = effective_counts(weights) / kin, weights / weights.sum()
    if count < 2 or not len(values):
        return None
    values = values - (values @ weights)[:, None]
    along = values[:, (weights * (values**2).sum(axis=0)).argmax()] @ values
    for _ in range(12):  # the power method; a wide axis stands out within a few steps
        axis = values @ (weights * along)
        along = axis @ values / max(float(np.linalg.norm(axis)), _TINY)
    if weights @ along**2 <= tuning.BIMODAL * (1 + np.sqrt(len(values) / count)) ** 2:
        return None
    middle = (along.min() + along.max()) / 2
    for _ in range(4):  # two means
        side = along > middle
        middle = sum(np.average(along[s], weights=weights[s]) for s in (side, ~side)) / 2
    return along > middle
