"""The searches that need no score: wild runs, and taking them back to the draws that they need.

A wild run has one draw moved, a random set of draws pushed towards their ends, or all draws
widened. What it finds has no known probability, but shows where to look.
"""

from collections.abc import Callable, Iterator

import numpy as np

from . import tuning
from .crowd import Crowd, at_rest, batch_sizes, padded


def wild_normals(
    lines: np.ndarray, effort: float, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Batches of normals with one draw moved, and with a set of draws pushed."""
    width = len(lines)
    if not width:
        return
    scanned, done = round(effort * tuning.SCANNED), 0
    draws = rng.permutation(width)
    for size in batch_sizes(scanned, width):
        yield _scanned(draws, np.arange(done, done := done + size), scanned, rng)
    for size in batch_sizes(round(effort * tuning.PUSHED), width):
        yield _pushed(lines, size, rng)


def widened(width: int, spread: float, rng: np.random.Generator, count: int) -> np.ndarray:
    """The normals of runs in which all draws are wider by one factor."""
    return spread * rng.standard_normal((width, count))


def log_widening(width: int, spread: float, normals: np.ndarray) -> np.ndarray:
    """The logarithm of the density of those runs over the plain one."""
    return np.nansum(normals[:width] ** 2 * (1 - spread**-2) / 2 - np.log(spread), axis=0)


def _spread(low: float, high: float, size: int, rng: np.random.Generator) -> np.ndarray:
    """Numbers whose logarithms are uniform."""
    return low * (high / low) ** rng.random(size)


def _background(width: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Ordinary runs, and as many at rest, in which no way that every draw feeds hides another."""
    return rng.standard_normal((width, size)) * np.where(rng.random(size) < 1 / 2, 1, tuning.JITTER)


def _scanned(
    draws: np.ndarray, runs: np.ndarray, total: int, rng: np.random.Generator
) -> np.ndarray:
    """Each draw in turn goes to both ends, and then along its whole range in equal steps."""
    turns, places = np.divmod(runs, len(draws))
    along = (turns - 2 + rng.random(len(runs))) / max(total / len(draws) - 2, 1)
    pushes = np.where(turns < 2, 2 * turns - 1, 2 * along.clip(0, 1) - 1)
    normals = _background(len(draws), len(runs), rng)
    normals[draws[places], np.arange(len(runs))] = tuning.FARTHEST_PUSH * pushes
    return normals


def _pushed(lines: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """In half of the runs only some lines are pushed, each in one direction, as spares fail."""
    width, by_line = len(lines), rng.random(size) < 1 / 2
    of_lines = rng.integers(-1, 2, (lines.max() + 1, size))
    signs = np.where(by_line, of_lines[lines], 2 * rng.integers(2, size=(width, size)) - 1)
    # The shares go past 1, so that a good part of the runs pushes every draw that it may.
    signs *= rng.random((width, size)) < _spread(1 / width, 2, size, rng)
    pushes = signs * _spread(*tuning.PUSHES, size, rng) * rng.uniform(0.9, 1.1, (width, size))
    return np.where(signs, pushes, _background(width, size, rng))


def jittered(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The points with their draws at rest near 0, and not on it."""
    return np.where(points == 0, tuning.JITTER * rng.standard_normal(points.shape), points)


def mirror_images(
    means: np.ndarray, widths: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Known ways with other signs, and with other values of the mild draws that they need.

    A drawn message or regime often turns one way into many, which all have its shape.

    Returns:
        A column of normals for each of ``count`` images, and one of its widths.
    """
    parents = np.arange(count) % len(means)
    means, widths = means[parents].T, widths[parents].T
    is_far = np.abs(means) > tuning.MILD
    is_mild = ~is_far & (widths < tuning.FIRST_WIDTH)
    images = np.where(is_far, 1.05 * means * rng.choice([-1, 1], means.shape), 0)
    images[is_mild] = rng.standard_normal(np.count_nonzero(is_mild))
    return images, np.where(is_mild, np.minimum(widths, tuning.FIRST_WIDTH / 4), 1)


def shuffled_images(
    means: np.ndarray, widths: np.ndarray, lines: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The same with each line's draws in another order, as when other bits of a block flip."""
    parents = np.arange(count) % len(means)
    means, widths = means[parents].T, widths[parents].T
    is_far, order = np.abs(means) > tuning.MILD, np.empty(means.shape, int)
    order[np.argsort(lines)] = np.argsort(lines[:, None] + rng.random(means.shape), axis=0)
    images, widths = np.where(is_far, 1.05 * means, 0), np.where(is_far, widths, 1)
    return np.take_along_axis(images, order, 0), np.take_along_axis(widths, order, 0)


class TakeBack:
    """Seeds that move towards the origin, for as long as each stays above its own bar.

    Args:
        most: The runs that all seeds together may take.
    """

    def __init__(
        self,
        run: Callable[[np.ndarray], Crowd],
        seeds: Crowd,
        bars: np.ndarray,
        most: float,
        rng: np.random.Generator,
    ) -> None:
        self._run, self._bars, self._left, self._rng = run, bars, most, rng
        self._points, self._figures = at_rest(seeds.normals), seeds.figures.copy()
        self._everyone = np.arange(seeds.size)

    def anchors(self) -> Crowd:
        """Where the seeds end. Each has 0 for the draws that it does not need."""
        self._draw_in()
        self._level_off()
        self._put_to_rest()
        self._draw_in()
        self._draw_in_singly()
        return Crowd.of(self._figures, self._points)

    def _try(self, seeds: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Move these seeds to the points that stay above their bars, and tell which those are."""
        if not 0 < len(seeds) <= self._left:
            return np.zeros(len(seeds), bool)
        self._left -= len(seeds)
        found = self._run(jittered(points, self._rng))
        holds = ~(found.scores <= self._bars[seeds])
        is_unread = np.isnan(padded(found.normals, len(points)))
        self._points[:, seeds[holds]] = np.where(is_unread, 0, points)[:, holds]
        self._figures[:, seeds[holds]] = found.figures[:, holds]
        return holds

    def _draw_in(self) -> None:
        """All draws shrink together. Of several ways, the nearest is left."""
        start = self._points.copy()
        self._bisect(lambda scales: start * scales)

    def _level_off(self) -> None:
        """The greatest draws shrink first, since a sum is likeliest where its terms are even."""
        start, greatest = self._points.copy(), np.abs(self._points).max(axis=0, initial=0)
        self._bisect(lambda scales: start.clip(-scales * greatest, scales * greatest))

    def _bisect(self, points_at: Callable[[np.ndarray], np.ndarray]) -> None:
        scales = np.ones(len(self._everyone))
        for halving in range(1, tuning.HALVINGS + 1):
            tried = scales - 1 / 2**halving
            scales = np.where(self._try(self._everyone, points_at(tried)), tried, scales)

    def _put_to_rest(self) -> None:
        """Blocks of draws go to 0, from the mildest on. A block doubles if it can, or is halved."""
        width = len(self._points)
        ranks = np.abs(self._points).argsort(axis=0).argsort(axis=0)
        settled = np.count_nonzero(self._points == 0, axis=0)
        blocks = np.maximum((width - settled) // 2, 1)
        for _ in range(tuning.MOST_TRIES):
            if not len(seeds := np.flatnonzero(settled < width)):
                return
            first, block = settled[seeds], np.minimum(blocks[seeds], width - settled[seeds])
            is_tried = (first <= ranks[:, seeds]) & (ranks[:, seeds] < first + block)
            holds = self._try(seeds, np.where(is_tried, 0, self._points[:, seeds]))
            settled[seeds] += np.where(holds, block, block == 1)
            blocks[seeds] = np.where(holds, 2 * block, np.maximum(block // 2, 1))

    def _draw_in_singly(self) -> None:
        """The draws of a way may set in at very different distances."""
        needed = np.count_nonzero(self._points, axis=0)
        needed[(needed > tuning.FEW_DRAWS) | (needed == 1)] = 0
        order = np.argsort(-np.abs(self._points), axis=0)
        for factor in tuning.SHRINKS:
            for place in range(needed.max(initial=0)):
                seeds = np.flatnonzero(needed > place)
                points = self._points[:, seeds]
                points[order[place, seeds], np.arange(len(seeds))] *= factor
                self._try(seeds, points)
