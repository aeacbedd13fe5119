"""SciPy's ``rvs(random_state=rng)``, as the calls that SciPy itself makes on ``rng``."""

import inspect
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..graph import Entrywise
from .arithmetic import elementwise
from .drawn import NeedsValue
from .recorder import recorder, refusal
from .structures import cells_of, holds_drawn, is_array


def is_rvs(function: Callable) -> bool:
    """Whether a function draws from a SciPy distribution of a single number, frozen or not."""
    owner = getattr(function, "__self__", None)
    is_single = hasattr(getattr(owner, "dist", owner), "numargs")
    return is_single and getattr(function, "__name__", "") == "rvs"


def drawn_by_rvs(function: Any, *args: Any, random_state: Any, **options: Any) -> Any:
    """What ``function`` returns: ``loc + scale * draw``, for the draw of the standard form."""
    from scipy import stats  # the function has imported it already

    owner, call = function.__self__, recorder().call
    law = getattr(owner, "dist", owner)
    if law is not owner:
        args, options = owner.args, owner.kwds | dict(zip(["size"], args, strict=False)) | options
    *shapes, loc, scale, size = _arguments(law, isinstance(law, stats.rv_discrete), args, options)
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


def _arguments(law: Any, is_discrete: bool, args: tuple, options: dict) -> list:
    """The shapes, and then ``loc``, ``scale`` and ``size``."""
    defaults = {"loc": 0, **({} if is_discrete else {"scale": 1}), "size": None}
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    shapes = [
        inspect.Parameter(name, kind) for name in (law.shapes or "").replace(",", " ").split()
    ]
    others = [inspect.Parameter(name, kind, default=value) for name, value in defaults.items()]
    bound = inspect.Signature(shapes + others).bind(*args, **options)
    bound.apply_defaults()
    *first, size = bound.args
    return [*first, *[1] * is_discrete, size]


def _shape_of(*parameters: Any) -> tuple[int, ...]:
    return np.broadcast_shapes(*(cells_of(each).shape for each in parameters))
