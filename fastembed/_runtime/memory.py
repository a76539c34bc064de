"""Refuse work that cannot fit in memory, before it starts."""

import contextlib
import ctypes
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

_WORTH_CHECKING = 1e8  # bytes
_OVERRIDE = "FASTEMBED_MEMORY_GB"
HOW_TO_OVERRIDE = f"To try it anyway, set the environment variable {_OVERRIDE}=inf."
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_DEFAULT_MMAP_THRESHOLD = 1 << 17
_REUSED_BYTES = 5 << 20  # This covers the temporary arrays of one block of rows.
# For cgroups 2 and 1, these name the limit, the usage, and the statistics of reclaimable file
# pages.
_VERSIONS = (
    ("memory.max", "memory.current", r"^(?:in)?active_file (\d+)"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", r"^total_(?:in)?active_file (\d+)"),
)


def _used(group: Path, usage_file: str, reclaimable: str) -> int:
    """Return the memory that the group uses, less the cached files that the system could drop."""
    used = 0
    with contextlib.suppress(OSError, ValueError):
        used = int((group / usage_file).read_text())
        statistics = (group / "memory.stat").read_text()
        used -= sum(map(int, re.findall(reclaimable, statistics, re.MULTILINE)))
    return max(used, 0)


def _left_in_container() -> float:
    # This loads Numba, which reading a small file can do without.
    from fastembed_kernels._machine import control_groups

    left = math.inf
    for group in control_groups("memory"):
        for limit_file, usage_file, reclaimable in _VERSIONS:
            with contextlib.suppress(OSError, ValueError):  # The file is absent, or says "max".
                limit = int((group / limit_file).read_text())
                left = min(left, max(limit - _used(group, usage_file, reclaimable), 0))
    return left


class _WindowsMemory(ctypes.Structure):
    """The structure MEMORYSTATUSEX of the Windows API."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("available_physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 5),
    )


def _left_on_machine() -> float:
    if (windows := getattr(ctypes, "windll", None)) is not None:
        status = _WindowsMemory(length=ctypes.sizeof(_WindowsMemory))
        if windows.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status)):
            return status.available_physical
    with contextlib.suppress(OSError):
        if found := re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text()):
            return int(found[1]) * 1024
    with contextlib.suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _left_of_address_space() -> float:
    """Return the bytes that are left under `ulimit -v`, which batch systems set."""
    with contextlib.suppress(OSError):
        limit = re.search(r"address space +(\d+)", Path("/proc/self/limits").read_text())
        used = limit and re.search(r"VmSize:\s*(\d+)", Path("/proc/self/status").read_text())
        if limit and used:
            return max(int(limit[1]) - int(used[1]) * 1024, 0)
    return math.inf


def stated_memory() -> float | None:
    """Return the bytes that the user has allowed in place of the measured ones, if any."""
    if not (stated := os.environ.get(_OVERRIDE)):
        return None
    with contextlib.suppress(ValueError):
        if float(stated) > 0:
            return 1e9 * float(stated)
    raise ValueError(f"{_OVERRIDE} must be a positive number of GB, or inf; got {stated!r}.")


def free_memory() -> float:
    return min(_left_on_machine(), _left_in_container(), _left_of_address_space())


def available_memory() -> float:
    """Return the bytes that the process may still take, unless the user has stated them."""
    return stated_memory() or free_memory()


def release_freed_memory() -> None:
    """Return freed blocks to the system. The GNU C library would keep hundreds of megabytes."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


@contextlib.contextmanager
def reusing_freed_memory() -> Iterator[None]:
    """Let the GNU C library reuse small blocks, in a process that was told to return them at once.

    Dask starts its workers so. Every temporary array then faults in fresh pages, which slows the
    search for neighbours by a third.
    """
    eager = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not eager.isdigit():
        yield
        return
    _set_thresholds(_REUSED_BYTES, 8 * _REUSED_BYTES)
    try:
        yield
    finally:
        _set_thresholds(_DEFAULT_MMAP_THRESHOLD, int(eager))
        release_freed_memory()


def _set_thresholds(mmap: int, trim: int) -> None:
    with contextlib.suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, mmap)
        mallopt(_M_TRIM_THRESHOLD, trim)


def require_memory(size: float, job: str, instead: str) -> None:
    if size > _WORTH_CHECKING and size > (free := available_memory()):
        raise MemoryError(
            f"{job} needs about {size / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
            f"available. Use {instead} instead. {HOW_TO_OVERRIDE}"
        )


def require_pairs(n: int, bytes_per_pair: float, method: str, instead: str = "") -> None:
    instead = instead or "RelativeMDS (method 'relative') or LandmarkMDS (method 'landmark')"
    require_memory(
        n * (n - 1) / 2 * bytes_per_pair, f"{method} on all pairs of {n:,} rows", instead
    )
