"""Masked arrays, data frames and labelled weights, wherever a model takes a sequence."""

import io

import numpy as np
import pandas as pd
import pytest

import pennylane_rare as rare

MASKED = np.ma.masked_equal([90, 9999, 9, 1], 9999)
FRAME = pd.DataFrame({"value": [2, 0, 1], "count": [1, 6, 3]})


def table(model):
    return list(zip(model.labels, model.probabilities.round(12).tolist(), strict=True))


@pytest.mark.parametrize(
    "weights",
    [MASKED, list(MASKED), dict(enumerate(MASKED)), np.ma.masked_invalid([90, np.nan, 9, 1])],
)
def test_a_masked_weight_is_zero(weights):
    assert table(rare.Distribution(weights)) == [(0, 0.9), (1, 0), (2, 0.09), (3, 0.01)]


def test_a_masked_transition_is_impossible():
    masked = np.ma.masked_equal([[[0.5, 7], [7, 7]], [[7, 0.5], [1, 7]]], 7)
    for given in (masked, [list(rows) for rows in masked]):
        assert rare.Process(given).transitions.tolist() == masked.filled(0).tolist()


def test_nothing_is_counted_across_a_masked_symbol():
    series = np.ma.masked_equal([0, 0, 1, 9, 1, 0, 9, 9, 1, 0], 9)
    for given in (series, list(series)):
        assert rare.Process.fit(given, 1).transitions.sum(axis=0).tolist() == [[0.5, 0.5], [1, 0]]


def test_a_frame_of_one_column_is_that_column():
    def frame(values):
        return pd.DataFrame({5: list(values)})

    fitted = rare.Process.fit(frame("aabab"), 1)
    assert np.array_equal(fitted.transitions, rare.Process.fit("aabab", 1).transitions)
    assert rare.Process(fitted.transitions, frame("xy")).symbols == ("x", "y")
    assert table(rare.Distribution(frame([3, 1]), frame("xy"))) == [("x", 0.75), ("y", 0.25)]
    assert rare.dyson_ising(frame([1]), 1).entropy_rate == rare.dyson_ising([1], 1).entropy_rate
    assert rare.Process.read(io.StringIO("x\n1\n3\n"), 0, cuts=frame([2])).symbols == ("0", "1")


@pytest.mark.parametrize(
    ("weights", "labels", "expected"),
    [
        ({"a": 3, "b": 1}, "ba", [("b", 0.25), ("a", 0.75)]),
        (pd.Series({"a": 3, "b": 1}), "bca", [("b", 0.25), ("c", 0), ("a", 0.75)]),
        ({"a": 3, "b": 1}, "xy", [("x", 0.75), ("y", 0.25)]),
        ({"a": 3, "b": 1}, "ay", [("a", 0.75), ("y", 0.25)]),
        (FRAME["count"], [2, 0, 1], [(2, 0.1), (0, 0.6), (1, 0.3)]),
        (FRAME["count"], FRAME["value"], [(2, 0.1), (0, 0.6), (1, 0.3)]),
        (FRAME["count"].sort_values(), FRAME["value"], [(2, 0.1), (1, 0.3), (0, 0.6)]),
    ],
)
def test_weights_keep_their_names(weights, labels, expected):
    assert table(rare.Distribution(weights, labels)) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rare.Distribution({"a": 3, "b": 1}, "bc"), "'b' has moved and 'a' is missing"),
        (lambda: rare.Distribution([3, 1], {"a", "b"}), "labels must be a sequence in order"),
        (lambda: rare.Distribution([1, 2, 3, 4], MASKED), "labels must have no masked"),
        (lambda: rare.Distribution([1, 2], FRAME), "labels must be one column"),
        (lambda: rare.Distribution(FRAME), "weights must be one column"),
        (lambda: rare.Process.fit(FRAME, 1), "symbols must be one column"),
        (lambda: rare.Process.fit({"day": "ab", "state": "cd"}, 1), "not a dict"),
        (lambda: rare.Process.fit(MASKED, 2), "over 2 symbols in a row, not 2"),
        (lambda: rare.Process.fit(pd.Series(["a", None, "b"]), 1), "NaN or None"),
        (lambda: rare.dyson_ising(MASKED, 100), "couplings must have no masked"),
        (lambda: rare.biased_coin(np.ma.masked), "p must have no masked"),
    ],
)
def test_what_has_no_one_reading_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_fitted_process_starts_as_its_series_stands():
    fitted = rare.Process.fit(["quiet"] * 9 + ["crash", "crash", "quiet"], 1)
    for process in (fitted, fitted.tilt(1)):
        # Two crashes running are one of the series' eleven pairs.
        assert process.trajectories(2).probabilities[0] == pytest.approx(1 / 11)
        assert process.trajectories(2, 0).probabilities[0] == pytest.approx(1 / 4)
