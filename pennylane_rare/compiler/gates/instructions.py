"""What a program's circuit is made of, and how it runs on many basis states at once.

Wires are numbers, and registers start at the lowest bit.
"""

from bisect import bisect_left
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import special

from ... import memory
from ...arguments import marked
from ..distributions.finite import chosen_place, weighted_place

# X on the last wire where all the others are 1: an X, a CNOT or a Toffoli.
Flip: TypeAlias = tuple[int, ...]
Wires: TypeAlias = tuple[int, ...]
_Leaf: TypeAlias = Callable[[int | None, int], Iterator]

_HADAMARD = np.full((1, 2), 1 / np.sqrt(2))
_DENSE = 2  # addresses for each one that occurs, up to which rotations go through all of them

_RUNS = 1 << 14  # basis states at a time, so that the wires stay in the cache
_BYTES = 72  # of a gate as a tuple
_FLIPS_PER_CASE = 8  # of a lookup, besides those that write its entry


class Clearing(tuple):
    """A flip that takes its target from the AND of its controls back to 0.

    A measurement and a Clifford gate can do that too (Gidney, arXiv:1709.06648).
    """


@dataclass(frozen=True, eq=False)
class Loading:
    """Rotations that take ``targets`` from 0 to the amplitudes ``rows[c]``, for controls at c.

    Attributes:
        is_conditional: Whether they must do nothing where their one control is 0, whatever the
            targets hold there.
    """

    controls: Wires
    targets: Wires
    rows: np.ndarray
    is_conditional: bool = False


@dataclass(frozen=True, eq=False)
class Addressed:
    """An action that depends on some registers. For values that never occur, it may do anything.

    Attributes:
        codes: For each register, what it holds in each case.
        entries: The number of the action in each case.
        scratch: Wires in |0⟩, which it leaves so.
    """

    registers: Sequence[Wires]
    codes: Sequence[np.ndarray]
    entries: np.ndarray
    targets: Wires
    scratch: Wires

    @property
    def controls(self) -> Wires:
        """The registers as one."""
        return tuple(wire for register in self.registers for wire in register)

    def addresses(self, kind: type) -> np.ndarray:
        """What the `controls` hold in each case, as numbers of this kind."""
        found: np.ndarray = np.zeros(len(self.entries), kind)
        shift = 0
        for register, codes in zip(self.registers, self.codes, strict=True):
            found, shift = found + (codes.astype(kind) << shift), shift + len(register)
        return found

    def _sorted(self) -> tuple[list[int], list[int]]:
        """The addresses, rising, and their entries."""
        pairs = sorted(zip(self.addresses(object).tolist(), self.entries.tolist(), strict=True))
        return [address for address, _ in pairs], [entry for _, entry in pairs]

    def _tree(self, leaf: _Leaf, is_linear: bool) -> Iterator:
        """``leaf(control, entry)`` for each run of equal entries, under a wire that selects it.

        This is unary iteration (Babbush et al., arXiv:1805.03662), over the cases that occur.
        """
        (addresses, entries), controls = self._sorted(), self.controls
        runs = np.cumsum(np.diff(entries, prepend=0) != 0).tolist()

        def visit(start: int, end: int, control: int | None, depth: int) -> Iterator:
            if runs[start] == runs[end - 1]:
                yield from leaf(control, entries[start])
                return
            place = (addresses[start] ^ addresses[end - 1]).bit_length() - 1
            middle = bisect_left(addresses, addresses[end - 1] >> place << place, start, end)
            bit, difference = controls[place], entries[start] ^ entries[middle]
            is_last = runs[start] == runs[middle - 1] and runs[middle] == runs[end - 1]
            if is_linear and is_last and (control is None or difference.bit_count() == 1):
                yield from leaf(control, entries[start])
                both = (bit,) if control is None else (control, bit)
                yield from ((*both, *flip) for flip in leaf(None, difference))
                return
            other: Flip
            if control is None:
                own, enter, other = bit, [], (bit,)
            else:
                own = self.scratch[depth]
                enter, other, depth = [(control, bit, own)], (control, own), depth + 1
            yield from enter
            yield from visit(middle, end, own, depth)
            yield other
            yield from visit(start, middle, own, depth)
            yield other
            yield from map(Clearing, enter)

        return visit(0, len(addresses), None, 0)


def scratch_for(controls: int, cases: int, is_one_flip: bool = False) -> int:
    """The scratch wires that an `Addressed` may need."""
    return max(min(controls, cases - 1) - 1 - is_one_flip, 0)


@dataclass(frozen=True, eq=False)
class TableLookup(Addressed):
    """A lookup that flips the targets by the bits of the entry, and so is its own inverse."""

    def gates(self) -> Iterator[Flip]:
        """The flips of the lookup."""

        def write(control: int | None, entry: int) -> Iterator[Flip]:
            for place, target in enumerate(self.targets):
                if entry >> place & 1:
                    yield (target,) if control is None else (control, target)

        return self._tree(write, is_linear=True)


@dataclass(frozen=True, eq=False)
class TableDraw(Addressed):
    """A draw that takes the targets from 0 to the law with the entry's number.

    Attributes:
        laws: The codes of each law's outcomes, and their chances.
        row: As for a `Choice`, and so is ``holds_between``.
    """

    laws: Sequence[tuple[np.ndarray, np.ndarray]]
    row: int
    holds_between: np.ndarray | None

    def gates(self) -> Iterator[Flip | Loading]:
        """The flips and rotations of the draw."""
        if not is_dense(len(self.controls), len(self.entries)):
            return self._tree(self._load, is_linear=False)
        rows = np.zeros((1 << len(self.controls), 1 << len(self.targets)))
        for address, entry in zip(*self._sorted(), strict=True):
            rows[address] = self._amplitudes(entry, len(self.targets))
        return iter([Loading(self.controls, self.targets, rows)])

    def _amplitudes(self, entry: int, width: int) -> np.ndarray:
        return np.sqrt(np.bincount(*self.laws[entry], 1 << width))

    def _load(self, control: int | None, entry: int) -> Iterator[Loading]:
        if width := int(self.laws[entry][0].max()).bit_length():
            row, targets = self._amplitudes(entry, width), self.targets[:width]
            if control is None:
                yield Loading((), targets, row[None])
            else:
                yield Loading((control,), targets, np.stack([0 * row, row]), is_conditional=True)


