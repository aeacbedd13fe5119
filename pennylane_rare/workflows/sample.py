"""Samples of rare events: quantum, and by the classical baseline."""

import math

import numpy as np

from ..arguments import integer, read_tolerance
from ..errors import BudgetError, nothing_rare
from ..execution.box import Box
from ..execution.causes import CauseLog
from ..execution.draws import CountedDraws
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Seed, read_shots, smallest_mass
from ..methods.choice import ASKED_FOR, read_method
from ..methods.evidence.band import Band
from ..methods.evidence.budget import ErrorBudget
from ..methods.evidence.intervals import clopper_pearson
from ..methods.samples import SampleRequest
from ..methods.sieve.design import ALLOWED
from ..methods.sieve.sampling import sift
from ..models.model import Model
from .results import Samples
from .run import started, what_ran, workflow

_GIVE_UP_SHARE, _LOOKS = 0.1, 10  # of the tolerance; the first so many looks get half of that
_FIRST_BATCH = 8  # each later one adds half
_BELOW_FLOOR = 4  # a mass above the floor over this is sampled, so that one at the floor is settled


@workflow
def sample(
    model: Model,
    threshold: float,
    shots: int,
    *,
    source: Model | None = None,
    margin: float | None = None,
    tolerance: float = 0.01,
    device: DeviceLike = None,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    staged: bool = False,
    method: str = "auto",
    causes: bool = False,
) -> Samples:
    """Draw events with P(x) ≤ ``threshold``, without being told which they are or their mass.

    Each sample is within ``tolerance`` + ζ, in total variation distance, of the source conditioned
    on the rare set. ζ is the ambiguous events' mass over the rare mass. And with a chance of at
    least 1 − ``tolerance``, the wrong verdicts that bear on the samples touch at most that share of
    the rare mass.

    Args:
        model: P, which decides what is rare.
        threshold: Δ.
        shots: The number of samples, up to 10,000,000.
        source: Q, from which events are drawn; by default the model. Events are matched by label.
        margin: Events with Δ < P ≤ (1 + margin)Δ are ambiguous, and may be drawn too. The
            default is 0.001. If noise or a cap on depth then leaves an event in doubt, the error
            names a margin that would do.
        tolerance: The error allowed besides ζ.
        device: A name, a PennyLane device or a `Hardware`; by default ``"rare.qubit"``.
        seed: Seeds a device given by name. A device object keeps its own seed.
        min_rare_mass: Where the search gives up: by default min(1e-9, Δ/1000) on ``rare.qubit``,
            and Δ/100 on devices that run the gates.
        staged: Amplify, with wider and cheaper filters first, as `tuned_amplifier` does. For the
            same promise this takes fewer calls than ``"amplify"``, and a wire for each stage.
        method: ``"sieve"`` draws events and tests each new one. ``"auto"`` does too, but takes
            plain draws wherever their counts are cheaper than tests. ``"amplify"`` is the paper's.
        causes: Also give what the hidden wires held with each sample, at no further call: a
            program's other results, a network's other variables, or a circuit's hidden bits. With
            a ``source``, they are the source's.

    Raises:
        NoRareEventsError: If the rare mass is below ``min_rare_mass``.
        NoiseError: If the device errs too often.
        BudgetError: If the run would pass the budget of a `Hardware`.

    >>> model = rare.Distribution([900, 95, 4, 1], ["calm", "wind", "storm", "flood"])
    >>> list(rare.sample(model, 0.01, shots=100, seed=1).counts)
    ['storm', 'flood']
    """
    shots, tolerance = read_shots(shots), read_tolerance(tolerance)
    band, method = Band.checked(threshold, margin), read_method(method, staged)
    problem = Problem.for_samples(model, source, shots, causes)
    arguments: dict = {"threshold": band.rare, "margin": margin, "shots": shots}
    arguments |= {"tolerance": tolerance, "min_rare_mass": min_rare_mass}
    arguments |= {"method": method, "staged": staged, "causes": bool(causes) or None}
    with started("sample", [problem], device, seed, tolerance, **arguments) as run:
        [box] = run.boxes
        floor = box.floor(band.rare, min_rare_mass)
        try:
            request = SampleRequest(run.noise, band.rare, margin, shots, floor)
            codes, ran = request.codes(method, staged, run.budget)
        except BudgetError as error:
            found = samples_of(box, box.found(), shots, band, floor, method)
            error.events, error.causes = found.events, found.causes
            raise
        return samples_of(box, codes, shots, band, floor, ran)


def samples_of(
    box: Box, codes: np.ndarray | None, shots: int, band: Band, floor: float, method: str
) -> Samples:
    """The result for a method's codes, or the error for none."""
    if codes is None:
        raise box.nothing_rare(band.rare, floor)
    positions, labels = box.problem.positions(codes[:shots]), box.problem.alignment.labels
    causes = box.causes.of(codes[:shots], box.rng) if box.causes else None
    ran = what_ran(box, ASKED_FOR if method == "classical" else None)
    return Samples.at(positions, labels, box.bill, method, band.edges, box.exact, causes, ran=ran)


def learn(draws: CountedDraws, count: int, threshold: float, tolerance: float, floor: float) -> int:
    """Call rare what ``count`` draws show seldom, and return the hits that prove there is some."""
    draws.learn(count, math.floor(count * threshold))
    hits, tried, looks = 0, 0, ErrorBudget(tolerance).take(_GIVE_UP_SHARE).looks(_LOOKS)
    while True:
        batch = max(tried // 2, _FIRST_BATCH)
        hits, tried = hits + draws.hits(batch), tried + batch
        low, high = clopper_pearson(hits, tried, next(looks))
        if low >= floor / _BELOW_FLOOR:
            return hits
        if high < floor * (1 - tolerance):
            raise nothing_rare(threshold, floor, draws.sampler_calls)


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
