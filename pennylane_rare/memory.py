"""Refusal of work that would not fit in memory, before any of it is taken."""

import contextlib
import os
import sys
from functools import cache
from pathlib import Path

_ASSUMED = 16 << 30  # where the system does not say


@cache
def _installed() -> int:
    if sys.platform == "win32":
        return _ASSUMED
    size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):
        size = min(size, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return size


def available() -> int:
    """Bytes that this process may take: the machine's, a container's, or what ``ulimit`` leaves."""
    if sys.platform != "linux":
        return _installed()
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    if cap == resource.RLIM_INFINITY:
        return _installed()
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    return min(_installed(), cap - mapped)


def require(size: int, task: str, advice: str) -> None:
    """Raise a ValueError that names ``task`` if ``size`` bytes are more than there are."""
    if size > 1 << 20 and size > (limit := available()):
        needed = f"about {size / 1e9:.3g} GB" if size < 1e30 else "over 1e21 GB"
        raise ValueError(
            f"{task} needs {needed} of memory, above the limit of {limit / 1e9:.3g} GB here. "
            + advice
        )
