"""Timing, and one line of output for each goal."""

import itertools
import time
from unittest.mock import patch

missed = []
NUDGES = (1 + 1e-9 * k for k in itertools.count(1))  # so that no run finds its filter in the cache
# Splitting then keeps only the 4,000 plain draws that show whether an event is common.
without_the_audit = patch("pennylane_rare.methods.splitting.tuning.AUDIT_WORK", 0)


def seconds(work, repeats=3):
    """The shortest of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(what, value, *, at_least=None, at_most=None, detail=""):
    goal, met = "", True
    if at_least is not None:
        goal, met = f">= {at_least:g}", value >= at_least
    if at_most is not None:
        goal, met = f"<= {at_most:g}", value <= at_most
    if not met:
        missed.append(what)
    verdict = ("met" if met else "MISSED") if goal else ""
    print(f"{what:<62}{value:>10.4g}  {goal:<12}{verdict:<7}{detail}", flush=True)
