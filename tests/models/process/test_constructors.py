import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from reference import EVEN, forward, state

import pennylane_rare as rare
from pennylane_rare import Process

NAMES = ["calm", "wind", "storm"]
MOVES = np.array([[0.8, 0.15, 0.05], [0.3, 0.6, 0.1], [0.1, 0.5, 0.4]])
EMITS = np.array([[0.9, 0.1], [0.6, 0.4], [0.2, 0.8]])
START = np.array([0.2, 0, 0.8])
FRAME = pd.DataFrame(MOVES, NAMES, NAMES)
CHAIN = Process.from_matrix(MOVES, NAMES)


def test_a_chain_emits_the_states_after_its_start():
    model = CHAIN.trajectories(2, "storm")
    assert model.labels[1] == "calm,wind"
    assert model.probabilities == pytest.approx((MOVES[2, :, None] * MOVES).ravel())


@pytest.mark.parametrize(
    ("frame", "states"),
    [
        (FRAME[NAMES[::-1]], None),
        (FRAME.iloc[[1, 2, 0]], NAMES),
        (FRAME.reset_index(drop=True), None),
        (FRAME.astype("Float64"), None),
        (pd.DataFrame(MOVES), NAMES),
    ],
)
def test_frames_are_matched_by_name(frame, states):
    process = Process.from_matrix(frame, states)
    assert process.states == process.symbols == tuple(NAMES)
    assert process.transitions == pytest.approx(CHAIN.transitions)


def test_numbered_columns_are_matched_with_the_default_index():
    assert Process.from_matrix(pd.DataFrame(MOVES)[[2, 0, 1]]).transitions.sum(
        axis=0
    ) == pytest.approx(MOVES)


def test_rounded_rows_are_rescaled():
    assert Process.from_matrix(np.full((3, 3), 0.333)).stationary == pytest.approx([1 / 3] * 3)


def test_a_hidden_model_emits_before_it_moves():
    exact = np.zeros((2, 2, 2))
    for a, b, c in itertools.product(range(3), repeat=3):
        exact += START[a] * MOVES[a, b] * MOVES[b, c] * np.einsum("i,j,k", *EMITS[[a, b, c]])
    fitted = SimpleNamespace(transmat_=MOVES, emissionprob_=EMITS, startprob_=START)
    emits = pd.DataFrame(EMITS, NAMES, ["n", "y"])
    for process in (
        Process.from_hmm(MOVES, EMITS, START),
        Process.from_hmm(fitted),
        Process.from_hmm(FRAME, emits[::-1], {"storm": 0.8, "calm": 0.2}),
        Process.from_hmm(MOVES, emits[["y", "n"]], {"storm": 0.8, "calm": 0.2}, symbols="ny"),
    ):
        assert process.trajectories(3).probabilities == pytest.approx(exact.ravel())
        assert process.trajectories(1, 0).probabilities == pytest.approx(EMITS[0])


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series])
def test_nothing_is_counted_across_sequences(kind):
    process = Process.fit([kind(list(word)) for word in ("aaab", "", "bb", "ab")], 1)
    assert process.transitions.sum(axis=0).tolist() == [[0.5, 0.5], [0, 1]]


def test_rows_are_sequences_and_strings_are_symbols():
    for rows in (np.array([[0, 0], [1, 1]]), np.ma.masked_equal([[0, 0, 9, 1], [1, 1, 9, 0]], 9)):
        assert Process.fit(rows, 1).transitions.sum(axis=0).tolist() == [[1, 0], [0, 1]]
    assert Process.fit(["ab", "ba", "ab"], 1).symbols == ("ab", "ba")


