"""Compiled size of the two encodings, and `sample` under noise."""

import itertools
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pennylane as qml
from harness import report

import pennylane_rare as rare

sys.path.append(str(Path(__file__).parents[1]))
from noisy import GATES, Noisy

NATIVE = {"RZ", "SX", "X", "CNOT", "GlobalPhase"}
ERRORS, SEEDS = (0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1), range(5)


def compiled(op):
    with qml.decomposition.toggle_graph_ctx(True):
        [tape], _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=NATIVE)
    return [gate for gate in tape.operations if gate.name != "GlobalPhase"]


def size(gates):
    levels = {}
    for gate in gates:
        levels |= dict.fromkeys(gate.wires, 1 + max(levels.get(wire, 0) for wire in gate.wires))
    return sum(gate.name == "CNOT" for gate in gates), max(levels.values())


def encodings():
    models = {
        "coin of length 8": rare.perturbed_coin(0.1).trajectories(8),
        "chain of length 8": rare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8).trajectories(8),
        "table of 64 events": rare.power_law(64, 1.5),
    }
    filter_ = rare.ThresholdFilter(0.01, degree=10)
    for name, model in models.items():
        wires = range(model.num_wires)
        direct, hermitian = (
            size(
                compiled(
                    qml.RareProjector(model.sampler(wires), filter_, wires, "flag", encoding=kind)
                )
            )
            for kind in ("direct", "hermitian")
        )
        detail = f"CNOTs and depth at degree 10: {direct} direct, {hermitian} Hermitian"
        report(
            f"Hermitian / direct CNOTs, {name}",
            hermitian[0] / direct[0],
            at_least=10,
            detail=detail,
        )


class Deep(Noisy):
    """The same CNOT errors, for long circuits: a gate that recurs is decomposed only once."""

    def preprocess_transforms(self, execution_config=None):
        return qml.CompilePipeline()

    def _run(self, tape):
        wires, size = tape.wires, 2**tape.num_wires
        rho, known = np.eye(1, size**2, dtype=complex).reshape(size, size), {}

        @cache
        def paulis(wire):
            return np.array([qml.matrix(p(wire), wires) for p in (qml.I, qml.X, qml.Y, qml.Z)])

        def steps(op):
            if id(op) not in known:
                if op.name == "GlobalPhase":
                    found = []
                elif op.name in GATES:
                    found = [(op.matrix(wires), op.wires)]
                elif len(op.wires) == 1 and op.has_matrix:
                    basis = paulis(op.wires[0])
                    (a, b), (c, d) = op.matrix() / 2
                    found = [(np.tensordot([a + d, b + c, 1j * (b - c), a - d], basis, 1), [])]
                else:
                    found = [step for part in op.decomposition() for step in steps(part)]
                known[id(op)] = op, found
            return known[id(op)][1]

        for matrix, noisy in itertools.chain.from_iterable(map(steps, tape.operations)):
            rho = matrix @ rho @ matrix.conj().T
            for each in map(paulis, noisy):
                rho = self._shrink * rho + (1 - self._shrink) * (each @ rho @ each).sum(0) / 4
        chances = rho.diagonal().real.clip(0)
        drawn = self._rng.choice(size, tape.shots.total_shots, p=chances / chances.sum())
        bits = drawn[:, None] >> np.arange(len(wires))[::-1] & 1
        return tape.measurements[0].process_samples(bits, wires)


def runs(model, threshold, shots, noise, kind=Noisy, seeds=SEEDS, **options):
    """The calls of each seed's run, and its events unless it was refused."""
    for seed in seeds:
        try:
            with warnings.catch_warnings(action="ignore"):
                device = kind(*noise, seed)
                result = rare.sample(model, threshold, shots, device=device, seed=seed, **options)
            yield result.sampler_calls, result.events
        except rare.NoiseError as error:
            yield error.sampler_calls, None


def noise():
    model, common = rare.Distribution([60, 34, 4, 2]), 0
    print(f"3000 samples of 4 events, {len(SEEDS)} seeds: answers, their median TVD, median calls")
    for error in ERRORS:
        cells = []
        for margin, readout in itertools.product((0.5, 3), (0, 0.005)):
            calls, found = zip(
                *runs(model, 0.05, 3000, (error, readout), margin=margin), strict=True
            )
            shares = [np.bincount(events, minlength=4) / 3000 for events in found if events]
            common += sum(share[:2].any() for share in shares)
            distances = [np.abs(share - [0, 0, 2 / 3, 1 / 3]).sum() / 2 for share in shares]
            verdict = f"{len(shares)}, {np.median(distances):.3f}" if shares else "refused"
            cells.append(f"{verdict}, {np.median(calls):,.0f}")
        print(f"| {error:g} | {' | '.join(cells)} |", flush=True)
    report("Answers that hold a common event", common, at_most=0)


def advantage(threshold=1e-4):
    """Three events lie just outside the band, where draws take longest to settle them."""
    tail = threshold * np.array([1.6, 0.9, 0.8])
    model = rare.Distribution([*[(1 - tail.sum()) / 5] * 5, *tail])
    classical = (
        rare.classical_sample(model, threshold, 3, margin=0.5, seed=seed) for seed in range(25)
    )
    draws = np.median([result.sampler_calls for result in classical])
    print(f"3 samples of 8 events at threshold {threshold:g}: classical_sample takes {draws:,.0f}")
    for error in (0, 1e-6, 3e-6, 1e-5):
        found = list(runs(model, threshold, 3, (error, 0), Deep, range(3), margin=0.5))
        ratios = [calls / draws if events else np.inf for calls, events in found]
        detail = "; ".join(f"{calls:,}{'' if events else ' refused'}" for calls, events in found)
        report(f"Calls / classical at CNOT error {error:g}", np.median(ratios), detail=detail)


def run():
    encodings()
    noise()
    advantage()
