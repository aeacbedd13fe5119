"""Import time, in new interpreters."""

import subprocess
import sys

from harness import report

PROGRAM = """
from time import perf_counter as now
start = now(); import pennylane
middle = now(); import pennylane_rare
print(middle - start, now() - middle)
"""


def run():
    runs = [subprocess.check_output([sys.executable, "-c", PROGRAM]).split() for _ in range(5)]
    base, added = (min(map(float, times)) for times in zip(*runs, strict=True))
    report(
        "import pennylane_rare / import pennylane",
        added / base,
        at_most=0.2,
        detail=f"{added:.2g} s and {base:.2g} s",
    )
