"""Chains of runs that climb a ladder of scores (Au and Beck, 2001).

A move mixes a run's normals with fresh noise, which leaves them standard normal, and is accepted if
the score stays above the rung's level. A pilot finds the levels and the step sizes as it climbs. A
repeat takes them as given, so its weighted runs are right on average, however slowly chains mix.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import progress
from ...programs.runs.plain import with_fresh_rows
from . import tuning
from .strata import Stratum
from .targets import Tail, Target


class Rung(NamedTuple):
    """One rung of a ladder: each chain makes so many ``moves`` above the ``level``.

    Attributes:
        step_sizes: The share of noise in a move of all normals. If there is a second, every other
            move redraws some normals wholly instead, each with its square as the chance.
    """

    level: float
    step_sizes: tuple[float, ...]
    moves: int


_GROUND = Rung(-math.inf, (1.0,), tuning.MOVES)  # its moves are independent runs


class Crowd(NamedTuple):
    """Some runs: a column of figures and a column of normals for each."""

    figures: np.ndarray
    normals: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Crowd"], rng: np.random.Generator) -> "Crowd":
        """The runs of several crowds together."""
        width = max(len(part.normals) for part in parts)
        normals = [with_fresh_rows(part.normals, width, rng) for part in parts]
        return cls(np.hstack([part.figures for part in parts]), np.hstack(normals))

    def where(self, kept: np.ndarray) -> "Crowd":
        """The runs that are ``kept``."""
        return Crowd(self.figures[:, kept], self.normals[:, kept])

    def above(self, level: float) -> "Crowd":
        """The runs whose score is above the level."""
        return self.where(self.figures[0] > level)


class Climb(NamedTuple):
    """One way up a ladder.

    Attributes:
        tail: Every run that did not go on to a further rung.
        summit: The best runs of the last rung.
        chance: That of getting onto the last rung.
        runs: Those on the last rung.
        is_endless: Whether the ladder ended at the least chance, short of what its target needs.
    """

    rungs: list[Rung]
    tail: Tail
    summit: Crowd
    chance: float
    runs: int
    is_endless: bool = False


class _Chains:
    """Markov chains of runs, which start evenly from the ``seeds``, or afresh on the ground."""

    def __init__(
        self, stratum: Stratum, seeds: Crowd | None, count: int, rng: np.random.Generator
    ) -> None:
        self._stratum, self._count, self._rng = stratum, count, rng
        self._state = seeds and seeds.where(
            np.resize(rng.permutation(seeds.figures.shape[1]), count)
        )
        self.accepted = 1.0

    def move(self, level: float, step_sizes: Sequence[float], number: int) -> Crowd:
        """Make the move with this ``number`` on a rung, and give where the chains then stand."""
        rng, old = self._rng, self._state
        progress.tick()
        if old is None:
            normals = with_fresh_rows(np.zeros((0, self._count)), self._stratum.width, rng)
            return Crowd(*self._stratum.steered(normals, rng))
        tried = rng.standard_normal(old.normals.shape)
        step_size = step_sizes[number % len(step_sizes)]
        if number % len(step_sizes):
            np.copyto(tried, old.normals, where=rng.random(tried.shape) > step_size**2)
        else:
            tried *= step_size
            tried += math.sqrt(1 - step_size**2) * old.normals
        figures, tried = self._stratum.steered(tried, rng)
        stays = ~(figures[0] > level)
        np.copyto(figures, old.figures, where=stays)
        np.copyto(tried, with_fresh_rows(old.normals, len(tried), rng), where=stays)
        self._state, self.accepted = Crowd(figures, tried), 1 - stays.mean()
        return self._state

    def moves_on(self, rung: Rung) -> Iterator[Crowd]:
        """Where the chains stand after each of the moves on a rung."""
        return (self.move(rung.level, rung.step_sizes, number) for number in range(rung.moves))


def _weighed(figures: np.ndarray, weight: float) -> Tail:
    """Runs of a stratum, each with this weight times the share in its last row of figures."""
    return Tail(figures[:-1], weight * figures[-1])


def repeat(stratum: Stratum, rungs: list[Rung], count: int, rng: np.random.Generator) -> Climb:
    """Climb a given ladder with so many chains."""
    seeds, chance, parts = None, stratum.mass, []
    for rung, following in zip(rungs, [*rungs[1:], None], strict=True):
        left, going_on, weight = [], [], chance / (count * rung.moves)
        for crowd in _Chains(stratum, seeds, count, rng).moves_on(rung):
            scores = crowd.figures[0]
            is_best = scores > following.level if following else scores == scores.max()
            going_on.append(crowd.where(is_best))
            left.append(crowd.figures[:, ~is_best] if following else crowd.figures)
        parts.append(_weighed(np.hstack(left), weight))
        seeds = Crowd.joined(going_on, rng)
        if following is None or not seeds.figures.size:
            break
        chance = weight * seeds.figures.shape[1]
    assert seeds is not None
    return Climb(rungs, Tail.joined(parts), seeds, chance, count * rung.moves)


def pilot(
    stratum: Stratum, target: Target, others: Sequence[Tail], count: int, rng: np.random.Generator
) -> Climb:
    """Build a ladder while climbing it. The ``others`` are what is known of other strata."""
    rungs, parts, seeds, chance, rung = list[Rung](), list[Tail](), None, stratum.mass, _GROUND
    while True:
        rung, level, figures, seeds = _explored(_Chains(stratum, seeds, count, rng), rung, rng)
        tail, goes_on = _weighed(figures, chance / figures.shape[1]), figures[0] > level
        is_stuck = not goes_on.any()
        top = figures[0] == level if is_stuck else goes_on
        whole = Tail.joined([*others, *parts, tail])
        is_deep = target.is_deep(whole, tail.where(top), chance * top.mean())
        is_endless = not is_deep and chance * top.mean() < tuning.LEAST_CHANCE
        if is_deep or is_stuck or is_endless:
            # More moves only showed that nothing lies above, which no repeat needs to show again.
            rungs.append(rung._replace(moves=tuning.MOVES) if is_stuck else rung)
            return Climb(
                rungs, Tail.joined([*parts, tail]), seeds, chance, len(goes_on), is_endless
            )
        rungs.append(rung)
        parts.append(tail.where(~goes_on))
        chance *= goes_on.mean()
        progress.report(f"splitting has reached a chance of {chance:.1e}")
        step_sizes = rung.step_sizes if len(rungs) > 1 else _first_step_sizes(seeds.figures[0])
        rung = Rung(level, step_sizes, tuning.MOVES)


def _first_step_sizes(scores: np.ndarray) -> tuple[float, ...]:
    """A step size for each kind of move on the first rung above the ground.

    Scores that tie come from draws that are only compared, which small moves seldom change.
    """
    has_ties = len(np.unique(scores)) < tuning.FEW_SCORES * len(scores)
    return (tuning.FIRST_STEP_SIZE,) * (1 + has_ties)


def _explored(
    chains: _Chains, rung: Rung, rng: np.random.Generator
) -> tuple[Rung, float, np.ndarray, Crowd]:
    """Run the chains on a rung, and tune its step sizes and its number of moves meanwhile.

    Returns:
        The tuned rung, the next level, the figures of all runs, and the best runs.
    """
    crowds, step_sizes = [], list(rung.step_sizes)
    for number in range(rung.moves):
        crowds.append(chains.move(rung.level, step_sizes, number))
        kind = number % len(step_sizes)
        step_sizes[kind] = min(step_sizes[kind] * math.exp(chains.accepted - tuning.ACCEPTED), 1.0)
    figures = [crowd.figures for crowd in crowds]
    level = _next_level(np.concatenate([each[0] for each in figures]))
    last, crowds = crowds[-1], [crowd.above(level) for crowd in crowds]
    survivors = sum(crowd.figures.shape[1] for crowd in crowds)
    while (
        survivors < tuning.FEWEST_SURVIVORS
        and len(figures) < tuning.MOST_MOVES
        and level < math.inf
    ):
        figures.append((crowd := chains.move(rung.level, step_sizes, len(figures))).figures)
        crowds.append(crowd.above(level))
        survivors += crowds[-1].figures.shape[1]
    return (
        Rung(rung.level, tuple(step_sizes), len(figures)),
        level,
        np.hstack(figures),
        Crowd.joined(crowds, rng) if survivors else last.where(last.figures[0] == level),
    )


def _next_level(scores: np.ndarray) -> float:
    """The score that one run in `tuning.MOVES` is above, or as near to that as ties allow."""
    level = np.sort(scores)[-(wanted := len(scores) // tuning.MOVES) - 1]
    below = scores[scores < level]
    is_plateau = (scores > level).sum() < wanted / 2 and level < math.inf
    if is_plateau and len(below) >= (1 - tuning.WIDEST_TIE) * len(scores):
        return float(below.max())
    return float(level)
