"""The true cost of rare-event sampling, beside the classical cost."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

from pennylane.queuing import QueuingManager
from pennylane.wires import Wires

from ..arguments import integer, number, summed_probability
from ..circuits.counts import count_gates
from ..errors import NoRareEventsError
from ..execution.problem import Problem
from ..methods.amplification import budget
from ..methods.forecast import MIN_MASS, Tail, classical_calls, quantum_calls, tails_of, tails_with
from ..models.model import Model
from ..ops import AmplitudeBlockEncoding
from ..ops.projector import projector_tally
from ..qsp.filter import Promise
from .results import Result, table

_MAX_SHOTS = 10**15
_MIN_THRESHOLD = 1e-15
_ANY_FILTER = Promise(0.5, 0.5, 0.1, 0.1)


@dataclass(frozen=True)
class Cost(Result):
    """The answer of `estimate_cost`. Gate counts are for one run of the circuit.

    Attributes:
        shots: The samples that are asked for.
        rare_mass: The rare mass that the figures assume.
        wires: The width of the circuit that `sample` settles on.
        degree: Its filter's degree.
        rounds: Its rounds of amplification.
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
        break_even_shots: From this many shots on, the classical method is cheaper, if ever.
        break_even_threshold: The nearest threshold above which it is cheaper, for ``shots``;
            ``None`` if the winner never changes while there are rare events.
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

    def __str__(self) -> str:
        ratio = self.classical_draws / self.sampler_calls
        winner = "quantum" if ratio > 1 else "classical"
        return table(
            vars(self) | {"fewer calls": f"{winner}, by {max(ratio, 1 / ratio):,.1f} times"}
        )


@QueuingManager.stop_recording()
def estimate_cost(
    model: Model,
    threshold: float,
    shots: int = 1,
    *,
    source: Model | None = None,
    margin: float = 0.5,
    tolerance: float = 0.01,
    rare_mass: float | None = None,
) -> Cost:
    """What `sample` and `classical_sample` would cost, without expanding or running a circuit.

    Args:
        threshold: Δ, down to 1e-15: the limit on a filter's degree does not apply.
        rare_mass: The rare mass, which is then taken to be the same at other thresholds. Without it
            the model's table is computed, which needs a sampler that can be simulated. The rest is
            as for `sample`.

    Raises:
        NoRareEventsError: If the table holds no rare events.

    >>> model = rare.biased_coin(0.3).trajectories(60)
    >>> cost = rare.estimate_cost(model, 1e-12, rare_mass=0.5)
    >>> cost.wires, cost.sampler_calls < cost.classical_draws / 10_000
    (121, True)
    """
    shots = integer("shots", shots, 1, _MAX_SHOTS)
    threshold = number("threshold", threshold, _MIN_THRESHOLD, 1, "[)")
    budget(threshold, margin, tolerance)
    problem = Problem.of(model, source)
    tails = read_tails(problem, margin, rare_mass)
    if (tail := tails(threshold)).rare < MIN_MASS:
        raise NoRareEventsError(
            f"No rare events: those with P ≤ {threshold:g} hold a mass of {tail.rare:.2g}, below "
            f"the limit of {MIN_MASS:g}. Raise threshold.",
            MIN_MASS,
        )
    forecast = quantum_calls(tail, shots, tolerance)
    degree, rounds = forecast.promise.degree, forecast.length // 2
    op = problem.amplifier(_ANY_FILTER, 1)
    projector = projector_tally(AmplitudeBlockEncoding.within(op), Wires([op.flag_wire]), degree)
    gates = count_gates(op.tally_for(projector, rounds))
    per_rotation = math.ceil(3 * math.log2(gates["rotation"] / tolerance))
    # The searches below try many filters, so they scale a closed formula to this filter's degree.
    scale = degree / forecast.promise.rough_degree if degree else 1

    def classical_wins(tail: Tail, shots: int) -> bool:
        calls = quantum_calls(tail, shots, tolerance, lambda p: scale * p.rough_degree).calls
        return classical_calls(tail, shots, tolerance) <= calls

    return Cost(
        shots,
        tail.rare,
        len(op.wires),
        degree,
        rounds,
        forecast.length * (degree + 1),
        gates["cnot"],
        gates["toffoli"],
        gates["rotation"],
        gates["t"] + 7 * gates["toffoli"] + per_rotation * gates["rotation"],
        forecast.calls,
        classical_calls(tail, shots, tolerance),
        *_lower_bounds(threshold, margin),
        _break_even_shots(lambda count: classical_wins(tail, count)),
        _break_even_threshold(tails, threshold, lambda other: classical_wins(other, shots)),
    )


def read_tails(problem: Problem, margin: float, rare_mass: float | None) -> Callable[[float], Tail]:
    """The tail at any threshold, from a user's rare mass or else from the table."""
    if rare_mass is not None:
        return tails_with(summed_probability("rare_mass", rare_mass, MIN_MASS), margin)
    try:
        return tails_of(*problem.tables(), margin)
    except ValueError as error:
        raise ValueError(f"{error} Or give rare_mass, so that no table is needed.") from error


def _lower_bounds(threshold: float, margin: float) -> tuple[float | None, float | None]:
    """The least cost of telling Δ/2 from 2Δ with success 2/3, which takes a distance of 1/3."""
    if threshold >= 1 / 4 or margin >= 1:
        return None, None
    angle = math.asin(math.sqrt(2 * threshold)) - math.asin(math.sqrt(threshold / 2))
    # Each call adds at most ‖U₀ − U₁‖ to the distance; each draw takes 1 − Δ/2 of the affinity.
    return 1 / (6 * math.sin(angle / 2)), math.log(8 / 9) / (2 * math.log1p(-threshold / 2))


def _break_even_shots(classical_wins: Callable[[int], bool]) -> int | None:
    counts = sorted({round(10 ** (k / 200)) for k in range(15 * 200 + 1)})
    first = bisect_left(counts, True, key=classical_wins)
    return counts[first] if first < len(counts) else None


def _break_even_threshold(
    tails: Callable[[float], Tail], start: float, classical_wins: Callable[[Tail], bool]
) -> float | None:
    here, winner = start, classical_wins(tails(start))
    step = 1 / 2 if winner else 2
    while _MIN_THRESHOLD <= (there := here * step) < 1 and tails(there).rare >= MIN_MASS:
        if classical_wins(tails(there)) == winner:
            here = there
        elif abs(step - 1) < 0.02:
            return math.sqrt(here * there)
        else:
            step = math.sqrt(step)
    return None
