"""The joint distribution of the values that are still needed, as rows with their probabilities."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..graph import Place
from .steps import Choice, Lookup

MAX_ROWS = 1 << 21  # at one time
MAX_ENTRIES = 1 << 24  # of those rows, which keeps them and their copies within about 400 MB
MAX_WORK = 600_000_000  # entries of rows over all steps: some ten seconds
LOOSE_ROWS = 1 << 14  # at one time, where only the values matter and not their chances
LARGEST_KEY = 1 << 62  # of a row, whose columns are its digits in 64 bits
_DENSE = 16  # possible keys for each row, up to which counting them is faster than sorting


def distinct_keys(keys: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ones among keys below ``size``, rising, and which of those each key is."""
    if size > _DENSE * len(keys):
        return np.unique(keys, return_inverse=True)
    is_there = np.zeros(size, bool)
    is_there[keys] = True
    (distinct,) = np.nonzero(is_there)
    places = np.empty(size, np.intp)
    places[distinct] = np.arange(len(distinct))
    return distinct, places[keys]


def distinct_rows(columns: Sequence[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """One row for each distinct combination of these columns, and which of those each row has."""
    keys, size = np.zeros(count, np.int64), 1
    for column in columns:
        if size * (base := int(column.max()) + 1) >= LARGEST_KEY:
            distinct, keys = distinct_keys(keys, size)
            size = len(distinct)
        keys, size = keys * base + column, size * base
    distinct, which = distinct_keys(keys, size)
    rows = np.empty(len(distinct), np.intp)
    rows[which] = np.arange(count)
    return rows, which


@dataclass(frozen=True, eq=False)
class Block:
    """Variables that depend on each other. A column holds the number of a variable's value.

    A row stays even if its probability underflows, since it says what can occur.
    """

    columns: dict[int, np.ndarray]
    chances: np.ndarray

    def __len__(self) -> int:
        return len(self.chances)

    @classmethod
    def free(cls, variable: int, size: int) -> "Block":
        """A variable of which nothing is known but its number of values."""
        return cls({variable: np.arange(size)}, np.ones(size))

    def at(self, rows: np.ndarray) -> "Block":
        """The block of these rows alone."""
        return Block({v: column[rows] for v, column in self.columns.items()}, self.chances[rows])

    def times(self, other: "Block") -> "Block":
        """The block of each row with each row of an independent block."""
        columns = {v: np.repeat(column, len(other)) for v, column in self.columns.items()}
        columns |= {v: np.tile(column, len(self)) for v, column in other.columns.items()}
        return Block(columns, np.multiply.outer(self.chances, other.chances).ravel())

    def with_step(self, variable: int, step: Lookup | Choice, cases: np.ndarray) -> "Block":
        """The block with a step's column, given each row's case.

        A draw repeats a row for each outcome.
        """
        if isinstance(step, Lookup):
            return Block(self.columns | {variable: step.results[cases]}, self.chances)
        laws, counts = step.laws[cases], np.diff(step.starts)
        if counts.min() == counts.max():
            times = counts[0]
            outcomes, chances = (
                each.reshape(-1, times).take(laws, axis=0).ravel()
                for each in (step.outcomes, step.chances)
            )
        else:
            times = counts[laws]
            offsets = step.starts[laws] - np.cumsum(times) + times
            entries = np.arange(times.sum()) + np.repeat(offsets, times)
            outcomes, chances = step.outcomes[entries], step.chances[entries]
        columns = {v: np.repeat(column, times) for v, column in self.columns.items()}
        return Block(columns | {variable: outcomes}, np.repeat(self.chances, times) * chances)

    def only(self, variables: Iterable[int]) -> "Block":
        """The block of these variables, summed over all others."""
        kept = {v: self.columns[v] for v in variables}
        if len(kept) == len(self.columns):
            return self
        rows, which = distinct_rows(list(kept.values()), len(self))
        columns = {v: column[rows] for v, column in kept.items()}
        return Block(columns, np.bincount(which, self.chances))


CERTAIN = Block({}, np.ones(1))


class Joint:
    """Independent blocks of rows. A variable in none may have any of its values.

    Attributes:
        tangled_at: Where it first forgot something. Until then the chances are exact.
    """

    def __init__(self, most_rows: int) -> None:
        self.blocks: dict[int, Block] = {}
        self.most_rows, self._work = most_rows, 0
        self.tangled_at: Place | None = None

    def of(self, variables: Sequence[int]) -> list[Block]:
        """The blocks that hold some of these."""
        return list(dict.fromkeys(self.blocks[v] for v in variables if v in self.blocks))

    def rows(self, sizes: dict[int, int]) -> int:
        """The rows of `together`."""
        free = (size for v, size in sizes.items() if v not in self.blocks)
        return math.prod(map(len, self.of(list(sizes)))) * math.prod(free)

    def together(self, sizes: dict[int, int]) -> Block:
        """One block with these variables, each of which has so many values."""
        free = [Block.free(v, size) for v, size in sizes.items() if v not in self.blocks]
        return reduce(Block.times, self.of(list(sizes)) + free or [CERTAIN])

    def has_room(self, rows: int, columns: int) -> bool:
        """Whether a step may take a block of this size."""
        fits = rows <= self.most_rows and rows * columns <= MAX_ENTRIES
        return fits and (self.tangled_at is not None or self._work <= MAX_WORK)

    def has_room_for(self, sizes: dict[int, int]) -> bool:
        """Whether `together` may be taken."""
        columns = {v for block in self.of(list(sizes)) for v in block.columns}
        return self.has_room(self.rows(sizes), len(columns | set(sizes)))

    def forget(self, variables: Sequence[int], place: Place) -> None:
        """Part these variables from all others, and those from each other."""
        self.tangled_at, self.most_rows = self.tangled_at or place, LOOSE_ROWS
        for block in self.of(variables):
            self.drop(block)
            self.put(block.only([v for v in variables if v in block.columns]))

    def drop(self, block: Block) -> None:
        """Know nothing more of a block's variables."""
        for variable in block.columns:
            self.blocks.pop(variable, None)

    def put(self, block: Block) -> None:
        """Let a block stand for its variables."""
        self._work += len(block) * len(block.columns)
        self.blocks |= dict.fromkeys(block.columns, block)
