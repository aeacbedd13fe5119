"""A program's gates against its function in the tail of one question, by splitting on paired runs.

Each run gives the same normals to the function and to the gates, which act on basis states. So the
error of the loaders, of every rounding, of saturation and of truncated loops is in it.
"""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from ...models.labels import positions
from ...programs.compiled import Compiled
from ...programs.distributions.finite import POSITION
from ...programs.gates.basis_states import events_on
from ...programs.runs.reading import LEAST_SCORE, Reading
from ...programs.runs.simulation import Simulation
from ...programs.runs.traced import TracedRuns
from ...search.crowd import Crowd, Steerable
from .grid_error import tail_of


class AgainstGates(Steerable):
    """Paired runs of a function's graph and of its gates.

    The figures are the worse of the two scores, then the function's, and then the circuit's.
    """

    def __init__(
        self,
        simulation: Simulation,
        program: Compiled,
        labels: Sequence[Hashable],
        reading: Reading,
        function: Steerable,
    ) -> None:
        self._program, self._labels, self._reading = program, labels, reading
        self._function, self._place, self.lines = function, simulation.place, function.lines
        draws = simulation.traced().draws
        self._choices = {row for row, (node, _) in enumerate(draws) if node.function is POSITION}

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        true = np.fmax(self._function.steered(normals, rng).scores, -np.inf)
        rounded = self._scores_of_gates(normals)
        return Crowd.of(np.stack([np.maximum(true, rounded), true, rounded]), normals)

    def _scores_of_gates(self, normals: np.ndarray) -> np.ndarray:
        """The circuit's score in each run.

        The gates give only a label, so the way to an event is left to the function's score.
        """
        places = positions(self._labels, events_on(self._program, normals, self._choices))
        distinct, which = np.unique(places, return_inverse=True)
        numbers = [self._reading.of_label(self._labels[k], self._place) for k in distinct.tolist()]
        return self._reading.scores(np.array(numbers, float)[which], np.array(LEAST_SCORE))

    def confirm(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        self._function.confirm(normals, rng)


def tail_against_gates(
    simulation: Simulation,
    program: Compiled,
    labels: Sequence[Hashable],
    reading: Reading,
    tail_chance: float | None,
) -> Crowd:
    """Paired runs that reach an event, or the losses with this ``tail_chance``.

    The search needs only the function. Its many small batches would take the gates far longer.
    """
    return tail_of(
        lambda: TracedRuns(
            simulation.traced(), reading, simulation.as_it_is(reading), at_any_speed=True
        ),
        tail_chance,
        partial(AgainstGates, simulation, program, labels, reading),
    )
