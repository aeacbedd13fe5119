import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
def test_refusals_come_before_the_allocation():
    script = Path(__file__).with_name("past_the_limits.py")
    outcomes = json.loads(subprocess.check_output([sys.executable, script]))
    assert len(outcomes) > 10
    for name, (error, _) in outcomes.items():
        assert error.startswith("ValueError"), name
        assert "limit" in error, name
