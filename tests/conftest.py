import gc
import os

import pytest

# The tests run in parallel, and threads that wait for a busy core cost far more than they gain.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["QDK_PYTHON_TELEMETRY"] = "none"
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def seeded_devices():
    """A device that is given no seed takes one from NumPy's global generator."""
    import numpy as np  # only now, so that it sees the number of threads above

    np.random.seed(0)


@pytest.fixture
def short_audit(monkeypatch):
    """A fiftieth of the plain draws, which leaves the searches to find every way by themselves."""
    monkeypatch.setattr("pennylane_rare.methods.splitting.tuning.AUDIT_WORK", 4e4)


@pytest.fixture
def sent(monkeypatch):
    """The batches that reach any device."""
    from metered import Sent

    from pennylane_rare.execution.backend import Backend

    seen, original = Sent(), Backend.run

    def record(self, jobs, seed):
        if len(seen) == seen.fails_at:
            raise ConnectionError("the queue is closed")
        seen.append(jobs)
        return original(self, jobs, seed)

    monkeypatch.setattr(Backend, "run", record)
    return seen


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays for good, so searching it for garbage only takes time."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(config, items):
    if not config.getoption("markexpr"):
        for item in items:
            if item.get_closest_marker("heavy"):
                item.add_marker(pytest.mark.skip(reason="run with -m heavy"))
