"""From a function to its graph."""

import math
import traceback
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...silence import no_output
from ..graph import Failure, Place, Untraceable
from ..vectorized import OneRun, run_of
from .access import item, store
from .arithmetic import operate
from .arrays import array_attribute, call_numpy
from .calls import call
from .drawn import Drawn, DrawnArray, NeedsValue, Selection, operand_of, placeholder_of
from .generator import Generator, recorded_draw
from .recorder import Recorder, Rules, Unrolling, Use
from .structures import SEQUENCES, entries_of, pure, seen

_RULES = Rules(call, operate, item, store, entries_of, array_attribute, call_numpy)


class Trace(NamedTuple):
    """What a function does.

    Attributes:
        result: Its result, as a dict or as nested tuples, with a node or a constant at each leaf.
        draws: Its draws in their order, each with the path on which it is made.
        uses: Its operations and its errors, likewise.
        examples: A value of each node, which shows its type.
        record: All that was recorded, from which tracing can go on.
    """

    result: Any
    draws: list[Use]
    uses: list[Use]
    examples: dict
    place: Place
    record: Recorder


def trace(
    function: Callable, place: Place, unrolling: Unrolling, most_steps: float = math.inf
) -> Trace:
    """Run the function, which stands at ``place``, on placeholders."""
    record = Recorder(place, _RULES, recorded_draw, unrolling, most_steps)

    def refusal(failure: Failure) -> Untraceable:
        """Tracing has failed on every path. One plain run shows whether the function does too."""
        try:
            with no_output():
                function(np.random.default_rng(0))
        except Exception as error:
            return Failure.of(error, place_of(error, place)).refusal()
        return failure.as_a_limit()

    def run() -> Any:
        if isinstance(function, OneRun):
            return run_of(call(function.func, Generator(), 1), 0, 1)
        return call(function, Generator())

    return _traced(record, run, refusal)


def followed_by(first: Trace, function: Callable, argument: Any) -> Trace:
    """The trace of ``function(argument)``, where the argument is part of the first's result."""
    record = first.record.continued()

    def run() -> Any:
        leaves = map(placeholder_of, leaves_of(argument))
        return call(function, with_leaves(argument, leaves))

    return _traced(record, run, Failure.refusal)


def _traced(
    record: Recorder, run: Callable[[], Any], refusal: Callable[[Failure], Untraceable]
) -> Trace:
    place = record.place
    try:
        with record.recording():
            result = _result(run(), is_whole=True)
    except NeedsValue as asked:
        raise Untraceable(
            asked.place,
            "this needs the value of a draw at once, as a key, a size or a condition in code "
            "that cannot be followed. Write it with if, for and indexing.",
        ) from None
    except RecursionError:
        raise Untraceable(
            record.place, "the calls and branches nest too deeply. Write them as a loop."
        ) from None
    except Untraceable as error:
        raise error.with_traceback(None) from None
    except Exception as error:
        raise refusal(Failure.of(error, place_of(error, record.place))) from error
    examples = {node: _telling(drawn) for node, drawn in record.placeholders.items()}
    return Trace(result, record.draws, record.uses, examples, place, record)


def _telling(drawn: Drawn) -> Any:
    """An example, and a float if it can be one."""
    return next((value for value in drawn.samples if isinstance(value, float)), drawn.example)


def place_of(error: BaseException, traced: Place) -> Place:
    """The line of a function that ran as it is, or else the last line that was followed."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == traced.file and frame.lineno]
    return Place(traced.file, lines[-1]) if lines else traced


def _result(value: Any, is_whole: bool = False) -> Any:
    value = seen(value)
    shown = value.example if type(value) is Drawn else value
    if isinstance(shown, dict) and is_whole:
        if type(value) is Drawn:
            value = {key: pure(_of_keys, value, list(shown), key) for key in shown}
        return {key: _result(entry) for key, entry in value.items()}
    if isinstance(shown, np.ndarray | DrawnArray) and not np.ndim(shown):
        return _result(value[()])
    if isinstance(shown, (*SEQUENCES, np.ndarray, DrawnArray, Selection)):
        return tuple(map(_result, entries_of(value)))
    return operand_of(value)


def _of_keys(result: dict, keys: list, key: Hashable) -> Any:
    if not isinstance(result, dict) or result.keys() != set(keys):
        raise ValueError(
            f"the result's shape changes with the draws: only some have the keys {keys}"
        )
    return result[key]


def leaves_of(result: Any) -> list:
    """The single values of a result, in order."""
    if isinstance(result, dict | tuple):
        parts = result.values() if isinstance(result, dict) else result
        return [leaf for part in parts for leaf in leaves_of(part)]
    return [result]


def with_leaves(result: Any, leaves: Iterator) -> Any:
    """A result of the same shape, with the next of these values at each leaf."""
    if isinstance(result, dict):
        return {key: with_leaves(part, leaves) for key, part in result.items()}
    if isinstance(result, tuple):
        return tuple(with_leaves(part, leaves) for part in result)
    return next(leaves)
