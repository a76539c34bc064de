"""The quick benchmark loop (`scripts/bench kernels`), and checks that the slow ones still run."""

import inspect
import subprocess
import sys

import numpy as np
import pytest

import fastembed_kernels
from asv_benches import commands, data, estimators, kernels, real, startup
from asv_benches.cases import CASES
from asv_benches.corpora import MissingDataError
from fastembed._methods import METHODS
from scripts.comparison import judging, scores

from .support import ESTIMATORS, ROOT, python

pytestmark = pytest.mark.slow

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


# A little above the errors of sound results: on Fashion-MNIST, and on its generated stand-in.
# A random map has a 1 - trustworthiness of 0.5.
MOST_ERROR = {
    "Kernel": (0.005, 0.005),
    "LargeScaling landmark": (0.36, 0.68),
    "LargeScaling relative": (0.24, 0.37),
    "Manifold": (0.085, 0.28),
    "Manifold curve": (0.13, 0.21),
    "Manifold force": (0.1, 0.35),
    "Manifold laplacian": (0.085, 0.05),
    "Manifold lle": (0.18, 0.15),
    "Manifold local-mds": (0.085, 0.05),
    "Manifold surface": (0.04, 0.025),
    "Neighbors": (0.03, 0.03),
    "RealNeighbors": (0.03, 0.03),
    "RealRelative": (0.43, 0.43),
    "RealRelative pixels": (0.26, 0.4),
    "Scaling": (0.25, 0.39),
    "Scaling classical": (0.36, 0.67),
    "Sne": (0.055, 0.04),
    "Tsne": (0.025, 0.01),
    "TsneTransform": (0.02, 0.015),
    "UmapTransform": (0.025, 0.02),
    **{
        f"{suite} {corpus}": (most, most)
        for suite in ("RealTsne", "RealUmap")
        for corpus, most in {
            "pixels": 0.03,
            "sentences": 0.19,
            "tfidf": 0.32,
            "molecules": 0.22,
        }.items()
    },
}


def most_error(suite, case):
    real, generated = MOST_ERROR.get(f"{suite} {case}") or MOST_ERROR[suite]
    return real if data.IS_REAL else generated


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
    assert 0 <= benchmark.track_error(*arguments) < most_error(suite.__name__, arguments[0])


def test_a_whole_command_is_measured_from_outside():
    benchmark = commands.LargeFile()
    try:
        benchmark.setup("umap", "small")
    except NotImplementedError as reason:
        pytest.skip(str(reason))
    assert 5e7 < benchmark.track_peak_memory("umap", "small") < 2e9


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
