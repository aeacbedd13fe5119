"""The base of every operation here: one gate list, and all that PennyLane asks of a wrapper.

It keeps the use of PennyLane's less stable interfaces (data, hashes, pytrees) in one place.
"""

import copy
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pennylane as qml
from pennylane.decomposition import CompressedResourceOp
from pennylane.operation import Operation, Operator
from pennylane.ops.functions import bind_new_parameters
from pennylane.ops.functions.equal import _equal, _equal_dispatch
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires

from .keys import digest, fingerprint
from .loops import Guarded, Loop, Stepwise
from .recording import unrecorded
from .wire_labels import built_safely, flips_of_zeros

Tally = Iterable[tuple[Operator, int]]


class Operators(tuple):
    """A tuple of operators, as a hyperparameter."""


def _built(*values: Any, build: Callable[..., Operator]) -> Operator:
    """The operator of a captured primitive."""
    with unrecorded():
        op = build(*values)
    return op.queue()


class Composite(Stepwise, Operation):
    """An operation that is defined by its hyperparameters and the list from `_gates`.

    A hyperparameter is an operator, `Operators`, `Wires`, or any hashable setting. The operators'
    parameters are this operation's data, so gradients and broadcasting reach them.
    """

    grad_method = None
    resource_keys: ClassVar[set[str]] = {"parts"}
    has_matrix = False
    compute_matrix = staticmethod(Operator.compute_matrix)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)

        @qml.register_resources(lambda parts: dict(parts))
        def same_gates(*data: Any, wires: Wires, **settings: Any) -> None:
            cls.compute_decomposition(*data, wires=wires, **settings)

        qml.add_decomps(cls, same_gates)
        if cls._primitive is not None:
            cls._primitive.def_impl(_built)

    def __init__(self, wires: Wires, **hyperparameters: Any) -> None:
        self._hyperparameters = hyperparameters
        self._data = tuple(datum for part in self._operands for datum in part.data)
        # Parameters can be changed in place, so only gates without any are safe to keep.
        self._kept: dict[str, Any] | None = None if self._data else {}
        Operation.__init__(self, *self._data, wires=wires)

    def _gates(self) -> Sequence[Operator | Loop]:
        """The decomposition. It is called with recording off, and may repeat one gate object."""
        raise NotImplementedError

    def _compiled_steps(self) -> Sequence[Operator | Loop | Guarded]:
        return self._gates()

    def _require_expandable(self) -> None:
        """Refuse to list too many gates. A compiled loop needs no list."""

    def _remembered(self, name: str, build: Callable[[], Any]) -> Any:
        """What ``build`` gives, once for this operation and its copies if that is safe."""
        kept = {} if self._kept is None else self._kept
        if name not in kept:
            with unrecorded():
                kept[name] = build()
        return kept[name]

    def _unrolled(self) -> list[Operator]:
        self._require_expandable()
        steps = self._gates()
        return [g for step in steps for g in (step.unrolled() if type(step) is Loop else [step])]

    def tally(self) -> Tally:
        """Operators, each with a multiplicity, that cost the same as the decomposition. @private"""
        return ((gate, 1) for gate in self.gates())

    def gates(self) -> list[Operator]:
        """The decomposition, never queued."""
        return self._remembered("gates", lambda: built_safely(self, lambda op: op._unrolled()))

    def frozen(self) -> Self:
        """A copy that builds its gates once, for repeated use within one decomposition."""
        twin = copy.copy(self)
        twin._kept = {} if self._kept is None else self._kept
        return twin

    def decomposition(self) -> list[Operator]:
        return queued(self.gates())

    @classmethod
    def compute_decomposition(cls, *data: Any, wires: Wires, **settings: Any) -> list[Operator]:
        return cls._build(wires, settings)._bound(data).decomposition()

    def adjoint(self) -> Operator:
        kept = self._remembered(
            "inverse", lambda: Circuit(undone(self.gates()), self.wires).frozen()
        )
        return queued([kept])[0]

    @cached_property
    def resource_params(self) -> dict:
        return {"parts": tuple(resources(self.gates()).items())}

    @property
    def _operands(self) -> list[Operator]:
        found: list[Operator] = []
        for value in self._hyperparameters.values():
            if isinstance(value, Operators):
                found += value
            elif isinstance(value, Operator):
                found.append(value)
        return found

    @classmethod
    def _build(cls, wires: Wires, hyperparameters: dict) -> Self:
        """An instance from checked hyperparameters, not queued."""
        built = object.__new__(cls)
        with unrecorded():
            Composite.__init__(built, wires, **hyperparameters)
        return built

    def changed(self, change: Callable, move: Callable = lambda wires: wires) -> Self:
        """A copy with ``change`` applied to each operand, in order, and ``move`` to wires."""

        def convert(value: Any) -> Any:
            if isinstance(value, Operators):
                return Operators(map(change, value))
            if isinstance(value, Operator):
                return change(value)
            return move(value) if isinstance(value, Wires) else value

        with unrecorded():
            settings = {name: convert(value) for name, value in self._hyperparameters.items()}
        return self._build(move(self.wires), settings)

    def _bound(self, data: Sequence) -> Self:
        rest = iter(data)
        return self.changed(
            lambda op: bind_new_parameters(op, [next(rest) for _ in op.data]) if op.data else op
        )

    @property
    def data(self) -> tuple:
        return self._data

    @data.setter
    def data(self, data: Sequence) -> None:
        if any(new is not old for new, old in zip(data, self._data, strict=True)):
            self.__dict__ = dict(vars(self._bound(data)))

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return tuple(ndim for part in self._operands if part.data for ndim in part.ndim_params)

    def queue(self, context: Any = QueuingManager) -> Self:
        if QueuingManager.recording():
            _prepare_catalyst()
            for part in self._operands:
                context.remove(part)
        context.append(self)
        return self

    def map_wires(self, wire_map: dict) -> Self:
        return self.changed(
            lambda op: op.map_wires(wire_map),
            lambda wires: Wires([wire_map.get(wire, wire) for wire in wires]),
        )

    def label(self, decimals: Any = None, base_label: str | None = None, cache: Any = None) -> str:
        return base_label or self.name

    def __repr__(self) -> str:
        return f"{self.name}(wires={self.wires.tolist()})"

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = vars(self) | {"_hyperparameters": dict(self._hyperparameters)}
        return twin

    def __deepcopy__(self, memo: dict) -> Self:
        return self.changed(lambda op: copy.deepcopy(op, memo))

    def __reduce__(self) -> tuple:
        return self._build, (self.wires, self._hyperparameters)

    @property
    def _layout(self) -> Hashable:
        """Everything but the operands, whose places are marked."""

        def entry(name: str, value: Any) -> tuple:
            if isinstance(value, Operators):
                return name, "operators", len(value)
            return (
                (name, "operator", 1) if isinstance(value, Operator) else (name, "setting", value)
            )

        return self.wires, tuple(entry(*item) for item in self._hyperparameters.items())

    def _flatten(self) -> tuple:
        return tuple(self._operands), self._layout

    @classmethod
    def _unflatten(cls, data: Iterable, metadata: Any) -> Self:
        if qml.capture.enabled():
            return captured(cls, lambda *parts: cls._of(parts, metadata), list(data))
        return cls._of(data, metadata).queue()

    @classmethod
    def _of(cls, data: Iterable, layout: Any) -> Self:
        (wires, entries), rest = layout, iter(data)
        settings = {}
        for name, kind, value in entries:
            if kind == "operators":
                value = Operators(next(rest) for _ in range(value))
            settings[name] = next(rest) if kind == "operator" else value
        return cls._build(wires, settings)

    @classmethod
    def _primitive_bind_call(cls, *args: Any, **options: Any) -> Any:
        """Under program capture, the operation is made once its arguments are interpreted."""
        return captured(cls, lambda args, options: cls(*args, **options), [args, options])

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    @property
    def hash(self) -> int:
        return self.__hash__()


