"""An amplifier for the user's own circuit, tuned from pilot shots."""

import math
from collections.abc import Hashable
from typing import Any

from pennylane.wires import WiresLike

from ..arguments import read_tolerance
from ..circuits.sampler import read_wires
from ..execution.box import Box
from ..execution.hardware import DeviceLike
from ..execution.problem import ANY_FILTER, Problem
from ..execution.runner import Seed
from ..methods.amplification.sampling import Tuned, split_tolerance, tune, with_rounds
from ..methods.amplification.trial import NoiseCheck, Trial
from ..methods.amplification.tuning import TUNED_ERROR_CHANCE, TUNED_RATIO, TUNED_USES
from ..methods.choice import stages_for
from ..methods.evidence.band import Band
from ..methods.evidence.budget import ErrorBudget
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
    margin: float = 0.5,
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
    tuning = Tuning(model, source, threshold, margin, tolerance, wires, flag_wire, work_wires)
    problem = Problem.of(model, source)
    arguments = {"threshold": float(threshold), "margin": float(margin)}
    options = {"tolerance": float(tolerance), "min_rare_mass": min_rare_mass}
    options["work_wires"] = tuning.room
    with started("tune", [problem], device, seed, tuning.tolerance, **arguments, **options) as run:
        return tuning.run(run.boxes[0], run.noise, run.budget.take_of_rest(), min_rare_mass)


class Tuning:
    """The checked arguments of `tuned_amplifier`: no pilot is paid for wires that do not fit.

    Attributes:
        room: The number of work wires that were given, or ``False``.
    """

    def __init__(
        self,
        model: Model,
        source: Model | None,
        threshold: float,
        margin: float,
        tolerance: float,
        wires: WiresLike,
        flag_wire: Hashable,
        work_wires: WiresLike | None,
    ) -> None:
        self.tolerance, self._margin = read_tolerance(tolerance), margin
        self._threshold = Band.checked(threshold, margin).rare
        self._theirs = Problem.of(model, source, wires=read_wires(wires))
        self._places: dict[str, Any] = {"flag_wire": flag_wire, "work_wires": work_wires}
        plain = self._theirs.amplifier(ANY_FILTER, 1, **self._places)
        self.room = work_wires is not None and len(read_wires(work_wires))
        self._most_stages = math.inf if work_wires is None else self.room - len(plain.work_wires)

    def run(
        self, box: Box, noise: NoiseCheck, budget: ErrorBudget, min_rare_mass: float | None
    ) -> RareAmplifier:
        """Run the pilots, and build the operation on the user's wires."""
        most_stages = min(stages_for(box, staged=True), self._most_stages)
        floor = box.floor(self._threshold, min_rare_mass)
        if (tuned := self._tuned(box, noise, budget, floor, most_stages)) is None:
            raise box.nothing_rare(self._threshold, floor)
        op = self._theirs.amplifier(*tuned.stage_list[-1], tuned.stage_list[:-1], **self._places)
        op.pilot_calls, op.success_probability = box.bill, tuned.success
        return op

    def _tuned(
        self, box: Box, noise: NoiseCheck, budget: ErrorBudget, floor: float, most_stages: float
    ) -> Tuned | None:
        accuracy, error_chances = split_tolerance(self._threshold, self._margin, budget)
        trial = Trial.on(box, noise)
        found = tune(trial, accuracy, floor, error_chances, TUNED_USES, most_stages)
        return with_rounds(trial, found, TUNED_RATIO, TUNED_ERROR_CHANCE)
