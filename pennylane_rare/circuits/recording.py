"""Building gates for our own use, out of sight of the circuit that a user is recording."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import pennylane as qml
from pennylane.queuing import QueuingManager


@contextmanager
def unrecorded() -> Iterator[None]:
    """Operators that are made here are plain objects, which are neither queued nor captured."""
    paused = qml.capture.pause() if qml.capture.enabled() else nullcontext()
    with QueuingManager.stop_recording(), paused:
        yield


def is_compiling() -> bool:
    """Whether `qml.qjit` is tracing the caller, or program capture is on."""
    return qml.capture.enabled() or qml.compiler.active()
