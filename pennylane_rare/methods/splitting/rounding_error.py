"""A program's gates against its function in the tail of one question, by splitting on paired runs.

Each run gives the same normals to the function and to the gates, which act on basis states. So the
error of the loaders, of every rounding, of saturation and of truncated loops is in it.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from ...models.labels import positions
from ...programs.compiled import Compiled
from ...programs.gates.basis_states import events_on
from ...programs.runs.plain import Runs
from ...programs.runs.reading import LEAST_SCORE, Reading
from ...programs.runs.simulation import Simulation
from ...programs.runs.traced import TracedRuns
from . import tuning
from .grid_error import tail_by_one_ladder
from .targets import EventTarget, RiskTarget, Tail


class AgainstGates(Runs):
    """Paired runs of a function and of its gates.

    The figures are the worse of the two scores, then the function's, and then the circuit's.
    """

    has_score = True

    def __init__(
        self,
        simulation: Simulation,
        program: Compiled,
        labels: Sequence[Hashable],
        reading: Reading,
    ) -> None:
        self._function = TracedRuns(simulation.traced(), reading, simulation.as_it_is(reading))
        self._program, self._labels, self._reading = program, labels, reading
        self._place = simulation.place
        self.width, self.batch = self._function.width, self._function.batch

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, may_fail: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        [true], _ = self._function.steered(normals, rng, may_fail=True)
        true, rounded = np.where(np.isnan(true), -np.inf, true), self._scores_of_gates(normals)
        return np.stack([np.maximum(true, rounded), true, rounded]), normals

    def _scores_of_gates(self, normals: np.ndarray) -> np.ndarray:
        """The circuit's score in each run.

        The gates give only a label, so the way to an event is left to the function's score.
        """
        places = positions(self._labels, events_on(self._program, normals))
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
    rtol: float,
    tail_chance: float | None,
) -> Tail:
    """Paired runs that reach an event, or the losses with this ``tail_chance``."""
    target = EventTarget(rtol) if tail_chance is None else RiskTarget(rtol, tail_chance)
    # A gate takes about as long for thousands of states as for one.
    chains = tuning.MOST_NORMALS // max(program.draws, 1)
    return tail_by_one_ladder(
        lambda: AgainstGates(simulation, program, labels, reading), target, chains
    )
