"""Runs of a function as it is: one at a time, or many in one call if it is vectorised."""

import contextlib
import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ...search.crowd import Crowd, Steerable, filled, padded
from ..distributions.placed import Abreast, NotAbreast, Placed, Placement, Seen, Site, Watched
from ..distributions.steered import Steered, TooLong
from ..graph import Failure, Place
from ..tracing.trace import place_of
from ..vectorized import OneRun, WrongCount, rows_of, run_of
from .reading import TWIN_RTOL, Case, Reading, agree, in_plain_types

# Runs ``task(runs, rng, *each)`` for each of some arguments, here or elsewhere.
Share = Callable[[Callable[..., Any], Sequence[tuple]], list]

_TASKS = 16  # of a batch: enough for most machines, and few enough for their overhead not to show
# So many turns of a site are steered, or so many × the draws of a usual run. Later ones are plain.
_STEERED_TURNS = 256, 4
_STEERED_SITES = 4  # × those turns, for all sites together
_WILD_DRAWS = 50_000, 20  # end a wild run, or so many × a usual run's draws

_TRIED = 7  # runs of the first vectorised call; few arrays have such an axis of their own
_DRAWS_OF_CALL = 1 << 21  # which is 17 MB for each array that holds them all
_RUNS_OF_CALL = 64, 1 << 15  # at least and at most


