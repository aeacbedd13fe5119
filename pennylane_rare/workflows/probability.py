"""The probability of an event that the user names, with an interval and its causes."""

import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments import integer, number, read_error_chance
from ..execution.hardware import DeviceLike
from ..execution.problem import Problem
from ..execution.runner import MAX_SHOTS, Seed
from ..methods.evidence.intervals import hits_for
from ..methods.probability import tuning
from ..methods.probability.on_device import OnDevice
from ..models.distribution import require_numbers
from ..models.event import Condition, Event
from ..models.model import Model
from .approximations import before_a_run, checked_probability
from .results import Result, cause_summary, counted, estimate_rows, scope_rows, table
from .routes import Route, recorded, with_seed
from .run import started, what_ran, workflow

if TYPE_CHECKING:
    from ..compiler import Simulation

_PRINTED = 5  # ways; the others are only counted
_LEAST_FLOOR = 1e-15  # amplification has no more rounds, and plain draws no more bits
_APPROXIMATE = (
    "The interval is approximate. A way into the event that no search can find, such as one seed "
    "in a billion, is bounded only by the plain draws."
)


@dataclass(frozen=True)
class Draw:
    """A draw that stands out in a `Way`.

    Attributes:
        file: The source file that makes it, …
        line: … and the line there.
        index: Its number among the draws that this line makes in a run, from 0.
        usual: Its median in all runs.
        value: Its median in this way.
    """

    file: str
    line: int
    index: int
    usual: Any
    value: Any

    def __str__(self) -> str:
        value, usual = (
            f"{x:.4g}" if isinstance(x, float) else repr(x) for x in (self.value, self.usual)
        )
        place = f"{os.path.basename(self.file)}, line {self.line}, draw {self.index}"
        return f"{place}: {value}, usually {usual}"


@dataclass(frozen=True)
class Way:
    """One distinct way in which an event comes about.

    Attributes:
        share: Its share of the event's probability.
        draws: The few draws that stand out in it, the most unusual first.
    """

    share: float
    draws: tuple[Draw, ...]


def ways_text(ways: Sequence[Way]) -> str:
    """The likeliest ways, each with its share beside its draws."""
    lines = ["Ways into the event:"]
    for way in ways[:_PRINTED]:
        first, *others = list(map(str, way.draws)) or ["no single draw stands out"]
        lines += [f"{100 * way.share:6.1f} %  {first}", *(f"{'':10}{text}" for text in others)]
    if unlisted := len(ways[_PRINTED:]):
        share = 1 - sum(way.share for way in ways[:_PRINTED])
        lines.append(f"{100 * share:6.1f} %  at least {counted(unlisted, 'other way')}")
    return "\n".join(lines)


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
        upper_bound: The most that the chance can be, at the ``confidence`` and whatever the
            function does. For splitting it is what plain draws alone prove, and otherwise the
            interval's upper end.
        ways: For an answer from runs of a function: the distinct ways into the event, the
            likeliest first, down to a share of 0.1 %.
        seed: The seed that gives this answer again. Runs of a function draw one if none is given.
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
    upper_bound: float = 1.0
    ways: tuple[Way, ...] = ()
    seed: int | None = field(default=None, compare=False)

    def __str__(self) -> str:
        value = f"{self.value:.5g}" if self.value else f"none found; at most {self.interval[1]:.2g}"
        rows = {"probability": value} | estimate_rows(".5g", self)
        if self.upper_bound != self.interval[1]:
            rows["proved by plain draws"] = f"at most {self.upper_bound:.2g}"
        text = table(rows | self._origin() | scope_rows(None, self.exact_device))
        text += f"\n\n{ways_text(self.ways)}" if self.ways else ""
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
    max_runs: int | None = None,
    vectorized: bool = False,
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
            For a function it ends with the audit, unless this asks for more.
        max_seconds: Classical draws or runs are refused once they are seen to take longer.
        max_runs: The most runs of a function, all counted. If they do not reach ``rtol``, the
            interval is as narrow as they allow, and the result's ``caveat`` says so.
        vectorized: Whether a plain function is ``function(rng, n)``, and returns n results.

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
    question = condition.question
    limits = device, executor, max_seconds, max_runs
    is_common = partial(_is_common, key, question, rtol, error_chance)
    route = Route(model, key, event, method, *limits, vectorized, is_common)
    goal, asked = (rtol, error_chance, samples, min_probability or 0), (method, confidence, seed)
    on_circuit = partial(_on_circuit, route, condition, samples, rtol, min_probability, *asked)
    by_runs = partial(_of_function, route, question, goal, *asked)
    return route.answer(None if route.takes_runs else on_circuit, by_runs)


