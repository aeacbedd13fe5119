"""A made-up book of forty loans, which default together under an economy that is not seen."""

import numpy as np

import pennylane_rare as rare

SECTORS = ["energy", "retail", "property", "transport"]


def loans():
    """Ten loans in each sector. An event says of each whether it was paid within a year."""
    states = {"economy": ["growth", "slowdown", "crisis"]}
    tables = {"economy": ([], [0.80, 0.16, 0.04])}
    for sector in SECTORS:
        states[sector] = ["sound", "stressed"]
        tables[sector] = (["economy"], [[0.96, 0.04], [0.70, 0.30], [0.20, 0.80]])
        for k, chance in enumerate(np.geomspace(0.004, 0.04, 10)):
            states[f"{sector} {k}"] = ["paid", "default"]
            tables[f"{sector} {k}"] = ([sector], [[1 - p, p] for p in (chance, 0.1 + 5 * chance)])
    return rare.Network(states, tables)
