"""The answer of `estimate_cost`, and its printout: in groups, rounded, and with its assumptions."""

import math
import textwrap
from dataclasses import dataclass

from ..execution.clock import about, duration
from ..workflows.results import Edges, Result, band_text, counted

_WIDTH = 100
_TIE = 1.25  # forecasts of calls are good to about this factor …
_TIME_TIE = 2  # … and those of time at best to this

OF_SAMPLES_ALONE = {"shots": 0} | dict.fromkeys(
    ["quantum_lower_bound", "classical_lower_bound", "break_even_shots", "break_even_threshold"]
)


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
        return _printout(self)


def aim(rtol: float, error_chance: float) -> str:
    """What is asked of an estimate, in words."""
    return f"to {100 * rtol:g} % with {100 * (1 - error_chance):g} % confidence"


def _printout(cost: Cost) -> str:
    groups = {
        f"The whole quantum run, by method {cost.method!r}": _whole_run(cost),
        "Its largest circuit, for one shot": _largest_circuit(cost),
        f"The classical rivals, for the same {'answer' if cost.question else 'samples'}": _rivals(
            cost
        ),
    }
    events = "" if cost.band is None else f" of the events with {band_text(cost.band)}"
    mass = f"{cost.rare_mass:.2g}" + ", by a guess that may be far off" * cost.is_guess
    samples = f"{counted(cost.shots, 'sample')}{events}; their mass is {mass}"
    lines = [cost.question or samples, "This is a forecast: nothing ran."]
    lines += [f"{name.capitalize()}: {text}." for name, text in cost._origin().items()]
    width = max(len(name) for rows in groups.values() for name in rows)
    for title, rows in groups.items():
        lines += ["", title, *(f"  {name:<{width}}  {text}" for name, text in rows.items())]
    lines += ["", "This assumes that"]
    for text in _assumptions(cost):
        lines.append(textwrap.fill(text, _WIDTH, initial_indent="  - ", subsequent_indent="    "))
    verdicts = [_on_calls(cost), *(_on_time(cost) if cost.machine else []), _on_the_best(cost)]
    return "\n".join([*lines, "", *verdicts])


def _whole_run(cost: Cost) -> dict[str, str]:
    rows = {"sampler calls": about(cost.sampler_calls)}
    if cost.total_t_count is not None:
        rows["T gates"] = about(cost.total_t_count)
    if cost.physical_qubits is not None and cost.seconds is not None:
        rows |= {"physical qubits": about(cost.physical_qubits), "time": duration(cost.seconds)}
    return rows


def _largest_circuit(cost: Cost) -> dict[str, str]:
    gates = {
        "CNOTs": cost.cnot_count,
        "Toffolis": cost.toffoli_count,
        "rotations": cost.rotation_count,
    }
    rows = {
        "wires": f"{cost.wires:,}",
        "sampler calls": about(cost.circuit_calls),
        "gates": ", ".join(f"{about(count)} {name}" for name, count in gates.items()),
        "T gates": about(cost.t_count),
    }
    return rows | ({} if cost.circuit_seconds is None else {"time": duration(cost.circuit_seconds)})


def _rivals(cost: Cost) -> dict[str, str]:
    def draws(count: int, seconds: float | None) -> str:
        return f"{about(count)} draws" + (
            "" if seconds is None else f", {duration(seconds)} on one core"
        )

    rows = {"running the sampler": draws(cost.classical_draws, cost.classical_seconds)}
    if cost.likelihood_draws is not None:
        rows["knowing P(x) too"] = draws(cost.likelihood_draws, cost.likelihood_seconds)
    if cost.splitting_runs is not None:
        rows["splitting"] = draws(
            cost.splitting_runs, cost.splitting_seconds if cost.machine else None
        )
    if cost.has_table:
        rows["from the exact table"] = "at once, since this forecast has just computed it"
    shots, threshold = cost.break_even_shots, cost.break_even_threshold
    ties = [] if shots is None else [f"from {about(shots)} sample{'s' * (shots > 1)} on"]
    ties += [] if threshold is None else [f"above a threshold of {threshold:.2g}"]
    return rows | ({"draws are as few": ", or ".join(ties)} if ties else {})


