"""Placeholders for drawn values, arrays and collections. What is done to one is recorded."""

import ast
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from ..graph import Failure, Node
from ..operations import CHOOSE, OPAQUE, choose, kept_whole
from .recorder import Use, recorder, refusal

EXAMPLES = 4  # runs that each placeholder follows, so that shapes and types are known early
_MOST_MIXTURES = 16  # of its operands' types, on each of which an operation is tried
OPERATORS: dict[type, Callable] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
GROWN = (
    "this collection grows under a drawn condition. It can be appended to, summed, counted, looped "
    "over and read at its end, or passed to any, all, min or max. For more, keep every entry: "
    "x if condition else 0."
)

Pair = tuple[Any, Any]  # the condition on which an entry is there, and its value


class NeedsValue(Exception):
    """Code that is not followed line by line asks for the value of a placeholder."""

    def __init__(self, drawn: "Drawn", only_truth: bool = False) -> None:
        self.drawn, self.only_truth, self.place = drawn, only_truth, recorder().locate()


def _operator(function: Callable, reflected: bool = False) -> Callable:
    def method(*operands: Any) -> Any:
        return recorder().rules.operate(function, *(operands[::-1] if reflected else operands))

    return method


class Placeholder:
    """Python's operators and NumPy's protocols."""

    __hash__ = None  # type: ignore[assignment]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return recorder().rules.numpy(getattr(ufunc, method), *inputs, **options)

    def __array_function__(self, function: Callable, _: Any, args: tuple, options: dict) -> Any:
        return recorder().rules.numpy(function, *args, **options)

    def __getitem__(self, index: Any) -> Any:
        return recorder().rules.item(self, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        recorder().rules.store(self, [index], value)

    def __iter__(self) -> Iterator:
        return iter(recorder().rules.entries(self))

    def __copy__(self) -> Any:
        return self.copy() if isinstance(self, DrawnArray) else self

    def __deepcopy__(self, _: dict) -> Any:
        return self.__copy__()


for _syntax, _function in OPERATORS.items():
    _name = _function.__name__.rstrip("_")
    setattr(Placeholder, f"__{_name}__", _operator(_function))
    if issubclass(_syntax, ast.operator):  # it is binary, and no comparison
        setattr(Placeholder, f"__r{_name}__", _operator(_function, reflected=True))
for _function in (abs, round, math.floor, math.ceil, math.trunc):
    setattr(Placeholder, f"__{_function.__name__}__", _operator(_function))


class Drawn(Placeholder):
    """One value that depends on draws.

    Attributes:
        examples: What it is in each of a few runs, whether or not they take this path.
        samples: A value of each type that it has on some path, as far as that can be told.
        kind: Its type, if that is the same on every path.
        is_continuous: Whether it is a continuous draw, perhaps shifted, scaled or the like.
        most_values: A bound on how many values it can take.
    """

    def __init__(self, node: Node, examples: list, kind: type | None, most_values: float) -> None:
        self.node, self.examples, self.kind, self.most_values = node, examples, kind, most_values
        self.is_continuous, self.samples = False, one_of_each_type(examples)
        recorder().placeholders[node] = self

    @property
    def example(self) -> Any:
        """One of the placeholder's values, or ``None`` if it fails in all examples."""
        return next((value for value in self.examples if type(value) is not Failure), None)

    def __bool__(self) -> bool:
        if (holds := recorder().assumed.get(truth(self).node)) is None:
            raise NeedsValue(self, only_truth=True)
        return holds

    def _needs_value(self, *_: Any, **__: Any) -> NoReturn:
        raise NeedsValue(self)

    __index__ = __float__ = __int__ = __array__ = __len__ = _needs_value
    __hash__ = _needs_value  # type: ignore[assignment]

    def __repr__(self) -> str:
        return "<drawn>"


class DrawnArray(Placeholder):
    """An array in which some entries are drawn.

    Attributes:
        cells: The entries, as objects: placeholders and NumPy scalars.
        mask: Set for ``array[mask]`` with a drawn mask, whose length is not known. The cells are
            then those of the whole array.
    """

    def __init__(self, cells: np.ndarray, dtype: Any, mask: np.ndarray | None = None) -> None:
        self.cells, self.dtype, self.mask = cells, np.dtype(dtype), mask

    @property
    def whole(self) -> np.ndarray:
        """The cells, for what cannot be done under a drawn mask."""
        if self.mask is not None:
            raise refusal(
                "a drawn mask selects a changing number of entries, which can only be summed, "
                "counted or assigned. Keep the whole array, as in np.where(mask, values, 0)."
            )
        return self.cells

    def __len__(self) -> int:
        return len(self.whole)

    def __bool__(self) -> bool:
        if self.whole.size != 1:
            raise ValueError("The truth value of an array is ambiguous. Use a.any() or a.all()")
        return bool(self.cells.item())

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        if drawn := [cell for cell in self.whole.flat if type(cell) is Drawn]:
            raise NeedsValue(drawn[0])
        return self.cells.astype(self.dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"'numpy.ndarray' object has no attribute {name!r}")
        return recorder().rules.attribute(self, name)

    def __repr__(self) -> str:
        return "<drawn array>"


class Stream:
    """The values of a generator expression, each with the condition on which it is there."""

    def __init__(self, pairs: Iterable[Pair]) -> None:
        self.pairs = iter(pairs)

    def __iter__(self) -> "Stream":
        return self

    def __next__(self) -> Any:
        condition, value = next(self.pairs)
        if condition is not True:
            raise refusal(GROWN)
        return value


class Selection:
    """A list comprehension under a drawn condition, or a range of drawn length."""

    def __init__(self, pairs: list[Pair]) -> None:
        self.pairs = pairs

    def __iter__(self) -> Stream:
        return Stream(self.pairs)


def one_of_each_type(values: Iterable) -> list:
    """The last value of each type, leaving out failures."""
    return list({type(value): value for value in values if type(value) is not Failure}.values())


def samples_of(value: Any) -> list:
    """A placeholder's samples, or the constant."""
    return value.samples if type(value) is Drawn else [value]


def operand_of(value: Any) -> Any:
    """What stands for this in the graph: a node or a constant."""
    return value.node if type(value) is Drawn else value


def placeholder_of(operand: Any) -> Any:
    """The inverse of `operand_of`."""
    return recorder().placeholders[operand] if type(operand) is Node else operand


def example_of(value: Any) -> Any:
    """A placeholder's example, or the constant."""
    return value.example if type(value) is Drawn else value


def kind_of(value: Any) -> type | None:
    """A placeholder's type, if it is known, or the constant's."""
    return value.kind if type(value) is Drawn else type(value)


def is_continuous(value: Any) -> bool:
    """Whether the value is a continuous placeholder."""
    return type(value) is Drawn and value.is_continuous


def by_example(operands: tuple) -> Iterator[tuple]:
    """The operands' values in each example."""
    columns = (each.examples if type(each) is Drawn else [each] * EXAMPLES for each in operands)
    return zip(*columns, strict=True) if operands else iter([()] * EXAMPLES)


def apply(function: Callable, *operands: Any) -> Any:
    """A pure function of single values, recorded if any is drawn."""
    if not any(type(operand) is Drawn for operand in operands):
        return function(*operands)
    record = recorder()
    record.count(len(operands))
    node = record.graph.operation(function, list(map(operand_of, operands)), record.locate())
    if function is not choose:
        record.uses.append(Use(node, record.path))
    return record.placeholders[node] if node in record.placeholders else _described(node, operands)


def _described(node: Node, operands: tuple) -> Drawn:
    """The placeholder of a new node, with its examples and what is known of its type."""
    operation, drawn = node.operation, [operand for operand in operands if type(operand) is Drawn]
    most = 2.0 if operation.relation else math.prod(operand.most_values for operand in drawn)
    found = Drawn(node, node.computed_all(list(by_example(operands))), None, most)
    found.is_continuous = any(map(is_continuous, drawn)) and operation.keeps_continuous
    samples = list(map(samples_of, operands))
    if operation is CHOOSE or node.function is max or node.function is min:
        arms = samples[operation is CHOOSE :]  # max(0, x) is a float, even if no example shows it
        found.samples = one_of_each_type(itertools.chain(*arms))
    elif 1 < math.prod(map(len, samples)) <= _MOST_MIXTURES:
        mixtures = node.computed_all(list(itertools.product(*samples)))
        found.samples = one_of_each_type([*mixtures, *found.examples])
    found.kind = _kind(node, list(map(kind_of, operands)), found.example)
    return found


def _kind(node: Node, kinds: list, example: Any) -> type | None:
    """A node's type, if its function and its operands' ``kinds`` settle it."""
    function, operation = node.function, node.operation
    if operation is CHOOSE:
        return kinds[1] if kinds[1] is kinds[2] else None
    if function is operator.not_ or function is kept_whole:
        return bool if function is operator.not_ else np.int64
    if isinstance(function, type) and issubclass(function, int | float | np.generic):
        return function
    is_arithmetic = operation is not OPAQUE and not operation.is_piecewise
    return type(example) if is_arithmetic and all(kinds) and example is not None else None


def truth(value: Any) -> Any:
    """``bool(value)``, which may be drawn."""
    if type(value) is DrawnArray and value.whole.size == 1:
        value = value.cells.item()
    elif isinstance(value, Selection):
        value = reduce(lambda earlier, pair: select(pair[0], True, earlier), value.pairs, False)
    return value if kind_of(value) is bool else apply(bool, value)


def cast(value: Any, kind: type) -> Any:
    """``kind(value)``, with no node where it changes nothing."""
    return value if kind_of(value) is kind or kind is np.object_ else apply(kind, value)


def promoted(value: Any, kind: type) -> Any:
    """`cast` to a type that was inferred from samples. It fails rather than lose a fraction."""
    is_open = kind is np.int64 and type(value) is Drawn and value.kind is None
    return apply(kept_whole, value) if is_open else cast(value, kind)


def is_same(first: Any, second: Any) -> bool:
    """Whether two single values cannot be told apart."""
    if first is second or type(first) is not type(second):
        return first is second
    return isinstance(first, int | float | str | np.generic) and bool(first == second)


def select(condition: Any, then: Any, otherwise: Any) -> Any:
    """``then if condition else otherwise``, for single values."""
    if type(condition := truth(condition)) is not Drawn:
        return then if condition else otherwise
    then, otherwise = (
        known if value is condition else value
        for value, known in [(then, True), (otherwise, False)]
    )
    if is_same(then, otherwise):
        return then
    if then is True and otherwise is False:
        return condition
    return apply(choose, condition, then, otherwise)
