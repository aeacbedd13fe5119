"""A Python function as a model."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...arguments import marked, sequence
from ...circuits.recording import unrecorded
from ...circuits.signature import digest, relative_parts
from ...errors import users_level
from ...parcel import Keepsake
from ...silence import no_warnings
from ..causes import Cause, Causes, no_causes
from ..labels import Listed, Tuples, label_text, names_of, positions, size, to_digits
from ..model import Model
from .sampler import ProgramSampler

if TYPE_CHECKING:
    from ...compiler import Approximation, Comparer, Compiled, Compiler, Reading, Simulation

_TRUNCATED_CHANCE = 1e-3  # a chance above which truncated loops change even common events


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
        from ...compiler import Compiler, Simulation

        compiler = Compiler.of(grid, tail, bits, max_steps)
        self._is_coarsened = (grid, bits, max_steps) != (None, None, None)
        simulation = Simulation(function, compiler.unrolling, vectorized)
        if events is not None and not isinstance(events, str):
            events = sequence("events", events)
            if len(set(events)) < len(events):
                raise ValueError(marked(f"`events` must be distinct, not {events}."))
        self._compile(simulation, events, compiler)
        self._warn_of_grid()
        self._warn_of_loops()

    def _compile(self, simulation: "Simulation", keys: Any, compiler: "Compiler") -> None:
        self._name, self._keys, self._compiler = simulation.name, keys, compiler
        self._compiled, comparer = compiler.compile(simulation, keys)
        self.num_wires, self.approximations = self._compiled.width, self._compiled.approximations
        self._source = Keepsake(comparer)
        self._rare_tails: dict[float, Any] = {}  # what the check of its grid found, by threshold

    def _warn_of_grid(self) -> None:
        if self._has_grid and (found := self._source.content.disagreement()):
            warnings.warn(
                marked(
                    f"The program's grid changes its distribution: {found}. Raise `grid`; or pass "
                    "the function itself to estimate_probability or estimate_risk, which need none."
                ),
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
        from ...compiler import Compiler, Reading

        # A key that the result does not have is the user's error, and no obstacle.
        Reading(key, joins_keys=True).case(simulation.probe.results[0], simulation.place)
        if simulation.attempt() is None:
            return None, f"no circuit ({simulation.obstacle})"
        program, compiler = cls.__new__(cls), Compiler.of() if may_round else Compiler()
        try:
            # Its doubts are about the circuit of a tangled program, which need not be used.
            with no_warnings():
                program._compile(simulation, key, compiler)
            if program._has_table:
                program.sampler(range(program.num_wires))
        except Exception as error:  # whatever stops the compiler, the function still runs
            return None, compiler.lack(error)
        return program, None

    @unrecorded()
    def _as_first_released(self) -> "Program":
        """The program as the release before compiled it, which that one's journals are of."""
        compiler = self._compiler.of_first_journals(self._compiled)
        if compiler is None or (simulation := self._function()) is None:
            return self
        twin = Program.__new__(Program)
        twin._is_coarsened = self._is_coarsened
        twin._compile(simulation, self._keys, compiler)
        return twin

    def _comparer(self) -> "Comparer | None":
        """What runs it beside its function, unless that could not follow it to another process."""
        return self._source.if_kept

    def _function(self) -> "Simulation | None":
        comparer = self._comparer()
        return None if comparer is None else comparer.simulation

    def _fast_runs(self) -> Callable[[int, np.random.Generator], object] | None:
        comparer = self._comparer()
        return None if comparer is None else comparer.fast_runs()

    def _labels_in(self, bits: np.ndarray) -> tuple[list, np.ndarray]:
        """The distinct labels among some rows of event bits, and which of them each row has."""
        distinct, which = np.unique(positions(self.labels, bits), return_inverse=True)
        return [self.labels[k] for k in distinct.tolist()], which

    def _reading(self, **question: Any) -> "Reading":
        """A question about its labels, as one about its function's results."""
        from ...compiler import Reading

        return Reading(self._keys, joins_keys=True, **question)

    def _no_table(self) -> ValueError:
        """The error for what needs a table, which says why it has none."""
        return self._compiled.no_table()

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
        return self._compiler.has_grid

    @property
    def _is_rounded(self) -> bool:
        return self._compiled.is_rounded

    @property
    def _approximation(self) -> str:
        """How the program's circuit differs from its function, in a few words."""
        grid, precision = self._compiler.grid, self._compiler.precision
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
        if (precision := self._compiler.precision) is None:
            return marked("Raise `grid`")
        steps = [f"raise `bits` above {precision.usual_bits}"] if self._is_rounded else []
        steps.append(f"lower `tail` below {precision.tail:g}")
        if self._loops_cut_off > precision.tail:
            steps.append("raise `max_steps`")
        return marked(", ".join(steps).capitalize())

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
        program, shape, variables = self._compiled, self._compiled.shape, ()
        alphabets = tuple(output.names for output in program.events)
        if isinstance(named := shape.pattern, dict):
            shape, variables = shape.of(tuple(named.values())), tuple(named)
        is_single = shape.pattern is None
        if program.table is None:
            return alphabets[0] if is_single else Nested(variables, alphabets, shape)
        columns = [
            [names[code] for code in codes.tolist()]
            for names, codes in zip(alphabets, program.table.parts, strict=True)
        ]
        rows: Iterable = columns[0] if is_single else zip(*columns, strict=True)
        if not is_single and any(part is not None for part in shape.pattern):
            rows = map(shape.filled, rows)
        return Listed.of(rows, program.codes, variables)

    @property
    def probabilities(self) -> np.ndarray:
        return self._compiled.exact_table().chances.copy()

    def _sampler(self, wires: Wires) -> Operator:
        return ProgramSampler(self._compiled, wires)

    def _details(self, with_causes: bool) -> list | None:
        """What identifies the program in a journal.

        Its table tells all of its events, but nothing of their causes.
        """
        if self._has_table and not with_causes:
            return None
        return digest(self._compiled.details(label_text, names_of, relative_parts))

    def _causes(self) -> Causes:
        return OtherResults(self._compiled)

    def __repr__(self) -> str:
        events = f"{size(self.labels):,} events"
        if self._compiled.table is None:
            reason = "in fixed point" if self._is_rounded else "too tangled for a table"
            events = f"at most {events}, {reason},"
        notes = "".join(f"; {each}" for each in self.approximations)
        return f"<Program {self._name}: {events} on {self.num_wires} event wires{notes}>"


