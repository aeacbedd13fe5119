"""A compiled program: all that a model needs of a function, as plain data."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..circuits.codes import bits_for, from_bits, to_bits
from .draws import StepRunner
from .graph import Place
from .grids import Approximation
from .outputs import Output
from .tables.rows import MAX_ENTRIES, MAX_ROWS, Block, distinct_rows
from .tables.steps import Rounded, Steps, places_of, variable_of

_WIDEST_TABLE = 20  # event wires; on more, the few events that occur are numbered through
_SPARE_WIRES = 2  # … unless that would save no more than these


class ExactTable(NamedTuple):
    """The events that can occur, in rising order.

    Attributes:
        parts: For each output, its code in each event.
    """

    parts: list[np.ndarray]
    chances: np.ndarray


@dataclass(frozen=True, eq=False)
class Compiled:
    """A program as plain data.

    Attributes:
        order: The steps that the outputs need, in the order in which they are computed.
        event_order: The same for the events alone. The table was found in that order.
        shape: An event, with ``None`` for each of the ``events``; as a dict if they have names.
        cause_shape: The same for the result's other keys, whose values are the ``causes``.
        table: ``None`` if the program is too tangled for one, or rounds real numbers, from
            ``tangled_at`` on.
        draws: How many the function makes, on all its paths together.
        has_real_events: Whether a value of the event is a real number that only a register rounds.
    """

    steps: Steps
    order: list[int]
    event_order: list[int]
    shape: Any
    events: list[Output]
    cause_shape: dict
    causes: list[Output]
    table: ExactTable | None
    tangled_at: Place | None
    approximations: tuple[Approximation, ...]
    draws: int
    has_real_events: bool = False
    _key: uuid.UUID = field(default_factory=uuid.uuid4)  # a copy keeps it

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Compiled) and self._key == other._key

    def __getstate__(self) -> dict:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # with no cache

    @cached_property
    def is_rounded(self) -> bool:
        """Whether the program computes in fixed point. Its runs are then those of its gates."""
        return any(isinstance(step, Rounded) for step in self.steps.values())

    @property
    def is_packed(self) -> bool:
        """Whether an event's code is its place in the table, not its outputs' codes in a row."""
        spread = sum(output.width for output in self.events)
        room = 0 if self.table is None else bits_for(len(self.table.chances)) + _SPARE_WIRES
        return self.table is not None and spread > max(_WIDEST_TABLE, room)

    @property
    def width(self) -> int:
        """The number of event wires."""
        if self.table is not None and self.is_packed:
            return bits_for(len(self.table.chances))
        return sum(output.width for output in self.events)

    def exact_table(self) -> ExactTable:
        """The table, or the error that says why there is none."""
        if self.is_rounded:
            has_real_draws = any(each.law != "loop" for each in self.approximations)
            raise ValueError(
                f"The program computes with real numbers, from {self.tangled_at} on, so it has no "
                "table of probabilities, and rare.qubit cannot simulate its amplification. Its "
                "circuit runs on a device that is wide enough, and estimate_cost forecasts that. "
                "estimate_probability, estimate_risk and classical_sample answer classically."
                + (" For a table, pass grid=." if has_real_draws else "")
            )
        if self.table is None:
            raise ValueError(
                f"The program is too tangled for exact probabilities: from {self.tangled_at} on, "
                f"too many values matter at once (the limits are {MAX_ROWS:,} combinations and "
                f"{MAX_ENTRIES:,} entries). "
                "It still has its circuit, classical_sample, estimate_probability, estimate_risk "
                "and estimate_cost. For a table, keep running totals in place of single draws, and "
                "count in coarser units."
            )
        return self.table

    @cached_property
    def codes(self) -> np.ndarray:
        """The basis state of each event of the table."""
        table = self.exact_table()
        return np.arange(len(table.chances)) if self.is_packed else self._spread_codes

    @cached_property
    def _spread_codes(self) -> np.ndarray:
        return from_bits(bits_of(self.events, self.exact_table().parts))

    def chances_of(self, codes: Sequence[np.ndarray]) -> np.ndarray:
        """The chances of the events whose outputs have these codes. −1 stands for no code."""
        known, wanted = self._spread_codes, from_bits(bits_of(self.events, codes))
        places = known.searchsorted(wanted).clip(None, len(known) - 1)
        is_known = (known[places] == wanted) & (np.min(codes, axis=0) >= 0)
        return self.exact_table().chances[places] * is_known

    @cached_property
    def showing_causes(self) -> "Compiled":
        """The program whose events are followed by the causes. It serves only for draws."""
        return replace(self, events=self.events + self.causes, table=None, _key=uuid.uuid4())

    @cached_property
    def _simulation(self) -> StepRunner:
        return StepRunner(self.steps, self.order, steps_of(self.events))

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """The events of so many runs, as rows of bits."""
        bits = bits_of(self.events, codes_of(self.events, self._simulation.run(shots, rng), shots))
        if not self.is_packed:
            return bits
        return to_bits(self._spread_codes.searchsorted(from_bits(bits)), self.width)


def steps_of(outputs: Sequence[Output]) -> list[int]:
    """The steps of the outputs that are not constant."""
    return [output.step for output in outputs if output.step is not None]


def codes_of(
    outputs: Sequence[Output], places: Sequence[np.ndarray], count: int
) -> list[np.ndarray]:
    """The code of each output in ``count`` runs, from the values of their `steps_of`."""
    rest = iter(places)
    return [
        np.zeros(count, int) if each.step is None else each.coded(next(rest)) for each in outputs
    ]


def bits_of(outputs: Sequence[Output], codes: Sequence[np.ndarray]) -> np.ndarray:
    """The outputs' codes side by side, as rows of bits."""
    columns = [
        (code >> shift & 1).astype(np.uint8)
        for output, code in zip(outputs, codes, strict=True)
        for shift in reversed(range(output.width))
    ]
    return np.stack(columns).T


def event_rows(
    block: Block, steps: Steps, outputs: list[Output]
) -> tuple[list[np.ndarray], np.ndarray]:
    """The `ExactTable.parts` of the events in a block, and which of those events each row has."""
    places = [
        places_of(steps, index, block.columns[variable_of(steps, index)])
        for index in steps_of(outputs)
    ]
    codes = codes_of(outputs, places, len(block))
    rows, which = distinct_rows(codes, len(block))
    return [code[rows] for code in codes], which
