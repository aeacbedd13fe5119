"""What cannot be traced is refused, with the file, the line and a way to write it."""

import inspect
import itertools
import math
import random
import subprocess
import sys

import numpy as np
import pytest
from enumeration import assert_alike, by_paths, table_of
from scipy.stats import dirichlet, geninvgauss, norm

import pennylane_rare as rare

CASES = []
OTHER, COUNTER, HISTORY = np.random.default_rng(0), itertools.count(), []


def refused(reason):
    return lambda function: CASES.append(pytest.param(function, reason, id=function.__name__))


@refused("no fixed length.*max_steps=")
def an_unbounded_while(rng):
    tries = 0
    while rng.random() < 0.5:  # here
        tries += 1
    return tries


@refused("no fixed length")
def an_unbounded_while_with_break(rng):
    while True:  # here
        if rng.integers(6) == 0:
            return 1


@refused("drawn length can be [\\d,]+, above the limit.*Cap it")
def a_range_with_a_heavy_tail(rng):
    return sum(1 for _ in range(rng.zipf(2)))  # here


@refused("grows under a drawn condition.*keep every entry")
def a_growing_list_that_is_sorted(rng):
    losses = [5]
    if rng.random() < 1e-9:
        losses.append(3)
    losses.sort()  # here
    return losses[0]


@refused("dict grows")
def a_growing_dict(rng):
    seen = {}
    seen[rng.integers(3)] = 1  # here
    return len(seen)


@refused(r"from elsewhere.*rng\.random\(size\)")
def numpys_global_generator(rng):
    return rng.integers(2) + (np.random.rand() < 1e-9)  # here


@refused(r"from elsewhere.*rng\.random\(\)")
def pythons_generator(rng):
    return random.random() < 0.5  # here


@refused("from elsewhere")
def another_generator(rng):
    return OTHER.integers(2)  # here


@refused("draws of rvs cannot be followed.*estimate_probability")
def scipys_draws_of_vectors(rng):
    return dirichlet.rvs([1, 2], random_state=rng)[0, 0] > 0.5  # here


@refused(r"draws of geninvgauss.rvs cannot be followed")
def scipys_draws_by_rejection(rng):
    return geninvgauss.rvs(2, 1, random_state=rng) > 3  # here


@refused("rng.bit_generator cannot be traced")
def raw_bits(rng):
    return rng.bit_generator.random_raw() > 1  # here


@refused("keep state between runs")
def a_counter(rng):  # here
    return rng.integers(2) + next(COUNTER) // 3


@refused("keep state between runs")
def a_history(rng):
    HISTORY.append(1)
    return rng.binomial(1, 1 / len(HISTORY))  # here


@refused("carry state")
def a_global(rng):
    global COUNTER  # here
    COUNTER = rng.integers(2)
    return COUNTER


@refused("second name")
def a_change_through_an_alias(rng):
    first, second = [0], [0]
    chosen = first if rng.random() < 1e-12 else second
    chosen[0] += 1  # here
    return first[0]


@refused("shape changes|length changes")
def a_changing_length(rng):
    if rng.random() < 1e-12:
        return 1, 2, 3
    return 1, 2


@refused("shape changes|has no len")
def a_number_or_a_tuple(rng):
    return (1, 2) if rng.random() < 1e-12 else 1


@refused("shape changes")
def changing_keys(rng):
    return {"a": 1} if rng.integers(2) else {"b": 1}


@refused("can be None")
def a_missing_return(rng):
    if rng.random() > 1e-12:
        return 1


@refused("can be nan")
def not_a_number(rng):
    return np.sqrt(rng.integers(-1, 2))  # here


@refused("can occur. ZeroDivisionError")
def a_division_by_zero(rng):
    return 1 / rng.binomial(3, 0.999)  # here


@refused("can occur. IndexError")
def an_error_on_one_path_in_a_million(rng):
    hits = [rng.integers(2) for _ in range(20)]
    if sum(hit == k % 3 % 2 for k, hit in enumerate(hits)) == 20:
        return [1, 2][hits[1] + 1]  # here
    return 0


@refused("can occur. ZeroDivisionError")
def an_error_that_the_result_does_not_need(rng):
    total = sum(rng.binomial(1, 0.5) * 2**k for k in range(12))
    1 / (total - 1234)  # here
    return 1


@refused("can occur. ValueError: overload")
def a_raise(rng):
    if rng.normal() > 9:
        raise ValueError("overload")  # here
    return 0


@refused("can occur. ValueError: binomial needs")
def a_bad_parameter(rng):
    return rng.binomial(2, 0.4 * rng.integers(4))  # here


@refused("can occur. ValueError: Probabilities do not sum")
def chances_that_do_not_sum(rng):
    return rng.choice(2, p=[0.5, 0.6])  # here


@refused("can occur. UnboundLocalError")
def a_variable_that_may_be_unset(rng):
    if rng.random() < 0.5:
        x = 1
    return x


@refused("try cannot be traced")
def a_try(rng):
    try:  # here
        return 1 / rng.binomial(1, 0.5)
    except ZeroDivisionError:
        return 0


