"""Chains of runs that climb a ladder of levels (Au and Beck, 2001).

A move mixes a run's normals with fresh noise, or redraws some of them. Either leaves them standard
normal, and is accepted if the run stays above the rung's level. A pilot finds the levels and the
step sizes as it climbs. A repeat takes them as given, so its weighted runs are right on average,
however slowly its chains mix.

A ladder is a generator, which yields normals and is sent their runs. So many climb in one batch.
"""

import math
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from .. import progress
from . import tuning
from .crowd import Crowd, filled, padded, side_by_side
from .targets import Stakes

Result = TypeVar("Result")
Asking = Generator[np.ndarray, Crowd, Result]
_OWN_ROWS = 2  # a chain's figures start with its height, and the log-density of the ground


class Ascent(NamedTuple):
    """What a ladder climbs.

    Attributes:
        ground: Draws the normals of so many independent runs.
        rate: The height of each run, and the logarithm of the ground's density over the plain one.
        spreads: If the ground is a widened normal: a column with the width of each draw.
    """

    ground: Callable[[int], np.ndarray]
    rate: Callable[[Crowd], tuple[np.ndarray, np.ndarray | float]]
    spreads: np.ndarray | None = None


class Rung(NamedTuple):
    """One rung of a ladder: each chain makes so many ``moves`` above the ``level``.

    Attributes:
        step_sizes: The share of noise in a move of all normals, and the root of the share of them
            that every other move redraws instead. That kind is given up where it hardly ever works.
        scales: A factor on the first step size for each draw, which is small in a narrow window.
    """

    level: float
    step_sizes: tuple[float, ...]
    moves: int
    scales: np.ndarray = np.ones((0, 1))


class Ladder(NamedTuple):
    """An ascent, with the rungs that a pilot has found on it."""

    ascent: Ascent
    rungs: list[Rung]

    @property
    def moves(self) -> int:
        """The runs of one chain."""
        return sum(rung.moves for rung in self.rungs)


class Climb(NamedTuple):
    """A pilot's way up a ladder.

    Attributes:
        top: The runs above its last level, …
        sample: … and these together with a weighted sample of all others.
        is_frozen: Whether it ended since its chains could no longer move.
    """

    rungs: list[Rung]
    top: Crowd
    sample: Crowd
    is_frozen: bool


def together(
    ladders: Sequence[Asking[Result]], run: Callable[[np.ndarray], Crowd], most: float = math.inf
) -> list[Result | None]:
    """What each ladder gives; or ``None`` if it was still climbing after ``most`` runs of all."""
    results: list[Result | None] = [None] * len(ladders)
    asked = {k: next(ladder) for k, ladder in enumerate(ladders)}
    while asked and (most := most - sum(each.shape[1] for each in asked.values())) >= 0:
        progress.tick()
        crowd, start = run(side_by_side(list(asked.values()))), 0
        for k, normals in list(asked.items()):
            part = slice(start, start := start + normals.shape[1])
            try:
                asked[k] = ladders[k].send(crowd.where(part))
            except StopIteration as end:
                results[k] = end.value
                del asked[k]
    return results


class _Chains:
    """Markov chains of runs, which start evenly from the ``seeds``, or afresh on the ground."""

    def __init__(
        self, ascent: Ascent, seeds: Crowd | None, count: int, rng: np.random.Generator
    ) -> None:
        self._ascent, self._count, self._rng = ascent, count, rng
        self._state = seeds and seeds.where(np.resize(rng.permutation(seeds.size), count))
        self.accepted = 1.0

    def move(self, rung: Rung, number: int) -> Asking[Crowd]:
        """Make the move with this ``number`` on a rung, and give where the chains then stand."""
        if (old := self._state) is None:
            return _rated(self._ascent, (yield self._ascent.ground(self._count)))
        level, step_sizes, _, scales = rung
        if number % len(step_sizes):
            propose = partial(self._redrawn, step_sizes[1])
        else:
            propose = partial(self._blurred, step_sizes[0] * padded(scales, len(old.normals), 1.0))
        if (spreads := self._ascent.spreads) is None:
            new = _rated(self._ascent, (yield propose(old.normals)))
            luck = -self._rng.standard_exponential(self._count)
            moves = (new.scores > level) & (new.figures[1] - old.figures[1] >= luck)
        else:
            spreads = padded(spreads, len(old.normals), 1.0)
            tried = propose(filled(old.normals / spreads, self._rng))
            moves = (new := _rated(self._ascent, (yield spreads * tried))).scores > level
        self.accepted = np.count_nonzero(moves) / self._count
        self._state = Crowd(
            np.where(moves, new.figures, old.figures),
            np.where(moves, new.normals, padded(old.normals, len(new.normals))),
            old.weights,
        )
        return self._state

    def _blurred(self, step_sizes: np.ndarray, normals: np.ndarray) -> np.ndarray:
        noise = self._rng.standard_normal(normals.shape)
        return np.sqrt(1 - step_sizes**2) * normals + step_sizes * noise

    def _redrawn(self, step_size: float, normals: np.ndarray) -> np.ndarray:
        """Small moves seldom change a draw that is only compared, and soon leave a window."""
        is_new, tried = self._rng.random(normals.shape) < step_size**2, normals.copy()
        if len(normals):
            is_new[self._rng.integers(len(normals), size=self._count), np.arange(self._count)] = (
                True
            )
        tried[is_new] = self._rng.standard_normal(np.count_nonzero(is_new))
        return tried


