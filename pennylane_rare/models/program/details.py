"""All that decides what a program's wires hold and mean, as parts for a journal's digest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...circuits.signature import relative_parts
from ...compiler.compiled import Compiled
from ...compiler.tables.steps import Arithmetic, Choice, Lookup, Rounded, View
from ...compiler.tables.values import Span, Values
from ..labels import label_text, names_of


def whole_program(program: Compiled) -> Iterator[Any]:
    """Each step and each output. Steps are numbered afresh, so idle code changes nothing."""
    numbers = {index: k for k, index in enumerate(sorted(program.steps))}
    for index in numbers:
        step = program.steps[index]
        yield type(step).__name__, [numbers[parent] for parent in step.parents]
        if isinstance(step, Lookup | Choice):
            yield step.cases.keys
        if isinstance(step, Lookup | View):
            yield step.results
        elif isinstance(step, Choice):
            yield from (step.laws, step.starts, step.outcomes, *relative_parts(step.chances))
        elif isinstance(step, Rounded):  # what its rule computes shows in the sampler's signature
            yield type(step.rule).__name__, label_text(tuple(map(float, step.values.lattice)))
        elif isinstance(step, Arithmetic):
            yield step.operation.name
            for operand in step.operands:
                values = operand if isinstance(operand, Values) else program.steps[operand].values
                yield None if isinstance(operand, Values) else numbers[operand]
                if isinstance(values, Span):
                    yield np.array([int(values.lattice.low), int(values.lattice.high)])
                else:
                    yield values.bits
    yield label_text((program.shape, program.cause_shape))
    for output in program.events + program.causes:
        yield None if output.step is None else numbers[output.step], names_of(output.names)
        yield output.codes
