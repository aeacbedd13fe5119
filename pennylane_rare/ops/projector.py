"""The projector onto rare events."""

import copy
from collections.abc import Hashable
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..circuits.composite import Tally
from ..circuits.conjugation import Conjugation
from ..circuits.recording import unrecorded
from ..circuits.sampler import Sampler
from ..qsp.filter import ThresholdFilter
from .encoding import AmplitudeBlockEncoding
from .qsvt import FilterQSVT, projector_tests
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
    before, after = projector_tests(encoding, flag)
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
