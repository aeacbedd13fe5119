"""Quantum sampling of rare events."""

from functools import partial

import numpy as np

from ..errors import BudgetError
from ..execution.box import Box
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import Seed, read_shots
from ..methods.amplification import amplify, budget, read_tolerance
from ..methods.band import Band
from ..methods.choice import finds_sooner, plan_for, read_method, stages_for
from ..methods.noise.check import RISK_SHARE, Noise
from ..methods.sieve import Outrun
from ..methods.sifting import sift
from ..models.model import Model
from .results import Samples
from .run import started, workflow

_CHECKED_SHOTS = 10


@workflow
def sample(
    model: Model,
    threshold: float,
    shots: int,
    *,
    source: Model | None = None,
    margin: float = 0.5,
    tolerance: float = 0.01,
    device: DeviceLike = None,
    seed: Seed = None,
    min_rare_mass: float | None = None,
    staged: bool = False,
    method: str = "auto",
) -> Samples:
    """Draw events with P(x) ≤ ``threshold``, without being told which they are or their mass.

    Each sample is within ``tolerance`` + ζ, in total variation distance, of the source conditioned
    on the rare set. ζ is the ambiguous events' mass over the rare mass. And with a chance of at
    least 1 − ``tolerance``, the wrong verdicts of a run touch at most that share of the rare mass.

    Args:
        model: P, which decides what is rare.
        threshold: Δ.
        shots: The number of samples, up to 10,000,000.
        source: Q, from which events are drawn; by default the model. Events are matched by label.
        margin: Events with Δ < P ≤ (1 + margin)Δ are ambiguous, and may be drawn too.
        tolerance: The error allowed besides ζ.
        device: A name, a PennyLane device or a `Hardware`; by default ``"rare.qubit"``.
        seed: Seeds a device given by name. A device object keeps its own seed.
        min_rare_mass: Where the search gives up: by default min(1e-9, Δ/1000) on ``rare.qubit``,
            and Δ/100 on devices that run the gates.
        staged: Amplify, with wider and cheaper filters first, as `tuned_amplifier` does. For the
            same promise this takes fewer calls than ``"amplify"``, and a wire for each stage.
        method: ``"sieve"`` draws events and tests each new one. ``"auto"`` does too, but takes
            plain draws wherever their counts are cheaper than tests. ``"amplify"`` is the paper's.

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
    problem = Problem.of(model, source)
    arguments: dict = {"threshold": band.rare, "margin": float(margin), "shots": shots}
    arguments |= {"tolerance": tolerance, "min_rare_mass": min_rare_mass}
    with started(
        "sample", [problem], device, seed, **arguments, method=method, staged=staged
    ) as runner:
        box = Box(problem, runner)
        floor, noise = box.floor(band.rare, min_rare_mass), Noise(box, RISK_SHARE * tolerance)
        try:
            if method != "amplify":
                try:
                    plan, own = plan_for(noise, band, method)
                    # A few samples would not tell rare events from errors.
                    count = max(shots, _CHECKED_SHOTS) if noise.checked else shots
                    rival = partial(finds_sooner, box, band)
                    codes = sift(box, own, plan, count, tolerance, floor, rival, noise)
                    return samples_of(box, codes, shots, band, floor, plan.name)
                except Outrun as outrun:
                    tolerance, staged = outrun.risk, True
            accuracy, risk = budget(threshold, margin, tolerance / (1 + noise.checked))
            codes = amplify(box, noise, accuracy, risk, shots, floor, stages_for(box, staged))
            return samples_of(box, codes, shots, band, floor, "amplify")
        except BudgetError as error:
            error.events = samples_of(box, box.found(), shots, band, floor, method).events
            raise


def samples_of(
    box: Box, codes: np.ndarray | None, shots: int, band: Band, floor: float, method: str
) -> Samples:
    """The result for a method's codes, or the error for none."""
    if codes is None:
        raise box.nothing_rare(band.rare, floor)
    positions, labels = box.problem.positions(codes[:shots]), box.problem.alignment.labels
    return Samples.at(positions, labels, box.bill, method, band.edges, box.exact)
