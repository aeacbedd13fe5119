"""Which filter tests an open event next, and with how many shots.

It is the one that promises the most progress towards a verdict for each call. So an event climbs
from short filters, which rule out that it is heavy, to long ones, which resolve the band.
"""

from typing import NamedTuple

import numpy as np

from ..evidence.band import RARE, Band
from ..evidence.filter_test import FilterTest
from . import tuning
from .costs import divergence
from .design import prior_of

_CHUNK = 256  # nodes whose arrays stay in the cache
_MOST_SHOTS = 2**62
_NO_PROGRESS = 1e-30
_LEAST_LOG = -200  # products of subnormal numbers would be many times slower


class _Prospect(NamedTuple):
    """One verdict at each node: its chance, the nats of each filter, and those that it lacks."""

    chance: np.ndarray
    gain: np.ndarray
    lack: np.ndarray


class FilterPlanner:
    """The planner of a filter test."""

    def __init__(self, band: Band, test: FilterTest) -> None:
        self._band, self._test, self._filters = band, test, test.filters

    def choose(self, entries: np.ndarray, paid: float = 0) -> np.ndarray:
        """A filter and shots for each node of these entries, in a run that has ``paid`` calls."""
        test = self._test
        nodes, which = np.unique(test.nodes[entries], return_inverse=True)
        own_levels, levels = test.levels_of(entries), np.zeros((2, len(nodes)))
        for row, own in zip(levels, own_levels, strict=True):
            np.maximum.at(row, which, own)
        charge = self._job_charge(paid / len(entries))
        choice = np.zeros((2, len(test.spent)), np.int64)
        for start in range(0, len(nodes), _CHUNK):
            part = slice(start, start + _CHUNK)
            choice[:, nodes[part]] = self._best(nodes[part], levels[:, part], charge)
        self._send_overdue_to_fallback(entries, choice, own_levels.max(axis=0))
        return choice

    def _job_charge(self, paid: float) -> float:
        """The calls that a job is taken to cost beyond its shots."""
        verdicts = self._test.verdicts
        # Where few events are kept, the rest must not pay for jobs.
        kept = (np.count_nonzero(verdicts == RARE) + 1) / len(verdicts)
        part = min(kept / tuning.CHARGED_KEPT, 1)
        return max(tuning.JOB_CHARGE * part / self._band.angles[0], tuning.BILL_CHARGE * paid)

    def _send_overdue_to_fallback(
        self, entries: np.ndarray, choice: np.ndarray, nats: np.ndarray
    ) -> None:
        """Send on the events that would pass their allowance of calls, however poor the choice."""
        test, (low, high) = self._test, self._band.angles
        # Under a cap on depth, shots must make up for the missing length.
        per_nat = tuning.OVERDUE / (high - low) * max(1, 1 / (high - low) / test.fallback.longest)
        rows, shots = choice[:, test.nodes[entries]]
        calls = test.spent[test.nodes[entries]] + shots * self._filters.lengths[rows].astype(float)
        for entry in entries[calls > per_nat * nats].tolist():
            test.fallback.enter(entry)

    def _best(self, nodes: np.ndarray, levels: np.ndarray, charge: float) -> np.ndarray:
        """The filter and the shots for each node."""
        prospects = self._prospects(nodes, levels)
        shots = self._shots(nodes, prospects, charge)
        progress = sum(chance * np.minimum(gain * shots, lack) for chance, gain, lack in prospects)
        best = (progress / (shots * self._filters.lengths + charge)).argmax(axis=1)
        return np.stack([best, shots[np.arange(len(nodes)), best].clip(1, _MOST_SHOTS)])

    def _prospects(self, nodes: np.ndarray, levels: np.ndarray) -> list[_Prospect]:
        """The prospects of a keep and of a drop."""
        test, filters, cells = self._test, self._filters, self._filters.cells
        fits = test.fits[nodes]
        belief = _exp(fits - fits.max(axis=1, keepdims=True)) * prior_of(self._band)
        lower = belief[:, cells.lower].sum(axis=1, keepdims=True) / belief.sum(1, keepdims=True)
        evidence = test.evidence(fits, test.bounds[nodes])
        distances = (cells.angles / np.mean(self._band.angles) - 1) ** 2
        prospects = []
        for (own, other), level, chance in zip(test.sides, levels, (lower, 1 - lower), strict=True):
            alive = test.peaks[nodes, other] < level[:, None]
            lacking = np.where(alive, level[:, None] - evidence[:, other], -np.inf)
            worst = lacking.max(axis=1, keepdims=True)
            # Far cells are cheap to rule out, and would alias the long filters, so they go first.
            against = _normalised(_exp(lacking - worst) * distances[other])
            ours = _normalised(belief[:, own]) @ filters.guesses[:, own].T
            theirs = ours.clip(
                against @ filters.least[:, other].T, against @ filters.most[:, other].T
            )
            prospects.append(_Prospect(chance, divergence(ours, theirs), worst))
        return prospects

    def _shots(self, nodes: np.ndarray, prospects: list[_Prospect], charge: float) -> np.ndarray:
        """The shots of each filter at each node: part of the way to a verdict, and of its calls."""
        jobs, spent = self._test.jobs[nodes, None], self._test.spent[nodes, None]
        part = tuning.JOB_PART * np.maximum(jobs / tuning.PATIENT_JOBS, 1) ** 2
        speed = sum(chance * gain / lack for chance, gain, lack in prospects)
        afforded = np.floor((part * spent + charge) / self._filters.lengths)
        return np.maximum(np.minimum(np.ceil(part / (speed + _NO_PROGRESS)), afforded), 1)


def _exp(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(logs, _LEAST_LOG))


def _normalised(rows: np.ndarray) -> np.ndarray:
    return rows / rows.sum(axis=1, keepdims=True)
