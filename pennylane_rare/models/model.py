"""What every model offers, and the model of a user's own circuit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike
from scipy import sparse

from ..arguments import marked, sequence, unmasked
from ..circuits.composite import Circuit, Composite, captured
from ..circuits.keys import digest, fingerprint
from ..circuits.recording import unrecorded
from ..circuits.sampler import (
    Generative,
    Sampler,
    amplitudes,
    as_operator,
    hidden_labels,
    hidden_wires,
    moved_to,
    read_wires,
    recorded,
)
from .causes import Causes, HiddenBits, no_causes
from .labels import Product, codes, from_digits, places, positions
from .losses import LossFunction, numbers_of

if TYPE_CHECKING:
    from ..compiler import Simulation

_DENSE_WIRES = 10  # a matrix of 8 MB, which every device takes
_SPARSE_WIRES = 24


class Model(ABC):
    """A distribution over labelled events, with a circuit that samples it."""

    num_wires: int
    """The width of the event register."""

    @property
    @abstractmethod
    def labels(self) -> Sequence[Hashable]:
        """The events, in the order of their basis states."""

    @property
    @abstractmethod
    def probabilities(self) -> np.ndarray:
        """P for each label. It serves references, plots and cost estimates, never a workflow."""

    def probability(self, labels: Iterable[Hashable]) -> np.ndarray:
        """P of these events, or of one. Processes and networks need no table for it.

        Raises:
            ValueError: If a label is not the model's.

        >>> rare.biased_coin(0.5).trajectories(100).probability(["01" * 50]) * 2**100
        array([1.])
        """
        known = self.labels
        if isinstance(labels, Hashable) and not isinstance(labels, range) and labels in known:
            return self.probability([labels])[0]
        if not isinstance(labels, Iterable):
            raise ValueError(
                f"{labels!r} cannot occur: it is not among the labels, which are like {known[0]!r}."
            )
        wanted = [labels] if isinstance(labels, str) else sequence("labels", labels)
        if not isinstance(known, Product):
            return self.probabilities[places(known, wanted)]
        # A row of an array or of JSON comes as a list.
        digits = [known.digits(tuple(x) if isinstance(x, list) else x) for x in wanted]
        bits = from_digits(np.array(digits, int).reshape(-1, len(known.bases)), known.bases)
        with unrecorded():
            sampler = self._sampler(Wires(range(self.num_wires)))
        assert isinstance(sampler, Generative)
        return sampler.chances(bits)

    @abstractmethod
    def _sampler(self, wires: Wires) -> Operator: ...

    def sampler(self, wires: WiresLike, hidden_wires: WiresLike | None = None) -> Operator:
        """The operator U with U|0⟩ = Σ √P(x) |x⟩ on ``wires``, most significant bit first.

        Args:
            hidden_wires: Labels for its other wires, of which it takes as many as it needs. By
                default it makes its own, but a compiled circuit needs numbers.
        """
        with unrecorded():
            op = self._sampler(register := self._register(wires))
            if hidden_wires is not None:
                op = _with_hidden_wires(op, register, hidden_wires)
        if not qml.capture.enabled():
            return op.queue()
        # Catalyst decomposes nothing in a captured program but our own operations.
        return captured(
            Circuit, lambda op: op if isinstance(op, Composite) else Circuit([op]), [op]
        )

    # What the rest of the library may ask of a model. Most answers matter only for a `Program`.

    _doubt_of_labels: str | None = None
    """Why its labels may not be the numbers that its file holds, and the way out."""

    @property
    def _has_table(self) -> bool:
        """False if no amount of memory would give its `probabilities`."""
        return True

    @property
    def _is_rounded(self) -> bool:
        """Whether its circuit computes in fixed point."""
        return False

    @property
    def _is_approximate(self) -> bool:
        """Whether the model's circuit differs from the user's function."""
        return False

    @property
    def _has_real_events(self) -> bool:
        """Whether the events are real numbers, which are as rare as their register makes them."""
        return False

    def _function(self) -> "Simulation | None":
        """The user's function, which classical methods can run."""
        return None

    def _fast_runs(self) -> Callable[[int, np.random.Generator], object] | None:
        """What makes so many classical runs with no sampler, if there is such a way."""
        return None

    def _causes(self) -> Causes:
        """What the model's hidden wires mean, or the error that it has no causes."""
        raise no_causes("model", "only a Program, a Network or a CircuitModel has hidden values")

    def _details(self, with_causes: bool) -> list | None:
        """A digest of what its sampler's signature does not tell, if that leaves anything out."""
        return None

    def _as_first_released(self) -> "Model":
        """The model that the journals of the first releases are of."""
        return self

    def _register(self, wires: WiresLike) -> Wires:
        register = read_wires(wires)
        if len(register) != self.num_wires:
            raise ValueError(
                f"wires must hold {self.num_wires} wires for this model, not {len(register)}."
            )
        return register

    def observable(self, value: LossFunction, wires: WiresLike) -> Operator:
        """The diagonal observable with ``value(label)`` for each event, and 0 for padding.

        It is a `qml.Hermitian` on up to ten wires, and a `qml.SparseHamiltonian` on up to 24.

        >>> model = rare.Distribution({"calm": 94, "storm": 4, "flood": 2})
        >>> damage = model.observable({"calm": 0, "storm": 10, "flood": 100}.get, [0, 1])
        >>> @qml.qnode(qml.device("rare.qubit"))
        ... def given_rare():
        ...     qml.RareAmplifier(model.sampler([0, 1]), 0.05, [0, 1], "flag", rare_mass=0.06)
        ...     qml.measure("flag", postselect=0)
        ...     return qml.expval(damage)
        >>> round(float(given_rare()))
        40
        """
        register = self._register(wires)
        if len(register) > _SPARSE_WIRES:
            raise ValueError(
                f"An observable has an entry for each basis state, and {len(register)} wires are "
                f"above the limit of {_SPARSE_WIRES}. Average the value over samples instead."
            )
        diagonal = np.zeros(1 << len(register))
        diagonal[codes(self.labels)] = numbers_of(self.labels, value, "value")
        if len(register) <= _DENSE_WIRES:
            return qml.Hermitian(np.diag(diagonal), register)
        return qml.SparseHamiltonian(sparse.diags(diagonal, format="csr"), register)

    def decode(self, bits: ArrayLike) -> list[Hashable]:
        """The label of each row of measured bits, or ``None`` for a row that is no event.

        >>> rare.Distribution([5, 3, 1], ["calm", "wind", "storm"]).decode([[1, 0], [1, 1]])
        ['storm', None]
        """
        rows = np.asarray(unmasked("bits", bits))
        if rows.ndim != 2 or rows.shape[1] != self.num_wires or not np.isin(rows, (0, 1)).all():
            raise ValueError(marked(f"`bits` must be rows of {self.num_wires} zeros and ones."))
        labels = self.labels
        return [labels[k] if k >= 0 else None for k in positions(labels, rows).tolist()]