def test_contexts_name_the_states_of_a_fit():
    process = Process.fit("DUUDUDDUUU", 2)
    assert process.states == process.tilt(0.5).states == ("DD", "DU", "UD", "UU")
    assert process.trajectories(1, "DU").probabilities == pytest.approx([1 / 3, 2 / 3])
    numbers = Process.fit([1, 2, 2, 2, 1, 2], 1)
    assert numbers.trajectories(1, "1").probabilities.tolist() == [0, 1]
    assert numbers.trajectories(1, 1).probabilities == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize(
    "start",
    [
        START,
        list(START),
        pd.Series(START),
        pd.Series(START, NAMES)[::-1],
        {"storm": 0.8, "calm": 0.2},
    ],
)
def test_forms_of_a_distribution(start):
    assert CHAIN.trajectories(1, start).probabilities == pytest.approx(START @ MOVES)


@pytest.mark.parametrize("circuit", [None, "recurrent"])
@pytest.mark.parametrize(
    "process",
    [
        Process.fit("DUUDUDDUUU", 2),
        Process(EVEN),
        Process.from_hmm(MOVES, EMITS),
        rare.perturbed_coin(0.5),
    ],
)
def test_gates_start_from_a_distribution(process, circuit):
    start = np.random.default_rng(0).dirichlet(np.ones(len(process.states)))
    sampler = process.trajectories(3, start, circuit=circuit).sampler(range(3))
    rows = state("lightning.qubit", sampler.queue, sampler.wires).reshape(8, -1)
    exact = forward(process.transitions, start, 3)
    assert (np.abs(rows) ** 2).sum(axis=1) == pytest.approx(exact, abs=1e-12)


def test_an_unlikely_start_still_brings_its_transient_loop():
    moves = [[0.9, 0.1, 0, 0], [0.9, 0.1, 0, 0], [0.01, 0, 0.49, 0.5], [0.01, 0, 0.5, 0.49]]
    process = Process.from_matrix(moves, "abcd")
    assert process.mu(2, start={"a": 0.99, "c": 0.01}) == process.mu(2, start="c")
    assert process.mu(2, start="c") > process.mu(2, start="a")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Process(MOVES), "call Process.from_matrix"),
        (lambda: Process.from_matrix(MOVES.T), "pass its transpose"),
        (lambda: Process.from_matrix([[0.999, 0.002], [0.001, 0.998]]), "pass its transpose"),
        (lambda: Process.from_matrix(100 * FRAME), "sums to 100. If these are counts"),
        (lambda: Process.from_matrix(EMITS), r"not the shape \(3, 2\)"),
        (lambda: Process.from_matrix(FRAME.reset_index()), "matrix must be numbers"),
        (lambda: Process.from_matrix(FRAME.rename(columns={"wind": "gale"})), "'wind' is not"),
        (lambda: Process.from_matrix(MOVES, "ab"), "3 distinct names"),
        (lambda: Process.from_matrix(np.eye(2000)), "2,000 states needs about"),
        (lambda: Process.from_hmm(MOVES, EMITS.T), "Pass its transpose"),
        (lambda: Process.from_hmm(MOVES, MOVES.T), "row of emissions .* transpose"),
        (lambda: Process.from_hmm(MOVES), "emissions must be given"),
        (lambda: Process.fit([[0, 1], 1], 1), "flat sequence"),
        (lambda: Process.fit([[0], [1]], 1), "over 1 symbols in a row"),
        (lambda: CHAIN.trajectories(2, "fog"), "'fog', which is not among the states .'calm'"),
        (lambda: CHAIN.mu(2, start={"fog": 1}), "'fog'"),
        (lambda: CHAIN.trajectories(2, [0.5, 0.5]), "each of the 3 states"),
        (lambda: CHAIN.trajectories(2, {}), "sum to 1, not 0"),
        (lambda: CHAIN.trajectories(2, [2, -1, 0]), "negative"),
        (lambda: Process.from_matrix(MOVES, [1, 2, 3]).trajectories(2, 1), "name as text"),
        (
            lambda: Process.from_matrix(np.eye(2), ["moving", "stationary"]).mu(
                2, start="stationary"
            ),
            "also the name of a state",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
