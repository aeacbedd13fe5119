"""The probability of an event that the user names, with an interval and its causes."""

import math
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from ..arguments import integer, number, read_error_chance
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import MAX_SHOTS, Seed
from ..methods.probability import tuning
from ..methods.probability.on_device import OnDevice
from ..models.distribution import warn_of_places
from ..models.event import Condition, Event
from ..models.model import Model
from .approximations import checked_probability
from .causes_text import cause_summary
from .results import Result, counted, estimate_rows, scope_rows, table
from .routes import Route
from .run import started, what_ran, workflow

_LEAST_FLOOR = 1e-15  # amplification has no more rounds, and plain draws no more bits


@dataclass(frozen=True)
class Probability(Result):
    """The answer of `estimate_probability`.

    Attributes:
        value: The best guess of the event's chance, or 0 if it was never found.
        interval: Bounds on that chance.
        confidence: The least chance that they hold. For splitting it is approximate.
        sampler_calls: Every call of the circuit, or run of the function, that was paid.
        method: What ran: ``"amplify"``, ``"splitting"``, or ``"classical"`` for plain draws.
        events: The labels of the ``samples`` cases of the event.
        causes: A dict for each, as in `Samples`; ``None`` if the model has no causes.
        exact_device: Whether the device is known to have no noise. If not, the chance is that of
            the sampler as the device runs it.
        caveat: What the method may have missed, if its interval is no guarantee.
    """

    value: float
    interval: tuple[float, float]
    confidence: float
    sampler_calls: int
    method: str
    events: list[Any]
    causes: list[dict[Hashable, Any]] | None = None
    exact_device: bool = True
    caveat: str | None = None

    def __str__(self) -> str:
        value = f"{self.value:.5g}" if self.value else f"none found; at most {self.interval[1]:.2g}"
        rows = {"probability": value} | estimate_rows(".5g", self) | self._origin()
        text = table(rows | scope_rows(None, self.exact_device))
        if not self.events:
            return text
        cases = self.causes or [{}] * len(self.events)
        if any(label is not True for label in self.events) or not self.causes:
            cases = [{"label": x} | own for x, own in zip(self.events, cases, strict=True)]
        return f"{text}\n\nIn {counted(len(cases), 'case')} of the event:\n{cause_summary(cases)}"


@workflow
def estimate_probability(
    model: Model | Callable[[Any], Any],
    event: Callable[[Any], Any] | None = None,
    *,
    above: float | None = None,
    below: float | None = None,
    key: Hashable | None = None,
    samples: int = 0,
    rtol: float = 0.05,
    confidence: float = 0.95,
    method: str = "auto",
    device: DeviceLike = None,
    executor: Executor | None = None,
    seed: Seed = None,
    min_probability: float | None = None,
    max_seconds: float = 3600,
) -> Probability:
    """Estimate the chance p of an event that you name.

    A model with a table takes amplitude estimation, in calls that go as 1/√p. Any other simulation
    takes plain draws, or splitting where those would be too many. The result says which ran.

    Args:
        model: Any model, or a plain function of ``rng``.
        event: A function that tells whether a label belongs to the event. With none of this,
            ``above`` and ``below``, the event is that the label is true.
        above: The event is that the label is greater than this.
        below: The event is that the label is less than this.
        key: Which entry is the label, if a plain function returns a dict. The others are causes.
        samples: How many cases of the event to return, with their causes.
        rtol: Half the interval's width, relative to p.
        confidence: The least chance that the interval holds.
        method: ``"amplify"``, ``"splitting"``, ``"classical"`` for plain draws, or ``"auto"``.
        device: As for `sample`.
        executor: Where the runs of a function are made, as for `sweep`.
        seed: It gives the same answer on any executor.
        min_probability: Where the search for an event that is never found ends, with an upper
            bound: by default 1e-14 on ``rare.qubit``, and 1e-6 on devices that run the gates.
        max_seconds: Classical draws or runs that are forecast to take longer are refused.

    Raises:
        ValueError: If the function raises, gives NaN, keeps state or has randomness of its own; or
            if the question would take too long.
        NoiseError: If the device errs too often.
        BudgetError: If the run would pass the budget of a `Hardware`.

    >>> def lifetime(rng):
    ...     return rng.exponential(size=5).sum()
    >>> found = rare.estimate_probability(lifetime, above=30, rtol=0.2, seed=1)
    >>> found.method, found.interval[0] < 3.62e-9 < found.interval[1]
    ('splitting', True)
    """
    condition = Condition.checked(event, above, below)
    samples = integer("samples", samples, 0, MAX_SHOTS)
    rtol, error_chance = number("rtol", rtol, 1e-4, 1, "[)"), read_error_chance(confidence)
    if min_probability is not None:
        min_probability = number("min_probability", min_probability, _LEAST_FLOOR, 1, "[)")
    route = Route(model, key, event, method, device, executor, max_seconds)
    if route.takes_runs:
        from ..methods.probability.of_function import OfFunction  # with the compiler

        (chance, survey), calls = route.by_runs(
            lambda workers: OfFunction(workers, rtol, samples, min_probability or 0).answer(
                method, error_chance
            ),
            seed,
            function=condition.test,
            sign=condition.sign,
            bound=condition.bound,
        )
        others = [case.causes for case in chance.cases]
        return Probability(
            chance.value,
            chance.bounds,
            float(confidence),
            calls,
            events=[case.label for case in chance.cases],
            causes=others if any(others) else None,
            **route.what_ran(survey),
        )

    problem = Problem.for_cases(route.model, samples)
    condition = replace(condition, test=route.of_label(condition.test, "event"))
    if event is None:
        warn_of_places(route.model)
    named = Event(route.model.labels, condition)
    arguments: dict = {"event": named.signature, "samples": samples, "rtol": rtol, "method": method}
    arguments |= {"confidence": float(confidence), "min_probability": min_probability}
    with started("probability", [problem], device, seed, error_chance, **arguments) as (
        [box],
        noise,
        budget,
    ):
        floor = min_probability or _floor(box.runner.backend.has_shortcut, box.most_draws)
        found = OnDevice(box, noise, named, rtol, floor, route.clock).answer(
            method, budget, samples
        )
        labels = [route.model.labels[k] for k in problem.positions(found.codes).tolist()]
        causes = box.causes.of(found.codes, box.rng) if box.causes else None
    result = Probability(
        found.value,
        found.bounds,
        float(confidence),
        box.bill,
        "classical" if found.obstacle else "amplify",
        labels,
        causes,
        box.exact,
        ran=what_ran(box, found.obstacle),
    )
    return checked_probability(result, route.model, condition, rtol, (found.value, found.bounds[1]))


def _floor(has_shortcut: bool, most_draws: float) -> float:
    """Where the search gives up, by what the device can give."""
    is_fast = has_shortcut and most_draws == math.inf
    return tuning.LEAST_CHANCE if is_fast else tuning.LEAST_GATE_CHANCE
