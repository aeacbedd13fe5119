"""Some of the models with exact answers. The benchmark `unseen_models` runs them all."""

import pytest
from known_answers.judging import WRONG, judged

QUICK = "feedwater_loss bracket_margins shaft_whirl eight_psk_symbol bridge_network warehouse_fire"
SLOWER = (
    "erasure_coded_stripe product_recall tenfold_dose hamming_nearest_word screened_resistor "
    "two_grade_book calm_everywhere intermodulation_hit backbone_partition cascading_trips "
    "mooring_failure data_breach payback_period retention_with_weak_reinsurer row_and_column_parity"
)


@pytest.mark.usefixtures("short_audit")
@pytest.mark.parametrize(
    "name", [*QUICK.split(), *(pytest.param(x, marks=pytest.mark.heavy) for x in SLOWER.split())]
)
def test_the_answer_is_right_and_narrow(name):
    factors, found = judged(name, seed=2)
    assert max(factors) <= WRONG
    assert "only what plain draws prove" not in found.caveat
    assert "could not be trusted" not in found.caveat
