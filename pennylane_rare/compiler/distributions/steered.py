"""A generator whose draws are functions of given standard normals. Any function can run on it."""

import inspect
import math
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .finite import chosen_place, one_below
from .laws import Law
from .methods import METHODS, Form, Method, VectorDraws
from .quantiles import values_at

_NUMBERS = (int, float, np.generic)
_FINEST = 1 << 32  # integers that one normal picks evenly; a wider range takes three normals
_FEWEST_FRESH = 16
_PLAIN = {int, float, np.float64}
_MOST_KNOWN, _LARGEST_KNOWN = 1024, 1024  # calls of one method that are remembered, and their draws


class TooLong(BaseException):
    """A run has drawn more than it may. The function's ``except`` cannot hide this."""


class Steered(VectorDraws, np.random.Generator):
    """Each draw reads the next normal of a vector, which fresh ones extend when it runs out.

    Each call first goes to a plain generator, whose numbers are thrown away. So arguments are
    refused, and results have their shape and type, exactly as in NumPy.

    Attributes:
        normals: The vector, as far as it has been extended.
        used: How many of them have been read.
        most: How many a run may read.
    """

    most: float = math.inf

    def __init__(self) -> None:
        np.random.Generator.__init__(self, np.random.PCG64(0))
        self._plain = np.random.default_rng(0)
        self.steer(np.zeros(0), self._plain)

    def steer(self, normals: np.ndarray, fresh: np.random.Generator) -> None:
        """Start a run on this vector."""
        self.normals, self.used, self._fresh = normals, 0, fresh

    def _next(self, law: str, shape: tuple[int, ...] | None) -> Any:
        """The next normal, or an array of them, for a draw of the law with this name."""
        start = self.used
        self.used += 1 if shape is None else math.prod(shape)
        if self.used > len(self.normals):
            more = max(self.used - len(self.normals), len(self.normals), _FEWEST_FRESH)
            self.normals = np.append(self.normals, self._fresh.standard_normal(more))
        if shape is None:
            return self.normals.item(start)
        return self.normals[start : self.used].reshape(shape).copy()

    def _values(self, law: Law, shape: tuple[int, ...] | None, *shapes: Any) -> Any:
        """One draw of a law, or an array of them."""
        if shape is None:
            return law.from_normal(self._next(law.name, None), *shapes)
        return values_at(law, self._next(law.name, shape), *shapes)

    def _integers(self, shape: tuple[int, ...] | None, low: Any, count: Any) -> Any:
        """How far above ``low`` a draw among so many integers lies."""
        if (count if isinstance(count, int) else np.max(count, initial=0)) <= _FINEST:
            return one_below(self._next("integers", shape), np.asarray(count, np.int64))
        digits = [_ints(one_below(self._next("integers", shape), _FINEST)) for _ in range(3)]
        return ((digits[0] * _FINEST + digits[1]) * _FINEST + digits[2]) * count // _FINEST**3

    def _places(
        self, shape: tuple[int, ...] | None, count: int, chances: Any, replace: bool
    ) -> Any:
        """Which of so many entries a choice takes."""
        normals = self._next("choice", shape)
        if not replace and np.size(normals) > 1:
            return _without_replacement(normals.ravel(), count, chances).reshape(normals.shape)
        if chances is None:
            return one_below(normals, count)
        return chosen_place(normals, np.asarray(chances, float))

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        """Draw integers from ``low`` to ``high``, or from 0 to ``low``."""
        model = self._plain.integers(low, high, size, dtype, endpoint)
        low, high = (0, low) if high is None else (low, high)
        shape = model.shape if isinstance(model, np.ndarray) else None
        # Python's integers hold every range of NumPy's, also across its signed and unsigned types.
        low, high = (int(end) if isinstance(end, _NUMBERS) else _ints(end) for end in (low, high))
        places = self._integers(shape, low, high - low + endpoint)
        if shape is None:
            return type(model)(low + int(places))
        model[...] = (
            low + places if isinstance(low, int) and abs(low) < _FINEST else low + _ints(places)
        )
        return model

    def bytes(self, length: int) -> bytes:
        """Draw ``length`` bytes."""
        return self.integers(256, size=length, dtype=np.uint8).tobytes()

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
        entries = np.asarray(a)
        count = entries.shape[axis] if entries.ndim else a
        model = self._plain.choice(count, size, replace, p)
        shape = model.shape if isinstance(model, np.ndarray) else None
        places = self._places(shape, operator.index(count), p, replace)
        if entries.ndim:
            return entries.take(places, axis)
        return int(places) if size is None else np.asarray(places)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        """A permutation in place. A masked array's mask moves with its entries."""
        if isinstance(x, np.ma.MaskedArray):
            x[...] = x.take(self.permutation(x.shape[axis]), axis)
        else:
            super().shuffle(x, axis)

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        """New bits, seeded by a draw. Code that reads them is then still a function of the normals.

        This must not raise: some of SciPy's compiled samplers would go on with no generator.
        """
        most, self.most = self.most, math.inf
        bits, self.most = _Bits(self.integers(2**63)), most
        bits.is_stand_in = True
        return bits

    _bit_generator = bit_generator  # SciPy's quasi-random engines go round the public name

    def __repr__(self) -> str:
        return "Generator(steered)"

    __str__ = __repr__

    def __reduce__(self) -> NoReturn:
        _refuse("A copy of rng")


