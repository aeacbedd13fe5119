"""On a noisy device a workflow keeps its promise, or refuses."""

import contextlib

import numpy as np
import pennylane as qml
import pytest
from noisy import Noisy
from reference import frequencies, tvd

import pennylane_rare as rare
from pennylane_rare.execution import box as box_module
from pennylane_rare.execution.box import Box
from pennylane_rare.execution.controls import mirrored
from pennylane_rare.execution.problem import Problem
from pennylane_rare.execution.runner import Runner
from pennylane_rare.methods.evidence.band import Band
from pennylane_rare.methods.noise.check import Depth, Survival
from pennylane_rare.methods.sieve.design import filters_of

WEATHER = rare.Distribution([60, 34, 4, 2])
ERRORS = [(1e-5, 0), (1e-4, 0), (1e-3, 0), (1e-2, 0), (1e-1, 0), (1e-5, 0.002), (1e-3, 0.03)]
pytestmark = pytest.mark.filterwarnings("ignore:The device is noisy")


def answers(workflow, *arguments, noise, seeds, **options):
    for seed in range(seeds):
        with contextlib.suppress(rare.NoiseError):
            yield workflow(*arguments, device=Noisy(*noise, seed), seed=seed, **options)


@pytest.mark.parametrize("noise", ERRORS)
@pytest.mark.parametrize("seeds", [2])
@pytest.mark.heavy
def test_right_or_refused(noise, seeds):
    on = {"noise": noise, "seeds": seeds}
    samples = [*answers(rare.sample, WEATHER, 0.05, 3000, **on)]
    samples += answers(rare.sample, WEATHER, 0.05, 3000, margin=3, method="sieve", **on)
    for result in samples:
        assert set(result.counts) == {2, 3}
        assert tvd(frequencies(result, range(4)), [0, 0, 2, 1]) < (
            0.06 if noise[0] > 1e-3 else 0.035
        )
    masses = list(answers(rare.estimate_rare_mass, WEATHER, 0.05, rtol=0.1, confidence=0.999, **on))
    assert all(low <= 0.06 <= high <= 1.2 * low for low, high in (m.interval for m in masses))
    for p1, p2, right in [(0.06, 0.03, True), (0.12, 0.06, False)]:
        decisions = answers(rare.decide, WEATHER, 0.05, p1, p2, confidence=0.999, **on)
        assert all(decision.possible == right for decision in decisions)
    if noise in ERRORS[:2]:
        assert (len(samples), len(masses)) == (2 * seeds, seeds)


@pytest.mark.parametrize("noise", ERRORS)
@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [1, 1, 0, 0], [1, 1, 1]])
def test_with_no_rare_events_none_is_returned(noise, weights):
    model = rare.Distribution(weights)
    with pytest.raises((rare.NoiseError, rare.NoRareEventsError)):
        rare.sample(model, 0.05, 1, margin=3, device=Noisy(*noise), seed=0)
    assert not any(
        d.possible for d in answers(rare.decide, model, 0.05, 0.05, 0, noise=noise, seeds=1)
    )


@pytest.mark.parametrize("shots", [1, 20])
@pytest.mark.parametrize("seed", range(3))
def test_a_wide_margin_gives_an_answer_and_says_how(shots, seed):
    with pytest.warns(UserWarning, match="device is noisy") as seen:
        result = rare.sample(
            WEATHER, 0.05, shots, margin=3, method="sieve", device=Noisy(1e-2, 0, seed), seed=seed
        )
    assert len(result.events) == shots
    assert set(result.counts) <= {2, 3}
    assert ("keeps to plain draws" in str(seen[0].message)) == (result.method == "classical")


def test_errors_that_would_show_in_the_samples_are_refused():
    options = {"margin": 3, "device": Noisy(1e-2), "seed": 0}
    with pytest.raises(rare.NoiseError, match=r"more than they scatter.*raise tolerance"):
        rare.sample(WEATHER, 0.05, 3000, **options)
    assert len(rare.sample(WEATHER, 0.05, 3000, tolerance=0.5, **options).events) == 3000


def test_the_controls_are_billed(sent):
    device = Noisy(0.1)
    with (
        qml.Tracker(device) as tracker,
        pytest.raises(rare.NoiseError, match=r"errs in about 1\d") as caught,
    ):
        rare.sample(WEATHER, 0.05, 10, device=device)
    assert sum(job.shots for job in sent.jobs) == tracker.totals["shots"]
    assert caught.value.sampler_calls == sent.calls > 0


@pytest.mark.parametrize(
    "workflow",
    [
        lambda device: rare.sample(WEATHER, 0.05, 5, margin=5, method="amplify", device=device),
        lambda device: rare.estimate_rare_mass(WEATHER, 0.05, margin=5, staged=True, device=device),
        lambda device: rare.tuned_amplifier(WEATHER, 0.05, [0, 1], 2, margin=5, device=device),
        lambda device: rare.compare_tails(WEATHER, WEATHER, 0.05, 5, margin=5, device=device),
    ],
)
def test_amplification_cannot_trade_depth(workflow):
    with pytest.raises(rare.NoiseError, match="cannot trade depth"):
        workflow(Noisy(1e-2))


@pytest.mark.parametrize("method", ["auto", "sieve", "amplify"])
@pytest.mark.heavy
def test_a_good_device_passes(method):
    options = {"margin": 5, "method": method, "seed": 0, "min_rare_mass": 0.02}
    options["device"] = rare.Hardware("lightning.qubit", noise_check=True)
    result = rare.sample(WEATHER, 0.05, 500, tolerance=0.05, **options)
    assert tvd(frequencies(result, range(4)), [0, 0, 2, 1]) < 0.08
    low, high = rare.estimate_rare_mass(WEATHER, 0.05, rtol=0.3, **options).interval
    assert low < 0.06 < high


