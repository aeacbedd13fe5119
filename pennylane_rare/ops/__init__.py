"""The three operations."""

from . import native  # noqa: F401  (it registers decomposition rules)
from .amplifier import RareAmplifier
from .encoding import AmplitudeBlockEncoding
from .projector import RareProjector

__all__ = ["AmplitudeBlockEncoding", "RareAmplifier", "RareProjector"]
