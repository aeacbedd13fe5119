"""A state vector that grows as wires come into use."""

import numpy as np
from pennylane.operation import Operator
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.wires import Wires

from ..circuits.permutation import Permutation
from ..circuits.sampler import Preparation, evolve, hidden_wires, require_state
from ..ops import RareAmplifier, RareProjector
from ..ops.limits import require_simulable
from .shortcut import Shortcut, split


class Register:
    """The wires touched so far, their state, and ordinary gates that wait for lightning.

    With no ``shortcut``, rare operations are ordinary gates too. With ``marginal``, the hidden
    wires of samplers are left out, which `exactness.needs_hidden_wires` must allow.
    """

    def __init__(self, shortcut: Shortcut | None, marginal: bool = False) -> None:
        self._shortcut, self._marginal = shortcut, marginal
        self.wires = Wires([])
        self.state = np.ones(())  # one axis for each wire
        self.waiting: list[Operator] = []
        self.survival = 1.0  # the probability of passing every postselection

    def apply(self, op: Operator) -> None:
        """Apply one operation. A `qml.Projector` postselects."""
        if isinstance(op, BasisStateProjector):
            self._postselect(op)
        elif self._shortcut and isinstance(op, RareAmplifier):
            events = op.event_wires
            hidden = hidden_wires(op.source, events)
            marginal = self._marginal and len(hidden) > 0
            wires = Wires([op.flag_wire]) + events + ([] if marginal else hidden)
            require_state(len(self.wires + wires))
            self._adjoin(wires, self._shortcut.amplified(op, marginal))
        elif self._shortcut and isinstance(op, RareProjector):
            require_state(len(self.wires + op.event_wires) + 1)
            rows = self._rows(op.event_wires)
            self._set(
                Wires([op.flag_wire]) + self.wires,
                split(rows, self._shortcut.response(op)[:, None]),
            )
        elif isinstance(op, Permutation):
            rows = self._rows(op.wires)
            self._set(self.wires, op.permuted(rows))
        elif (
            isinstance(op, Preparation)
            and (self._marginal or op.events == op.wires)
            and not Wires.shared_wires([op.wires, self.span])
        ):
            require_state(len(self.wires + op.events))
            self._adjoin(op.events, op.amplitudes())
        else:
            self.waiting.append(op)

    @property
    def span(self) -> Wires:
        """The wires of the state and of the waiting gates."""
        return Wires.all_wires([self.wires, *(hidden_wires(op, Wires([])) for op in self.waiting)])

    def _set(self, wires: Wires, state: np.ndarray) -> None:
        self.wires, self.state = wires, state.reshape((2,) * len(wires))

    def _adjoin(self, wires: Wires, state: np.ndarray) -> None:
        """Add wires that no gate has touched."""
        self._set(self.wires + wires, np.multiply.outer(self.state, state))

    def _rows(self, wires: Wires) -> np.ndarray:
        """Run the waiting gates, bring ``wires`` to the front, and give a row to each value."""
        if self.waiting or not self.wires.contains_wires(wires):
            span = self.span + wires
            require_simulable(self.waiting, len(span))
            state = None
            if self.wires:
                state = np.zeros((self.state.size, 1 << len(span) - len(self.wires)), complex)
                state[:, 0] = self.state.ravel()
            self._set(span, evolve(self.waiting, span, None if state is None else state.ravel()))
            self.waiting = []
        order = wires + self.wires
        self._set(order, self.state.transpose(self.wires.indices(order)))
        return self.state.reshape(1 << len(wires), -1)

    def _postselect(self, op: BasisStateProjector) -> None:
        rows = self._rows(op.wires)
        value = int("".join(str(int(bit)) for bit in op.data[0]), 2)
        kept = np.zeros_like(rows)
        norm = np.linalg.norm(rows[value])
        self.survival *= min(norm**2, 1.0)
        # Like default.qubit, give NaN for a condition that cannot be met.
        kept[value] = rows[value] / norm if norm > 1e-14 else np.nan
        self._set(self.wires, kept)
