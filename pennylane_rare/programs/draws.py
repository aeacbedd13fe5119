"""Many runs of a program at once, from its steps."""

from collections.abc import Sequence

import numpy as np

from .tables import spans
from .tables.steps import (
    Choice,
    Lookup,
    Operand,
    Steps,
    keys_of,
    places_of,
    values_of,
    variable_of,
)
from .tables.values import Span, Values

_RUNS = 1 << 14  # at a time, so that the work stays in the cache


class Simulation:
    """The steps in ``order``, of which the ``wanted`` are reported."""

    def __init__(self, steps: Steps, order: Sequence[int], wanted: Sequence[int]) -> None:
        self._steps, self._wanted = steps, wanted
        needed, self._plan = {variable_of(steps, index) for index in wanted}, []
        for index in reversed(order):
            if index in needed:
                step = steps[index]
                released = set(step.parents) - needed
                needed |= released
                self._plan.append((index, step, released))
        self._plan.reverse()
        self._draws = {i: _Draw(step) for i, step, _ in self._plan if isinstance(step, Choice)}

    def run(
        self, count: int, rng: np.random.Generator, given: dict[int, np.ndarray] | None = None
    ) -> list[np.ndarray]:
        """The values of each wanted step in ``count`` runs, in which some draws may be ``given``."""
        found = [np.empty(count, np.int64) for _ in self._wanted]
        for start in range(0, count, _RUNS):
            part = slice(start, min(start + _RUNS, count))
            fixed = {index: column[part] for index, column in (given or {}).items()}
            columns = self._batch(part.stop - start, rng, fixed)
            for whole, index in zip(found, self._wanted, strict=True):
                whole[part] = self._places(index, columns)
        return found

    def _batch(self, count: int, rng: np.random.Generator, fixed: dict) -> dict[int, np.ndarray]:
        columns: dict[int, np.ndarray] = {}
        for index, step, released in self._plan:
            if index in fixed:
                columns[index] = fixed[index]
            elif isinstance(step, Lookup | Choice):
                keys = keys_of([columns[v] for v in step.parents], step.cases.sizes, count)
                cases = step.cases.places(keys)
                is_draw = isinstance(step, Choice)
                columns[index] = (
                    self._draws[index](cases, rng) if is_draw else step.results.take(cases)
                )  # type: ignore[union-attr]
            else:
                operands = [self._wholes(operand, columns) for operand in step.operands]
                columns[index] = spans.computed(step.role, operands) - np.int64(
                    step.values.lattice.low
                )
            for variable in released:
                del columns[variable]
        return columns

    def _places(self, index: int, columns: dict[int, np.ndarray]) -> np.ndarray:
        return places_of(self._steps, index, columns[variable_of(self._steps, index)])

    def _wholes(self, operand: Operand, columns: dict[int, np.ndarray]) -> np.ndarray:
        values = values_of(self._steps, operand)
        places = np.zeros(1, int) if isinstance(operand, Values) else self._places(operand, columns)
        if isinstance(values, Span):
            return values.low + places
        assert values.on_lattice is not None
        lattice, multiples = values.on_lattice
        return int(lattice.low) + int(lattice.step) * multiples[places]


class _Draw:
    """The outcomes of a `Choice`, by inversion. Most runs take the first, which needs no search."""

    def __init__(self, step: Choice) -> None:
        self._step, sizes = step, np.diff(step.starts)
        firsts, lasts = step.starts[:-1][step.laws], (step.starts[1:] - 1)[step.laws]
        self._first_chances = np.where(firsts == lasts, 1, step.chances[firsts])
        self._firsts, self._lasts = step.outcomes[firsts], step.outcomes[lasts]
        self._has_two = sizes.max() <= 2
        self._running = np.cumsum(step.chances)  # law j lies between j and j + 1

    def __call__(self, cases: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        points = rng.random(len(cases))
        is_later = points >= self._first_chances.take(cases)
        found, (later,) = self._firsts.take(cases), np.nonzero(is_later)
        if self._has_two:
            found[later] = self._lasts.take(cases[later])
        else:
            step, laws = self._step, self._step.laws[cases[later]]
            entries = self._running.searchsorted(laws + points[later], side="right")
            found[later] = step.outcomes[entries.clip(step.starts[laws], step.starts[laws + 1] - 1)]
        return found
