"""The numerical results of Guo et al., arXiv:2606.06316, computed with this library.

Run it to print the tables of docs/paper.md and to draw its figures.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from numpy.polynomial.chebyshev import Chebyshev, chebpts1
from scipy.special import erf

import pennylane_rare as rare


@dataclass(frozen=True)
class Case:
    """A process of the paper. Its nearest common event lies just beyond ``margin``."""

    name: str
    process: rare.Process
    rarity: float
    margin: float

    def at(self, length):
        """The model and the threshold for trajectories of this length."""
        return self.process.trajectories(length), self.process.threshold(length, self.rarity)


COIN = Case("perturbed coin", rare.perturbed_coin(0.1), 2.2, 0.5)
CHAIN = Case("Dyson–Ising chain", rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8), 1.85, 0.1)

# The paper's algorithm. By default `sample` runs the sieve, which scales otherwise.
paper_sample = partial(rare.sample, method="amplify")


def authors_filter(threshold, degree):
    """A difference of two error functions, of steepness degree/10, fitted at that degree."""
    x, edge = chebpts1(2 * degree), np.sqrt(threshold)
    values = 0.9 * (erf(degree / 10 * (x + edge)) - erf(degree / 10 * (x - edge))) / 2
    return Chebyshev.fit(x, values, degree, domain=[-1, 1])


def distance(case, gains):
    """The TVD at length 8 between the rare events and all events weighted by ``gains``."""
    model, threshold = case.at(8)
    p = model.probabilities
    wanted, drawn = p * (p <= threshold), p * gains
    return np.abs(wanted / wanted.sum() - drawn / drawn.sum()).sum() / 2


def quantum_tvd(case, degree, authors=False):
    """The TVD of a filter of this degree. Amplification does not change it."""
    model, threshold = case.at(8)
    if authors:
        filter_ = authors_filter(threshold, degree)
    else:
        filter_ = rare.ThresholdFilter(threshold, margin=case.margin, degree=degree)
    return distance(case, filter_(np.sqrt(model.probabilities)) ** 2)


def classical_tvd(case, draws, runs=100):
    """The mean TVD after a fixed learning phase. Many shots show which events it accepts."""
    model, threshold = case.at(8)
    results = (
        rare.classical_sample(model, threshold, 50_000, learning_draws=draws, seed=seed)
        for seed in range(runs)
    )
    return np.mean([distance(case, [x in r.counts for x in model.labels]) for r in results])


def amplified(case, length=4):
    """The probability of each trajectory together with flag 0, from gates on lightning.qubit."""
    (model, threshold), wires = case.at(length), range(length)
    mass = model.probabilities[model.probabilities <= threshold].sum()
    filter_ = rare.ThresholdFilter(threshold, margin=0.18)

    @qml.qnode(qml.device("lightning.qubit"))
    def circuit():
        qml.RareAmplifier(model.sampler(wires), filter_, wires, "flag", rare_mass=mass)
        return qml.probs(wires=["flag", *wires])

    return circuit()[: 2**length]


def counted_calls(method, gamma, thresholds, shots=200):
    """The sampler calls of real runs on power laws of 1/Δ events."""
    models = (rare.power_law(round(1 / threshold), gamma) for threshold in thresholds)
    return [
        method(model, threshold, shots, margin=0.5, seed=1).sampler_calls
        for model, threshold in zip(models, thresholds, strict=True)
    ]


def fitted_exponent(method, gamma):
    """The `exponent` of counted calls, from Δ = 1e-3 to 1e-6."""
    thresholds = np.geomspace(1e-3, 1e-6, 7)
    return exponent(thresholds, counted_calls(method, gamma, thresholds))


def exponent(thresholds, calls):
    """The slope of log calls against log Δ."""
    return np.polyfit(np.log(thresholds), np.log(calls), 1)[0]


def state_calls(model, threshold, seeds=1):
    """The mean calls for one successful state of a tuned amplifier, and those of its pilots."""

    @qml.qnode(qml.device("rare.qubit"))
    def flag(op):
        qml.apply(op)
        return qml.probs("flag")

    wires = range(model.num_wires)
    ops = [
        rare.tuned_amplifier(model, threshold, wires, "flag", margin=0.5, seed=s)
        for s in range(seeds)
    ]
    return np.mean([(op.sampler_calls / flag(op)[0], op.pilot_calls) for op in ops], axis=0)


def power_law_states(gamma, seeds=1):
    """Thresholds and `state_calls`, on power laws of ten times as many events as are common."""
    thresholds = np.geomspace(1e-3, 1e-7, 5)
    models = (rare.power_law(round(10 * delta ** (-1 / gamma)), gamma) for delta in thresholds)
    pairs = zip(models, thresholds, strict=True)
    return thresholds, [state_calls(*pair, seeds)[0] for pair in pairs]


def coin_states(seeds=1, longest=20):
    """The same for the coin, over growing lengths."""
    cases = [COIN.at(length) for length in range(6, longest + 1, 2)]
    return [threshold for _, threshold in cases], [state_calls(*case, seeds)[0] for case in cases]


def draw(case, runs=100):
    """Amplified probabilities, and the TVD against the paper's queries and against true calls."""
    figure, (bars, queries, calls) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    figure.suptitle(case.name)
    (model, threshold), x = case.at(4), np.arange(16)
    bars.bar(x - 0.2, model.probabilities, 0.4, color="0.6", label="original")
    bars.bar(x + 0.2, amplified(case), 0.4, label="amplified")
    bars.axhline(threshold, color="k", linestyle="--", linewidth=1, label="Δ")
    bars.set_xticks(x, list(model.labels), rotation=90)
    bars.set(xlabel="trajectory of length 4", ylabel="probability")
    bars.legend()

    model, threshold = case.at(8)
    mass = model.probabilities[model.probabilities <= threshold].sum()
    repeats, degrees = np.ceil(mass**-0.5), np.arange(80, 1001, 40)
    # The cheapest use of amplification: projectors for each success, failed shots included.
    lengths = np.arange(1, 99, 2)
    projectors = np.min(lengths / np.sin(lengths * np.arcsin(np.sqrt(mass))) ** 2)
    for label, authors, each in [("this library", False, 1), ("authors' filter", True, 6)]:
        tvds = [quantum_tvd(case, degree, authors) for degree in degrees]
        queries.plot(repeats * degrees, tvds, label=label)
        calls.plot(projectors * (each * degrees + 1), tvds, label=label)
    for axes, budgets, more in [
        (queries, repeats * degrees[::2], 0),
        (calls, np.geomspace(500, 5e4, 12), 1 / mass),
    ]:
        tvds = [classical_tvd(case, int(budget), runs) for budget in budgets]
        axes.plot(budgets + more, tvds, "k.-", linewidth=1, label="classical")
        axes.set(yscale="log", ylabel="TVD at length 8", ylim=(1e-3, 1))
    queries.set(xlabel="the paper's queries: degree × ⌈1/√mass⌉")
    calls.set(xlabel="true sampler calls for one sample", xscale="log")
    figure.legend(*queries.get_legend_handles_labels(), loc="outside lower right", ncols=3)
    return figure


if __name__ == "__main__":
    for case, stem, degrees in [
        (COIN, "coin", (200, 360, 600, 840)),
        (CHAIN, "chain", (200, 440, 600, 1000)),
    ]:
        for degree in degrees:
            theirs, ours = quantum_tvd(case, degree, authors=True), quantum_tvd(case, degree)
            print(f"{case.name}, degree {degree}: TVD {theirs:.3g} (authors), {ours:.3g} (ours)")
        print(f"{case.name}, 4000 draws: TVD {classical_tvd(case, 4000):.3g} (classical)")
        draw(case).savefig(Path(__file__).parents[1] / "docs" / "figures" / f"{stem}.png", dpi=80)
    for gamma in (0.5, 0.9, 1, 1.5):
        ours, classical = (fitted_exponent(m, gamma) for m in (paper_sample, rare.classical_sample))
        predicted = rare.power_law_scaling(gamma, 1).quantum_exponent
        print(f"γ = {gamma}: {ours:.3f} (predicted {predicted:.3f}), classical {classical:.3f}")
