"""All that the sieve's circuits need of a sampler: draws, and the probabilities of given events."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import memory
from ..arguments import marked
from ..circuits.codes import Counts, from_bits, to_bits
from ..circuits.sampler import Generative
from ..weights import entries_by_running_sum

MAX_DRAWS = 10_000_000  # with no table, each is made and kept on its own, …
MAX_COUNTED_DRAWS, _FEW_WIRES = 200_000_000, 20  # … unless the events are so few: some minutes
_BITS_AT_ONCE = 1 << 24
_TABLE_AFTER = 1 / 32  # draws for each entry of the table, from which it is the faster way
_ROUNDED = 1e-6  # a mass below this is not taken as a difference from 1


def most_draws(width: int) -> int:
    """How many draws of events on so many wires can be simulated without a table."""
    return MAX_COUNTED_DRAWS if width <= _FEW_WIRES else MAX_DRAWS


def require_draws(draws: float, width: int) -> None:
    """Refuse more than `most_draws`."""
    advice = marked("Raise `threshold`, take fewer shots, or ask for less precision.")
    if draws > most_draws(width):
        raise ValueError(
            f"This takes {draws:.2g} draws or more to simulate, above the limit of "
            f"{most_draws(width):,} for a model too large for a table. " + advice
        )
    size = round(250 * min(draws, 1 << width))
    memory.require(size, f"Simulating {draws:.2g} draws with no table", advice)


class TabledEvents:
    """The events of a table of probabilities, less those that are ``known``."""

    def __init__(self, table: np.ndarray, known: np.ndarray) -> None:
        self._table = table.copy() if len(known) else table
        if len(known):
            self._table[known] = 0

    @cached_property
    def mass(self) -> float:
        """The probability of these events together."""
        return float(self._table.sum())

    @cached_property
    def _running(self) -> np.ndarray:
        return np.cumsum(self._table)

    @cached_property
    def _support(self) -> tuple[np.ndarray, np.ndarray]:
        # Impossible events are left out: the last one would gather the rounding errors.
        (codes,) = np.nonzero(self._table)
        return codes, self._table[codes] / self.mass

    def chances(self, codes: np.ndarray) -> np.ndarray:
        """The probability of each of these."""
        return self._table[codes]

    def draws(self, shots: int, rng: np.random.Generator) -> Counts:
        """Independent draws among them. Many are made in bulk, so 10¹² cost no more than 10⁶."""
        if 2 * shots < len(self._table):
            return Counts.of(entries_by_running_sum(self._running, np.sort(rng.random(shots))))
        codes, chances = self._support
        counts = rng.multinomial(shots, chances)
        return Counts(codes[counts > 0], counts[counts > 0])


class DrawnEvents:
    """The events of a sampler's short form, at any width.

    Args:
        table: Makes `TabledEvents`, if they fit. They take over once that is faster.
    """

    def __init__(
        self, sampler: Generative, known: np.ndarray, table: Callable[[], TabledEvents] | None
    ) -> None:
        self._sampler, self._known, self._width = sampler, known, len(sampler.events)
        self._make_table, self._work = table, 0.0
        self._codes, self._chances = known[:0], np.zeros(0)
        if sampler.has_chances:  # this refuses a network that is too dense, before any draw
            sampler.chances(to_bits(self._codes, self._width))

    @cached_property
    def _table(self) -> TabledEvents | None:
        try:
            return self._make_table() if self._make_table else None
        except ValueError:  # a network may be too dense for its table, and not for single events
            return None

    @cached_property
    def mass(self) -> float:
        """The probability of these events together."""
        rest = max(1 - math.fsum(self.chances(self._known)), 0.0)
        return self._table.mass if rest < _ROUNDED and self._table else rest

    def chances(self, codes: np.ndarray) -> np.ndarray:
        """The probability of each of these. An event is tested many times, so it is remembered."""
        at = self._codes.searchsorted(codes)
        new = at == len(self._codes)
        new[~new] = self._codes[at[~new]] != codes[~new]
        if new.any():
            fresh = np.unique(codes[new])
            places, bits = self._codes.searchsorted(fresh), to_bits(fresh, self._width)
            self._codes = np.insert(self._codes, places, fresh)
            self._chances = np.insert(self._chances, places, self._sampler.chances(bits))
            at = self._codes.searchsorted(codes)
        return self._chances[at]

    def draws(self, shots: int, rng: np.random.Generator) -> Counts:
        """Independent draws among them: the sampler's, with the known events rejected."""
        found, mass = [Counts.of(self._known[:0])], max(self.mass, 1e-300)
        self._work += shots / mass
        if self._work > min(_TABLE_AFTER * 2.0 ** min(self._width, 99), MAX_DRAWS) and self._table:
            return self._table.draws(shots, rng)
        require_draws(shots / mass, self._width)
        while shots:
            size = min(math.ceil(shots / mass), _BITS_AT_ONCE // self._width)
            codes = from_bits(self._sampler.draw(size, rng))
            found.append(Counts.of(codes[~np.isin(codes, self._known)][:shots]))
            shots -= int(found[-1].counts.sum())
            if self._width <= _FEW_WIRES:
                found = [Counts.joined(found)]
        return Counts.joined(found)
