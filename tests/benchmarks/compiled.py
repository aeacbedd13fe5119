"""Compiled loops against plain lightning and its bare kernels; and gradients."""

import functools
import subprocess
import sys

import numpy as np
import pennylane as qml
from harness import NUDGES, report, seconds
from pennylane_lightning.lightning_qubit_ops import StateVectorC128

import pennylane_rare as rare
from pennylane_rare.execution.lightning import _native_gates


def amplifier(events, threshold, rounds=1):
    """On 2·events + 2 wires, of which one is spare."""
    sampler, width = rare.power_law(2**events, 2.5).sampler(range(events)), 2 * events + 2
    work = range(events + 1, width)
    return qml.RareAmplifier(sampler, threshold, range(events), events, work, rounds=rounds)


def qnode(events, threshold):
    @qml.qnode(qml.device("lightning.qubit", wires=2 * events + 2))
    def circuit():
        amplifier(events, threshold)
        return qml.probs(range(events + 1))

    return circuit


def bare_kernels(op):
    """The same gates as direct calls of lightning's state vector, with no PennyLane between."""
    state = StateVectorC128(len(op.wires))

    @functools.cache
    def call_of(gate):
        if isinstance(gate, qml.MultiControlledX):
            wires = list(gate.control_wires), gate.control_values, list(gate.target_wires)
            return state.PauliX, (*wires, False, [])
        base = gate.base if isinstance(gate, qml.ops.Adjoint) else gate
        return getattr(state, base.name), (list(gate.wires), base is not gate, base.parameters)

    calls = list(map(call_of, _native_gates([op], qml.device("lightning.qubit"))))
    return seconds(lambda: [kernel(*args) for kernel, args in calls] and None)


def loops():
    qml.qjit(qnode(1, 0.1))()  # Catalyst's own start is no part of any figure
    for events, threshold in [(2, 1e-2), (2, 1e-4), (3, 1e-3), (4, 1e-3), (5, 1e-3)]:
        op, plain = amplifier(events, threshold), qnode(events, threshold)
        name, compiled = f"{len(op.wires)} wires, degree {op.filter.degree}", qml.qjit(plain)
        first = seconds(lambda plain=plain: qml.qjit(plain)(), 1)
        run, usual = seconds(compiled), seconds(plain, 1)
        report(f"{name}: compiled / bare kernels", run / bare_kernels(op), at_most=1.5)
        report(f"{name}: plain / compiled", usual / run, at_least=15, detail=f"{usual:.2g} s")
        goal = 1 if op.filter.degree >= 3000 else None
        report(f"{name}: first call / plain", first / usual, at_most=goal)


def growth():
    def compiled(threshold):
        return qml.qjit(qnode(2, threshold))

    (short, low), (long, high) = (
        (seconds(functools.partial(compiled, threshold), 4), compiled(threshold).mlir)
        for threshold in (1e-2, 1e-6)
    )
    detail = f"{long:.2g} s, {short:.2g} s"
    report("Degree 49,000 / 300: compile time", long / short, at_most=1.2, detail=detail)
    lines = [len(text.splitlines()) for text in (high, low)]
    detail = f"{lines[1]} lines; {len(high) / len(low):.2g} times the bytes, for the phases"
    report("Degree 49,000 / 300: lines of MLIR", lines[0] / lines[1], at_most=1.2, detail=detail)


_WORKFLOW = """
import time, pennylane_rare as rare
from pennylane_rare.execution import backend, lightning
{}
start = time.perf_counter()
model, device = rare.power_law(16, 2.5), "lightning.qubit"
rare.sample(model, 2e-3, 100, margin=0.5, method="amplify", device=device, seed=1)
print(time.perf_counter() - start)
"""


def workflows():
    """Each in a process of its own, so that importing Catalyst counts."""
    changes = ["backend.Lightning = lambda: None", "lightning.find_spec = lambda _: None", ""]
    usual, plain, compiled = (
        float(subprocess.check_output([sys.executable, "-c", _WORKFLOW.format(change)]))
        for change in changes
    )
    report("sample: qml.execute / ours", usual / plain, at_least=1.5, detail=f"{usual:.2g} s")
    report("sample: qml.execute / ours with Catalyst", usual / compiled, at_least=8)


def gradients():
    for events, layers in [(4, 4), (8, 2), (16, 1)]:

        @qml.qnode(qml.device("rare.qubit"))
        def success(weights, events=events):
            sampler = qml.StronglyEntanglingLayers(weights, range(events))
            qml.RareAmplifier(sampler, 2.0**-events, range(events), "flag", min_rare_mass=0.1)
            return qml.probs("flag")

        weights = qml.numpy.array(np.random.default_rng(0).normal(size=(layers, events, 3)))
        gradient = qml.grad(lambda x, success=success: success(x)[0])
        # The device remembers a sampler's state, so each run has other weights.
        forward, backward = (
            seconds(lambda run=run, x=x: run(x * next(NUDGES)), 5)
            for run, x in [(success, weights.numpy()), (gradient, weights)]
        )
        name = f"Gradient of 48 angles on {events} wires / forward run"
        report(name, backward / forward, at_most=10, detail=f"{1000 * forward:.2g} ms")


def run():
    gradients()
    loops()
    growth()
    workflows()
