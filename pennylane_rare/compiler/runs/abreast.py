"""Runs of a vectorised function, many in one call."""

import contextlib
from typing import Any

import numpy as np

from ..distributions.placed import Abreast, NotAbreast, Placed, Placement
from ..distributions.steered import TooLong
from ..graph import Place
from ..vectorized import OneRun, rows_of, run_of
from .plain import Evaluated, FunctionRuns, in_full, result_of
from .reading import Case, Reading

_TRIED = 7  # runs of the first call; few arrays have such an axis of their own
_ENTRIES = 1 << 21  # draws of one call, which is 17 MB for each array that holds them all
_RUNS = 64, 1 << 15  # of one call, at least and at most


class VectorizedRuns(FunctionRuns):
    """They are steered together if each draw has an entry for each run, and else one at a time."""

    def __init__(
        self, function: OneRun, place: Place, reading: Reading, placement: Placement, work: float
    ) -> None:
        super().__init__(function, place, reading, placement, work)
        self._all, rng = function.func, np.random.default_rng(0)
        self._is_abreast = self._agrees_with_single_runs(rng)
        self._is_independent = self._is_abreast or self._draws_for_each_run(rng)
        if self._is_abreast:
            self.is_in_bulk, self.batch = True, int(np.clip(_ENTRIES // (self.width + 1), *_RUNS))
            # A line of NumPy takes about as long for one run as for a few hundred.
            self.work = work / 200 + self.width / 50

    def _agrees_with_single_runs(self, rng: np.random.Generator) -> bool:
        """Whether each run of one call is what the same normals give on their own."""
        normals = rng.standard_normal((self.width, _TRIED))
        with contextlib.suppress(NotAbreast, ValueError):
            together = self._together(normals, self._placement, False, rng)
            alone = super().evaluated(normals, self._placement, False, rng)
            is_known = not together.unplaced and not alone.unplaced
            return not is_known or np.allclose(together.numbers, alone.numbers, 1e-6, 0, True)
        return False

    def _draws_for_each_run(self, rng: np.random.Generator) -> bool:
        """Whether every site draws more for more runs. One that does not is shared by them all."""
        turns = []
        for count in (1, _TRIED**2):
            (generator := Placed(Placement())).steer(np.zeros(0), rng)
            self._call(generator, count)
            turns.append(generator.turns)
        return all(turns[1].get(site, 0) > count for site, count in turns[0].items())

    def _call(self, rng: np.random.Generator, count: int) -> Any:
        self.calls += count
        results = result_of(lambda rng: self._all(rng, count), rng, self._place)
        run_of(results, 0, count)  # refuses a wrong number of results
        return results

    def _numbers(self, results: Any, count: int) -> np.ndarray:
        """The number of each run, with NaN for one that has none."""
        reading, place = self._reading, self._place
        if reading.function is None and not isinstance(
            label := reading.case(results, place).label, tuple
        ):
            column = np.asarray(rows_of(label, count))
            if column.ndim == 1 and column.dtype.kind in "biuf":
                is_valid = np.isfinite(column) if reading.is_loss else ~np.isnan(column)
                return np.where(is_valid, column, np.nan)
        numbers = np.full(count, np.nan)
        for run in range(count):
            with contextlib.suppress(ValueError):
                numbers[run] = reading.number(run_of(results, run, count), place)
        return numbers

    def fresh(
        self, count: int, rng: np.random.Generator, cases: int = 0
    ) -> tuple[np.ndarray, list[Case]]:
        if not self._is_independent:
            return super().fresh(count, rng, cases)
        numbers = self._numbers(results := self._call(rng, count), count)
        for run in np.flatnonzero(np.isnan(numbers))[:1]:
            self._reading.number(run_of(results, run, count), self._place)  # raises its error
        hits = np.flatnonzero(self._reading.holds(numbers))[:cases]
        return self._reading.scores(numbers), [self._case(run_of(results, k, count)) for k in hits]

    def _together(
        self, normals: np.ndarray, placement: Placement, is_wild: bool, rng: np.random.Generator
    ) -> Evaluated:
        count, generator = normals.shape[1], Abreast(placement)
        generator.steer(normals := in_full(normals, placement, rng), rng)
        generator.most = self._most_wild if is_wild else np.inf
        with np.errstate(all="ignore"):
            numbers = self._numbers(self._call(generator, count), count)
        return Evaluated(
            numbers, normals, [*self._unplaced(generator, slice(None), placement, is_wild)]
        )

    def evaluated(
        self, normals: np.ndarray, placement: Placement, is_wild: bool, rng: np.random.Generator
    ) -> Evaluated:
        if self._is_abreast and normals.shape[1] > 1:
            # One run that fails, or an axis that is as long as the runs by chance, spoils the call.
            with contextlib.suppress(NotAbreast, TooLong, ValueError):
                return self._together(normals, placement, is_wild, rng)
        return super().evaluated(normals, placement, is_wild, rng)
