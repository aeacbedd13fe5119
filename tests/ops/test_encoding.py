import numpy as np
import pennylane as qml
import pytest
from reference import expanded, marked_calls, marked_sampler, random_state

import pennylane_rare as rare


@pytest.mark.parametrize(
    ("encoding", "kind"), [("direct", "complex"), ("direct", "signed"), ("hermitian", "signed")]
)
def test_block_is_the_amplitudes(encoding, kind):
    psi = random_state(3, 2, kind)
    op = rare.AmplitudeBlockEncoding(qml.StatePrep(psi, [0, 1]), [0, 1], encoding=encoding)
    matrix = qml.matrix(op, wire_order=[*op.work_wires, 0, 1])
    assert np.allclose(matrix[:4, :4], np.diag(psi), atol=1e-12)
    assert np.allclose(matrix, matrix.conj().T) == (encoding == "hermitian")


@pytest.mark.parametrize(("encoding", "calls", "work"), [("direct", 1, 2), ("hermitian", 6, 4)])
def test_declared_cost(encoding, calls, work):
    op = rare.AmplitudeBlockEncoding(marked_sampler, [0, 1], encoding=encoding)
    assert op.sampler_calls == len(marked_calls(expanded(op))) == calls
    assert len(op.work_wires) == work


def test_hermitian_refuses_what_it_would_get_wrong():
    with pytest.raises(ValueError, match="real amplitudes"):
        rare.AmplitudeBlockEncoding(qml.RX(0.3, 0), [0], encoding="hermitian")
    with pytest.raises(ValueError, match="hidden wires to end in"):
        rare.AmplitudeBlockEncoding(marked_sampler, [0], encoding="hermitian")


@pytest.mark.parametrize(
    ("sampler", "options", "message"),
    [
        (marked_sampler, {"work_wires": [1, 2]}, "wires and work_wires overlap in wire 1"),
        (marked_sampler, {"work_wires": [2]}, "work_wires must hold 2"),
        (marked_sampler, {"work_wires": [2, 2]}, "distinct"),
        (marked_sampler, {"encoding": "dense"}, "'direct' or 'hermitian'"),
        (lambda: qml.CNOT([0, 2]), {"work_wires": [2, 3, 4]}, "hidden wires overlap"),
        (lambda: qml.measure(0), {}, "must not measure"),
        (lambda: qml.probs(wires=0), {}, "must not measure"),
        (qml.QNode(lambda: qml.probs(0), qml.device("default.qubit")), {}, "must not measure"),
        (lambda: qml.BitFlip(0.1, 0), {}, "must be unitary"),
        (lambda: qml.H("elsewhere"), {}, "none of wires"),
    ],
)
def test_bad_arguments(sampler, options, message):
    with pytest.raises(ValueError, match=message):
        rare.AmplitudeBlockEncoding(sampler, [0, 1], **options)


def test_a_model_is_no_sampler():
    with pytest.raises(TypeError, match=r"model\.sampler\(wires\)"):
        rare.AmplitudeBlockEncoding(rare.Distribution([1, 2]), [0])
