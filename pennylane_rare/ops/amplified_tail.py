"""Draws in which the events above a rank of loss are amplified."""

from collections import Counter

import numpy as np

from ..circuits.codes import to_bits
from ..circuits.composite import Table
from ..circuits.native import with_native_rules
from ..circuits.oracles import Prefix
from .search import Search


@with_native_rules
class AmplifiedTail(Search):
    """Plain Grover rounds towards a *tail*: the basis states past an odd number of ``edges``.

    If the tail holds the mass sin²θ, it shows with the chance sin²((2·rounds + 1)θ), and keeps its
    proportions. The oracle is one comparator for each edge, so just one where losses are in order.
    """

    def __init__(self, registers: dict, edges: np.ndarray, rounds: int) -> None:
        super().__init__(**registers, edges=Table(edges), rounds=rounds)

    @property
    def edges(self) -> np.ndarray:
        """The first basis state of each run of the tail, and the first one after it."""
        return self.hyperparameters["edges"].values

    def marks(self, codes: np.ndarray) -> np.ndarray:
        return self.edges.searchsorted(codes, side="right") % 2 == 0

    def _prefixes(self) -> list[Prefix]:
        # A state is below an edge if it first differs from it where the edge has a 1.
        prefixes = Counter(
            (*bits[:place].tolist(), 0)
            for bits in to_bits(self.edges, len(self.event_wires))
            for place in np.flatnonzero(bits)
        )
        # Two turns by π cancel. Whether the tail or the rest is turned is a global phase.
        return [prefix for prefix, times in prefixes.items() if times % 2]
