"""A cost as it is printed: in groups, rounded to what is known, and with its assumptions."""

import math
import textwrap
from typing import TYPE_CHECKING

from ..execution.clock import about, duration
from .results import band_text, counted

if TYPE_CHECKING:
    from .cost import Cost

_WIDTH = 100
_TIE = 1.25  # forecasts of calls are good to about this factor …
_TIME_TIE = 2  # … and those of time at best to this


def cost_text(cost: "Cost") -> str:
    """All of it."""
    groups = {
        f"The whole quantum run, by method {cost.method!r}": _whole_run(cost),
        "Its largest circuit, for one shot": _largest_circuit(cost),
        f"The classical rivals, for the same {'answer' if cost.question else 'samples'}": _rivals(
            cost
        ),
    }
    events = "" if cost.band is None else f" of the events with {band_text(cost.band)}"
    samples = f"{counted(cost.shots, 'sample')}{events}; their mass is {cost.rare_mass:.2g}"
    lines = [cost.question or samples, "This is a forecast: nothing ran."]
    lines += [f"{name.capitalize()}: {text}." for name, text in cost._origin().items()]
    width = max(len(name) for rows in groups.values() for name in rows)
    for title, rows in groups.items():
        lines += ["", title, *(f"  {name:<{width}}  {text}" for name, text in rows.items())]
    lines += ["", "This assumes that"]
    for text in _assumptions(cost):
        lines.append(textwrap.fill(text, _WIDTH, initial_indent="  - ", subsequent_indent="    "))
    return "\n".join([*lines, "", _on_calls(cost), *([_on_time(cost)] if cost.machine else [])])


def _whole_run(cost: "Cost") -> dict[str, str]:
    rows = {"sampler calls": about(cost.sampler_calls)}
    if cost.total_t_count is not None:
        rows["T gates"] = about(cost.total_t_count)
    if cost.physical_qubits is not None and cost.seconds is not None:
        rows |= {"physical qubits": about(cost.physical_qubits), "time": duration(cost.seconds)}
    return rows


def _largest_circuit(cost: "Cost") -> dict[str, str]:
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


def _rivals(cost: "Cost") -> dict[str, str]:
    def draws(count: int, seconds: float | None) -> str:
        return f"{about(count)} draws" + (
            "" if seconds is None else f", {duration(seconds)} on one core"
        )

    rows = {"running the sampler": draws(cost.classical_draws, cost.classical_seconds)}
    if cost.likelihood_draws is not None:
        rows["knowing P(x) too"] = draws(cost.likelihood_draws, cost.likelihood_seconds)
    if cost.has_table:
        rows["from the exact table"] = "at once, since this forecast has just computed it"
    shots, threshold = cost.break_even_shots, cost.break_even_threshold
    ties = [] if shots is None else [f"from {about(shots)} sample{'s' * (shots > 1)} on"]
    ties += [] if threshold is None else [f"above a threshold of {threshold:.2g}"]
    return rows | ({"draws are as few": ", or ".join(ties)} if ties else {})


def _assumptions(cost: "Cost") -> list[str]:
    found = [] if cost.assumption is None else [cost.assumption]
    if cost.sampling_error is not None:
        error = f"{about(100 * cost.sampling_error)} %"
        found.append(f"draws show the rare mass rightly; their standard error is {error}")
    found.append("the run has average luck, and needs no control circuits for noise")
    if cost.machine is not None:
        found.append(f"{cost.machine}; and no time passes between circuits")
    return found


def _on_calls(cost: "Cost") -> str:
    def against(draws: int) -> str:
        ratio = draws / cost.sampler_calls
        if abs(math.log(ratio)) < math.log(_TIE):
            return "about as many as"
        return f"about {about(max(ratio, 1 / ratio))} times {'fewer' if ratio > 1 else 'more'} than"

    text = f"The quantum run's calls are {against(cost.classical_draws)} classical draws"
    if cost.likelihood_draws:
        text += f", and {against(cost.likelihood_draws)} those of a program that knows P(x)"
    return text + ("." if cost.machine else "; calls are not time, for which name a machine.")


def _on_time(cost: "Cost") -> str:
    assert cost.seconds is not None
    text, edge = f"The quantum run takes {duration(cost.seconds)}", cost.crossover_threshold
    if cost.classical_seconds is None:
        return f"{text}, and this computer cannot draw from so wide a circuit."
    ratio = cost.seconds / cost.classical_seconds
    verdict = "it is slower" if ratio > 1 else "it is faster"
    verdict = "it is about level" if abs(math.log(ratio)) < math.log(_TIME_TIE) else verdict
    text += f" and the draws take {duration(cost.classical_seconds)} on one core"
    if (
        cost.likelihood_seconds is not None
        and _TIME_TIE * cost.likelihood_seconds < cost.classical_seconds
    ):
        text += f" ({duration(cost.likelihood_seconds)} knowing P(x))"
    text += f", so against those draws {verdict}"
    if cost.question:
        return f"{text}."
    if edge is None:
        return f"{text}, as at every threshold within reach of this forecast."
    return f"{text}; it beats them below a threshold of about {edge:.0e}."
