"""The quantum cost beside the classical one."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments import marked, read_tolerance
from ..cost.estimate import AnyQuestion, question_for
from ..cost.machine import MachineLike, read_machine
from ..cost.race import Race
from ..cost.samples import SampleQuestion
from ..execution.clock import UNITS
from ..models.model import Model
from ..workflows.results import counted
from .axes import COMMON, axes_for, legend_above

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _BEYOND, _HIGHEST = 10, 100, 0.1  # costs are shown so far past those that matter


def plot_cost(
    model: Model,
    threshold: float | None = None,
    *,
    source: Model | None = None,
    margin: float | None = None,
    tolerance: float = 0.01,
    rare_mass: float | None = None,
    method: str = "auto",
    staged: bool = False,
    machine: MachineLike | None = None,
    shots: int = 1,
    ax: "Axes | None" = None,
    **estimate: Any,
) -> "Axes":
    """The quantum cost beside the classical one, for any question of `estimate_cost`.

    For rare samples it shows calls against shots, with the break-even. For a probability or a level
    it shows calls against the rarity of the tail. With a ``machine`` it shows times instead.

    Args:
        estimate: In place of a threshold: ``level``, ``above`` or the like, as for `estimate_cost`.
    """
    hardware = None if machine is None else read_machine(machine)
    options: dict = {"source": source, "margin": margin, "tolerance": read_tolerance(tolerance)}
    options |= {"rare_mass": rare_mass, "method": method, "staged": staged}
    question = question_for(model, threshold, shots, **options, **estimate)
    if hardware is not None:
        return _plot_times(question, Race(question, hardware, tolerance), ax)
    if isinstance(question, SampleQuestion):
        return _plot_calls(question, axes_for(ax))
    points = [x for x in _around(question.rarity) if question.reaches(x)]
    calls = {
        x: (question.bill(x).calls, question.plain_draws(x)) for x in [*points, question.rarity]
    }
    ax = _plot_both(question, calls, ("quantum", "plain draws"), axes_for(ax), "splitting_runs")
    ax.set(ylabel="sampler calls")
    legend_above(ax)
    return ax


def _around(*rarities: float) -> list[float]:
    highest = min(max(rarities) * _BEYOND, _HIGHEST)
    return np.geomspace(min(rarities) / _BEYOND, highest, _POINTS).tolist()


def _plot_both(
    question: AnyQuestion, costs: dict, names: tuple[str, str], ax: "Axes", of_splitting: str
) -> "Axes":
    """Two costs against the rarity, and the field ``of_splitting`` at the question's own."""
    points, name, own = sorted(costs), question.rarity_name, question.rarity
    for label, line in zip(names, np.transpose([costs[x] for x in points]), strict=True):
        ax.loglog(points, line.astype(float), ".-", label=label)
    if not isinstance(question, SampleQuestion) and (cost := question.fields().get(of_splitting)):
        ax.loglog([own], [cost], "s", label="splitting")
    ax.axvline(own, color=COMMON, linewidth=1, label=f"{name} {own:.3g}")
    ax.set(xlabel=name)
    return ax


def _plot_times(question: AnyQuestion, race: Race, ax: "Axes | None") -> "Axes":
    if (own := race.times(rarity := question.rarity)) is None:
        raise ValueError(
            "There are no two times to compare: the circuit is too wide for this computer to draw "
            "from, or too deep for the estimator. "
            + marked("Leave `machine` out, or ask about likelier events.")
        )
    crossing = race.crossing(rarity, own[0] < own[1])
    found = {x: times for x in _around(rarity, crossing or rarity) if (times := race.times(x))}
    names = "quantum machine", "classical draws, on one core"
    ax = _plot_both(question, found | {rarity: own}, names, axes_for(ax), "splitting_seconds")
    if crossing is not None:
        label = f"even at about {crossing:.0e}"
        ax.axvline(crossing, color="k", linestyle=":", linewidth=1, label=label)
    shots = question.shots if isinstance(question, SampleQuestion) else 0
    ax.set(ylabel=f"seconds for {counted(shots, 'sample')}" if shots else "seconds")
    units = ax.secondary_yaxis("right")
    units.set_yticks(list(UNITS.values()), [f"1 {name[:-1]}" for name in UNITS])
    units.minorticks_off()
    legend_above(ax)
    return ax


def _plot_calls(question: SampleQuestion, ax: "Axes") -> "Axes":
    question.rehearsed(100)
    even = question.break_even_shots()
    shots = np.unique(np.geomspace(1, 100 * max(even or 1, 1000), 40).round().astype(int)).tolist()
    ax.loglog(shots, [question.quantum(count) for count in shots], label="quantum")
    ax.loglog(shots, [question.classical(count) for count in shots], label="classical")
    knowing = list(map(question.with_likelihood, shots))
    ax.loglog(shots, knowing, "--", color=COMMON, label="classical, knowing P(x)")
    if even is not None:
        label = f"break-even at {even:,} shots" if even > 1 else "classical is always cheaper"
        ax.axvline(even, color="k", linestyle=":", linewidth=1, label=label)
    ax.set(xlabel="shots", ylabel="sampler calls")
    legend_above(ax)
    return ax