def _rated(ascent: Ascent, crowd: Crowd) -> Crowd:
    figures = np.empty((_OWN_ROWS + len(crowd.figures), crowd.size))
    (heights, figures[1]), figures[_OWN_ROWS:] = ascent.rate(crowd), crowd.figures
    figures[0] = np.fmax(heights, -np.inf)
    return crowd._replace(figures=figures)


def _weighed(runs: Crowd, weight: float) -> Crowd:
    """Runs of chains as plain runs, if each has this probability on the ladder's ground."""
    return Crowd(runs.figures[_OWN_ROWS:], runs.normals, weight * np.exp(-runs.figures[1]))


def repeat(
    ladder: Ladder,
    count: int,
    rng: np.random.Generator,
    keep: Callable[[Crowd], Crowd],
) -> Asking[Crowd]:
    """Climb a given ladder with so many chains. Gives what ``keep`` leaves of each rung's runs."""
    (ascent, rungs), seeds, chance, parts = ladder, None, 1.0, []
    for rung, following in zip(rungs, [*(each.level for each in rungs[1:]), np.inf], strict=True):
        chains, states = _Chains(ascent, seeds, count, rng), []
        for number in range(rung.moves):
            states.append((yield from chains.move(rung, number)))
        runs = Crowd.joined(states)
        goes_on = runs.scores > following
        parts.append(keep(_weighed(runs.where(~goes_on), chance / runs.size)))
        seeds, chance = runs.where(goes_on), chance * goes_on.mean()
        if not seeds.size:
            break
    return Crowd.joined(parts)


def pilot(
    ascent: Ascent,
    is_deep: Callable[[Crowd, Crowd], bool],
    least_chance: float,
    count: int,
    rng: np.random.Generator,
    start: Crowd | None = None,
) -> Asking[Climb]:
    """Build a ladder while climbing it, from the ground or from the weighted runs of a ``start``.

    Args:
        is_deep: Whether it can end, from the runs above the last level and the others.
        least_chance: Where it ends in any case.
    """
    seeds, chance = start and _rated(ascent, start), start.weights.sum() if start else 1.0
    rung, rungs, parts = Rung(-math.inf, (tuning.FIRST_STEP_SIZE,) * 2, tuning.MOVES), [], []
    if start:  # it may lie in a window of any width
        rung = rung._replace(scales=np.full((len(start.normals), 1), tuning.LEAST_CHANCE))
    while True:
        rung = rung._replace(scales=_scales_of(seeds, rung.scales)) if seeds else rung
        chains = _Chains(ascent, seeds, count, rng)
        rung, level, runs, accepted = yield from _explored(chains, rung, count, seeds is None)
        goes_on = runs.scores > level
        if is_stuck := not goes_on.any():
            # More moves only showed that nothing lies above, which no repeat needs to show again.
            goes_on, rung = runs.scores == level, rung._replace(moves=tuning.MOVES)
        rungs.append(rung)
        weight, seeds, chance = chance / runs.size, runs.where(goes_on), chance * goes_on.mean()
        parts.append(_weighed(runs.where(~goes_on), weight).thinned(count, rng))
        top, rest = _weighed(seeds, weight), Crowd.joined(part.bare() for part in parts)
        # Steps that are too small to change anything are always accepted.
        least_step = rung.step_sizes[0] * rung.scales.min(initial=1)
        is_idle = is_stuck and level < math.inf and least_step < tuning.IDLE_STEP_SIZE
        is_frozen = accepted < tuning.FROZEN or is_idle
        if is_stuck or is_frozen or chance < least_chance or is_deep(top, rest):
            top = top.thinned(tuning.MOVES * count, rng)
            return Climb(rungs, top, Crowd.joined([*parts, top]), is_frozen)
        rung = rung._replace(level=level, moves=tuning.MOVES)


