"""How a pool is filled, and which events it amplifies away."""

import math

import numpy as np

from ...execution.box import Draws
from ..amplification.estimator import cheapest_length
from ..evidence.band import COMMON
from ..evidence.ledger import Ledger
from ..evidence.pool import Pool
from . import tuning


def request(pool: Pool, wanted: float, longest: float, allowance: float = math.inf) -> Draws:
    """Shots that give about ``wanted`` draws, for no more calls than the ``allowance``."""
    angle = pool.angle
    if pool.plain:
        return Draws(max(math.ceil(min(wanted, allowance)), 1))
    length = cheapest_length(angle.middle, min(math.pi / 2 / angle.high, longest))
    shots = min(wanted / math.sin(length * angle.middle) ** 2, allowance / length)
    return Draws(max(math.ceil(shots), 1), length)


def listable(pool: Pool, ledger: Ledger) -> tuple[np.ndarray, float]:
    """The heaviest common events that fit the pool's list, and the share of draws left then."""
    common = ledger.verdicts[pool.events] == COMMON
    events, uses = pool.events[common], pool.uses[common]
    chosen = np.argsort(-uses, kind="stable")[: tuning.MOST_KNOWN - len(pool.known)]
    # Events seen once stand for as much mass again that was not seen (Good and Turing).
    left = pool.drawn - uses[chosen].sum() + np.count_nonzero(uses[chosen] == 1)
    return events[chosen], (left + 1) / (pool.drawn + 1)
