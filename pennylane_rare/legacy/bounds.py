"""Bounds on the rare mass from the sieve: the mass that is not known, times the share of it kept.

The draws come in *epochs*, each with a fresh pool, and with a size and a risk that are fixed
before it starts. Small ones only guide the next, and risk little.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..execution.box import Box, Draws
from ..methods.evidence.band import COMMON, OPEN, RARE, Band
from ..methods.evidence.binomial import clopper_pearson
from .pool import Pool, price, setup
from .sieve import Outrun, Plan, Rival, Sieve
from .statistics import Enough, risks

_VERDICTS = 0.15  # of the risk
_LAST, _GUIDE = 0.75, 0.015  # of the risk that is left, for an epoch that should be the last or not
_FORESIGHT = 30  # the most growth that is planned for, since the guess may be far off
_SIZES = 16 * 1.08 ** np.arange(440)
_ERRORS = 0.5 * 0.75 ** np.arange(48)
_ESTIMATION = 70  # calls × relative error × √mass of amplitude estimation


class _Epoch(NamedTuple):
    calls: float
    size: float  # draws that are not known
    mass: float  # that is not known
    error: float  # allowed of that mass, relative to it


def bound_mass(
    box: Box,
    band: Band,
    plan: Plan,
    risk: float,
    enough: Enough,
    rival: Rival,
) -> tuple[float, float]:
    """Bounds that are ``enough``, and wrong with at most the chance ``risk``.

    Raises:
        Outrun: If the ``rival`` needs fewer calls than the sieve is about to take.
    """
    sieve, risk = Sieve(box, band, plan, _VERDICTS * risk), (1 - _VERDICTS) * risk
    ledger, pool = sieve.ledger, Pool(box.nothing, iter(()))
    size, error, last, longest = 32.0, 0.0, False, plan.longest_draw
    while True:
        own, before = risk * (_LAST if last else _GUIDE), box.calls
        risk -= own
        pool = Pool(pool.known, risks(own / 2), pool.angle.masses[1], longest)
        if not _fill(sieve, pool, size, error, enough):
            return 0.0, pool.angle.masses[1]
        drawing, new = box.calls - before, int(np.sum(ledger.verdicts == OPEN))
        if enough(*(bounds := _settle(sieve, pool, own / (1 if pool.plain else 2), enough))):
            return bounds

        kept, seen = pool.total(sieve.chances), pool.drawn / pool.mass
        mass = pool.mass * kept / pool.drawn
        events, left = pool.listable(ledger.verdicts == COMMON)
        known = np.concatenate([pool.known, ledger.codes[events]])
        goal = _planned(mass, 1, _LAST * risk, enough)
        if longest >= 3 and len(known):
            other = _planned(mass, min(pool.mass * left, 0.999), _LAST * risk / 2, enough, longest)
            goal = min(goal, other)
        growth = goal.size / goal.mass / seen
        if kept >= 20 or seen > 1e5:
            box.require_draws(goal.size / goal.mass)
        if rival is not None and kept >= 20:
            # New events cost what the last did, unless the counts settle them first.
            singles = min(int(np.sum(pool.uses == 1)), new)
            tests = (box.calls - before - drawing) * growth * singles / max(new, 1)
            if rival(mass, goal.calls + min(tests, sieve.most_draws)):
                raise Outrun(risk)
        if last := growth < 20:
            size, error = goal.size * max(1 + 1.2 / math.sqrt(kept + 1), 1.5 / growth), goal.error
        else:
            size = max(goal.size * min(8 / growth, 0.1), 32.0)
            error = min(goal.error * math.sqrt(goal.size / size), float(_ERRORS[0]))
        worth = setup(goal.mass, longest) + size * price(goal.mass, longest) < size / goal.mass
        if goal.mass < 1 and (last or worth):
            pool.known = known
        else:
            pool, size = Pool(box.nothing, iter(())), size / goal.mass


def _planned(
    mass: float, unknown: float, risk: float, enough: Enough, longest: float = math.inf
) -> _Epoch:
    """The cheapest epoch that should be enough, if the mass ``unknown`` holds this rare mass."""
    # On the scale of arcsin √share, a binomial spreads alike everywhere.
    kept, spread = _SIZES * min(mass / unknown, 1), -ndtri(risk / 2) / 2 / np.sqrt(_SIZES)
    low, high = (
        np.sin((np.arcsin(np.sqrt(hits.clip(0, _SIZES) / _SIZES)) + shift).clip(0, np.pi / 2)) ** 2
        for hits, shift in [(kept - 0.5, -spread), (kept + 0.7, spread)]
    )
    errors = _ERRORS[:, None] if unknown < 1 else np.zeros((1, 1))
    works = enough(unknown * low * (1 - errors), unknown * high * (1 + errors))
    works[-1, -1] = True
    estimation = _ESTIMATION * math.sqrt((1 - unknown) / unknown) / errors.clip(1e-9)
    # Where the rounds are capped, the rest of the precision must come from shots.
    estimation *= np.maximum(estimation / _ESTIMATION / longest / 10, 1)
    calls = np.where(works, _SIZES * price(unknown, longest) + estimation, np.inf)
    row, column = np.unravel_index(calls.argmin(), calls.shape)
    return _Epoch(calls[row, column], _SIZES[column], unknown, errors[row, 0])


def _fill(sieve: Sieve, pool: Pool, size: float, error: float, enough: Enough) -> bool:
    """Draw the epoch. False if the mass that is not known is so small as to answer the question."""
    nothing, angle = np.zeros(0, int), pool.angle
    while True:
        low, high = angle.masses
        if not pool.plain and enough(0.0, high):
            return False
        if high - low > error * (high + low):
            limit = 1 / (error * math.tan(min(angle.middle, 1.5)))
            length, shots = angle.next_look(min(limit, pool.longest))
            request = Draws(shots, length, pool.known)
        elif pool.drawn < size:
            request = pool.request(size - pool.drawn)
        else:
            return True
        sieve.step(nothing, 0, pool, request)


def _settle(sieve: Sieve, pool: Pool, risk: float, enough: Enough) -> tuple[float, float]:
    """Judge the pool's events for as long as that could matter. Open ones widen the bounds."""
    ledger = sieve.ledger

    def bounds(least: float, most: float) -> tuple[float, float]:
        low, high = (clopper_pearson(round(hits), pool.drawn, risk) for hits in (least, most))
        return pool.angle.masses[0] * low[0], pool.angle.masses[1] * high[1]

    while True:
        kept, waiting = (pool.total(ledger.verdicts == kind) for kind in (RARE, OPEN))
        found, expected = bounds(kept, kept + waiting), pool.total(sieve.chances)
        guided = waiting <= max(kept / 3, 3) and not enough(*bounds(expected, expected))
        if enough(*found) or not waiting or guided:
            return found
        is_open = ledger.verdicts[pool.events] == OPEN
        # Draws serve the epochs to come too, where events seen once stand for many new ones.
        goal = _planned(pool.mass * (expected + 1) / pool.drawn, pool.mass, risk, enough)
        growth = goal.size / pool.drawn * np.mean(pool.uses[is_open] == 1)
        needed = pool.events[is_open]
        draws = sieve.outlook(needed, growth=min(max(growth, 1), _FORESIGHT)).draws
        sieve.step(needed[:0] if draws else needed, draws, pool, None)
