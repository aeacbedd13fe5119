"""The search by conditions: a ladder to each side of a condition that ordinary runs never show.

It is the only search that finds a narrow window, or a branch that many draws must open together.
"""

from collections.abc import Callable

import numpy as np

from . import tuning
from .crowd import Crowd
from .ladder import Asking, pilot, plain_ascent, together
from .targets import Target


def where_conditions_hold(
    run: Callable[[np.ndarray], Crowd],
    nearness: Callable[[np.ndarray], np.ndarray],
    shape: tuple[int, int],
    least_chance: float,
    rng: np.random.Generator,
    target: Target | None = None,
    most: float = np.inf,
) -> list[Crowd | None]:
    """For each condition, weighted runs in which it holds; or ``None`` if it was not reached.

    Args:
        nearness: As `Steerable.nearness` gives it.
        shape: The number of conditions, and of normals.
        target: If given, each ladder goes on from its condition towards that.
        most: The runs of all ladders together.
    """
    (count, width), chains = shape, tuning.CONDITION_CHAINS

    def with_nearness(normals: np.ndarray) -> Crowd:
        crowd = run(normals)
        return crowd._replace(figures=np.vstack([crowd.figures, nearness(normals)]))

    def ladder(row: int) -> Asking[Crowd | None]:
        def holds(runs: Crowd) -> np.ndarray:
            return runs.figures[row] == np.inf

        def is_reached(top: Crowd, _: Crowd) -> bool:
            return bool(holds(top).mean() >= tuning.ENOUGH_HITS)

        towards = plain_ascent(width, rng, lambda runs: runs.figures[row])
        top = (yield from pilot(towards, is_reached, least_chance, chains, rng)).top
        if not (found := top.where(holds(top))).size:
            return None
        if target is not None:
            within = plain_ascent(
                width, rng, lambda runs: np.where(holds(runs), runs.scores, -np.inf)
            )
            found = (
                yield from pilot(within, target.is_deep, least_chance, chains, rng, found)
            ).sample
        return found._replace(figures=found.figures[:-count])

    return together([ladder(row) for row in range(-count, 0)], with_nearness, most)
