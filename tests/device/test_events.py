"""The sieve's circuits have the same outcomes as gates, with a table, and with none."""

import numpy as np
import pennylane as qml
import pytest
from reference import NONUNIFILAR, random_machine, run, tvd

import pennylane_rare as rare
from pennylane_rare.circuits.codes import from_bits, to_bits
from pennylane_rare.device import outcomes, shortcut
from pennylane_rare.device.events import DrawnEvents
from pennylane_rare.execution.box import Box, Draws
from pennylane_rare.execution.problem import Problem
from pennylane_rare.execution.runner import Runner

RNG = np.random.default_rng(0)
MODELS = {
    "coin": lambda: rare.perturbed_coin(0.2).trajectories(4),
    "hidden": lambda: rare.Process(NONUNIFILAR).trajectories(3, "stationary"),
    "three symbols": lambda: rare.Process(random_machine(1, 3, 2)).trajectories(2),
    "network": lambda: rare.Network(
        {"h": [*"abc"], "x": [*"no"], "y": [*"pqr"]},
        {
            "h": ((), [0.7, 0.2, 0.1]),
            "x": (("h",), RNG.dirichlet([1, 1], 3)),
            "y": (("h", "x"), RNG.dirichlet([1, 1, 1], (3, 2))),
        },
        ["x", "y"],
    ),
}


@pytest.fixture(params=["table", "no table"])
def simulator(request, monkeypatch):
    if request.param == "table":
        monkeypatch.setattr(shortcut, "has_short_form", lambda *_: False)
    else:
        monkeypatch.setattr(shortcut, "state_fits", lambda _: False)
    return shortcut.Shortcut()


def by_gates(op):
    return run("lightning.qubit", lambda: qml.apply(op), lambda: qml.probs(op.event_wires))


@pytest.mark.parametrize("name", MODELS)
def test_filters(name, simulator):
    box = Box(Problem.of(MODELS[name]()), Runner(None, 0))
    op = box.filters(np.array([0, 2, 5, 3]), np.array([1, 7, 9, 3]), np.array([0, 0, 0.1, 0.3]))
    wanted = [by_gates(member)[member.marked[0]] for member in op.members()]
    assert np.abs(outcomes.hit_chances(op, simulator) - wanted).max() < 1e-9


@pytest.mark.parametrize("name", MODELS)
def test_amplified_draws(name, simulator):
    box, known = Box(Problem.of(MODELS[name]()), Runner(None, 0)), np.array([0, 1, 4])
    op = box.amplified_draw(Draws(1, 5, known))
    wanted = by_gates(op)
    wanted[known] = 0
    assert outcomes.unknown_chance(op, simulator) == pytest.approx(wanted.sum(), abs=1e-9)
    events = simulator.events(op.sampler, op.event_wires, op.known)
    others = np.setdiff1d(np.arange(len(wanted)), known)
    assert np.abs(events.chances(others) / events.mass - wanted[others] / wanted.sum()).max() < 1e-9
    codes, counts = events.draws(50_000, np.random.default_rng(0))
    assert counts.sum() == 50_000
    assert tvd(np.bincount(codes, counts, len(wanted)), wanted) < 0.015


@pytest.mark.parametrize("width", [1, 62, 63, 64, 100, 1000])
def test_codes_keep_their_bits_and_their_order(width):
    bits = np.random.default_rng(width).integers(2, size=(50, width))
    bits[:10, width // 2 :] = bits[10:20, : width // 2] = 0
    codes = from_bits(bits)
    assert np.array_equal(to_bits(codes, width), bits)
    assert to_bits(np.sort(codes), width).tolist() == sorted(bits.tolist())


def test_wide_events_that_end_in_zeros_are_told_apart():
    sampler = rare.biased_coin(0.01).trajectories(80).sampler(range(80))
    bits = np.zeros((3, 80), int)
    bits[1, 0] = bits[2, -1] = 1
    events = DrawnEvents(sampler, np.sort(from_bits(bits)), None)
    assert events.mass == pytest.approx(1 - 0.99**80 - 2 * 0.01 * 0.99**79)
    drawn = to_bits(events.draws(2000, np.random.default_rng(0)).codes, 80)
    assert drawn[:, 1:-1].any(axis=1).sum() + drawn[:, [0, -1]].all(axis=1).sum() >= len(drawn)