def _scales_of(seeds: Crowd, earlier: np.ndarray) -> np.ndarray:
    """How far each draw varies among the seeds, over the width of a window, and 1 at most.

    A window narrows no faster than the chance falls. If the seeds seem to, they are near kin.
    """
    widths = np.ptp(seeds.normals, axis=1, keepdims=True) / tuning.WINDOW
    return np.fmin(np.maximum(widths, padded(earlier, len(widths), 1.0) / tuning.MOVES), 1)


def _explored(
    chains: _Chains, rung: Rung, count: int, is_ground: bool
) -> Asking[tuple[Rung, float, Crowd, float]]:
    """Run the chains on a rung, and tune its step sizes and its number of moves meanwhile.

    Returns:
        The tuned rung, the next level, all runs, and the share of moves that were accepted.
    """
    states, step_sizes, accepted = [], list(rung.step_sizes), []
    for number in range(rung.moves):
        states.append((yield from chains.move(rung._replace(step_sizes=tuple(step_sizes)), number)))
        accepted.append(chains.accepted)
        if not is_ground:
            change = math.exp(tuning.TUNING_GAIN * (chains.accepted - tuning.ACCEPTED))
            kind = number % len(step_sizes)
            step_sizes[kind] = min(step_sizes[kind] * change, 1.0)
    if np.mean(accepted[1::2]) < tuning.USELESS:
        del step_sizes[1:]
    rung = rung._replace(step_sizes=tuple(step_sizes))
    heights = np.concatenate([state.scores for state in states])
    level = _next_level(heights)
    missing = tuning.FEWEST_SURVIVORS * count - np.count_nonzero(heights > level)
    while missing > 0 and len(states) < tuning.MOST_MOVES and level < math.inf:
        states.append((yield from chains.move(rung, len(states))))
        missing -= np.count_nonzero(states[-1].scores > level)
    return (
        rung._replace(moves=len(states)),
        level,
        Crowd.joined(states),
        float(np.mean(accepted)),
    )


def _next_level(heights: np.ndarray) -> float:
    """The height that one run in `tuning.MOVES` is above, or as near to that as ties allow."""
    level = np.sort(heights)[-(wanted := len(heights) // tuning.MOVES) - 1]
    below = heights[heights < level]
    is_plateau = (heights > level).sum() < wanted / 2 and level < math.inf
    if is_plateau and len(below) >= (1 - tuning.WIDEST_TIE) * len(heights):
        return float(below.max())
    return float(level)


def plain_ascent(
    width: int, rng: np.random.Generator, height: Callable[[Crowd], np.ndarray]
) -> Ascent:
    """The ascent that starts from plain runs."""
    return Ascent(
        lambda count: rng.standard_normal((width, count)), lambda runs: (height(runs), 0.0)
    )


def ascent_by_load(
    ground: Callable[[int], np.ndarray],
    log_ratios_at: Callable[[np.ndarray], np.ndarray],
    stakes: Stakes,
) -> Ascent:
    """The ascent from some distribution to the runs that weigh most under it. It needs no score."""

    def rate(runs: Crowd) -> tuple[np.ndarray, np.ndarray]:
        log_ratios = log_ratios_at(runs.normals)
        with np.errstate(divide="ignore"):
            return np.log(stakes(runs.scores)) - log_ratios, log_ratios

    return Ascent(ground, rate)


def pilot_by_load(
    ascent: Ascent, stakes: Stakes, count: int, rng: np.random.Generator
) -> Asking[Climb]:
    """The pilot of such an ascent, which ends where the heaviest runs add little."""

    def is_deep(top: Crowd, rest: Crowd) -> bool:
        share = stakes.share_of(top)
        return share < tuning.LAST_RUNG * (share + stakes.share_of(rest))

    return pilot(ascent, is_deep, tuning.LEAST_CHANCE**2, count, rng)
