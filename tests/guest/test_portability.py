"""The kernels' tests again, compiled in other ways."""

import os
import subprocess
import sys

from ..support import ROOT, python

SETTINGS = [{"NUMBA_BOUNDSCHECK": "1"}, {"NUMBA_CPU_NAME": "generic"}]


def test_with_bounds_checks_and_for_a_generic_cpu():
    files = ["tests/kernels/test_properties.py", "tests/kernels/test_private_kernels.py"]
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
        from fastembed_kernels._machine.simd import load, total
        try:
            numba.njit(lambda a: total(load(a, 1)))(np.ones(16))
        except IndexError:
            print("caught")
    """
    assert python(code, **SETTINGS[0]).strip() == "caught"