def test_which_devices_are_checked():
    class Tampered(qml.devices.DefaultQubit):
        pass

    def calls(device):
        return rare.sample(WEATHER, 0.05, 1, margin=5, device=device, seed=0).sampler_calls

    unchecked = rare.Hardware(Noisy(0), noise_check=False)
    rotated = qml.noise.insert(qml.device("default.qubit"), qml.RZ, 1e-9, position="end")
    assert max(map(calls, ["default.mixed", qml.device("default.qubit"), unchecked])) < 800
    assert min(map(calls, [Tampered(), rotated, qml.device("default.mixed")])) > 800


def test_a_compiler_cannot_cancel_a_control():
    sampler = WEATHER.sampler([0, 1])
    tape = qml.tape.QuantumScript(mirrored([sampler], 1, sampler.wires).ops)
    [tape], _ = qml.compile(tape, basis_set=["RY", "CNOT", "X"], num_passes=10)
    assert sum(op.name == "CNOT" for op in tape) == 4


@pytest.mark.heavy
def test_the_bounds_of_a_test_hold_under_noise():
    """Against the gates on a noisy device, for an event at each edge of the band."""
    band, error = Band(0.02, 0.04), 1e-3
    depth = Depth(9, (Survival(1, 1 - 2 * error, 1), Survival(9, (1 - error) ** 34, 1)))
    filters, model = filters_of(band, depth), rare.Distribution([0.9, 0.04001, 0.01999, 0.04])
    box = Box(Problem.of(model), Runner(Noisy(error), 0))
    assert filters.lengths.max() == 9
    for event in (1, 2):
        tests = box_module.Tests(
            filters.lengths, filters.edges, np.full(len(filters.edges), 50_000)
        )
        misses = 1 - box.run([], np.full(len(filters.edges), event), tests)[1] / 50_000
        cell = filters.cells.borders.searchsorted(model.probabilities[event]) - 1
        assert np.all(filters.least[:, cell] - 0.008 <= misses)
        assert np.all(misses <= filters.most[:, cell] + 0.008)


def relaxation(op):
    return [qml.AmplitudeDamping(0.02, wire) for wire in op.wires if op.name == "CNOT"]


def offset(op):
    return [qml.RY(0.005, op.wires)] if op.name == "RY" else []


def over_rotation(op):
    return [qml.RY(0.05 * op.data[0], op.wires)] if op.name == "RY" else []


def handed_down():
    """P(1) = 0.03. Only the rare branch ever has an excited wire."""
    qml.RY(2 * np.arcsin(0.03**0.5), 0)
    for k in range(2):
        qml.CNOT([k, k + 1])
        qml.CNOT([k + 1, k])


def answers_after(after, workflow, *arguments, seeds, **options):
    for seed in range(seeds):
        with contextlib.suppress(rare.NoiseError):
            yield workflow(*arguments, device=Noisy(0, 0, seed, after), seed=seed, **options)


SEEDS = pytest.mark.parametrize("seeds", [2, pytest.param(6, marks=pytest.mark.heavy)])


@SEEDS
@pytest.mark.heavy
def test_relaxation_that_strikes_the_rare_branch_alone(seeds):
    model, options = rare.CircuitModel(handed_down, [2]), {"margin": 3, "confidence": 0.99}
    options["seeds"] = seeds
    near, far = (
        list(answers_after(relaxation, rare.decide, model, 0.1, 0.03, p2, **options))
        for p2 in (0.02, 0)
    )
    assert all(decision.possible for decision in near + far)
    assert len(far) == seeds
    # The device shows 0.03 × 0.98^6 = 0.0266, which an interval of 5 % cannot span.
    masses = answers_after(relaxation, rare.estimate_rare_mass, model, 0.1, **options)
    assert not list(masses)


@pytest.mark.parametrize("seeds", [3])
@pytest.mark.heavy
def test_an_offset_of_each_rotation_is_covered_or_refused(seeds):
    model, estimate = rare.Distribution([990, 4, 3, 3]), rare.estimate_rare_mass
    options = {"margin": 3, "confidence": 0.99, "seeds": seeds}
    fine, rough = (
        list(answers_after(offset, estimate, model, 0.05, rtol=rtol, **options))
        for rtol in (0.05, 0.5)
    )
    assert all(mass.interval[0] <= 0.01 <= mass.interval[1] for mass in fine + rough)
    assert len(rough) == seeds


@pytest.mark.heavy
def test_an_over_rotation_that_the_inverse_undoes_is_named():
    """No control can see it, so the result says whose figure it is."""
    model, shown = rare.Distribution([99, 1]), np.sin(1.05 * np.arcsin(0.1)) ** 2
    options = {"margin": 3, "confidence": 0.99, "seeds": 1}
    [mass] = answers_after(over_rotation, rare.estimate_rare_mass, model, 0.05, **options)
    assert mass.interval[0] <= shown <= mass.interval[1]
    assert "the sampler's as this device runs it" in str(mass)


@pytest.mark.parametrize("readout", [(0, 0.001), (0.001, 0), (0, 0.2), (0.02, 0)])
def test_asymmetric_read_out(readout):
    model = rare.Distribution([94, 6])
    options = {"margin": 5, "rtol": 0.2, "confidence": 0.99, "noise": (0, readout), "seeds": 2}
    masses = list(answers(rare.estimate_rare_mass, model, 0.07, **options))
    assert all(mass.interval[0] <= 0.06 <= mass.interval[1] for mass in masses)
    assert len(masses) == (2 if max(readout) < 0.01 else 0)
