"""Each method's estimate of its memory, against the peak that it really reaches."""

import tracemalloc

import numpy as np
import pytest
from sklearn.datasets import make_swiss_roll

import fastembed
from fastembed._embed import build
from fastembed._runtime import memory

from ..support import cloud

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FEW_STEPS = {"max_iter": 2}
CASES = [
    ("umap", 40_000, 3, {"n_epochs": 2}),
    ("umap", 120_000, 3, {"n_epochs": 2}),
    ("umap", 40_000, 128, {"n_epochs": 2, "metric": "cosine"}),
    ("tsne", 30_000, 3, FEW_STEPS),
    ("tsne", 100_000, 3, FEW_STEPS),
    ("sne", 1500, 3, FEW_STEPS | {"perplexity": 500}),
    ("mds", 4000, 3, FEW_STEPS),
    ("nmds", 2000, 3, FEW_STEPS),
    ("sammon", 4000, 3, FEW_STEPS),
    ("neuroscale", 4000, 3, FEW_STEPS),
    ("classical", 4000, 3, {"metric": "cityblock"}),
    ("isomap", 3000, 3, {}),
    ("landmark-isomap", 30_000, 3, {}),
    ("lle", 20_000, 3, {}),
    ("hessian-lle", 10_000, 3, {}),
    ("laplacian", 20_000, 3, {"n_neighbors": 30}),
    ("local-mds", 20_000, 3, FEW_STEPS),
    ("force", 20_000, 3, FEW_STEPS),
    ("curve", 50_000, 64, FEW_STEPS),
    ("surface", 50_000, 64, FEW_STEPS),
    ("ica", 50_000, 64, {}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "n", "width", "params"), CASES)
def test_the_estimate_is_near_the_measured_peak(method, n, width, params, monkeypatch):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(width, 3)))[0]
    X = make_swiss_roll(n, random_state=0)[0] @ axes.T
    model = build(method, None, n, params | {"n_jobs": 1, "random_state": 0})
    monkeypatch.setattr(memory, "_WORTH_CHECKING", 0)
    model.fit(X)  # This compiles the kernels, whose memory is not the fit's.
    tracemalloc.start()
    try:
        model.fit(X)
        peak = tracemalloc.get_traced_memory()[1] / 1e9
    finally:
        tracemalloc.stop()
    monkeypatch.setenv("FASTEMBED_MEMORY_GB", str(0.75 * peak))
    with pytest.raises(MemoryError, match="needs about"):
        model.fit(X)
    monkeypatch.setenv("FASTEMBED_MEMORY_GB", str(2.5 * peak))
    assert len(model.fit_transform(X)) == n


@pytest.mark.parametrize("name", ["UMAP", "TSNE", "ForceLayout"])
def test_a_job_that_cannot_fit_is_refused_before_its_search(name, monkeypatch):
    monkeypatch.setenv("FASTEMBED_MEMORY_GB", "0.2")
    monkeypatch.delattr("fastembed._base.find_neighbors")
    X = np.broadcast_to(cloud(1, 200), (1_000_000, 200))
    with pytest.raises(MemoryError, match=rf"{name} of 1,000,000 rows needs about \d") as error:
        getattr(fastembed, name)().fit(X)
    for way_out in ("'relative'", "PCA", "mmap_mode", "FASTEMBED_MEMORY_GB=inf"):
        assert way_out in str(error.value)


def test_the_user_can_override_a_refusal(monkeypatch):
    monkeypatch.setattr(memory, "_WORTH_CHECKING", 0)
    monkeypatch.setattr(memory, "_left_on_machine", lambda: 1000)
    with pytest.raises(MemoryError):
        fastembed.UMAP().fit(cloud())
    monkeypatch.setenv("FASTEMBED_MEMORY_GB", "inf")
    assert fastembed.UMAP().fit_transform(cloud()).shape == (60, 2)
    monkeypatch.setenv("FASTEMBED_MEMORY_GB", "plenty")
    with pytest.raises(ValueError, match="FASTEMBED_MEMORY_GB must be a positive number"):
        fastembed.UMAP().fit(cloud())
