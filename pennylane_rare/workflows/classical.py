"""The classical baseline: learn the rare set from draws, then reject."""

from ..arguments import integer, read_tolerance
from ..execution.causes import CauseLog
from ..execution.draws import CountedDraws
from ..execution.problem import Problem
from ..execution.runner import Seed, read_shots, smallest_mass
from ..methods.choice import ASKED_FOR
from ..methods.evidence.band import Band
from ..methods.learning import learn
from ..methods.sieve.design import ALLOWED
from ..methods.sieve.sampling import sift
from ..models.model import Model
from .results import Samples
from .run import started, workflow
from .sample import samples_of


@workflow
def classical_sample(
    model: Model,
    threshold: float,
    shots: int,
    *,
    source: Model | None = None,
    margin: float | None = None,
    tolerance: float = 0.01,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    learning_draws: int | None = None,
    causes: bool = False,
) -> Samples:
    """What `sample` gives, by measuring the sampler alone. ``sampler_calls`` counts the draws.

    It draws until the counts have settled every event that stands before the last sample, and
    keeps both promises of `sample`.

    Args:
        learning_draws: A fixed budget, as in the paper's figures: events with a frequency up to
            ``threshold`` count as rare, and nothing is promised. The rest is as for `sample`.

    Raises:
        NoRareEventsError: If the rare mass is below ``min_rare_mass``.

    >>> model = rare.Distribution([900, 95, 4, 1], ["calm", "wind", "storm", "flood"])
    >>> list(rare.classical_sample(model, 0.01, shots=100, seed=1).counts)
    ['storm', 'flood']
    """
    band = Band.checked(threshold, margin)
    shots = read_shots(shots)
    tolerance = read_tolerance(tolerance)
    floor = smallest_mass(band.rare, min_rare_mass)
    problem = Problem.for_samples(model, source, shots, causes)
    if learning_draws is None:
        with started("sample", [problem], None, seed, tolerance, method="classical") as run:
            [box], noise, budget = run
            floor = box.floor(band.rare, min_rare_mass)
            codes = sift(noise, band, ALLOWED["classical"], shots, budget, floor)
        return samples_of(box, codes, shots, band, floor, "classical")
    count, draws = integer("learning_draws", learning_draws, 1, 10**18), CountedDraws(problem, seed)
    draws.wait_for(shots - learn(draws, count, band.rare, tolerance, floor))
    codes, labels = draws.events(shots), problem.alignment.labels
    found = CauseLog(problem, has_shortcut=True).of(codes, draws.rng) if causes else None
    # With nothing promised, there is no band to name.
    facts = draws.sampler_calls, "classical", None, True, found
    return Samples.at(
        problem.positions(codes),
        labels,
        *facts,
        ran=f"plain draws, a classical method, since {ASKED_FOR}",
    )
