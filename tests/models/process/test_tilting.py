import numpy as np
import pytest
from scipy.special import logsumexp

import pennylane_rare as rare


def machine(*edges):
    """From (state, next state, probability); each edge of a state has a symbol of its own."""
    size = 1 + max(state for state, _, _ in edges)
    transitions, used = np.zeros((8, size, size)), [0] * size
    for state, after, chance in edges:
        transitions[used[state], state, after] = chance
        used[state] += 1
    return transitions[: max(used)]


def coin(state):
    return (state, state, 0.5), (state, state, 0.25), (state, state, 0.25)


# All probabilities are powers of 2, so that surprises are whole numbers of bits.
LEAVE = [2.0**-k for k in range(1, 5)]
LOOP = machine(*[(0, 0, 1 / 32)] * 2, *[(0, 1, p) for p in LEAVE], *coin(1))
CYCLE = machine(
    (0, 1, 1 / 16), *[(0, 2, p) for p in LEAVE], (1, 0, 0.25), (1, 0, 0.25), (1, 2, 0.5), *coin(2)
)
FORK = machine(
    (0, 1, 0.5),
    (0, 2, 0.5),
    *[(1, 1, 1 / 8)] * 4,
    (1, 3, 0.5),
    *[(2, 2, 1 / 32)] * 2,
    *[(2, 3, p) for p in LEAVE],
    *coin(3),
)
CHAIN = machine(
    *[(0, 0, 1 / 8)] * 4, (0, 1, 0.5), *[(1, 1, 1 / 32)] * 2, *[(1, 2, p) for p in LEAVE], *coin(2)
)


def rare_bits(transitions, length, threshold_bits):
    """log₂ of the rare mass, from the exact distribution of state and surprise."""
    logs = np.full((transitions.shape[1], 5 * length + 6), -np.inf)
    logs[0, 0] = 0
    for _ in range(length):
        new = np.full_like(logs, -np.inf)
        for symbol, state, after in np.argwhere(transitions):
            bits = round(-np.log2(transitions[symbol, state, after]))
            new[after] = np.logaddexp2(new[after], np.roll(logs[state], bits) - bits)
        logs = new
    return np.logaddexp2.reduce(logs[:, threshold_bits:], axis=None)


@pytest.mark.parametrize(
    ("transitions", "bits"),
    [(LOOP, 1.7), (LOOP, 1.95), (LOOP, 4), (CYCLE, 2.5), (FORK, 2.6), (FORK, 4), (CHAIN, 4)],
)
def test_mu_against_the_exact_rare_mass(transitions, bits):
    short, long = (rare_bits(transitions, n, round(bits * n)) for n in (200, 400))
    process = rare.Process(transitions)
    assert process.scaling(bits / 1.5).mass_exponent == pytest.approx(
        (short - long) / (200 * bits), abs=0.003
    )


def test_a_start_after_the_loop_does_not_see_it():
    process, plain = rare.Process(LOOP), rare.Process(machine(*coin(0)))
    for start in (1, "stationary"):
        assert process.mu(1.3, start=start) == pytest.approx(plain.mu(1.3))
        assert process.beta(1.3, start=start) == pytest.approx(plain.beta(1.3))
    with pytest.raises(ValueError, match=r"have a rarity of 3\.33333"):
        process.mu(4)


def test_a_tilt_that_never_leaves_a_loop_warns():
    with pytest.warns(UserWarning, match="loop among transient states"):
        assert rare.Process(LOOP).tilt(-2).transitions[:, 0, 1].sum() == 0


@pytest.mark.filterwarnings("ignore:At beta")
@pytest.mark.parametrize("transitions", [LOOP, CYCLE, FORK, CHAIN])
@pytest.mark.parametrize("beta", [-3, -1, 0, 0.6, 1, 2])
def test_tilt_is_the_first_step_of_long_weighted_trajectories(transitions, beta):
    logs = np.where(transitions > 0, beta * np.log(np.maximum(transitions, 1e-9)), -np.inf)
    totals = np.zeros(transitions.shape[1])
    for _ in range(300):
        totals = logsumexp(logs + totals, axis=(0, 2))
    weights = np.exp(logs + totals - logsumexp(logs + totals, axis=(0, 2), keepdims=True))
    assert rare.Process(transitions).tilt(beta).transitions == pytest.approx(weights, abs=1e-9)
