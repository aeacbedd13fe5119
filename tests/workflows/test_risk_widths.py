"""The shortfall keeps its width across any gaps between losses, or a warning gives the cause."""

import io
import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import pennylane_rare as rare


def figures(losses, chances, level):
    """The value at risk and the shortfall, in exact arithmetic."""
    losses, chances = [Fraction(x) for x in losses], [Fraction(p) for p in chances]
    tail = (1 - Fraction(level)) * sum(chances)
    value = next(x for k, x in enumerate(losses) if sum(chances[k + 1 :]) <= tail)
    return float(value), float(
        value + sum(p * max(x - value, 0) for x, p in zip(losses, chances, strict=True)) / tail
    )


def random_case(rng):
    """Losses of both signs, with gaps of up to nine orders. Often a gap is near the level."""
    count = rng.integers(2, 8)
    losses = np.unique(
        rng.choice([-1, 0, 1], count, p=[0.45, 0.1, 0.45]) * 10 ** rng.uniform(0, 9, count)
    )
    above = np.sort(10 ** rng.uniform(-7, -0.1, len(losses) - 1))[::-1]
    tail = 10 ** rng.uniform(-4, -1)
    if len(above) and rng.random() < 0.6:
        tail = min(rng.choice(above) * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-4, -1)), 0.9)
    return losses, -np.diff([1, *above, 0]), 1 - tail


@pytest.mark.parametrize("method", ["auto", "classical"])
@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 150), marks=pytest.mark.heavy)], ids=str
)
def test_coverage_and_width(method, seeds):
    misses = 0
    for seed in seeds:
        losses, chances, level = random_case(np.random.default_rng([28, seed]))
        value, shortfall = figures(losses, chances, level)
        with warnings.catch_warnings(record=True, action="always") as said:
            risk = rare.estimate_risk(
                rare.Distribution(chances, losses), level, method=method, seed=seed
            )
        (least, most), (low, high) = risk.value_at_risk_interval, risk.expected_shortfall_interval
        slack = 1e-12 * np.abs(losses).max()
        if not (least <= value <= most and low - slack <= shortfall <= high + slack):
            misses += 1
        elif not said:
            assert (high - low) / 2 <= 0.05 * max(abs(shortfall), shortfall - value) + slack, seed
        elif "very near 0" in (text := str(said[0].message)):
            assert value == 0 <= shortfall < 1e-4 * losses[losses > 0].min(), seed
        elif "too near 1 − level" in text:
            assert chances[losses > least].sum() == pytest.approx(1 - level, rel=1e-3), seed
        else:
            assert "too unlikely" in text, seed
            assert chances[-1] < 1e-9 * (1 - level), seed
    assert misses <= stats.binom.isf(1e-3, len(seeds), 0.05)


@pytest.mark.parametrize("method", ["auto", "classical"])
def test_a_gain_just_below_a_positive_value_at_risk(method):
    model = rare.Distribution({-1000: 0.9898, 1: 0.0052, 10: 0.005})
    low, high = rare.estimate_risk(model, 0.99, method=method, seed=0).expected_shortfall_interval
    assert 5.5 * 0.9 < low < 5.5 < high < 5.5 * 1.1


@pytest.mark.parametrize("method", ["auto", "classical"])
def test_a_level_that_lies_on_a_wide_gap(method):
    with pytest.warns(UserWarning, match="above -1e.12 is too near 1 − level"):
        rare.estimate_risk(rare.Distribution({-1e12: 63, 1: 1}), 63 / 64, method=method, seed=0)


def test_the_limit_of_the_level_is_named():
    with pytest.raises(ValueError, match=r"\(0, 0.999999999999\], not 1\."):
        rare.estimate_risk(rare.Distribution([9, 1]), 1)


@pytest.mark.filterwarnings("ignore:.*is read as")
@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        (
            "Loss;Share\n0;90,0\n500;6,0\n1.250;2,5\n10.000;1,0\n200.000;0,5\n",
            {"decimal": ","},
            10_000,
        ),
        ("Loss;Share\n0;90,0\n500;6,0\n1.250;2,5\n10.000;1,0\n200.000;0,5\n", {}, 10_000),
        ("Loss;Count\n0;900\n500;60\n1250,5;25\n10000,5;10\n200000;5\n", {}, 10_000.5),
        ('Loss,Count\n0,900\n$500,60\n"$1,250.5",25\n"$10,000.5",10\n"$200,000",5\n', {}, 10_000.5),
        ("Loss,Count\n0,900\n1.125,85\n2.250,10\n10,5\n", {}, 2.25),
        ("Day;Loss\n" + "a;0,5\n" * 985 + "b;1.200,5\n" * 15, {"column": "Loss"}, 1200.5),
    ],
    ids=range(6),
)
def test_losses_are_numbers_as_their_file_writes_them(text, options, right):
    model = rare.Distribution.read(io.StringIO(text), **options)
    assert rare.estimate_risk(model, 0.99, seed=1).value_at_risk == right
    assert rare.estimate_probability(model, above=right - 0.1, seed=1).value == pytest.approx(
        0.015, rel=0.1
    )


def test_a_lone_column_is_not_silently_taken_for_weights():
    text = "Loss\n0\n1250.5\n10000\n55000.25\n1200000\n"
    with pytest.raises(ValueError, match="set count=True"):
        rare.estimate_risk(rare.Distribution.read(io.StringIO(text)), seed=1)
    assert (
        rare.estimate_risk(
            rare.Distribution.read(io.StringIO(text), count=True), seed=1
        ).value_at_risk
        == 1.2e6
    )


@pytest.mark.parametrize("head", ["claim_id,loss", ",loss", "year,paid"])
def test_the_number_of_a_claim_is_never_its_loss(head):
    text = "\n".join([head, *(f"{k + 1},{100.5 * (k % 7 + 1)}" for k in range(60))])
    model = rare.Distribution.read(io.StringIO(text))
    with pytest.raises(ValueError, match="may hold the values themselves"):
        rare.estimate_risk(model, seed=1)
    with pytest.raises(ValueError, match="may hold the values themselves"):
        rare.estimate_probability(model, above=50, seed=1)
    model = rare.Distribution.read(io.StringIO(text), column=2)
    assert rare.estimate_risk(model, seed=1).value_at_risk == 703.5


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("gap", ["NaN", "N/A", "null"])
def test_a_missing_loss_is_skipped(gap):
    model = rare.Distribution.read(io.StringIO(f"Loss,Count\n0,9\n{gap},2\n50,1"), missing="skip")
    assert model.labels == ("0", "50")


def test_an_event_that_no_label_meets_is_a_mistake():
    model = rare.Distribution.read(io.StringIO("Loss,Count\n0,9\n5,1"))
    with pytest.raises(ValueError, match=r"false for every one .* '0', '5'"):
        rare.estimate_probability(model, event=lambda label: label == 5)
