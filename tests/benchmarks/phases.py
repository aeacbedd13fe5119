"""Phase finding against qsppack, nlft-qsp and pyqsp."""

import contextlib
import io
import tracemalloc

import nlft_qsp
import numpy as np
import qsppack
from harness import report, seconds
from scipy import fft, special

import pennylane_rare as rare


def step(degree):
    """Chebyshev coefficients of an even step at ±1/2, with peak 0.999."""
    nodes = np.cos(np.pi * (np.arange(2 * degree) + 0.5) / (2 * degree))
    edges = special.erf(degree / 10 * (nodes + 0.5)) - special.erf(degree / 10 * (nodes - 0.5))
    coefficients = fft.dct(0.999 * edges / 2)[: degree + 1] / len(nodes)
    coefficients[0] /= 2
    coefficients[1::2] = 0
    return coefficients


def ours(degree, solver="nlft", repeats=5):
    coefficients = step(degree)
    return seconds(lambda: rare.find_phases(coefficients, solver=solver), repeats)


def peers(degree):
    coefficients = step(degree)
    options = {"method": "NLFT", "N": 2 ** round(np.log2(16 * degree)), "targetPre": False}
    with contextlib.redirect_stdout(io.StringIO()):
        return {
            "qsppack": seconds(lambda: qsppack.solve(coefficients[::2], 0, options), 1),
            "nlft-qsp": seconds(lambda: nlft_qsp.chebqsp_solve(coefficients.tolist()), 1),
        }


def run():
    fast, slow = ours(600), ours(600, "pyqsp", 1)
    report("pyqsp / ours, degree 600", slow / fast, at_least=3000, detail=f"ours {fast:.2g} s")
    for degree in (10**4, 10**5):
        fast, others = ours(degree), peers(degree)
        detail = ", ".join(
            f"{name} {time:.3g} s" for name, time in ({"ours": fast} | others).items()
        )
        ratio = min(others.values()) / fast
        report(f"faster peer / ours, degree {degree:,}", ratio, at_least=60, detail=detail)
    small, large = ours(10**5), ours(10**6, repeats=2)
    report("degree 1e6 / degree 1e5", large / small, at_most=15, detail=f"{large:.2g} s")
    coefficients = step(10**6)
    tracemalloc.start()
    rare.find_phases(coefficients)
    report("GB of arrays at degree 1e6", tracemalloc.get_traced_memory()[1] / 1e9, at_most=2)
    tracemalloc.stop()
