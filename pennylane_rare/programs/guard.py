"""The check of a trace: the plain function must do what the graph does, for the same draws.

The draws are scripted, and not by their chances, so that rare branches are met too. A difference
shows hidden state, other randomness, or a change that tracing did not see.
"""

import math
import reprlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from . import sides
from .cutting import Finite, Made
from .graph import Failure, Node, Place, Untraceable, ancestors
from .laws import Family, Interval
from .tracing.structures import SEQUENCES
from .tracing.trace import leaves_of, place_of, run_plainly, with_leaves

# The runs are as many as evaluate this many nodes, within these limits.
_NODES, _FEWEST_RUNS, _MOST_RUNS = 60_000, 6, 300
_NARROWEST = 1e-11  # rounding would move a point out of a narrower interval
_CLOSEST = 1e-3  # to an interval's end, in widths: a point near it shows if the end is wrong
_RELATIVE = 1e-9  # floats may differ by so much, as the order of a sum may


def check(function: Callable, program: Finite, place: Place) -> None:
    """Refuse the program, which stands at ``place``, if it differs from the plain function."""
    leaves = leaves_of(program.result)
    nodes = ancestors([*leaves, *(each for made in program.draws for each in _needs(made))])
    runs = min(max(_NODES // max(len(nodes), 1), _FEWEST_RUNS), _MOST_RUNS)
    rng, remembered = np.random.default_rng(0), {}
    for run in range(runs):
        values = _scripted(nodes, _leanings(run, rng), rng, remembered)

        def value_of(operand: Any, values: dict = values) -> Any:
            return values[operand] if type(operand) is Node else operand

        expected = with_leaves(program.result, map(value_of, leaves))
        differences = (
            _difference(function, _script(program.draws, value_of, share), expected, place)
            for share in (lambda: _near_an_end(rng), lambda: 1 / 2)
        )
        # A difference that only shows near an end may be rounding.
        if (found := next(differences)) and next(differences):
            raise found


def _needs(made: Made) -> list:
    return [made.value, *made.parameters, *(node for node, _ in made.path)]


def _leanings(run: int, rng: np.random.Generator) -> Callable[[Place], float]:
    """For the draws of each line, how far they lean to their last value: ½ is even."""
    if run < 3:
        return lambda _: (0, 1, 1 / 2)[run]
    chosen: dict[Place, float] = {}
    return lambda place: chosen.setdefault(place, rng.choice([0.05, 0.5, 0.5, 0.95]))


def _scripted(
    nodes: list[Node], leaning: Callable[[Place], float], rng: np.random.Generator, remembered: dict
) -> dict[Node, Any]:
    """The value of every node in one run."""
    values: dict[Node, Any] = {}
    for node in nodes:
        operands = [values[each] if type(each) is Node else each for each in node.operands]
        found = _computed(node, operands, remembered)
        if node.is_draw and type(found) is not Failure:
            options = (
                _wide_enough(operands, found.values)
                if node.function is sides.lies_on
                else found.values
            )
            lean = leaning(node.place)
            end = -1 if lean > 1 / 2 else 0
            found = options[end if rng.random() < abs(2 * lean - 1) else rng.integers(len(options))]
        values[node] = found
    return values


def _computed(node: Node, operands: list, remembered: dict) -> Any:
    if node.role is not None or not all(isinstance(each, int | float) for each in operands):
        return node.computed(operands)
    key = node, *operands, *map(type, operands)
    if key not in remembered:
        remembered[key] = node.computed(operands)
    return remembered[key]


def _wide_enough(parameters: list, outcomes: Sequence[bool]) -> Sequence[bool]:
    intervals = {holds: sides.narrowed(*parameters[:3], holds) for holds in outcomes}
    wide = [
        holds
        for holds, (low, high) in intervals.items()
        if high - low > _NARROWEST * max(min(abs(low), abs(high)), 1)
    ]
    return wide or outcomes


def _near_an_end(rng: np.random.Generator) -> float:
    share = _CLOSEST ** rng.random() / 2
    return share if rng.random() < 1 / 2 else 1 - share


def _point(family: Family, interval: Interval, share: float) -> float:
    low, high = interval
    if math.isinf(low):
        low = min(high, 1) - 2
    if math.isinf(high):
        high = max(low, -1) + 2
    point = low + share * (high - low)
    return round(point) if family.is_whole else float(point)


def _script(draws: list[Made], value_of: Callable, share: Callable[[], float]) -> Iterator[tuple]:
    """The law, the parameters and the value of each draw on this run's path."""
    for law, parameters, value, is_interval, path in draws:
        if all(value_of(node) is holds for node, holds in path):
            if type(found := value_of(value)) is Failure:
                raise found.refusal()
            yield (
                law,
                list(map(value_of, parameters)),
                _point(law, found, share()) if is_interval else found,
            )


class _OtherDraw(Exception):
    """The plain function asks for a draw that the graph does not make."""


def _difference(
    function: Callable, script: Iterator[tuple], expected: Any, place: Place
) -> Untraceable | None:
    def draw(law: Any, *parameters: Any) -> Any:
        own, own_parameters, value = next(script, (None, [], None))
        if own is not law or not _agree(own_parameters, parameters):
            raise _OtherDraw
        return value

    try:
        found = run_plainly(function, draw, place)
        if next(script, None) is not None:
            raise _OtherDraw
    except _OtherDraw as error:
        return _refusal(place_of(error, place), "made other draws than its trace")
    except Untraceable as error:
        return error
    except Exception as error:
        return Failure.of(error, place_of(error, place)).refusal()
    if failures := [leaf for leaf in leaves_of(expected) if type(leaf) is Failure]:
        return failures[0].refusal()
    if _agree(expected, found):
        return None
    return _refusal(place, f"gave {_short(found)} where its trace gave {_short(expected)}")


def _agree(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, np.ndarray) and np.array_equal(ours, theirs):
        return True
    if isinstance(ours, dict) or isinstance(theirs, dict):
        alike = isinstance(ours, dict) and isinstance(theirs, dict) and ours.keys() == theirs.keys()
        return alike and all(_agree(ours[key], theirs[key]) for key in ours)
    ours, theirs = (
        each.tolist() if isinstance(each, np.ndarray | np.generic) else each
        for each in (ours, theirs)
    )
    if isinstance(ours, SEQUENCES) and isinstance(theirs, SEQUENCES):
        return len(ours) == len(theirs) and all(map(_agree, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=_RELATIVE) or (ours != ours and theirs != theirs)
    return (ours == theirs) is True


def _short(value: Any) -> str:
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def _refusal(place: Place, difference: str) -> Untraceable:
    return Untraceable(
        place,
        f"for the same draws, the plain function {difference}. It may keep state between runs, "
        "take randomness from elsewhere than rng, change an object through a second name under a "
        "drawn condition, or depend on how a sum of floats is rounded. Use only rng and its own "
        "variables, and count in whole units.",
    )
