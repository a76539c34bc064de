"""The inputs of the rows, and the calls that take more than a line to time."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.csv
import pyarrow.parquet
from sklearn import manifold

import fastembed
import fastembed_kernels as kernels
from asv_benches import data
from fastembed._tsne.repulsion import StudentRepulsion

from . import peers, scores


def ours(method, **params):
    return lambda X: fastembed.embed(X, method, random_state=0, **params)


_COMMAND = """
import re, sys
from fastembed._cli import run_as_program
status = run_as_program()
memory = open("/proc/self/status").read() if sys.platform == "linux" else "VmHWM: 0"
print(re.search(r"VmHWM:\\s*(\\d+)", memory)[1])
sys.exit(status)
"""


def relative_command(X):
    """The whole process: start-up, reading, the map, its error, and writing."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "X.npy"), X)
        command, start = ["embed", "X.npy", "-m", "relative", "-o", "Y.npy"], time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _COMMAND, *command], cwd=folder, capture_output=True, check=True
        )
        return peers.Timed(
            np.load(Path(folder, "Y.npy")), time.perf_counter() - start, int(done.stdout) * 1024
        )


def guttman_input(n):
    X = data.fashion(n)
    return kernels.pdist(X), kernels.cdist(X, X), X[:, :2].copy()


def sklearn_guttman(given):
    """The mean of ten iterations, less the checks before them. The first call only warms up."""
    times = []
    for max_iter in (1, 1, 11):
        start = time.perf_counter()
        Y = manifold.smacof(given[1], init=given[2], max_iter=max_iter, eps=0)[0]
        times.append((time.perf_counter() - start, Y))
    return peers.Timed(times[0][1], max(times[2][0] - times[1][0], 1e-9) / 10)


def barnes_hut(Y, theta=0.5):
    forces, Z = kernels.tsne_repulsion(Y, theta)
    return forces / Z


def grid(Y, repulsion=StudentRepulsion("fft", 0.5)):  # noqa: B008  (keeps its spectra, as in a fit)
    forces, Z, _ = repulsion(Y)
    return forces / Z


def curve_points(X):
    model = fastembed.PrincipalCurve().fit(X)
    return model.inverse_transform(model.embedding_)


def csv_file(n):
    file, columns = tempfile.NamedTemporaryFile(suffix=".csv"), data.fashion(n).T  # noqa: SIM115
    pyarrow.csv.write_csv(
        pyarrow.table({f"c{c}": column for c, column in enumerate(columns)}), file.name
    )
    return file


def parquet_file(n):
    """Vectors 256 wide, in row groups as a stream writes them, with an id and a name for each."""
    file = tempfile.NamedTemporaryFile(suffix=".parquet")  # noqa: SIM115
    rng = np.random.default_rng(0)

    def group(start):
        ids = np.arange(start, min(start + 20_000, n))
        numbers = rng.standard_normal(256 * len(ids), np.float32)
        vectors = pyarrow.ListArray.from_arrays(256 * np.arange(len(ids) + 1), numbers)
        return pyarrow.table({"id": ids, "name": [f"row {i}" for i in ids], "vector": vectors})

    with pyarrow.parquet.ParquetWriter(file.name, group(0).schema) as writer:
        for start in range(0, n, 20_000):
            writer.write_table(group(start))
    return file


def fitted_tsne(n):
    """A map of n rows of Fashion, its fit's time, and a quarter as many new rows."""
    X, new = np.split(data.fashion(n + n // 4), [n])
    start = time.perf_counter()
    model = fastembed.TSNE(random_state=0).fit(X)
    return model, time.perf_counter() - start, new


def placed_by(make_model, X):
    """The map of most rows, then the places of the others. Only their placing is timed."""
    known, new = np.split(X, [scores.fitted_rows(X)])
    model = make_model().fit(known)
    model.transform(new[::-1].copy())  # compiles, and builds the index
    start = time.perf_counter()
    places = model.transform(new)
    return peers.Timed(np.vstack([model.embedding_, places]), time.perf_counter() - start)


def late_classes(n):
    """Fashion with trousers, bags and a tenth of the other rows at its end."""
    return data.fashion(n)[np.argsort(_are_late(n), kind="stable")]


def _are_late(n):
    return np.isin(data.classes(n), (1, 8)) | (np.arange(n) % 10 == 0)


def updated(estimator, share, X, steps=1):
    """The map of the first rows, and below it that of all. Only the updates are timed.

    `share` of the rows are added in so many steps. None adds the late rows of `late_classes`.
    """
    added = _are_late(len(X)).sum() if share is None else int(share * len(X))
    model = estimator(random_state=0).fit(X[:-added])
    before, start = model.embedding_, time.perf_counter()
    for rows in np.array_split(X[-added:], steps):
        model.update(rows)
    return peers.Timed(np.vstack([before, model.embedding_]), time.perf_counter() - start)


def twenty_fits_of_70k(_):
    X = data.fashion(70_000)
    timed = min((peers.warmed_up(ours("umap"), X) for _ in range(4)), key=lambda t: t.seconds)
    return peers.Timed(None, 20 * timed.seconds)
