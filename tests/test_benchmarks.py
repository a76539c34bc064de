"""The quick benchmark loop (`scripts/bench kernels`), and checks that the slow ones still run."""

import inspect
import subprocess
import sys

import numpy as np
import pytest

import fastembed_kernels
from asv_benches import estimators, kernels, real, startup
from asv_benches.cases import CASES
from asv_benches.corpora import MissingDataError
from fastembed._methods import METHODS
from scripts.comparison import judging, scores

from .support import ESTIMATORS, ROOT, python

SUITES = [
    cls
    for module in (estimators, kernels, real)
    for name, cls in inspect.getmembers(module, inspect.isclass)
    if hasattr(cls, "params")
]


def smallest():
    for suite in SUITES:
        *names, rows, threads = suite.params
        for first in [[name] for name in names[0]] if names else [[]]:
            yield pytest.param(
                suite, (*first, min(rows), min(threads)), id=" ".join([suite.__name__, *first])
            )


@pytest.mark.parametrize("name", CASES)
def test_kernel(name, benchmark):
    case = CASES[name](5000 if benchmark.enabled else 300)
    case.run(None)
    assert case.error(benchmark(case.run, None)) < 0.05


@pytest.mark.parametrize(("suite", "arguments"), list(smallest()))
def test_asv_benchmarks_run_at_their_smallest_size(suite, arguments):
    benchmark = suite()
    try:
        benchmark.setup(*arguments)
    except MissingDataError as reason:
        pytest.skip(str(reason))
    for name, method in inspect.getmembers(benchmark, inspect.ismethod):
        if name.startswith(("time_", "peakmem_")):
            method(*arguments)
    assert 0 <= benchmark.track_error(*arguments) < 0.5


def test_asv_covers_everything_public():
    methods = {
        name for suite in SUITES if suite.param_names[0] == "method" for name in suite.params[0]
    }
    assert {METHODS[name].class_name for name in methods} == set(ESTIMATORS)
    assert set(CASES) == {name for name in fastembed_kernels.__all__ if not name.endswith("_rows")}


def test_asv_loads_the_suite():
    subprocess.run([sys.executable, "-m", "asv", "check", "--python=same"], cwd=ROOT, check=True)
    python(startup.FirstCall().timeraw_cached("mds"))


def test_comparison_runs():
    command = [sys.executable, "-m", "scripts.comparison", "--quick", "pdist cosine", "limits"]
    out = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert "| SciPy |" in out and "| `geodesics` |" in out


def test_the_comparison_judges_quality():
    peer = {"recall": 0.4, "error": 0.2, "fingerprint": 0.5}
    assert not judging.shortfalls({"recall": 0.395, "error": 0.1, "fingerprint": 0.5}, peer)
    worse = {"recall": 0.38, "error": 0.21, "fingerprint": 0.501}
    assert judging.shortfalls(worse, peer) == sorted(peer)
    assert judging.has_failed(peer, {"recall": 0.02}) and not judging.has_failed(peer, worse)
    values = np.arange(1000.0)
    assert judging.shortfalls(*(scores.fingerprint(None, v) for v in (values, values[::-1])))
