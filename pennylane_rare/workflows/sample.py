"""Quantum sampling of rare events."""

import math
from functools import partial

import numpy as np
from pennylane.queuing import QueuingManager

from ..arguments import number
from ..models.model import Model
from .angle import cheapest_length, risks
from .problem import Problem
from .results import Samples, nothing_rare
from .runner import DeviceLike, Runner, Seed, read_shots
from .search import Accuracy, Found, Trial, search
from .stages import prefiltered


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


def read_tolerance(tolerance: float) -> float:
    """The checked tolerance."""
    return number("tolerance", tolerance, 1e-6, 0.5, "[]")


def budget(threshold: float, margin: float, tolerance: float) -> tuple[Accuracy, float]:
    """Share out the tolerance: filters, and the risk of trusting one wrongly.

    Unevenness among rare events costs ε/(2 − ε), leakage its share, and the search half its risk.
    """
    tolerance = read_tolerance(tolerance)
    uneven = 0.6 * tolerance
    return Accuracy(threshold, margin, 2 * uneven / (1 + uneven), 0.3 * tolerance), 0.2 * tolerance


def collect(trial: Trial, found: Found, shots: int) -> np.ndarray:
    """Add to the search's events until there are ``shots``, in batches that sharpen the angle."""
    angle, batches, spent = found.angle, [found.events], 16
    while (missing := shots - sum(map(len, batches))) > 0:
        length = cheapest_length(angle.middle, 2 / angle.high)
        batch = min(math.ceil(missing / math.sin(length * angle.middle) ** 2), 4 * spent)
        batches.append(trial(found.promise, length, batch))
        angle.observe(length, len(batches[-1]), batch)
        spent += batch
    return np.concatenate(batches)[:shots]
