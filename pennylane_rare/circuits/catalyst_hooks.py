"""Importing this has Catalyst compile our operations as loops. It changes nothing for any other.

Catalyst has no public way to ask an operation for a loop. One that `decomposition` returned would
be hidden from the user's transforms and could not take several controls, and under program capture
nothing is decomposed at all. So one step of each of its two front ends is wrapped.
"""

import copy
from functools import wraps
from typing import Any

import jax
from catalyst.device import decomposition
from catalyst.from_plxpr.qfunc_interpreter import PLxPRToQuantumJaxprInterpreter
from pennylane.operation import Operator
from pennylane.queuing import AnnotatedQueue

from .compiled import apply_compiled, is_ours

_decompose = decomposition.catalyst_decomposer
_interpret = PLxPRToQuantumJaxprInterpreter.interpret_operation


@wraps(_decompose)
def _decompose_to_loops(op: Operator, *args: Any, **options: Any) -> list[Operator]:
    if not is_ours(op):
        return _decompose(op, *args, **options)
    with AnnotatedQueue() as queue:
        apply_compiled(op)
    return queue.queue


@wraps(_interpret)
def _interpret_as_loops(self: Any, op: Operator, *args: Any, **options: Any) -> Any:
    if not is_ours(op):
        return _interpret(self, op, *args, **options)
    # The controls of an enclosing qml.ctrl are ours to place, as most gates need none.
    controls, values = tuple(self.control_wires), tuple(self.control_values)
    program, inner = jax.make_jaxpr(lambda: apply_compiled(op, controls, values))(), copy.copy(self)
    inner.control_wires = inner.control_values = ()
    return inner.eval(program.jaxpr, program.consts)


decomposition.catalyst_decomposer = _decompose_to_loops
PLxPRToQuantumJaxprInterpreter.interpret_operation = _interpret_as_loops
