"""Refuse work that cannot fit in memory, before it starts."""

import contextlib
import math
import os
import re
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")
_LIMIT_FILES = ("memory.max", "memory/memory.limit_in_bytes")


def _container_limit() -> float:
    """The tightest limit of this process's control group and of those above it."""
    files = [_CGROUP / name for name in _LIMIT_FILES]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                files.append(_CGROUP / folder / "memory.max")
                files.append(_CGROUP / "memory" / folder / "memory.limit_in_bytes")
    limit = math.inf
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            limit = min(limit, int(file.read_text()))
    return limit


def available_memory() -> float:
    free = math.inf
    with contextlib.suppress(AttributeError, ValueError, OSError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(OSError):
        if found := re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text()):
            free = int(found[1]) * 1024
    return min(free, _container_limit())


def require_memory(size: float, job: str, instead: str) -> None:
    if size > 1e8 and size > (free := available_memory()):
        raise MemoryError(
            f"{job} needs about {size / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
            f"available. Use {instead} instead."
        )


def require_pairs(n: int, bytes_per_pair: float, method: str, instead: str = "") -> None:
    instead = instead or "RelativeMDS (method 'relative') or LandmarkMDS (method 'landmark')"
    require_memory(
        n * (n - 1) / 2 * bytes_per_pair, f"{method} on all pairs of {n:,} rows", instead
    )
