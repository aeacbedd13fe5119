"""Quantum rare-event sampling for PennyLane."""

import inspect as _inspect

import pennylane as _qml

from .circuits.qasm import to_openqasm
from .cost.estimate import estimate_cost
from .cost.result import Cost
from .cost.sweep import Sweep, sweep
from .errors import BudgetError, NoiseError, NoRareEventsError
from .execution.hardware import Hardware
from .models.distribution import Distribution, power_law, power_law_scaling
from .models.model import CircuitModel
from .models.model import Model as _Model
from .models.network.network import Network
from .models.process.process import Process, biased_coin, dyson_ising, perturbed_coin
from .models.program.program import Program
from .ops import AmplitudeBlockEncoding, RareAmplifier, RareProjector
from .ops.swap_test import swap_test
from .plots.cost import plot_cost
from .plots.distribution import plot_distribution
from .plots.filter import plot_filter
from .plots.risk import plot_risk
from .plots.tails import plot_tails
from .qsp.filter import ThresholdFilter
from .qsp.phases import find_phases
from .workflows.amplifier import tuned_amplifier
from .workflows.decide import Decision, classical_decide, decide
from .workflows.mass import MassEstimate, estimate_rare_mass
from .workflows.probability import Probability, estimate_probability
from .workflows.results import Samples
from .workflows.risk import Risk, estimate_risk
from .workflows.sample import classical_sample, sample
from .workflows.tails import Comparison, compare_tails

__all__ = [
    "AmplitudeBlockEncoding",
    "BudgetError",
    "CircuitModel",
    "Comparison",
    "Cost",
    "Decision",
    "Distribution",
    "Hardware",
    "MassEstimate",
    "Network",
    "NoRareEventsError",
    "NoiseError",
    "Probability",
    "Process",
    "Program",
    "RareAmplifier",
    "RareProjector",
    "Risk",
    "Samples",
    "Sweep",
    "ThresholdFilter",
    "biased_coin",
    "classical_decide",
    "classical_sample",
    "compare_tails",
    "decide",
    "dyson_ising",
    "estimate_cost",
    "estimate_probability",
    "estimate_rare_mass",
    "estimate_risk",
    "find_phases",
    "perturbed_coin",
    "plot_cost",
    "plot_distribution",
    "plot_filter",
    "plot_risk",
    "plot_tails",
    "power_law",
    "power_law_scaling",
    "sample",
    "swap_test",
    "sweep",
    "to_openqasm",
    "tuned_amplifier",
]

# The entry points already give these names, but through a group that is meant for drawers.
for _operation in (AmplitudeBlockEncoding, RareAmplifier, RareProjector):
    setattr(_qml, _operation.__name__, _operation)

# Autograph would rewrite the Python of these too, wherever a compiled function calls them.
for _owner in (*(globals()[name] for name in __all__), _Model):
    for _function in vars(_owner).values() if isinstance(_owner, type) else [_owner]:
        if _inspect.isfunction(_function := getattr(_function, "__func__", _function)):
            _function.autograph_info__ = None  # type: ignore[attr-defined]
