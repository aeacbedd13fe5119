"""A program's draws: the methods of its ``rng``, SciPy's ``rvs``, and draws of a drawn size."""

import inspect
import math
import operator
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special, stats

from ..distributions.finite import INTEGERS, POSITION
from ..distributions.laws import FLOAT_REACH, Family, not_negative
from ..distributions.methods import CHECKER, METHODS, Method, VectorDraws
from ..graph import MAX_NODES, Entrywise, Failure
from ..runs.columns import Columns
from ..runs.guides import runs_in_rare_conditions
from .access import item, store
from .arithmetic import elementwise
from .branches import under
from .drawn import (
    EXAMPLES,
    Drawn,
    NeedsValue,
    apply,
    by_example,
    cast,
    example_of,
    operand_of,
    truth,
)
from .recorder import Use, recorder, refusal
from .structures import (
    as_array,
    boxed,
    cells_of,
    from_cells,
    frozen,
    holds_drawn,
    is_array,
    plain,
    whole_cells,
)

_EXAMPLE_TAIL = 1e-9  # two examples lie far out, so that they meet rare branches too
_STEPS = (5**0.5 - 1) / 2, 2**0.5 - 1  # multiples of these spread evenly from 0 to 1
_TRIALS = 512  # runs that look for the greatest value of a drawn length
_SHORT = 64  # entries, up to which a length that has an end is unrolled to that end
_LONGEST = 10_000  # entries, to which any length is unrolled


class Generator(VectorDraws):
    """A stand-in for `numpy.random.Generator`."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.random.Generator, name):
            raise AttributeError(f"'Generator' object has no attribute {name!r}")
        raise refusal(f"rng.{name} cannot be traced. Use another method of rng.")

    def _array(self, values: Any) -> Any:
        return as_array(values)

    def _fill(self, target: Any, values: Any) -> None:
        for place, value in [(..., values)] if is_array(target) else enumerate(values):
            store(target, [place], value)

    def _picked(self, entries: Any, places: Any) -> Any:
        return item(entries, places)

    def _one(self, method: Method, *parameters: Any) -> Any:
        """A single draw, with ``loc + scale * draw`` as NumPy computes it."""
        shapes, loc, scale, after = method.form(
            *(each.item() if isinstance(each, np.generic) else each for each in parameters)
        )
        if isinstance(method.law, Family):
            shapes = tuple(cast(shape, float) for shape in shapes)
        value, scale = recorder().draw(method.law, *shapes), apply(not_negative, "scale", scale)
        if type(scale) is Drawn or scale != 1:
            value = apply(operator.mul, scale, value)
        if type(loc) is Drawn or loc != 0:
            value = apply(operator.add, cast(loc, float), value)
        return value if after is None else cast(apply(after, value), float)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        """Draw integers from ``low`` to ``high``, or from 0 to ``low``."""
        kind = dtype if dtype in (int, bool) else np.dtype(dtype).type
        if not holds_drawn((low, high)):
            CHECKER.integers(plain(low), plain(high), dtype=dtype, endpoint=endpoint)

        def one(low: Any, high: Any) -> Any:
            end = apply(operator.add, cast(high, int), 1) if endpoint else high
            if kind not in (int, np.int64) and Drawn in (type(low), type(end)):
                apply(partial(_require_within, dtype), low, end)
            return cast(recorder().draw(INTEGERS, low, end), kind)

        return _each(one, size, dtype, *((0, low) if high is None else (low, high)))

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        """Draw entries of ``a``, or numbers below it."""
        if axis != 0 or not (replace or shuffle):
            raise refusal("choice cannot be traced with axis= or shuffle=. Leave them out.")
        if isinstance(example_of(a), int | np.integer):
            count, options = cast(a, int), None
        elif type(a) is Drawn:
            count, options = apply(len, a), apply(np.array, a)
        else:
            count = len(options := as_array(a))
        chances = frozen(p) if p is None or holds_drawn(p) else np.array(as_array(p))
        taken: list = []

        def one() -> Any:
            place = recorder().draw(POSITION, count, chances, *taken)
            taken.extend([] if replace else [place])
            return place

        if holds_drawn(size):
            if not replace or (options is not None and np.ndim(example_of(options)) > 1):
                raise refusal("with a drawn size, a choice must be of numbers, with replacement.")
            if options is not None:
                return _each(lambda: item(options, one()), size, example_of(options).dtype)
        places = _each(one, size, np.int64)
        if type(options) is Drawn and size is not None:
            return from_cells(cells_of([item(options, place) for place in places.flat]))
        return places if options is None else item(options, places)


def _require_within(dtype: Any, low: Any, end: Any) -> None:
    CHECKER.integers(low, end, dtype=dtype)


def _signature(defaults: dict[str, Any]) -> inspect.Signature:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Signature([inspect.Parameter(k, kind, default=defaults[k]) for k in defaults])


def _in_order(signature: inspect.Signature, args: tuple, options: dict) -> tuple:
    """The value of each parameter in a call, given or not."""
    bound = signature.bind(*args, **options)
    bound.apply_defaults()
    return bound.args


def _traced(name: str, method: Method) -> Callable[..., Any]:
    """The generator's method for an entry of `METHODS`."""
    own = {key: each.default for key, each in inspect.signature(method.form).parameters.items()}
    signature = _signature(own | {"size": None, "dtype": np.float64, "method": None, "out": None})

    def draw(self: Generator, *args: Any, **options: Any) -> Any:
        *parameters, size, dtype, _, out = _in_order(signature, args, options)
        if np.dtype(dtype) != np.float64 or out is not None:
            raise refusal(f"rng.{name} cannot be traced with dtype= or out=. Leave them out.")
        if isinstance(method.law, Family) and not holds_drawn(parameters):
            getattr(CHECKER, name)(*map(plain, parameters))
        kind = np.int64 if method.law.is_whole else np.float64
        return _each(partial(self._one, method), size, kind, *parameters)

    draw.__name__ = name
    return draw


