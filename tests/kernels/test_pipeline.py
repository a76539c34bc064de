"""The kernels' compiler pipeline, against what Python and NumPy compute from the same source."""

import gc

import numba
import numpy as np
import pytest
from numba.core.types.functions import BaseFunction

from fastembed_kernels._machine import jit

pytestmark = pytest.mark.skipif(not jit._HAS_OWN_PIPELINE, reason="this Numba uses its own")
compiled = numba.njit(**jit._OPTIONS)


def rotate(table, i, j, k):
    row = table[i]
    table[i, j, k], table[0, -1, 1] = row[-1, k] + 0.75, table[i, j, k]
    return table[(i, j, k)]


@pytest.mark.parametrize("dtype", [np.float32, np.int16, np.uint64])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", [np.int64, np.int32, np.uint8])
def test_elements_are_read_and_written_as_numpy_does(dtype, order, kind):
    kernel = compiled(rotate)
    for index in [(1, 2, 3), (0, 0, 0), *([] if kind is np.uint8 else [(-1, -3, -2)])]:
        ours, theirs = (np.arange(24).reshape(2, 3, 4).astype(dtype, order=order) for _ in "ab")
        assert kernel(ours, *map(kind, index)) == rotate(theirs, *index)
        assert np.array_equal(ours, theirs)


def test_references_are_counted_only_where_a_worker_makes_or_returns_an_array():
    def borrows(a):
        return a[1:][0]

    def returns_a_view(a):
        return a[1:]

    def allocates(a):
        return (a + 1)[1:][0]

    a = np.arange(3.0)
    for function in (borrows, returns_a_view, allocates):
        kernel = compiled(function)
        assert np.array_equal(kernel(a), function(a))
        counts = "NRT_adapt_ndarray_from_python" in kernel.inspect_llvm(kernel.signatures[0])
        assert counts == (function is not borrows)


def test_a_helper_is_compiled_once_for_all_constants_and_has_no_machine_code():
    shifted = jit.helper(lambda x, by: x + by)
    assert compiled(lambda x: shifted(x, 1) + shifted(x, 2) + shifted(x, x))(10) == 43
    (result,) = shifted.overloads.values()
    assert result.library.get_pointer_to_function(result.fndesc.llvm_func_name) == 0


def test_numba_is_left_as_it_was_even_after_an_error():
    before = BaseFunction.get_call_type
    with pytest.raises(numba.TypingError):
        compiled(lambda x: len(x))(1.0)
    assert BaseFunction.get_call_type is before and gc.isenabled()