class _Foreign(Model):
    """The default answers, for a user's own class."""

    labels, probabilities = (), np.zeros(0)

    def _sampler(self, wires: Wires) -> Operator:
        raise TypeError("A model of the user's own class has its own sampler.")


_FOREIGN = _Foreign()


def declared(model: object) -> Model:
    """What answers `Model`'s private questions. Any object with a sampler and labels is a model."""
    return model if isinstance(model, Model) else _FOREIGN


def _with_hidden_wires(sampler: Operator, events: Wires, labels: WiresLike) -> Operator:
    own, given = hidden_wires(sampler, events), Wires(labels)
    if len(given) < len(own) or Wires.shared_wires([given, events]):
        raise ValueError(
            f"hidden_wires must hold {len(own)} wires for this model, none of them among wires, "
            f"not {given.tolist()}. Leave it out to have them made."
        )
    return moved_to(sampler, dict(zip(own, given, strict=False)))


class CircuitModel(Model):
    """The model of a user's own circuit. Its labels are the integers from 0.

    Args:
        sampler: An operator, or a quantum function without arguments.
        wires: The event register, most significant bit first. The sampler's other wires are hidden.

    >>> rare.CircuitModel(qml.RY(2 * np.arcsin(0.1), "a"), wires=["a"]).probabilities.round(9)
    array([0.99, 0.01])
    """

    def __init__(self, sampler: Sampler, wires: WiresLike) -> None:
        self._wires = read_wires(wires)
        self._gates = recorded(sampler)
        self._opened = as_operator(self._gates, self._wires)
        self._opened_at = self._parameters()
        self._simulated: tuple[Hashable, np.ndarray] | None = None
        self.num_wires = len(self._wires)
        if self._opened.batch_size is not None:
            raise ValueError("sampler must be one circuit, but its parameters are broadcast.")

    @property
    def labels(self) -> Sequence[int]:
        return range(1 << self.num_wires)

    def _parameters(self) -> list[Hashable]:
        return [digest(datum) for gate in self._gates for datum in gate.data]

    @property
    def _circuit(self) -> Operator:
        # Arrays can change in place. Opening it anew each time would redraw a random template.
        if (parameters := self._parameters()) != self._opened_at:
            self._opened, self._opened_at = as_operator(self._gates, self._wires), parameters
        return self._opened

    @property
    def probabilities(self) -> np.ndarray:
        circuit = self._circuit
        key = fingerprint(circuit)
        if self._simulated is None or self._simulated[0] != key:
            self._simulated = key, (np.abs(amplitudes(circuit, self._wires)) ** 2).sum(axis=1)
        return self._simulated[1].copy()

    def _sampler(self, wires: Wires) -> Operator:
        circuit = self._circuit
        hidden = hidden_wires(circuit, self._wires)
        moved = hidden if wires == self._wires else hidden_labels(len(hidden), wires)
        wire_map = dict(zip(self._wires + hidden, wires + moved, strict=True))
        return moved_to(circuit, wire_map)

    def _causes(self) -> Causes:
        return HiddenBits(self._circuit, self._wires)

    def __repr__(self) -> str:
        return f"CircuitModel({self._circuit!r}, wires={self._wires.tolist()})"