class Circuit(Composite):
    """Gates in time order, as one operation. Unlike `qml.prod` it never becomes a matrix."""

    def __init__(self, gates: Sequence[Operator], wires: Wires | None = None) -> None:
        if wires is None:
            wires = Wires.all_wires([gate.wires for gate in gates])
        super().__init__(wires, gates=Operators(gates))

    def _gates(self) -> list[Operator]:
        return list(self.hyperparameters["gates"])


def captured(cls: type[Composite], build: Callable[..., Operator], arguments: list) -> Any:
    """Add the operator ``build(*arguments)`` to the program that is being captured.

    The tracers within the arguments become its primitive's inputs, and all else stays as it is.
    """

    def is_whole(value: Any) -> bool:
        return isinstance(value, Operator) and not any(map(qml.math.is_abstract, value.data))

    leaves, structure = qml.pytrees.flatten(arguments, is_leaf=is_whole)
    traced = {k: leaf for k, leaf in enumerate(leaves) if _is_tracer(leaf)}
    fixed, places = [None if k in traced else leaf for k, leaf in enumerate(leaves)], list(traced)

    def rebuild(*values: Any) -> Operator:
        given = dict(zip(places, values, strict=True))
        filled = [given.get(k, leaf) for k, leaf in enumerate(fixed)]
        return build(*qml.pytrees.unflatten(filled, structure))

    _prepare_catalyst()
    return cls._primitive.bind(*traced.values(), build=rebuild)


