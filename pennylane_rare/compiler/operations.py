"""One record for each operation of which the compiler knows more than its values.

A function with no record can only be evaluated on each of its arguments. A record states every
rule, if only as ``None``, and the use of a rule that it lacks raises.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

_LARGEST_EXPONENT = 709  # of a float


class Limit(TypeError):
    """What the compiler cannot do with some values, though the function can."""


class _Nothing(int):
    """What `increase` adds on a path that skips the addition. Unlike 0 it changes no type."""


NOTHING = _Nothing()


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    """The value where two branches meet.

    A failure in the branch that is not taken goes no further.
    """
    return then if condition else otherwise


def increase(total: Any, term: Any) -> Any:
    """``total + term``, or ``total`` itself for `NOTHING`."""
    return total if term is NOTHING else total + term


def decrease(total: Any, term: Any) -> Any:
    """``total - term``, or ``total`` itself for `NOTHING`."""
    return total if term is NOTHING else total - term


def exceeds(first: Any, second: Any) -> bool:
    """Whether `numpy.maximum` prefers ``first``, as it does NaN."""
    return bool(first > second or first != first)


def undercuts(first: Any, second: Any) -> bool:
    """Whether `numpy.minimum` prefers ``first``."""
    return bool(first < second or first != first)


def kept_whole(value: Any) -> np.int64:
    """An entry of an array that was taken to hold integers, and so must not be truncated."""
    if isinstance(value, float | np.floating) and not value.is_integer():
        raise Limit(
            f"this can be the float {value}, but tracing took its type to be an integer, and would "
            "truncate it. Give it one type on every path, as with float(x)"
        )
    return np.int64(value)


class Gates(NamedTuple):
    """How a circuit computes an operation from numbers in registers, with no table.

    Attributes:
        build: From a `Calculator`, the operands, the result's lattice and wires to overwrite.
        accepts: Whether it can, for operands on these lattices.
        is_sum: Whether it works in place, and so always beats a table.
        is_quadratic: Whether its gates grow with the square of the width.
        strides: From the operands' lattices, numbers whose common divisor parts its results.
    """

    build: Callable[..., Any]
    accepts: Callable[..., bool] = lambda *_: True
    is_sum: bool = False
    is_quadratic: bool = False
    strides: Callable[..., Sequence] = lambda *_: (1,)


@dataclass(frozen=True, eq=False, repr=False)
class Operation:
    """All that is known of some functions that do the same.

    Attributes:
        functions: Those of Python and of NumPy, and the compiler's own.
        on_arrays: Its results for arrays of numbers.
        inverse: For one that rises or falls: from a result, the place of the unknown operand and
            the other operand, to the unknown one, and whether it falls.
        reach: From the two ends of each operand to those of the result.
        may_fail: Whether it can raise for some numbers.
        gates: Its circuit.
        relation: For a comparison, the operator. A lone operand is compared with 0.
        is_piecewise: Whether its value is always that of an operand, or the negative of that.
        least_operand: Below this it has no value.
        keeps_sign: Whether operands that are not negative give a result that is not.
        is_rounded: Whether its last bits may depend on which of its functions computes it.
    """

    name: str
    functions: tuple
    on_arrays: Callable[..., Any]
    inverse: Callable[[float, int, float], tuple[float, bool]] | None
    reach: Callable[..., tuple] | None
    may_fail: bool
    gates: Gates | None
    relation: Callable | None = None
    is_piecewise: bool = False
    least_operand: float = -math.inf
    keeps_sign: bool = False
    is_rounded: bool = False

    def __post_init__(self) -> None:
        _BY_NAME[self.name] = self
        _BY_FUNCTION.update(dict.fromkeys(map(id, self.functions), self))

    def __reduce__(self) -> tuple:
        return _named, (self.name,)

    def __repr__(self) -> str:
        return f"<{self.name}>"

    def rule(self, name: str) -> Any:
        """The operation's ``"inverse"``, ``"reach"``, ``"relation"`` or ``"gates"``."""
        if (found := getattr(self, name)) is None:
            raise NotImplementedError(f"The operation {self.name!r} has no rule for its {name}.")
        return found

    @property
    def keeps_continuous(self) -> bool:
        """Whether a continuous draw can still be compared exactly after it."""
        return self.inverse is not None or self.is_piecewise


