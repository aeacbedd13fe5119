import numpy as np
import pytest

import pennylane_rare as rare


def rare_mass(exponent, growth, threshold):
    p = rare.power_law(round(threshold**-growth), exponent).probabilities
    return p[p <= threshold].sum()


@pytest.mark.parametrize(("exponent", "growth"), [(2, 1), (1.5, 1.1), (0.5, 1), (0.5, 1.2)])
def test_the_table_predicts_the_mass(exponent, growth):
    slope = np.log10(rare_mass(exponent, growth, 1e-4) / rare_mass(exponent, growth, 1e-5))
    assert rare.power_law_scaling(exponent, growth).mass_exponent == pytest.approx(slope, abs=0.04)


def test_the_critical_exponent():
    assert rare.power_law_scaling(1, 2) == (0, -0.5, -1, "quadratic", 0.5)
    assert rare.power_law_scaling(1, 1).advantage == "nearly quadratic"
    assert rare.power_law_scaling(1.5, 1).advantage == "subquadratic"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rare.power_law_scaling(2, 0.4), "no event rare"),
        (lambda: rare.power_law_scaling(0.5, 2), "every event rare"),
        (lambda: rare.power_law_scaling(0, 1), "exponent"),
        (lambda: rare.power_law(0, 1), "size"),
        (lambda: rare.power_law(10**13, 1), "GB"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
