"""Run the seeded benchmarks: `python tests/benchmarks [NAME ...]`. It fails if a goal is missed."""

import importlib
import sys
from pathlib import Path

import harness

sys.path += [str(Path(__file__).parents[2] / folder) for folder in ("demos", "tests")]

NAMES = [
    "phases",
    "design",
    "simulator",
    "compiled",
    "gates",
    "t_gates",
    "calls",
    "random_cases",
    "amplify",
    "stages",
    "tuning",
    "untabled",
    "programs",
    "real_numbers",
    "tricky_programs",
    "run_time",
    "estimator",
    "rivals",
    "risk",
    "probability",
    "splitting",
    "unseen_models",
    "traced_runs",
    "reading",
    "startup",
    "limits",
    "intervals",
    "hardware",
]

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"There is no benchmark {name!r}. Choose from: {', '.join(NAMES)}.")
    module = importlib.import_module(name)
    print(f"\n{name}: {module.__doc__.splitlines()[0]}")
    module.run()
sys.exit(bool(harness.missed))
