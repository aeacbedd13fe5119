"""The guard: the plain function must do what its finite graph does, for the same draws.

The draws are scripted, and not by their chances. Some runs lean to the ends, and further ones are
steered until both sides of each condition have been met.
"""

import heapq
import itertools
import math
import reprlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..silence import no_output
from .discretising.finite_graph import FiniteGraph
from .distributions.finite import INTEGERS, POSITION
from .distributions.laws import Family, Interval, Law
from .distributions.steered import Steered
from .graph import Failure, Node, Path, Place, Untraceable, ancestors
from .operations import CHOOSE
from .runs.reading import agree, in_plain_types
from .tables.analysis import Analysis
from .tables.steps import Choice, Lookup, Values, View
from .tracing.trace import Trace, leaves_of, place_of, with_leaves

# Runs that lean are as many as evaluate this many nodes, within these limits. So are steered ones.
_NODES, _FEWEST_RUNS, _MOST_RUNS = 30_000, 6, 200
_ATTEMPTS = 4  # to meet one side of a condition
_RUNS_FOR_LINES = 64  # beyond those limits, for sides that no run has met anywhere on their line
_CLOSEST = 1e-6  # to an interval's end, in widths: a point near it shows if the end is wrong
_NARROWEST = 1e-9  # of an interval, relative to its ends; in a narrower one rounding decides
_FAR = 6.0  # standard deviations, to which a draw goes where something is suspect
_REPEATS = 4  # of a run that differs, which tell whether the function keeps state

Run = Callable[[Any], Any]  # the value of any operand in one run


# A node, and the test that its value is to pass.
Wish = tuple[Node, Callable[[Any], bool]]


class Line(NamedTuple):
    """One draw of a script."""

    law: Law
    parameters: list
    value: Any


class OtherDraw(BaseException):
    """The function asks for a draw that is not the script's next. Its ``except`` cannot hide it."""


class Outcome(NamedTuple):
    """What the function returned, or else raised."""

    result: Any = None
    error: BaseException | None = None


class _Side(NamedTuple):
    """One truth value of a condition, on the path by which the program comes to it."""

    node: Node
    holds: bool
    path: Path

    @property
    def line(self) -> tuple[Place, bool]:
        return self.node.place, self.holds

    @property
    def facts(self) -> Path:
        return (*self.path, (self.node, self.holds))

    def is_met(self, run: Run) -> bool:
        return all(_has_truth(holds, run(node)) for node, holds in self.facts)


def _has_truth(holds: bool, value: Any) -> bool:
    return type(value) is not Failure and bool(value) is holds


