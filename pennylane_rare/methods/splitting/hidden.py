"""The search for single hidden causes: draws that make a run bad only far out in their own tail.

No score leads to such a cause, so the chains would not find it. Each draw in turn is pushed to its
extremes, in a few ordinary runs. A cause that needs two rare draws at once is not found.
"""

import numpy as np
from scipy import special

from ... import progress
from ...programs.distributions.laws import FARTHEST
from ...programs.runs.plain import Runs
from . import tuning
from .strata import Onsets

_NORMALS = 1 << 22  # of the pushed runs at one time


def find_onsets(
    runs: Runs, width: int, bar: float, chance: float, least: float, rng: np.random.Generator
) -> Onsets:
    """The causes among the first ``width`` draws.

    Args:
        bar: The score above which a run matters.
        chance: That of such a run, as far as it is known.
        least: The chance of a cause, below which it is not looked for.
    """
    count = int(np.clip(tuning.PUSHES // max(2 * width, 1), *tuning.BASES))
    figures, bases = runs.steered(rng.standard_normal((width, count)), rng)
    ordinary = figures[0][figures[0] <= bar]
    if not width or not len(ordinary):
        return Onsets()
    push = _Push(runs, bases[:, figures[0] <= bar], rng)
    draws, sides, which = np.indices((width, 2, len(ordinary))).reshape(3, -1)
    trials = np.stack([draws, 2 * sides - 1, which])

    ends = np.full(trials.shape[1], min(-special.ndtri(least / width), FARTHEST))
    far = push(trials, ends, may_fail=True)
    # A function may fail that far out. It is an error only where the chance would matter.
    failed = np.isnan(far)
    ends[failed] = -special.ndtri(max(tuning.NEGLIGIBLE * chance, least))
    far[failed] = push(trials[:, failed], ends[failed], may_fail=not chance)
    with np.errstate(over="ignore", invalid="ignore"):
        jumps = np.minimum(ordinary + np.ptp(np.quantile(ordinary, [1 / 4, 3 / 4])), bar)
    rises = (far > jumps[which]) & (ends > tuning.NEAR)
    trials, ends, far = trials[:, rises], ends[rises], far[rises]

    # A cause gives no hint of its jump in the score, or else it takes the run past the bar.
    starts = np.full(len(ends), tuning.NEAR)
    near = push(trials, starts, may_fail=True)
    bars = np.where(near == ordinary[trials[2]], jumps[trials[2]], bar)
    is_cause = (near <= bars) & (far > bars)
    trials = trials[:, is_cause]
    starts = starts[is_cause]
    ends = ends[is_cause]
    bars = bars[is_cause]

    for _ in range(tuning.BISECTIONS):
        middles = (starts + ends) / 2
        is_before = push(trials, middles, may_fail=True) <= bars
        starts, ends = np.where(is_before, middles, starts), np.where(is_before, ends, middles)
    order = np.argsort(starts, kind="stable")
    (draws, signs), firsts = np.unique(trials[:2, order], axis=1, return_index=True)
    return Onsets(draws, signs, starts[order][firsts])


class _Push:
    """Scores of runs on the ``bases``, each with one draw moved."""

    def __init__(self, runs: Runs, bases: np.ndarray, rng: np.random.Generator) -> None:
        self._runs, self._bases, self._rng = runs, bases, rng

    def __call__(self, trials: np.ndarray, reach: np.ndarray, may_fail: bool) -> np.ndarray:
        """A trial is a column: the draw, the sign of its push, and the base."""
        scores, at_once = np.empty(len(reach)), max(_NORMALS // len(self._bases), 1)
        for start in range(0, len(reach), min(at_once, self._runs.batch)):
            part = slice(start, start + min(at_once, self._runs.batch))
            draws, signs, which = trials[:, part]
            normals = self._bases[:, which]
            normals[draws, np.arange(len(draws))] = signs * reach[part]
            scores[part] = self._runs.steered(normals, self._rng, may_fail)[0][0]
            progress.report("looking for hidden causes")
        return scores
