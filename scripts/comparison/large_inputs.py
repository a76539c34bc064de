"""UMAP and t-SNE of millions of rows: from a file, on a Dask cluster, and from a loaded array."""

import functools
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import normalize

from asv_benches.commands import FILES
from asv_benches.corpora import MissingDataError
from asv_benches.peak import measure

_JOBS = (  # the method, the file, and the ways to give it the rows
    ("umap", "tenth", ("file",)),
    ("umap", "fashion-10m", ("file",)),
    ("tsne", "tenth", ("file",)),
    ("tsne", "fashion-10m", ("file",)),
    ("umap", "phrases", ("file", "array", "cluster")),
    ("umap", "pixels-2m", ("array", "cluster")),
    ("tsne", "phrases", ("array", "cluster")),
)
_QUICK_JOBS = (("umap", "small", ("file", "array", "cluster")),)
_SCORED_ROWS = 2000
_WORKER_MEMORY = "1.5GB"
# Starting a cluster sets OMP_NUM_THREADS=1 in this process, which later jobs must not inherit.
_ENVIRONMENT = dict(os.environ)
_FIT_OF_ARRAY = """
import sys, numpy, fastembed
source, output, method, metric = sys.argv[1:]
numpy.save(output, fastembed.embed(numpy.load(source), method, metric=metric, random_state=0))
"""


@functools.cache
def _true_neighbors(path: Path, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """Return some rows and the 15 nearest of each."""
    X = np.load(path, mmap_mode="r")
    if metric == "cosine":
        X = normalize(X)
    rows = np.random.default_rng(0).choice(len(X), _SCORED_ROWS, replace=False)
    found = NearestNeighbors(n_neighbors=16, algorithm="brute").fit(X).kneighbors(X[rows])[1]
    itself_last = np.argsort(found == rows[:, None], axis=1, kind="stable")
    return rows, np.take_along_axis(found, itself_last[:, :15], axis=1)


def _recall(path: Path, metric: str, Y: np.ndarray) -> float:
    """Return the share of 15 neighbours among 300 in the map, since few stay among the first 15."""
    rows, true = _true_neighbors(path, metric)
    in_map = KDTree(Y, balanced_tree=False).query(Y[rows], 301)[1]
    return (true[:, :, None] == in_map[:, None]).sum() / true.size


def _resident_peak() -> int:
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _run(method: str, path: Path, metric: str, way: str, output: Path) -> tuple[float, str]:
    """Return the seconds that the whole process took, and its peak memory in words."""
    command = [sys.executable, "-m", "fastembed", "embed", path, "-o", output, "-m", method]
    command += ["--metric", metric, "--seed", "0", "--quiet"]
    if way == "array":
        command = [sys.executable, "-c", _FIT_OF_ARRAY, path, output, method, metric]
    if way != "cluster":
        usage = measure(command, _ENVIRONMENT)
        return usage.seconds, f"{usage.peak / 1e9:.2f} GB"
    from distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, memory_limit=_WORKER_MEMORY, dashboard_address=None
    ) as client:
        usage = measure([*command, "--scheduler", client.scheduler.address], _ENVIRONMENT)
        worker = max(client.run(_resident_peak).values())
    return usage.seconds, f"{usage.peak / 1e9:.2f} GB; a worker {worker / 1e9:.2f} GB"


def report(quick: bool) -> bool:
    """Run each job once, and return whether none failed.

    A job's time includes compiling any kernel that is not in the cache yet.
    """
    passed = True
    print("\n| Method | Data | Rows from | Time | Peak | Recall |\n|---|---|---|---|---|---|")
    for method, file, ways in _QUICK_JOBS if quick else _JOBS:
        build, metric = FILES[file]
        for way in ways:
            try:
                with tempfile.TemporaryDirectory() as folder:
                    output = Path(folder, "map.npy")
                    seconds, peak = _run(method, build(), metric, way, output)
                    recall = _recall(build(), metric, np.load(output))
                figures = f"{seconds:.0f} s | {peak} | {recall:.3f}"
            except (MissingDataError, ImportError) as reason:
                figures = f"skipped: {reason} | |"
            except subprocess.CalledProcessError as error:
                passed, figures = False, f"failed with status {error.returncode} | |"
            print(f"| {method} | {file} | {way} | {figures} |", flush=True)
    return passed
