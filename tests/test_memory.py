import json
import subprocess
import sys
from pathlib import Path

import pytest

from pennylane_rare import memory


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
@pytest.mark.heavy
def test_refusals_come_before_the_allocation():
    script = Path(__file__).with_name("past_the_limits.py")
    outcomes = json.loads(subprocess.check_output([sys.executable, script]))
    assert len(outcomes) > 10
    for name, (error, _) in outcomes.items():
        assert error.startswith("ValueError"), name
        assert "limit" in error, name


@pytest.mark.skipif(sys.platform != "linux", reason="cgroups belong to Linux")
@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/", {"memory.max": 10**8}),
        ("0::/a/b", {"a/b/memory.max": 10**8, "a/memory.max": "max"}),
        ("0::/a/b", {"a/b/memory.max": 10**9, "a/memory.max": 10**8, "c/memory.max": 1}),
        ("4:memory:/docker/1", {"memory/memory.limit_in_bytes": 10**8}),
        ("5:cpu:/c\n4:memory:/a:1/b\n0::/", {"memory/a:1/memory.limit_in_bytes": 10**8}),
        ("4:cpu,memory:/a", {"cpu,memory/a/memory.limit_in_bytes": 10**8}),
    ],
)
def test_the_tightest_cgroup_limit_counts(groups, limits, monkeypatch):
    files = {f"/sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    files |= {"/proc/self/cgroup": groups + "\n", "/proc/self/statm": "0"}

    def read_text(path, **_):
        if str(path) not in files:
            raise FileNotFoundError(path)
        return files[str(path)]

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_text", read_text)
        patch.setattr(memory, "_installed", memory._installed.__wrapped__)
        assert memory.available() == 10**8
