"""Where a question about a model or a plain function is answered: on a circuit, or by runs."""

import math
import secrets
import warnings
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..arguments import integer, marked, number
from ..errors import users_level
from ..execution.abilities import Abilities, lack_of_table
from ..execution.clock import Clock
from ..execution.hardware import DeviceLike, Hardware, is_resumed
from ..execution.runner import Seed
from ..methods.choice import ESTIMATE_METHODS, require
from ..models.model import Model, declared
from ..models.program.program import Program
from .approximations import DIFFERS, CircuitDiffers

if TYPE_CHECKING:
    from ..compiler import Simulation
    from ..execution.workers import Workers

Answer = TypeVar("Answer")

_FEWEST_RUNS = 100  # of max_runs; the checks of a function take a good part of those
_FEWEST_TRACED = 20_000  # under a smaller max_runs, comparing a graph with its function is too dear
_LAST_RUNS = 8  # are kept for the last check, and for tracing, which may call the function
_STEPS_A_SECOND = 20_000  # of max_seconds go to tracing, which takes about a quarter of that time
_BUDGET = marked("For a limit on a circuit's calls, pass `device=Hardware`(budget=…).")


class Route:
    """What can answer a question.

    Args:
        function: The user's function of a label, if the question has one.
        is_common: Whether plain draws would answer sooner than a long function is traced.

    Attributes:
        device: The user's device, with its limits.
        model: The model, or the `Program` of a plain function that has one.
        simulation: The function, if there is one.
        obstacle: Why there is no table for a quantum run on the simulator; else ``None``.
        has_budget: Whether ``max_runs`` was given.
        extra_runs: Those that ``is_common`` has made.
        is_plain: Whether the user gave a plain function.
        is_rounded: Whether the model's circuit computes in fixed point.
    """

    def __init__(
        self,
        given: Model | Callable,
        key: Hashable | None,
        function: Callable | None,
        method: str,
        device: DeviceLike = None,
        executor: Executor | None = None,
        max_seconds: float = math.inf,
        max_runs: int | None = None,
        vectorized: bool = False,
        is_common: "Callable[[Simulation, Route], bool] | None" = None,
    ) -> None:
        if method not in ESTIMATE_METHODS:
            raise ValueError(
                marked(
                    "`method` must be 'amplify', 'splitting', 'auto' or 'classical', not "
                    f"{method!r}."
                )
            )
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
        self.device = device if isinstance(device, Hardware) else Hardware(device)
        self._key, self._method, self._executor = key, method, executor
        self._has_function, self._was_begun = function is not None, is_resumed(device)
        self.clock = Clock(number("max_seconds", max_seconds, 0, ends="(]"))
        self.is_plain = callable(given) and not isinstance(given, Model)
        self.model: Any = None if self.is_plain else given
        self.simulation: Simulation | None = None
        self.obstacle: str | None = None
        self._most = math.inf if max_runs is None else integer("max_runs", max_runs, _FEWEST_RUNS)
        if max_runs is not None and (method == "amplify" or not self.is_on_simulator):
            raise ValueError(
                marked(f"`max_runs` is for runs of a function, and not for circuits. {_BUDGET}")
            )
        self.has_budget, self.extra_runs = max_runs is not None, 0
        if self.is_plain:
            self._open(given, vectorized, is_common)  # type: ignore[arg-type]
        elif vectorized:
            raise ValueError(
                "vectorized describes a plain function. A Program takes it when it is made."
            )
        elif key is not None:
            raise ValueError(
                marked(
                    "key picks an entry of a plain function's result. A Program takes `events=` "
                    "for that, and other models have their labels."
                )
            )
        else:
            self.simulation = declared(given)._function()
        self.is_rounded = declared(self.model)._is_rounded
        has = self._abilities()
        self.obstacle = has.no_circuit or has.no_table
        if max_runs is not None and self.simulation is None:
            raise ValueError(
                marked(
                    f"`max_runs` counts the runs of a function, but this model has none. {_BUDGET}"
                )
            )
        # On another device, a circuit needs no table.
        if method != "auto":
            require(
                "probability", method, has if self.is_on_simulator else replace(has, no_table=None)
            )

    def _abilities(self) -> Abilities:
        """What the model can do on the simulator. The same holds for either estimate."""
        has = Abilities(has_function=self.simulation is not None)
        if self.model is None:
            return replace(has, no_circuit=self.obstacle or self._reason)
        if declared(self.model)._has_table:
            return has
        return replace(has, no_table=lack_of_table(self.model), no_chances=self.model._no_table())

    def _open(self, function: Callable, vectorized: bool, is_common: Callable | None) -> None:
        from ..compiler import Simulation  # with the compiler, only when needed

        def on_run(seconds: float) -> None:
            self.clock.note(1, seconds)
            self.clock.require(1, "Checking the function", marked("Raise `max_seconds`."))

        self.simulation = simulation = Simulation(function, vectorized=vectorized)
        simulation.check(on_run)
        if self._method != "amplify" and self.is_on_simulator:
            simulation.most_steps = min(simulation.most_steps, _STEPS_A_SECOND * self.clock.limit)
            if (
                is_common is not None
                and not self.needs_runs
                and not simulation.is_quick_to_trace()
                and is_common(simulation, self)
            ):
                simulation.obstacle = "plain draws answer sooner than it is traced"
        if not self.needs_runs:
            first, key = simulation.probe.results[0], self._key
            if (
                key is None
                and not self._has_function
                and isinstance(first, dict)
                and len(first) == 1
            ):
                [key] = first
            self.model, lack = Program._attempt(simulation, key, self._method == "amplify")
            self.obstacle = lack and f"the function has {lack}"

    @property
    def is_on_simulator(self) -> bool:
        """Whether the user has named no device but `rare.qubit`, and none of its limits."""
        return self.device in (Hardware(None), Hardware("rare.qubit"))

    @property
    def needs_runs(self) -> bool:
        """Whether the user has asked for runs of the function."""
        return self._method == "splitting" or self.has_budget

    @property
    def _reason(self) -> str:
        """Why no circuit answers."""
        return self.obstacle or ("max_runs was given" if self.has_budget else "it was asked for")

    @property
    def takes_runs(self) -> bool:
        """Whether the answer comes from runs of the function, and not from a circuit."""
        if self.needs_runs or self.model is None:
            return True
        return self.may_take_runs and self.obstacle is not None

    @property
    def may_take_runs(self) -> bool:
        """Whether runs of the function may answer in place of a circuit."""
        return self._method != "amplify" and self.is_on_simulator and self.simulation is not None

    def refuses_errors(self) -> bool:
        """Whether a circuit that differs from the function must not give the answer.

        It may where the user has asked for both the circuit and its coarseness.
        """
        is_chosen = not isinstance(self.model, Program) or self.model._is_coarsened
        return self.may_take_runs or not (is_chosen or self._was_begun)

    def answer(
        self, on_circuit: Callable[[], Answer] | None, by_runs: Callable[[], Answer]
    ) -> Answer:
        """The circuit's answer, unless there is none or it differs from the function's."""
        if on_circuit is not None:
            try:
                return on_circuit()
            except CircuitDiffers:
                if not self.may_take_runs:
                    raise
                self.obstacle = DIFFERS
        return by_runs()

    def of_label(self, function: Callable | None, name: str) -> Callable | None:
        """A user's function of the result, the argument ``name``, as one of the model's label."""
        if not self.is_plain or not (variables := getattr(self.model.labels, "variables", ())):
            return function
        if function is None and len(variables) > 1:
            raise ValueError(
                f"The function returns a dict with the keys {list(variables)}. "
                + marked("Pass `key=`, to say which entry counts. ")
                + marked(f"Pass `{name}=`, a function of the dict, to combine them.")
            )
        if function is None:
            return function
        return lambda label: function(dict(zip(variables, label, strict=True)))

    def by_runs(
        self, answer: "Callable[[Workers], Answer]", seed: Seed, **question: Any
    ) -> tuple[Answer, int]:
        """The answer from the fastest runs that are true to the function, and all runs made.

        The ``question`` is as for a `Reading`.
        """
        from ..compiler import Differs, Reading, TooSlow
        from ..execution.workers import Workers

        assert self.simulation is not None
        if self.device.journal is not None or self.device.budget is not None:
            raise ValueError(
                "A journal and a budget are for circuits, but this answer comes from runs of the "
                f"function, since {self._reason}. Leave them out."
            )
        reading = (
            Reading(self._key, **question) if self.is_plain else self.model._reading(**question)
        )
        simulation, rng = self.simulation, np.random.default_rng(seed)
        probe = simulation.probe
        runs = (simulation.runs if self._most >= _FEWEST_TRACED else simulation.as_it_is)(reading)
        spent = self.extra_runs + (probe.calls if self.is_plain else 0)
        most = self._most - spent - _LAST_RUNS
        try:
            found = answer(Workers(runs, self._executor, rng, self.clock, most))
        except (Differs, TooSlow) as error:
            if isinstance(error, Differs):
                warnings.warn(
                    f"{simulation.place}: {error}. So its trace is set aside and it runs as it is.",
                    stacklevel=users_level(),
                )
            spent, most, runs = spent + runs.calls, most - runs.calls, simulation.as_it_is(reading)
            if most < _FEWEST_RUNS / 2:
                raise ValueError(
                    marked(f"Too few of `max_runs={self._most:,}` are left for that. Raise it.")
                ) from None
            found = answer(Workers(runs, self._executor, rng, self.clock, most))
        return found, spent + runs.calls + probe.repeat()

    def what_ran(self, is_by_splitting: bool, caveats: list[str]) -> dict[str, Any]:
        """The fields of a result that say so, for an answer from runs."""
        name = "splitting, a classical method" if is_by_splitting else "plain draws of the function"
        return {
            "method": "splitting" if is_by_splitting else "classical",
            "ran": f"{name}, since {self._reason}",
            "caveat": " ".join(caveats) or None,
        }

    def too_wide(self, rtol: float) -> str:
        """The sentence for an interval that the budget has left wider than was asked."""
        return marked(
            f"The answer is wider than `rtol={rtol:g}`, since `max_runs={self._most:,}` allows no "
            "more."
        )


def with_seed(seed: Seed) -> tuple[Seed, int | None]:
    """A seed for runs, which is drawn if none is given; and the same if a result can record it."""
    seed = secrets.randbelow(2**32) if seed is None else seed
    return seed, recorded(seed)


def recorded(seed: Seed) -> int | None:
    """A seed as a result holds it. A generator has none to hold."""
    return int(seed) if isinstance(seed, int | np.integer) else None
