"""Benchmark data: Fashion-MNIST (Xiao, Rasul and Vollgraf, 2017), or a generated stand-in.

Fashion-MNIST is read from Debian's dataset-fashion-mnist, or from the folder in $FASHION_MNIST.
"""

import gzip
import os
from pathlib import Path

import numpy as np

FOLDER = Path(os.environ.get("FASHION_MNIST", "/usr/share/datasets/fashion-mnist"))
CACHE = Path(__file__).resolve().parent.parent / ".asv" / "data"
IS_REAL = (FOLDER / "train-images-idx3-ubyte.gz").exists()
SOURCE = "Fashion-MNIST" if IS_REAL else "generated data (Fashion-MNIST is not installed)"
TAG = "fashion" if IS_REAL else "mixture"  # This keeps files made from the two sources apart.
IMAGES = 70_000


def cached(name, make):
    path = CACHE / f"{name}.npy"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.npy")
        np.save(draft, make())
        draft.replace(path)
    return np.load(path, mmap_mode="r")


def _idx(kind, offset):
    parts = (
        gzip.decompress((FOLDER / f"{part}-{kind}-ubyte.gz").read_bytes())
        for part in ("train", "t10k")
    )
    return np.concatenate([np.frombuffer(part, np.uint8, offset=offset) for part in parts])


def mixture(n, columns=50):
    """Twenty Gaussian clusters, each spread along eight directions of its own."""
    rng = np.random.default_rng(0)
    labels, X = rng.integers(20, size=n), 0.3 * rng.standard_normal((n, columns), np.float32)
    for label in range(20):
        rows = labels == label
        X[rows] += (
            rng.normal(size=columns)
            + rng.normal(size=(rows.sum(), 8)) @ rng.normal(size=(8, columns)) / 4
        )
    return X


def pixels(n):
    return (
        _idx("images-idx3", 16).reshape(-1, 784)[:n] / np.float32(255)
        if IS_REAL
        else mixture(n, 784)
    )


def classes(n):
    return _idx("labels-idx1", 8)[:n] if IS_REAL else np.random.default_rng(0).integers(20, size=n)


def _on_principal_axes(shifts):
    images = pixels(IMAGES)
    mean = images.mean(axis=0, dtype=np.float64)
    axes = np.linalg.eigh((images - mean).T @ (images - mean))[1][:, :-51:-1]
    padded = np.pad(images.reshape(-1, 28, 28), ((0, 0), (1, 1), (2, 2)))
    return np.vstack(
        [
            (padded[:, 1 + r : 29 + r, 2 + c : 30 + c].reshape(-1, 784) - mean) @ axes
            for r, c in shifts
        ]
    )


def _shifted_million():
    rows = _on_principal_axes([(r, c) for r in range(-1, 2) for c in range(-2, 3)]).astype(
        np.float32
    )
    return rows[np.random.default_rng(0).permutation(len(rows))[:1_000_000]]


def fashion(n):
    """On 50 principal axes. Beyond 70,000 rows: float32, from shifted copies of the images."""
    if not IS_REAL:
        return mixture(n).astype(np.float64 if n <= IMAGES else np.float32)
    if n <= IMAGES:
        return np.array(cached("fashion", lambda: _on_principal_axes([(0, 0)]))[:n])
    return np.array(cached("fashion-1m", _shifted_million)[:n])


def roll(n):
    from sklearn.datasets import make_swiss_roll  # The kernels' benchmarks start sooner without.

    return make_swiss_roll(n, random_state=0)[0]
