"""A program's variables given its event, drawn backwards through the rows of its exact table.

Going forwards, a step sums over the variables that are needed no longer. Going backwards, those are
drawn from the rows before that sum, given the variables that stayed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...weights import drawn_within
from .rows import MAX_ROWS, Block, Joint, distinct_rows
from .steps import Choice, Lookup, Steps, View, keys_of

# Entries of rows, about 130 MB, that are kept at one time. Earlier ones are computed a second time.
_STRETCH = 1 << 24


class History:
    """The rows at some points of the ``order`` of steps, after which the ``kept`` variables stay.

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
