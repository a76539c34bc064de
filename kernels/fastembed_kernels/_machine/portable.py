"""Classes of processor, whose kernels can be compiled on one machine and run on another.

A process whose Numba is set to a class fills the cache as any other does. A small file then marks
that class as ready, for these versions of Python, of Numba and of the source.
"""

import os
import platform
from pathlib import Path
from typing import NamedTuple

from numba.core.codegen import get_host_cpu_features

from .cache_folders import COMPILER, PYTHON, folders, short_hash, source_digest

_SWITCH = "FASTEMBED_PORTABLE_CACHE"
_HERE = Path(__file__).parent


def features_in(feature_list: str) -> frozenset[str]:
    """Return the features that are turned on in one of LLVM's lists, such as "+avx2,-avx512f"."""
    return frozenset(each[1:] for each in feature_list.split(",") if each.startswith("+"))


class ProcessorClass(NamedTuple):
    name: str  # as LLVM knows it
    features: tuple[str, ...]  # all that the code may use beyond the architecture's baseline
    # If Numba is told to do without one of these, the class is passed over.
    vector_features: tuple[str, ...] = ()

    @property
    def feature_list(self) -> str:
        return ",".join(f"+{name}" for name in self.features)

    def runs_here(self) -> bool:
        return features_in(get_host_cpu_features()).issuperset(self.features)

    def environment(self) -> dict[str, str]:
        """Return the variables under which a new process compiles for this class."""
        return {"NUMBA_CPU_NAME": self.name, "NUMBA_CPU_FEATURES": self.feature_list, _SWITCH: "0"}

    def _mark(self) -> str:
        build = self, PYTHON, COMPILER, source_digest(_HERE.parent / "__init__.py")
        return f"ready.{self.name}.{short_hash(repr(build))}"

    def mark_as_ready(self) -> None:
        (writable_cache() / self._mark()).touch()

    def is_ready(self) -> bool:
        # Hashing the source takes some milliseconds, which most installations need not spend.
        marks = [path.name for at in folders(_HERE).readable for path in at.glob("ready.*")]
        return bool(marks) and self._mark() in marks


# These are the levels of the x86-64 psABI.
_V2 = ("cx16", "popcnt", "sahf", "sse3", "ssse3", "sse4.1", "sse4.2")
_V3 = (*_V2, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_V4 = (*_V3, "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl")
_X86 = (
    ProcessorClass("x86-64-v4", (*_V4, "avx512vnni"), ("avx512f", "avx512vnni")),
    ProcessorClass("x86-64-v3", _V3, ("avx2",)),
)
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
PROCESSOR_CLASSES = (*(_X86 if _IS_X86 else ()), ProcessorClass("generic", ()))  # the best first


def writable_cache() -> Path:
    if (folder := folders(_HERE).writable) is None:
        raise PermissionError(
            "No folder for compiled kernels can be written. Set NUMBA_CACHE_DIR to one that can, "
            "both now and when they are used."
        )
    return folder


def class_to_load(allowed: frozenset[str]) -> ProcessorClass | None:
    """Return the best class that this processor runs and that is `allowed`, if it is ready.

    A lesser class is never taken in its place, since compiling once is better than running slowly.
    """
    if os.environ.get(_SWITCH) == "0":
        return None
    best = next(
        each
        for each in PROCESSOR_CLASSES
        if each.runs_here() and allowed.issuperset(each.vector_features)
    )
    return best if best.is_ready() else None