@dataclass(frozen=True)
class Nested(Tuples):
    """All results of a compiled program's ``shape``, with a state for each single value."""

    shape: Any

    def _joined(self, names: Iterable) -> tuple:
        return self.shape.filled(names)

    def _parts(self, label: object) -> Sequence:
        return self.shape.values_in(label)


class OtherResults(Causes):
    """The keys of a program's result that are not among its events."""

    def __init__(self, program: "Compiled") -> None:
        if not program.causes:
            raise no_causes(
                "program",
                "its whole result is the event. Return a dict, and name only some keys in events",
            )
        self._program, self.width = program, sum(output.width for output in program.causes)

    @cached_property
    def _history(self) -> Any:
        return self._program.history()

    def given(self, events: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not len(events):
            return np.zeros((0, self.width), np.uint8)
        return self._program.causes_given(events, self._history, rng)

    def named(self, events: np.ndarray, bits: np.ndarray, rng: np.random.Generator) -> list[Cause]:
        outputs, columns = self._program.causes, []
        digits = to_digits(bits, [len(output.names) for output in outputs])
        for output, codes in zip(outputs, digits.T.tolist(), strict=True):
            names = output.names
            columns.append([names[code] if code < len(names) else None for code in codes])
        return list(map(self._program.cause_shape.filled, zip(*columns, strict=True)))
