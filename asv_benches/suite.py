"""What the suites share: their sizes, their setting up, and the value that they track."""

import math
import os
from pathlib import Path

import fastembed_kernels

from . import data

QUICK = bool(os.environ.get("FASTEMBED_BENCH_QUICK"))
_ROUNDING = 1e-5
_BROKEN = 1e6


def over(*rows):
    """Return the last two parameters of a suite: rows and threads."""
    return ([rows[0]], [2]) if QUICK else (list(rows), [1, 2])


def tracked(error):
    """Return an error as asv should record it.

    Rounding noise is floored, so that it cannot count as a regression. NaN would count as skipped.
    """
    return max(float(error), _ROUNDING) if math.isfinite(error) else _BROKEN


def _once_in_a_child(name, work):
    """Do the work in a child process, once for each time that asv installs a commit."""
    marker = data.CACHE.parent / "prepared" / name
    install = str(Path(fastembed_kernels.__file__).stat().st_mtime_ns)
    if marker.exists() and marker.read_text() == install:
        return
    if (child := os.fork()) == 0:
        try:
            work()
        finally:
            os._exit(0)  # Any error comes up again when the parent does the same work.
    os.waitpid(child, 0)
    marker.parent.mkdir(parents=True, exist_ok=True)
    marker.write_text(install)


class Suite:
    """A suite whose `prepare` builds one benchmark's inputs and warms it up.

    asv's `setup_cache` is not used, since it cannot tell which benchmarks were selected.
    """

    prepared = None

    def setup(self, *arguments):
        if self.prepared == arguments:  # asv sets up before every sample.
            return
        has_peak = any(name.startswith("peakmem_") for name in dir(self))
        if has_peak and "ASV_COMMIT" in os.environ and hasattr(os, "fork"):
            # The child fills the caches, so that the compiler's memory counts in no peak.
            name = "-".join(map(str, [type(self).__name__, *arguments[:-1]]))
            _once_in_a_child(name, lambda: self.prepare(*arguments))
        self.prepare(*arguments)
        self.prepared = arguments
