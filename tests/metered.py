"""A small call of each workflow, and a record of what reaches the device."""

import os

import numpy as np

import pennylane_rare as rare

SMALL = rare.Distribution([930, 50, 13, 7])
WORKFLOWS = {
    "sample": lambda **options: rare.sample(SMALL, 0.02, 200, **options),
    "amplify": lambda **options: rare.sample(SMALL, 0.02, 200, method="amplify", **options),
    "mass": lambda **options: rare.estimate_rare_mass(SMALL, 0.02, rtol=0.2, **options),
    "staged": lambda **options: rare.estimate_rare_mass(SMALL, 0.02, staged=True, **options),
    "strict": lambda **options: rare.estimate_rare_mass(
        SMALL, 0.02, rtol=0.3, strict=True, **options
    ),
    "risk": lambda **options: rare.estimate_risk(SMALL, 0.99, **options),
    "decide": lambda **options: rare.decide(SMALL, 0.02, 0.02, 0.01, **options),
    "compare": lambda **options: rare.compare_tails(SMALL, SMALL, 0.02, 50, **options),
    "tune": lambda **options: rare.tuned_amplifier(SMALL, 0.02, [0, 1], 2, **options),
}


class Sent(list):
    """The batches that reached a device. The one of the number ``fails_at`` raises."""

    fails_at = None

    @property
    def jobs(self):
        return [job for batch in self for job in batch]

    @property
    def calls(self):
        return sum(job.shots * job.calls for job in self.jobs)

    @property
    def deepest(self):
        ops = [op for job in self.jobs for op in getattr(job.ops[0], "members", list)()]
        singles = [job.calls for job in self.jobs if not hasattr(job.ops[0], "members")]
        return max(singles + [op.sampler_calls for op in ops])


def without_vector_instructions():
    """The environment of a process in which NumPy computes as on the plainest CPU."""
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    return os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(found)}
