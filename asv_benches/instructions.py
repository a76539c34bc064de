"""The instruction set that a benchmark is compiled for."""

import platform
import sys

import llvmlite.binding as llvm
import numba

# With these variables, Numba compiles us and our peers for a processor that has AVX2 and no more,
# and OpenBLAS takes the same instructions. Other compiled libraries still choose for themselves.
AVX2_ALONE = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt",
    "OPENBLAS_CORETYPE": "Haswell",
}


def _host_features() -> str:
    return llvm.get_host_cpu_features().flatten()


def runs_avx2() -> bool:
    return set(AVX2_ALONE["NUMBA_CPU_FEATURES"].split(",")) <= set(_host_features().split(","))


def avx2_alone() -> dict[str, str]:
    """Return the variables for child processes, or exit if their code could not run here."""
    if not runs_avx2():
        sys.exit("This processor cannot run AVX2 code. Leave out --avx2.")
    return AVX2_ALONE


def instruction_set() -> str:
    """Name the widest instructions that Numba compiles for."""
    features = numba.config.CPU_FEATURES
    present = (_host_features() if features is None else features).split(",")
    names = (("+avx512f", "AVX-512"), ("+avx2", "AVX2"), ("+neon", "NEON"))
    return next((name for flag, name in names if flag in present), f"plain {platform.machine()}")
