"""Many runs of a program at once: forwards from its steps, or backwards from a given event."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ..weights import WeightTable, drawn_within
from .tables.rows import MAX_ROWS, Block, Joint, distinct_rows
from .tables.steps import (
    Choice,
    Lookup,
    Operand,
    Span,
    Step,
    Steps,
    Values,
    View,
    keys_of,
    places_of,
    values_of,
    variable_of,
)

_RUNS = 1 << 14  # at a time, so that the work stays in the cache

# Entries of rows, about 130 MB, that are kept at one time. Earlier ones are computed a second time.
_STRETCH = 1 << 24


class StepRunner:
    """The steps in ``order``, of which the ``wanted`` are reported.

    Attributes:
        inputs: The variables that are needed, but are not in the order.
    """

    def __init__(self, steps: Steps, order: Sequence[int], wanted: Sequence[int]) -> None:
        self._steps, self._wanted = steps, wanted
        needed = {variable_of(steps, index) for index in wanted}
        self._plan: list[tuple[int, Callable | None, set[int]]] = []
        for index in reversed(order):
            if index in needed:
                step = steps[index]
                released = set(step.parents) - needed
                needed |= released
                self._plan.append((index, _worker(step), released))
        self._plan.reverse()
        self.inputs = needed - set(order)

    def run(
        self, count: int, rng: np.random.Generator, given: dict[int, np.ndarray] | None = None
    ) -> list[np.ndarray]:
        """The values of each wanted step in ``count`` runs. The `inputs` must be ``given``."""
        found = [np.empty(count, np.int64) for _ in self._wanted]
        for start in range(0, count, _RUNS):
            part = slice(start, min(start + _RUNS, count))
            fixed = {index: column[part] for index, column in (given or {}).items()}
            columns = self._batch(part.stop - start, rng, fixed)
            for whole, index in zip(found, self._wanted, strict=True):
                whole[part] = self._places(index, columns)
        return found

    def _batch(self, count: int, rng: np.random.Generator, columns: dict) -> dict[int, np.ndarray]:
        for index, work, released in self._plan:
            step = self._steps[index]
            if work is None:
                operands = [self._wholes(operand, columns) for operand in step.operands]
                assert isinstance(step.values, Span)
                low, stride, _ = step.values.lattice
                places = step.operation.on_arrays(*operands) - np.int64(low)
                columns[index] = places if stride == 1 else places // int(stride)
            else:
                columns[index] = work([columns[v] for v in step.parents], count, rng)
            for variable in released:
                del columns[variable]
        return columns

    def _places(self, index: int, columns: dict[int, np.ndarray]) -> np.ndarray:
        return places_of(self._steps, index, columns[variable_of(self._steps, index)])

    def _wholes(self, operand: Operand, columns: dict[int, np.ndarray]) -> np.ndarray:
        values = values_of(self._steps, operand)
        places = np.zeros(1, int) if isinstance(operand, Values) else self._places(operand, columns)
        if isinstance(values, Span):
            lattice, multiples = values.lattice, places.astype(np.int64)
        else:
            assert values.on_lattice is not None
            lattice, multiples = values.on_lattice[0], values.on_lattice[1][places]
        return int(lattice.low) + int(lattice.step) * multiples


def _worker(step: Step) -> Callable | None:
    """What gives a step's column from those of its parents, unless it is arithmetic."""
    if isinstance(step, Choice):
        return _Draw(step)
    if not isinstance(step, Lookup):
        return None
    results = step.cases.reader(step.results.astype(np.min_scalar_type(len(step.values))))
    return lambda columns, count, _: results(keys_of(columns, step.cases.sizes, count))


