"""What the kernels cost a library that calls them, on one thread."""

import time
from functools import partial

import numba
import numpy as np
from scipy.spatial import distance

import fastembed
import fastembed_kernels as kernels
from asv_benches import data, references
from asv_benches.worker_cases import fill_in_ranges

_SECONDS = 2


def _best_times(*calls):
    """Time the calls by turns, so that a slow spell of the machine hits all of them."""
    for call in calls:
        call()
    best, end = np.full(len(calls), np.inf), time.perf_counter() + _SECONDS
    while time.perf_counter() < end:
        for number, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def _workers(n):
    X, G = data.fashion(n), references.neighbor_graph(n, 10)
    delta, Y, csr = distance.pdist(X), X[:, :2].copy(), (G.indptr, G.indices, G.data)
    weights = 1 / (1 + delta)
    print(f"\n| Worker, {n:,} rows | Its driver | One range | Of 250 rows | Of 32 |")
    print("|---|---|---|---|---|")
    for worker, arguments, driver in (
        (kernels.euclidean_rows, (X, X), partial(kernels.cdist, X, X)),
        (kernels.guttman_rows, (delta, Y), partial(kernels.guttman_transform, delta, Y)),
        (
            kernels.weighted_guttman_rows,
            (delta, weights, Y),
            partial(kernels.guttman_transform, delta, Y, weights=weights),
        ),
        (kernels.sammon_rows, (delta, Y), partial(kernels.sammon_step, delta, Y)),
        (kernels.dijkstra_rows, (*csr, np.arange(n)), partial(kernels.geodesics, *csr)),
        (kernels.tsne_repulsion_rows, (Y,), partial(kernels.tsne_repulsion, Y, 0)),
    ):
        result = driver()
        out = np.empty_like(result[0] if isinstance(result, tuple) else result)
        cuts = [partial(fill_in_ranges, worker, arguments, out, size) for size in (n, 250, 32)]
        own, *times = _best_times(driver, *cuts)
        ratios = " | ".join(f"{each / own:.1f}" for each in times)
        print(f"| `{worker.__name__}` | {own * 1e3:.1f} ms | {ratios} |", flush=True)


@numba.njit
def _jitted_gradient(indptr, indices, p, Y, ranges):
    tree, Z = kernels.build_tree(Y), 0.0
    attraction, repulsion = np.empty_like(Y), np.empty_like(Y)
    for r in range(ranges):
        start, stop = len(Y) * r // ranges, len(Y) * (r + 1) // ranges
        kernels.tsne_attraction_rows(indptr, indices, p, Y, start, stop, attraction)
        Z += kernels.tree_repulsion_rows(tree, 0.5, start, stop, repulsion)
    return 4 * (attraction - repulsion / Z)


def _gradients(n):
    Y = fastembed.embed(data.fashion(n), "tsne", random_state=0).astype(np.float64)
    P = references.neighbor_graph(n, 90)
    csr = P.indptr.astype(np.int32), P.indices.astype(np.int32), np.full(P.nnz, 1 / P.nnz)
    calls = {
        "`tsne_gradient`": partial(kernels.tsne_gradient, *csr, Y),
        "`Graph.tsne_gradient`": partial(kernels.Graph(*csr).tsne_gradient, Y),
        "jitted, in one range": partial(_jitted_gradient, *csr, Y, 1),
        "jitted, in 8 ranges": partial(_jitted_gradient, *csr, Y, 8),
    }
    exact = kernels.tsne_gradient(*csr, Y, 0)
    print(f"\n| t-SNE's gradient, {n:,} points | Time | Error |\n|---|---|---|")
    for (name, call), seconds in zip(calls.items(), _best_times(*calls.values())):
        error = references.relative_gap(call(), exact)
        print(f"| {name} | {seconds * 1e3:.0f} ms | {error:.3f} |", flush=True)


def _one_row(sizes):
    print("\n| `cdist` of one row | Time | Speed-up over SciPy |\n|---|---|---|")
    for metric, columns in ("euclidean", 50), ("euclidean", 2), ("cosine", 50):
        for n in sizes:
            X = data.fashion(n)[:, :columns].copy()
            calls = [partial(module.cdist, X[:1], X, metric) for module in (kernels, distance)]
            ours, theirs = _best_times(*calls)
            print(f"| {metric}, {n:,} x {columns} | {ours * 1e3:.3g} ms | {theirs / ours:.2g}x |")


def report(quick):
    small, large = (400, 800) if quick else (2000, 50_000)
    with kernels.threads(1):
        _workers(small)
        _gradients(large)
        _one_row((small, large))
