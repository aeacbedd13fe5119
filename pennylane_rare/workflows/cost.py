"""The true cost of rare-event sampling, beside the classical cost."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import partial

from ..arguments import integer, read_tolerance
from ..errors import NoRareEventsError
from ..execution.problem import Problem
from ..methods.choice import read_method
from ..methods.evidence.band import MIN_THRESHOLD, Band
from ..methods.forecast.forecaster import Forecaster
from ..methods.forecast.spectrum import MIN_MASS
from ..models.model import Model
from .results import Edges, Result, scope_rows, table
from .run import workflow

_MAX_SHOTS = 10**15


@dataclass(frozen=True)
class Cost(Result):
    """The answer of `estimate_cost`. Gate counts are for one run of the largest circuit.

    Attributes:
        shots: The samples that are asked for.
        rare_mass: The rare mass that the figures assume.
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

    def __str__(self) -> str:
        ratio = self.classical_draws / self.sampler_calls
        winner = "quantum" if ratio > 1 else "classical"
        optional = ("sampling_error", "assumption")
        shown = {k: v for k, v in vars(self).items() if k not in optional or v is not None}
        del shown["band"]
        shown = scope_rows(self.band) | shown
        return table(shown | {"fewer calls": f"{winner}, by {max(ratio, 1 / ratio):,.1f} times"})


@workflow
def estimate_cost(
    model: Model,
    threshold: float,
    shots: int = 1,
    *,
    source: Model | None = None,
    margin: float = 0.5,
    tolerance: float = 0.01,
    rare_mass: float | None = None,
    method: str = "auto",
    staged: bool = False,
) -> Cost:
    """What `sample` and `classical_sample` would cost, without expanding or running a circuit.

    Args:
        threshold: Δ, down to 1e-30: the limit on a filter's degree does not apply.
        rare_mass: The rare mass, which is then taken to be the same at other thresholds, in a power
            law of exponent 2. Without it the model's table is computed, or a large process or
            network is sampled. The rest is as for `sample`.

    Raises:
        NoRareEventsError: If the table holds no rare events.

    >>> model = rare.biased_coin(0.3).trajectories(60)
    >>> cost = rare.estimate_cost(model, 1e-17)
    >>> cost.wires, cost.sampler_calls < cost.classical_draws / 10_000
    (61, True)
    """
    shots = integer("shots", shots, 1, _MAX_SHOTS)
    method = read_method(method, staged)
    forecaster = forecaster_for(
        model, threshold, source, margin, tolerance, rare_mass, method, staged
    )
    calls, circuit = forecaster.rehearsed(shots)
    gates, mass = circuit.gates, forecaster.rare_mass()
    per_rotation = math.ceil(3 * math.log2(max(gates["rotation"], 1) / tolerance))

    return Cost(
        shots,
        mass,
        circuit.wires,
        circuit.degree,
        circuit.rounds,
        circuit.calls,
        gates["cnot"],
        gates["toffoli"],
        gates["rotation"],
        gates["t"] + 7 * gates["toffoli"] + per_rotation * gates["rotation"],
        calls,
        round(forecaster.classical(shots)),
        *_lower_bounds(threshold, margin),
        break_even_shots(forecaster),
        _break_even_threshold(forecaster, threshold, shots),
        "amplify" if method == "amplify" else "sieve",
        round(shots / mass),
        forecaster.error,
        Band.checked(threshold, margin).edges,
        forecaster.assumption,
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
    angle = math.asin(math.sqrt(2 * threshold)) - math.asin(math.sqrt(threshold / 2))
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
