"""An amplifier for the user's own circuit, tuned from pilot shots."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from pennylane.wires import WiresLike

from ..arguments import read_tolerance
from ..circuits.sampler import read_wires
from ..execution.hardware import DeviceLike
from ..execution.problem import ANY_FILTER, Problem, StageList
from ..execution.runner import Seed
from ..methods.amplification import tuning
from ..methods.amplification.trial import Trial, split_tolerance
from ..methods.choice import stages_for
from ..methods.evidence.band import WIDE_MARGIN, Band
from ..methods.evidence.budget import ErrorBudget
from ..methods.filter_band import narrow_enough
from ..methods.noise.check import Noise
from ..methods.paper import tune
from ..models.model import Model
from ..ops import RareAmplifier
from .run import started, workflow


@workflow
def tuned_amplifier(
    model: Model,
    threshold: float,
    wires: WiresLike,
    flag_wire: Hashable,
    work_wires: WiresLike | None = None,
    *,
    source: Model | None = None,
    margin: float | None = None,
    tolerance: float = 0.01,
    device: DeviceLike = None,
    seed: Seed = None,
    min_rare_mass: float | None = None,
) -> RareAmplifier:
    """A `RareAmplifier` whose stages and rounds are chosen from pilot shots alone.

    Where its flag is 0, the events are within ``tolerance`` + ζ of the source conditioned on the
    rare set, as for `sample`. It is not queued: use `qml.apply`. Its ``pilot_calls`` tell what the
    tuning cost, and its ``success_probability`` about how often the flag is 0.

    Args:
        wires: The event register, most significant bit first. With a source it holds the model's
            events on their own basis states, and then those that only the source has.
        flag_wire: The wire on which 0 means success.
        work_wires: As for `RareProjector`. Each wire beyond those allows one earlier stage. By
            default the operation makes as many as it needs.
        device: Where the pilots run. If its width is fixed, the operation fits it. The rest is as
            for `sample`.

    Raises:
        NoRareEventsError: If the rare mass is below ``min_rare_mass``.

    >>> model = rare.Distribution([9000, 970, 20, 10])
    >>> op = rare.tuned_amplifier(model, 0.003, [0, 1], "flag", seed=1)
    >>> @qml.qnode(qml.device("rare.qubit"))
    ... def circuit():
    ...     qml.apply(op)
    ...     qml.measure("flag", postselect=0)
    ...     return qml.probs(wires=[0, 1])
    >>> circuit().round(1)
    array([0. , 0. , 0.7, 0.3])
    """
    tolerance, threshold = read_tolerance(tolerance), Band.checked(threshold, margin).rare
    # No pilot is paid for wires that do not fit.
    theirs = Problem.of(model, source, wires=read_wires(wires))
    places: dict[str, Any] = {"flag_wire": flag_wire, "work_wires": work_wires}
    plain = theirs.amplifier(ANY_FILTER, 1, **places)
    room = work_wires is not None and len(read_wires(work_wires))
    arguments = {"threshold": threshold, "margin": margin, "tolerance": tolerance}
    arguments |= {"min_rare_mass": min_rare_mass, "work_wires": room}
    with started("tune", [Problem.of(model, source)], device, seed, tolerance, **arguments) as run:
        [box], noise, budget = run
        floor = box.floor(threshold, min_rare_mass)
        most_stages = min(stages_for(box, True), room - len(plain.work_wires) if room else math.inf)
        tuned = _tuned(noise, threshold, margin, floor, most_stages, budget.take_of_rest())
    if tuned is None:
        raise box.nothing_rare(threshold, floor)
    (*earlier, last), success = tuned
    op = theirs.amplifier(*last, tuple(earlier), **places)
    op.pilot_calls, op.success_probability = box.bill, success
    return op


def _tuned(
    noise: Noise,
    threshold: float,
    margin: float | None,
    floor: float,
    most_stages: float,
    budget: ErrorBudget,
) -> tuple[StageList, float] | None:
    """The circuit, and how often it succeeds. Ambiguous events may take a part of the tolerance."""
    ambiguous = budget.take(tuning.AMBIGUOUS_SHARE * (margin is None)).total
    for_band = budget.take(tuning.BAND_SHARE * (margin is None))
    accuracy, error_chances = split_tolerance(
        threshold, margin or WIDE_MARGIN, budget.take_of_rest()
    )
    if margin is None:
        band = narrow_enough(noise, accuracy, floor, ambiguous, for_band)
        if band.refusal:
            raise band.refusal
        accuracy = replace(accuracy, margin=band.margin)
    trial = Trial.on(noise)
    found = tune(trial, accuracy, floor, error_chances, tuning.TUNED_USES, most_stages)
    if found is None:
        return None
    return found.best_rounds(tuning.TUNED_RATIO, tuning.TUNED_ERROR_CHANCE)
