"""The answer of `estimate_cost`."""

from dataclasses import dataclass

from .cost_text import cost_text
from .results import Edges, Result


@dataclass(frozen=True)
class Cost(Result):
    """The answer of `estimate_cost`. Counts are for one shot of the largest circuit, or are totals.

    Attributes:
        shots: The samples that are asked for.
        rare_mass: The rare mass that is assumed, the event's chance, or 1 − level.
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
        machine: What is assumed of the machine. Without one there are no qubits and no times.
        physical_qubits: Those with which the whole run keeps within the tolerance.
        circuit_seconds: The time of its largest circuit.
        seconds: The time of the whole run.
        classical_seconds: That of the ``classical_draws``, on one core of this computer; ``None``
            for a circuit that is too wide to simulate.
        likelihood_seconds: The same for the ``likelihood_draws``, if P(x) can be computed.
        crossover_threshold: The threshold below which the machine is faster than classical draws;
            ``None`` if the winner is the same as far as the forecast reaches.
        question: In words, unless it is that of `sample`.
        crossover_probability: The ``crossover_threshold`` of a probability, as the event's chance.
        crossover_level: The same for a value at risk: the level above which the machine is faster.
        rotation_depth: The layers that the largest circuit's rotations take on the machine.
        splitting_runs: The runs that splitting takes; ``None`` where it cannot answer the question.
        splitting_seconds: Their time on one core of this computer.
        is_guess: Whether ``rare_mass`` is only a guess, since draws could not show it.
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
    crossover_probability: float | None = None
    crossover_level: float | None = None
    rotation_depth: int | None = None
    splitting_runs: int | None = None
    splitting_seconds: float | None = None
    is_guess: bool = False

    def __str__(self) -> str:
        return cost_text(self)
