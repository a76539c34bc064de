"""Data and comparisons that several test modules use."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import fastembed
from fastembed._methods import METHODS
from fastembed_kernels._distances.bit_rows import BIT_METRICS
from fastembed_kernels._distances.metric import METRICS

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
ESTIMATORS = sorted({method.class_name for method in METHODS.values() if method.exported})
ON_DISTANCES = [name for name in ESTIMATORS if hasattr(getattr(fastembed, name)(), "metric")]


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip("the reference data in ../shared/data is absent")
    return SHARED / name


def matrix(name):
    return fastembed.read(shared(f"matrices/{name}.csv"), distances=True).values


def D(X):
    return squareform(pdist(X))


def cloud(n=60, d=4, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d)) * np.linspace(2, 1, d)


def mapped(X, folder):
    """Return the rows as a file that is mapped into memory."""
    path = folder / f"{len(os.listdir(folder))}.npy"
    np.save(path, X)
    return np.load(path, mmap_mode="r")


def make(name, **params):
    """An estimator that is seeded, and that has fewer landmarks than a test has rows."""
    model = getattr(fastembed, name)()
    wanted = {
        "random_state": 0,
        "n_landmarks": 25,
        "n_centers": 20,
        "perplexity": 8,
        "n_neighbors": 9,
    }
    return model.set_params(**{k: v for k, v in wanted.items() if k in model.get_params()} | params)


def assert_same_axes(a, b, tolerance=1e-6):
    """Equal up to the sign of each axis, relative to the map's size."""
    np.testing.assert_allclose(
        a * np.sign((a * b).sum(axis=0)), b, rtol=0, atol=tolerance * abs(b).max()
    )


def assert_never_rises(losses):
    assert len(losses) > 1
    assert (np.diff(losses) <= 0).all()


def python(code, timeout=300, **environment):
    """Run code in a new process, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | environment,
        cwd=environment.get("PWD", ROOT),
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


IN_SCIPY = sorted(set(METRICS) - {"gower", "haversine", "hellinger", "nan_euclidean"})


def for_scipy(X, metric):
    """SciPy weighs amounts under some boolean metrics, where we compare presence."""
    return X != 0 if metric in BIT_METRICS and metric != "hamming" else X.astype(float)
