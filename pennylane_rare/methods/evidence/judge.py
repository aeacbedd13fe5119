"""The judge runs what a planner asks for and gives every verdict. The queue takes the samples."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...execution.box import Box, Draws
from .angle import QUARTER, NewAngle
from .band import COMMON, OPEN, RARE
from .budget import ErrorBudget
from .count_test import CountTest
from .cut import Cut
from .filter_test import FilterTest
from .pool import Ledger, Pool


class Batch(NamedTuple):
    """What is run at once. The promises hold for any batches, chosen from any earlier outcomes.

    Attributes:
        pool: Where new candidates go.
        counted: Plain draws of the sampler, for their counts.
        shared: About how many of those are candidates too. The pool must be plain, with no source.
        apart: Other draws for the pool: their shots and their length.
        tested: Open events that have entered the filter test.
        choice: A filter and shots for each node of that test.
    """

    pool: Pool
    counted: int
    shared: float
    apart: Draws | None
    tested: np.ndarray
    choice: np.ndarray | None


class Candidates(NamedTuple):
    """New candidates: distinct events, and how often each was drawn."""

    events: np.ndarray
    uses: np.ndarray


_NONE_FOUND = Candidates(np.zeros(0, int), np.zeros(0, np.int64))


class Judge:
    """One run's events and verdicts. With no count test, the band keeps all events.

    Attributes:
        draws: The counted draws so far.
        plain_drawn: The candidates so far that were not amplified.
        open: The candidates' events that have no verdict.
        heard: Those that had none before the last batch, or came with it.
    """

    def __init__(
        self,
        box: Box,
        count_test: CountTest | None,
        filter_test: FilterTest | None = None,
        cut: Cut | None = None,
    ) -> None:
        self._box, self.ledger = box, Ledger(box.nothing)
        self.count_test, self.filter_test, self.cut = count_test, filter_test, cut
        self.draws = self._candidates = self.plain_drawn = 0
        self._plain_uses = np.zeros(0, np.int64)
        self.open = self.heard = np.zeros(0, int)

    @property
    def standing(self) -> float:
        """The number of candidates that are not dropped."""
        return float(self.ledger.uses @ (self.ledger.verdicts != COMMON))

    def counts(self, events: np.ndarray) -> np.ndarray:
        """How often the counted draws showed these events, apart from the draw that found each."""
        return self.ledger.counts[events] - self.ledger.counted[events]

    def enter(self, events: np.ndarray) -> np.ndarray:
        """The entries of these events in the filter test.

        New ones are ranked by their first draws.
        """
        assert self.filter_test is not None
        ledger, settled = self.ledger, self.ledger.entries[self.ledger.verdicts != OPEN]
        self.filter_test.leave(settled[settled >= 0])
        new = events[ledger.entries[events] < 0]
        ledger.entries[new[np.argsort(ledger.places[new])]] = self.filter_test.enter(len(new))
        return ledger.entries[events]

    def reopen(self, other: "Judge", events: np.ndarray) -> None:
        """Start from another judge's counts and ranks, and judge some of its events afresh."""
        self.ledger, self.draws, self.open = other.ledger.reopened(events), other.draws, events
        self._give_verdicts()

    def keep(self, codes: np.ndarray) -> np.ndarray:
        """Take as kept the events of samples that no sieve has drawn, and return their numbers."""
        ledger, known = self.ledger, len(self.ledger)
        events = ledger.numbers(np.unique(codes))
        ledger.ranks[known:] = ledger.places[known:] = np.arange(known, len(ledger))
        ledger.uses[known:], ledger.verdicts[known:] = 1, RARE
        return events[ledger.verdicts[events] == RARE]

    def run(self, batch: Batch) -> Candidates:
        """Run a batch, give the verdicts that it allows, and return its new candidates."""
        counted, apart = self._execute(batch)
        found = _NONE_FOUND
        if counted is not None:
            self.ledger.counts[counted.events] += counted.uses
            self.draws += batch.counted
            if batch.shared:
                found = self._share(batch, counted)
        if batch.apart is not None and apart is not None:
            self._admit(batch.pool, batch.apart, found := apart, counted=False)
        if self.cut is not None and counted is not None:
            uses = np.pad(self._plain_uses, (0, len(self.ledger) - len(self._plain_uses)))
            self.cut.look(self.draws, self.ledger.counts, uses, self.plain_drawn)
        self._give_verdicts()
        return found

    def _execute(self, batch: Batch) -> tuple[Candidates | None, Candidates | None]:
        """Send all circuits together. Returns the events of the counted and of the other draws."""
        box, ledger, test, pool = self._box, self.ledger, self.filter_test, batch.pool
        if batch.shared and (batch.apart or box.has_source or not pool.plain):
            raise RuntimeError("Counted draws are candidates only of a plain pool, with no source.")
        if batch.apart and not (box.has_source or self.count_test is None or self.count_test.mixed):
            raise RuntimeError("The count test has no budget for a second kind of candidates.")
        draws = [
            Draws(batch.counted, of_sampler=True) if batch.counted else None,
            batch.apart and batch.apart._replace(known=pool.known, of_sampler=False),
        ]
        entries, tests = ledger.entries[batch.tested], None
        if test is not None and batch.choice is not None:
            tests = test.circuits(entries, batch.choice)
        outcomes, hits = box.run(
            [each for each in draws if each], ledger.codes[batch.tested], tests
        )
        if test is not None and batch.choice is not None:
            test.observe(entries, batch.choice, hits)
        found = (Candidates(ledger.numbers(codes), counts) for codes, counts in outcomes)
        return next(found) if draws[0] else None, next(found) if draws[1] else None

    def _share(self, batch: Batch, counted: Candidates) -> Candidates:
        """Make a candidate of each counted draw with one chance, whatever it shows."""
        uses, size = counted.uses, batch.counted
        if batch.shared < size:
            uses = self._box.rng.binomial(uses, batch.shared / size)
            size = int(uses.sum())
        found = Candidates(counted.events[uses > 0], uses[uses > 0])
        self._admit(batch.pool, Draws(size), found, counted=True)
        return found

    def _admit(self, pool: Pool, draws: Draws, found: Candidates, counted: bool) -> None:
        """Add candidates to their pool, and give each new event its rank."""
        ledger, (events, uses) = self.ledger, found
        pool.add(draws, events, uses)
        if pool.plain:
            self.plain_drawn += draws.shots
            self._plain_uses = np.pad(self._plain_uses, (0, len(ledger) - len(self._plain_uses)))
            self._plain_uses[events] += uses
        size = draws.shots if pool.plain else int(uses.sum())
        is_new = np.isinf(ledger.places[events])
        new = events[is_new]
        # Only counts were kept, so the place of an event's first draw is drawn afterwards.
        places = self._candidates + size * self._box.rng.beta(1, uses[is_new])
        distinct_before = np.count_nonzero(ledger.uses) + places.argsort().argsort()
        ledger.places[new], ledger.counted[new] = places, counted
        ledger.ranks[new] = places if counted else distinct_before
        ledger.uses[events] += uses
        self._candidates += size
        self.open = np.union1d(self.open, new)

    def _give_verdicts(self) -> None:
        """Judge the open events: by the filter test first, then the count test, then the cut."""
        ledger, events = self.ledger, self.open
        verdicts = np.full(len(events), RARE)
        if self.count_test is not None:
            levels = self.count_test.levels(ledger.ranks[events], self.standing)
            verdicts = self.count_test.judge(self.counts(events), self.draws, *levels)
        if self.cut is not None and self.cut.closed:
            verdicts = np.where(verdicts, verdicts, self.cut.judge(events))
        if self.filter_test is not None:
            (tested,) = np.nonzero(ledger.entries[events] >= 0)
            found = self.filter_test.verdicts[ledger.entries[events[tested]]]
            verdicts[tested] = np.where(found, found, verdicts[tested])
        ledger.verdicts[events], self.heard, self.open = verdicts, events, events[verdicts == OPEN]


