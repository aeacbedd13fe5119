"""Ask for too much with 400 MB to spare, and print each error with its seconds as JSON."""

import json
import resource
import time
from pathlib import Path

import numpy as np
import pennylane as qml

import pennylane_rare as rare

COIN, SMALL = rare.perturbed_coin(0.1), rare.Distribution([99, 1])
WIDE = rare.CircuitModel(lambda: [qml.RY(0.3, wire) for wire in range(26)], range(26))


def projector(device, length, threshold):
    def circuit():
        qml.RareProjector(
            COIN.trajectories(length).sampler(range(length)), threshold, range(length), "flag"
        )
        return qml.probs("flag")

    return qml.QNode(circuit, qml.device(device))()


REQUESTS = {
    "table": lambda: rare.power_law(2**26, 0.9),
    "process": lambda: rare.sample(COIN.trajectories(26), 1e-6, 1, method="amplify"),
    "draws": lambda: rare.sample(COIN.trajectories(100), 1e-21, 10**6),
    "circuit": lambda: rare.sample(WIDE, 1e-6, 1),
    "classical": lambda: rare.classical_sample(WIDE, 1e-6, 1),
    "two tails": lambda: rare.compare_tails(*[COIN.trajectories(13)] * 2, 1e-3, 1),
    "gates of a workflow": lambda: rare.sample(
        COIN.trajectories(13), 1e-3, 1, device="lightning.qubit", method="amplify"
    ),
    "wires on rare.qubit": lambda: projector("rare.qubit", 26, 1e-3),
    "depth": lambda: projector("lightning.qubit", 12, 1e-8),
    "degree": lambda: rare.sample(SMALL, 1e-13, 1, method="amplify"),
    "gates of the sieve": lambda: rare.sample(WIDE, 1e-3, 1, device="lightning.qubit"),
    "threshold": lambda: rare.sample(SMALL, 1e-31, 1),
    "filter": lambda: rare.ThresholdFilter(5e-10).phases,
    "phases": lambda: rare.find_phases(np.zeros(3_000_001)),
    "shots": lambda: rare.sample(SMALL, 0.1, 10**8),
    "shots in memory": lambda: rare.sample(SMALL, 0.1, 10**7),
}

if __name__ == "__main__":
    rare.sample(SMALL, 0.1, 1, device="lightning.qubit")  # loads the libraries
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + 400_000_000, resource.RLIM_INFINITY))
    outcomes = {}
    for name, request in REQUESTS.items():
        start, outcome = time.perf_counter(), "no error"
        try:
            request()
        except (ValueError, MemoryError) as error:
            outcome = f"{type(error).__name__}: {error}"
        outcomes[name] = outcome, time.perf_counter() - start
    print(json.dumps(outcomes))
