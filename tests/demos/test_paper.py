import numpy as np
import pytest
from paper import (
    CHAIN,
    COIN,
    amplified,
    classical_tvd,
    exponent,
    fitted_exponent,
    paper_sample,
    quantum_tvd,
)
from reference import tvd

import pennylane_rare as rare


@pytest.mark.parametrize(
    ("case", "entropy", "threshold", "mass", "count"),
    [
        (COIN, 0.4689955936, 3.274924932e-3, 0.03809179, 219),
        (CHAIN, 0.5274729237, 4.466624618e-3, 0.07790732, 225),
    ],
)
def test_the_published_cases(case, entropy, threshold, mass, count):
    model, delta = case.at(8)
    tail = model.probabilities[model.probabilities <= delta]
    assert case.process.entropy_rate == pytest.approx(entropy, abs=5e-11)
    assert delta == pytest.approx(threshold, abs=5e-13)
    assert tail.sum() == pytest.approx(mass, abs=5e-9)
    assert len(tail) == count


@pytest.mark.parametrize(
    ("case", "published"),
    [
        (COIN, {200: 0.384, 600: 0.0320, 840: 0.00382}),
        (CHAIN, {200: 0.241, 600: 0.0842, 1000: 0.0347}),
    ],
)
def test_the_authors_filter(case, published):
    assert {d: float(f"{quantum_tvd(case, d, authors=True):.3g}") for d in published} == published


def test_our_filter_needs_under_half_the_degree():
    assert quantum_tvd(COIN, 360) <= 0.00382
    assert quantum_tvd(CHAIN, 440) <= 0.0347


def test_the_classical_curve():
    assert classical_tvd(CHAIN, 4000) == pytest.approx(0.134, abs=0.015)


@pytest.mark.heavy
@pytest.mark.parametrize("case", [COIN, CHAIN])
def test_amplified_probabilities(case):
    (model, threshold), found = case.at(4), amplified(case)
    assert found.sum() > 0.97
    assert tvd(found, model.probabilities * (model.probabilities <= threshold)) < 0.01


@pytest.mark.parametrize(("gamma", "expected"), [(0.5, -0.5), (1.5, -2 / 3)])
def test_exponents(gamma, expected):
    assert fitted_exponent(paper_sample, gamma) == pytest.approx(expected, abs=0.1)


def test_the_classical_exponent():
    """The tail keeps its shape, since the draws for each 1/Δ fall as events get more."""
    thresholds, shape = np.geomspace(1e-3, 1e-9, 7), np.array([0.3, 0.6, 2, 4])
    models = [rare.Distribution([1 - delta * shape.sum(), *delta * shape]) for delta in thresholds]
    draws = [
        rare.classical_sample(model, delta, 200, seed=0).sampler_calls
        for model, delta in zip(models, thresholds, strict=True)
    ]
    assert exponent(thresholds, draws) == pytest.approx(-1, abs=0.05)


def test_the_texts_chain_is_another():
    text = rare.dyson_ising(2.0 ** -np.arange(1, 4), 0.8)
    assert text.entropy_rate == pytest.approx(0.30548, abs=5e-6)
    assert text.threshold(8, 2) == pytest.approx(0.0338, abs=5e-5)
    emissions = CHAIN.process.transitions.sum(axis=2)
    assert -(emissions * np.log2(emissions)).sum() / 8 == pytest.approx(0.49082, abs=5e-6)
    p = CHAIN.at(8)[0].probabilities
    assert np.array_equal(p <= 2 ** (-2 * 8 * 0.49082), p <= CHAIN.at(8)[1])
