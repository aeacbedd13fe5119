"""Random programs with mixed types, NaN, aliases, changes in place and branches of one in 1000."""

import tempfile
from collections import Counter
from pathlib import Path

from harness import report
from random_programs import Tricky

SEEDS = range(10_000, 12_000)  # none of them is a test's


def run():
    with tempfile.TemporaryDirectory() as folder:
        found = Counter(Tricky(seed).verdict(Path(folder)) for seed in SEEDS)
    detail = f"{found['right']} right, {found['refused']} refused"
    report("Silently wrong", found["wrong"], at_most=0, detail=detail)
    report(
        "Refused for a fault that the function does not have", found["falsely blamed"], at_most=0
    )
