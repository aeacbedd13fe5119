"""Journals of version 1, as a release wrote them, go through the changelog's migration.

They need the last bits of the CPU that wrote them. So the converter runs this file as a script,
with no optional vector instructions and with the same BLAS kernels. Builds of LAPACK differ in the
eigenvectors of the evolved sampler, so those of the release are stored too.
"""

import io
import json
import os
import platform
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from metered import without_vector_instructions
from released.journal_calls import CALLS, answer

TESTS = Path(__file__).parents[1]
SAVED = zipfile.ZipFile(TESTS / "released" / "journals.zip")
RESULTS = json.loads(SAVED.read("results.json"))


def file_of(name):
    return name.replace("sweep", "sweep.0")


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    """The folder of the converted journals, and the answers that the converter gave."""
    from pennylane_rare.execution.journal import CONVERTER

    if platform.machine() != "x86_64" or not (TESTS.parent / ".git").exists():
        pytest.skip("it takes the repository's history, and the x86 that wrote the journals")
    converter, folder = map(tmp_path_factory.mktemp, ("converter", "journals"))
    archive = ["git", "archive", "--format=zip", CONVERTER, "pennylane_rare"]
    source = subprocess.run(archive, cwd=TESTS.parent, capture_output=True, check=True).stdout
    zipfile.ZipFile(io.BytesIO(source)).extractall(converter)
    SAVED.extractall(folder)
    paths = os.pathsep.join([str(converter), str(TESTS)])
    env = without_vector_instructions() | {"PYTHONPATH": paths, "OPENBLAS_CORETYPE": "Haswell"}
    command = [sys.executable, __file__, folder]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return folder, json.loads(done.stdout)


@pytest.mark.heavy
def test_each_is_converted_with_its_answer_and_then_resumes(converted, sent):
    folder, answers = converted
    assert list(answers) == list(RESULTS)
    for name, wanted in RESULTS.items():
        assert {field: answers[name][field] for field in wanted} == wanted
        assert (folder / f"{file_of(name)}.v1").read_bytes() == SAVED.read(file_of(name))
        sent.clear()
        with warnings.catch_warnings(action="ignore"):
            resumed = answer(name, folder)
        assert resumed["sampler_calls"] == wanted["sampler_calls"] + sent.calls, name
        assert resumed.get("band") == answers[name].get("band"), name


def test_one_that_is_not_converted_is_left_and_told_the_way(tmp_path):
    (path := tmp_path / "mass").write_bytes(SAVED.read("mass"))
    with pytest.raises(ValueError, match=r"has version 1.*`(git worktree add .*)`") as refusal:
        answer("mass", tmp_path)
    assert path.read_bytes() == SAVED.read("mass")
    command = str(refusal.value).split("`")[1]
    assert command in (TESTS.parent / "docs" / "changelog.md").read_text("utf-8")


if __name__ == "__main__":
    stored = np.load(TESTS / "released" / "evolved.npz")
    with (
        patch("numpy.linalg.eigh", return_value=(stored["energies"], stored["basis"])),
        patch("pennylane_rare.execution.backend.Backend.run", side_effect=AssertionError("paid")),
    ):
        print(json.dumps({name: answer(name, Path(sys.argv[1])) for name in CALLS}))
