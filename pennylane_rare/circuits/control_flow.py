"""A sampler's own loops and conditions, where a compiler would trace them.

An operation moves its sampler to other wires, inverts it and repeats it, so it needs plain gates.
Hence loops run in Python, and a condition on a traced value becomes a `Branch`.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops.op_math.condition import CondCallable
from pennylane.queuing import AnnotatedQueue, QueuingManager
from pennylane.wires import Wires

from .composite import Composite, Operators
from .loops import Guarded, TracedNumber
from .recording import is_compiling, unrecorded


class Branch(Composite):
    """Gates that act only if a traced ``condition`` holds."""

    def __init__(self, condition: Any, gates: Sequence[Operator]) -> None:
        wires = Wires.all_wires([gate.wires for gate in gates])
        super().__init__(wires, condition=TracedNumber(condition), gates=Operators(gates))

    @property
    def condition(self) -> Any:
        """The truth value."""
        return self.hyperparameters["condition"].value

    @property
    def body(self) -> list[Operator]:
        """The gates."""
        return list(self.hyperparameters["gates"])

    def _compiled_steps(self) -> list[Guarded]:
        return [Guarded(self.condition, self.body)]

    def _gates(self) -> list[Operator]:
        if qml.math.is_abstract(self.condition):
            raise ValueError(
                "The sampler has a traced condition, and so no list of gates. That takes qml.qjit, "
                "with no transform that decomposes it."
            )
        return self.body if self.condition else []


def with_control_flow(sampler: Callable[[], Any], name: str) -> qml.tape.QuantumScript:
    """What a quantum function applies, also while a compiler is tracing its caller."""
    if not is_compiling():
        return qml.tape.make_qscript(sampler)()
    from jax.errors import ConcretizationTypeError, TracerIntegerConversionError

    try:
        with unrecorded(), _in_python():
            return qml.tape.make_qscript(sampler)()
    except (ConcretizationTypeError, TracerIntegerConversionError) as error:
        raise ValueError(
            f"{name} needs the value of a traced number, as for the length of a loop. Its gates "
            "are listed when it is compiled, so only their angles, and the conditions of qml.cond, "
            "may be traced."
        ) from error


@contextmanager
def _in_python() -> Iterator[None]:
    """Control flow runs as it does outside a compiler, but for conditions that are traced."""
    with ExitStack() as stack:
        stack.enter_context(_with_branches(CondCallable))
        if "catalyst" in sys.modules:  # its autograph calls its own control flow
            from catalyst.api_extensions import control_flow
            from catalyst.tracing.contexts import EvaluationContext, EvaluationMode

            stack.enter_context(EvaluationContext(EvaluationMode.INTERPRETATION))
            stack.enter_context(_with_branches(control_flow.CondCallable))
        yield


@contextmanager
def _with_branches(conditional: Any) -> Iterator[None]:
    """Let this class of conditional functions take traced conditions, while a sampler is read."""
    own = conditional.__call__

    def call(self: Any, *args: Any, **options: Any) -> Any:
        if not any(map(qml.math.is_abstract, self.preds)):
            return own(self, *args, **options)
        return _branches(self.preds, [*self.branch_fns, self.otherwise_fn], args, options)

    conditional.__call__ = call
    try:
        yield
    finally:
        conditional.__call__ = own


def _branches(conditions: list, functions: list, args: tuple, options: dict) -> Any:
    """Queue a `Branch` for each function, and give the result of the one that is taken."""
    import jax

    def chosen(condition: Any, then: Any, otherwise: Any) -> Any:
        # A value that both branches leave alone, such as a wire's label, stays untraced.
        return then if then is otherwise else jax.numpy.where(condition, then, otherwise)

    is_open, result = jax.numpy.asarray(True), None
    for condition, function in zip([*conditions, True], functions, strict=True):
        is_taken = is_open & jax.numpy.asarray(condition, bool)
        is_open = is_open & ~is_taken
        for gate in filter(_is_gate, (*args, *options.values())):
            QueuingManager.remove(gate)
        with AnnotatedQueue() as queue:
            found = function(*args, **options) if function else None
        if queue.queue:
            Branch(is_taken, queue.queue)
        # Returned gates are in the branch already, and choosing among them would queue them again.
        has_gates = any(map(_is_gate, jax.tree.leaves(found, is_leaf=_is_gate)))
        if found is not None and not has_gates:
            earlier = found if result is None else result
            result = jax.tree.map(partial(chosen, is_taken), found, earlier)
    return result


def _is_gate(value: Any) -> bool:
    return isinstance(value, Operator)
