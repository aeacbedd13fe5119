"""Quantum rare-event sampling for PennyLane."""

import pennylane as _qml

from .models.distribution import Distribution
from .models.model import CircuitModel
from .models.power_law import power_law, power_law_scaling
from .models.process.families import biased_coin, dyson_ising, perturbed_coin
from .models.process.process import Process
from .ops import AmplitudeBlockEncoding, RareAmplifier, RareProjector
from .qsp.filter import ThresholdFilter
from .qsp.phases import find_phases
from .workflows.classical import classical_sample
from .workflows.results import NoRareEventsError, Samples
from .workflows.sample import sample

__all__ = [
    "AmplitudeBlockEncoding",
    "CircuitModel",
    "Distribution",
    "NoRareEventsError",
    "Process",
    "RareAmplifier",
    "RareProjector",
    "Samples",
    "ThresholdFilter",
    "biased_coin",
    "classical_sample",
    "dyson_ising",
    "find_phases",
    "perturbed_coin",
    "power_law",
    "power_law_scaling",
    "sample",
]

# The entry points already give these names, but through a group that is meant for drawers.
for _operation in (AmplitudeBlockEncoding, RareAmplifier, RareProjector):
    setattr(_qml, _operation.__name__, _operation)
