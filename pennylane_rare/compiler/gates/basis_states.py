"""A circuit run on many basis states at once, gate by gate. Each wire is the bits of one integer.

Only its draws are not run as gates. Each takes the outcome that a given normal has in the very
distribution that its rotations load, so a function can be run on the same draws.
"""

from collections.abc import Callable, Container
from functools import lru_cache

import numpy as np

from ... import memory
from ..compiled import Compiled
from ..distributions.finite import chosen_place, weighted_place
from .instructions import Flip, NormalDraw, TableDraw, TableLookup, Wires
from .lowering import circuit_of

_RUNS = 1 << 14  # at a time, so that the wires stay in the cache
_BYTES = 72  # of a gate as a tuple
_FLIPS_PER_CASE = 8  # of a lookup, besides those that write its entry

_Draw = TableDraw | NormalDraw


@lru_cache(maxsize=2)
def _stretches(program: Compiled) -> list[tuple[list[Flip], _Draw | None]]:
    """All flips in order, parted by the draws."""
    instructions = circuit_of(program).instructions
    lookups = [each for each in instructions if isinstance(each, TableLookup)]
    size = sum(len(each.entries) * (_FLIPS_PER_CASE + len(each.targets) // 2) for each in lookups)
    memory.require(_BYTES * size, "Running this program's gates", "Lower bits.")
    found: list[tuple[list[Flip], _Draw | None]] = []
    flips: list[Flip] = []
    for each in instructions:
        if isinstance(each, tuple):
            flips.append(each)
        elif isinstance(each, TableLookup):
            flips += each.gates()
        else:
            found.append((flips, each))
            flips = []
    return [*found, (flips, None)]


def events_on(program: Compiled, normals: np.ndarray, choices: Container[int] = ()) -> np.ndarray:
    """A row of event bits for each column of normals, which have a row for each draw.

    Args:
        choices: The rows of ``rng.choice``, whose outcomes are to stand as in the function.
    """
    circuit, parts = circuit_of(program), []
    size = len(circuit.events + circuit.causes + circuit.others + circuit.scratch)
    for part in np.split(normals, range(_RUNS, normals.shape[1], _RUNS), axis=1):
        states = BasisStates(size, part.shape[1])
        for flips, draw in _stretches(program):
            states.apply(flips)
            if draw is not None:
                place = chosen_place if draw.row in choices else weighted_place
                states.write(draw.targets, _outcomes(draw, states, part[draw.row], place))
        parts.append(np.stack([states.bits(wire) for wire in circuit.events], axis=1))
    return np.concatenate(parts)


def drawn_events(program: Compiled, shots: int, rng: np.random.Generator) -> np.ndarray:
    """The event bits of so many new runs."""
    sizes = [min(_RUNS, shots - done) for done in range(0, shots, _RUNS)] or [0]
    return np.concatenate(
        [events_on(program, rng.standard_normal((program.draws, size))) for size in sizes]
    )


class BasisStates:
    """A batch of ``count`` basis states of some wires, which start at 0."""

    def __init__(self, wires: int, count: int) -> None:
        self._wires, self._count = [0] * wires, count

    def apply(self, flips: list[Flip]) -> None:
        """Run these gates."""
        wires, ones = self._wires, (1 << self._count) - 1
        for gate in flips:
            if (size := len(gate)) == 2:
                wires[gate[1]] ^= wires[gate[0]]
            elif size == 3:
                wires[gate[2]] ^= wires[gate[0]] & wires[gate[1]]
            else:
                wires[gate[0]] ^= ones

    def bits(self, wire: int) -> np.ndarray:
        """What a wire holds in each state."""
        packed = np.frombuffer(self._wires[wire].to_bytes(-(-self._count // 8), "little"), np.uint8)
        return np.unpackbits(packed, count=self._count, bitorder="little")

    def read(self, wires: Wires) -> np.ndarray:
        """The code on these wires in each state."""
        codes = np.zeros(self._count, np.int64)
        for place, wire in enumerate(wires):
            codes |= self.bits(wire).astype(np.int64) << place
        return codes

    def write(self, wires: Wires, codes: np.ndarray) -> None:
        """Set these wires."""
        for place, wire in enumerate(wires):
            packed = np.packbits((codes >> place & 1).astype(np.uint8), bitorder="little")
            self._wires[wire] = int.from_bytes(packed.tobytes(), "little")


def _outcomes(draw: _Draw, states: BasisStates, normals: np.ndarray, place: Callable) -> np.ndarray:
    """The code that a draw takes in each state, for that state's normal."""
    if isinstance(draw, NormalDraw):
        return draw.codes_at(normals)
    addresses, shift = np.zeros(len(draw.entries), np.int64), 0
    for register, codes in zip(draw.registers, draw.codes, strict=True):
        addresses, shift = addresses + (codes.astype(np.int64) << shift), shift + len(register)
    order = np.argsort(addresses)
    cases = order[addresses[order].searchsorted(states.read(draw.controls))]
    found, laws = np.zeros(len(normals), np.int64), draw.entries[cases]
    for law in np.unique(laws).tolist():
        (codes, chances), runs = draw.laws[law], np.flatnonzero(laws == law)
        if draw.holds_between is None or len(codes) == 1:
            found[runs] = codes[place(normals[runs], chances)]
        else:
            low, high = draw.holds_between[cases[runs]].T
            found[runs] = codes[1 * ((low < normals[runs]) & (normals[runs] <= high))]
    return found