def _on_circuit(
    route: Route,
    condition: Condition,
    samples: int,
    rtol: float,
    min_probability: float | None,
    method: str,
    confidence: float,
    seed: Seed,
) -> Probability:
    """The answer from the model's circuit."""
    error_chance = read_error_chance(confidence)
    problem = Problem.for_cases(route.model, samples)
    condition = replace(condition, test=route.of_label(condition.test, "event"))
    if condition.test is None:
        require_numbers(route.model)
    moved, tail = before_a_run(route.model, condition, rtol, route.refuses_errors())
    named = Event(route.model.labels, moved)
    arguments: dict = {"event": named.signature, "samples": samples, "rtol": rtol, "method": method}
    arguments |= {"confidence": float(confidence), "min_probability": min_probability}
    with started("probability", [problem], route.device, seed, error_chance, **arguments) as run:
        [box], noise, budget = run
        estimate = OnDevice(noise, named, rtol, min_probability, route.clock)
        found = estimate.answer(method, budget, samples)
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
        upper_bound=found.bounds[1],
        seed=recorded(seed),
        ran=what_ran(box, found.obstacle),
    )
    bounds = found.value, found.bounds[1]
    return checked_probability(
        result, route.model, condition, rtol, bounds, tail, route.refuses_errors()
    )


def _is_common(
    key: Hashable | None,
    question: dict,
    rtol: float,
    error_chance: float,
    simulation: "Simulation",
    route: Route,
) -> bool:
    """Whether a few plain draws show that they will answer within the time of a long trace."""
    from ..compiler import Reading

    runs = simulation.as_it_is(Reading(key, **question))
    affordable = tuning.TRACING_WORK / simulation.probe.work
    count = int(min(affordable * tuning.PILOT_HITS / hits_for(rtol, error_chance), runs.batch))
    hits = np.sum(runs.fresh(count, np.random.default_rng(0))[0] == np.inf) if count else 0
    route.extra_runs += runs.calls
    return bool(hits >= tuning.PILOT_HITS)


def _of_function(
    route: Route, question: dict, goal: tuple, method: str, confidence: float, seed: Seed
) -> Probability:
    """The answer from runs of the function itself. The ``goal`` is as `OfFunction` takes it."""
    from ..methods.probability.of_function import OfFunction  # with the compiler

    seed, shown = with_seed(seed)
    found, calls = route.by_runs(
        lambda workers: OfFunction(workers, *goal).answer(method), seed, **question
    )
    caveats = [_APPROXIMATE] * found.is_by_splitting
    if found.doubt is not None:
        caveats = [f"The interval is only what plain draws prove, since {found.doubt}."]
    elif not found.is_precise and route.has_budget:
        caveats.append(route.too_wide(goal[0]))
    others = [case.causes for case in found.cases]
    ways = (
        Way(share, tuple(Draw(*place, *figures) for place, *figures in draws))
        for share, draws in found.ways
    )
    return Probability(
        found.value,
        found.bounds,
        float(confidence),
        calls,
        events=[case.label for case in found.cases],
        causes=others if any(others) else None,
        upper_bound=found.upper_bound,
        ways=tuple(ways),
        seed=shown,
        **route.what_ran(found.is_by_splitting, caveats),
    )