@refused("how deep this recursion")
def a_recursion(rng):
    def depth():
        return 1 + depth() if rng.integers(2) else 0  # here

    return depth()


@refused("result of arctan2 comes from several real numbers, and has no gates")
def a_function_of_two_real_numbers(rng):
    return np.arctan2(rng.normal(), rng.normal())  # here


@refused("result of det comes from several real numbers")
def a_function_of_a_real_array(rng):
    return np.linalg.det(rng.normal(size=(2, 2)))  # here


@refused(r"no register can hold this .*Cauchy draw.*np\.clip")
def a_range_that_no_register_holds(rng):
    return rng.standard_cauchy() + rng.normal()  # here


@refused("shape of this binomial draw is a real number.*grid=")
def a_real_shape(rng):
    return rng.binomial(3, rng.random())  # here


@refused("can occur. ValueError: math domain|can occur. ValueError: expected a")
def a_real_operation_that_fails(rng):
    return math.log(4 + rng.normal() + rng.normal())  # here


@refused("result can be nan")
def a_real_result_that_is_no_number(rng):
    return np.sqrt(rng.normal() + rng.normal())


@refused("above the limit")
def too_many_draws(rng):
    return (rng.random(10**9) < 0.5).sum()  # here


@pytest.mark.parametrize(("function", "reason"), CASES)
def test_refusals(function, reason):
    lines, first = inspect.getsourcelines(function)
    marked = [k for k, line in enumerate(lines) if "# here" in line] or range(len(lines))
    place = "|".join(str(first + k) for k in {*marked, *([0] if marked == [1] else [])})
    with pytest.raises(ValueError, match=rf"test_refusals.py, line ({place}): .*({reason})"):
        rare.Program(function)


@pytest.mark.parametrize(
    ("function", "options", "error", "message"),
    [
        (3, {}, TypeError, "function of rng, not int"),
        (lambda rng, n: n, {}, TypeError, "functools.partial"),
        (lambda rng: 1, {"events": "a"}, ValueError, "returns none"),
        (lambda rng: {"a": 1}, {"events": ["b"]}, ValueError, r"keys \['a'\], but holds 'b'"),
        (lambda rng: {"a": 1}, {"events": ["a", "a"]}, ValueError, "distinct"),
        (lambda rng: {"a": 1}, {"events": []}, ValueError, "empty"),
        (lambda rng: 1, {"grid": 1}, ValueError, "grid must be at least 2"),
        (lambda rng: 1, {"tail": 0.5}, ValueError, "tail must"),
        (lambda rng: 1, {"bits": 1}, ValueError, "bits must be at least 2"),
        (lambda rng: 1, {"bits": 8, "grid": 8}, ValueError, "Pass only one"),
        (lambda rng: 1, {"max_steps": 0}, ValueError, "max_steps must be at least 1"),
    ],
)
def test_arguments(function, options, error, message):
    with pytest.raises(error, match=message):
        rare.Program(function, **options)


def test_results_that_differ_by_rounding():
    model = rare.Program(lambda rng: rng.choice([0, 0.1]) + rng.choice([0.2, 0.3]))
    assert list(model.labels) == [0.2, 0.3, 0.4]
    assert model.probabilities == pytest.approx([0.25, 0.5, 0.25])


def test_a_loop_that_only_a_return_leaves():
    def function(rng):
        while True:
            if (x := rng.integers(9)) < 5:
                return x

    with pytest.raises(ValueError, match="Leave it with break"):
        rare.Program(function, max_steps=20)


def sourceless(text):
    exec(text, names := {"np": np, "norm": norm})
    return names["program"]


@pytest.mark.parametrize(
    "body",
    [
        "return max(np.where(rng.random(3) < 0.25, [1, 2, 3], 0).sum(), rng.integers(3))",
        "x = rng.integers(3)\n if x and rng.random() < 0.5: return x + rng.integers(2)\n return -1",
        "z = rng.choice([0.0, 9.0])\n return [5, 6][rng.integers(2)], rng.random() < norm.cdf(z)",
        "return sum(int(rng.integers(2) > 0) for _ in range(9))",
        "k = rng.integers(3)\n return 5 - k, 2**k, 1 << k, 6 & k, 1 | k, 1 < k, -k, ~k",
    ],
)
def test_a_function_with_no_source(body):
    function = sourceless(f"def program(rng):\n {body}")
    assert_alike(table_of(rare.Program(function)), by_paths(function))


def test_a_function_with_no_source_and_many_paths():
    text = (
        "def program(rng):\n n = 0\n for _ in range(40):\n  if rng.integers(2): n += 1\n return n"
    )
    with pytest.raises(ValueError, match=r"<string>, line 4: Python has no source.*in a file"):
        rare.Program(sourceless(text))


@pytest.mark.heavy
def test_the_source_of_python_dash_c():
    text = "from pennylane_rare import Program\n"
    text += "print(Program(lambda rng: sum(1 for _ in range(40) if rng.integers(2))))"
    assert "41 events" in subprocess.check_output([sys.executable, "-c", text, "more"], text=True)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_an_annotation_may_name_what_was_never_imported():
    model = rare.Program(sourceless("def program(rng: Generator): return rng.integers(6)"))
    assert len(model.labels) == 6
