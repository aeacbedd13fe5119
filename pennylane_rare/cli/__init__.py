"""The ``pennylane-rare`` command."""

import argparse
import sys
from collections.abc import Sequence

import pennylane as qml

from ..models.distribution import Distribution
from ..workflows.sample import sample


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="pennylane-rare")
    command = parser.add_subparsers(required=True).add_parser("sample", help="draw rare events")
    command.add_argument("file")
    command.add_argument("--threshold", type=float, required=True)
    command.add_argument("--shots", type=int, default=1000)
    command.add_argument("--seed", type=int)
    command.add_argument("--device")
    command.add_argument("--json", action="store_true")
    args = parser.parse_args(argv)
    try:
        model = Distribution.read(args.file)
        result = sample(model, args.threshold, args.shots, device=args.device, seed=args.seed)
    except (OSError, ValueError, qml.exceptions.DeviceError) as error:
        print(f"pennylane-rare: {error}", file=sys.stderr)
        return 1
    if args.json:
        print(result.to_json())
    else:
        for label, count in result.counts.items():
            print(f"{label:>10} {count:>8}")
        print(f"{result.sampler_calls:,} sampler calls")
    return 0
