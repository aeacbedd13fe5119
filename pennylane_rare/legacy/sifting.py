"""Samples from the sieve: the first candidates that are kept."""

import math
from collections.abc import Iterator

import numpy as np

from ..execution.box import Box
from ..methods.evidence.band import COMMON, OPEN, RARE, Band
from .counting import Closing, log_ratio
from .noise import Noise
from .pool import Pool, price, setup
from .sieve import Outrun, Plan, Rival, Sieve
from .statistics import risks

_CLOSING_SHOTS = 8  # up to here, verdicts that are all right cost less than a closing cut
_AHEAD = 0.03  # of the open tests' cost goes to further candidates in each round
_FIRST_BATCH = 1000
_PACE = 20_000  # events
_MAX_WAITING = 2_000_000  # candidates without a verdict, beyond the shots


def budget(
    band: Band, plan: Plan, shots: int, tolerance: float, has_source: bool
) -> tuple[float, Closing | None]:
    """The chance of any wrong verdict, and the closing cut. A tenth is left for a fallback."""
    few = _CLOSING_SHOTS + plan.tests / math.sqrt(band.rare)  # with tests, the draws come later
    if shots <= few or not plan.draws or band.keeps_all:
        return 0.9 * tolerance, None
    return 0.25 * tolerance, Closing(band, tolerance, has_source)


def sift(
    box: Box,
    band: Band,
    plan: Plan,
    shots: int,
    tolerance: float,
    floor: float,
    rival: Rival,
    noise: Noise | None = None,
) -> np.ndarray | None:
    """The codes of the samples, or ``None`` if the rare mass is below ``floor``.

    Raises:
        Outrun: If nothing is found in the calls with which the ``rival`` would have come as far.
    """
    risk, closing = budget(band, plan, shots, tolerance, box.has_source)
    sieve, looks = Sieve(box, band, plan, risk, shots, closing), risks(0.2 * tolerance)
    ledger, pool, stream = sieve.ledger, Pool(box.nothing, looks), np.zeros(0, int)
    doubt = -math.log(next(looks))
    box.found = lambda: ledger.codes[stream[ledger.verdicts[stream] == RARE][:shots]]
    while len(stream) < shots or (ledger.verdicts[stream[:shots]] != RARE).any():
        possible, expected = pool.total(ledger.verdicts != COMMON), pool.total(sieve.chances)
        if rival is not None and not (ledger.verdicts == RARE).any():
            # Beyond its search, the rival would also have to find what is expected of the open.
            unseen = max(pool.mass / (pool.drawn + 1), floor)
            if rival(unseen, box.calls / (2 + math.sqrt(expected) / 10)):
                raise Outrun(0.1 * tolerance)
        if _is_below(floor, pool, possible, doubt):
            return None
        box.require_draws(
            shots * pool.drawn / pool.angle.masses[1] / (math.sqrt(expected) + 2) ** 2
        )
        ahead = np.cumsum(sieve.chances[stream])
        reached = np.bincount(stream[: ahead.searchsorted(shots - 0.5) + 1], minlength=len(ledger))
        needed = np.flatnonzero((reached > 0) & (ledger.verdicts == OPEN))
        missing = shots - (ahead[-1] if len(ahead) else 0)
        rate = (expected + 0.5) / (pool.drawn + 0.5)
        coming = max(missing, 0) / rate if pool.plain and not box.has_source else 0
        outlook = sieve.outlook(needed, coming, rate * price(rate, plan.longest_draw))
        # Draws for evidence are candidates too, so nothing is amplified while they go on.
        amplifies = (
            plan.longest_draw >= 3 and missing > 0.5 and (box.has_source or not outlook.draws)
        )
        if amplifies and (better := _renewed(pool, sieve, missing / rate, looks)):
            pool, doubt, rate = better, -math.log(next(looks)), 1
        request = None
        # With no table, draws are dear to simulate, so they keep pace with the verdicts.
        enough = 2 * len(needed) > max(_PACE, len(ledger))
        enough |= _is_below(floor, pool, expected, doubt)
        waits = box.most_draws < math.inf and len(needed) and enough
        if missing > 0.5 and len(stream) < shots + _MAX_WAITING and not waits:
            wanted = max(min(missing / rate, 3 * pool.drawn), min(missing, _FIRST_BATCH))
            allowance = _AHEAD * outlook.calls if len(needed) else math.inf
            request = pool.request(wanted, max(allowance, 8))
        open_share = (possible + 1) / (pool.drawn + 1)
        room = max(4 * shots + 100 - len(stream), 0) / open_share
        tested = needed[:0] if outlook.draws else needed
        events, uses = sieve.step(tested, outlook.draws, pool, request, room)
        standing = ledger.verdicts != COMMON
        fresh = np.repeat(events[standing[events]], uses[standing[events]])
        stream = np.concatenate([stream[standing[stream]], box.rng.permutation(fresh)])
    if noise is not None and noise.checked:
        kept = ledger.verdicts == RARE
        noise.vouch_for_samples(ledger.codes[kept], round(pool.total(kept)), pool.drawn, tolerance)
    # In this order a wrong verdict is as likely to touch one sample as another.
    return ledger.codes[box.rng.permutation(stream[:shots])]


def _is_below(floor: float, pool: Pool, standing: float, doubt: float) -> bool:
    """Whether the events that are not known to be common surely hold less than ``floor``."""
    if (most := floor / pool.angle.masses[1]) >= 1:
        return most > 1
    return bool(log_ratio(int(standing), pool.drawn, most / 4, most) >= doubt)


def _renewed(pool: Pool, sieve: Sieve, wanted: float, looks: Iterator[float]) -> Pool | None:
    """A pool with more events amplified away, if that would make the ``wanted`` draws cheaper."""
    events, left = pool.listable(sieve.ledger.verdicts == COMMON)
    mass, longest = pool.mass * left, sieve.plan.longest_draw
    calls = setup(mass, longest) + wanted * left * price(mass, longest)
    if not len(events) or calls > 0.7 * wanted * price(pool.mass, longest):
        return None
    known = np.concatenate([pool.known, sieve.ledger.codes[events]])
    return Pool(known, looks, pool.angle.masses[1], longest)