class Guard:
    """A function, with the finite program that was made of its trace."""

    def __init__(
        self, function: Callable, trace: Trace, program: FiniteGraph, analysis: Analysis
    ) -> None:
        self._function, self._place, self._suspects = function, trace.place, trace.record.suspects
        self._program, self._analysis, self._rng = program, analysis, np.random.default_rng(0)
        needed = [[made.value, *made.parameters, *dict(made.path)] for made in program.draws]
        needed += [[node, *dict(path)] for node, path in program.conditions]
        needed += [list(dict(path)) for path in program.overruns]
        self._nodes = ancestors([*leaves_of(program.result), *itertools.chain(*needed)])
        self._most_runs = min(max(_NODES // max(len(self._nodes), 1), _FEWEST_RUNS), _MOST_RUNS)

    def check(self) -> None:
        """Refuse a program that differs from the function."""
        runs = self._runs([{}] * self._most_runs, leans=True)
        sides, met, spent = self._sides(), set[tuple](), 0
        for attempt in range(_ATTEMPTS + 1):
            for run in runs:
                self._compare(run)
            is_met = [any(map(side.is_met, runs)) for side in sides]
            met.update(side.line for side in itertools.compress(sides, is_met))
            sides = [side for side, done in zip(sides, is_met, strict=True) if not done]
            if not sides or attempt == _ATTEMPTS:
                return
            self._follow([node for side in sides for node, _ in side.facts])
            proposals, sides = self._proposals(sides, met, self._most_runs - spent)
            runs, spent = self._runs(proposals), spent + len(proposals)

    def _sides(self) -> list[_Side]:
        """The sides of each branch, and of each choice that is made with no branch."""
        conditions = [use for use in self._program.conditions if type(use.value) is Node]
        choices = {
            node.operands[0]
            for node in self._nodes
            if node.operation is CHOOSE and type(node.operands[0]) is Node
        }
        choices -= {node for node, _ in conditions}
        pairs = [*conditions, *((node, ()) for node in choices)]
        sides = (_Side(node, holds, path) for node, path in pairs for holds in (False, True))
        return list(dict.fromkeys(sides))

    def _follow(self, nodes: list[Node]) -> None:
        """Find the steps of conditions on which the result does not depend, or seems not to."""
        if missing := [node for node in nodes if node.index not in self._analysis.steps]:
            self._analysis.follow_loosely(missing)  # sides with too many cases are left to chance

    def _proposals(
        self, sides: list[_Side], met: set[tuple], room: int
    ) -> tuple[list[dict], list[_Side]]:
        """Draws for some sides, with new lines first; and the sides that are still possible."""
        turns: Counter[tuple] = Counter()
        ranked = defaultdict(list)
        for place in self._rng.permutation(len(sides)).tolist():
            turns[(side := sides[place]).line] += 1
            ranked[turns[side.line] + (side.line in met)].append(side)
        proposals, impossible = list[dict](), set()
        for rank in sorted(ranked):
            for side in ranked[rank]:
                if len(proposals) < max(room, _RUNS_FOR_LINES * (rank == 1)):
                    wishes = [(node, partial(_has_truth, holds)) for node, holds in side.facts]
                    if (found := proposal(self._analysis, wishes, self._rng)) is None:
                        impossible.add(side)
                    else:
                        proposals.append(found)
        return proposals, [side for side in sides if side not in impossible]

    def refusal(self, check: Node, failure: Failure) -> Untraceable:
        """The error for a node that can be this failure. The function says whose fault that is."""
        self._nodes = ancestors([*self._nodes, check])
        wishes = [(check, lambda value: type(value) is Failure and value == failure)]
        proposals = (proposal(self._analysis, wishes, self._rng) for _ in range(_ATTEMPTS))
        for run in [] if failure.is_limit else self._runs([each or {} for each in proposals]):
            if type(run(check)) is Failure and (script := self._script(run, _middle)) is not None:
                error = on_script(self._function, script).error
                return failure.refusal() if isinstance(error, Exception) else failure.as_a_limit()
        return failure.refusal()

    def _runs(self, proposals: Sequence[dict], leans: bool = False) -> list[Run]:
        """A run for each proposal, in which its draws are taken wherever they can occur."""
        values: dict[Node, list] = {}
        leanings = [_leanings(k if leans else math.inf, self._rng) for k in range(len(proposals))]
        for node in self._nodes if proposals else ():
            columns = [
                values[each] if type(each) is Node else [each] * len(proposals)
                for each in node.operands
            ]
            rows = list(zip(*columns, strict=True)) or [()] * len(proposals)
            if node.is_draw:
                values[node] = list(map(partial(self._outcome, node), rows, proposals, leanings))
            else:
                values[node] = node.computed_all(rows)

        def value_in(run: int, operand: Any) -> Any:
            return values[operand][run] if type(operand) is Node else operand

        return [partial(value_in, run) for run in range(len(proposals))]

    def _outcome(self, node: Node, parameters: tuple, proposed: dict, leaning: Callable) -> Any:
        if type(found := node.computed(parameters)) is Failure:
            return found
        if node.index in proposed and proposed[node.index] in found.values:
            return proposed[node.index]
        lean = leaning(node.place)
        if self._rng.random() < abs(2 * lean - 1):
            return found.values[-1 if lean > 1 / 2 else 0]
        return found.values[self._rng.integers(len(found.values))]

    def _script(self, run: Run, point: Callable[[Interval], float]) -> list[Line] | None:
        """The draws that the function should make, with a point in each interval."""
        if any(all(run(node) is holds for node, holds in path) for path in self._program.overruns):
            return None
        script = []
        for made in self._program.draws:
            if all(run(node) is holds for node, holds in made.path):
                value, parameters = run(made.value), list(map(run, made.parameters))
                if made.is_interval:
                    low, high = value = self._bounded(made.law, value, parameters)
                    if high - low < _NARROWEST * max(abs(low), abs(high)):
                        return None
                    value = round(point(value)) if made.law.is_whole else float(point(value))
                script.append(Line(made.law, parameters, value))
        return script

    def _bounded(self, family: Family, interval: Interval, shapes: list) -> Interval:
        """The interval with finite ends. They are near, unless a change may hide further out."""
        (low, high), far = interval, (math.inf, -math.inf)
        if self._suspects and Failure not in map(type, shapes) and family.accepts(*shapes):
            far = family.from_normal(-_FAR, *shapes), family.from_normal(_FAR, *shapes)
        low = min(min(high, 1) - 2, far[0]) if math.isinf(low) else low
        return Interval(low, max(max(low, -1) + 2, far[1]) if math.isinf(high) else high)

    def _near_an_end(self, interval: Interval) -> float:
        offset = (interval.high - interval.low) * _CLOSEST ** self._rng.random() / 2
        return interval.low + offset if self._rng.random() < 1 / 2 else interval.high - offset

    def _compare(self, run: Run) -> None:
        result = self._program.result
        wanted = with_leaves(result, map(run, leaves_of(result)))
        if (script := self._script(run, self._near_an_end)) is None:
            return
        outcome = on_script(self._function, script)
        if isinstance(error := outcome.error, Exception):
            raise Failure.of(error, place_of(error, self._place)).refusal()
        if error is None and agree(wanted, outcome.result):
            return
        if any(not _is_same(on_script(self._function, script), outcome) for _ in range(_REPEATS)):
            raise keeps_state(self._place if error is None else place_of(error, self._place))
        if failures := [leaf for leaf in leaves_of(wanted) if type(leaf) is Failure]:
            raise failures[0].as_a_limit()
        raise self._misread(outcome, wanted)

    def _misread(self, outcome: Outcome, wanted: Any) -> Untraceable:
        """The error for a function that is sound, and that tracing got wrong."""
        place = self._place
        did = f"gave {_short(outcome.result)} where its trace gave {_short(wanted)}"
        if isinstance(outcome.error, OtherDraw):
            place, did = place_of(outcome.error, place), "made other draws than its trace"
        difference = f"For the same draws, the plain function {did}."
        if self._suspects:
            place, construct = next(iter(self._suspects.items()))
            return Untraceable(place, f"{construct}, and tracing cannot follow that. {difference}")
        return Untraceable(
            place,
            f"tracing has misread this function, through no fault of yours. {difference} Tracing "
            "can miss a change through a second name, a number's type, or how a sum of floats is "
            "rounded, so it may help to count in whole units.",
        )


def keeps_state(place: Place) -> Untraceable:
    """The error for a function that gives two results for the same draws."""
    return Untraceable(
        place,
        "for the same draws, the plain function does not always do the same. It may keep state "
        "between runs, or take randomness from elsewhere than rng. Use only rng and its own "
        "variables.",
    )


def _middle(interval: Interval) -> float:
    return (interval.low + interval.high) / 2


def _leanings(run: float, rng: np.random.Generator) -> Callable[[Place], float]:
    """For the draws of each line, how far they lean to their last value: ½ is even."""
    if run < 3:
        return lambda _: (0, 1, 1 / 2)[int(run)]
    chosen: dict[Place, float] = defaultdict(lambda: rng.choice([0.05, 0.5, 0.5, 0.95]))
    return chosen.__getitem__


def _is_same(first: Outcome, second: Outcome) -> bool:
    return repr(first.error) == repr(second.error) and agree(first.result, second.result)


def _short(value: Any) -> str:
    return reprlib.repr(in_plain_types(value))


def on_script(function: Callable, script: Iterable[Line]) -> Outcome:
    """One run. What it prints is dropped."""
    generator = _Scripted(script)
    try:
        with no_output():
            result = function(generator)
        if generator.has_more():
            raise OtherDraw("no further draw")
    except (Exception, OtherDraw) as error:
        return Outcome(error=error)
    return Outcome(result)


class _Scripted(Steered):
    """A generator that is NumPy's in all but the values, which it takes from a script."""

    def __init__(self, script: Iterable[Line]) -> None:
        super().__init__()
        self._script = iter(script)

    def has_more(self) -> bool:
        return next(self._script, None) is not None

    def _one(self, law: Law, *parameters: Any) -> Any:
        line = next(self._script, None)
        if line is None or line.law is not law or type(line.value) is Failure:
            raise OtherDraw(law.name, parameters)
        own = list(map(int, line.parameters)) if law is INTEGERS else line.parameters
        if not agree(own, parameters):
            raise OtherDraw(law.name, parameters)
        return line.value

    def _values(self, law: Law, shape: tuple[int, ...] | None, *shapes: Any) -> Any:
        if shape is None:
            return self._one(law, *shapes)
        columns = [np.broadcast_to(each, shape).ravel().tolist() for each in shapes]
        rows = zip(*columns, strict=True) if columns else [()] * math.prod(shape)
        kind = np.int64 if law.is_whole else float
        return np.array([self._one(law, *row) for row in rows], kind).reshape(shape)

    def _integers(self, shape: tuple[int, ...] | None, low: Any, count: Any) -> Any:
        return self._values(INTEGERS, shape, low, low + count) - low

    def _places(
        self, shape: tuple[int, ...] | None, count: int, chances: Any, replace: bool
    ) -> Any:
        places: list[int] = []
        for _ in range(math.prod(shape or ())):
            own = None if chances is None else np.asarray(chances)
            places.append(self._one(POSITION, count, own, *([] if replace else places)))
        return np.array(places, np.int64).reshape(shape or ())[()]


def proposal(
    analysis: Analysis, wishes: Iterable[Wish], rng: np.random.Generator
) -> dict[int, Any] | None:
    """A value for some draws, by the index of their node; ``None`` if a wish can never be met.

    They are found backwards through the cases of the steps. Where steps share a variable the search
    can fail, since it never takes a choice back. The run on its draws shows what they really meet.
    """
    steps, book = analysis.steps, analysis.evaluator.book
    allowed: dict[int, np.ndarray] = {}
    waiting: list[int] = []

    def allow(index: int, mask: np.ndarray) -> None:
        if index not in allowed:
            heapq.heappush(waiting, -index)
        both = mask & allowed.get(index, True)
        allowed[index] = both if both.any() else allowed.get(index, mask)

    for node, test in wishes:
        if node.index in steps and isinstance(values := steps[node.index].values, Values):
            if not (mask := np.array(list(map(test, book.decoded(values))))).any():
                return None
            allow(node.index, mask)
    drawn = {}
    while waiting:  # from the last step to the first, so that all wishes for one are known
        step, mask = steps[index := -heapq.heappop(waiting)], allowed[index]
        if isinstance(step, View):
            allow(step.parents[0], mask[step.results])
        elif isinstance(step, Lookup | Choice):
            case = _case(step, mask, allowed, rng)
            columns = np.unravel_index(step.cases.keys[case], step.cases.sizes or 1)
            for parent, column in zip(step.parents, columns, strict=False):
                allow(parent, np.arange(len(steps[parent].values)) == column)
            if isinstance(step, Choice):
                law = step.laws[case]
                outcomes = step.outcomes[step.starts[law] : step.starts[law + 1]]
                place = rng.choice(outcomes[mask[outcomes]] if mask[outcomes].any() else outcomes)
                [drawn[index]] = book.decoded(step.values.at(np.array([place])))
    return drawn


def _case(
    step: Lookup | Choice,
    mask: np.ndarray,
    allowed: dict[int, np.ndarray],
    rng: np.random.Generator,
) -> int:
    """A case that can give an allowed value, and if possible one whose parents are allowed too."""
    if isinstance(step, Lookup):
        fits = mask[step.results]
    else:
        fits = np.logical_or.reduceat(mask[step.outcomes], step.starts[:-1])[step.laws]
    for parent, column in zip(step.parents, step.cases.columns, strict=True):
        if parent in allowed and (both := fits & allowed[parent][column]).any():
            fits = both
    return int(rng.choice(np.flatnonzero(fits) if fits.any() else len(fits)))
