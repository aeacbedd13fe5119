"""Each construct, against all paths of the plain function: its table, its gates and its draws."""

import collections
import dataclasses
import functools
import math
import operator

import numpy as np
import pytest
from enumeration import assert_alike, by_paths, gate_table, summed, table_of
from scipy.stats import norm

import pennylane_rare as rare

PROGRAMS = []
RATES = {"dry": 0.125, "wet": 0.5}
MOVES = np.array([[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.75, 0.25]])
WEIGHTS = np.array([3, 1, 4])
SCRATCH = np.zeros(3)
Pair = collections.namedtuple("Pair", "low high")


def program(function):
    PROGRAMS.append(function)
    return function


@program
def arithmetic(rng):
    a, b = int(rng.integers(-3, 4)), rng.choice([1, 2, 5])
    return a // b, a % b, -a * b + a**2, a / b, abs(a - b), divmod(a, 2)[1], a << 1 ^ 3


@program
def truth_values_add_as_their_types_do(rng):
    ours, theirs = rng.binomial(1, 0.5) > 0, rng.integers(2) > 0
    return ours + ours, theirs + theirs, ours + theirs, ~theirs, -ours, sum([theirs, theirs])


@program
def and_or_give_an_operand(rng):
    a, b = rng.integers(3), rng.binomial(2, 0.3)
    return a and b, a or b + 5, not a, 0 < a <= b < 2, a in (0, 2), b not in [a, 1]


@program
def conditions_draw_only_where_reached(rng):
    if rng.random() < 0.25 and rng.random() < 0.5:
        return 1
    elif any(rng.random() < 0.125 for _ in range(2)):
        return 2
    return 3 if all(rng.integers(2) for _ in range(2)) else 4


@program
def one_draw_compared_again(rng):
    u, level = rng.random(), rng.choice([0.25, 0.75])
    if u < 0.125:
        return 0, False
    return (1 if 2 * u - 1 < 0 else 2), 1 - u > level


@program
def jumps(rng):
    total = 0
    for k in range(4):
        step = rng.integers(3)
        if step == 0:
            continue
        for j in range(2):
            if total + j > 4:
                return -k
            if step == 2:
                break
            total += 1
        else:
            total += 1
        if total == 3:
            break
        total -= 1
    else:
        total += 100
    return total


@program
def a_while_loop_with_a_counter(rng):
    k, alive = 0, True
    while k < 4 and alive:
        alive = rng.binomial(1, 0.6)
        k += 1
    tries = 0
    while True:
        k, tries = k + 10, tries + 1
        if tries == 3 or rng.integers(2):
            break
    return k


def hit(rng, chance=0.25, *, times=1):
    for attempt in range(times):
        if rng.random() < chance:
            return attempt + 1
    return 0


def collatz(n):
    steps = 0
    while n != 1:
        n, steps = n // 2 if n % 2 == 0 else 3 * n + 1, steps + 1
    return steps


def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


def safely(x):
    try:
        return 6 // x
    except ZeroDivisionError:
        return -1


@program
def helpers(rng):
    count = 0

    def strike(amount):
        nonlocal count
        if hit(rng, times=2):
            count += amount

    strike(2)
    n = rng.binomial(3, 0.5)
    double = lambda x: 2 * x  # noqa: E731
    return double(count), collatz(n) if n else 0, fibonacci(n + 3), safely(n)


@program
def pure_functions(rng):
    z = rng.choice([-1.0, 0.0, 2.0])
    return round(norm.cdf(z), 3), math.floor(math.exp(z)), f"{z:+.0f}".strip("+"), float(np.tanh(z))


@program
def drawn_indices(rng):
    season = rng.choice(["dry", "wet"], p=[0.7, 0.3])
    state = rng.choice(3, p=MOVES[rng.integers(3)])
    options = [state + 1, 7, rng.integers(2)]
    rain = rng.random() < RATES[season]
    return (
        season,
        rain,
        options[state - 1],
        WEIGHTS[state],
        MOVES[state, 1],
        RATES.get(season[0], 0),
    )


@program
def assignment_at_drawn_indices(rng):
    counts, grid, named = [0, 0], np.zeros((2, 2), int), {"a": 0, "b": 0}
    rows = [[0, 0], [0, 0]]
    for _ in range(2):
        i, j = rng.integers(2, size=2)
        counts[i] += 1
        grid[i, j] += 2.7
        named["ab"[j]] -= i
        rows[j][i] = 5
    return tuple(counts), grid.trace(), named["b"], rows[1][0]


@program
def a_walk_on_a_graph(rng):
    neighbours, node = {0: [1], 1: [0, 2, 3], 2: [1, 3], 3: [0]}, 0
    for _ in range(4):
        node = rng.choice(neighbours[node])
    return node, len(neighbours[node])


@program
def arrays(rng):
    x = rng.integers(3, size=3)
    hits = x > 0
    return (
        hits.sum(),
        (hits + hits).sum(),
        np.where(hits, WEIGHTS, 0.5).sum(),
        x @ WEIGHTS,
        np.maximum(x - 1, 0).max(),
        np.cumsum(x)[1],
        np.any(hits[1:]) & ~hits.all(),
        x.argmax(),
        np.clip(x, 1, None).mean(),
    )