class _Draw:
    """The outcomes of a `Choice`, by inversion. Most runs take the first, which needs no search."""

    def __init__(self, step: Choice) -> None:
        self._step, reader = step, step.cases.reader
        self._outcomes = step.outcomes.astype(np.min_scalar_type(len(step.values)))
        firsts, lasts = step.starts[:-1][step.laws], (step.starts[1:] - 1)[step.laws]
        self._first_chances = reader(np.where(firsts == lasts, 1, step.chances[firsts]))
        self._firsts, self._laws = reader(self._outcomes[firsts]), reader(step.laws)
        # For a coin, whether a run passes the first outcome is already the place of its value.
        self._is_coin = len(step.values) == 2 and not self._outcomes[firsts].any()

    @cached_property
    def _weights(self) -> WeightTable:
        return WeightTable(self._step.chances, np.diff(self._step.starts))

    def __call__(self, columns: list, count: int, rng: np.random.Generator) -> np.ndarray:
        step, points = self._step, rng.random(count)
        keys = keys_of(columns, step.cases.sizes, count if columns else 1)
        is_later = points >= self._first_chances(keys)
        if self._is_coin:
            return is_later.view(np.uint8)
        keys, (later,) = np.broadcast_to(keys, count), np.nonzero(is_later)
        found, laws = self._firsts(keys), self._laws(keys[later])
        found[later] = self._outcomes[self._weights.entries_at(laws, points[later])]
        return found


class History:
    """The rows at some points of the ``order`` of steps, after which the ``kept`` variables stay.

    Going forwards, a step sums over the variables that are needed no longer. Going backwards, those
    are drawn from the rows before that sum, given the variables that stayed.

    Attributes:
        variables: All that the order has.
        last: The joint distribution of the kept ones.
    """

    def __init__(self, steps: Steps, order: Sequence[int], kept: Sequence[int]) -> None:
        self._steps = steps
        self.variables = [index for index in order if not isinstance(steps[index], View)]
        self._last_use = {v: i for i in self.variables for v in (i, *steps[i].parents)}
        self._last_use |= dict.fromkeys(kept, -1)
        joint, entries = Joint(MAX_ROWS), _STRETCH
        self._stretches: list[tuple[dict[int, Block], list[int]]] = []
        for index in self.variables:
            if entries >= _STRETCH:
                self._stretches.append((dict(joint.blocks), []))
                entries = 0
            self._stretches[-1][1].append(index)
            block, _ = self._advance(joint, index)
            entries += len(block) * (len(block.columns) + 1)
        self.last = joint.together(self._sizes(kept))

    def _sizes(self, variables: Sequence[int]) -> dict[int, int]:
        return {variable: len(self._steps[variable].values) for variable in variables}

    def _advance(self, joint: Joint, index: int) -> tuple[Block, list[int]]:
        """Take a step. Returns its rows before the sum, and the variables that stay."""
        step = self._steps[index]
        assert isinstance(step, Lookup | Choice)
        joint.drop(block := joint.together(self._sizes(step.parents)))
        keys = keys_of([block.columns[v] for v in step.parents], step.cases.sizes, len(block))
        block = block.with_step(index, step, step.cases.places(keys))
        staying = [v for v in block.columns if self._last_use[v] != index]
        joint.put(block.only(staying))
        return block, staying

    def _sums(self) -> Iterator[tuple[int, Block, list[int]]]:
        """Each step with what `_advance` gave, from the last to the first."""
        for blocks, indices in reversed(self._stretches):
            joint = Joint(MAX_ROWS)
            joint.blocks = dict(blocks)
            yield from reversed([(index, *self._advance(joint, index)) for index in indices])

    def given(
        self, rows: np.ndarray, wanted: set[int], rng: np.random.Generator
    ) -> dict[int, np.ndarray]:
        """The ``wanted`` variables in runs that end in these rows of `last`."""
        known = {v: column[rows] for v, column in self.last.columns.items()}
        sums = self._sums()
        while not wanted <= known.keys():
            index, block, staying = next(sums)
            if len(staying) < len(block.columns):
                both = [np.concatenate([block.columns[v], known[v]]) for v in staying]
                groups = distinct_rows(both, len(block) + len(rows))[1]
                drawn = drawn_within(groups[: len(block)], block.chances, groups[len(block) :], rng)
                known |= {v: column[drawn] for v, column in block.columns.items()}
            if index not in wanted:
                del known[index]
        return {variable: known[variable] for variable in wanted}
