"""The one way to draw an entry of a group, against a search in each group on its own."""

import numpy as np
import pytest

from pennylane_rare.weights import WeightMatrix, WeightTable, drawn_within


@pytest.mark.parametrize("most", [1, 2, 3, 8, 9, 70])
def test_a_point_picks_the_entry_whose_stretch_holds_it(most):
    rng = np.random.default_rng(most)
    sizes = rng.integers(1, most + 1, 40)
    groups = [rng.random(size) * (rng.random(size) < 0.7) for size in sizes]
    groups = [each if each.any() else each + 1 for each in groups]
    wanted, points = rng.integers(40, size=2000), rng.random(2000)
    points[:200] = np.resize([0, np.nextafter(1, 0)], 200)
    weights = np.concatenate(groups)
    found = WeightTable(weights, sizes).entries_at(wanted, points)
    ends = [each.cumsum() / each.cumsum()[-1] for each in groups]
    right = [sizes[:g].sum() + (ends[g] <= x).sum() for g, x in zip(wanted, points, strict=True)]
    assert found.tolist() == right
    assert weights[found].all()


def test_a_rare_entry_keeps_its_chance_behind_a_million_groups():
    table = WeightTable(np.tile([1 - 2e-13, 1e-13, 1e-13], 10**6), np.full(10**6, 3))
    points = 1 - np.array([2.5e-13, 1.5e-13, 0.5e-13])
    assert (table.entries_at(np.full(3, 10**6 - 1), points) % 3).tolist() == [0, 1, 2]


def test_columns_follow_the_weights_of_their_row():
    rows = np.resize([0, 1], 40_000)
    drawn = WeightMatrix(np.array([[1, 0, 3], [0, 2, 2]])).draw(rows, np.random.default_rng(0))
    shares = [np.bincount(drawn[rows == row]) / 20_000 for row in (0, 1)]
    assert np.allclose(shares, [[0.25, 0, 0.75], [0, 0.5, 0.5]], atol=0.015)


def test_a_group_with_no_weight_is_refused():
    groups, weights, rng = np.array([2, 0, 1]), np.array([1e-300, 1, 0]), np.random.default_rng(0)
    assert drawn_within(groups, weights, np.array([2, 0]), rng).tolist() == [0, 1]
    with pytest.raises(ValueError, match="cannot occur"):
        drawn_within(groups, weights, np.array([1]), rng)
