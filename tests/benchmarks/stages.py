"""Calls for one rare-event state from `tuned_amplifier`, and of the workflows that use stages."""

from pathlib import Path

import paper
from calls import CASES, SP500, counted
from harness import report

import pennylane_rare as rare

NASDAQ = rare.Distribution.read(Path(__file__).parents[2] / "demos" / "nasdaq.csv")
STATES = {
    "S&P 500": (SP500, 1e-3, 6e3),
    "coin 20": (*CASES["coin 20"][:2], 150e3),
    "power law 2": (rare.power_law(90_000, 2), 1e-7, 400e3),
}


def run():
    for name, (model, threshold, goal) in STATES.items():
        calls, pilots = paper.state_calls(model, threshold, seeds=10)
        report(f"{name}: one state", calls, at_most=goal, detail=f"pilots: {pilots:.3g}")
    for gamma in (1.5, 2, 3):
        slope = paper.exponent(*paper.power_law_states(gamma, seeds=5))
        report(f"exponent of Δ for one state, γ = {gamma}", slope, at_least=-0.56)
    predicted = paper.COIN.process.scaling(paper.COIN.rarity).quantum_exponent
    slope = paper.exponent(*paper.coin_states(seeds=5))
    report("exponent of Δ for one state, coin", slope, detail=f"the paper's: {predicted:.3f}")
    staged, plain = (
        counted(rare.compare_tails, 20, SP500, NASDAQ, 1e-3, 1000, margin=0.5, staged=s)
        for s in (True, False)
    )
    report("compare_tails on the markets", staged, at_most=18e6, detail=f"one filter: {plain:.3g}")
    auto, staged, plain = (
        counted(rare.estimate_rare_mass, 5, *CASES["coin 20"][:2], margin=0.5, **options)
        for options in ({}, {"staged": True}, {"method": "amplify"})
    )
    detail = f"staged: {staged:.3g}, one filter: {plain:.3g}"
    report("coin 20: estimate_rare_mass", auto, at_most=100e6, detail=detail)
