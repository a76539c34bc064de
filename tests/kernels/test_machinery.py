"""The pool, the cache's keys, and the machine code."""

import platform
import re
import threading

import numba
import numpy as np
import pytest

from fastembed_kernels import guttman_transform, pdist
from fastembed_kernels._distances.dense import distance_rows
from fastembed_kernels._machine.cache_folders import source_digest
from fastembed_kernels._machine.jit import _OPTIONS
from fastembed_kernels._machine.pool import on_threads, row_blocks, run_blocks, triangle_blocks
from fastembed_kernels._stress.passes import stress_rows


def test_blocks_really_run_at_once():
    barrier = threading.Barrier(3, timeout=60)
    with on_threads(3):
        assert sorted(run_blocks(lambda a, b: barrier.wait(), row_blocks(3, 1))) == [0, 1, 2]


def test_results_are_in_order_and_the_first_error_wins():
    def work(start, stop):
        if start >= 40:
            raise KeyError(start)
        return run_blocks(lambda a, b: start + a, row_blocks(2, 1))

    with on_threads(8):
        assert run_blocks(work, row_blocks(40, 10)) == [[0, 1], [10, 11], [20, 21], [30, 31]]
        with pytest.raises(KeyError, match="40"):
            run_blocks(work, row_blocks(99, 1))


@pytest.mark.parametrize("n", [1, 2, 17, 5000])
def test_triangle_blocks_cover_every_row_once(n):
    assert [row for a, b in triangle_blocks(n, 16) for row in range(a, b)] == list(range(n))


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2"])
def test_bad_n_jobs(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must"):
        pdist(np.eye(3), n_jobs=n_jobs)


PACKAGE = {
    "upper/top.py": "from ..lower import (\n    x,\n)\nfrom . import sibling\n",
    "upper/sibling.py": "def f():\n    from ..lower.deep.late import y\n",
    "upper/unused.py": "",
    "upper/__init__.py": "",
    "lower/__init__.py": "from .middle import x\n",
    "lower/middle.py": "from . import y\nx = 1\n",  # a cycle
    "lower/deep/late.py": "y = 1\n",
}


@pytest.mark.parametrize("edited", PACKAGE)
def test_cache_key_follows_imports_across_folders(edited, tmp_path):
    digests = []
    for copy, addition in (("before", ""), ("after", "z = 2")):
        for name, source in PACKAGE.items():
            path = tmp_path / copy / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(source + addition if name == edited else source)
        digests.append(source_digest(tmp_path / copy / "upper/top.py"))
    assert (digests[0] == digests[1]) == (edited == "upper/unused.py")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="looks for x86 instructions")
@pytest.mark.parametrize("kernel", [distance_rows, stress_rows])
def test_hot_loops_are_vectorised(kernel):
    guttman_transform(pdist(np.eye(3)), np.eye(3)[:, :2])
    fresh = numba.njit(**_OPTIONS)(kernel.py_func)
    signature = kernel.signatures[0]
    fresh.compile(signature)
    assert len(re.findall(r"(?:fmadd\d+|mul)p[sd]", fresh.inspect_asm(signature))) >= 8
