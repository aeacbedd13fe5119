import itertools
import math

import numpy as np
import pytest
from reference import EVEN, NONUNIFILAR, forward, random_machine
from scipy import special, stats

import pennylane_rare as rare


def block_entropy(transitions, start, length):
    return special.entr(forward(transitions, start, length)).sum() / np.log(2)


@pytest.mark.parametrize("seed", range(4))
def test_stationary(seed):
    process = rare.Process(random_machine(seed, 3, 6, unifilar=seed % 2))
    limit = np.linalg.matrix_power(process.transitions.sum(axis=0), 4096)[0]
    assert process.stationary == pytest.approx(limit, abs=1e-11)


def test_periodic_and_transient_states():
    process = rare.Process([[[0, 1, 0], [0, 0, 1], [0, 0, 0]], [[0, 0, 0], [0, 0, 0], [0, 1, 0]]])
    assert process.stationary == pytest.approx([0, 0.5, 0.5])
    with pytest.raises(ValueError, match="entropy rate of 0"):
        process.threshold(4, 2)
    with pytest.raises(ValueError, match="entropy rate of 0"):
        process.mu(2)


def test_no_unique_stationary_distribution():
    stuck = rare.perturbed_coin(0)
    assert stuck.trajectories(2, start=1).probabilities.tolist() == [0, 0, 0, 1]
    for ask in (lambda: stuck.entropy_rate, lambda: stuck.trajectories(2, "stationary")):
        with pytest.raises(ValueError, match="no unique stationary distribution"):
            ask()


@pytest.mark.parametrize("transitions", [NONUNIFILAR, random_machine(1, 2, 4, unifilar=False)])
def test_non_unifilar_entropy_rate(transitions):
    process = rare.Process(transitions)
    shorter, longer = (block_entropy(transitions, process.stationary, n) for n in (11, 12))
    assert process.entropy_rate == pytest.approx(longer - shorter, abs=1e-7)
    with pytest.raises(ValueError, match="needs a unifilar process"):
        process.tilt(0.5)


def test_simple_non_unifilar_source():
    # After n ones the next symbol is 0 with probability n / (2n + 2): a renewal process.
    n = np.arange(200)
    weights = (n + 1) / 2.0**n
    exact = weights @ stats.bernoulli(n / (2 * n + 2)).entropy() / weights.sum() / np.log(2)
    source = rare.Process([[[0, 0], [0.5, 0]], [[0.5, 0.5], [0, 0.5]]])
    assert source.entropy_rate == pytest.approx(exact, abs=1e-8)


def test_an_unsettled_entropy_rate_is_refused(monkeypatch):
    monkeypatch.setattr("pennylane_rare.models.process.chains._MAX_HISTORY", 20)
    move, emit = (
        np.array([[1 - 1e-5, 1e-5], [1e-5, 1 - 1e-5]]),
        np.array([[0.52, 0.48], [0.48, 0.52]]),
    )
    with pytest.raises(ValueError, match="known only to lie between"):
        rare.Process(emit[:, :, None] * move).threshold(10, 2)
    monkeypatch.setattr("pennylane_rare.models.process.chains._MOST_DOUBT", 1)
    with pytest.warns(UserWarning, match="The middle is used"):
        assert rare.Process(emit[:, :, None] * move).entropy_rate < 1


def test_markov_order():
    hidden_but_idle = np.multiply.outer([0.3, 0.7], [[0.5, 0.5], [0.1, 0.9]])
    orders = [
        (rare.biased_coin(0.1), 0),
        (rare.perturbed_coin(0.5), 0),
        (rare.Process(hidden_but_idle), 0),
        (rare.perturbed_coin(0.1), 1),
        (rare.dyson_ising([1, 0.5, 0], 1), 2),
        (rare.dyson_ising([1, 0.5, 0.2], 1), 3),
        (rare.Process(EVEN), math.inf),
        (rare.Process(NONUNIFILAR), math.inf),
    ]
    assert [process.markov_order for process, _ in orders] == [order for _, order in orders]


@pytest.mark.parametrize("beta", [-2, -0.3, 0, 0.5, 1, 3])
def test_tilt_raises_cycles_to_the_power(beta):
    original = rare.Process(random_machine(2, 3, 4))
    ratios = []
    for word in itertools.product(range(3), repeat=5):
        before, after = (
            np.linalg.multi_dot(p.transitions[list(word)]) for p in (original, original.tilt(beta))
        )
        assert np.array_equal(before > 0, after > 0)
        cycles = before.diagonal() > 0
        ratios += list(after.diagonal()[cycles] / before.diagonal()[cycles] ** beta)
    assert ratios == pytest.approx([ratios[0]] * len(ratios), rel=1e-10)


@pytest.mark.parametrize(("p", "mu"), [(0.1, 0.8379), (0.01, 0.6065)])
def test_mu_of_the_biased_coin(p, mu):
    coin, length = rare.biased_coin(p), 4000
    assert coin.mu(1 / coin.entropy_rate) == pytest.approx(mu, abs=5e-5)
    ones = np.arange(length + 1)
    ones = ones[ones * np.log2(p) + (length - ones) * np.log2(1 - p) <= -length]
    bits = special.logsumexp(stats.binom.logpmf(ones, length, p)) / np.log(2)
    scaling = coin.scaling(1 / coin.entropy_rate)
    assert scaling.mass_exponent == pytest.approx(-bits / length, abs=0.002)
    assert scaling.quantum_exponent == pytest.approx(mu / 2 - 1, abs=5e-5)


