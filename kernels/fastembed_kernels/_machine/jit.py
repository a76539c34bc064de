"""The one place that sets compiler options."""

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numba
import numpy as np
from numba import types
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.typing import Context, Signature
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from .cache import KernelCache

Array: TypeAlias = NDArray[Any]
# These are casts for compiled code. Numba does not test an unsigned index for being negative, which
# saves time in a hot loop. `signed` turns narrow and literal integers into one type, so that they
# need one compilation.
unsigned: Any = np.uint64
signed: Any = np.int64
# What `chosen_by_type` selects: a plain function, which Numba then compiles.
Implementation: TypeAlias = Callable[..., object]
# What an intrinsic returns: its signature, and the function that emits its LLVM code.
Intrinsic: TypeAlias = tuple[Signature, Callable[..., object]]
TypingContext: TypeAlias = Context
Function = TypeVar("Function", bound=Callable[..., Any])

# After trying a new release of Numba with the whole test suite, raise this.
_HAS_OWN_PIPELINE = (0, 66) <= numba.version_info.short <= (0, 68)
if _HAS_OWN_PIPELINE:
    from .pipeline import HelperCompiler, HelperDispatcher, WorkerCompiler
else:
    HelperCompiler = WorkerCompiler = Compiler  # type: ignore[misc]
    HelperDispatcher = CPUDispatcher  # type: ignore[misc]

# The flags "nnan" and "ninf" must stay out, since missing pairs are NaN and unreachable nodes are
# inf.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "no_cfunc_wrapper": True,
    "pipeline_class": WorkerCompiler,
}
# Helpers never allocate, so they can do without reference counts, which are atomic and slow.
_HELPER_OPTIONS = _OPTIONS | {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "pipeline_class": HelperCompiler,
}
_workers: list[Any] = []


def _refusing(function: Any) -> Any:
    """Return a stand-in that fails when called, so that a host which calls no kernel can still
    import us.
    """

    @functools.wraps(function)
    def refuse(*arguments: Any, **options: Any) -> None:
        raise RuntimeError(
            "fastembed's kernels use vector instructions that only compiled code has, and "
            "NUMBA_DISABLE_JIT is set. Unset it, or set it to 0."
        )

    return refuse


def worker(function: Function) -> Function:
    """Compile a serial function that Python calls: cached on disk, and free of the GIL."""
    if numba.config.DISABLE_JIT:
        return _refusing(function)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    _workers.append(dispatcher)
    return dispatcher


class Specialisation(NamedTuple):
    """A worker and the types of its arguments. Another process can compile it without a call."""

    module: str
    name: str
    argument_types: tuple[Any, ...]

    def compile(self) -> None:
        getattr(importlib.import_module(self.module), self.name).compile(self.argument_types)


def specialisations() -> set[Specialisation]:
    """Return all that this process has compiled or loaded."""
    return {
        Specialisation(each.__module__, each.__name__, argument_types)
        for each in _workers
        for argument_types in each.signatures
    }


def _without_entry_point(function: Any, **options: Any) -> Any:
    dispatcher = numba.njit(**_HELPER_OPTIONS, **options)(function)
    if isinstance(dispatcher, CPUDispatcher):  # It is not under NUMBA_DISABLE_JIT.
        dispatcher.__class__ = HelperDispatcher
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a function that only workers call, and inline it into them."""
    return _without_entry_point(function, forceinline=True)


def subroutine(function: Function) -> Function:
    """Compile a helper that is too long, or too seldom run, to be worth inlining."""
    return _without_entry_point(function)


def shared(function: Function) -> Function:
    """Let workers call a Python function, of which they then compile their own copy.

    Drivers and public workers prepare their scratch arrays by the same code in this way, and a
    driver's first call does not wait for that code to be compiled.
    """
    return register_jitable(**_OPTIONS)(function)


def compiled_form_of(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Register a function that picks, from the arguments' types, what workers run in place of a
    Python function. That body may allocate.
    """
    return overload(function, jit_options=_OPTIONS, strict=False)


def chosen_by_type(stub: Callable[..., Any]) -> Callable[[Function], Function]:
    """Register a function that picks the body of `stub` from its arguments' types.

    This specialises a kernel without closures or function arguments, which cannot be cached.
    """
    return overload(stub, jit_options=_HELPER_OPTIONS | {"forceinline": True}, strict=False)


Dimension: TypeAlias = Any


def dimension(count: int, most: int = 3) -> Dimension:
    """Wrap a map's dimension so that, up to `most`, it is a compile-time constant. See `axes`."""
    return (0,) * count if count <= most else count


def by_dimension(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `kernel(dim, ...)` into a function of the plain number of axes, for Python and workers.

    Python compiles the kernel for the dimension at hand. A worker learns the dimension only when it
    runs, so it holds the kernel three times: for 2 axes, for 3, and for any other number.
    """

    def from_python(count: int, *arguments: Any) -> Any:
        return kernel(dimension(count), *arguments)

    def from_worker(count: int, *arguments: Any) -> Any:
        # Numba cannot unpack a tuple beside other arguments in several branches.
        if count == 2:
            return kernel(*(((0, 0),) + arguments))  # noqa: RUF005
        if count == 3:
            return kernel(*(((0, 0, 0),) + arguments))  # noqa: RUF005
        return kernel(*((count,) + arguments))  # noqa: RUF005

    # Numba names machine code after the function, and two cached kernels must not share a name.
    from_worker.__qualname__ = f"{kernel.__module__}.{kernel.__name__}_by_dimension"
    compiled_form_of(from_python)(lambda count, *arguments: from_worker)
    return from_python


def axes(dim: Dimension) -> int:
    """Unwrap a `dimension`."""
    return len(dim) if isinstance(dim, tuple) else dim


@chosen_by_type(axes)
def _axes(dim: types.Type) -> Implementation:
    if isinstance(dim, numba.types.BaseTuple):
        return lambda dim: len(dim)
    return lambda dim: dim
