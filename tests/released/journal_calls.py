"""The calls that wrote the journals of version 1 in ``journals.zip``, beside their results.

Release e3a377a wrote them with NumPy's optional vector instructions turned off and with OpenBLAS's
Haswell kernels, since their digests cover the last bits of numbers.
"""

import numpy as np
import pennylane as qml

import pennylane_rare as rare

SMALL = rare.Distribution([930, 50, 13, 7])
OTHER = rare.Distribution([920, 60, 5, 15])
LAW = rare.power_law(64, 2.0)
COIN = rare.perturbed_coin(0.1).trajectories(70)
# The common events are too many to list, and nothing rare shows, so amplification takes over.
CROWD = rare.Distribution(np.append(np.ones(2000), 1e-8))
EVOLVED = rare.CircuitModel(
    qml.evolve(qml.sum(*(0.1 * qml.X(k) @ qml.X(k + 1) for k in range(4)), qml.Z(0)), 1.0), range(5)
)
NOISY = {"noise_check": True}

# The workflow, its arguments, and those of its Hardware.
CALLS = {
    "sample": (rare.sample, (LAW, 1e-3, 20), {}, {}),
    "sample_unseeded": (rare.sample, (SMALL, 0.02, 5), {"seed": None}, {}),
    "sample_many": (rare.sample, (rare.power_law(32, 1.0), 0.01, 3000), {}, {}),
    "sample_source": (rare.sample, (SMALL, 0.02, 50), {"source": OTHER, "method": "sieve"}, {}),
    "sample_wide": (rare.sample, (COIN, 1e-12, 1), {}, {}),
    "sample_chain": (
        rare.sample,
        (rare.dyson_ising([1, 0.25], 2.0).trajectories(5), 0.01, 9),
        {},
        {},
    ),
    "sample_circuit": (rare.sample, (EVOLVED, 0.02, 5), {}, {}),
    "sample_capped": (
        rare.sample,
        (SMALL, 0.01, 20),
        {},
        {"max_circuit_calls": 9, "max_shots": 500},
    ),
    "sample_gates": (rare.sample, (SMALL, 0.02, 10), {}, {"device": "lightning.qubit"}),
    "sample_noisy": (rare.sample, (SMALL, 0.02, 10), {"margin": 1, "method": "sieve"}, NOISY),
    "sample_amplified": (rare.sample, (SMALL, 0.02, 20), {"method": "amplify"}, {}),
    "sample_staged": (rare.sample, (LAW, 2e-4, 20), {"staged": True}, {}),
    "sample_handed_over": (
        rare.sample,
        (CROWD, 2e-5, 1),
        {"margin": 10, "min_rare_mass": 1e-12},
        {},
    ),
    "mass": (rare.estimate_rare_mass, (LAW, 1e-3), {"rtol": 0.2}, {}),
    "mass_noisy": (rare.estimate_rare_mass, (SMALL, 0.02), {"rtol": 0.3}, NOISY),
    "mass_staged": (rare.estimate_rare_mass, (SMALL, 0.02), {"staged": True}, {}),
    "decide": (rare.decide, (LAW, 1e-3, 0.02, 0.005), {}, {}),
    "decide_amplified": (rare.decide, (SMALL, 0.02, 0.02, 0.01), {"method": "amplify"}, {}),
    "compare": (rare.compare_tails, (SMALL, OTHER, 0.02, 50), {}, {}),
    "tune": (rare.tuned_amplifier, (SMALL, 0.02, [0, 1], 2), {}, {}),
    "sweep": (rare.sweep, (SMALL, [0.02]), {"rtol": 0.3}, {}),
}


def answer(name, folder):
    """What the call gives with its journal in this folder, as plain values."""
    workflow, arguments, options, limits = CALLS[name]
    device = rare.Hardware(**{"device": None, "journal": folder / name} | limits)
    result = workflow(*arguments, **{"seed": 1} | options, device=device)
    if name == "tune":
        return {"sampler_calls": result.pilot_calls, "rounds": result.rounds}
    return (result.masses[0] if name == "sweep" else result).to_dict()