for _name, _method in METHODS.items():
    setattr(Generator, _name, _traced(_name, _method))


def _each(draw: Callable[..., Any], size: Any, dtype: Any, *parameters: Any) -> Any:
    """One draw, or an array of them, for the parameters as NumPy broadcasts them."""
    cells = list(map(whole_cells, parameters))
    shape = np.broadcast_shapes(*(each.shape for each in cells))
    if holds_drawn(size):
        if shape or type(size) is not Drawn:
            raise refusal("a drawn size must be one number, and the parameters single numbers.")
        return _some(partial(draw, *(each.item() for each in cells)), size, dtype)
    if size is None and not shape:
        return draw(*(each.item() for each in cells))
    shape = shape if size is None else tuple(map(operator.index, size if np.ndim(size) else [size]))
    if (count := math.prod(map(int, shape))) > MAX_NODES:
        raise refusal(f"{count:,} draws are above the limit of {MAX_NODES:,}. Draw fewer.")
    columns = [np.broadcast_to(each, shape).flat for each in cells]
    values = [draw(*map(next, columns)) for _ in range(count)]
    return from_cells(boxed(values, shape), dtype)


def _some(draw: Callable[[], Any], size: Drawn, dtype: Any) -> Any:
    """An array of a drawn size, as the entries of a longer one under a mask."""
    apply(not_negative, "size", size)
    conditions = conditions_of(size)
    values = [under(there, draw) for there in conditions]
    mask = [cast(there, np.bool_) for there in conditions]
    return from_cells(boxed(values, (len(values),)), dtype, boxed(mask, (len(mask),)))


def conditions_of(length: Drawn) -> list:
    """Unroll a loop or an array of drawn length to a bound: for each entry, whether it is there."""
    record, length = recorder(), apply(operator.index, length) if length.kind is float else length
    likely, greatest = _reach(length)
    if (bound := greatest if greatest <= _SHORT else likely) > _LONGEST:
        raise refusal(f"a drawn length can be {bound:,}, above the limit of {_LONGEST:,}. Cap it.")
    # Arrays leave a longer run to the function. A circuit ends it there, and says how often.
    record.overrun(
        truth(apply(operator.gt, length, bound)).node,
        bound if bound < greatest else None,
        f"this drawn length can be above {bound}, and a circuit has a fixed one. Cap it, as in "
        f"min(n, {max(min(bound, _SHORT), 1)}).",
    )
    return [truth(apply(operator.gt, length, k)) for k in range(bound)]