class Runs(Steerable):
    """What splitting and plain draws may do with a simulation: choose its normals, and see scores.

    Attributes:
        work: About the microseconds of a plain run, by a count that is the same on any machine.
        is_in_bulk: Whether runs come as arrays, so that a few are as slow as many.
        is_only_for_steering: Whether the function itself makes plain draws faster.
        batch: The most runs that are worth one task.
        calls: The runs so far.
    """

    work: float
    is_in_bulk = is_only_for_steering = False
    batch: int
    calls = 0

    def apart(self) -> Self:
        """A copy that counts its own calls, for one task."""
        twin = copy.copy(self)
        twin.calls = 0
        return twin

    def fresh(
        self, count: int, rng: np.random.Generator, cases: int = 0
    ) -> tuple[np.ndarray, list[Case]]:
        """The scores of so many new runs, and up to so many ``cases`` of the event among them."""
        raise NotImplementedError

    def steered(
        self, normals: np.ndarray, rng: np.random.Generator, is_wild: bool = False
    ) -> Crowd:
        def here(task: Callable, arguments: Sequence[tuple]) -> list:
            return [task(self, rng, *each) for each in arguments]

        return self.steered_by(here, normals, is_wild)

    def steered_by(self, share: Share, normals: np.ndarray, is_wild: bool) -> Crowd:
        """`steered`, as tasks."""
        raise NotImplementedError

    def audited_by(self, share: Share, count: int, pick: Callable) -> tuple[np.ndarray, Crowd]:
        """The scores of so many plain runs, and the runs that ``pick`` chooses by those."""
        runs = self.steered_by(share, np.zeros((0, count)), False)
        return runs.scores, runs.where(pick(runs.scores))

    def parts(self, normals: np.ndarray) -> list[np.ndarray]:
        """The normals of each task. They are the same on any executor, and so is the answer."""
        count = normals.shape[1]
        size = self.batch if self.is_in_bulk else min(max(-(-count // _TASKS), _TASKS), self.batch)
        return np.split(normals, range(size, count, size), axis=1)

    def cases(self, normals: np.ndarray, rng: np.random.Generator) -> list[Case]:
        """What the function itself gives, for each column of normals that is in the event."""
        raise NotImplementedError

    def require_results(self, normals: np.ndarray, rng: np.random.Generator) -> None:
        self.cases(normals, rng)

    def draws_at(self, normals: np.ndarray, rng: np.random.Generator) -> dict[float, Seen]:
        """The draws of the run on one vector of normals, each under its own normal."""
        raise NotImplementedError


class Evaluated(NamedTuple):
    """What a task of steered runs hands back.

    Attributes:
        normals: Those that it was given, with NaN for what a run has not read.
        unplaced: Normals that had no row: their site, the runs that read them, and their values.
    """

    numbers: np.ndarray
    normals: np.ndarray
    unplaced: list[tuple[Site, slice, np.ndarray]]


class FunctionRuns(Runs):
    """The function at ``place``, on NumPy's generator or on a steered one.

    Attributes:
        work_of_one: The `work` of a run that is made on its own.
    """

    batch = 2048

    def __init__(
        self, function: Callable, place: Place, reading: Reading, placement: Placement, work: float
    ) -> None:
        self._function, self._place, self._reading = function, place, reading
        self._placement, self.lines = placement, placement.lines
        self.work = self.work_of_one = work
        self.has_score = not reading.is_truth
        self._most_turns = max(_STEERED_TURNS[0], _STEERED_TURNS[1] * self.width)
        self._most_wild = max(_WILD_DRAWS[0], _WILD_DRAWS[1] * self.width)

    def _result(self, rng: np.random.Generator) -> Any:
        self.calls += 1
        return result_of(self._function, rng, self._place)

    def _case(self, result: Any) -> Case:
        return Case(*map(in_plain_types, self._reading.case(result, self._place)))

    def fresh(
        self, count: int, rng: np.random.Generator, cases: int = 0
    ) -> tuple[np.ndarray, list[Case]]:
        numbers, found, reading = np.empty(count), list[Case](), self._reading
        for run in range(count):
            numbers[run] = reading.number(result := self._result(rng), self._place)
            if len(found) < cases and reading.holds(numbers[run]):
                found.append(self._case(result))
        return reading.scores(numbers), found

    def _number(self, generator: Steered, may_fail: bool) -> float:
        try:
            return self._reading.number(self._result(generator), self._place)
        except ValueError:
            if may_fail:
                return np.nan
            raise

    def numbers(
        self, vectors: Iterable[np.ndarray], rng: np.random.Generator, may_fail: bool = False
    ) -> np.ndarray:
        """The number of a run on each vector, whose normals stand in the order of its draws."""
        with np.errstate(all="ignore"):
            return np.array([self._number(each, may_fail) for each in _on(vectors, rng)], float)

    def steered_by(self, share: Share, normals: np.ndarray, is_wild: bool) -> Crowd:
        parts = self.parts(normals)
        known = self._placement
        found: list[Evaluated] = share(type(self).evaluated, [(p, known, is_wild) for p in parts])
        self._grow([entry for each in found for entry in each.unplaced])
        wider = [padded(each.normals, self.width) for each in found]
        for own, each in zip(wider, found, strict=True):
            for site, runs, values in each.unplaced:
                rows = self._placement.rows.get(site, ())[len(known.rows.get(site, ())) :]
                own[rows[: len(values)], runs] = values[: len(rows)]
        numbers = np.concatenate([each.numbers for each in found])
        return Crowd.of(self._reading.scores(numbers)[None], np.hstack(wider))

    def _grow(self, unplaced: list[tuple[Site, slice, np.ndarray]]) -> None:
        """Give rows to the draws that had none, as far as there is room."""
        counts: dict[Site, int] = {}
        for site, _, values in unplaced:
            counts[site] = max(counts.get(site, 0), len(values))
        for site, count in counts.items():
            room = max(_STEERED_SITES * self._most_turns - self.width, 0)
            turns = len(self._placement.rows.get(site, ())) + min(count, room)
            self._placement = self._placement.grown({site: turns})
            self.lines = self._placement.lines

    def evaluated(
        self, rng: np.random.Generator, normals: np.ndarray, placement: Placement, is_wild: bool
    ) -> Evaluated:
        """A run on each column of normals."""
        vectors = np.ascontiguousarray(in_full(normals, placement, rng).T)
        generator = Placed(placement)
        numbers, turns, unplaced = np.empty(len(vectors)), [], list[tuple]()
        generator.most = self._most_wild if is_wild else np.inf
        with np.errstate(all="ignore"):
            for run, vector in enumerate(vectors):
                generator.steer(vector, rng)
                try:
                    numbers[run] = self._number(generator, may_fail=True)
                except (TooLong, MemoryError):
                    if not is_wild:
                        raise
                    numbers[run] = self._reading.mildest
                turns.append([generator.turns.get(site, 0) for site in placement.rows])
                if generator.unplaced:
                    unplaced += self._unplaced(generator, slice(run, run + 1), placement, is_wild)
        read = np.array(turns, int).reshape(len(vectors), len(placement.rows))[:, placement.lines]
        return Evaluated(numbers, np.where(placement.turns < read, vectors, np.nan).T, unplaced)

    def _unplaced(
        self, generator: Placed, runs: slice, placement: Placement, is_wild: bool
    ) -> Iterator[tuple[Site, slice, np.ndarray]]:
        """The fresh normals that are worth a row. How long a wild run's loops get is not."""
        for site, parts in generator.unplaced.items():
            room = self._most_turns - len(placement.rows.get(site, ()))
            if room > 0 and not (is_wild and site in placement.rows):
                values = np.concatenate(parts[: _TASKS if is_wild else None])[:room]
                yield site, runs, values.reshape(len(values), -1)

    def cases(self, normals: np.ndarray, rng: np.random.Generator) -> list[Case]:
        vectors = in_full(normals, self._placement, rng).T
        return self.cases_on(vectors, rng, Placed(self._placement))

    def cases_on(
        self,
        vectors: Iterable[np.ndarray],
        rng: np.random.Generator,
        generator: Steered | None = None,
    ) -> list[Case]:
        """The cases of those runs on these vectors that are in the event."""
        reading, results = self._reading, map(self._result, _on(vectors, rng, generator))
        return [self._case(r) for r in results if reading.holds(reading.number(r, self._place))]

    def draws_at(self, normals: np.ndarray, rng: np.random.Generator) -> dict[float, Seen]:
        vector = in_full(normals[:, None], self._placement, rng)[:, 0]
        return self.draws_on(vector, rng, self._placement)

    def draws_on(
        self, vector: np.ndarray, rng: np.random.Generator, placement: Placement | None = None
    ) -> dict[float, Seen]:
        """The same for a vector that follows this placement, or else the order of the draws."""
        (generator := Watched(placement)).steer(vector, rng)
        with np.errstate(all="ignore"):
            self._number(generator, may_fail=True)
        return generator.seen


def in_full(normals: np.ndarray, placement: Placement, rng: np.random.Generator) -> np.ndarray:
    """A normal for each row of a placement."""
    return filled(padded(normals, len(placement.lines)), rng)


def _on(
    vectors: Iterable[np.ndarray], rng: np.random.Generator, generator: Steered | None = None
) -> Iterator[Steered]:
    generator = generator or Steered()
    for vector in vectors:
        generator.steer(vector, rng)
        yield generator


def result_of(function: Callable, rng: np.random.Generator, place: Place) -> Any:
    """One run. What the function raises becomes an error that names its line."""
    try:
        return function(rng)
    except (MemoryError, WrongCount):
        raise
    except Exception as error:
        failure = Failure.of(error, place_of(error, place))
        raise ValueError(
            f"{failure.place}: the function raised {failure.error}. It must give a result for all "
            "draws, also for rare ones."
        ) from error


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
            self.is_in_bulk = True
            self.batch = int(np.clip(_DRAWS_OF_CALL // (self.width + 1), *_RUNS_OF_CALL))
            # A line of NumPy takes about as long for one run as for a few hundred.
            self.work = work / 200 + self.width / 50

    def _agrees_with_single_runs(self, rng: np.random.Generator) -> bool:
        """Whether each run of one call is what the same normals give on their own."""
        normals = rng.standard_normal((self.width, _TRIED))
        with contextlib.suppress(NotAbreast, ValueError):
            together = self._together(rng, normals, self._placement, False)
            alone = super().evaluated(rng, normals, self._placement, False)
            is_known = not together.unplaced and not alone.unplaced
            return not is_known or agree(together.numbers, alone.numbers, TWIN_RTOL)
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
        label = reading.case(results, place).label if reading.function is None else None
        if reading.function is None and not isinstance(label, tuple):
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
        self, rng: np.random.Generator, normals: np.ndarray, placement: Placement, is_wild: bool
    ) -> Evaluated:
        count, generator = normals.shape[1], Abreast(placement)
        generator.steer(normals := in_full(normals, placement, rng), rng)
        generator.most = self._most_wild if is_wild else np.inf
        with np.errstate(all="ignore"):
            numbers = self._numbers(self._call(generator, count), count)
        unplaced = list(self._unplaced(generator, slice(None), placement, is_wild))
        return Evaluated(numbers, normals, unplaced)

    def evaluated(
        self, rng: np.random.Generator, normals: np.ndarray, placement: Placement, is_wild: bool
    ) -> Evaluated:
        if self._is_abreast and normals.shape[1] > 1:
            # One run that fails, or an axis that is as long as the runs by chance, spoils the call.
            with contextlib.suppress(NotAbreast, TooLong, ValueError):
                return self._together(rng, normals, placement, is_wild)
        return super().evaluated(rng, normals, placement, is_wild)
