"""The block encoding of a sampler's amplitudes."""

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..circuits.composite import Circuit, inverse
from ..circuits.native import with_native_rules
from ..circuits.oracles import zero_test
from ..circuits.sampler import Sampler, hidden_wires, lowered
from .registers import CALLS, SamplerOperation, read_registers


@with_native_rules
class AmplitudeBlockEncoding(SamplerOperation):
    """Block-encode diag(⟨x|U|0⟩), with the work wires in |0⟩ before and after.

    The direct encoding runs U on the work wires and adds the event register to them:
    |x⟩|0⟩ → |x⟩ Σ ψ(y) |y ⊕ x⟩. That is one uncontrolled call. With hidden wires it is a
    projected encoding, whose singular values are √P(x). The paper's Hermitian encoding takes six
    controlled calls and two more work wires, and needs real amplitudes.

    Args:
        sampler: U, as an operator or a quantum function without arguments.
        wires: The event register, most significant bit first. U's other wires are hidden.
        work_wires: One for each event and hidden wire, and two more for the Hermitian encoding.
            By default the operation makes its own labels.
        encoding: ``"direct"`` or ``"hermitian"``.

    Attributes:
        work_wires: The work wires in use.

    Raises:
        ValueError: If registers overlap or are too small, the sampler measures, or the Hermitian
            encoding is asked of a sampler that is seen to be complex or to leave garbage.

    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     qml.X(0)
    ...     qml.AmplitudeBlockEncoding(qml.RY(2 * np.arcsin(0.6), 0), wires=[0], work_wires=[1])
    ...     return qml.state()
    >>> float(circuit()[0b10].real.round(9))
    0.6
    """

    def __init__(
        self,
        sampler: Sampler,
        wires: WiresLike,
        work_wires: WiresLike | None = None,
        *,
        encoding: str = "direct",
    ) -> None:
        registers = read_registers(sampler, wires, work_wires, encoding)
        super().__init__(registers["event_wires"] + registers["work_wires"], **registers)

    @classmethod
    def within(cls, op: SamplerOperation) -> "AmplitudeBlockEncoding":
        """The encoding that another operation uses. @private"""
        names = ("sampler", "event_wires", "work_wires", "encoding")
        settings = {name: op.hyperparameters[name] for name in names}
        return cls._build(op.event_wires + settings["work_wires"], settings)

    @property
    def sampler_calls(self) -> int:
        """Calls of U or U† in one application."""
        return CALLS[self.encoding]

    @property
    def output_wires(self) -> Wires:
        """The work wires that are |0⟩ in the block's image. @private"""
        # Only the event twins are tested here: hidden wires may hold anything.
        tested = len(self.event_wires) if self.encoding == "direct" else None
        return Wires(self.work_wires[:tested])

    def _require_expandable(self) -> None:
        """Counting an encoding takes its gates, which are only one call or six."""

    def _gates(self) -> list[Operator]:
        events, work = self.event_wires, self.work_wires
        twins = dict(zip(events + hidden_wires(self.sampler, events), work, strict=False))
        call = lowered(self.sampler.map_wires(twins))
        copies = [qml.CNOT([wire, twins[wire]]) for wire in events]
        return call + copies if self.encoding == "direct" else self._hermitian(call, copies)

    def _hermitian(self, call: list[Operator], copies: list[Operator]) -> list[Operator]:
        """W†(G + G†)W / −2 with G = W S₀ W† Z, after Rattew and Rebentrost, arXiv:2309.09839."""
        *tested, choice = self.work_wires
        branch = tested[-1]
        select = [qml.X(branch), *(qml.ctrl(gate, branch) for gate in call), qml.X(branch)]
        select += [qml.ctrl(gate, branch) for gate in copies]
        forward = Circuit([qml.H(branch), *select, qml.H(branch)]).frozen()
        backward = inverse(forward)
        sign = qml.CZ([choice, branch])
        reflect = [qml.H(choice), zero_test(tested, choice, self.event_wires), qml.H(choice)]
        return [
            *(qml.H(choice), forward),
            *(sign, backward, *reflect, forward),
            # This X moves on to the other term, and with the two Zs makes the whole Hermitian.
            *(qml.Z(choice), qml.X(choice), qml.Z(choice)),
            *(backward, *reflect, forward, sign),
            *(backward, qml.H(choice)),
        ]
