"""The classical baseline: learn the rare set from draws, then reject."""

from pennylane.queuing import QueuingManager

from ..arguments import integer, number
from ..execution.draws import Draws
from ..execution.problem import Problem
from ..execution.runner import Seed, read_shots, smallest_mass
from ..methods.amplification import read_tolerance
from ..methods.counting import learn
from ..models.model import Model
from .results import Samples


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
