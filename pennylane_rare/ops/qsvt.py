"""Singular value transformation with the phases on one flag wire."""

from functools import cache
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.composite import Table, inverse, queued, resources
from ..circuits.conjugation import Conjugation
from ..circuits.loops import Loop
from ..circuits.recording import unrecorded
from ..circuits.tuple_labels import built_safely
from ..circuits.zero_test import ZeroTest, around_diagonal, zero_test
from .encoding import AmplitudeBlockEncoding


class ProjectorPhase(Conjugation):
    """exp(±iφ(2Π − 1)) for flag 0 and 1, where Π is the projector that ``test`` tests."""

    core = (qml.RZ,)

    def _gates(self) -> list[Operator]:
        angle, test = self.hyperparameters.values()
        return [test, qml.RZ(2 * angle, test.wires[-1]), test]


def _shared_resources(parts: tuple) -> dict:
    test = next(part.params for part, _ in parts if part.op_type is ZeroTest)
    controls, borrowed = range(test["num_control_wires"]), range(-test["num_work_wires"], 0)
    with unrecorded():
        return resources(around_diagonal(qml.RZ(1.0, "flag"), controls, "flag", borrowed))


@qml.register_resources(_shared_resources)
def _shared_tests(angle: float, test: ZeroTest, **_: Any) -> None:
    """The rule that the graph picks for hardware. Simulators prefer the tests whole."""

    def build(test: ZeroTest) -> list[Operator]:
        turn = qml.RZ(2 * angle, test.wires[-1])
        return around_diagonal(turn, test.control_wires, test.wires[-1], test.work_wires)

    with unrecorded():
        gates = built_safely(test, build)
    queued(gates)


qml.add_decomps(ProjectorPhase, _shared_tests)


class FilterQSVT(Conjugation, qml.QSVT):
    """A `qml.QSVT` that decomposes into a flat sequence, and never into a matrix.

    Flag 0 runs the phases and flag 1 their negatives, which by symmetry is the inverse. The mean of
    the two is f of the singular values, with nothing outside the block.
    """

    core = (ProjectorPhase,)
    name = "QSVT"  # by which a gate set stops here

    def __init__(self, encoding: AmplitudeBlockEncoding, phases: np.ndarray, flag: Wires) -> None:
        # From the Wx convention to reflections. The middle π makes the mean +f, not −f.
        middle = len(phases) // 2
        half = phases[: middle + 1] - np.pi / 2
        half[0] += np.pi / 2
        half[middle] += np.pi * (middle % 2 == 0) + np.pi / 2 * (middle == 0)
        angles = Table(np.concatenate([half, half[-2::-1]]))
        super().__init__(encoding.wires + flag, UA=encoding, angles=angles, flag=flag)

    @classmethod
    def _build(cls, wires: Wires, hyperparameters: dict) -> Self:
        return super()._build(
            wires, {name: hyperparameters[name] for name in ("UA", "angles", "flag")}
        )

    @property
    def hyperparameters(self) -> dict:
        """The settings, with the ``projectors`` of a `qml.QSVT`.

        A compiled loop never makes those.
        """
        return self._hyperparameters | {"projectors": self.gates()[::2]}

    def _gates(self) -> list[Operator | Loop]:
        encoding, angles, flag = self._hyperparameters.values()
        forward, tests = encoding.frozen(), projector_tests(encoding, flag)
        backward, spans = inverse(forward), [test.wires + test.work_wires for test in tests]

        @cache  # the angles are symmetric
        def known_phase(side: int, angle: float) -> ProjectorPhase:
            return ProjectorPhase(spans[side], angle=angle, test=tests[side])

        def there_and_back(first: Any, second: Any) -> list[Operator]:
            phase = known_phase if isinstance(first, float) else known_phase.__wrapped__
            return [forward, phase(1, first), backward, phase(0, second)]

        start, there, back = angles.values[0].item(), angles.values[1::2], angles.values[2::2]
        return [known_phase(0, start), Loop(len(there), there_and_back, (there, back))]


def projector_tests(encoding: AmplitudeBlockEncoding, flag: Wires) -> list[ZeroTest]:
    """The tests of the block's input and output side. The event wires are idle, so are borrowed."""
    sides = encoding.work_wires, encoding.output_wires
    return [zero_test(tested, flag[0], encoding.event_wires) for tested in sides]
