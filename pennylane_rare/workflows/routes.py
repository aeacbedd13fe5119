"""Where a question about a model or a plain function is answered: on a circuit, or by runs."""

import warnings
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from ..arguments import number
from ..errors import users_level
from ..execution.clock import Clock
from ..execution.hardware import DeviceLike, Hardware
from ..execution.runner import Seed
from ..models.model import Model, declared
from ..models.program.program import Program

if TYPE_CHECKING:
    from ..execution.workers import Workers
    from ..methods.splitting.plan import Survey
    from ..programs.runs.simulation import Simulation

METHODS = ("auto", "amplify", "splitting", "classical")
Answer = TypeVar("Answer")


class Route:
    """What can answer a question.

    Args:
        function: The user's function of a label, if the question has one.

    Attributes:
        model: The model, or the `Program` of a plain function that has one.
        simulation: The function, if there is one.
        obstacle: Why there is no table for a quantum run on the simulator; else ``None``.
        is_plain: Whether the user gave a plain function.
        is_rounded: Whether the model's circuit computes in fixed point.
    """

    def __init__(
        self,
        given: Model | Callable,
        key: Hashable | None,
        function: Callable | None,
        method: str,
        device: DeviceLike,
        executor: Executor | None,
        max_seconds: float,
    ) -> None:
        if method not in METHODS:
            raise ValueError(
                f"method must be 'amplify', 'splitting', 'auto' or 'classical', not {method!r}."
            )
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
        self._limits = device if isinstance(device, Hardware) else Hardware(device)
        self._key, self._method, self._executor = key, method, executor
        self._has_function = function is not None
        self.clock = Clock(number("max_seconds", max_seconds, 0, ends="(]"))
        self.is_plain = callable(given) and not isinstance(given, Model)
        self.model: Any = None if self.is_plain else given
        self.simulation: Simulation | None = None
        self.obstacle: str | None = None
        if self.is_plain:
            self._open(given)  # type: ignore[arg-type]
        elif key is not None:
            raise ValueError(
                "key picks an entry of a plain function's result. A Program takes events= for "
                "that, and other models have their labels."
            )
        else:
            self.simulation = declared(given)._function()
        self.is_rounded = declared(self.model)._is_rounded
        if self.is_rounded:
            self.obstacle = "the program has a circuit, but real numbers leave it no table"
            if method == "amplify" and self.is_on_simulator:
                cast(Program, self.model)._compiled.exact_table()  # its error gives the way out
        elif not declared(self.model)._has_table:
            self.obstacle = "the program has a circuit, but is too tangled for a table"
        if method == "splitting" and self.simulation is None:
            raise ValueError(
                "method='splitting' steers the draws of a function, so it takes a plain function, "
                "or a Program that still has its function. Use method='auto'."
            )

    def _open(self, function: Callable) -> None:
        from ..programs.runs.simulation import Simulation  # with the compiler, only when needed

        self.simulation = simulation = Simulation(function)
        self.clock.note(simulation.probe.calls, simulation.probe.seconds)
        if self._method != "splitting":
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
        if self.model is None and self._method == "amplify":
            raise ValueError(
                f"method='amplify' cannot run, since {self.obstacle}. Use method='auto'."
            )

    @property
    def is_on_simulator(self) -> bool:
        """Whether the user has named no device but `rare.qubit`, and none of its limits."""
        return self._limits in (Hardware(None), Hardware("rare.qubit"))

    @property
    def takes_runs(self) -> bool:
        """Whether the answer comes from runs of the function, and not from a circuit."""
        if self._method == "splitting" or self.model is None:
            return True
        is_free = self._method != "amplify" and self.is_on_simulator
        return is_free and self.obstacle is not None and self.simulation is not None

    def of_label(self, function: Callable | None, name: str) -> Callable | None:
        """A user's function of the result, the argument ``name``, as one of the model's label."""
        if not self.is_plain or not (variables := getattr(self.model.labels, "variables", ())):
            return function
        if function is None and len(variables) > 1:
            raise ValueError(
                f"The function returns a dict with the keys {list(variables)}. Pass key=, to say "
                f"which entry counts. Pass {name}=, a function of the dict, to combine them."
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
        from ..execution.workers import Workers
        from ..programs.runs.reading import Reading
        from ..programs.runs.traced import Differs

        assert self.simulation is not None
        if self._limits.journal is not None or self._limits.budget is not None:
            raise ValueError(
                "A journal and a budget are for circuits, but this answer comes from runs of the "
                f"function, since {self.obstacle or 'splitting was asked for'}. Leave them out."
            )
        reading = (
            Reading(self._key, **question) if self.is_plain else self.model._reading(**question)
        )
        simulation, rng = self.simulation, np.random.default_rng(seed)
        probe, runs = simulation.probe, simulation.runs(reading)
        probed = probe.calls if self.is_plain else 0
        try:
            found = answer(Workers(runs, self._executor, rng, self.clock))
        except Differs as error:
            warnings.warn(
                f"{simulation.place}: {error}. So its trace is set aside, and it runs as it is.",
                stacklevel=users_level(),
            )
            spent, runs = runs.calls, simulation.as_it_is(reading)
            runs.calls = spent
            found = answer(Workers(runs, self._executor, rng, self.clock))
        return found, probed + runs.calls + probe.repeat()

    def what_ran(self, survey: "Survey | None") -> dict[str, Any]:
        """The fields of a result that say so, for an answer from runs."""
        reason = self.obstacle or "it was asked for"
        if self._method == "classical" or survey is None:
            return {"method": "classical", "ran": f"plain draws of the function, since {reason}"}
        found = len(set(survey.onsets.draws.tolist()))
        causes = (
            f"{found} {'draw' if found == 1 else 'draws'} can do it alone, and had runs apart"
            if found
            else "no single rare draw was found to do it alone"
        )
        return {
            "method": "splitting",
            "ran": f"splitting, a classical method, since {reason}",
            "caveat": (
                "The interval is approximate. Splitting follows a score, and may miss a way into "
                "the tail that needs two or more rare draws and gives no sign beforehand; "
                f"{causes}."
            ),
        }
