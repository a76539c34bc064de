"""How near each kernel comes to what this machine can do."""

import timeit
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from asv_benches.cases import CASES


def _best(call):
    call()
    return min(timeit.repeat(call, number=1, repeat=7))


def _operations_per_second(dtype):
    A = np.ones((2000, 2000), dtype)
    return 2 * len(A) ** 3 / _best(lambda: A @ A)


def _bytes_per_second():
    halves = np.ones((2, 1 << 25))
    with ThreadPoolExecutor(2) as pool:
        return halves.nbytes / _best(lambda: list(pool.map(np.sum, halves)))


def report(rows):
    """The limit is the longer time: the operations at BLAS's rate, or the bytes at memory's."""
    times = {}
    for name, make in CASES.items():  # before BLAS, whose threads go on spinning
        if not (case := make(rows)).operations:
            continue
        times[name] = (
            case._replace(run=None, error=None),
            *(_best(lambda n=n, case=case: case.run(n)) for n in (1, 2)),
        )
    memory = _bytes_per_second()
    arithmetic = {dtype: _operations_per_second(dtype) for dtype in (np.float64, np.float32)}
    rates = " and ".join(f"{rate / 1e9:.0f}" for rate in arithmetic.values())
    print(
        f"\nLimits: {memory / 1e9:.0f} GB/s from memory; {rates} GFLOP/s in float64 and float32.\n"
    )
    print(
        f"| Kernel, {rows:,} rows | 2 threads | Bound by | Times the limit | Gain from 1 thread |"
    )
    print("|---|---|---|---|---|")
    for name, (case, one, two) in times.items():
        limit, kind = max(
            (case.operations / arithmetic[case.dtype], "arithmetic"),
            (case.bytes_moved / memory, "memory"),
        )
        print(f"| `{name}` | {two * 1e3:.1f} ms | {kind} | {two / limit:.1f} | {one / two:.2f} |")
