"""The processor that code is compiled for, and the length of vector that suits its registers.

It is the host's, unless NUMBA_CPU_NAME and NUMBA_CPU_FEATURES describe another.
"""

from numba.core.registry import cpu_target

_FEATURES = frozenset(cpu_target.target_context.codegen().magic_tuple()[2].split(","))


def has_feature(name: str) -> bool:
    """Tell whether the processor has this feature, as LLVM names it."""
    return f"+{name}" in _FEATURES


# Arrays that a model keeps are laid out for this many lanes on every processor, because a stored
# model, or one on its way to a Dask worker, may be read by another.
MOST_LANES = 16
# AVX-512's registers hold 32 vectors of 16 floats. AVX2's and NEON's hold only 8 such vectors,
# which is too few for a hot loop's sums and constants, but 16 vectors of 8 floats.
AVX512 = has_feature("avx512f")
LANES = MOST_LANES if AVX512 else 8
