"""The true cost of a question, beside the classical cost."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from ..arguments import integer, marked, number, read_error_chance, read_tolerance
from ..methods.choice import read_method
from ..methods.risk.on_device import LEAST_TAIL_CHANCE
from ..models.losses import LossFunction
from ..models.model import Model
from ..workflows.run import workflow
from .gates import Bill
from .machine import MachineLike, read_machine, t_counts
from .probability import EventQuestion
from .race import Race
from .result import Cost
from .risk import RiskQuestion
from .samples import MAX_SHOTS, SampleQuestion

AnyQuestion: TypeAlias = SampleQuestion | EventQuestion | RiskQuestion


@workflow
def estimate_cost(
    model: Model,
    threshold: float | None = None,
    shots: int = 1,
    *,
    source: Model | None = None,
    margin: float | None = None,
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
    level: float | None = None,
    loss: LossFunction | None = None,
    side: str = "high",
) -> Cost:
    """What a question would cost, quantum and classical, without expanding a circuit.

    With a ``threshold`` the question is that of `sample`, and with a ``level`` that of
    `estimate_risk`. Otherwise it is that of `estimate_probability`, for ``event``, ``above`` or
    ``below``, or else for a label that is true.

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
    hardware = None if machine is None else read_machine(machine)
    tolerance = read_tolerance(tolerance)
    question = question_for(
        model,
        threshold,
        shots,
        source=source,
        margin=margin,
        tolerance=tolerance,
        rare_mass=rare_mass,
        method=method,
        staged=staged,
        event=event,
        above=above,
        below=below,
        rtol=rtol,
        confidence=confidence,
        level=level,
        loss=loss,
        side=side,
    )
    bill, draws = question.bill(question.rarity), round(question.plain_draws(question.rarity))
    cost = Cost(classical_draws=draws, **question.fields(), **_counts(bill, tolerance))
    if hardware is not None:
        cost = _timed(cost, question, bill, Race(question, hardware, tolerance), tolerance)
    return question.checked(cost)


def question_for(
    model: Model,
    threshold: float | None,
    shots: int,
    *,
    source: Model | None,
    margin: float | None,
    tolerance: float,
    rare_mass: float | None,
    method: str,
    staged: bool,
    event: Callable[[Any], Any] | None = None,
    above: float | None = None,
    below: float | None = None,
    rtol: float = 0.05,
    confidence: float = 0.95,
    level: float | None = None,
    loss: LossFunction | None = None,
    side: str = "high",
) -> AnyQuestion:
    """The one question that the arguments of `estimate_cost` ask."""
    shots, method = integer("shots", shots, 1, MAX_SHOTS), read_method(method, staged)
    of_event = {"event": event, "above": above, "below": below}
    names_event = any(each is not None for each in of_event.values())
    if (threshold is not None) + (level is not None) + names_event > 1:
        raise ValueError(
            "threshold asks for rare samples, level for a value at risk, and event, above or below "
            "for a probability. Pass only one question."
        )
    if level is None and (loss is not None or side != "high"):
        raise ValueError(marked("`loss` and `side` are for a value at risk, so they need level."))
    if threshold is not None:
        given: dict = {"source": source, "margin": margin, "tolerance": tolerance}
        given |= {"rare_mass": rare_mass, "method": method, "staged": staged}
        return SampleQuestion(model, threshold, shots, **given)
    if source is not None or staged or shots != 1 or method == "sieve":
        raise ValueError(
            marked(
                "shots, source, staged and `method='sieve'` are for rare samples, so they need "
                "threshold."
            )
        )
    rtol = number("rtol", rtol, 1e-4, 1 if level is None else 1 / 2, "[)")
    error_chance = read_error_chance(confidence)
    if level is None:
        return EventQuestion(model, of_event, rare_mass, rtol, error_chance, method)
    if rare_mass is not None:
        raise ValueError(
            marked("`rare_mass` says nothing of a value at risk, whose level fixes its tail.")
        )
    level = number("level", level, 0, 1 - LEAST_TAIL_CHANCE, "(]")
    return RiskQuestion(model, level, loss, side, rtol, error_chance, method)


def _counts(bill: Bill, tolerance: float) -> dict[str, Any]:
    """The fields of a cost that its bill gives."""
    circuit, (t_count, total_t_count) = bill.largest, t_counts(bill, tolerance)
    found = {"wires": circuit.wires, "degree": circuit.degree, "rounds": circuit.rounds}
    found |= {"circuit_calls": circuit.calls, "sampler_calls": bill.calls}
    for kind in ("cnot", "toffoli", "rotation"):
        found |= {f"{kind}_count": circuit.gates[kind], f"total_{kind}_count": bill.gates[kind]}
    return found | {"t_count": t_count, "total_t_count": total_t_count}


def _timed(cost: Cost, question: AnyQuestion, bill: Bill, race: Race, tolerance: float) -> Cost:
    """The cost with its qubits, its times and its crossover."""
    needs, (plain, with_likelihood) = race.on_machine.needs(bill), race.draw_times
    cost = replace(
        cost,
        machine=(
            f"the machine has {race.on_machine.machine}, and a surface code with which the whole "
            f"run has a logical fault with a chance of at most {tolerance:g}"
        ),
        physical_qubits=needs.qubits,
        rotation_depth=needs.rotation_depth,
        circuit_seconds=needs.circuit_seconds,
        seconds=needs.seconds,
    )
    if plain is None:
        return cost
    classical, knowing = plain * cost.classical_draws, None
    if with_likelihood and cost.likelihood_draws is not None:
        knowing = min(with_likelihood * cost.likelihood_draws, classical)
    crossing = race.crossing(question.rarity, needs.seconds < classical)
    crossover = {} if crossing is None else question.crossover(crossing)
    return replace(cost, classical_seconds=classical, likelihood_seconds=knowing, **crossover)
