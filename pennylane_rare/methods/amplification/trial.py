"""Shots of amplifiers, within a cap on their depth and under the noise check."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...errors import NoiseError
from ...execution.box import Box
from ...execution.job import Job
from ...execution.problem import StageList
from ...qsp.filter import Promise, ThresholdFilter
from . import tuning


class NoiseCheck(Protocol):
    """What amplification asks of `noise.Noise`."""

    box: Box
    checked: bool

    def vouch_for(self, job: Job, allowed: float) -> None: ...

    def error(self, measured: str, advice: str) -> NoiseError: ...


@dataclass(frozen=True)
class Trial:
    """Shots of an amplifier.

    Called with a filter's promise, a length and shots, it gives the successful shots' events.

    Attributes:
        run: The same for all stages, the shots and the ``error``.
        most_calls: Of one circuit.
        error: The most that a circuit may err; 0 on an exact device.
        stages: Those before the filter.
    """

    run: Callable[[StageList, int, float], np.ndarray]
    most_calls: float = math.inf
    error: float = 0.0
    stages: StageList = ()

    @classmethod
    def on(cls, noise: NoiseCheck, share: float = 1) -> "Trial":
        """The trials of a problem whose amplifier may take this ``share`` of a circuit's calls."""
        box = noise.box

        def run(stage_list: StageList, shots: int, error: float) -> np.ndarray:
            noise.vouch_for(job := box.amplifier(stage_list), error)
            if error == tuning.CIRCUIT_ERROR and shots > tuning.MOST_NOISY_SHOTS:
                unclear = f"errors of up to {error:g} cannot be ruled out, and hide the rare mass"
                raise noise.error(unclear, "Raise max_circuit_calls, or use method='auto'.")
            return box.successes(job, shots)

        # A control is twice as deep as the circuit that it vouches for.
        most = share * box.runner.most_calls / (1 + noise.checked)
        return cls(run, most, tuning.CIRCUIT_ERROR * noise.checked)

    def __call__(self, promise: Promise, length: int, shots: int) -> np.ndarray:
        return self.run((*self.stages, (promise, length)), shots, self.error)

    def longest(self, promise: Promise) -> float:
        """The greatest length for this filter. Under a cap there are no earlier stages."""
        if self.most_calls == math.inf:
            return math.inf
        # The design may come out a little above the degree that was planned.
        return self.most_calls // (ThresholdFilter(**vars(promise)).degree + 1)

    def require(self, promise: Promise) -> None:
        """Refuse a filter that is too deep for the cap even with no round of amplification."""
        if self.longest(promise) < 1:
            raise ValueError(
                f"Amplification may need a filter of {promise.degree + 1:,} calls, and "
                f"max_circuit_calls leaves it {int(self.most_calls):,}. Raise that, margin or "
                "min_rare_mass, or use a workflow with method='auto', which needs no depth."
            )
