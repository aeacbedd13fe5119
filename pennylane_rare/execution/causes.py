"""The causes of a run's samples. No method sees them, so given its event each is a fresh draw."""

import numpy as np
from pennylane.wires import Wires

from ..circuits.codes import Counts, from_bits, no_codes, to_bits
from ..circuits.sampler import Generative, hidden_wires
from ..models.causes import Cause
from .job import first_shots
from .problem import Problem


class CauseLog:
    """What the source's hidden wires held in each shot.

    `rare.qubit` gives its events in bulk. So, unless the source is too tangled for that, it
    measures hidden wires only at the end, and only in the shots that became samples.

    Attributes:
        wires: Those that each shot of the source must measure after its event; maybe none.
    """

    def __init__(self, problem: Problem, has_shortcut: bool) -> None:
        assert problem.causes is not None
        self._problem, self._causes, source = problem, problem.causes, problem.circuits[-1]
        self._deferred = has_shortcut and (not isinstance(source, Generative) or source.has_chances)
        self._seen: list[Counts] = []
        self.wires = Wires([])
        if self._deferred:  # what cannot be simulated is refused before the run
            self._causes.given(
                self._own_bits(no_codes(len(problem.wires))), np.random.default_rng(0)
            )
        else:
            self.wires = hidden_wires(source, problem.wires)[: self._causes.width]

    def note(self, found: Counts) -> Counts:
        """Keep the outcome of a job that measured `wires`, and return that of its events alone."""
        if not self.wires:
            return found
        self._seen.append(found)
        return Counts.of(self._parted(found.codes)[0], found.counts)

    def of(self, codes: np.ndarray, rng: np.random.Generator) -> list[Cause]:
        """The causes of samples of these events. Each comes from a shot of its own."""
        if not len(codes):
            return []
        events = self._own_bits(codes)
        if self._deferred:
            bits = self._causes.given(events, rng)
        else:
            bits = self._measured(codes, rng) if self.wires else events[:, :0]
        return self._causes.named(events, bits, rng)

    def _own_bits(self, codes: np.ndarray) -> np.ndarray:
        return self._problem.alignment.own_bits(to_bits(codes, len(self._problem.wires)))

    def _parted(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The codes of the events, and the bits of the causes."""
        width = len(self._problem.wires)
        bits = to_bits(codes, width + len(self.wires))
        return from_bits(bits[:, :width]), bits[:, width:]

    def _measured(self, codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The measured causes of the samples.

        Only counts were kept, so the samples of an event are any of its shots.
        """
        relevant = [each.where(np.isin(self._parted(each.codes)[0], codes)) for each in self._seen]
        shots = Counts.joined(relevant)
        events, bits = self._parted(shots.codes)
        taken = np.empty(len(codes), int)
        order = np.argsort(codes, kind="stable")
        distinct, starts = np.unique(codes[order], return_index=True)
        firsts, ends = events.searchsorted(distinct), events.searchsorted(distinct, side="right")
        for samples, first, end in zip(np.split(order, starts[1:]), firsts, ends, strict=True):
            chosen = first_shots(shots.counts[first:end], len(samples), rng)
            taken[samples] = rng.permutation(np.repeat(np.arange(first, end), chosen))
        return bits[taken]
