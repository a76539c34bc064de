"""The kernels' benchmark cases. `scripts/bench kernels` times them, with the bench extra alone."""

import numpy as np
import pytest

import fastembed_kernels
from asv_benches.gate import ALL_CASES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ALL_CASES)
def test_kernel(name, benchmark):
    case = ALL_CASES[name](5000 if benchmark.enabled else 300)
    case.run(None)
    assert case.error(benchmark(case.run, None)) < 0.05


@pytest.mark.parametrize("name", ALL_CASES)
def test_the_error_notices_the_last_value_of_each_part(name):
    case = ALL_CASES[name](300)
    result = case.run(1)
    sound = case.error(result)
    parts = list(result) if isinstance(result, tuple) else [result]
    for at, part in enumerate(parts):
        if np.any(part):  # A worker without a share returns 0 here.
            spoilt = np.array(part)
            spoilt.flat[-1] = 299 if spoilt.dtype.kind == "i" else -3 * np.abs(part).max()
            wrong = (*parts[:at], spoilt, *parts[at + 1 :]) if len(parts) > 1 else spoilt
            assert case.error(wrong) > max(2 * sound, 1e-5), at


def test_every_kernel_has_a_case():
    others = {"KernelMetric", "threads", "build_tree"}  # The tree is built in its worker's case.
    assert {name.split()[0] for name in ALL_CASES} == set(fastembed_kernels.__all__) - others
