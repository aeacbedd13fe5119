"""The true cost of rare-event sampling, beside the classical cost."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..arguments import integer, number, read_risk, read_tolerance, summed_probability
from ..errors import NoRareEventsError
from ..execution.problem import Problem
from ..methods.choice import read_method
from ..methods.evidence.band import MIN_THRESHOLD, Band, angle_of
from ..methods.forecast.forecaster import Forecaster
from ..methods.forecast.machine import Machine, MachineLike, read_machine
from ..methods.forecast.outline import Bill
from ..methods.forecast.probability import ProbabilityForecaster
from ..methods.forecast.race import Race, needs_of, t_counts
from ..methods.forecast.spectrum import MIN_MASS
from ..methods.forecast.timing import draw_times
from ..models.event import Condition, Event
from ..models.labels import size
from ..models.losses import MAX_LABELS
from ..models.model import Model
from .approximations import checked_probability
from .cost_text import cost_text
from .event_chance import EventChance, chance_for_forecast
from .results import Edges, Result
from .run import workflow

_MAX_SHOTS = 10**15


@dataclass(frozen=True)
class Cost(Result):
    """The answer of `estimate_cost`. Counts are for one shot of the largest circuit, or are totals.

    Attributes:
        shots: The samples that are asked for.
        rare_mass: The rare mass that the figures assume, or the chance of the event.
        wires: The width of the largest circuit that `sample` runs.
        degree: Its filter's degree, in the last stage.
        rounds: Its rounds of amplification, in the last stage.
        circuit_calls: Its calls of sampler and source.
        cnot_count: Its CNOTs, apart from those within Toffolis.
        toffoli_count: Its Toffolis.
        rotation_count: Its one-qubit rotations.
        t_count: Its own T gates, 7 for a Toffoli, and 3·log₂(rotations / tolerance) for a rotation.
        sampler_calls: What `sample` is expected to spend, failed shots and pilot runs included.
        classical_draws: What `classical_sample` is expected to spend, for the same promise.
        quantum_lower_bound: The paper's bound on calls, 0.47/√Δ for small Δ. It is for the hardest
            model, not for this one, and is ``None`` unless Δ < 1/4 and margin < 1.
        classical_lower_bound: The same for draws, 0.118/Δ.
        break_even_shots: The fewest shots at which the classical method is as cheap, if any.
        break_even_threshold: The nearest threshold above which it is as cheap, for ``shots``;
            ``None`` if the winner never changes while there are rare events.
        method: What `sample` would run: ``"sieve"`` or ``"amplify"``.
        likelihood_draws: The draws of a classical program that may also compute P(x).
        sampling_error: For a model too large for a table, the standard error of ``rare_mass``
            relative to it, which the calls share. Otherwise ``None``.
        band: Events up to its first probability are rare; those up to the second may be drawn too.
        assumption: What the figures assume of the probabilities, if those were not computed.
        has_table: Whether they were, so that a classical program could sample the table itself.
        total_cnot_count: The CNOTs of the whole run: of all its shots, in all its circuits.
        total_toffoli_count: Its Toffolis.
        total_rotation_count: Its rotations.
        total_t_count: Its T gates, with each rotation as fine as in the largest circuit.
        machine: What is assumed of the machine. Without one, this and all below are ``None``.
        physical_qubits: Those of the whole run, which are those of its largest circuit.
        circuit_seconds: The time of that circuit.
        seconds: The time of the whole run.
        classical_seconds: That of the ``classical_draws``, on one core of this computer; ``None``
            for a circuit that is too wide to simulate.
        likelihood_seconds: The same for the ``likelihood_draws``, if P(x) can be computed.
        crossover_threshold: The threshold below which the machine is faster than classical draws;
            ``None`` if the winner is the same as far as the forecast reaches.
        question: In words, unless it is that of `sample`.
    """

    shots: int
    rare_mass: float
    wires: int
    degree: int
    rounds: int
    circuit_calls: int
    cnot_count: int
    toffoli_count: int
    rotation_count: int
    t_count: int
    sampler_calls: int
    classical_draws: int
    quantum_lower_bound: float | None
    classical_lower_bound: float | None
    break_even_shots: int | None
    break_even_threshold: float | None
    method: str = "amplify"
    likelihood_draws: int | None = None
    sampling_error: float | None = None
    band: Edges | None = None
    assumption: str | None = None
    has_table: bool = False
    total_cnot_count: int | None = None
    total_toffoli_count: int | None = None
    total_rotation_count: int | None = None
    total_t_count: int | None = None
    machine: str | None = None
    physical_qubits: int | None = None
    circuit_seconds: float | None = None
    seconds: float | None = None
    classical_seconds: float | None = None
    likelihood_seconds: float | None = None
    crossover_threshold: float | None = None
    question: str | None = None

    def __str__(self) -> str:
        return cost_text(self)


@workflow
def estimate_cost(
    model: Model,
    threshold: float | None = None,
    shots: int = 1,
    *,
    source: Model | None = None,
    margin: float = 0.5,
    tolerance: float = 0.01,
    rare_mass: float | None = None,
    method: str = "auto",
    staged: bool = False,
    machine: MachineLike | None = None,
    event: Callable[[Any], Any] | None = None,
    above: float | None = None,
    below: float | None = None,
    rtol: float = 0.05,
    confidence: float = 0.95,
) -> Cost:
    """What a question would cost, quantum and classical, without expanding a circuit.

    With a ``threshold`` the question is that of `sample`. Without one it is that of
    `estimate_probability`, for ``event``, ``above`` or ``below``, or else for a label that is true.

    Args:
        threshold: Δ, down to 1e-30: the limit on a filter's degree does not apply.
        rare_mass: The rare mass, or the event's chance. A rare mass is then taken to be the same at
            other thresholds, in a power law of exponent 2. Without it the model's table is
            computed, or the model is sampled.
        machine: Also give physical qubits and times: for ``"superconducting"``, ``"trapped-ion"``,
            or a pair of a gate time in seconds and an error rate. It needs the extra ``machines``.
            The rest is as for the question's own workflow.

    Raises:
        NoRareEventsError: If the table holds no rare events, or the event never occurs.
        ImportError: If a machine is given, and the extra is not installed.

    >>> model = rare.biased_coin(0.3).trajectories(60)
    >>> cost = rare.estimate_cost(model, 1e-17)
    >>> cost.wires, cost.sampler_calls < cost.classical_draws / 10_000
    (61, True)
    >>> model = rare.Program(lambda rng: rng.normal() * rng.exponential())
    >>> abs(rare.estimate_cost(model, above=30).rounding_error) < 0.025
    True
    """
    shots = integer("shots", shots, 1, _MAX_SHOTS)
    method, tolerance = read_method(method, staged), read_tolerance(tolerance)
    hardware = None if machine is None else read_machine(machine)
    condition = Condition.checked(event, above, below)
    if threshold is not None:
        if condition != Condition():
            raise ValueError(
                "threshold asks for rare samples, and event, above or below for a probability. "
                "Pass only one question."
            )
        given = model, threshold, source, margin, tolerance, rare_mass, method, staged
        return _of_samples(forecaster_for(*given), shots, margin, tolerance, method, hardware)
    if source is not None or staged or shots != 1 or method == "sieve":
        raise ValueError(
            "shots, source, staged and method='sieve' are for rare samples, so they need threshold."
        )
    rtol, risk = number("rtol", rtol, 1e-4, 1, "[)"), read_risk(confidence)
    return _of_event(model, condition, rare_mass, rtol, risk, method, tolerance, hardware)


def _counts(bill: Bill, tolerance: float) -> dict[str, Any]:
    """The fields of a cost that its bill gives."""
    circuit, (t_count, total_t_count) = bill.largest, t_counts(bill, tolerance)
    found = {"wires": circuit.wires, "degree": circuit.degree, "rounds": circuit.rounds}
    found |= {"circuit_calls": circuit.calls, "sampler_calls": bill.calls}
    for kind in ("cnot", "toffoli", "rotation"):
        found |= {f"{kind}_count": circuit.gates[kind], f"total_{kind}_count": bill.gates[kind]}
    return found | {"t_count": t_count, "total_t_count": total_t_count}


def _on_machine(cost: Cost, bill: Bill, machine: Machine, tolerance: float) -> Cost:
    needs = needs_of(bill, machine, tolerance)
    return replace(
        cost,
        machine=(
            f"the machine has {machine}, and a surface code with which the largest circuit fails "
            f"with a chance of {tolerance:g}"
        ),
        physical_qubits=needs.qubits,
        circuit_seconds=needs.circuit_seconds,
        seconds=needs.seconds,
    )


def _of_event(
    model: Model,
    condition: Condition,
    given: float | None,
    rtol: float,
    risk: float,
    method: str,
    tolerance: float,
    machine: Machine | None,
) -> Cost:
    problem = Problem.of(model)
    if not (event := Event(model.labels, condition)).has_oracle:
        raise ValueError(
            f"The model has {size(model.labels):.3g} events, above the limit of {MAX_LABELS:,} on "
            "which an event can be tried for an oracle. Write a Program that returns a number."
        )
    if given is None:
        chance = chance_for_forecast(problem, condition, event, rtol)
    else:
        chance = EventChance(
            summed_probability("rare_mass", given, MIN_MASS), "the given chance is right"
        )
    if chance.value < MIN_MASS:
        raise NoRareEventsError(
            f"The event was never found, or its chance is below the limit of {MIN_MASS:g}. Name a "
            "likelier one, or give its chance as rare_mass.",
            MIN_MASS,
        )
    p = min(chance.value, 1.0)
    forecaster = ProbabilityForecaster(problem, event.edges, rtol, risk, method)
    bill = forecaster.bill(p)
    cost = Cost(
        shots=0,
        rare_mass=p,
        classical_draws=round(forecaster.plain_draws(p)),
        quantum_lower_bound=None,
        classical_lower_bound=None,
        break_even_shots=None,
        break_even_threshold=None,
        method="amplify" if forecaster.amplifies(p) else "classical",
        assumption=chance.origin,
        has_table=chance.origin is None,
        question=(
            f"The chance that the label is {condition}, to {100 * rtol:g} % with "
            f"{100 * (1 - risk):g} % confidence; it is about {p:.2g}"
        ),
        **_counts(bill, tolerance),
    )
    if machine is not None:
        each = draw_times(problem).plain
        cost = _on_machine(cost, bill, machine, tolerance)
        cost = replace(cost, classical_seconds=each and each * cost.classical_draws)
    return checked_probability(
        cost, model, condition, rtol, (p if given is None else None, p), chance.tail
    )


def _of_samples(
    forecaster: Forecaster,
    shots: int,
    margin: float,
    tolerance: float,
    method: str,
    machine: Machine | None,
) -> Cost:
    bill, threshold = forecaster.rehearsed(shots), forecaster.threshold
    quantum_bound, classical_bound = _lower_bounds(threshold, margin)
    cost = Cost(
        shots=shots,
        rare_mass=forecaster.rare_mass(),
        classical_draws=round(forecaster.classical(shots)),
        quantum_lower_bound=quantum_bound,
        classical_lower_bound=classical_bound,
        break_even_shots=break_even_shots(forecaster),
        break_even_threshold=_break_even_threshold(forecaster, threshold, shots),
        method="amplify" if method == "amplify" else "sieve",
        likelihood_draws=round(forecaster.with_likelihood(shots)),
        sampling_error=forecaster.error,
        band=Band.checked(threshold, margin).edges,
        assumption=forecaster.assumption,
        has_table=forecaster.has_table,
        **_counts(bill, tolerance),
    )
    if machine is None:
        return cost
    cost, race = (
        _on_machine(cost, bill, machine, tolerance),
        Race(forecaster, machine, shots, tolerance),
    )
    plain, with_likelihood = race.draw_times
    if plain is None:
        return cost
    assert cost.seconds is not None
    classical = plain * cost.classical_draws
    knowing = with_likelihood and min(
        with_likelihood * forecaster.with_likelihood(shots), classical
    )
    crossover = race.crossing(threshold, cost.seconds < classical)
    return replace(
        cost, classical_seconds=classical, likelihood_seconds=knowing, crossover_threshold=crossover
    )


def forecaster_for(
    model: Model,
    threshold: float,
    source: Model | None,
    margin: float,
    tolerance: float,
    rare_mass: float | None,
    method: str,
    staged: bool = False,
) -> Forecaster:
    """The forecaster for a user's arguments."""
    method, tolerance = read_method(method, staged), read_tolerance(tolerance)
    problem = Problem.of(model, source)
    found = Forecaster(problem, threshold, margin, tolerance, rare_mass, method, staged)
    if (mass := found.rare_mass()) < MIN_MASS:
        raise NoRareEventsError(
            f"No rare events: those with P ≤ {threshold:g} hold a mass of {mass:.2g}, below "
            f"the limit of {MIN_MASS:g}. Raise threshold.",
            MIN_MASS,
        )
    return found


