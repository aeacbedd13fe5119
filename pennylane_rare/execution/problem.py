"""The circuits of one rare-event problem."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from .. import memory
from ..arguments import marked
from ..circuits.codes import to_bits
from ..circuits.recording import unrecorded
from ..circuits.sampler import Generative, has_short_form
from ..device.shortcut import Shortcut
from ..models.alignment import Alignment
from ..models.causes import Causes, NoCauses
from ..models.model import Model, declared
from ..ops import RareAmplifier
from ..qsp.filter import Promise, ThresholdFilter

ANY_FILTER = Promise(0.5, 0.5, 0.1, 0.1)  # for questions about an amplifier's wires and parts
_CAUSE_BYTES = 100  # for each wire of a sample's causes, in its dict
# The promise and the length of each of an amplifier's stages, or of those before its last.
StageList = tuple[tuple[Promise, int], ...]


@dataclass(frozen=True)
class Problem:
    """Events drawn from ``source`` that are rare under ``sampler``, maybe with their causes."""

    sampler: Operator
    source: Operator | None
    wires: Wires
    name: str
    alignment: Alignment
    models: tuple[Model, ...]
    causes: Causes | None = None

    @classmethod
    @unrecorded()
    def of(
        cls, model: Model, source: Model | None = None, name: str = "a", wires: Wires | None = None
    ) -> "Problem":
        """The problem for a user's models, by default on wires of its own."""
        alignment = Alignment(model, source)
        if wires is None:
            wires = Wires([f"event {name}{k}" for k in range(alignment.num_wires)])
        elif len(wires) != alignment.num_wires:
            events = "this model" if source is None else "the events of model and source"
            raise ValueError(
                f"wires must hold {alignment.num_wires} wires for {events}, not {len(wires)}."
            )
        sampler = model.sampler(wires[-model.num_wires :])
        prepare = None if source is None else alignment.sampler(wires)
        return cls(
            sampler, prepare, wires, name, alignment, (model, *([] if source is None else [source]))
        )

    @classmethod
    def for_samples(cls, model: Model, source: Model | None, shots: int, causes: bool) -> "Problem":
        """A problem with the ``causes`` of the model that is drawn from, if those are wanted."""
        problem = cls.of(model, source)
        if not isinstance(causes, bool | np.bool_):
            raise TypeError(marked(f"`causes` must be True or False, not {causes!r}."))
        if not causes:
            return problem
        found = declared(model if source is None else source)._causes()
        size = _CAUSE_BYTES * shots * (found.width + 2)
        memory.require(size, f"shots={shots:,} with their causes", "Take fewer shots at a time.")
        return replace(problem, causes=found)

    @classmethod
    def for_cases(cls, model: Model, samples: int) -> "Problem":
        """A problem with causes, if some ``samples`` are asked for and the model has any."""
        with suppress(NoCauses):
            return cls.for_samples(model, None, samples, causes=samples > 0)
        return cls.of(model)

    @property
    def circuits(self) -> list[Operator]:
        """The sampler, and the source if there is one."""
        return [self.sampler] if self.source is None else [self.sampler, self.source]

    @property
    def program_details(self) -> list:
        """What a journal must know beyond the circuits' signatures, for each model."""
        shows_causes = [self.causes is not None and each is self.models[-1] for each in self.models]
        pairs = zip(self.models, shows_causes, strict=True)
        return [declared(model)._details(with_causes) for model, with_causes in pairs]

    @property
    def is_short(self) -> bool:
        """Whether both circuits have a short form, which needs no table."""
        return all(has_short_form(op, self.wires) for op in self.circuits)

    @property
    def has_chances(self) -> bool:
        """Whether a simulator may know P and Q. It cannot for a program that is too tangled."""
        return all(op.has_chances for op in self.circuits if isinstance(op, Generative))

    @property
    def lack_of_chances(self) -> ValueError | None:
        """The error of a model whose probabilities cannot be known. It gives the way out."""
        try:
            for op in [] if self.has_chances else self.circuits:
                op.chances(np.zeros((0, len(self.wires)), int))
        except ValueError as error:
            return error
        return None

    def amplifier(
        self, promise: Promise, length: int, stages: StageList = (), **wires: Any
    ) -> RareAmplifier:
        """The amplifier that applies ``length`` projectors in its last stage."""
        *earlier, (filter_, rounds) = (
            (ThresholdFilter(**vars(each)), times // 2)
            for each, times in (*stages, (promise, length))
        )
        wires = {"wires": self.wires, "flag_wire": f"flag {self.name}"} | wires
        return RareAmplifier(
            self.sampler, filter_, **wires, source=self.source, rounds=rounds, stages=earlier
        )

    def positions(self, codes: np.ndarray) -> np.ndarray:
        """Where these events stand in the source's labels; −1 for a code that is no event."""
        distinct, which = np.unique(codes, return_inverse=True)
        return self.alignment.positions(to_bits(distinct, len(self.wires)))[which]

    def drawn(self, shots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """P and Q for draws of the source, if the problem `is_short`."""
        source = self.circuits[-1]
        bits = source.draw(shots, rng)
        p = self.sampler.chances(bits)
        return p, p if self.source is None else source.chances(bits)

    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """P and Q for each basis state, by simulating the two circuits."""
        simulator, source = Shortcut(), self.sampler if self.source is None else self.source
        return simulator.distribution(self.sampler, self.wires), simulator.distribution(
            source, self.wires
        )
