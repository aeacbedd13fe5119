"""Distribution.read beside pandas.read_csv, each in new interpreters on Linux."""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report

# Both sides import their libraries first. Memory is the growth of the resident peak after that.
PROGRAM = """
import re, resource, sys, time
import pandas
def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
path, work = sys.argv[1:]
if "rare" in work:
    import pennylane_rare as rare
open("/proc/self/clear_refs", "w").write("5")
base, start = kilobytes("VmRSS"), time.perf_counter()
exec(work)
print(time.perf_counter() - start, (kilobytes("VmHWM") - base) / 1000)
"""
CAPPED = """
resource.setrlimit(resource.RLIMIT_AS, (1000 * kilobytes("VmSize") + 400_000_000, -1))
try: rare.Distribution.read(path)
except ValueError as error: assert "limit" in str(error)
else: sys.exit("not refused")
"""


def measure(path, work, repeats=2):
    """The least seconds and megabytes of a few runs."""
    command = [sys.executable, "-c", PROGRAM, str(path), work]
    return np.min(
        [list(map(float, subprocess.check_output(command).split())) for _ in range(repeats)], 0
    )


def table(rows, width):
    rng = np.random.default_rng(0)
    if width == 2:
        labels = [f"Event {k}" for k in range(rows)]
        return pd.DataFrame({"label": labels, "weight": rng.integers(1, 10**5, rows)})
    dates = np.datetime_as_string(np.arange(rows).astype("M8[m]"))
    named = {"date": dates, "kind": rng.choice(["fire", "hail", "flood"], rows)}
    return pd.DataFrame(named | {f"x{k}": rng.normal(size=rows).round(3) for k in range(width - 2)})


def compare(path, name, options, repeats=2):
    ours = measure(path, f"rare.Distribution.read(path, {options})", repeats)
    theirs = measure(path, "pandas.read_csv(path)", repeats)
    for k, (what, unit) in enumerate([("time", "s"), ("memory", "MB")]):
        detail = f"{ours[k]:.4g} and {theirs[k]:.4g} {unit}"
        report(f"{name}: {what} / pandas'", ours[k] / theirs[k], detail=detail)
    return ours


def run():
    binned = "column='x0', bin_width=0.5"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for width, name, options in [
            (2, "labels and weights", ""),
            (3, "numbers in 3 columns", binned),
            (22, "numbers in 22 columns", binned),
        ]:
            table(10**6, width).to_csv(path, index=False)
            small = compare(path, f"1e6 {name}", options)
            if width == 3:
                compare(path, "1e6 words in 3 columns", "column='kind'")
            if width < 22:  # ten million rows of 22 columns are above the limit on files
                header, body = path.read_bytes().split(b"\n", 1)
                copies = (body.replace(b"Event ", b"Event%d" % k) for k in range(10))
                path.write_bytes(b"".join([header, b"\n", *copies]))
                large = compare(path, f"1e7 {name}", options, 1)
                for what, growth in zip(("time", "memory"), large / small, strict=True):
                    report(f"1e7 {name}: {what} / that of 1e6", growth, at_most=15)
        table(10**6, 3).drop(columns="date").to_csv(path)
        compare(path, "1e6 of an index, a word and a number", binned, 3)
        table(10**6, 3).assign(x0=100 + table(10**6, 3).x0).to_csv(path, index=False)
        compare(path, "1e6 prices with their times", f"{binned}, returns=True")
        path.write_bytes(gzip.compress(b"a,1\n" * 2_500_000) * 500)
        seconds, _ = measure(path, CAPPED, 1)
        report("seconds to refuse 5 GB in gzip, with 400 MB to spare", seconds, at_most=3)
