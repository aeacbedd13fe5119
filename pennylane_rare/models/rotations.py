"""Circuits that load a table of probabilities."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.composite import Composite, Table, Tally
from ..circuits.recording import unrecorded
from ..circuits.sampler import Preparation

FLIPS = {1: qml.X, 2: qml.CNOT, 3: qml.Toffoli}  # by their number of wires
_QUARTER = math.pi / 2
_TUNED_WIRES = 13  # of a loader; a wider one keeps all its rotations, which are counted at once
_ROUNDING = 2e-15  # of the largest angle: what is nearer to a multiple of π/2 is taken as that

# Each turn's angle, and the controls that flip its sign, as the bits of a number.
_Turns = list[tuple[int, float]]


class Multiplexer(Composite):
    """RY on the last wire, by an angle for each value of the others (Möttönen et al.).

    Args:
        occurs: Which values matter. With it there is a turn for each of those at most, and turns by
            a multiple of π/2 are Clifford gates. Without it there is a rotation for every value.
    """

    def __init__(self, angles: np.ndarray, wires: Wires, occurs: np.ndarray | None = None) -> None:
        super().__init__(
            wires, angles=Table(angles), occurs=None if occurs is None else Table(occurs)
        )

    def _gates(self) -> list[Operator]:
        controls, target = self.wires[:-1], self.wires[-1:]
        angles, occurs = self.hyperparameters["angles"], self.hyperparameters["occurs"]
        flips = [qml.CNOT([wire, *target]) for wire in controls[::-1]]
        turns = _in_gray_order(_walsh(angles.values)) if occurs is None else _fewest(angles, occurs)
        gates, before = [], 0
        for signs, angle in turns:
            gates += _selected(flips, signs ^ before)
            is_clifford = occurs is not None and angle == _QUARTER * round(angle / _QUARTER)
            gates += _quarter_turns(angle, target) if is_clifford else [qml.RY(angle, target)]
            before = signs
        return gates + _selected(flips, before)

    def tally(self) -> Tally:
        if self.hyperparameters["occurs"] is not None:
            return super().tally()
        return _dense_tally(self.wires)


def _selected(flips: list[Operator], chosen: int) -> list[Operator]:
    return [flips[k] for k in range(chosen.bit_length()) if chosen >> k & 1]


def _quarter_turns(angle: float, wire: Wires) -> list[Operator]:
    """RY(π/2) is Z and then H, with no global phase. Eight of them do nothing."""
    quarters = (round(angle / _QUARTER) + 4) % 8 - 4
    return [qml.Z(wire), qml.H(wire)][:: 1 if quarters > 0 else -1] * abs(quarters)


def _walsh(angles: np.ndarray) -> np.ndarray:
    """The turns whose signed sums are these angles."""
    for level in range(len(angles).bit_length() - 1):
        zero, one = angles.reshape(-1, 2, 1 << level).transpose(1, 0, 2)
        angles = np.stack([zero + one, zero - one], axis=1).ravel() / 2
    return angles


def _sparse_walsh(angles: np.ndarray, occurs: np.ndarray) -> np.ndarray:
    """Turns that give the angles where those occur. Only as many are not 0."""
    if occurs.all() or not occurs.any():
        return _walsh(angles) * occurs
    (zero, one), (has_zero, has_one) = angles.reshape(2, -1), occurs.reshape(2, -1)
    # The turns that the first control flips matter only where both of its values occur.
    flipped = _sparse_walsh((zero - one) / 2, has_zero & has_one)
    effect = _walsh(flipped) * len(flipped)
    others = _sparse_walsh(np.where(has_zero, zero - effect, one + effect), has_zero | has_one)
    return np.concatenate([others, flipped])


@lru_cache(maxsize=256)  # a process repeats its angles at every step
def _fewest(angles: Table, occurs: Table) -> _Turns:
    turns = _sparse_walsh(angles.values, occurs.values)
    nearest = _QUARTER * np.round(turns / _QUARTER)
    is_near = np.abs(turns - nearest) <= _ROUNDING * np.abs(angles.values).max()
    return [turn for turn in _in_gray_order(np.where(is_near, nearest, turns)) if turn[1]]


def _in_gray_order(turns: np.ndarray) -> _Turns:
    """The turns in the order of a Gray code, in which one CNOT leads from each to the next."""
    order = (places := np.arange(len(turns))) ^ places >> 1
    return list(zip(order.tolist(), turns[order].tolist(), strict=True))


@unrecorded()
def _dense_tally(wires: Wires) -> Tally:
    count = 1 << len(wires) - 1
    flips = [(qml.CNOT(wires[-2:]), count)] if count > 1 else []
    return [(qml.RY(1.0, wires[-1:]), count), *flips]


def loaders(
    rows: np.ndarray, controls: Wires, targets: Wires, idle: bool = False
) -> list[Operator]:
    """Gates that take ``targets`` from |0⟩ to the real state ``rows[c]``, for controls in c.

    For a row that is missing or all zero, they may do anything; with ``idle`` they do nothing.
    """
    states = np.zeros((1 << len(controls), 1 << len(targets)))
    states[: rows.shape[0], : rows.shape[1]] = rows
    is_idle, is_tuned = idle & ~states.any(axis=1), len(controls) + len(targets) <= _TUNED_WIRES
    gates: list[Operator] = []
    for k in range(len(targets), 0, -1):
        zero, one = states.reshape(-1, 2).T
        states = np.hypot(zero, one)
        occurs = (states > 0) | np.repeat(is_idle, 1 << k - 1) if is_tuned else None
        gates.append(Multiplexer(2 * np.arctan2(one, zero), controls + targets[:k], occurs))
    return gates[::-1]


@unrecorded()
def loader_tallies(
    rows: Callable[[], np.ndarray], controls: Wires, targets: Wires, idle: bool = False
) -> list[Tally]:
    """What each of those gates costs. The ``rows`` are not made if they are many."""
    if len(controls) + len(targets) <= _TUNED_WIRES:
        return [list(gate.tally()) for gate in loaders(rows(), controls, targets, idle)]
    return [_dense_tally(controls + targets[: k + 1]) for k in range(len(targets))]


def loader_tally(
    rows: Callable[[], np.ndarray], controls: Wires, targets: Wires, idle: bool = False
) -> Tally:
    """What all the gates of `loaders` cost together."""
    return [each for tally in loader_tallies(rows, controls, targets, idle) for each in tally]


class TableSampler(Preparation):
    """The sampler of a table of probabilities, padded with zeros."""

    def __init__(self, probabilities: Table, wires: Wires) -> None:
        super().__init__(wires, probabilities=probabilities)

    @property
    def most_gates(self) -> int:
        """The table's size decides, as it does for `qml.StatePrep`."""
        return 2 << len(self.wires)

    def amplitudes(self) -> np.ndarray:
        table, state = self.hyperparameters["probabilities"].values, np.zeros(1 << len(self.wires))
        np.sqrt(table, out=state[: len(table)])
        return state

    def definition(self) -> list[np.ndarray]:
        return [self.hyperparameters["probabilities"].values]

    def _gates(self) -> list[Operator]:
        return loaders(self.amplitudes()[None], Wires([]), self.wires)

    def tally(self) -> Tally:
        return loader_tally(lambda: self.amplitudes()[None], Wires([]), self.wires)
