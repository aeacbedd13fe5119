"""Putting a second model's events on the basis states that a first model gives the same labels."""

from collections.abc import Sequence

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from .. import memory
from ..circuits.codes import bits_for, from_bits, to_bits
from ..circuits.composite import Circuit
from ..circuits.oracles import Permutation
from .labels import Listed, codes, positions, size
from .model import Model


class Alignment:
    """A register for two models. The first keeps its basis states, on the last wires.

    Events that only the second has take states on which the first has no amplitude.

    Attributes:
        labels: The second model's labels.
        images: The basis state for each of the second model's own, or ``None`` if they agree.
    """

    def __init__(self, first: Model, second: Model | None) -> None:
        second = first if second is None else second
        for model in (first, second):
            if not all(hasattr(model, name) for name in ("num_wires", "sampler", "labels")):
                raise TypeError(
                    f"Expected a model, not {type(model).__name__}. Wrap weights in Distribution, "
                    "a simulation in Program, a circuit in CircuitModel, or call a process's "
                    "trajectories(length)."
                )
        self._second, self.labels = second, second.labels
        self.num_wires = max(first.num_wires, second.num_wires)
        self.images: np.ndarray | None = None
        if second is not first and not _agree(first.labels, self.labels):
            self._match(first)

    def _match(self, first: Model) -> None:
        memory.require(
            200 * (size(first.labels) + size(self.labels)),
            "Matching the two models' labels",
            "Give both the same labels in the same order.",
        )
        known = dict(zip(first.labels, codes(first.labels).tolist(), strict=True))
        targets = np.array([known.get(label, -1) for label in self.labels])
        new = targets < 0
        if new.all():
            raise ValueError(
                f"The models have no label in common: one has {first.labels[0]!r}, and the other "
                f"{self.labels[0]!r}. Events are matched by label, and 1 is not '1'."
            )
        self.num_wires = max(self.num_wires, bits_for(len(known) + int(new.sum())))
        every = np.arange(1 << self.num_wires)
        targets[new] = np.setdiff1d(every, codes(first.labels))[: new.sum()]
        images = np.empty_like(every)
        images[codes(self.labels)] = targets
        # Padding stays where it is if it can, which takes no gates.
        idle, free = np.setdiff1d(every, codes(self.labels)), np.setdiff1d(every, targets)
        images[idle] = idle
        images[np.setdiff1d(idle, free)] = np.setdiff1d(free, idle)
        if not np.array_equal(images, every):
            self.images, self._origins = images, np.argsort(images)

    def relabelling(self, wires: Wires) -> list[Operator]:
        """Gates that move the second model's events from the last of ``wires`` to their places."""
        return [] if self.images is None else [Permutation(self.images, wires)]

    def sampler(self, wires: Wires) -> Operator:
        """The second model's sampler on the common register."""
        own = self._second.sampler(wires[-self._second.num_wires :])
        return own if self.images is None else Circuit([own, *self.relabelling(wires)])

    def positions(self, bits: np.ndarray) -> np.ndarray:
        """Where the event of each row of the common register stands in `labels`; −1 for none."""
        return positions(self.labels, self._unmoved(bits))

    def own_bits(self, bits: np.ndarray) -> np.ndarray:
        """Rows of the common register, as the second model's own sampler gives them."""
        return self._unmoved(bits)[:, -self._second.num_wires :]

    def _unmoved(self, bits: np.ndarray) -> np.ndarray:
        if self.images is None:
            return bits
        return to_bits(self._origins[from_bits(bits)], self.num_wires)


def _agree(first: Sequence, second: Sequence) -> bool:
    """Whether the labels plainly have the same basis states, without going through them."""
    if isinstance(first, range) and isinstance(second, range):
        return (first.start, first.step) == (second.start, second.step)
    are_listed = isinstance(first, Listed) or isinstance(second, Listed)
    return (first == second) is True and not (are_listed and (codes(first) != codes(second)).any())
