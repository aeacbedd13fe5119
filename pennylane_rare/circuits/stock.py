"""Which of PennyLane's operators can be taken at face value."""

import pennylane as qml
from pennylane.operation import Operator

# Other templates keep wires, operators or random choices among their settings. Moving or rebinding
# them then leaves some of these behind, or copies parameters out of a gradient's trace.
PLAIN_TEMPLATES = (
    qml.AmplitudeEmbedding,
    qml.AngleEmbedding,
    qml.BasicEntanglerLayers,
    qml.BasisEmbedding,
    qml.MottonenStatePreparation,
    qml.QFT,
    qml.StronglyEntanglingLayers,
)


def is_plain(op: Operator) -> bool:
    """Whether an operator's type, wires, parameters, settings and operands say all of it."""
    kind = type(op)
    return kind in PLAIN_TEMPLATES or kind.__module__.startswith(
        ("pennylane.ops.", "pennylane_rare.")
    )
