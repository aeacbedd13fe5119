"""What is special about each device."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quirks:
    """The defaults suit a device of which nothing is known.

    Attributes:
        exact: Whether it has no noise, however it was made.
        exact_by_name: Whether it has none if it is made from its name alone.
        bits: For a simulator in this machine's memory, the bits of the state's index for a wire.
        seed: The keyword that seeds it.
        has_shots: False if it gives only a state.
    """

    exact: bool = False
    exact_by_name: bool = False
    bits: int = 0
    seed: str | None = None
    has_shots: bool = True


QUIRKS = {
    "rare.qubit": Quirks(exact=True, seed="seed"),
    "default.qubit": Quirks(exact=True, bits=1, seed="seed"),
    "default.mixed": Quirks(exact_by_name=True, bits=2, seed="seed"),
    "default.tensor": Quirks(exact_by_name=True, has_shots=False),
    "lightning.qubit": Quirks(exact=True, bits=1, seed="seed"),
    "lightning.kokkos": Quirks(exact=True, bits=1, seed="seed"),
    "lightning.gpu": Quirks(exact=True, seed="seed"),
    "qiskit.aer": Quirks(exact_by_name=True, bits=1),
    "cirq.simulator": Quirks(exact_by_name=True, bits=1),
}