def test_mu_and_beta_of_chains():
    assert rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8).mu(1.85) == pytest.approx(0.8668, abs=5e-5)
    chain = rare.dyson_ising(-(2.0 ** -np.arange(1, 4)), 0.8)
    assert chain.beta(2) == pytest.approx(-0.449, abs=5e-4)
    assert chain.mu(1) == 1
    with pytest.raises(ValueError, match=r"No long trajectory is rare .* rarity of 7\.083"):
        rare.perturbed_coin(0.1).mu(8)


@pytest.mark.parametrize("couplings", [[0.7], [-1, 0.4], [0.3, -0.5, 0.2, 0.1]])
def test_ising_against_boltzmann_weights(couplings):
    size = 9
    spins = np.array(list(itertools.product([-1, 1], repeat=size)))
    energy = -sum(j * (spins * np.roll(spins, k + 1, 1)).sum(1) for k, j in enumerate(couplings))
    steps = rare.dyson_ising(couplings, 0.9).transitions
    rings = np.array([np.trace(np.linalg.multi_dot(steps[(row + 1) // 2])) for row in spins])
    boltzmann = np.exp(-energy / 0.9)
    assert rings / rings.sum() == pytest.approx(boltzmann / boltzmann.sum(), rel=1e-9)


@pytest.mark.parametrize("temperature", [0.3, 0.05, 0.01, 1e-4])
@pytest.mark.parametrize("sign", [1, -1])
def test_cold_ising(temperature, sign):
    wall = max(special.expit(-2 / temperature), 1e-300)
    rate = rare.dyson_ising([sign, 0, 0], temperature).entropy_rate
    assert rate == pytest.approx(
        (-wall * np.log(wall) - (1 - wall) * np.log1p(-wall)) / np.log(2), rel=1e-6, abs=0
    )
    chain = rare.dyson_ising(sign / np.arange(1, 6) ** 2, temperature)
    ground = [0b00000, 0b11111] if sign > 0 else [0b01010, 0b10101]
    assert chain.stationary[ground] == pytest.approx([0.5, 0.5], abs=0.06)
    assert chain.stationary == pytest.approx(chain.stationary[::-1], abs=1e-9)


def test_fit_recovers_a_chain():
    truth, rng, state, symbols = rare.dyson_ising([0.5, -0.4], 1), np.random.default_rng(0), 0, []
    for draw in rng.random(40_000):
        symbols.append(int(draw < truth.transitions[1, state].sum()))
        state = (2 * state + symbols[-1]) % 4
    assert rare.Process.fit(symbols, 2).transitions == pytest.approx(truth.transitions, abs=0.02)


def test_fit_backs_off_and_smooths():
    process = rare.Process.fit(["up", "up", "down", "up", "up", "down", "up"], 2)
    assert process.symbols == ("down", "up")
    assert process.transitions[:, 0].sum(axis=1).tolist() == [0, 1]  # as after one "down"
    assert process.trajectories(2, 0).labels[1] == "down,up"
    assert rare.Process.fit("aaab", 0, smoothing=1).transitions.ravel() == pytest.approx(
        [4 / 6, 2 / 6]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rare.Process([[0.5, 0.5]]), r"shape \(symbols, states, states\)"),
        (lambda: rare.Process([[[1]], [[0, 0]]]), r"shape \(symbols, states, states\)"),
        (lambda: rare.Process([[[0.5]], [[0.4]]]), r"from state 0 sum to 0\.9"),
        (lambda: rare.Process([[[1.5]], [[-0.5]]]), r"entry \[1, 0, 0\] is -0\.5"),
        (lambda: rare.Process([[[np.nan]]]), "NaN"),
        (lambda: rare.Process([[[1j]]]), "real numbers"),
        (lambda: rare.Process(EVEN, "aa"), "2 distinct names"),
        (lambda: rare.Process(EVEN, ["a,b", "c"]), "no comma"),
        (lambda: rare.Process(EVEN).trajectories(1001), "limit of 1,000"),
        (lambda: rare.Process(EVEN).trajectories(3, start=2), "from 0 to 1"),
        (lambda: rare.Process(EVEN).trajectories(3, circuit="rotations"), "Markov order"),
        (lambda: rare.Process(EVEN).trajectories(60).probabilities, "GB"),
        (lambda: rare.Process.fit("ab", 2), "needs over 2 symbols"),
        (lambda: rare.Process.fit([0, 1, np.nan], 1), "NaN"),
        (lambda: rare.Process.fit(range(100), 2), "limit of 2,048"),
        (lambda: rare.perturbed_coin(1.1), r"p must lie in \[0, 1\]"),
        (lambda: rare.dyson_ising([1], 0), "temperature"),
        (lambda: rare.dyson_ising([1] * 40, 1), "limit of 2,048"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
