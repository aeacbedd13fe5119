"""Refusal of work that would not fit in memory, before any of it is taken."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from .arguments import Message

_ASSUMED = 16 << 30  # where the system does not say


@cache
def _installed() -> int:
    if sys.platform == "win32":
        return _ASSUMED
    size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for file in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit
            size = min(size, int(file.read_text()))
    return size


def _limit_files() -> Iterator[Path]:
    """Where cgroups v1 and v2 keep the limits of this process's group and of those above it."""
    # A container may see its own group as the root, whatever name the host has for it.
    lines = ["0::/", "0:memory:/"]
    with contextlib.suppress(OSError):
        lines += Path("/proc/self/cgroup").read_text(errors="surrogateescape").splitlines()
    for controllers, group in re.findall(r"^\d+:([^:]*):/(.*)$", "\n".join(lines), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                yield Path("/sys/fs/cgroup", controllers, folder, name)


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
        lack = f" needs {needed} of memory, above the limit of {limit / 1e9:.3g} GB here. "
        raise ValueError(Message(task, lack, advice))