class Queue:
    """The candidates that are not dropped. The run is complete once the first ``shots`` are kept.

    Args:
        budget: For giving up on a rare mass above the floor.
        looks: The scale on which that is shared among the pools and their angles.
        bet: The share of the floor on which the test for giving up bets.

    Attributes:
        events: The ledger's number of each candidate's event.
        pool: Where the next candidates come from.
    """

    def __init__(
        self,
        judge: Judge,
        shots: int,
        budget: ErrorBudget,
        looks: int,
        new_angle: NewAngle,
        bet: float,
    ) -> None:
        self._judge, self._ledger, self.shots = judge, judge.ledger, shots
        self._error_chances, self._bet = budget.looks(looks), bet
        self.events = np.zeros(0, int)
        self._new_angle = new_angle
        self._start(Pool(self._ledger, new_angle(1, QUARTER, QUARTER)))

    def _start(self, pool: Pool) -> None:
        self.pool, self._level = pool, -math.log(next(self._error_chances))

    def amplify_away(self, events: np.ndarray) -> None:
        """Go on with a pool whose list holds these common events too."""
        self._start(self.pool.without(events, partial(self._new_angle, next(self._error_chances))))

    def extend(self, found: Candidates, rng: np.random.Generator) -> None:
        """Add a batch's candidates in random order, and take out all that are dropped."""
        standing = self._ledger.verdicts != COMMON
        events, uses = (each[standing[found.events]] for each in found)
        fresh = rng.permutation(np.repeat(events, uses))
        self.take_out_dropped()
        self.events = np.concatenate([self.events, fresh])

    def take_out_dropped(self) -> None:
        """Leave only the candidates that stand."""
        self.events = self.events[self._ledger.verdicts[self.events] != COMMON]

    @property
    def complete(self) -> bool:
        """Whether the samples are known."""
        first = self._ledger.verdicts[self.events[: self.shots]]
        return len(first) == self.shots and bool((first == RARE).all())

    @property
    def may_be_abandoned(self) -> bool:
        """Whether another method may take over.

        To throw away candidates that stand would favour the rare events that settle soonest.
        """
        return not len(self.events)

    def kept(self) -> np.ndarray:
        """The codes of the candidates that are kept so far."""
        kept = self.events[self._ledger.verdicts[self.events] == RARE]
        return self._ledger.codes[kept[: self.shots]]

    def samples(self, rng: np.random.Generator) -> np.ndarray:
        """The codes of a complete run. Shuffled, each is as likely to be touched by an error."""
        return self._ledger.codes[rng.permutation(self.events[: self.shots])]

    def rules_out(self, floor: float) -> bool:
        """Whether the rare mass is surely below ``floor``."""
        # The drops that the budget covers are those of the first rare candidates, before any cut.
        cut = self._judge.cut
        if len(self.events) >= self.shots or (cut is not None and cut.closed):
            return False
        return self.would_rule_out(floor, self.pool.total(self._ledger.verdicts != COMMON))

    def would_rule_out(self, floor: float, standing: float) -> bool:
        """Whether the rare mass would be surely below ``floor``, if so many draws stood."""
        return self.pool.evidence_below(floor, standing, self._bet) >= self._level
