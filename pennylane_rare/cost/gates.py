"""The gates of a dry run: those of its largest circuit, and those of all its circuits together."""

from collections import Counter
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from pennylane.operation import Operator

from ..circuits.counts import count_gates
from ..execution.box import Box, Draws
from ..execution.problem import ANY_FILTER, Problem
from ..execution.runner import Runner
from ..methods.amplification.estimator import ONE_ROUND, cheapest_length
from ..methods.amplification.stages import circuit_calls
from ..methods.evidence.band import angle_of
from ..ops.search import Search
from .amplified import Forecast
from .sieved import Rehearsal, SieveForecast

_ANY_EDGE = 0.1  # every edge above 0 gives the same kinds of gate


class Outline(NamedTuple):
    """The size of one circuit."""

    wires: int
    degree: int
    rounds: int
    calls: int
    gates: Counter[str]


class Bill(NamedTuple):
    """The calls and the gates of a whole run, and its largest circuit."""

    calls: int
    gates: Counter[str]
    largest: Outline


def weighted_sum(terms: Iterable[tuple[float, Counter[str]]]) -> Counter[str]:
    """The gates of so many of each."""
    sums: dict[str, float] = {}
    for times, gates in terms:
        for kind, count in gates.items():
            sums[kind] = sums.get(kind, 0) + times * count
    return Counter({kind: round(count) for kind, count in sums.items()})


class SearchGates(NamedTuple):
    """The gates of Grover's search: those of its first call, and those that each round adds."""

    wires: int
    of_draw: Counter[str]
    of_round: Counter[str]

    @classmethod
    def of(cls, search: Callable[[int], Operator]) -> "SearchGates":
        """The gates of the circuit that ``search`` gives for a length."""
        one_round, of_draw = search(ONE_ROUND), count_gates([(search(1), 1)])
        return cls(len(one_round.wires), of_draw, count_gates([(one_round, 1)]) - of_draw)

    def total(self, calls: float, shots: float) -> Counter[str]:
        """The gates of shots that take so many calls together."""
        return weighted_sum([(shots, self.of_draw), ((calls - shots) / 2, self.of_round)])

    def outline(self, length: int) -> Outline:
        """One circuit of this length."""
        return Outline(self.wires, 0, length // 2, length, self.total(length, 1))


def amplified_bill(problem: Problem, forecast: Forecast) -> Bill:
    """The bill of amplification.

    Every call stands in a filter, so the pilots take as many gates for a call as the samples.
    """
    promise, length = forecast.stage_list[-1]
    earlier = tuple((ANY_FILTER, times) for _, times in forecast.stage_list[:-1])
    op = problem.amplifier(ANY_FILTER, length, earlier)
    gates = count_gates(op.tally_for([each.degree for each, _ in forecast.stage_list]))
    calls = round(circuit_calls(forecast.stage_list, attrgetter("degree")))
    largest = Outline(len(op.wires), promise.degree, length // 2, calls, gates)
    return Bill(forecast.calls, weighted_sum([(forecast.calls / calls, gates)]), largest)


def sieved_bill(
    problem: Problem, forecast: SieveForecast, rehearsal: Rehearsal | None, known: np.ndarray
) -> Bill:
    """The sum over plain draws, draws with the ``known`` events amplified away, and tests."""
    box, calls = Box(problem, Runner(None, 0)), forecast.calls
    length = cheapest_length(angle_of(forecast.unknown)) if len(known) else 1
    of_sampler, of_source = (
        _gates(box.amplified_draw(Draws(1, of_sampler=each))) for each in (True, False)
    )
    outlines = [_outline(box.amplified_draw(Draws(1, length, known)), 0, length // 2)]
    terms = [
        (calls.counted, of_sampler),
        (calls.plain, of_source),
        (calls.amplified / length, outlines[0].gates),
    ]
    if rehearsal is not None:

        def test(length: int, edge: float) -> Search:
            # Which event is tested changes only the X gates, which are not counted.
            event = np.zeros(1, box.nothing.dtype)
            return box.filters(event, np.array([length]), np.array([edge]))

        outlines.append(_outline(test(rehearsal.length, rehearsal.edge), rehearsal.length, 0))
        terms.append((calls.tests, of_sampler))
        for edge, rounds in zip((0, _ANY_EDGE), rehearsal.rounds_per_call, strict=True):
            times = calls.tests * rounds
            terms += [(times, _gates(test(ONE_ROUND, edge))), (-ONE_ROUND * times, of_sampler)]
    largest = max(outlines, key=lambda outline: outline.gates.total())
    return Bill(round(sum(calls)), weighted_sum(terms), largest)


def _gates(op: Search) -> Counter[str]:
    return count_gates([(op, 1)])


def _outline(op: Search, degree: int, rounds: int) -> Outline:
    return Outline(len(op.wires), degree, rounds, op.sampler_calls, _gates(op))
