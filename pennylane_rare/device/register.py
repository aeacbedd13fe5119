"""A state vector that grows as wires come into use. Autograd can follow all of its arithmetic."""

from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval
from pennylane.operation import Operator
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.wires import Wires

from ..circuits.oracles import Permutation
from ..circuits.reverse import root, squared
from ..circuits.sampler import Preparation, evolve, hidden_wires, require_state
from ..ops import RareAmplifier, RareProjector
from ..ops.limits import require_simulable
from .exactness import Action
from .shortcut import Shortcut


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
        base, controls = Action.of(op)
        if isinstance(op, BasisStateProjector):
            self._postselect(op)
        elif self._shortcut and isinstance(base, RareAmplifier):
            self._amplify(base, controls, self._shortcut)
        elif self._shortcut and isinstance(base, RareProjector):
            self._project(base, controls, self._shortcut)
        elif isinstance(op, Permutation):
            rows = self.rows(op.wires)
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

    def _amplify(self, op: RareAmplifier, controls: dict, shortcut: Shortcut) -> None:
        hidden = hidden_wires(op.source, op.event_wires)
        marginal = self._marginal and len(hidden) > 0
        wires = Wires([op.flag_wire]) + op.event_wires + ([] if marginal else hidden)
        require_state(len(self.wires + wires))
        state = anp.ravel(shortcut.amplified(op, marginal))
        if not controls:
            self._adjoin(wires, state)
            return
        rows, untouched = self.rows(Wires(list(controls))), np.arange(state.size) == 0
        added = _by_controls(controls, state, untouched)
        self._set(self.wires + wires, rows[:, :, None] * added[:, None, :])

    def _project(self, op: RareProjector, controls: dict, shortcut: Shortcut) -> None:
        wires = Wires(list(controls)) + op.event_wires
        require_state(len(self.wires + wires) + 1)
        rows, response = self.rows(wires), shortcut.response(op)
        if controls:
            response = anp.ravel(_by_controls(controls, response, 1.0))
        by_flag = anp.stack([response, root(1 - response**2)])
        self._set(Wires([op.flag_wire]) + self.wires, by_flag[:, :, None] * rows)

    @property
    def span(self) -> Wires:
        """The wires of the state and of the waiting gates."""
        return Wires.all_wires([self.wires, *(hidden_wires(op, Wires([])) for op in self.waiting)])

    def _set(self, wires: Wires, state: np.ndarray) -> None:
        self.wires, self.state = wires, anp.reshape(state, (2,) * len(wires))

    def _adjoin(self, wires: Wires, state: np.ndarray) -> None:
        """Add wires that no gate has touched."""
        self._set(self.wires + wires, anp.ravel(self.state)[:, None] * anp.ravel(state))

    def rows(self, wires: Wires) -> np.ndarray:
        """Run the waiting gates, bring ``wires`` to the front, and give a row to each value."""
        if self.waiting or not self.wires.contains_wires(wires):
            span, had_wires = self.span + wires, bool(self.wires)
            require_simulable(self.waiting, len(span))
            if had_wires:
                new = span[len(self.wires) :]
                self._adjoin(new, np.arange(1 << len(new)) == 0)
            start = anp.ravel(self.state) if had_wires else None
            self._set(span, evolve(self.waiting, span, start))
            self.waiting = []
        order = wires + self.wires
        self._set(order, anp.transpose(self.state, self.wires.indices(order)))
        return anp.reshape(self.state, (1 << len(wires), -1))

    def _postselect(self, op: BasisStateProjector) -> None:
        rows = self.rows(op.wires)
        is_kept = _is_active(dict(zip(op.wires, map(int, op.data[0]), strict=True)))
        chance = anp.sum(squared(rows[is_kept.argmax()]))
        self.survival *= min(getval(chance), 1.0)
        # Like default.qubit, give NaN for a condition that cannot be met.
        norm = anp.sqrt(chance) if chance > 1e-28 else np.nan
        self._set(self.wires, anp.where(is_kept[:, None], rows * (1 / norm), 0))


def _by_controls(controls: dict, active: Any, idle: Any) -> Any:
    """A row for each basis state of the controls."""
    is_active = _is_active(controls)[:, None]
    return is_active * active + ~is_active * idle


def _is_active(controls: dict) -> np.ndarray:
    """For each basis state of these wires, whether they have their values."""
    return np.arange(1 << len(controls)) == int("".join(map(str, controls.values())), 2)