def _reach(length: Drawn) -> tuple[int, int]:
    """The greatest length in runs as far out as the tail, and in those at the very ends."""
    record = recorder()
    graph = Columns(record.with_draws_alone(), [length.node])
    rng, needed = np.random.default_rng(0), [s.draw for s in graph.steps if s.draw is not None]
    reach, own = -special.ndtri(record.unrolling.tail), rng.standard_normal((len(needed), _TRIALS))
    # One draw goes far out in a quarter of the runs, and all move together in another.
    quarter = np.arange(_TRIALS // 4)
    signs = (-1) ** (quarter // len(needed))
    own[quarter % len(needed), quarter] = reach * signs
    own[:, len(quarter) + quarter] += (-1) ** quarter * reach / np.sqrt(len(needed))
    normals = np.zeros((graph.width, _TRIALS))
    normals[needed] = own.clip(-reach, reach)
    normals[needed, -2:] = -FLOAT_REACH, FLOAT_REACH
    normals = np.hstack(
        [*runs_in_rare_conditions(record, [length.node], record.unrolling.tail), normals]
    )
    lengths = np.nan_to_num(graph.steered(normals).outputs[0].astype(float))
    return int(max(lengths[:-2].max(), 0)), int(max(lengths.max(), 0))


def recorded_draw(law: Any, *parameters: Any) -> Drawn:
    """The placeholder of a new draw."""
    record = recorder()
    record.count(len(parameters) + EXAMPLES)
    node = record.graph.draw(law, list(map(operand_of, parameters)), record.locate())
    record.draws.append(Use(node, record.path))
    record.uses.append(record.draws[-1])
    is_fixed = not any(type(parameter) is Drawn for parameter in parameters)
    # Two examples take the ends, and the others vary from draw to draw.
    shares = [0, 1, *(node.index * step % 1 for step in _STEPS)]
    if isinstance(law, Family):
        drawn = Drawn(
            node, list(map(partial(_point, law), shares, by_example(parameters))), None, math.inf
        )
        drawn.kind, drawn.is_continuous = int if law.is_whole else float, not law.is_whole
        return drawn
    if is_fixed:
        outcomes = [law(*parameters)] * EXAMPLES
    else:
        outcomes = list(map(node.computed, by_example(parameters)))
    examples = [
        each if type(each) is Failure else each.values[round(share * (len(each.values) - 1))]
        for each, share in zip(outcomes, shares, strict=True)
    ]
    return Drawn(node, examples, int, len(outcomes[0].values) if is_fixed else math.inf)


def _point(law: Family, share: float, shapes: tuple) -> Any:
    """An example of a draw, at this share of the way through its likely values."""
    if failures := [shape for shape in shapes if type(shape) is Failure]:
        return failures[0]
    try:
        law.require(*shapes)
    except ValueError as error:
        return Failure.of(error, recorder().locate())
    low, high = _ends(law, shapes)
    point = low + (high - low) * share
    return round(point) if law.is_whole else point


@lru_cache(maxsize=256)
def _ends(law: Family, shapes: tuple) -> list[float]:
    farthest = special.ndtri(_EXAMPLE_TAIL)
    return [float(law.from_normal(normal, *shapes)) for normal in (farthest, -farthest)]


def is_rvs(function: Callable) -> bool:
    """Whether a function draws from a SciPy distribution of a single number, frozen or not."""
    owner = getattr(function, "__self__", None)
    is_single = hasattr(getattr(owner, "dist", owner), "numargs")
    return is_single and getattr(function, "__name__", "") == "rvs"


def drawn_by_rvs(function: Any, *args: Any, random_state: Any, **options: Any) -> Any:
    """What ``rvs`` returns: ``loc + scale * draw``, from the calls that SciPy makes on ``rng``."""
    owner, call = function.__self__, recorder().call
    law = getattr(owner, "dist", owner)
    if law is not owner:
        args, options = owner.args, owner.kwds | dict(zip(["size"], args, strict=False)) | options
    *shapes, loc, scale, size = _rvs_arguments(law, args, options)
    if size is None:
        size = _shape_of(*shapes, loc, scale)
    if type(law)._rvs is stats.rv_continuous._rvs:  # SciPy's default, which inverts the cdf
        value = elementwise(Entrywise(law.ppf), random_state.uniform(size=size), *shapes)
    else:
        try:
            # This is the hook that SciPy documents for subclasses. The guard checks its result.
            value = law._rvs(*shapes, size=size, random_state=random_state)
        except (AttributeError, NeedsValue, TypeError, ValueError):
            raise refusal(
                f"the draws of {law.name}.rvs cannot be followed. Draw with a method of rng "
                f"itself, as in {law.name}.ppf(rng.random(), ...)."
            ) from None
    if is_array(value) and not holds_drawn(size) and size == ():
        value = cells_of(value).item()
    if holds_drawn(scale) or _shape_of(scale) or scale != 1:
        value = call(operator.mul, value, scale)
    if holds_drawn(loc) or _shape_of(loc) or loc != 0:
        value = call(operator.add, value, loc)
    return value


def _rvs_arguments(law: Any, args: tuple, options: dict) -> list:
    """The shapes, and then ``loc``, ``scale`` and ``size``. A discrete law takes no scale."""
    shapes = dict.fromkeys((law.shapes or "").replace(",", " ").split(), inspect.Parameter.empty)
    is_discrete = isinstance(law, stats.rv_discrete)
    defaults = shapes | {"loc": 0} | ({} if is_discrete else {"scale": 1}) | {"size": None}
    *first, size = _in_order(_signature(defaults), args, options)
    return [*first, *[1] * is_discrete, size]


def _shape_of(*parameters: Any) -> tuple[int, ...]:
    return np.broadcast_shapes(*(cells_of(each).shape for each in parameters))
