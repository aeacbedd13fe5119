import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from reference import response
from scipy import fft

import pennylane_rare as rare
from pennylane_rare.qsp import phases as phases_module

X = np.linspace(-1, 1, 57)


def random_polynomial(seed, degree, peak):
    coefficients = np.random.default_rng(seed).normal(size=degree + 1)
    coefficients[(degree + 1) % 2 :: 2] = 0
    return coefficients * peak / np.abs(fft.rfft(coefficients, 256 * (degree + 1)).real).max()


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 4, 7, 30, 101, 2047, 2050, 5001])
@pytest.mark.parametrize("peak", [0.3, 0.999])
def test_response_is_the_polynomial(degree, peak):
    coefficients = random_polynomial(degree, degree, peak)
    phases = rare.find_phases(coefficients)
    assert len(phases) == degree + 1
    assert np.array_equal(phases, phases[::-1])
    assert np.abs(response(phases, X) - chebval(X, coefficients)).max() < 1e-10


def test_degree_100_000():
    f = rare.ThresholdFilter(9e-8, leakage=0.01)
    assert f.degree > 100_000
    x = np.concatenate([np.linspace(0, 5e-4, 24), [0.01, 0.3, 0.9]])
    exact = np.cos(np.outer(np.arcsin(x), np.arange(0, f.degree + 1, 2))) @ (
        f.coefficients[::2] * (-1) ** np.arange(f.degree // 2 + 1)
    )
    assert np.abs(response(f.phases, x) - exact).max() < 1e-10
    assert np.abs(f(x) - exact).max() < 1e-10


@pytest.mark.parametrize("degree", [1, 8, 21])
def test_solvers_agree_and_print_nothing(degree, capsys):
    coefficients = random_polynomial(1, degree, 0.9)
    ours, theirs = (rare.find_phases(coefficients, solver=name) for name in ("nlft", "pyqsp"))
    assert np.abs(response(ours, X) - response(theirs, X)).max() < 1e-10
    assert capsys.readouterr() == ("", "")


def test_trailing_zero_of_the_other_parity_is_dropped():
    assert response(rare.find_phases([0, 0.5, 0]), X) == pytest.approx(X / 2)


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [
        ([], "non-empty"),
        ([[0.1]], "flat"),
        ([0.1j], "real"),
        ([np.nan], "finite"),
        ([0.1, 0.1], "parity"),
        ([0, 1.01], "reaches 1.01"),
        (np.zeros(4_000_003), "limit of 4,000,000"),
    ],
)
def test_bad_coefficients(coefficients, message):
    with pytest.raises(ValueError, match=message):
        rare.find_phases(coefficients)


def test_bad_solver():
    with pytest.raises(ValueError, match="'nlft' or 'pyqsp'"):
        rare.find_phases([0.1], solver="newton")
    with pytest.raises(ValueError, match="Use solver='nlft'"):
        rare.find_phases(np.zeros(10_001), solver="pyqsp")


def test_wrong_phases_are_never_returned(monkeypatch):
    invert = phases_module.invert
    monkeypatch.setattr(phases_module, "invert", lambda pair: invert(pair) + 1e-9)
    monkeypatch.setattr(phases_module, "_MAX_OVERSAMPLING", 16)
    with pytest.raises(ArithmeticError, match="above the bound"):
        rare.find_phases([0.1, 0, 0.5])
