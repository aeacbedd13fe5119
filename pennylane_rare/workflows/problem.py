"""The circuits of one rare-event problem."""

from dataclasses import dataclass

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..models.alignment import Alignment
from ..models.model import Model
from ..ops import RareAmplifier
from ..qsp.filter import ThresholdFilter
from .runner import Runner


@dataclass(frozen=True)
class Problem:
    """Events drawn from ``source`` that are rare under ``sampler``."""

    sampler: Operator
    source: Operator | None
    wires: Wires
    flag: str
    alignment: Alignment

    @classmethod
    def of(cls, model: Model, source: Model | None = None, name: str = "a") -> "Problem":
        """The problem for a user's models, on wires of its own."""
        alignment = Alignment(model, source)
        wires = Wires([f"event {name}{k}" for k in range(alignment.num_wires)])
        sampler = model.sampler(wires[-model.num_wires :])
        prepare = None if source is None else alignment.sampler(wires)
        return cls(sampler, prepare, wires, f"flag {name}", alignment)

    def amplifier(self, filter_: ThresholdFilter, length: int) -> RareAmplifier:
        """The amplifier that applies ``length`` projectors."""
        return RareAmplifier(
            self.sampler, filter_, self.wires, self.flag, source=self.source, rounds=length // 2
        )

    def run(self, runner: Runner, filter_: ThresholdFilter, length: int, shots: int) -> np.ndarray:
        """The events of the successful shots, as positions in the source's labels."""
        bits = runner.successes([self.amplifier(filter_, length)], [self.flag], self.wires, shots)
        found = self.alignment.positions(bits)
        return found[found >= 0]  # only noise gives a code that is no event
