"""Seconds to a refusal under a memory cap, and to the end of long work after Ctrl-C."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

from harness import report

# A process that was started in the background inherits the order to ignore Ctrl-C.
START = "import pennylane_rare as rare, signal; signal.signal(2, signal.default_int_handler)"
LONG = {
    "phases": "rare.ThresholdFilter(4e-10).phases",
    "sample": "rare.sample(rare.power_law(2**26, 0.9), 1e-9, 10**6)",
    "gates": "rare.sample(rare.power_law(512, 1), 1e-3, 10, device='lightning.qubit')",
}


def run():
    script = Path(__file__).parents[1] / "past_the_limits.py"
    for name, (error, taken) in json.loads(
        subprocess.check_output([sys.executable, script])
    ).items():
        report(f"refusal: {name}", taken, at_most=2, detail=error[:60])
    for name, work in LONG.items():
        program = f"{START}; print(flush=True); {work}"
        with subprocess.Popen(
            [sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as child:
            child.stdout.readline()
            time.sleep(3)
            start = time.perf_counter()
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate()[1]
            report(f"Ctrl-C: {name}", time.perf_counter() - start, at_most=2)