_BY_NAME: dict[str, Operation] = {}
_BY_FUNCTION: dict[int, Operation] = {}
_ROUNDINGS = {
    id(function): functions[0]
    for functions in [
        (np.floor, math.floor),
        (np.ceil, math.ceil),
        (np.trunc, math.trunc, int, np.int64),
        (np.rint, np.round, np.around, round),
    ]
    for function in functions
}


def _named(name: str) -> Operation:
    return _BY_NAME[name]


def operation_of(function: Any) -> Operation:
    """The function's record, or `OPAQUE`."""
    return _BY_FUNCTION.get(id(function), OPAQUE)


def rounding_of(function: Any) -> Any:
    """NumPy's form of a function that rounds to whole numbers; ``None`` for any other."""
    return _ROUNDINGS.get(id(function))


def _at_corners(function: Callable) -> Callable[..., tuple]:
    """The reach of a function that rises or falls in each operand."""

    def reach(*ends: Sequence) -> tuple:
        corners = [function(*corner) for corner in itertools.product(*ends)]
        return (math.nan,) * 2 if any(c != c for c in corners) else (min(corners), max(corners))

    return reach


def _arithmetic(
    name: str, functions: tuple, inverse: Callable | None, gates: Gates | None, **rest: Any
) -> Operation:
    """An operation whose first function is Python's operator, which takes arrays too."""
    rest.setdefault("reach", _at_corners(functions[0]))
    rest.setdefault("may_fail", False)
    return Operation(name, functions, functions[0], inverse, gates=gates, **rest)


def _comparison(
    name: str, functions: tuple, relation: Callable, on_arrays: Any = None
) -> Operation:
    gates = Gates(lambda calculator, operands, *_: calculator.compared(relation, *operands))
    return Operation(
        name, functions, on_arrays or relation, None, lambda *_: (0, 1), False, gates, relation
    )


def _rising(
    name: str, functions: tuple, inverse: Callable[[float], float], **rest: Any
) -> Operation:
    """A rising function of one real number. The last of its functions is NumPy's."""
    undo, reach = (lambda point, *_: (inverse(point), False)), _at_corners(functions[-1])
    return Operation(
        name, functions, functions[-1], undo, reach, True, None, is_rounded=True, **rest
    )


def _extreme(name: str, functions: tuple) -> Operation:
    """A maximum or a minimum.

    The tracer keeps it whole only for continuous values, and else compares and chooses.
    """
    reach = _at_corners(functions[0])
    return Operation(name, functions, functions[-1], None, reach, False, None, is_piecewise=True)


def _summed(*signs: int, **rest: Any) -> Gates:
    def build(calculator: Any, operands: Sequence, result: Any, spare: Any) -> Any:
        terms = [
            term if sign > 0 else term.times(-1) for term, sign in zip(operands, signs, strict=True)
        ]
        return calculator.sum(terms, result, spare)

    return Gates(build, strides=lambda *terms: [term.stride for term in terms], **rest)


def _divided(part: int, calculator: Any, operands: Sequence, result: Any, _: Any) -> Any:
    found = calculator.divided(operands[0], int(operands[1].origin))[part]
    return calculator.sum([found], result, found.wires)


def _by_a_whole_constant(dividend: Any, divisor: Any) -> bool:
    return dividend.is_whole and divisor.is_whole and not divisor.last and divisor.low > 0


def _unknown(*_: Any) -> Any:
    raise NotImplementedError("A function with no record has no form for arrays.")


def _bounded(function: Callable[[float], float]) -> Callable[[float], float]:
    return lambda point: function(point) if point < _LARGEST_EXPONENT else math.inf


OPAQUE = Operation("any other function", (), _unknown, None, None, True, None, is_rounded=True)

