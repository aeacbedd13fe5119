"""A program as a graph: draws, and pure functions of draws, with no branch and no loop left."""

import contextlib
import inspect
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from .operations import Limit, Operation, choose, operation_of

MAX_NODES = 300_000
_SEEING: set[int] = set()


class Place(NamedTuple):
    """A line of the user's source."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class Untraceable(ValueError):
    """What a program cannot do. The message gives the place, the cause and a way to write it."""

    def __init__(self, place: Place, reason: str) -> None:
        super().__init__(place, reason)

    def __str__(self) -> str:
        return "{}: {}".format(*self.args)

    @property
    def cause(self) -> str:
        """The line and the first sentence, without the way to write it."""
        place, reason = self.args
        return f"line {place.line}: {reason.partition('. ')[0].rstrip('.')}"


class BeyondTables(Untraceable):
    """The program has values that cannot be listed, so only fixed point can give it a circuit."""


@dataclass(frozen=True)
class Failure:
    """The value of an operation that raised. It is an error only on a path that can occur.

    Attributes:
        is_limit: Whether it is the graph that cannot go on, and not the function.
        truncated_at: If a loop would go on here: the turns after which a circuit may end it.
    """

    place: Place
    error: str = field(compare=False)
    is_limit: bool = False
    truncated_at: int | None = None

    @classmethod
    def of(cls, error: Exception, place: Place) -> "Failure":
        """The value for an exception."""
        if isinstance(error, Limit):
            return cls(place, f"{error}.", is_limit=True)
        return cls(place, f"{type(error).__name__}: {error}".rstrip(".: "))

    def as_a_limit(self) -> Untraceable:
        """The error where the plain function does not fail, so that the fault is the tracer's."""
        return Untraceable(
            self.place,
            f"this cannot be traced, though the function itself runs: tracing it met {self.error}. "
            "Write it with numbers, lists, arrays, if and for.",
        )

    def refusal(self) -> Untraceable:
        """The error for a path that can occur."""
        if self.is_limit:
            return Untraceable(self.place, self.error)
        advice = "Test for that case with `if`, or keep the draws from reaching it."
        return Untraceable(
            self.place, f"this fails on a path that can occur. {self.error}. {advice}"
        )


@dataclass(frozen=True, eq=False)
class Entrywise:
    """A function of single values that also takes arrays, and then treats each entry on its own.

    Attributes:
        edges: If it only tells between which of some rising numbers its one operand lies: those.
    """

    function: Callable
    edges: np.ndarray | None = None

    def __call__(self, *operands: Any) -> Any:
        """The function's value."""
        return self.function(*operands)


# The standard normal that has a given chance below it. The ends are kept finite.
NORMAL_RANK = Entrywise(lambda chance: special.ndtri(np.clip(chance, 1e-300, 1 - 2.0**-53)))


def sees_failures(function: Callable) -> Callable:
    """Mark a function that is called on a `Failure`. For any other, that is the result too."""
    _SEEING.add(id(function))
    return function


@sees_failures
def fails_if(wanted: Sequence[bool], value: Any, *conditions: Any) -> Failure | None:
    """``value`` if it is a failure, and every condition is as ``wanted``."""
    return value if isinstance(value, Failure) and tuple(wanted) == conditions else None


_OF_DISTRIBUTIONS = {"cdf", "isf", "logcdf", "logpdf", "logsf", "pdf", "pmf", "ppf", "sf"}


def is_distributions(function: Any) -> bool:
    """Whether a function is a method of SciPy such as ``norm.cdf``, which acts on each entry."""
    is_scipys = str(getattr(function, "__module__", "")).startswith("scipy.stats")
    return is_scipys and getattr(function, "__name__", "") in _OF_DISTRIBUTIONS


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Node:
    """``function(*operands)``, where an operand is an earlier node or a constant.

    Attributes:
        is_draw: Whether ``function`` is a law of `laws`, and the operands are its parameters.
    """

    index: int
    function: Any
    operands: tuple
    place: Place
    is_draw: bool

    def __hash__(self) -> int:
        return self.index  # so that sets of nodes, and with them circuits, are alike in every run

    @property
    def operation(self) -> Operation:
        """What the node's function is known to do."""
        return operation_of(self.function)

    @property
    def inputs(self) -> list["Node"]:
        """The operands that are nodes."""
        return [operand for operand in self.operands if type(operand) is Node]

    def computed(self, operands: Sequence) -> Any:
        """What the node's function gives for these values, which may be a `Failure`."""
        if self.function is choose:
            watched = operands[:1]
        else:
            watched = () if id(self.function) in _SEEING else operands
        for operand in watched:
            if type(operand) is Failure:
                return operand
        try:
            return self.function(*operands)
        except Untraceable:
            raise
        except Exception as error:
            return Failure.of(error, self.place)

    def computed_all(self, rows: Sequence[Sequence]) -> list:
        """`computed` for each row. SciPy takes as long for one value as for many."""
        if is_distributions(self.function) and all(isinstance(v, float) for r in rows for v in r):
            with contextlib.suppress(TypeError):
                return list(self.function(*np.transpose(rows)))
        return list(map(self.computed, rows))


# The conditions under which some code runs, each with the truth value that it must have.
Path: TypeAlias = tuple[tuple[Node, bool], ...]


class Graph:
    """Nodes in the order of the program. An operation that comes again is the same node."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Hashable, Node] = {}

    def operation(self, function: Callable, operands: Sequence, place: Place) -> Node:
        """The node for a pure function."""
        key = key_of(function), *map(key_of, operands)
        if key not in self._known:
            self._known[key] = self._added(function, operands, place, is_draw=False)
        return self._known[key]

    def draw(self, law: Any, parameters: Sequence, place: Place) -> Node:
        """A new draw."""
        return self._added(law, parameters, place, is_draw=True)

    def stand_in(self, place: Place) -> Node:
        """A new node with no function, for a step that is made by hand."""
        return self._added(None, (), place, is_draw=False)

    def _added(self, function: Any, operands: Sequence, place: Place, is_draw: bool) -> Node:
        if len(self.nodes) >= MAX_NODES:
            raise Untraceable(
                place,
                f"the program takes more than the limit of {MAX_NODES:,} operations on drawn "
                "values. Shorten its loops or its arrays.",
            )
        self.nodes.append(Node(len(self.nodes), function, tuple(operands), place, is_draw))
        return self.nodes[-1]


def key_of(value: Any) -> Any:
    """A key that is equal for constants that act alike.

    1, 1.0 and True do not, nor do 0.0 and −0.0.
    """
    if isinstance(value, float):
        return type(value), value.hex()
    if isinstance(value, int | str | np.generic):
        return type(value), value
    if inspect.ismethod(value):  # a new object at every access
        return id(value.__self__), id(value.__func__)
    return id(value)  # the node keeps it alive


def ancestors(roots: Iterable[Any]) -> list[Node]:
    """The nodes among ``roots`` and all that they depend on, in the order of the program."""
    found: set[Node] = set()
    waiting = [root for root in roots if type(root) is Node]
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.inputs
    return sorted(found, key=lambda node: node.index)


def single_draws(nodes: Sequence[Node]) -> dict[Node, Node | None]:
    """For each node, the one draw on which it depends; ``None`` if there are several.

    The nodes must hold their own inputs, in the order of `ancestors`.
    """
    found: dict[Node, Node | None] = {}
    for node in nodes:
        behind = {found[each] for each in node.inputs} | ({node} if node.is_draw else set())
        found[node] = behind.pop() if len(behind) == 1 else None
    return found
