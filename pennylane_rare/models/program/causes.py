"""A program's other results, as the causes of its event."""

from functools import cached_property

import numpy as np

from ...circuits.codes import from_bits
from ...compiler.compiled import Compiled, bits_of, codes_of, event_rows, steps_of
from ...compiler.draws import History, StepRunner
from ...compiler.tables.steps import variable_of
from ...compiler.tracing.trace import with_leaves
from ...weights import drawn_within
from ..causes import Cause, Causes, no_causes
from ..labels import to_digits

_ENTRIES = 1 << 25  # of the variables that the causes need, for the samples that go back together


class OtherResults(Causes):
    """The keys of a program's result that are not among its events."""

    def __init__(self, program: Compiled) -> None:
        if not program.causes:
            raise no_causes(
                "program",
                "its whole result is the event. Return a dict, and name only some keys in events",
            )
        self._program, self.width = program, sum(output.width for output in program.causes)

    @cached_property
    def _history(self) -> History:
        steps = self._program.steps
        kept = [variable_of(steps, index) for index in steps_of(self._program.events)]
        return History(steps, self._program.event_order, kept)

    def given(self, events: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        program = self._program
        if not len(events):
            return np.zeros((0, self.width), np.uint8)
        history, behind = self._history, set(self._history.variables)
        places = program.codes.searchsorted(from_bits(events))
        groups = event_rows(history.last, program.steps, program.events)[1]
        rows = drawn_within(groups, history.last.chances, places, rng)
        # What the event does not depend on is drawn forwards, given the variables behind it.
        others = [index for index in program.order if index not in behind]
        rest = StepRunner(program.steps, others, steps_of(program.causes))
        at_once, found = max(_ENTRIES // (len(rest.inputs) + 1), 1), []
        for part in np.split(rows, range(at_once, len(rows), at_once)):
            values = rest.run(len(part), rng, history.given(part, rest.inputs, rng))
            found.append(bits_of(program.causes, codes_of(program.causes, values, len(part))))
        return np.concatenate(found)

    def named(self, events: np.ndarray, bits: np.ndarray, rng: np.random.Generator) -> list[Cause]:
        outputs, columns = self._program.causes, []
        digits = to_digits(bits, [len(output.names) for output in outputs])
        for output, codes in zip(outputs, digits.T.tolist(), strict=True):
            names = output.names
            columns.append([names[code] if code < len(names) else None for code in codes])
        shape = self._program.cause_shape
        return [with_leaves(shape, iter(row)) for row in zip(*columns, strict=True)]