def _is_tracer(value: Any) -> bool:
    return isinstance(value, sys.modules["jax"].core.Tracer)  # capture has imported it


def _prepare_catalyst() -> None:
    """Catalyst is never imported for this, but once it has been, it must know our loops."""
    if "catalyst" in sys.modules:
        from . import compiled  # noqa: F401  (it wraps two of Catalyst's steps)


def inverse(gate: Operator) -> Operator:
    """A plain gate's inverse at once, for the sake of gradients; a composite's lazily."""
    return qml.adjoint(gate, lazy=isinstance(gate, Composite))


def undone(gates: Sequence[Operator]) -> list[Operator]:
    """The gates that undo these."""
    return [inverse(gate) for gate in reversed(gates)]


def queued(gates: list[Operator]) -> list[Operator]:
    """The gates, queued if a circuit is being recorded. A queue holds no object twice."""
    if QueuingManager.recording():
        return [copy.copy(gate).queue() for gate in gates]
    return list(gates)


def resources(gates: Iterable[Operator]) -> Counter:
    """The gates as graph decomposition counts them."""
    counts: Counter = Counter()
    for gate, times in distinct((gate, 1) for gate in gates):
        counts[qml.resource_rep(type(gate), **gate.resource_params)] += times
    return counts


def distinct(tally: Tally) -> Tally:
    """The tally with each gate object once."""
    merged: dict[int, tuple[Operator, int]] = {}
    for gate, times in tally:
        merged[id(gate)] = gate, times + merged.get(id(gate), (gate, 0))[1]
    return merged.values()


class Table:
    """A read-only array as a hashable setting. Unlike a parameter, nothing copies or trains it."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        values.flags.writeable = False

    @cached_property
    def _key(self) -> Hashable:
        return digest(self.values)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._key == other._key


@fingerprint.register
def _fingerprint(op: Composite) -> Hashable:
    kind: type = type(op)
    return kind, op._layout, tuple(map(fingerprint, op._operands))


@bind_new_parameters.register
def _bind(op: Composite, params: Sequence) -> Composite:
    return op._bound(params)


@_equal_dispatch.register
def _compare(op1: Composite, op2: Composite, **tolerances: Any) -> bool | str:
    if type(op1) is not type(op2) or op1._layout != op2._layout:
        return f"{op1} and {op2} differ in their wires or settings."
    verdicts = (
        _equal(a, b, **tolerances) for a, b in zip(op1._operands, op2._operands, strict=True)
    )
    return next((verdict for verdict in verdicts if verdict is not True), True)


class Conjugation(Composite):
    """An operation whose gates cancel but for those of the ``core`` types.

    Only the core needs controls. PennyLane's classic decomposition lets us say so for one control,
    and its graph decomposition for any number.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        qml.add_decomps(f"C({cls.__name__})", _controlled_rule)

    @unrecorded()
    def controlled_gates(self, controls: Wires, gates: Any = None) -> list[Operator]:
        """The decomposition, or these ``gates`` of it, acting only where all ``controls`` are 1."""
        gates = self.gates() if gates is None else gates
        core = [gate for gate, _ in distinct((g, 1) for g in gates) if isinstance(gate, self.core)]
        controlled = {id(gate): qml.ctrl(gate, controls) for gate in core}
        return [controlled.get(id(gate), gate) for gate in gates]

    def _controlled(self, wire: Hashable) -> Operator:
        controls = Wires([wire])
        return Circuit(self.controlled_gates(controls), controls + self.wires)


def _controlled_resources(
    base_class: type[Conjugation],
    base_params: dict,
    num_control_wires: int,
    num_zero_control_values: int,
    **_: Any,
) -> dict[CompressedResourceOp, int]:
    counts = Counter({qml.resource_rep(qml.X): 2 * num_zero_control_values})
    for part, times in base_params["parts"]:
        if issubclass(part.op_type, base_class.core):
            part = qml.decomposition.controlled_resource_rep(
                part.op_type, part.params, num_control_wires
            )
        counts[part] += times
    return dict(counts)


@qml.register_resources(_controlled_resources)
def _controlled_rule(
    *_: Any, base: Conjugation, control_wires: Wires, control_values: list, **__: Any
) -> None:
    with unrecorded():
        flips = flips_of_zeros(control_wires, control_values)
    queued(flips + base.controlled_gates(control_wires) + flips)
