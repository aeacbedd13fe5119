"""The classical baseline: learn the rare set from draws, then reject."""

import math
from typing import Protocol

from pennylane.queuing import QueuingManager

from ..arguments import integer, number
from ..models.model import Model
from .angle import clopper_pearson, risks
from .draws import Draws, binomial_test
from .problem import Problem
from .results import Samples, nothing_rare
from .runner import Seed, read_shots, smallest_mass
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
    shots, tolerance = read_shots(shots), read_tolerance(tolerance)
    floor = smallest_mass(threshold, min_rare_mass)
    fixed = None if learning_draws is None else integer("learning_draws", learning_draws, 1, 10**18)
    problem = Problem.of(model, source)
    draws = Draws(problem, seed)
    draws.wait_for(shots - learn(draws, threshold, margin, tolerance, floor, fixed))
    return Samples.at(draws.events(shots), problem.alignment.labels, draws.sampler_calls)


class Learner(Protocol):
    """The part of `Draws` that a dry run stands in for."""

    sampler_calls: int

    def learn(self, draws: int, cut: int) -> None: ...

    def hits(self, draws: int) -> int: ...


def learn(
    draws: Learner,
    threshold: float,
    margin: float,
    tolerance: float,
    floor: float,
    fixed: int | None = None,
) -> int:
    """Learn the rare set, and return the accepted draws that confirmed it.

    What slips through matters in proportion to the rare mass. So learning goes on for ever smaller
    bounds on that mass, until the rate of accepted draws confirms one.
    """
    share, looks = 0.45 * tolerance, risks(tolerance / 10)
    bound = 1 / 4 if fixed is None else floor / 4
    while True:
        if fixed is None:
            draws.learn(*binomial_test(threshold, (1 + margin) * threshold, share, share * bound))
        else:
            draws.learn(fixed, math.floor(fixed * threshold))
        hits, tried, high = 0, 0, 1.0
        while high >= 2 * bound:
            batch = max(tried // 2, 8)
            hits, tried = hits + draws.hits(batch), tried + batch
            low, high = clopper_pearson(hits, tried, next(looks))
            if low >= bound:
                return hits
            if high < floor * (1 - tolerance):
                raise nothing_rare(threshold, floor, draws.sampler_calls)
        bound = max(bound / 8, floor / 4)
