"""A Python function as a model."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...arguments import sequence
from ...circuits.recording import unrecorded
from ...circuits.signature import digest
from ...errors import users_level
from ...parcel import Keepsake
from ...silence import no_warnings
from ..causes import Causes
from ..labels import size
from ..model import Model

if TYPE_CHECKING:
    from ...compiler.grids import Approximation
    from ...compiler.pipeline import Options
    from ...compiler.runs.paired import Gridded
    from ...compiler.runs.reading import Reading
    from ...compiler.runs.simulation import Simulation

_TRUNCATED_CHANCE = 1e-3  # a chance above which truncated loops change even common events
_WITHOUT_CIRCUIT = (
    "Or pass the function itself to estimate_probability or estimate_risk, which need no circuit."
)


class Program(Model):
    """A simulation in Python. An event is its result, in plain Python types.

    The function is traced once, and checked against runs of itself. The trace gives a circuit of
    rotations and reversible arithmetic. Discrete values stay exact, and give a table of
    probabilities if they are few enough. Real numbers are held in fixed-point registers.

    Args:
        function: It takes ``rng``, and also runs as it is with a `numpy.random.Generator`. It
            returns a number, a truth value, a tuple of them, or a dict of those.
        events: The keys of a dict that make the event, as a tuple; by default all. One name as a
            string gives plain labels. The other keys are the event's causes.
        grid: In place of registers, divide each real draw that is more than compared into so many
            cells. That keeps a table, and suits few draws.
        tail: The chance down to which registers, cells and loops of drawn length reach; by default
            1e-10, and ``grid``⁻⁴ for cells. `approximations` says what lies beyond.
        bits: The width of a real number's register. By default it is 16, and more for a value with
            a long tail. Each question measures its error against the function.
        max_steps: The most turns of a ``while`` loop that draws end.
        vectorized: Whether it is ``function(rng, n)``, and returns n results.

    Raises:
        ValueError: With the file, the line and a way to write it, for what cannot be traced.

    >>> def claims(rng):
    ...     storm = rng.random() < 0.1
    ...     return rng.binomial(2, 0.5 if storm else 0.1)
    >>> model = rare.Program(claims)
    >>> model.labels, model.probabilities.round(9)
    ((0, 1, 2), array([0.754, 0.212, 0.034]))
    """

    approximations: "tuple[Approximation, ...]"
    """For each line whose draws were put on a grid, or whose loop was truncated: what is lost."""

    _is_coarsened = False
    """Whether the user has chosen an approximation, by ``grid``, ``bits`` or ``max_steps``."""

    @unrecorded()
    def __init__(
        self,
        function: Callable[[Any], Any],
        *,
        events: str | Sequence[Hashable] | None = None,
        grid: int | None = None,
        tail: float | None = None,
        bits: int | None = None,
        max_steps: int | None = None,
        vectorized: bool = False,
    ) -> None:
        # The compiler is imported only when it is used, to keep the package's import fast.
        from ...compiler.graph import Untraceable
        from ...compiler.runs.simulation import Simulation
        from .options import read_options

        options, unrolling = read_options(grid, tail, bits, max_steps)
        self._is_coarsened = (grid, bits, max_steps) != (None, None, None)
        simulation = Simulation(function, unrolling, vectorized)
        if events is not None and not isinstance(events, str):
            events = sequence("events", events)
            if len(set(events)) < len(events):
                raise ValueError(f"events must be distinct, not {events}.")
        try:
            self._compile(simulation, events, options)
        except Untraceable as error:
            error.args = error.args[0], f"{error.args[1]} {_WITHOUT_CIRCUIT}"
            raise
        self._warn_of_grid()
        self._warn_of_loops()

    def _compile(self, simulation: "Simulation", keys: Any, options: "Options") -> None:
        from ...compiler.pipeline import compile_program
        from ...compiler.runs.paired import Gridded

        self._name, self._keys, self._options = simulation.name, keys, options
        self._compiled, cells = compile_program(simulation, keys, options)
        self.num_wires, self.approximations = self._compiled.width, self._compiled.approximations
        self._source = Keepsake(Gridded(simulation, cells, keys))
        self._rare_tails: dict[float, Any] = {}  # what the check of its grid found, by threshold

    def _warn_of_grid(self) -> None:
        from ...compiler.runs.simulation import quietly

        with quietly():
            found = self._source.content.disagreement() if self._has_grid else None
        if found is not None:
            warnings.warn(
                f"The program's grid changes its distribution: {found}. Raise grid; or pass the "
                "function itself to estimate_probability or estimate_risk, which need none.",
                stacklevel=users_level(),
            )

    def _warn_of_loops(self) -> None:
        if self._loops_cut_off > _TRUNCATED_CHANCE:
            loops = (each for each in self.approximations if each.law == "loop")
            warnings.warn(
                f"{max(loops, key=lambda each: each.cut_off)}. The circuit ends it there, and so "
                "differs from the function. Raise max_steps, or lower tail.",
                stacklevel=users_level(),
            )

    @classmethod
    @unrecorded()
    def _attempt(
        cls, simulation: "Simulation", key: Any, may_round: bool = False
    ) -> "tuple[Program | None, str | None]":
        """The program of a plain function; or ``None``, and what the function lacks and why."""
        from ...compiler.graph import BeyondTables
        from ...compiler.pipeline import Options
        from ...compiler.runs.reading import parted
        from ...compiler.runs.simulation import cause_of
        from .options import read_options

        parted(simulation.probe.results[0], key, simulation.place, "key")
        if simulation.attempt() is None:
            return None, f"no circuit ({simulation.obstacle})"
        program = cls.__new__(cls)
        try:
            # Its doubts are about the circuit of a tangled program, which need not be used.
            with no_warnings():
                program._compile(simulation, key, read_options()[0] if may_round else Options())
            if program._has_table:
                program.sampler(range(program.num_wires))
        except Exception as error:  # whatever stops the compiler, the function still runs
            may_have_registers = isinstance(error, BeyondTables) and not may_round
            return None, f"no {'table' if may_have_registers else 'circuit'} ({cause_of(error)})"
        return program, None

    @unrecorded()
    def _as_first_released(self) -> "Program":
        """The program as the release before compiled it, which that one's journals are of."""
        options = self._options._replace(joins_floats=False)
        if not any(output.has_joined for output in self._compiled.events):
            options = options._replace(as_first_released=True)
            is_alike = not self._has_grid and (self._has_table or bool(self.approximations))
            if is_alike or self._compiled.is_rounded or self._options.as_first_released:
                return self
        if (simulation := self._function()) is None:
            return self
        twin = Program.__new__(Program)
        twin._is_coarsened = self._is_coarsened
        twin._compile(simulation, self._keys, options)
        return twin

    def _gridded(self) -> "Gridded | None":
        """The function and its cells, unless they could not follow it to another process."""
        return self._source.if_kept

    def _function(self) -> "Simulation | None":
        gridded = self._gridded()
        return None if gridded is None else gridded.simulation

    def _fast_runs(self) -> Callable[[int, np.random.Generator], object] | None:
        from ...compiler.runs.columns import Columns
        from ...compiler.runs.simulation import quietly

        if (gridded := self._gridded()) is None:
            return None
        graph = Columns(gridded.simulation.traced().record, gridded.leaves)

        def run(count: int, rng: np.random.Generator) -> None:
            with quietly():
                for _ in graph.fresh(count, rng):
                    pass

        return run

    def _reading(self, **question: Any) -> "Reading":
        """A question about its labels, as one about its function's results."""
        from ...compiler.runs.reading import Reading

        return Reading(self._keys, joins_keys=True, **question)

    @property
    def _has_table(self) -> bool:
        return self._compiled.table is not None

    @property
    def _is_approximate(self) -> bool:
        return bool(self.approximations) or self._is_rounded

    @property
    def _has_real_events(self) -> bool:
        return self._compiled.has_real_events

    @property
    def _has_grid(self) -> bool:
        """Whether the user has given one."""
        return self._options.grid is not None and self._options.grid.cells is not None

    @property
    def _is_rounded(self) -> bool:
        return self._compiled.is_rounded

    @property
    def _approximation(self) -> str:
        """How the program's circuit differs from its function, in a few words."""
        grid, precision = self._options[:2]
        assert grid is not None
        if precision is None:
            draws = sum(each.draws for each in self.approximations)
            return f"grid={grid.cells} on {draws:,} draw{'s' * (draws > 1)} of {self._name}"
        if self._is_rounded:
            options = f"bits={precision.usual_bits} and tail={grid.tail:g}"
            return f"{self._name} in fixed point, with {options}"
        return f"{self._name} with a chance of {self.cut_off:.1g} cut off"

    @property
    def _refinement(self) -> str:
        """What the user can do for a circuit that is nearer to the function."""
        if (precision := self._options.precision) is None:
            return "Raise grid"
        steps = [f"raise bits above {precision.usual_bits}"] * self._is_rounded
        steps += [f"lower tail below {precision.tail:g}"]
        steps += ["raise max_steps"] * (self._loops_cut_off > precision.tail)
        return ", ".join(steps).capitalize()

    @property
    def _loops_cut_off(self) -> float:
        return sum(each.cut_off for each in self.approximations if each.law == "loop")

    @property
    def cut_off(self) -> float:
        """A bound on the chance that a draw lies outside its cells, or a loop is truncated."""
        return min(sum(each.draws * each.cut_off for each in self.approximations), 1.0)

    @cached_property
    def labels(self) -> Sequence[Hashable]:
        """The results that can occur, rising. A tangled program may list others too."""
        from .events import labels_of

        return labels_of(self._compiled)

    @property
    def probabilities(self) -> np.ndarray:
        return self._compiled.exact_table().chances.copy()

    def _sampler(self, wires: Wires) -> Operator:
        from .sampler import ProgramSampler

        return ProgramSampler(self._compiled, wires)

    def _details(self, with_causes: bool) -> list | None:
        """What identifies the program in a journal.

        Its table tells all of its events, but nothing of their causes.
        """
        from .details import whole_program

        return digest(whole_program(self._compiled)) if with_causes or not self._has_table else None

    def _causes(self) -> Causes:
        from .causes import OtherResults

        return OtherResults(self._compiled)

    def __repr__(self) -> str:
        events = f"{size(self.labels):,} events"
        if self._compiled.table is None:
            reason = "in fixed point" if self._is_rounded else "too tangled for a table"
            events = f"at most {events}, {reason},"
        notes = "".join(f"; {each}" for each in self.approximations)
        return f"<Program {self._name}: {events} on {self.num_wires} event wires{notes}>"
