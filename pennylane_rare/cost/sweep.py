"""Rare mass and cost over many thresholds."""

import os
import threading
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arguments import column, integer, marked, number
from ..execution.hardware import Hardware
from ..execution.runner import Seed
from ..models.model import Model
from ..workflows.mass import MassEstimate, estimate_rare_mass
from ..workflows.results import Result, scope_rows, table
from .estimate import Cost, estimate_cost

# PennyLane has one queue for the whole process, so threads must take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Sweep(Result):
    """The answer of `sweep`, with an entry for each threshold.

    Attributes:
        thresholds: As given.
        masses: The estimates of the rare mass.
        costs: The costs at the estimated masses; ``None`` where no rare event was found.
        sampler_calls: What the estimates cost together.
    """

    thresholds: list[float]
    masses: list[MassEstimate]
    costs: list[Cost | None]
    sampler_calls: int

    def __str__(self) -> str:
        lines = [
            f"{'threshold':>10}{'maybe up to':>13}{'rare mass':>12}{'quantum':>12}{'classical':>12}"
        ]
        for threshold, mass, cost in zip(self.thresholds, self.masses, self.costs, strict=True):
            calls = f"{cost.sampler_calls:12.3g}{cost.classical_draws:12.3g}" if cost else ""
            edge = f"{mass.band[1]:13.4g}" if mass.band else " " * 13
            lines.append(f"{threshold:10.4g}{edge}{mass.value:12.3g}{calls}")
        rows = self._origin() | scope_rows(None, all(mass.exact_device for mass in self.masses))
        return "\n".join([*lines, table(rows)] if rows else lines)


def sweep(
    model: Model,
    thresholds: Iterable[float],
    shots: int = 1,
    *,
    executor: Executor | None = None,
    rtol: float = 0.05,
    confidence: float = 0.95,
    source: Model | None = None,
    margin: float | None = None,
    tolerance: float = 0.01,
    device: str | Hardware | None = None,
    seed: Seed = None,
    method: str = "auto",
) -> Sweep:
    """`estimate_rare_mass` at each threshold, and `estimate_cost` for ``shots`` at that mass.

    Args:
        executor: Where to run, such as a process pool or a Dask client's ``get_executor()``. A seed
            gives the same results on any. Threads of one process take turns.
        device: A name, since each threshold needs a device with a seed of its own. With a
            `Hardware` of a name, each has an equal part of the budget, and a journal that ends in
            its number.

    >>> result = rare.sweep(rare.Distribution([899, 100, 1]), [0.0001, 0.01, 0.5], seed=1)
    >>> [round(mass.value, 1) for mass in result.masses]
    [0.0, 0.0, 0.1]
    """
    points = [
        number("Each of thresholds", threshold, 0, 1)
        for threshold in column("thresholds", thresholds)
    ]
    limits = device if isinstance(device, Hardware) else Hardware(device)
    if not isinstance(limits.device, str | None):
        raise TypeError(marked(f"`device` must be a name in a sweep, not {device!r}."))
    shared: dict[str, Any] = {"source": source, "margin": margin, "method": method}
    task = partial(
        _point,
        model,
        shared | {"rtol": rtol, "confidence": confidence},
        shared | {"shots": integer("shots", shots, 1), "tolerance": tolerance},
    )
    seeds = np.random.default_rng(seed).integers(2**63, size=len(points)).tolist()
    results = list(
        (map if executor is None else executor.map)(
            task, points, seeds, _parts(limits, len(points))
        )
    )
    masses, costs = [mass for mass, _ in results], [cost for _, cost in results]
    ran = "; or ".join(dict.fromkeys(mass.ran for mass in masses if mass.ran)) or None
    sweep = Sweep(points, masses, costs, sum(mass.sampler_calls for mass in masses), ran=ran)
    worst = max(masses, key=lambda mass: abs(mass.grid_error or 0), default=sweep)
    return replace(sweep, grid=worst.grid, grid_error=worst.grid_error)


def _parts(limits: Hardware, count: int) -> list[Hardware]:
    budget = limits.budget and limits.budget // max(count, 1)
    journals = (limits.journal and f"{os.fspath(limits.journal)}.{k}" for k in range(count))
    return [replace(limits, budget=budget, journal=journal) for journal in journals]


def _point(
    model: Model, for_mass: dict, for_cost: dict, threshold: float, seed: int, device: Hardware
) -> tuple[MassEstimate, Cost | None]:
    with _ONE_AT_A_TIME:
        mass = estimate_rare_mass(model, threshold, seed=seed, device=device, **for_mass)
        if not mass.value:
            return mass, None
        return mass, estimate_cost(model, threshold, rare_mass=mass.value, **for_cost)
