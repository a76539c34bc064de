"""The kernels' tests again, compiled in other ways."""

import os
import subprocess
import sys

import pytest

from asv_benches.instructions import AVX2_ALONE, instruction_set

from ..support import ROOT, python

pytestmark = pytest.mark.slow

# Checking bounds needs little optimisation, which would take much of the time.
BOUNDS = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}
GENERIC = {"NUMBA_CPU_NAME": "generic"}


def test_with_bounds_checks_and_for_other_processors():
    files = [
        "tests/kernels/test_properties.py",
        "tests/kernels/test_private_kernels.py",
        "tests/kernels/test_search.py",
        "tests/kernels/test_narrow_vectors.py",
    ]
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *files]
    # These workers read whole vectors from arrays that they pad themselves. The others take too
    # long to compile twice, and NUMBA_BOUNDSCHECK=1 checks them on request.
    workers = [
        f"tests/kernels/test_workers.py::test_{name}_rows"
        for name in ("euclidean", "guttman", "tsne_attraction")
    ]
    if instruction_set() == "AVX-512":
        plans = [(BOUNDS, workers), (GENERIC, []), (AVX2_ALONE, [])]
    else:
        # Both have vectors of 8 lanes, and so read the same memory, except in the rows of bytes.
        plans = [(BOUNDS | GENERIC, workers), (BOUNDS, ["-k", "bytes"])]
    runs = [
        subprocess.Popen(
            command + more, cwd=ROOT, env=os.environ | setting, stdout=subprocess.PIPE, text=True
        )
        for setting, more in plans
    ]
    outputs = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0] * len(runs), "\n".join(outputs)


def test_bounds_checks_cover_vector_loads():
    code = """
        import numba, numpy as np
        from fastembed_kernels._machine.simd import LANES, load, total
        try:
            numba.njit(lambda a: total(load(a, 1)))(np.ones(LANES))
        except IndexError:
            print("caught")
    """
    assert python(code, **BOUNDS).strip() == "caught"
