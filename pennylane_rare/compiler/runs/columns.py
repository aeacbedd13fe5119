"""A traced graph on arrays: each node is a column, with an entry for each run.

It needs no table, no cases and no grid. A run in which something fails is only marked as doubtful,
and is left to the function itself.
"""

import math
import operator
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..distributions.laws import FLOAT_REACH, Law, not_negative
from ..distributions.quantiles import values_at
from ..graph import Entrywise, Failure, Node, Path, ancestors, is_distributions
from ..operations import MULTIPLY, NOTHING, OPAQUE, choose, kept_whole, operation_of, rounding_of
from ..tables.rows import distinct_rows
from ..tracing.recorder import Recorder

NUMBERS = (int, float, np.number, np.bool_)
_ENTRIES = 1 << 24  # of all columns of one batch, which is 130 MB
_RUNS = 256, 1 << 14  # in a batch: enough to repay Python's share, and few enough for the cache
# Microseconds on a usual machine: of a step in a batch; and of a run, a step and a draw in one run.
STEP_OVERHEAD, _RUN, _STEP, _DRAW = 3, 0.03, 0.0015, 0.008

_LARGEST = 2.0**62  # of a whole number in a column; Python's own have no limit
_NEAR_TIE = 1e-6  # of the last place, within which Python and NumPy may round differently


def normal_of(draw: Any) -> Any:
    """The function of a node that stands for the standard normal behind a draw."""
    raise NotImplementedError


class _Slot(int):
    """An operand that is a column."""


class _Failing(NamedTuple):
    """A column, and the runs in which the operation raises."""

    values: np.ndarray
    fails: np.ndarray


class _Step(NamedTuple):
    """How one column is computed.

    Attributes:
        operands: A `_Slot` or a constant each.
        kinds: For each operand, the NumPy type that its single values have, if any.
        may_raise: Whether Python raises where NumPy gives an infinity or NaN.
        draw: For a draw or its normal, which of the program's draws it is.
        released: The columns that no later step needs.
    """

    slot: _Slot
    function: Any
    form: Callable | None
    operands: tuple
    kinds: tuple
    may_raise: bool = False
    draw: int | None = None
    released: Sequence[_Slot] = ()


