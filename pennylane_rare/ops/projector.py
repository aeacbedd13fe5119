"""The projector onto rare events: a singular value transformation, with its phases on the flag."""

import copy
from collections.abc import Hashable
from functools import cache
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..circuits.composite import Conjugation, Table, Tally, inverse, queued, resources
from ..circuits.loops import Loop
from ..circuits.native import with_native_rules
from ..circuits.oracles import ZeroTest, around_diagonal, zero_test
from ..circuits.recording import unrecorded
from ..circuits.sampler import Sampler
from ..circuits.wire_labels import built_safely
from ..qsp.filter import ThresholdFilter
from .encoding import AmplitudeBlockEncoding
from .registers import CALLS, SamplerOperation, read_flag, read_registers


class FilterOperation(SamplerOperation):
    """An operation that filters the events and marks success on a flag."""

    @property
    def filter(self) -> ThresholdFilter:
        """The filter f."""
        return self.hyperparameters["filter"]

    @property
    def flag_wire(self) -> Hashable:
        """The wire on which 0 means success. It must start in |0⟩."""
        return self.hyperparameters["flag"][0]

    def label(self, decimals: Any = None, base_label: str | None = None, cache: Any = None) -> str:
        """The name in a drawing; with ``decimals``, also the threshold and the size. @private"""
        name = super().label(decimals, base_label, cache)
        shown = "" if decimals is None else ",\n".join(self._settings_shown(decimals))
        return f"{name}\n({shown})" if shown else name

    def _settings_shown(self, decimals: int) -> list[str]:
        # Fixed decimals would show most thresholds as 0.
        return [f"Δ={self.filter.threshold:.{max(decimals, 1)}g}", f"degree={self.filter.degree}"]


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
        own = {name: hyperparameters[name] for name in ("UA", "angles", "flag")}
        return super()._build(wires, own)

    @property
    def hyperparameters(self) -> dict:
        """The settings, with the ``projectors`` of a `qml.QSVT`.

        A compiled loop never makes those.
        """
        return self._hyperparameters | {"projectors": self.gates()[::2]}

    def _gates(self) -> list[Operator | Loop]:
        encoding, angles, flag = self._hyperparameters.values()
        forward, tests = encoding.frozen(), _projector_tests(encoding, flag)
        backward, spans = inverse(forward), [test.wires + test.work_wires for test in tests]

        @cache  # the angles are symmetric
        def known_phase(side: int, angle: float) -> ProjectorPhase:
            return ProjectorPhase(spans[side], angle=angle, test=tests[side])

        def there_and_back(first: Any, second: Any) -> list[Operator]:
            phase = known_phase if isinstance(first, float) else known_phase.__wrapped__
            return [forward, phase(1, first), backward, phase(0, second)]

        start, there, back = angles.values[0].item(), angles.values[1::2], angles.values[2::2]
        return [known_phase(0, start), Loop(len(there), there_and_back, (there, back))]


@with_native_rules
class RareProjector(FilterOperation, Conjugation):
    """Flag the rare events in any state of the event register.

    |x⟩|0⟩ → f(√P(x)) |x⟩|flag=0⟩|work=0⟩ + |flag=1⟩|unspecified⟩. Flag 0 alone
    means success. The operation is its own inverse, and one control on it controls no sampler call.

    Args:
        sampler: U with U|0⟩ = Σ √P(x) |x⟩, as an operator or a quantum function without
            arguments. The projector only learns P from it: prepare the input yourself.
        threshold: Δ, or a `ThresholdFilter`.
        wires: The event register, most significant bit first. U's other wires are hidden.
        flag_wire: The wire on which 0 means success.
        work_wires: As for `AmplitudeBlockEncoding`. Default labels are derived from the flag's.
        encoding: ``"direct"`` or ``"hermitian"``.

    Attributes:
        filter: The `ThresholdFilter`.
        work_wires: The work wires in use.

    Raises:
        ValueError: If the threshold is outside (0, 1), or as `AmplitudeBlockEncoding` does.

    >>> model = rare.Distribution([0.60, 0.34, 0.04, 0.02])
    >>> @qml.qnode(qml.device("lightning.qubit"))
    ... def circuit():
    ...     model.sampler([0, 1])
    ...     qml.RareProjector(model.sampler([0, 1]), 0.05, wires=[0, 1], flag_wire="flag")
    ...     return qml.probs(wires=["flag", 0, 1])
    >>> circuit()[:4].round(2)
    array([0.  , 0.  , 0.04, 0.02])
    """

    core = (FilterQSVT, qml.Z)

    def __init__(
        self,
        sampler: Sampler,
        threshold: float | ThresholdFilter,
        wires: WiresLike,
        flag_wire: Hashable,
        work_wires: WiresLike | None = None,
        *,
        encoding: str = "direct",
    ) -> None:
        if not isinstance(threshold, ThresholdFilter):
            threshold = ThresholdFilter(threshold)
        flag = read_flag(flag_wire)
        registers = read_registers(sampler, wires, work_wires, encoding, flag)
        every = registers["event_wires"] + flag + registers["work_wires"]
        super().__init__(every, **registers, filter=threshold, flag=flag)

    @classmethod
    def within(cls, op: FilterOperation) -> "RareProjector":
        """The projector that another operation uses. @private"""
        names = ("sampler", "event_wires", "work_wires", "encoding", "filter", "flag")
        settings = {name: op.hyperparameters[name] for name in names}
        return cls._build(op.event_wires + settings["flag"] + settings["work_wires"], settings)

    @property
    def sampler_calls(self) -> int:
        """Calls of U or U† in one application."""
        return CALLS[self.encoding] * self.filter.degree

    def _gates(self) -> list[Operator]:
        flag, encoding = self.hyperparameters["flag"], AmplitudeBlockEncoding.within(self)
        transform = FilterQSVT(encoding, self.filter.phases, flag).frozen()
        # The closing Z changes nothing for flag 0, and makes the projector its own inverse.
        return [qml.H(flag), transform, qml.H(flag), qml.Z(flag)]

    def adjoint(self) -> "RareProjector":
        return copy.copy(self).queue()

    def tally(self) -> Tally:
        encoding = AmplitudeBlockEncoding.within(self)
        return projector_tally(encoding, self.hyperparameters["flag"], self.filter.degree)


@unrecorded()
def projector_tally(
    encoding: AmplitudeBlockEncoding, flag: Wires, degree: int, control: Wires | None = None
) -> Tally:
    """What a projector of this degree is made of, without its phases."""
    before, after = _projector_tests(encoding, flag)
    turn, sign = qml.RZ(1.0, flag), qml.Z(flag)
    if control:
        turn, sign = qml.ctrl(turn, control), qml.ctrl(sign, control)
    return [
        (encoding, degree // 2),
        (qml.adjoint(encoding), degree // 2),
        (before, degree + 2),
        (after, degree),
        (turn, degree + 1),
        (qml.H(flag), 2),
        (sign, 1),
    ]


def _projector_tests(encoding: AmplitudeBlockEncoding, flag: Wires) -> list[ZeroTest]:
    """The tests of the block's input and output side. The event wires are idle, so are borrowed."""
    sides = encoding.work_wires, encoding.output_wires
    return [zero_test(tested, flag[0], encoding.event_wires) for tested in sides]
