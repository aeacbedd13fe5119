"""What a program's ``rng`` offers: the methods of NumPy's generator, in terms of a few laws."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from .. import laws
from ..graph import MAX_NODES, Failure
from .access import item
from .drawn import EXAMPLES, Drawn, apply, by_example, cast, example_of, operand_of
from .recorder import Use, recorder, refusal
from .structures import (
    as_array,
    boxed,
    cells_of,
    from_cells,
    frozen,
    holds_drawn,
)

_METHODS = (
    "random, integers, choice, binomial, uniform, normal, standard_normal, lognormal, exponential "
    "and poisson"
)
_EXAMPLE_TAIL = 1e-9  # two examples lie far out, so that they meet rare branches too
_STEPS = (5**0.5 - 1) / 2, 2**0.5 - 1  # multiples of these spread evenly from 0 to 1


class Generator:
    """A stand-in for `numpy.random.Generator`.

    Args:
        draw: Gives one draw of a law with its parameters: a placeholder, or a scripted value.
    """

    def __init__(self, draw: Callable[..., Any]) -> None:
        self.draw = draw

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(np.random.Generator, name):
            raise AttributeError(f"'Generator' object has no attribute {name!r}")
        raise refusal(
            f"rng.{name} cannot be traced. A program may use {_METHODS}. Write any other law as "
            "rng.choice(values, p=chances), and a shuffle as rng.choice(n, n, replace=False)."
        )

    def random(self, size: Any = None, dtype: Any = np.float64) -> Any:
        """From 0 to 1."""
        return _each(lambda: self.draw(laws.UNIFORM), size, _double(dtype))

    def standard_normal(self, size: Any = None, dtype: Any = np.float64) -> Any:
        """With mean 0 and variance 1."""
        return _each(lambda: self.draw(laws.NORMAL), size, _double(dtype))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        """From ``low`` to ``high``."""

        def one(low: Any, high: Any) -> Any:
            low, high = cast(low, float), cast(high, float)
            return self._placed(laws.UNIFORM, low, "high - low", apply(operator.sub, high, low))

        return _each(one, size, np.float64, low, high)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """With the mean ``loc`` and the standard deviation ``scale``."""
        return _each(lambda m, s: self._placed(laws.NORMAL, m, "scale", s), size, float, loc, scale)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        """The exponential of a normal draw."""

        def one(mean: Any, sigma: Any) -> Any:
            return cast(apply(np.exp, self._placed(laws.NORMAL, mean, "sigma", sigma)), float)

        return _each(one, size, np.float64, mean, sigma)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        """With the mean ``scale``."""
        return _each(lambda s: self._placed(laws.EXPONENTIAL, 0, "scale", s), size, float, scale)

    def _placed(self, law: laws.Family, centre: Any, name: str, scale: Any) -> Any:
        """``centre + scale * draw``, as NumPy computes it."""
        value, scale = self.draw(law), apply(laws.not_negative, name, scale)
        if type(scale) is Drawn or scale != 1:
            value = apply(operator.mul, scale, value)
        if type(centre) is Drawn or centre != 0:
            value = apply(operator.add, cast(centre, float), value)
        return value

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        """With the mean ``lam``."""

        def one(rate: Any) -> Any:
            return self.draw(laws.POISSON, apply(laws.not_negative, "lam", rate))

        return _each(one, size, np.int64, lam)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        """The successes among ``n`` trials."""
        return _each(lambda n, p: self.draw(laws.binomial, n, p), size, np.int64, n, p)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        """From ``low`` to ``high``, or from 0 to ``low``."""
        kind = dtype if dtype in (int, bool) else np.dtype(dtype).type

        def one(low: Any, high: Any) -> Any:
            end = apply(operator.add, high, 1) if endpoint else high
            return cast(self.draw(laws.integers, low, end), kind)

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
        """Entries of ``a``, or numbers below it."""
        if axis != 0 or not (replace or shuffle):
            raise refusal("choice cannot be traced with axis= or shuffle=. Leave them out.")
        if isinstance(example_of(a), int | np.integer):
            count, options = cast(a, int), None
        elif type(a) is Drawn:
            count, options = apply(len, a), apply(np.array, a)
        else:
            count = len(options := as_array(a))
        chances = frozen(p) if holds_drawn(p) else _kept(p)
        taken: list = []

        def one() -> Any:
            place = self.draw(laws.position, count, chances, *taken)
            taken.extend([] if replace else [place])
            return place

        places = _each(one, size, np.int64)
        if type(options) is Drawn and size is not None:
            return from_cells(cells_of([item(options, place) for place in places.flat]))
        return places if options is None else item(options, places)


def _kept(chances: Any) -> np.ndarray | None:
    return None if chances is None else np.array(as_array(chances))


def _double(dtype: Any) -> type:
    if np.dtype(dtype) != np.float64:
        raise refusal(f"draws of {np.dtype(dtype)} cannot be traced. Leave dtype out.")
    return np.float64


def _each(draw: Callable[..., Any], size: Any, dtype: Any, *parameters: Any) -> Any:
    """One draw, or an array of them, for the parameters as NumPy broadcasts them."""
    if holds_drawn(size):
        raise refusal(
            "size cannot be drawn. Draw as many as there can be, and use the first n of them: "
            "np.where(np.arange(most) < n, values, 0)."
        )
    cells = [p.whole if hasattr(p, "whole") else cells_of(p) for p in parameters]
    shape = np.broadcast_shapes(*(each.shape for each in cells))
    if size is None and not shape:
        return draw(*(each.item() for each in cells))
    shape = shape if size is None else tuple(np.atleast_1d(size).astype(int, casting="same_kind"))
    if (count := math.prod(map(int, shape))) > MAX_NODES:
        raise refusal(f"{count:,} draws are above the limit of {MAX_NODES:,}. Draw fewer.")
    columns = [np.broadcast_to(each, shape).flat for each in cells]
    values = [draw(*map(next, columns)) for _ in range(count)]
    return from_cells(boxed(values, shape), dtype)


def recorded_draw(law: Any, *parameters: Any) -> Drawn:
    """The placeholder of a new draw."""
    record = recorder()
    node = record.graph.draw(law, list(map(operand_of, parameters)), record.locate())
    record.draws.append(Use(node, record.path))
    record.uses.append(record.draws[-1])
    is_fixed = not any(type(parameter) is Drawn for parameter in parameters)
    # Two examples take the ends, and the others vary from draw to draw.
    shares = [0, 1, *(node.index * step % 1 for step in _STEPS)]
    if isinstance(law, laws.Family):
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


def _point(law: laws.Family, share: float, parameters: tuple) -> Any:
    if law.reach is None:
        return (
            parameters[0]
            if type(parameters[0]) is Failure
            else round(2 * share * (parameters[0] + 1))
        )
    low, high = law.reach(_EXAMPLE_TAIL)
    return float(low + (high - low) * min(max(share, _EXAMPLE_TAIL), 1 - _EXAMPLE_TAIL))
