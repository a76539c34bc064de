"""The kernels' tests again, compiled in other ways."""

import os
import subprocess
import sys

import llvmlite.binding as llvm
import pytest

from ..support import ROOT, python

pytestmark = pytest.mark.slow

SETTINGS = [{"NUMBA_BOUNDSCHECK": "1"}, {"NUMBA_CPU_NAME": "generic"}]


def test_with_bounds_checks_and_for_a_generic_cpu():
    files = [
        "tests/kernels/test_properties.py",
        "tests/kernels/test_private_kernels.py",
        "tests/kernels/test_search.py",
    ]
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *files]
    runs = [
        subprocess.Popen(
            command, cwd=ROOT, env=os.environ | setting, stdout=subprocess.PIPE, text=True
        )
        for setting in SETTINGS
    ]
    outputs = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0], "\n".join(outputs)


def test_bounds_checks_cover_vector_loads():
    code = """
        import numba, numpy as np
        from fastembed_kernels._machine.simd import LANES, load, total
        try:
            numba.njit(lambda a: total(load(a, 1)))(np.ones(LANES))
        except IndexError:
            print("caught")
    """
    assert python(code, **SETTINGS[0]).strip() == "caught"


@pytest.mark.skipif("+avx2" not in llvm.get_host_cpu_features().flatten(), reason="needs AVX2")
def test_the_instructions_that_only_avx2_takes():
    setting = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+popcnt"}
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider"]
    command += ["tests/kernels", "-k", "between_bytes or nearest_centres or inverse_roots"]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | setting, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()
