"""The time of 100 samples at Δ = 1e-9 on a fault-tolerant machine, beside draws on one core."""

import simulations
from harness import report
from programs import EVENTS

import pennylane_rare as rare

DAY = 86_400


def against_draws(name, machine):
    model = rare.Program(getattr(simulations, name), events=EVENTS[name])
    cost = rare.estimate_cost(model, 1e-9, 100, machine=machine)
    crossover = f"{cost.crossover_threshold:.1g}" if cost.crossover_threshold else "none in reach"
    detail = (
        f"{cost.seconds / DAY:.2g} days on {cost.physical_qubits:.2g} qubits, "
        f"draws {cost.classical_seconds / DAY:.2g} days; crossover {crossover}"
    )
    report(f"{name}, {machine}: time / draws", cost.seconds / cost.classical_seconds, detail=detail)


def run():
    for name in ("book", "cascade", "queue"):
        for machine in ("superconducting", "trapped-ion"):
            against_draws(name, machine)
