"""Masks and data frames, where an array or a sequence is taken."""

import numpy as np
import pandas as pd
import pytest

import pennylane_rare as rare

MODEL = rare.Distribution([9, 1])


@pytest.mark.parametrize(
    "take", [rare.find_phases, rare.ThresholdFilter(0.1), lambda row: MODEL.decode(row[:, None])]
)
def test_a_mask_is_never_uncovered(take):
    with pytest.raises(ValueError, match="no masked value"):
        take(np.ma.masked_equal([0, 1], 1))


def test_a_frame_of_thresholds_is_its_column():
    assert rare.sweep(MODEL, pd.DataFrame({0.5: [0.2]}), seed=0).thresholds == [0.2]
