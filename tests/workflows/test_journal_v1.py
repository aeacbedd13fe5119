"""Journals of version 1, as a release wrote them, are converted for every workflow.

They need the last bits of the CPU that wrote them, so the runs take place in a process with no
optional vector instructions, and with the same BLAS kernels: this file, run as a script. Builds of
LAPACK differ in the eigenvectors of the evolved sampler, so those of the release are stored too.
"""

import json
import os
import platform
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from metered import without_vector_instructions
from released.journal_calls import CALLS, LAW, answer

import pennylane_rare as rare
from pennylane_rare.execution.backend import Backend

TESTS = Path(__file__).parents[1]
SAVED = zipfile.ZipFile(TESTS / "released" / "journals.zip")
RESULTS = json.loads(SAVED.read("results.json"))
EIGEN = np.load(TESTS / "released" / "evolved.npz")


def convert(name, folder):
    """The result of the conversion, and the bill that the new journal holds."""
    path = folder / name.replace("sweep", "sweep.0")
    whole = SAVED.read(path.name)
    part = whole[: whole.index(b"\n", len(whole) // 2) + 1]
    with patch.object(Backend, "run", side_effect=AssertionError("a batch was paid for")):
        path.write_bytes(part)
        with pytest.raises(ValueError, match="holds a part of a run"):
            answer(name, folder)
        path.with_name(f"{path.name}.v1").unlink()
        path.write_bytes(whole)
        result = answer(name, folder)
    assert path.with_name(f"{path.name}.v1").read_bytes() == whole
    head, *lines = map(json.loads, path.read_bytes().splitlines())
    assert head["version"] == 2
    return result, sum(job["shots"] * job["calls"] for line in lines for job in line["jobs"])


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    if platform.machine() != "x86_64":
        pytest.skip("the journals were written on x86")
    command = [sys.executable, __file__, tmp_path_factory.mktemp("journals")]
    paths = os.pathsep.join([str(TESTS), os.environ.get("PYTHONPATH", "")])
    env = without_vector_instructions() | {"PYTHONPATH": paths, "OPENBLAS_CORETYPE": "Haswell"}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


@pytest.mark.heavy
def test_they_are_converted(runs):
    assert list(runs) == list(RESULTS)
    for name, (result, bill) in runs.items():
        assert {field: result[field] for field in RESULTS[name]} == RESULTS[name]
        assert bill == result["sampler_calls"]


@pytest.mark.parametrize("change", [{"rtol": 0.3}, {"seed": 2}, {"strict": True}])
def test_another_run_is_refused(change, tmp_path):
    (path := tmp_path / "mass").write_bytes(SAVED.read("mass"))
    options = {"rtol": 0.2, "seed": 1, "device": rare.Hardware(None, journal=path)} | change
    with pytest.raises(ValueError, match="belongs to another run"):
        rare.estimate_rare_mass(LAW, 1e-3, **options)
    assert path.read_bytes() == SAVED.read("mass")


def test_other_eigenvectors_are_refused_with_the_reason(tmp_path):
    (path := tmp_path / "sample_circuit").write_bytes(SAVED.read("sample_circuit"))
    with (
        patch("numpy.linalg.eigh", return_value=(EIGEN["energies"], -EIGEN["basis"])),
        pytest.raises(ValueError, match="needs the NumPy and SciPy that wrote it"),
    ):
        answer("sample_circuit", tmp_path)
    assert path.read_bytes() == SAVED.read("sample_circuit")


def test_a_network_is_refused_with_the_reason(tmp_path):
    (path := tmp_path / "run").write_bytes(SAVED.read("sample"))
    network = rare.Network({"rain": ["no", "yes"]}, {"rain": ([], [0.99, 0.01])})
    with pytest.raises(ValueError, match="knew a network only by its address"):
        rare.sample(network, 0.02, 1, device=rare.Hardware(None, journal=path))


if __name__ == "__main__":
    with patch("numpy.linalg.eigh", return_value=(EIGEN["energies"], EIGEN["basis"])):
        print(json.dumps({name: convert(name, Path(sys.argv[1])) for name in CALLS}))