def _lower_bounds(threshold: float, margin: float) -> tuple[float | None, float | None]:
    """The least cost of telling Δ/2 from 2Δ with success 2/3, which takes a distance of 1/3."""
    if threshold >= 1 / 4 or margin >= 1:
        return None, None
    angle = angle_of(2 * threshold) - angle_of(threshold / 2)
    # Each call adds at most ‖U₀ − U₁‖ to the distance; each draw takes 1 − Δ/2 of the affinity.
    return 1 / (6 * math.sin(angle / 2)), math.log(8 / 9) / (2 * math.log1p(-threshold / 2))


def _classical_wins(forecaster: Forecaster, shots: int, threshold: float | None = None) -> bool:
    # A plan that has come down to plain draws is the classical method, to a few percent.
    return forecaster.classical(shots, threshold) <= 1.05 * forecaster.quantum(shots, threshold)


def break_even_shots(forecaster: Forecaster) -> int | None:
    """The fewest shots at which the classical method is as cheap."""
    classical_wins = partial(_classical_wins, forecaster)
    # The sieve may lose at some number of shots, and win again once it amplifies for many more.
    top = next((k for k in range(0, 15 * 200 + 1, 100) if classical_wins(_count(k))), None)
    if top is None:
        return None
    steps = range(max(top - 100, 0), top + 1)
    return _count(steps[bisect_left(steps, True, key=lambda k: classical_wins(_count(k)))])


def _count(step: int) -> int:
    return round(10 ** (step / 200))


def _break_even_threshold(forecaster: Forecaster, start: float, shots: int) -> float | None:
    classical_wins, mass = partial(_classical_wins, forecaster, shots), forecaster.rare_mass
    here, winner = start, classical_wins(start)
    step = 1 / 2 if winner else 2
    while MIN_THRESHOLD <= (there := here * step) < 1 and mass(there) >= MIN_MASS:
        if classical_wins(there) == winner:
            here = there
        elif abs(step - 1) < 0.02:
            return math.sqrt(here * there)
        else:
            step = math.sqrt(step)
    return None
