"""The classical baseline: learn the rare set from draws, then reject."""

import math

from pennylane.queuing import QueuingManager

from ..arguments import integer, number
from ..models.model import Model
from .angle import clopper_pearson, risks
from .draws import Draws, binomial_test
from .problem import Problem
from .results import Samples, nothing_rare
from .runner import MAX_SHOTS, Seed, smallest_mass
from .sample import read_tolerance


@QueuingManager.stop_recording()
def classical_sample(
    model: Model,
    threshold: float,
    shots: int,
    *,
    source: Model | None = None,
    margin: float = 0.5,
    tolerance: float = 0.01,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    learning_draws: int | None = None,
) -> Samples:
    """What `sample` gives, by measuring the sampler alone. ``sampler_calls`` counts the draws.

    It counts how often each event shows in a learning phase, and then draws from the source until
    ``shots`` draws were among the seldom seen. The promise holds on average over learning phases.

    Args:
        learning_draws: A fixed budget, as in the paper's figures: events with a frequency up to
            ``threshold`` count as rare, and nothing is promised. The rest is as for `sample`.

    Raises:
        NoRareEventsError: If the rare mass is below ``min_rare_mass``.

    >>> model = rare.Distribution([900, 95, 4, 1], ["calm", "wind", "storm", "flood"])
    >>> list(rare.classical_sample(model, 0.01, shots=100, seed=1).counts)
    ['storm', 'flood']
    """
    threshold, margin = number("threshold", threshold, 0, 1), number("margin", margin, 0)
    shots, tolerance = integer("shots", shots, 1, MAX_SHOTS), read_tolerance(tolerance)
    floor, looks = smallest_mass(threshold, min_rare_mass), risks(tolerance / 10)
    fixed = None if learning_draws is None else integer("learning_draws", learning_draws, 1, 10**18)
    problem = Problem.of(model, source)
    draws, bound, low = Draws(problem, seed), 1 / 4 if fixed is None else floor / 4, 0.0
    # What slips through matters in proportion to the rare mass, so a bound on that is confirmed.
    while low < bound:
        if fixed is None:
            draws.learn(*learning_phase(threshold, margin, tolerance, bound))
        else:
            draws.learn(fixed, math.floor(fixed * threshold))
        hits, tried, low, high = 0, 0, 0.0, 1.0
        while low < bound and high >= 2 * bound:
            batch = max(tried // 2, 8)
            hits, tried = hits + draws.hits(batch), tried + batch
            low, high = clopper_pearson(hits, tried, next(looks))
            if high < floor * (1 - tolerance):
                raise nothing_rare(threshold, floor, draws.sampler_calls)
        if low < bound:
            bound, low = max(bound / 8, floor / 4), 0.0
    draws.wait_for(shots - hits)
    return Samples.at(draws.events(shots), problem.alignment.labels, draws.sampler_calls)


def learning_phase(
    threshold: float, margin: float, tolerance: float, mass: float
) -> tuple[int, int]:
    """Draws and cut for a rare mass of at least ``mass``; both mistakes get an equal share."""
    share = 0.45 * tolerance
    return binomial_test(threshold, (1 + margin) * threshold, share, share * mass)
