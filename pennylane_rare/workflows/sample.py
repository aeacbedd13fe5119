"""Quantum sampling of rare events."""

from functools import partial

from pennylane.queuing import QueuingManager

from ..errors import nothing_rare
from ..execution.problem import Problem
from ..execution.runner import DeviceLike, Runner, Seed, read_shots
from ..methods.amplification import budget, collect
from ..methods.search import search
from ..methods.stages import prefiltered
from ..methods.statistics import risks
from ..models.model import Model
from .results import Samples


@QueuingManager.stop_recording()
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
) -> Samples:
    """Draw events with P(x) ≤ ``threshold``, without being told which they are or their mass.

    Each sample is within ``tolerance`` + ζ, in total variation distance, of the source conditioned
    on the rare set. ζ is the ambiguous events' mass over the rare mass.

    Args:
        model: P, which decides what is rare.
        threshold: Δ.
        shots: The number of samples, up to 10,000,000.
        source: Q, from which events are drawn; by default the model. Events are matched by label.
        margin: Events with Δ < P ≤ (1 + margin)Δ are ambiguous, and may be drawn too.
        tolerance: The error allowed besides ζ.
        device: A name or a PennyLane device; by default ``"rare.qubit"``.
        seed: Seeds a device given by name. A device object keeps its own seed.
        min_rare_mass: Where the search gives up: by default min(1e-9, Δ/1000) on ``rare.qubit``,
            and Δ/100 on devices that run the gates.
        staged: Amplify a cheap, wide filter first. For the same promise this takes fewer calls
            where the rare mass is small, and half as many wires again.

    Raises:
        NoRareEventsError: If the rare mass is below ``min_rare_mass``.

    >>> model = rare.Distribution([900, 95, 4, 1], ["calm", "wind", "storm", "flood"])
    >>> list(rare.sample(model, 0.01, shots=100, seed=1).counts)
    ['storm', 'flood']
    """
    shots = read_shots(shots)
    accuracy, risk = budget(threshold, margin, tolerance)
    problem, runner = Problem.of(model, source), Runner(device, seed)
    floor = least = runner.floor(threshold, min_rare_mass)
    looks = risks(risk)
    if staged:
        problem, accuracy, least = prefiltered(problem, runner, accuracy, floor, looks, shots)
    trial = partial(problem.run, runner)
    found = search(trial, accuracy, least, looks, shots)
    if found is None:
        raise nothing_rare(threshold, floor, runner.sampler_calls)
    return Samples.at(collect(trial, found, shots), problem.alignment.labels, runner.sampler_calls)
