"""The processor that code is compiled for, and the length of vector that suits its registers.

It is the host's, unless NUMBA_CPU_NAME and NUMBA_CPU_FEATURES describe another. Where portable
kernels are in use, it is their class, because all the kernels of a process share their layouts.
"""

from numba.core.registry import cpu_target

from .portable import class_to_load, features_in

_OWN_FEATURES = features_in(cpu_target.target_context.codegen().magic_tuple()[2])
PORTABLE = class_to_load(_OWN_FEATURES)


def has_feature(name: str) -> bool:
    """Tell whether the processor has this feature, as LLVM names it."""
    return name in (_OWN_FEATURES if PORTABLE is None else PORTABLE.features)


# Arrays that a model keeps are laid out for this many lanes on every processor, because a stored
# model, or one on its way to a Dask worker, may be read by another.
MOST_LANES = 16
# AVX-512's registers hold 32 vectors of 16 floats. AVX2's and NEON's hold only 8 such vectors,
# which is too few for a hot loop's sums and constants, but 16 vectors of 8 floats.
AVX512 = has_feature("avx512f")
LANES = MOST_LANES if AVX512 else 8
