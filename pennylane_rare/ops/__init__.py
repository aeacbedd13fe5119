"""The three operations."""

from . import native  # noqa: F401  (it registers a decomposition rule)
from .amplifier import RareAmplifier
from .encoding import AmplitudeBlockEncoding
from .projector import RareProjector

__all__ = ["AmplitudeBlockEncoding", "RareAmplifier", "RareProjector"]