@dataclass(frozen=True, eq=False)
class NormalDraw:
    """A draw that takes the targets from 0 to a distribution symmetric about their middle.

    Attributes:
        weights: Those of equal cells from the middle up. Each spreads evenly over its codes.
        row: Which of the function's draws it stands for.
    """

    targets: Wires
    weights: np.ndarray
    row: int

    def gates(self) -> Iterator[Flip | Loading]:
        """The gates that load the upper half, and then mirror it where the top wire is 0."""
        *rest, sign = self.targets
        even = len(rest) - (len(self.weights) - 1).bit_length()
        yield Loading((), tuple(rest[even:]), np.sqrt(self.weights)[None])
        yield from (Loading((), (wire,), _HADAMARD) for wire in (*rest[:even], sign))
        yield from ((sign, wire) for wire in rest[even:])
        yield (sign,)

    def codes_at(self, normals: np.ndarray) -> np.ndarray:
        """The code with the same rank in that distribution as each of these has in the normal."""
        beyond, half = np.append(0, np.cumsum(self.weights[::-1]) / 2), 1 << len(self.targets) - 1
        from_end = np.interp(
            special.ndtr(-np.abs(normals)), beyond, np.linspace(0, half, len(beyond))
        )
        codes = np.minimum(from_end.astype(np.int64), half - 1)
        return np.where(normals < 0, codes, 2 * half - 1 - codes)


def is_dense(controls: int, cases: int) -> bool:
    """Whether a `TableDraw` goes through all addresses, which takes no Toffoli and no scratch."""
    return 1 << controls <= _DENSE * cases


Instruction: TypeAlias = Flip | TableLookup | TableDraw | NormalDraw


@dataclass(frozen=True, eq=False)
class Netlist:
    """Instructions on numbered wires.

    Attributes:
        events: The event register, most significant bit first.
        causes: The same for the program's other results, side by side.
        others: All other wires that keep something.
        scratch: The wires that end in |0⟩, whatever the others start in.
    """

    instructions: list[Instruction]
    events: Wires
    causes: Wires
    others: Wires
    scratch: Wires

    @property
    def wires(self) -> Wires:
        """All of them, in a sampler's order."""
        return self.events + self.causes + self.others + self.scratch

    def gates(self) -> Iterator[Flip | Loading]:
        """The gates in turn. Only flips are tuples."""
        for each in self.instructions:
            yield from [each] if isinstance(each, tuple) else each.gates()

    @staticmethod
    def ends_an_and(flip: Flip) -> bool:
        """Whether a flip is a Toffoli that a measurement can replace."""
        return isinstance(flip, Clearing) and len(flip) == 3

    def events_on(self, normals: np.ndarray, choices: Container[int] = ()) -> np.ndarray:
        """A row of event bits for each column of normals, which have a row for each draw.

        The flips run one by one, on basis states. A draw takes the outcome that its normal has in
        the very distribution that its rotations load, so a function can be run on the same draws.

        Args:
            choices: The rows of ``rng.choice``, whose outcomes are to stand as in the function.
        """
        parts = []
        for part in np.split(normals, range(_RUNS, normals.shape[1], _RUNS), axis=1):
            states = BasisStates(len(self.wires), part.shape[1])
            for flips, draw in _stretches(self):
                states.apply(flips)
                if draw is not None:
                    place = chosen_place if draw.row in choices else weighted_place
                    states.write(draw.targets, _outcomes(draw, states, part[draw.row], place))
            parts.append(np.stack([states.bits(wire) for wire in self.events], axis=1))
        return np.concatenate(parts)

    def drawn_events(self, draws: int, shots: int, rng: np.random.Generator) -> np.ndarray:
        """The event bits of so many new runs, each of which makes so many ``draws``."""
        sizes = [min(_RUNS, shots - done) for done in range(0, shots, _RUNS)] or [0]
        return np.concatenate([self.events_on(rng.standard_normal((draws, n))) for n in sizes])


@lru_cache(maxsize=2)
def _stretches(circuit: Netlist) -> list[tuple[list[Flip], TableDraw | NormalDraw | None]]:
    """All flips in order, parted by the draws."""
    instructions = circuit.instructions
    lookups = [each for each in instructions if isinstance(each, TableLookup)]
    size = sum(len(each.entries) * (_FLIPS_PER_CASE + len(each.targets) // 2) for each in lookups)
    memory.require(_BYTES * size, "Running this program's gates", marked("Lower `bits`."))
    found: list[tuple[list[Flip], TableDraw | NormalDraw | None]] = []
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


class BasisStates:
    """A batch of ``count`` basis states of some wires, each the bits of one integer."""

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


def _outcomes(
    draw: TableDraw | NormalDraw, states: BasisStates, normals: np.ndarray, place: Callable
) -> np.ndarray:
    """The code that a draw takes in each state, for that state's normal."""
    if isinstance(draw, NormalDraw):
        return draw.codes_at(normals)
    order = np.argsort(addresses := draw.addresses(np.int64))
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
