"""Checks that the benchmarks still run, and that their error tracks notice a fault."""

import inspect
import itertools
import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from sklearn.manifold import trustworthiness

from asv_benches import commands, data, estimators, files, gate, kernels, real, startup
from asv_benches.corpora import MissingDataError
from asv_benches.scores import map_error
from asv_benches.suite import tracked
from fastembed._methods import METHODS
from scripts.comparison import judging, scores

from .support import ESTIMATORS, ROOT, python

pytestmark = pytest.mark.slow

SUITES = [
    cls
    for module in (estimators, files, kernels, real)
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


# A little above the errors of sound results: on Fashion-MNIST, and on its generated stand-in.
# A random map has a 1 - trustworthiness of 0.5.
MOST_ERROR = {
    "Kernel": (0.005, 0.005),
    "LargeScaling landmark": (0.36, 0.68),
    "LargeScaling relative": (0.24, 0.37),
    "LargeTransform landmark": (0.36, 0.68),
    "LargeTransform relative": (0.24, 0.37),
    "LargeTransform hybrid": (0.02, 0.015),
    "LargeTransform tsne": (0.02, 0.015),
    "LargeTransform umap": (0.025, 0.02),
    "Manifold": (0.085, 0.28),
    "Manifold curve": (0.13, 0.21),
    "Manifold force": (0.1, 0.35),
    "Manifold laplacian": (0.085, 0.05),
    "Manifold lle": (0.18, 0.15),
    "Manifold local-mds": (0.085, 0.05),
    "Manifold surface": (0.04, 0.025),
    "Neighbors": (0.03, 0.03),
    "OrdinalScaling": (0.15, 0.3),
    "Read": (2e-5, 2e-5),
    "RealNeighbors": (0.03, 0.03),
    "RealRelative": (0.43, 0.43),
    "RealRelative pixels": (0.26, 0.4),
    "Scaling": (0.25, 0.39),
    "Scaling classical": (0.36, 0.67),
    "Sne": (0.055, 0.04),
    "Tsne": (0.025, 0.01),
    "Transform": (0.07, 0.07),
    **{f"Transform {name}": (0.36, 0.68) for name in ("classical", "landmark")},
    **{
        f"Transform {name}": (0.25, 0.4)
        for name in ("mds", "nmds", "sammon", "relative", "neuroscale")
    },
    **{f"Transform {name}": (0.07, 0.19) for name in ("isomap", "landmark-isomap", "laplacian")},
    **{f"Transform {name}": (0.13, 0.24) for name in ("lle", "hessian-lle", "curve")},
    "Update": (0.025, 0.02),
    "Worker": (0.005, 0.005),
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
    assert set(estimators.Transform.params[0]) == methods


def test_each_line_of_the_short_set_selects_something():
    modules = estimators, files, kernels, startup
    names = [
        f"{module.__name__.rpartition('.')[2]}.{title}.{method}({', '.join(map(repr, values))})"
        for module in modules
        for title, suite in inspect.getmembers(module, lambda each: hasattr(each, "params"))
        for method in dir(suite)
        for values in itertools.product(*suite.params)
    ]
    for pattern in (ROOT / "asv_benches/short.txt").read_text().splitlines()[1:]:
        assert any(map(re.compile(pattern).search, names)), pattern


def test_what_a_commit_lacks_is_skipped_alone(monkeypatch):
    monkeypatch.delattr("fastembed_kernels.umap_epoch")
    monkeypatch.setattr("fastembed_kernels.guttman_transform", lambda delta, Y, n_jobs: None)
    for name in "umap_epoch", "guttman_transform weighted":
        with pytest.raises(NotImplementedError, match="this commit"):
            kernels.Kernel().setup(name, 300, 1)
    kernels.Kernel().setup("guttman_transform", 300, 1)
    assert not [suite for suite in SUITES if hasattr(suite, "setup_cache")]


@pytest.mark.parametrize("keeps", ["distances", "neighbors"])
def test_every_row_counts_in_the_error_of_a_map(keeps):
    X = np.random.default_rng(0).normal(size=(2500, 2))
    Y, sound = X.copy(), map_error(keeps, (X, X))
    Y[-1] += 5  # This row is not in the sample.
    assert sound < 1e-3 and map_error(keeps, (X, Y)) > sound + 1e-4
    Y[-1] = np.nan
    assert tracked(map_error(keeps, (X, Y))) > 1


def test_the_scores_of_a_map_agree_with_the_exact_ones():
    X = data.mixture(900)
    Y = X[:, :2]
    assert_allclose(map_error("neighbors", (X, Y)), 1 - trustworthiness(X, Y, n_neighbors=10), 0.01)
    delta, d = pdist(X), pdist(Y)
    assert_allclose(map_error("distances", (X, Y)), norm(delta - d) / norm(delta), 1e-5)


def test_the_gate_takes_its_baseline_from_the_folder(tmp_path, monkeypatch):
    (tmp_path / "fastembed_kernels.py").write_text("")
    with pytest.raises(NotImplementedError, match="lacks"):
        gate.paired_ratio("exact_neighbors", 300, str(tmp_path))
    monkeypatch.setattr(gate, "_ROUND", 0)
    monkeypatch.setattr(gate, "_DOUBTFUL", np.inf)
    assert 0 < gate.paired_ratio("pdist", 300, str(ROOT / "kernels")) < np.inf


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