class Columns:
    """The steps that give the ``outputs`` of a recorded graph. It holds no node, so it pickles.

    Args:
        guides: Further nodes, whose failures cast no doubt on a run.
        rounding: For the draws that a grid divides, what moves their values to its cells.

    Attributes:
        width: The program's draws, on all its paths together.
        lines: For each of those, a number that it shares with the like draws of its line.
        calls_each_run: Whether a function with no array form is called on values that never repeat.
        has_fixed_draws: Whether every run makes every draw.
        work: About the microseconds of one run among thousands, …
        overhead: … and those of a batch, however few its runs.
        batch: How many runs it should take at a time.
    """

    def __init__(
        self,
        record: Recorder,
        outputs: Sequence,
        guides: Sequence = (),
        rounding: Mapping[Node, Callable] | None = None,
    ) -> None:
        failures = [path for value, path in record.uses if type(value) is Failure]
        # An operation can raise even if the result does not depend on it.
        fallible = [v for v, _ in record.uses if type(v) is Node and _may_fail(v)]
        paths = dict.fromkeys(path for _, path in record.uses)
        conditions = {node for path in paths for node, _ in path}
        nodes = ancestors([*outputs, *guides, *conditions, *fallible])
        slots = {node: _Slot(k) for k, node in enumerate(nodes)}

        def translated(path: Path) -> tuple:
            return tuple((slots[node], holds) for node, holds in path)

        own = {path: translated(path) for path in paths}
        self._outputs, self._guides = (
            [slots[each] if type(each) is Node else each for each in wanted]
            for wanted in (outputs, guides)
        )
        self._draw_paths = [own[path] for _, path in record.draws]
        self._failing_paths = [own[path] for path in failures]
        self._paths_to: dict[_Slot, set[tuple]] = {}
        for value, path in record.uses:
            if type(value) is Node and value in slots:
                self._paths_to.setdefault(slots[value], set()).add(own[path])
        self._rounding = {slots[n]: each for n, each in (rounding or {}).items() if n in slots}
        kept = {slots[node] for node in (*outputs, *guides, *conditions) if type(node) is Node}
        self.steps = _steps(record, slots, kept)
        self.width, sites = len(record.draws), dict[tuple, int]()
        numbers = [sites.setdefault((n.place, n.function), len(sites)) for n, _ in record.draws]
        self.lines = np.array(numbers, int)
        pairs = list(zip(self.steps, nodes, strict=True))
        singly = [node for step, node in pairs if step.form is None and step.draw is None]
        each_run = [node for node in singly if _takes_floats(record, node)]
        self.calls_each_run, self.has_fixed_draws = bool(each_run), not any(self._draw_paths)
        self.overhead = STEP_OVERHEAD * (len(pairs) + sum(5 * (len(n.inputs) + 3) for n in singly))
        self.work = _RUN + _STEP * len(pairs) + _DRAW * self.width
        self.work += sum(2 + len(node.inputs) / 3 for node in each_run)
        alive = np.cumsum([1 - len(step.released) for step in self.steps]).max(initial=1)
        self.batch = int(np.clip(_ENTRIES // (alive + self.width), *_RUNS))

    def steered(self, normals: np.ndarray) -> "RunBatch":
        """The runs on these normals, which have a row for each draw and a column for each run."""
        return RunBatch(self, normals.shape[1], normals, None)

    def in_batches(self, normals: np.ndarray) -> Iterator["RunBatch"]:
        """The same runs, a `batch` at a time."""
        for start in range(0, normals.shape[1], self.batch):
            yield self.steered(normals[:, start : start + self.batch])

    def fresh(self, count: int, rng: np.random.Generator) -> Iterator["RunBatch"]:
        """So many runs on NumPy's own draws, a `batch` at a time."""
        for start in range(0, count, self.batch):
            yield RunBatch(self, min(self.batch, count - start), None, rng)


def _takes_floats(record: Recorder, node: Node) -> bool:
    drawn = (record.placeholders[each] for each in node.inputs if each in record.placeholders)
    return any(each.most_values == np.inf and isinstance(each.example, float) for each in drawn)


def _may_fail(node: Node) -> bool:
    """Whether the node's operation can raise.

    Functions with no record are left out, as each would be called on every single value.
    """
    return node.operation.may_fail and node.operation is not OPAQUE


def _steps(record: Recorder, slots: dict[Node, _Slot], kept: set[_Slot]) -> list[_Step]:
    def types_of(operand: Any) -> set[type]:
        drawn = record.placeholders.get(operand) if type(operand) is Node else None
        return set(map(type, [] if drawn is None else drawn.examples)) - {Failure}

    def kind_of(operand: Any) -> type | None:
        types = types_of(operand)
        return next((t for t in types if len(types) == 1 and issubclass(t, np.generic)), None)

    places, steps, needed = {node: k for k, (node, _) in enumerate(record.draws)}, [], set(kept)
    for node, slot in reversed(slots.items()):
        operands = tuple(
            slots[each] if type(each) is Node else False if each is NOTHING else each
            for each in node.operands
        )
        released = [s for s in {slot, *(slots[each] for each in node.inputs)} if s not in needed]
        needed.update(released)
        types = types_of(node)
        may_raise = not types or not all(issubclass(each, np.generic) for each in types)
        draw = places.get(node.operands[0] if node.function is normal_of else node)
        form = _array_form(node.function, len(operands), types)
        kinds = tuple(map(kind_of, node.operands))
        steps.append(_Step(slot, node.function, form, operands, kinds, may_raise, draw, released))
    return steps[::-1]


class RunBatch:
    """Some runs of a graph.

    Attributes:
        outputs: A column for each, …
        guides: … and for each of these.
        doubtful: The runs in which the function might raise, or do what the graph does not.
    """

    def __init__(
        self, graph: Columns, count: int, normals: Any, rng: np.random.Generator | None
    ) -> None:
        self._graph, self._count, self._normals, self._rng = graph, count, normals, rng
        self._columns: dict[_Slot, Any] = {}
        self._taken: dict[tuple, Any] = {(): np.True_}
        self._drawn: dict[int, tuple] = {}
        self._raised: dict[_Slot, np.ndarray] = {}  # where a step itself fails, …
        self._spoilt: dict[_Slot, np.ndarray] = {}  # … and where it or an operand has
        self._flags: list[str] = []
        with np.errstate(all="call", under="ignore", call=lambda flag, _: self._flags.append(flag)):
            for step in graph.steps:
                self._take(step)
        self.outputs, self.guides = (
            [np.broadcast_to(_operand(each, self._columns), count) for each in wanted]
            for wanted in (graph._outputs, graph._guides)
        )
        self.doubtful = np.zeros(count, bool)
        for path in graph._failing_paths:
            self.doubtful |= self._on(path)
        for slot, fails in self._raised.items():
            for path in graph._paths_to.get(slot, ()):
                self.doubtful |= fails & self._on(path)
        for output in graph._outputs:
            self.doubtful |= self._spoilage(output)

    def _spoilage(self, operand: Any) -> Any:
        if type(operand) is _Slot:
            return self._spoilt.get(operand, False)
        return type(operand) is Failure

    def _on(self, path: tuple) -> Any:
        """Whether each run takes this path."""
        known = next(k for k in range(len(path), -1, -1) if path[:k] in self._taken)
        for end in range(known, len(path)):
            condition, holds = self._columns[path[end][0]].astype(bool, copy=False), path[end][1]
            self._taken[path[: end + 1]] = self._taken[path[:end]] & (condition == holds)
        return self._taken[path]

    def _take(self, step: _Step) -> None:
        if step.function is normal_of:
            found = self._normals[step.draw]
        else:
            found = self._checked(step) if step.draw is None else self._draw(step)
        if type(found) is _Failing:
            found, fails = found
            if fails.any():
                self._raised[step.slot] = self._spoilt[step.slot] = fails
        self._columns[step.slot] = found
        if self._spoilt or step.function is choose:
            self._spread(step)
        for slot in step.released:
            del self._columns[slot]
            self._spoilt.pop(slot, None)

    def _spread(self, step: _Step) -> None:
        """Mark the runs in which a step is computed from a failure that no choice passes over."""
        spoilt = list(map(self._spoilage, step.operands))
        if all(each is False for each in spoilt):
            return
        if step.function is choose:
            spoilt[1:] = [np.where(self._columns[step.operands[0]], *spoilt[1:])]
        found = self._spoilt.get(step.slot, np.zeros(self._count, bool))
        for each in spoilt:
            found = found | each
        if found.any():
            self._spoilt[step.slot] = found

    def _checked(self, step: _Step) -> Any:
        """A step's column, with the runs in which Python raises though NumPy only sets a flag."""
        self._flags.clear()
        found = _computed(step, self._columns, self._count)
        if not (self._flags and step.may_raise) or type(found) is _Failing or found.dtype == object:
            return found
        if found.dtype.kind == "f":
            return _Failing(found, ~np.isfinite(found))
        # Whole numbers fail only by a divisor of 0.
        divisors = _operand(step.operands[-1], self._columns)
        return _Failing(found, np.broadcast_to(divisors == 0, self._count))

    def _draw(self, step: _Step) -> Any:
        law: Law = step.function
        shapes = [self._columns[each] if type(each) is _Slot else each for each in step.operands]
        varying = [k for k, each in enumerate(step.operands) if type(each) is _Slot]
        is_valid: Any = law.accepts(*shapes) if varying else np.True_
        if not np.any(is_valid):
            return _Failing(np.zeros(self._count, np.int64), np.ones(self._count, bool))
        if not np.all(is_valid):
            for k in varying:
                shapes[k] = shapes[k][np.where(is_valid, np.arange(self._count), is_valid.argmax())]
        assert step.draw is not None
        if self._rng is None:
            values = values_at(law, self._normals[step.draw], *shapes)
        else:
            values = self._fresh(step.draw, law, shapes, varying)
        if step.slot in self._graph._rounding:
            values = self._graph._rounding[step.slot](values, *shapes)
        return values if np.all(is_valid) else _Failing(values, ~is_valid)

    def _fresh(self, draw: int, law: Law, shapes: list, varying: list[int]) -> np.ndarray:
        """New draws, only in the runs that make them."""
        assert self._rng is not None
        path = self._graph._draw_paths[draw]
        rows = np.flatnonzero(self._on(path)) if path else slice(None)
        count = len(rows) if isinstance(rows, np.ndarray) else self._count
        own = [shape[rows] if k in varying else shape for k, shape in enumerate(shapes)]
        if law.by_numpy is None:
            source = self._rng.standard_normal(count)
            no_values = np.zeros(0, np.int64 if law.is_whole else float)
            values = values_at(law, source, *own) if count else no_values
        else:
            source = values = law.by_numpy(self._rng, *own, size=count)
        self._drawn[draw] = law, rows, source, own, varying
        if not path:
            return values
        column = np.full(self._count, values[0] if count else 1, values.dtype)
        column[rows] = values
        return column

    def _are_made(self, runs: np.ndarray) -> np.ndarray:
        is_made = np.empty((self._graph.width, len(runs)), bool)
        for draw, path in enumerate(self._graph._draw_paths):
            is_made[draw] = self._on(path)[runs] if path else True
        return is_made

    def normals(self, runs: np.ndarray) -> np.ndarray:
        """The normals on which the graph makes the same draws as each of these runs."""
        if self._rng is None:
            return self._normals[: self._graph.width, runs]
        return self._normals_behind(runs, self._are_made(runs))

    def vectors(self, runs: np.ndarray) -> list[np.ndarray]:
        """The same for the plain function, which reads only those of the draws that it makes."""
        pairs = zip(self.normals(runs).T, self._are_made(runs).T, strict=True)
        return [column[made] for column, made in pairs]

    def _normals_behind(self, runs: np.ndarray, is_made: np.ndarray) -> np.ndarray:
        assert self._rng is not None
        normals = self._rng.standard_normal(is_made.shape)
        for draw, (law, rows, source, shapes, varying) in self._drawn.items():
            if len(own := runs[is_made[draw]]):
                places = rows.searchsorted(own) if isinstance(rows, np.ndarray) else own
                found = source[places]
                if law.by_numpy is not None:
                    shapes = [s[places] if k in varying else s for k, s in enumerate(shapes)]
                    with np.errstate(all="ignore"):
                        found = law.to_normal(found, self._rng, *shapes)
                normals[draw, is_made[draw]] = found.clip(-FLOAT_REACH, FLOAT_REACH)
        return normals


def values_along(
    chain: Sequence[Node], root: Node, constants: Mapping[Node, Any], points: np.ndarray
) -> np.ndarray:
    """The last node of a chain as floats, NaN where it fails, for these ``points`` of its root."""
    slots = {node: _Slot(k) for k, node in enumerate([root, *chain])}
    known, columns = {**constants, **slots}, {slots[root]: points}
    for node in chain:
        given = (known[each] if type(each) is Node else each for each in node.operands)
        operands = tuple(np.nan if type(each) is Failure else each for each in given)
        form = _array_form(node.function, len(operands), set())
        step = _Step(slots[node], node.function, form, operands, (None,) * len(operands))
        if type(found := _computed(step, columns, len(points))) is _Failing:
            found = np.where(found.fails, np.nan, found.values)
        columns[step.slot] = found
    return as_floats(columns[slots[chain[-1]]])


def _operand(operand: Any, columns: dict[_Slot, Any]) -> Any:
    """A slot's column, or a constant in a form that NumPy spreads over all runs."""
    if type(operand) is _Slot:
        return columns[operand]
    if isinstance(operand, NUMBERS):
        return operand
    if type(operand) is Failure:  # a variable that is not set on some path
        return False
    boxed = np.empty((), object)
    boxed[()] = operand
    return boxed


def _computed(step: _Step, columns: dict[_Slot, Any], count: int) -> Any:
    """A step's column or its `_Failing`: by its array form if that serves, else one by one."""
    has_objects = any(type(x) is _Slot and columns[x].dtype == object for x in step.operands)
    if step.form is None or (has_objects and step.function not in _OF_OBJECTS):
        return _one_by_one(step, columns, count)
    try:
        found = step.form(*[_operand(each, columns) for each in step.operands])
    except (ArithmeticError, TypeError, ValueError):
        return _one_by_one(step, columns, count)
    is_column = type(found) is _Failing or np.shape(found) == (count,)
    return found if is_column else _one_by_one(step, columns, count)


def _one_by_one(step: _Step, columns: dict[_Slot, Any], count: int) -> _Failing:
    """Call the function once for each distinct row of its operands."""
    codes = [_codes(columns[each]) for each in step.operands if type(each) is _Slot]
    (rows, which), arguments = distinct_rows(codes, count), []
    for operand, kind in zip(step.operands, step.kinds, strict=True):
        if type(operand) is _Slot:
            values = columns[operand][rows].tolist()
            is_typed = kind is not None and columns[operand].dtype != object
            arguments.append(list(map(kind, values)) if is_typed else values)
        else:
            arguments.append([operand] * len(rows))
    results, fails = [], np.zeros(len(rows), bool)
    for row, each in enumerate(zip(*arguments, strict=True)):
        try:
            results.append(step.function(*each))
        except Exception:
            fails[row] = True
    if not results or all(isinstance(result, NUMBERS) for result in results):
        values = np.array(results or [False])
    else:
        values = np.fromiter(results, object, len(results))
    # A row that fails takes a neighbour's value, so that later steps meet no other type.
    places = (np.cumsum(~fails) - 1).clip(0)
    return _Failing(values[places][which], fails[which])


def as_floats(column: np.ndarray) -> np.ndarray:
    """A new column, with NaN for what is no number."""
    if column.dtype.kind in "biuf":
        return column.astype(float)
    return np.array([each if isinstance(each, NUMBERS) else np.nan for each in column], float)


def _codes(column: np.ndarray) -> np.ndarray:
    """Small whole numbers, which equal entries share."""
    if column.dtype.kind in "bi" and int(column.max()) - int(least := column.min()) < len(column):
        return column.astype(np.int64) - least
    keys = np.fromiter(map(id, column), np.int64, len(column)) if column.dtype == object else column
    return np.unique(keys, return_inverse=True)[1]


def _as_numbers(function: Callable, *columns: Any) -> Any:
    """The function with truth values as numbers, as in Python. NumPy adds them as with ``or``."""
    return function(
        *(c.astype(np.int64) if getattr(c, "dtype", 0) == np.bool_ else c for c in columns)
    )


def _unwrapped(function: Callable, roughly: Callable, first: Any, second: Any) -> Any:
    found = function(first, second)
    if found.dtype.kind == "i" and np.abs(roughly(1.0 * first, second)).max() >= _LARGEST:
        raise OverflowError
    return found


def _whole(function: Callable, column: np.ndarray) -> Any:
    if column.dtype.kind != "f":
        return column.astype(np.int64, copy=False)
    return _Failing(function(column).astype(np.int64), ~(np.abs(column) < _LARGEST))


def _rounded(column: np.ndarray, digits: int | None = None) -> Any:
    if digits is None:
        return _whole(np.rint, column)
    if (np.abs(column * 10.0**digits % 1 - 1 / 2) < _NEAR_TIE).any():
        raise ArithmeticError
    return np.round(column, digits)


def _of_floats(function: Callable, *columns: Any) -> Any:
    return function(*(np.asarray(column, float) for column in columns))


def _converted(kind: type, column: np.ndarray) -> np.ndarray:
    return column.astype(kind, copy=False)


# These also take columns of objects, such as strings.
_OF_OBJECTS: dict[Any, Callable] = {
    choose: np.where,
    operator.eq: operator.eq,
    operator.ne: operator.ne,
    operator.not_: lambda column: ~column.astype(bool, copy=False),
    bool: partial(_converted, bool),
}
# Functions with no record. Those of the first table count truth values as numbers.
_ARITHMETIC: dict[Any, Callable] = {
    **{each: each for each in (operator.invert, operator.rshift)},
    **dict.fromkeys([operator.pow, pow], partial(_unwrapped, operator.pow, operator.pow)),
    operator.lshift: partial(_unwrapped, operator.lshift, np.ldexp),
}
_MATH: dict[Any, Callable] = {
    **{
        getattr(math, name): getattr(np, name)
        for name in (
            *("acos", "asin", "atan", "atan2", "cbrt", "copysign", "cos", "cosh", "degrees"),
            *("exp2", "fabs", "isfinite", "isinf", "isnan", "log10"),
            *("log2", "pow", "radians", "sin", "sinh", "tan", "tanh"),
        )
    },
    math.hypot: lambda *sides: np.sqrt(sum(side**2 for side in sides)),
    math.erf: special.erf,
    math.erfc: special.erfc,
}
_FORMS: dict[Any, Callable] = {
    **_OF_OBJECTS,
    **{each: each for each in (operator.and_, operator.or_, operator.xor)},
    **{function: partial(_of_floats, form) for function, form in _MATH.items()},
    not_negative: lambda _, column: _Failing(column.astype(float, copy=False), ~(column >= 0)),
    float: partial(_converted, float),
    **{f: partial(_whole, rounding_of(f)) for f in (int, math.trunc, math.floor, math.ceil)},
    kept_whole: lambda column: _Failing(column.astype(np.int64), column % 1 != 0),
    round: _rounded,
}


def _array_form(function: Any, operands: int, types: set[type]) -> Callable | None:
    """What a function whose results have these ``types`` gives for whole columns, if it is known.

    A form may raise for columns that it cannot take. The function is then called on each value.
    """
    if isinstance(function, np.ufunc | Entrywise) or is_distributions(function):
        return function
    if isinstance(function, type) and issubclass(function, np.number | np.bool_):
        return partial(_converted, function)
    if not isinstance(function, Hashable):
        return None
    if function in _FORMS:
        return _FORMS[function]
    operation = operation_of(function)
    form = _ARITHMETIC.get(function) if operation is OPAQUE else operation.on_arrays
    if form is None or (isinstance(form, np.ufunc) and form.nin != operands):
        return None
    form = partial(_unwrapped, form, form) if operation is MULTIPLY else form
    is_logic = operation.relation or operation.is_piecewise or types == {np.bool_}
    return form if is_logic else partial(_as_numbers, form)