class _Bits(np.random.PCG64):
    """Bits that stand in for a steered generator's, or have been spawned from those.

    The state of the first says nothing of that generator, and so could not rewind it.
    """

    is_stand_in = False

    @property
    def state(self) -> Any:
        return self._state_in_numpy().__get__(self)

    @state.setter
    def state(self, value: Any) -> None:
        self._state_in_numpy().__set__(self, value)

    def _state_in_numpy(self) -> Any:
        return _refuse("The state of rng") if self.is_stand_in else vars(np.random.PCG64)["state"]


def _ints(values: Any) -> Any:
    """The values as Python's integers, which cannot overflow."""
    return np.frompyfunc(int, 1, 1)(np.asarray(values))


def _without_replacement(normals: np.ndarray, count: int, chances: Any) -> np.ndarray:
    """Distinct places below ``count``. Each normal picks among those that are left."""
    if chances is not None:
        weights, places = np.array(chances, float), []
        for normal in normals:
            places.append(chosen_place(normal, weights))
            weights[places[-1]] = 0
        return np.array(places)
    ranks = one_below(normals, count - np.arange(len(normals)))
    if count <= len(normals) ** 2:
        left = list(range(count))
        return np.array([left.pop(rank) for rank in ranks.tolist()])
    # With few picks of many, each rank is moved past the earlier picks, from the last to the first.
    for k in reversed(range(len(ranks) - 1)):
        ranks[k + 1 :] += ranks[k + 1 :] >= ranks[k]
    return ranks


def _parameter(value: Any) -> Any:
    """A number of Python or an array of 64 bits, as NumPy converts it."""
    if type(value) in (int, float):
        return value
    array = np.asarray(value)
    array = array.astype(np.int64 if array.dtype.kind in "biu" else float, copy=False)
    return array if array.ndim else array.item()


def _steered(name: str, method: Method) -> Callable[..., Any]:
    plain, law = getattr(np.random.Generator, name), method.law
    names = tuple(inspect.signature(method.form).parameters)  # in NumPy, size follows them

    # For plain numbers as arguments: NumPy's result, which shows its type and shape, and the form.
    known: dict[tuple, tuple[Any, Form]] = {}

    def draw(self: Steered, *args: Any, **options: Any) -> Any:
        key = (*args, None, options.get("size")) if options else args
        is_plain = _PLAIN.issuperset(map(type, args)) and (
            not options or (len(options) == 1 and type(key[-1]) is int)
        )
        if not is_plain or (found := known.get(key)) is None:
            found = checked(self, args, options)
            if is_plain and np.size(found[0]) <= _LARGEST_KNOWN:
                if len(known) >= _MOST_KNOWN:
                    known.clear()
                known[key] = found
        model, form = found
        if isinstance(model, np.ndarray):
            values = self._values(law, model.shape, *form.shapes)
            return filled(np.empty_like(model) if is_plain else model, form, values)
        kind, (shapes, loc, scale, after) = type(model), form
        value = loc + scale * kind(self._values(law, None, *shapes))
        return kind(value if after is None else after(value))

    def checked(self: Steered, args: tuple, options: dict) -> tuple[Any, Form]:
        size = args[len(names)] if len(args) > len(names) else options.get("size")
        if isinstance(size, int | np.integer) and size > self.most:
            raise TooLong  # before NumPy takes the memory
        model = plain(self._plain, *args, **options)
        named = {key: _parameter(options[key]) for key in options if key in names}
        return model, method.form(*map(_parameter, args[: len(names)]), **named)

    def filled(model: np.ndarray, form: Form, values: np.ndarray) -> np.ndarray:
        values = form.loc + form.scale * values
        model[...] = values if form.after is None else form.after(values)
        if name == "random" and model.dtype == np.float32:  # rounding must not give 1
            np.minimum(model, np.nextafter(np.float32(1), np.float32(0)), out=model)
        return model

    return draw


def _refuse(name: str) -> NoReturn:
    raise NotImplementedError(
        f"{name} cannot be steered, so its draws would go unseen. Use the other methods of rng"
    )


for _name in dir(np.random.Generator):
    if _name in METHODS:
        setattr(Steered, _name, _steered(_name, METHODS[_name]))
    elif not _name.startswith("_") and _name not in vars(Steered) | vars(VectorDraws):
        # A method of a later NumPy, if it were inherited, would draw behind the vector's back.
        setattr(Steered, _name, lambda *_, name=_name, **__: _refuse(f"rng.{name}"))