def _assumptions(cost: Cost) -> list[str]:
    found = [] if cost.assumption is None else [cost.assumption]
    if cost.sampling_error is not None:
        error = f"{about(100 * cost.sampling_error)} %"
        found.append(f"draws show the rare mass rightly; their standard error is {error}")
    found.append("the run has average luck, and needs no control circuits for noise")
    if cost.machine is not None:
        found.append(f"{cost.machine}; and no time passes between circuits")
        found.append(
            "for its time, the machine clears ANDs by measurement and has the estimator's own "
            "synthesis of rotations; the T gates above are of a plainer and more expensive one"
        )
    return found


def _against(cost: Cost, draws: int) -> str:
    ratio = draws / cost.sampler_calls
    if abs(math.log(ratio)) < math.log(_TIE):
        return "about as many as"
    return f"about {about(max(ratio, 1 / ratio))} times {'fewer' if ratio > 1 else 'more'} than"


def _on_calls(cost: Cost) -> str:
    text = f"The quantum run's calls are {_against(cost, cost.classical_draws)} classical draws"
    if cost.likelihood_draws:
        text += f", and {_against(cost, cost.likelihood_draws)} those of a program that knows P(x)"
    return text + ("." if cost.machine else "; calls are not time, for which name a machine.")


def _verdict(ours: float, theirs: float) -> str:
    if abs(math.log(ours / theirs)) < math.log(_TIME_TIE):
        return "about level"
    return "slower" if ours > theirs else "faster"


def _on_time(cost: Cost) -> list[str]:
    """The sentence that sets the machine's time against plain draws, with the crossover."""
    assert cost.seconds is not None
    text = f"The quantum run takes {duration(cost.seconds)}"
    if cost.classical_seconds is None:
        return [f"{text}, and this computer cannot draw from so wide a circuit."]
    text += f" and the draws take {duration(cost.classical_seconds)} on one core"
    text += f", so against those draws it is {_verdict(cost.seconds, cost.classical_seconds)}"
    cores = "With N cores the draws take 1/N of the time"
    if cost.crossover_level is not None:
        edge, rarity = f"above a level of about 1 − {1 - cost.crossover_level:.0e}", "1 − level"
    elif cost.crossover_probability is not None:
        edge, rarity = f"below a chance of about {cost.crossover_probability:.0e}", "that chance"
    elif cost.crossover_threshold is not None:
        edge = f"below a threshold of about {cost.crossover_threshold:.0e}"
        rarity = "that threshold"
    else:
        return [f"{text}, as everywhere within reach of this forecast.", f"{cores}."]
    return [f"{text}; it beats them {edge}.", f"{cores}, and {rarity} must be about N² times less."]


def _on_the_best(cost: Cost) -> str:
    """The sentence on the best classical method that can answer: by time if known, else calls."""
    start = "The best classical method here is"
    if cost.has_table:
        return f"{start} the exact table, which answers at once, so the quantum run gains nothing."
    rivals = [
        ("plain draws", cost.classical_draws, cost.classical_seconds),
        ("a program that knows P(x)", cost.likelihood_draws, cost.likelihood_seconds),
        ("splitting", cost.splitting_runs, cost.splitting_seconds),
    ]
    timed = [(seconds, name) for name, _, seconds in rivals if seconds]
    if cost.seconds is not None and timed:
        seconds, name = min(timed, key=lambda rival: rival[0])
        verdict = _verdict(cost.seconds, seconds)
        return f"{start} {name}, in {duration(seconds)} on one core: the quantum run is {verdict}."
    draws, name = min(((n, name) for name, n, _ in rivals if n), key=lambda rival: rival[0])
    return f"{start} {name}: the quantum run's calls are {_against(cost, draws)} its draws."