ADD = _arithmetic(
    "sum",
    (operator.add, np.add, increase),
    lambda point, _, other: (point - other, False),
    _summed(1, 1, is_sum=True),
    keeps_sign=True,
)
SUBTRACT = _arithmetic(
    "difference",
    (operator.sub, np.subtract, decrease),
    lambda point, place, other: (other - point, True) if place else (point + other, False),
    _summed(1, -1, is_sum=True),
)
NEGATE = _arithmetic(
    "negative", (operator.neg, np.negative), lambda point, *_: (-point, True), _summed(-1)
)
MULTIPLY = _arithmetic(
    "product",
    (operator.mul, np.multiply),
    lambda point, _, other: (point / other, other < 0),
    Gates(
        lambda c, operands, result, _: c.product(*operands, result),
        is_quadratic=True,
        strides=lambda a, b: (a.stride * b.stride, a.stride * b.low, a.low * b.stride),
    ),
    keeps_sign=True,
)
DIVIDE = _arithmetic(
    "quotient",
    (operator.truediv, np.divide),
    lambda point, _, other: (point * other, 1 / other < 0),  # of the dividend alone
    None,
    may_fail=True,
    keeps_sign=True,
)
FLOOR_DIVIDE = _arithmetic(
    "whole quotient",
    (operator.floordiv, np.floor_divide),
    None,
    Gates(partial(_divided, 0), _by_a_whole_constant, is_quadratic=True),
    may_fail=True,
)
REMAINDER = _arithmetic(
    "remainder",
    (operator.mod, np.remainder),
    None,
    Gates(partial(_divided, 1), _by_a_whole_constant, is_quadratic=True),
    reach=lambda _, divisor: (0, divisor[0] - 1),
    may_fail=True,
)
# The same number, of another type.
SAME = _arithmetic(
    "conversion",
    (operator.pos, float, np.float64),
    lambda point, *_: (point, False),
    _summed(1),
    keeps_sign=True,
)
# The same for a whole number. Any other is truncated.
WHOLE = Operation(
    "whole part",
    (int, np.int64, kept_whole),
    lambda values: np.trunc(values) if np.result_type(values).kind == "f" else values,
    None,
    _at_corners(int),
    False,
    _summed(1, accepts=lambda lattice: lattice.is_whole),
)

LESS = _comparison("<", (operator.lt, np.less), operator.lt)
AT_MOST = _comparison("<=", (operator.le, np.less_equal), operator.le)
GREATER = _comparison(">", (operator.gt, np.greater), operator.gt)
AT_LEAST = _comparison(">=", (operator.ge, np.greater_equal), operator.ge)
EQUAL = _comparison("==", (operator.eq, np.equal), operator.eq)
UNEQUAL = _comparison("!=", (operator.ne, np.not_equal), operator.ne)
NONZERO = _comparison("truth", (bool, np.bool_), operator.ne, lambda values: values != 0)
ZERO = _comparison("not", (operator.not_, np.logical_not), operator.eq, lambda values: values == 0)
EXCEEDS = _comparison("> or NaN", (exceeds,), operator.gt, lambda a, b: (a > b) | (a != a))
UNDERCUTS = _comparison("< or NaN", (undercuts,), operator.lt, lambda a, b: (a < b) | (a != a))

CHOOSE = Operation(
    "choice",
    (choose,),
    np.where,
    None,
    lambda _, then, otherwise: (min(*then, *otherwise), max(*then, *otherwise)),
    False,
    Gates(
        lambda calculator, operands, result, _: calculator.chosen(*operands, result),
        strides=lambda _, a, b: (a.stride, b.stride, a.low - b.low),
    ),
    is_piecewise=True,
)
ABSOLUTE = Operation(
    "absolute value",
    (abs, np.absolute),
    np.absolute,
    None,
    lambda ends: (max(ends[0], -ends[-1], 0), max(map(abs, ends))),
    False,
    Gates(lambda calculator, operands, result, _: calculator.absolute(*operands, result)),
    is_piecewise=True,
)
MAXIMUM = _extreme("maximum", (max, np.maximum))
MINIMUM = _extreme("minimum", (min, np.minimum))

EXP = _rising("exp", (math.exp, np.exp), lambda y: math.log(y) if y > 0 else -math.inf)
LOG = _rising("log", (math.log, np.log), _bounded(math.exp), least_operand=0)
ROOT = _rising("sqrt", (math.sqrt, np.sqrt), lambda y: y * abs(y), least_operand=0)
EXPM1 = _rising("expm1", (math.expm1, np.expm1), lambda y: math.log1p(y) if y > -1 else -math.inf)
LOG1P = _rising("log1p", (math.log1p, np.log1p), _bounded(math.expm1), least_operand=-1)
