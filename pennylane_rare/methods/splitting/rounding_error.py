"""A program's gates against its function in the tail of one question, by splitting on paired runs.

Each run gives the same normals to the function and to the gates, which act on basis states. So the
error of the loaders, of every rounding, of saturation and of truncated loops is in it.
"""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from ...compiler.compiled import Compiled
from ...compiler.distributions.finite import POSITION
from ...compiler.gates.basis_states import events_on
from ...compiler.runs.reading import LEAST_SCORE, Reading
from ...compiler.runs.simulation import Simulation
from ...compiler.runs.traced import TracedRuns
from ...models.event import Atom
from ...models.labels import positions
from ...search.crowd import Crowd, Steerable
from .grid_error import CIRCUIT, FUNCTION, tail_of

_DIGITS = 13  # of a result over the labels' span, by which two runs have the same one
_LEAST_REPEATS = 10  # of a result that is an atom; a chain repeats one that is not a few times
_LEAST_SHARE = 0.005  # of the event's chance, that an atom must carry across
_ROUNDING_SPAN = 0.03  # of the labels' span: an atom that is further off has met more than rounding


class AgainstGates(Steerable):
    """Paired runs of a function's graph and of its gates.

    The figures are the worse of the two scores, then the function's, and then the circuit's. With
    runs of the ``result`` itself, the function's result and the circuit's label follow.
    """

    def __init__(
        self,
        simulation: Simulation,
        program: Compiled,
        labels: Sequence[Hashable],
        reading: Reading,
        result: Steerable | None,
        function: Steerable,
    ) -> None:
        self._result = result
        self._program, self._labels, self._reading = program, labels, reading
        self._function, self._place, self.lines = function, simulation.place, function.lines
        draws = simulation.traced().draws
        self._choices = {row for row, (node, _) in enumerate(draws) if node.function is POSITION}

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        true = np.fmax(self._function.steered(normals, rng).scores, -np.inf)
        places = positions(self._labels, events_on(self._program, normals, self._choices))
        distinct, which = np.unique(places, return_inverse=True)
        labels = [self._labels[k] for k in distinct.tolist()]
        numbers = np.array([self._reading.of_label(x, self._place) for x in labels], float)
        # The gates give only a label, so the way to an event is left to the function's score.
        rounded = self._reading.scores(numbers[which], np.array(LEAST_SCORE))
        figures = [np.maximum(true, rounded), true, rounded]
        if self._result is not None:
            figures += [self._result.steered(normals, rng).scores, np.array(labels, float)[which]]
        return Crowd.of(np.stack(figures), normals)

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        self._function.confirm(normals, rng)


def tail_against_gates(
    simulation: Simulation,
    program: Compiled,
    labels: Sequence[Hashable],
    readings: tuple[Reading, Reading],
    tail_chance: float | None,
    with_results: bool = False,
) -> Crowd:
    """Paired runs that reach an event, or the losses with this ``tail_chance``.

    The search needs only the function. Its many small batches would take the gates far longer.

    Args:
        readings: The question as the function is asked it, and as the circuit is.
    """

    def runs(reading: Reading) -> TracedRuns:
        plain = simulation.as_it_is(reading)
        return TracedRuns(simulation.traced(), reading, plain, at_any_speed=True)

    def twin(function: Steerable) -> AgainstGates:
        result = runs(Reading(readings[0].keys, is_loss=True)) if with_results else None
        return AgainstGates(simulation, program, labels, readings[1], result, function)

    return tail_of(partial(runs, readings[0]), tail_chance, twin)


def misplaced_atoms(tail: Crowd, span: float) -> list[Atom]:
    """The atoms that rounding carries across an event's edge, by paired runs with their results.

    The ``span`` is the distance from the first label to the last.
    """
    results, labels = tail.figures[CIRCUIT + 1 :]
    differs = (tail.figures[FUNCTION] == np.inf) != (tail.figures[CIRCUIT] == np.inf)
    # An atom may be reached by sums that differ in their last bits.
    values, which, counts = np.unique(
        np.round(results / span, _DIGITS), return_inverse=True, return_counts=True
    )
    misplaced = np.bincount(which, tail.weights * differs)
    matters = (counts >= _LEAST_REPEATS) & (misplaced > _LEAST_SHARE * tail.chance(FUNCTION))
    atoms = (
        Atom(float(np.median(results[own])), float(labels[own].min()), float(labels[own].max()))
        for own in (which == k for k in np.flatnonzero(matters & np.isfinite(values)))
    )
    return [atom for atom in atoms if np.ptp(atom) < _ROUNDING_SPAN * span]
