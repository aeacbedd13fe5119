"""The sieve: draw events, and settle each by its count or by tests of that one event.

Without tests it is the classical method. With both, each round takes whichever promises the
verdicts for fewer calls.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..execution.box import Box, Draws
from ..methods.evidence.band import COMMON, OPEN, RARE, Band
from .beliefs import Beliefs
from .cells import cells_of
from .counting import Closing, Counting
from .depth import UNLIMITED, Depth
from .ladder import Ladder, expected_calls
from .ledger import Ledger
from .pool import Pool

_LADDER_SHARE = 0.6  # of the risk
_APEX = 25  # draws × (width of the band)² that settle an event in its middle
_LEAST_DRAWS = 5  # × 1/Δ, before which no count can keep an event
_LOOKS = 32  # numbers of draws that a plan compares
_GROWTH = 4  # of the draws in one round, at most


@dataclass(frozen=True)
class Plan:
    """What a sieve may spend on verdicts, beyond the draws that give its candidates."""

    tests: bool
    draws: bool
    depth: Depth = UNLIMITED

    @property
    def longest_draw(self) -> float:
        """The most calls of an amplified draw. Under noise, errors would pass for such draws."""
        return self.depth.longest if self.tests and not self.depth.controls else 1

    @property
    def name(self) -> str:
        """The method, as results give it."""
        return "sieve" if self.tests else "classical"


PLANS = {"sieve": Plan(True, False), "auto": Plan(True, True), "classical": Plan(False, True)}


# Whether amplification, if it may take over, would need fewer calls than some for a rare mass.
Rival = Callable[[float, float], bool] | None


class Outrun(Exception):
    """The sieve has found that amplification would be cheaper. ``risk`` is what it has not used."""

    def __init__(self, risk: float) -> None:
        super().__init__()
        self.risk = risk


class Outlook(NamedTuple):
    """What settling some events should take: ``draws`` of the sampler now, or else ``calls``."""

    draws: int
    calls: float


def judges(
    band: Band, plan: Plan, risk: float, shots: int | None
) -> tuple[Counting, Ladder | None]:
    """The two sources of verdicts, which share the chance ``risk`` that any is wrong."""
    if not plan.tests:
        return Counting(band, risk, shots), None
    # Plain and amplified draws are two streams of candidates, and counting pays for each.
    counting = Counting(band, (1 - _LADDER_SHARE) * risk / 2, shots)
    return counting, Ladder(band, _LADDER_SHARE * risk, shots or 300, plan.depth)


class Sieve:
    """One run's events and verdicts.

    Attributes:
        draws: The plain draws of the sampler so far.
        chances: For each event of the ledger, how likely it is to be kept.
    """

    def __init__(
        self,
        box: Box,
        band: Band,
        plan: Plan,
        risk: float,
        shots: int | None = None,
        closing: Closing | None = None,
    ) -> None:
        self.box, self.band, self.plan, self.ledger = box, band, plan, Ledger(box.nothing)
        self._closing, self.draws, self.chances = closing, 0, np.zeros(0)
        self._candidates, self._open = 0, np.zeros(0, int)
        self._plain = Pool(box.nothing, iter(()))
        self._ladder: Ladder | None = None
        if not (plan.tests or band.keeps_all):
            box.require_draws(_LEAST_DRAWS / band.common)
        if not band.keeps_all:
            self._counting, self._ladder = judges(band, plan, risk, shots)
            self._beliefs = Beliefs(cells_of(band))

    @property
    def most_draws(self) -> float:
        """About the draws that would settle every event, if the plan allows them."""
        low, high = self.band.angles
        draws = _APEX / (high - low) ** 2
        return draws if self.plan.draws and draws < self.box.most_draws else math.inf

    def outlook(
        self, needed: np.ndarray, coming: float = 0, worth: float = 0, growth: float = 1
    ) -> Outlook:
        """The plan for these open events.

        Args:
            coming: Plain draws that would serve as candidates too.
            worth: The calls that each of them would save in that way.
            growth: For how many events each of these stands, if more are to come.
        """
        if not len(needed):
            return Outlook(0, 0.0)
        cells, ledger, ladder = cells_of(self.band), self.ledger, self._ladder
        beliefs, spent, sizes = self._beliefs.classes(self._open.searchsorted(needed))
        costs, reach = np.ones(len(cells.prior)), _GROWTH * max(self.draws, 8.0)
        calls = math.inf
        if ladder is not None:
            kept = np.count_nonzero(ladder.verdicts == RARE) + self.chances[needed].sum() / 2
            others = np.count_nonzero(ladder.verdicts == COMMON) + len(needed) / 2
            costs = expected_calls(self.band, cells.angles, *ladder.levels(others, kept))
            costs *= ladder.slowness
            done = spent / (beliefs @ costs)
            sizes = sizes * (np.maximum(1 - done, np.maximum(done / 3, 0.3)) + growth - 1)
            calls = float(sizes @ beliefs @ costs)
            reach = calls + worth * coming
            reach = min(reach, self.box.most_draws / 2 - self.draws)
            if (
                not self.plan.draws
                or reach < 1
                or min(calls, reach + self.draws) * self.band.common < 1
            ):
                return Outlook(0, calls)
        more = np.geomspace(min(0.04 * self.draws + 1, reach), reach, _LOOKS)
        more = np.append(0, more.clip(None, self._due() - self.draws))
        keep, drop = self._counting.levels(np.median(ledger.places[needed]), self._standing)
        left = self._counting.open_chances(cells.chances, self.draws + more, keep, drop)
        left[:, self.draws + more >= self._due()] = 0
        # These events are open now, however unlikely that was.
        left = (beliefs * costs) @ left
        left = np.minimum(left / (left[:, :1] + 1e-9), 1)
        if ladder is None:
            # Go no further than to where the last of them may well be settled.
            hopeful = sizes @ np.log(1 - left + 1e-300) > -3
            return Outlook(self._stride(more[hopeful.argmax() or -1]), calls)
        totals = more - worth * np.minimum(more, coming) + (sizes * (beliefs @ costs)) @ left
        best = more[totals[1:].argmin() + 1] if totals[1:].min() < 0.95 * calls else 0
        return Outlook(self._stride(best), calls)

    def _stride(self, goal: float) -> int:
        """Part of the way to ``goal`` more draws, since the counts will sharpen the plan."""
        early = min(_GROWTH * max(self.draws, 8), 4 / self.band.common - self.draws)
        return math.ceil(min(goal, max(min(goal / 3, self.draws / 2), 0.04 * self.draws, early)))

    def _due(self) -> float:
        return math.inf if self._closing is None else self._closing.due()

    def step(
        self, needed: np.ndarray, evidence: int, pool: Pool, request: Draws | None, room: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run one batch, and return the events and the uses of its new candidates.

        Args:
            needed: Open events to test, unless ``evidence`` is drawn.
            evidence: Plain draws of the sampler, for their counts.
            request: Draws for the ``pool``.
            room: How many draws of the evidence a plain pool takes too, if they are the source's.
        """
        ledger, box = self.ledger, self.box
        shared = not box.has_source and pool.plain
        wanted = request.shots if request else 0
        if shared:
            evidence, request = max(evidence, wanted), None
        if self._closing is not None:
            evidence = int(min(evidence, self._closing.end - self.draws))
        draws = [Draws(evidence, of_sampler=True)] * (evidence > 0) + [request] * bool(request)
        box.require_draws(len(ledger) + evidence)
        tests = None
        if len(needed):
            assert self._ladder is not None
            new = needed[ledger.entries[needed] < 0]
            ledger.entries[new[np.argsort(ledger.places[new])]] = self._ladder.enter(len(new))
            tests = self._ladder.propose(ledger.entries[needed], box.calls)
        outcomes, hits = box.run([each for each in draws if each], ledger.codes[needed], tests)
        if self._ladder is not None and tests is not None:
            self._ladder.observe(ledger.entries[needed], hits)
        events, uses = np.zeros(0, int), np.zeros(0, np.int64)
        if evidence:
            seen, counts = ledger.numbers(outcomes[0].codes), outcomes[0].counts
            ledger.counts[seen] += counts
            self.draws += evidence
            if shared and (taken := max(wanted, room)):
                uses = counts if taken >= evidence else box.rng.binomial(counts, taken / evidence)
                request = Draws(evidence if taken >= evidence else int(uses.sum()))
                events, uses = seen[uses > 0], uses[uses > 0]
        if request and not shared:
            events, uses = ledger.numbers(outcomes[-1].codes), outcomes[-1].counts
        if request:
            self._admit(pool, request, events, uses, shared)
        self._judge()
        return events, uses

    def _admit(
        self, pool: Pool, draws: Draws, events: np.ndarray, uses: np.ndarray, counted: bool
    ) -> None:
        """Make candidates of some draws."""
        ledger, size = self.ledger, draws.shots if pool.plain else int(uses.sum())
        pool.add(draws, events, uses)
        if pool.plain and self.box.has_source:
            self._plain.add(draws, events, uses)
        new = np.isinf(ledger.places[events])
        # Only counts were kept, so the place of an event's first draw is drawn afterwards.
        ledger.places[events[new]] = self._candidates + size * self.box.rng.beta(1, uses[new])
        ledger.counted[events[new]] = counted
        ledger.uses[events] += uses
        self._candidates += size
        self._open = np.union1d(self._open, events[new])

    @property
    def _standing(self) -> float:
        return float(self.ledger.uses @ (self.ledger.verdicts != COMMON))

    def _judge(self) -> None:
        """Give every verdict that the outcomes allow, and weigh the events that stay open."""
        ledger, events, closing = self.ledger, self._open, self._closing
        if self.band.keeps_all:
            ledger.verdicts[events], self._open = RARE, events[:0]
            self.chances = np.ones(len(ledger))
            return
        counts, entries = ledger.counts[events] - ledger.counted[events], ledger.entries[events]
        levels = self._counting.levels(ledger.places[events], self._standing)
        verdicts = self._counting.judge(counts, self.draws, *levels)
        if closing is not None and self.draws >= closing.end:
            uses, drawn = ledger.counts, self.draws
            if self.box.has_source:
                uses, drawn = np.zeros_like(uses), self._plain.drawn
                uses[self._plain.events] = self._plain.uses
            closing.advance(ledger.counts, self.draws, uses, drawn)
        if closing is not None and closing.cut is not None:
            verdicts = np.where(verdicts, verdicts, closing.judge(events))
        ladder, (tested,) = self._ladder, np.nonzero(entries >= 0)
        nodes = np.full(len(events), -1)
        if ladder is not None:
            found, nodes[tested] = ladder.verdicts[entries[tested]], ladder.nodes[entries[tested]]
            verdicts[tested] = np.where(found, found, verdicts[tested])
            ladder.leave(entries[tested[verdicts[tested] != OPEN]])
        still = verdicts == OPEN
        ledger.verdicts[events], self._open = verdicts, events[still]
        self._beliefs.update(counts, self.draws, nodes, ladder, still)
        self.chances = (ledger.verdicts == RARE).astype(float)
        self.chances[self._open] = self._beliefs.chances