@program
def array_shapes(rng):
    x = rng.binomial(1, [[0.2, 0.5], [0.9, 0.4]])
    joined = np.concatenate([x.T.ravel(), [2]])
    return x.sum(axis=0), np.roll(joined, 1)[:2], np.sort(joined)[2], np.diff(x[0]), (x @ x)[1, 1]


@program
def array_functions(rng):
    x = rng.choice([-1.0, 0.5], size=2)
    return (
        np.round(norm.cdf(x * WEIGHTS[:2]), 2).sum().round(2),
        np.abs(x).min(),
        np.digitize(x, [0]).tolist(),
        np.median(x),
        np.count_nonzero(np.isin(x, [0.5])),
        np.maximum.accumulate(x)[-1],
        np.array([x[0], True]).astype(int),
    )


@program
def masks(rng):
    down = rng.binomial(1, 0.3, size=3).astype(bool)
    load = np.ones(3)
    load[down] = 0
    load[~down] += WEIGHTS[~down] / 2
    return WEIGHTS[down].sum(), load.sum(), len(load[load > 1]), WEIGHTS[down].max(initial=0)


@program
def arrays_change_in_place_through_views(rng):
    table = np.zeros((2, 2))
    row, twin = table[1], table
    if rng.integers(2):
        row[0] = 3
    row += rng.integers(2, size=2)
    SCRATCH[:] = 0
    SCRATCH[rng.integers(3)] = 1
    return twin.sum(), table[::-1, 0], SCRATCH @ WEIGHTS


@program
def comprehensions(rng):
    x = [rng.integers(3) for _ in range(3)]
    large = [v for v in x if v > 0]
    pairs = sum(a * b for i, a in enumerate(x) if a for b in x[:i] if b != 1)
    by_name = {name: v + 1 for name, v in zip("abc", x, strict=True)}
    top = max(by_name, key=by_name.get)
    return len(large), max(large, default=-1), pairs, top, sorted(x)[1], x.count(0)


@program
def a_list_that_grows_on_every_path(rng):
    seen = []
    for _ in range(2):
        if rng.integers(2):
            seen.append(1)
        else:
            steps = []
            steps.append(rng.integers(2))
            seen.append(-steps.pop())
    first, *rest = seen
    return [first, min(rest), functools.reduce(operator.mul, map(abs, seen))]


@dataclasses.dataclass
class Tank:
    level: int = 1

    def drain(self, rng):
        if self.level > 0 and rng.random() < 0.5:
            self.level -= 1


@program
def objects(rng):
    tanks = [Tank(), Tank(2)]
    for tank in tanks * 2:
        tank.drain(rng)
    tanks[rng.integers(2)].level += 10
    pair = Pair(*sorted(tank.level for tank in tanks))
    return pair.low, pair.high


@program
def errors_on_paths_that_cannot_occur(rng):
    k = rng.binomial(2, 0.5)
    rest = 2 - k
    assert k + rest == 2
    if k + rest > 2:
        raise ValueError([][0])
    if k > 0:
        share = 6 // k
    return (share if k else 0), [5, 6][k - 1] if k else rng.binomial(rest - 2 * k, 0.5)


@program
def a_first_time_or_none(rng):
    first = None
    for day in range(3):
        if first is None and rng.random() < 0.25:
            first = day
    return -1 if first is None else first


@program
def without_replacement(rng):
    return rng.choice([5, 6, 7, 8], size=2, replace=False, p=[0.1, 0.2, 0.3, 0.4])


@program
def a_dict_from_each_branch(rng):
    if (k := rng.integers(1, 3, endpoint=True)) == 2:
        return {"a": k, "b": (0, 1.5)}
    return {"a": 0, "b": (k, 0)}


@program
def a_constant(rng):
    return 3


@program
def wide_and_sparse(rng):
    hits = rng.binomial(1, 0.3, size=5)
    return hits @ [10**9 + 7, 12_345_678, 999, 10**12, 1], *(1000 * hits[:2] + hits[2:4])


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(each, marks=[pytest.mark.heavy] * (each.__name__ == "helpers"))
        for each in PROGRAMS
    ],
    ids=lambda function: function.__name__,
)
def test_table_gates_and_draws(function):
    model, wanted = rare.Program(function), by_paths(function)
    assert set(model.labels) == set(wanted)
    assert_alike(table_of(model), wanted)
    assert_alike(gate_table(model), wanted)
    drawn = model.sampler(range(model.num_wires)).draw(20_000, np.random.default_rng(0))
    assert_alike(summed(model.decode(drawn), np.full(20_000, 1 / 20_000)), wanted, atol=0.015)


def test_labels_are_plain_and_rise():
    labels = rare.Program(
        lambda rng: (rng.integers(2) > 0, rng.choice([2.5, 1]), rng.choice(["a"]))
    ).labels
    assert (
        repr(labels) == "((False, 1.0, 'a'), (False, 2.5, 'a'), (True, 1.0, 'a'), (True, 2.5, 'a'))"
    )


def test_the_users_objects_are_left_as_the_plain_function_leaves_them():
    log = []

    def logged(rng):
        log.append(value := rng.integers(2))
        return value

    rare.Program(logged)
    assert {type(entry) for entry in log} == {np.int64}
