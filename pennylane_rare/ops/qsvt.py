"""Singular value transformation with the phases on one flag wire."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.composite import Operators, inverse, queued, resources
from ..circuits.conjugation import Conjugation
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
    with qml.QueuingManager.stop_recording():
        return resources(around_diagonal(qml.RZ(1.0, "flag"), controls, "flag", borrowed))


@qml.register_resources(_shared_resources)
def _shared_tests(angle: float, test: ZeroTest, **_: Any) -> None:
    """The rule that the graph picks for hardware. Simulators prefer the tests whole."""

    def build(test: ZeroTest) -> list[Operator]:
        turn = qml.RZ(2 * angle, test.wires[-1])
        return around_diagonal(turn, test.control_wires, test.wires[-1], test.work_wires)

    with qml.QueuingManager.stop_recording():
        gates = built_safely(test, build)
    queued(gates)


qml.add_decomps(ProjectorPhase, _shared_tests)


class FilterQSVT(Conjugation, qml.QSVT):
    """A `qml.QSVT` that decomposes into a flat sequence, and never into a matrix.

    Flag 0 runs the phases and flag 1 their negatives, which by symmetry is the inverse. The mean of
    the two is f of the singular values, with nothing outside the block.
    """

    core = (ProjectorPhase,)

    def __init__(self, encoding: AmplitudeBlockEncoding, phases: np.ndarray, flag: Wires) -> None:
        # From the Wx convention to reflections. The middle π makes the mean +f, not −f.
        angles = phases - np.pi / 2
        angles[0] += np.pi / 2
        angles[-1] += np.pi / 2
        middle = len(angles) // 2
        angles[middle] += np.pi * (middle % 2 == 0)
        tests = projector_tests(encoding, flag)
        spans = [test.wires + test.work_wires for test in tests]
        half = [
            ProjectorPhase(spans[k % 2], angle=angle, test=tests[k % 2])
            for k, angle in enumerate(angles[: middle + 1].tolist())
        ]
        super().__init__(
            encoding.wires + flag, UA=encoding, projectors=Operators(half + half[-2::-1])
        )

    def _gates(self) -> list[Operator]:
        forward = self.hyperparameters["UA"].frozen()
        calls = [forward, inverse(forward)]
        first, *rest = self.hyperparameters["projectors"]
        return [first, *(gate for k, phase in enumerate(rest) for gate in (calls[k % 2], phase))]


def projector_tests(encoding: AmplitudeBlockEncoding, flag: Wires) -> list[ZeroTest]:
    """The tests of the block's input and output side. The event wires are idle, so are borrowed."""
    sides = encoding.work_wires, encoding.output_wires
    return [zero_test(tested, flag[0], encoding.event_wires) for tested in sides]
