"""The three errors of a plain draw, each measured by control circuits of its own."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...circuits.codes import to_bits
from ...circuits.sampler import hidden_wires
from ...execution.box import Box
from ...execution.controls import echo, excited, mirrored
from ...execution.job import Job
from ..evidence.band import angle_of
from ..evidence.noisy import UNSEEN, Rate
from . import tuning


class Measurement:
    """One kind of error, for the worse of sampler and source. It prints as what was found.

    Attributes:
        rate: Its size by the last look.
        shots: Those of the last look.
    """

    def __init__(self, box: Box, error_chances: Iterator[float]) -> None:
        self._box, self._error_chances = box, error_chances
        self.rate, self.shots, self._calls = Rate(0, 0, 0), 0, 0

    @cached_property
    def _circuits(self) -> list[tuple[str, Operator, Wires]]:
        """The name, gates and wires of the sampler and of any source.

        The inverse may carry an error to a hidden wire.
        """
        problem = self._box.problem
        circuits = problem.circuits if self._box.runner.most_calls > 1 else []
        return [
            (name, op, problem.wires + hidden_wires(op, problem.wires))
            for name, op in zip(("sampler", "source"), circuits, strict=False)
        ]

    def measure(self, shots: float) -> Rate:
        """Measure the error afresh, with so many shots."""
        before, self.shots = self._box.calls, math.ceil(shots)
        self.rate = self._look()
        self._calls = self._box.calls - before
        return self.rate

    def _look(self) -> Rate:
        raise NotImplementedError

    def refine(self) -> None:
        """Measure the error more closely than the last time."""
        self.measure(tuning.GROWTH * self.shots)

    @property
    def next_calls(self) -> float:
        """About what `refine` costs. A bare read-out counts as a call."""
        return tuning.GROWTH * max(self._calls, self.shots)

    @property
    def least(self) -> float:
        """The lowest upper bound that `refine` could reach."""
        low, _, high = self.rate
        return (
            high
            if high < tuning.RESOLVED * low or tuning.GROWTH * self.shots > tuning.MOST_SHOTS
            else low
        )


class DrawError(Measurement):
    """How often a plain draw errs: the mean of a bare read-out, and of two calls with one."""

    def _look(self) -> Rate:
        events = self._box.problem.wires
        controls = [mirrored([], 0, events, end) for end in (0, 1)]
        for name, op, wires in self._circuits:
            of = name if wires == events else f"{name} and its hidden wires"
            controls += [mirrored([op], 1, wires, end, of) for end in (0, 1)]
        found = self._box.failures(controls, self.shots).reshape(-1, 2)
        failures = int((found[0] + found.max(axis=0)).max())
        return Rate.of(failures, 2 * self.shots, next(self._error_chances))

    def __str__(self) -> str:
        return f"a plain draw errs in about {self.rate.seen:.2%} of its shots"


class BranchLoss(Measurement):
    """The share of its probability that a branch may lose, however rare it is.

    Averaged over all basis states as the start, a call shows at least a quarter of the relaxation
    that any branch can suffer: a wire is excited half of the time, and half of the jumps show. So
    one call loses at most what two controls, of two calls each, do.
    """

    def _look(self) -> Rate:
        return Rate(*np.max([(0, 0, 0), *(self._of(*each) for each in self._circuits)], 0).tolist())

    def _of(self, name: str, op: Operator, wires: Wires) -> Rate:
        controls = [excited(op, wires, start[None], name) for start in self._starts(len(wires))]
        shots = math.ceil(self.shots / len(controls))
        failures = self._box.failures(controls, shots)
        mean = Rate.of(int(failures.sum()), shots * len(controls), next(self._error_chances))
        low, seen, high = (1 - (1 - each) ** 2 for each in mean)
        # A few random starts may excite a wire less often than all of them would.
        worst = int(failures.max()) / shots
        return Rate(low, seen, max(high, worst))

    def _starts(self, width: int) -> np.ndarray:
        """All basis states, or else all ones and random ones, as rows of bits."""
        if 2**width <= tuning.STARTS:
            return to_bits(np.arange(2**width), width)
        return np.vstack(
            [np.ones(width, int), self._box.rng.integers(2, size=(tuning.STARTS - 1, width))]
        )

    def tour(self, calls: int) -> Job:
        """A control of the sampler with this many calls, which goes from start to start."""
        name, op, wires = self._circuits[0]
        starts = self._box.rng.permutation(self._starts(len(wires)))
        return excited(op, wires, np.resize(starts, (calls // 2, len(wires))), name)

    def __str__(self) -> str:
        return f"a rare branch may lose about {self.rate.seen:.2%} of its probability"


class Offset(Measurement):
    """How far coherent errors move the amplitude √m of any set of events, in one call.

    Each repeat of an echo turns the state by twice that angle. All of an echo's failures are put
    down to this, so other errors only raise the bound, and less so in a longer echo.
    """

    def __init__(
        self, box: Box, error_chances: Iterator[float], plain: DrawError, loss: BranchLoss
    ) -> None:
        super().__init__(box, error_chances)
        self._plain, self._loss = plain, loss
        self._repeats, self._wanted = 1, 1.0
        self._repeat_angle = math.inf  # an upper bound on the angle of one repeat

    def reach(self, repeats: float) -> None:
        """Lengthen the echo to about so many repeats, as far as the device allows."""
        self._wanted = repeats
        self._repeat_angle = min(self._repeat_angle, angle_of(2 * self._plain.rate.high))
        while True:
            longer = self._longest(self._repeat_angle, math.ceil(repeats))
            if self.shots and longer < tuning.LEAST_GROWTH * self._repeats:
                return
            self._repeats = longer
            self.measure(tuning.ECHO_SHOTS)

    def refine(self) -> None:
        if longer := self._longer(self._repeat_angle):
            self._repeats = longer
            self.measure(self.shots)
        else:
            super().refine()

    @property
    def least(self) -> float:
        resolved = self.rate.high <= super().least
        repeat_angle = self._repeat_angle if resolved else self._least_repeat_angle
        return 0 if self._longer(repeat_angle) else super().least

    @property
    def _least_repeat_angle(self) -> float:
        return 2 * self.rate.low / UNSEEN

    def _longer(self, repeat_angle: float) -> int:
        """The repeats of the next echo, or 0 if a longer one is not worth it."""
        most = max(tuning.REPEATS, self._wanted, self.shots / tuning.SHOTS_PER_REPEAT)
        longer = self._longest(repeat_angle, min(most, tuning.GROWTH * self._repeats))
        return longer if self._circuits and longer >= tuning.LEAST_GROWTH * self._repeats else 0

    def _longest(self, repeat_angle: float, most: float) -> int:
        """The most repeats that an echo can use.

        Past a right angle it would turn back, and past its lifetime it gains nothing.
        """
        right_angle, lifetime = math.pi / 2 / max(repeat_angle, 1e-300), 1 / self._decay
        return max(int(min(most, right_angle, lifetime, self._box.runner.most_calls / 2)), 1)

    @property
    def _decay(self) -> float:
        """The share of an echo's amplitude that relaxation may take back in each repeat."""
        return max(1 - math.sqrt(1 - self._loss.rate.seen), 1e-12)

    def _look(self) -> Rate:
        if not self._circuits:
            return Rate(0, 0, 0)
        controls = [echo(op, wires, self._repeats, name) for name, op, wires in self._circuits]
        failures = int(self._box.failures(controls, self.shots).max())
        gain = float(np.sum((1 - self._decay) ** np.arange(self._repeats)))
        low, seen, high = (
            angle_of(each) / gain
            for each in Rate.of(failures, self.shots, next(self._error_chances))
        )
        self._repeat_angle = min(self._repeat_angle, high)
        # Where errors do not commute with their gates, the inverse adds less than the call did.
        most = UNSEEN * self._repeat_angle / 2
        return Rate(min(UNSEEN * low / 2, most), min(seen / 2, most), most)

    def __str__(self) -> str:
        return (
            f"an echo of {2 * self._repeats:,} calls shows that each may move an amplitude by "
            f"about {self.rate.seen:.2g}"
        )
