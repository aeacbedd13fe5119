"""Filter design, with its check, against phase finding."""

import numpy as np
from harness import NUDGES, report, seconds

import pennylane_rare as rare


def run():
    for threshold in (9e-6, 9e-8, 9e-10):
        filter_ = rare.ThresholdFilter(threshold, leakage=0.01)
        design = seconds(
            lambda t=threshold: rare.ThresholdFilter(t * next(NUDGES), leakage=0.01).coefficients
        )
        phases = seconds(lambda f=filter_: rare.find_phases(f.coefficients), 2)
        detail = f"{design:.2g} s and {phases:.2g} s"
        report(
            f"design / phases, degree {filter_.degree:,}", design / phases, at_most=5, detail=detail
        )
    degree = rare.ThresholdFilter(1e-8, leakage=0.01).degree
    report(
        "degree / minimax at threshold 1e-8", degree / 304_000, at_most=1.15, detail=f"{degree:,}"
    )
    sharp = rare.ThresholdFilter(4e-3, margin=0.001)
    kept, stopped = sharp(np.sqrt([4e-3, 4.004e-3]))
    worst = max((1 - kept) / 0.01, abs(stopped) / np.sqrt(4e-5))
    report(
        "error / promise at margin 0.001", worst, at_most=1, detail=f"{len(sharp.phases):,} phases"
    )
