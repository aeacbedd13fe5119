"""The rules in each operation's record agree with the functions that it names."""

import itertools
import pickle

import numpy as np
import pytest

from pennylane_rare.compiler import operations
from pennylane_rare.compiler.discretising import sides

RECORDS = [each for each in vars(operations).values() if isinstance(each, operations.Operation)]
POINTS = [0.25, 1.0, 2.0, 3.5]


def arity(operation):
    if operation is operations.CHOOSE:
        return 3
    own = [each.nin for each in operation.functions if isinstance(each, np.ufunc)]
    return own[0] if own else 2 if operation in (operations.EXCEEDS, operations.UNDERCUTS) else 1


@pytest.mark.parametrize("operation", [each for each in RECORDS if each.functions], ids=repr)
def test_rules_agree_with_the_functions(operation):
    rows = list(itertools.product(POINTS, repeat=arity(operation)))
    found = operation.on_arrays(*np.transpose(rows))
    for function in operation.functions:
        assert operations.operation_of(function) is operation
        if function is not operations.kept_whole:  # which refuses fractions
            assert found == pytest.approx([function(*row) for row in rows])
    if operation is not operations.REMAINDER:  # whose reach is for whole numbers
        low, high = operation.reach(*[(POINTS[0], POINTS[-1])] * arity(operation))
        assert low <= found.min() <= found.max() <= high
    for row, value in zip(rows, found, strict=True) if operation.inverse else ():
        assert operation.inverse(value, 0, row[-1])[0] == pytest.approx(row[0])
    assert pickle.loads(pickle.dumps(operation)) is operation


def test_a_missing_rule_raises():
    with pytest.raises(NotImplementedError, match="'remainder' has no rule for its inverse"):
        sides.undone(operations.REMAINDER, 0, sides.Side(1, True, True), 3)
    with pytest.raises(TypeError, match="missing 4 required"):
        operations.Operation("forgetful", (), abs)
