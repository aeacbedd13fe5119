"""The SWAP test."""

from collections.abc import Hashable

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..circuits.sampler import read_wires
from .registers import check_disjoint


def swap_test(wires_a: WiresLike, wires_b: WiresLike, test_wire: Hashable) -> list[Operator]:
    """Apply the SWAP test: ⟨Z⟩ on ``test_wire`` becomes the overlap of the two registers' states.

    >>> @qml.qnode(qml.device("rare.qubit"))
    ... def circuit():
    ...     for name, weights in [("a", [97, 2, 1, 0]), ("b", [97, 0, 1, 2])]:
    ...         wires, flag = [f"{name}0", f"{name}1"], f"{name} flag"
    ...         sampler = rare.Distribution(weights).sampler(wires)
    ...         qml.RareAmplifier(sampler, 0.05, wires, flag, rare_mass=0.03)
    ...         qml.measure(flag, postselect=0)
    ...     rare.swap_test(["a0", "a1"], ["b0", "b1"], "test")
    ...     return qml.expval(qml.Z("test"))
    >>> round(float(circuit()), 2)
    0.11
    """
    first, second = read_wires(wires_a, "wires_a"), read_wires(wires_b, "wires_b")
    if len(first) != len(second):
        raise ValueError(f"wires_a has {len(first)} wires, but wires_b has {len(second)}.")
    test = Wires([test_wire])
    check_disjoint({"wires_a": first, "wires_b": second, "test_wire": test})
    pairs = zip(first, second, strict=True)
    return [qml.H(test), *(qml.CSWAP([test_wire, *pair]) for pair in pairs), qml.H(test)]
