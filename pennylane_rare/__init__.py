"""Quantum rare-event sampling for PennyLane."""

import pennylane as _qml

from .models.distribution import Distribution
from .models.model import CircuitModel
from .ops import AmplitudeBlockEncoding, RareAmplifier, RareProjector
from .qsp.filter import ThresholdFilter
from .qsp.phases import find_phases
from .workflows.results import NoRareEventsError, Samples
from .workflows.sample import sample

__all__ = [
    "AmplitudeBlockEncoding",
    "CircuitModel",
    "Distribution",
    "NoRareEventsError",
    "RareAmplifier",
    "RareProjector",
    "Samples",
    "ThresholdFilter",
    "find_phases",
    "sample",
]

# The entry points already give these names, but through a group that is meant for drawers.
for _operation in (AmplitudeBlockEncoding, RareAmplifier, RareProjector):
    setattr(_qml, _operation.__name__, _operation)
