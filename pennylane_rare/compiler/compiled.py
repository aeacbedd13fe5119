"""A compiled program: all that a model needs of a function, as plain data."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..arguments import marked
from ..circuits.codes import bits_for, from_bits, to_bits
from ..weights import drawn_within
from .draws import History, StepRunner
from .gates.instructions import Netlist
from .gates.lowering import netlist_of
from .graph import Place
from .grids import Approximation
from .outputs import ExactTable, Output, Shape, bits_of, codes_of, event_rows, steps_of
from .tables.rows import MAX_ENTRIES, MAX_ROWS
from .tables.steps import (
    Arithmetic,
    Choice,
    Lookup,
    Rounded,
    Span,
    Steps,
    Values,
    View,
    values_of,
    variable_of,
)

_ENTRIES = 1 << 25  # of the variables that the causes need, for the samples that go back together
_WIDEST_TABLE = 20  # event wires; on more, the few events that occur are numbered through
_SPARE_WIRES = 2  # … unless that would save no more than these


@dataclass(frozen=True, eq=False)
class Compiled:
    """A program as plain data.

    Attributes:
        order: The steps that the outputs need, in the order in which they are computed.
        event_order: The same for the events alone. The table was found in that order.
        shape: How an event holds the ``events``. It is a dict if they have names.
        cause_shape: The same for the result's other keys, whose values are the ``causes``.
        table: ``None`` if the program is too tangled for one, or rounds real numbers, from
            ``tangled_at`` on.
        draws: How many the function makes, on all its paths together.
        has_real_events: Whether a value of the event is a real number that only a register rounds.
    """

    steps: Steps
    order: list[int]
    event_order: list[int]
    shape: Shape
    events: list[Output]
    cause_shape: Shape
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
        """The table, which it must have."""
        if self.table is None:
            raise self.no_table()
        return self.table

    def no_table(self) -> ValueError:
        """The error that says why it has no table, and what answers without one."""
        if self.is_rounded:
            has_real_draws = any(each.law != "loop" for each in self.approximations)
            return ValueError(
                f"The program computes with real numbers, from {self.tangled_at} on, so it has no "
                "table of probabilities, and rare.qubit cannot simulate its amplification. Its "
                "circuit runs on a device that is wide enough, and estimate_cost forecasts that. "
                "estimate_probability, estimate_risk and classical_sample answer classically."
                + (marked(" For a table, pass `grid=`.") if has_real_draws else "")
            )
        return ValueError(
            f"The program is too tangled for exact probabilities: from {self.tangled_at} on, too "
            f"many values matter at once (the limits are {MAX_ROWS:,} combinations and "
            f"{MAX_ENTRIES:,} entries). It still has its circuit, classical_sample, "
            "estimate_probability, estimate_risk and estimate_cost. For a table, keep running "
            "totals in place of single draws, and count in coarser units."
        )

    @cached_property
    def codes(self) -> np.ndarray:
        """The basis state of each event of the table."""
        table = self.exact_table()
        return np.arange(len(table.chances)) if self.is_packed else self._spread_codes

    @cached_property
    def _spread_codes(self) -> np.ndarray:
        return from_bits(bits_of(self.events, self.exact_table().parts))

    def chances_at(self, bits: np.ndarray) -> np.ndarray:
        """The chance of the event that each row of bits stands for."""
        return self._chances_among(self.codes, bits)

    def chances_of(self, codes: Sequence[np.ndarray]) -> np.ndarray:
        """The chances of the events whose outputs have these codes. −1 stands for no code."""
        chances = self._chances_among(self._spread_codes, bits_of(self.events, codes))
        return chances * (np.min(codes, axis=0) >= 0)

    def _chances_among(self, known: np.ndarray, bits: np.ndarray) -> np.ndarray:
        places = known.searchsorted(wanted := from_bits(bits)).clip(None, len(known) - 1)
        return self.exact_table().chances[places] * (known[places] == wanted)

    @property
    def circuit(self) -> Netlist:
        """The gates that draw its events and their causes."""
        return _circuit_of(self)

    @cached_property
    def showing_causes(self) -> "Compiled":
        """The program whose events are followed by the causes. It serves only for draws."""
        return replace(self, events=self.events + self.causes, table=None, _key=uuid.uuid4())

    @cached_property
    def _simulation(self) -> StepRunner:
        return StepRunner(self.steps, self.order, steps_of(self.events))

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """The events of so many runs, as rows of bits."""
        if self.is_rounded:
            return self.circuit.drawn_events(self.draws, shots, rng)
        bits = bits_of(self.events, codes_of(self.events, self._simulation.run(shots, rng), shots))
        if not self.is_packed:
            return bits
        return to_bits(self._spread_codes.searchsorted(from_bits(bits)), self.width)

    def history(self) -> History:
        """The rows behind the table, which `causes_given` goes back through. They are large."""
        kept = [variable_of(self.steps, index) for index in steps_of(self.events)]
        return History(self.steps, self.event_order, kept)

    def causes_given(
        self, events: np.ndarray, history: History, rng: np.random.Generator
    ) -> np.ndarray:
        """The causes of one run for each of some events. Both are rows of bits."""
        places = self.codes.searchsorted(from_bits(events))
        groups = event_rows(history.last, self.steps, self.events)[1]
        rows = drawn_within(groups, history.last.chances, places, rng)
        # What the event does not depend on is drawn forwards, given the variables behind it.
        behind = set(history.variables)
        others = [index for index in self.order if index not in behind]
        rest = StepRunner(self.steps, others, steps_of(self.causes))
        at_once, found = max(_ENTRIES // (len(rest.inputs) + 1), 1), []
        for part in np.split(rows, range(at_once, len(rows), at_once)):
            values = rest.run(len(part), rng, history.given(part, rest.inputs, rng))
            found.append(bits_of(self.causes, codes_of(self.causes, values, len(part))))
        return np.concatenate(found)

    @property
    def laws(self) -> list[np.ndarray]:
        """The chances of each discrete draw."""
        steps = (self.steps[index] for index in sorted(self.steps))
        return [step.chances for step in steps if isinstance(step, Choice)]

    def details(
        self, label_text: Callable, names_of: Callable, relative_parts: Callable
    ) -> Iterator[Any]:
        """All that decides what the wires hold and mean, as parts for a journal's digest.

        Steps are numbered afresh, so idle code changes nothing. The arguments are the journal's
        ways to write a label, a sequence of labels, and an array of chances.
        """
        numbers = {index: k for k, index in enumerate(sorted(self.steps))}
        for index in numbers:
            step = self.steps[index]
            yield type(step).__name__, [numbers[parent] for parent in step.parents]
            if isinstance(step, Lookup | Choice):
                yield step.cases.keys
            if isinstance(step, Lookup | View):
                yield step.results
            elif isinstance(step, Choice):
                yield from (step.laws, step.starts, step.outcomes, *relative_parts(step.chances))
            elif isinstance(step, Rounded):
                # What its rule computes shows in the sampler's signature.
                yield type(step.rule).__name__, label_text(tuple(map(float, step.values.lattice)))
            elif isinstance(step, Arithmetic):
                yield step.operation.name
                for operand in step.operands:
                    values = values_of(self.steps, operand)
                    yield None if isinstance(operand, Values) else numbers[operand]
                    if isinstance(values, Span):
                        yield np.array([int(values.lattice.low), int(values.lattice.high)])
                    else:
                        yield values.bits
        yield label_text((self.shape.pattern, self.cause_shape.pattern))
        for output in self.events + self.causes:
            yield None if output.step is None else numbers[output.step], names_of(output.names)
            yield output.codes


@lru_cache(maxsize=8)  # and not on the program, so that its copies share one
def _circuit_of(program: Compiled) -> Netlist:
    packed = program.table if program.is_packed else None
    return netlist_of(program.steps, program.order, program.events, program.causes, packed)
