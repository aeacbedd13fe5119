"""The circuits of one rare-event problem."""

from dataclasses import dataclass

import numpy as np
from pennylane.operation import Operator
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires

from ..device.shortcut import Shortcut
from ..models.alignment import Alignment
from ..models.labels import to_bits
from ..models.model import Model
from ..ops import RareAmplifier
from ..qsp.filter import Promise, ThresholdFilter


@dataclass(frozen=True)
class Problem:
    """Events drawn from ``source`` that are rare under ``sampler``."""

    sampler: Operator
    source: Operator | None
    wires: Wires
    name: str
    alignment: Alignment

    @classmethod
    @QueuingManager.stop_recording()
    def of(cls, model: Model, source: Model | None = None, name: str = "a") -> "Problem":
        """The problem for a user's models, on wires of its own."""
        alignment = Alignment(model, source)
        wires = Wires([f"event {name}{k}" for k in range(alignment.num_wires)])
        sampler = model.sampler(wires[-model.num_wires :])
        prepare = None if source is None else alignment.sampler(wires)
        return cls(sampler, prepare, wires, name, alignment)

    def amplifier(self, promise: Promise, length: int) -> RareAmplifier:
        """The amplifier that applies ``length`` projectors."""
        filter_, flag = ThresholdFilter(**vars(promise)), f"flag {self.name}"
        return RareAmplifier(
            self.sampler, filter_, self.wires, flag, source=self.source, rounds=length // 2
        )

    def positions(self, codes: np.ndarray) -> np.ndarray:
        """Where these events stand in the source's labels; −1 for a code that is no event."""
        distinct, which = np.unique(codes, return_inverse=True)
        return self.alignment.positions(to_bits(distinct, len(self.wires)))[which]

    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """P and Q for each basis state, by simulating the two circuits."""
        simulator, source = Shortcut(), self.sampler if self.source is None else self.source
        return simulator.distribution(self.sampler, self.wires), simulator.distribution(
            source, self.wires
        )
