"""The three operations."""

from .amplifier import RareAmplifier
from .encoding import AmplitudeBlockEncoding
from .projector import RareProjector

__all__ = ["AmplitudeBlockEncoding", "RareAmplifier", "RareProjector"]
