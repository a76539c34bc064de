"""The gate: each kernel's time over that of a baseline commit, measured by turns.

On a busy machine a kernel's time varies twofold from one second to the next, so timings of two
commits that are minutes apart cannot show a small slowdown. Here two processes, one with the
installed kernels and one with the baseline's, share one core and take turns of a few milliseconds.
Whatever slows one turn slows the next about as much, and the median of the ratios cancels it.

`scripts/bench gate` puts the baseline's `kernels` folder into FASTEMBED_BENCH_BASELINE.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from .cases import CASES
from .suite import tracked
from .worker_cases import WORKER_CASES

ALL_CASES = CASES | WORKER_CASES
_TURN = 0.004  # seconds
_ROUND = 1.5  # seconds
_LEAST_PAIRS = 10  # of turns in a round
# A process can be slow throughout, by the placing of its memory. A ratio this far from 1 is
# therefore measured twice more, each time in new processes.
_DOUBTFUL = 1.06
_LACKING = "lacking"
# The time of these is linear in the rows, so they need more for it to outweigh a call's overhead.
_LINEAR = ("affinities", "memberships", "gradient", "epoch", "attraction", "tree", "one row")


def _serve(kernel, rows):
    """Answer each line of input with the processor time of the quickest call in one turn."""
    try:
        case = ALL_CASES[kernel](rows)
    except NotImplementedError:
        print(_LACKING, flush=True)
        return
    case.run(1)
    print("ready", flush=True)
    for _ in sys.stdin:
        times = []
        while sum(times) < _TURN:
            start = time.process_time()
            case.run(1)
            times.append(time.process_time() - start)
        print(min(times), flush=True)


@contextlib.contextmanager
def _server(kernel, rows, folder):
    """Yield a process that runs the case with the kernels in `folder`, or the installed ones."""
    # Idle BLAS threads would spin, and count in the processor time.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": folder}
    with subprocess.Popen(
        [sys.executable, "-m", __spec__.name, kernel, str(rows)],
        cwd=Path(__file__).parent.parent,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield process


def _answer(process):
    line = process.stdout.readline().strip()
    if line == _LACKING:
        raise NotImplementedError("one of the commits lacks this kernel")
    if not line:
        raise RuntimeError("A timing process failed; its error is above.")
    return line


def _turn(process):
    print(file=process.stdin, flush=True)
    return float(_answer(process))


def _one_round(kernel, rows, baseline):
    with _server(kernel, rows, "") as ours, _server(kernel, rows, baseline) as theirs:
        for process in ours, theirs:
            _answer(process)
            if hasattr(os, "sched_setaffinity"):
                os.sched_setaffinity(process.pid, {max(os.sched_getaffinity(0))})
        ratios, end = [], time.monotonic() + _ROUND
        while len(ratios) < _LEAST_PAIRS or time.monotonic() < end:
            ratios.append(_turn(ours) / _turn(theirs))
    return statistics.median(ratios)


def paired_ratio(kernel, rows, baseline):
    """Return the installed kernel's time over that of the kernel in the folder `baseline`."""
    ratios = [_one_round(kernel, rows, baseline)]
    if not 1 / _DOUBTFUL < ratios[0] < _DOUBTFUL:
        ratios += [_one_round(kernel, rows, baseline) for _ in range(2)]
    return statistics.median(ratios)


if BASELINE := os.environ.get("FASTEMBED_BENCH_BASELINE"):

    class Gate:
        params = (list(ALL_CASES),)
        param_names = ("kernel",)

        def setup(self, kernel):
            self.case = ALL_CASES[kernel](1000)  # This skips what the installed commit lacks.

        def track_error(self, kernel):
            return tracked(self.case.error(self.case.run(1)))

        def track_time(self, kernel):
            rows = 20_000 if any(word in kernel for word in _LINEAR) else 1500
            try:
                return paired_ratio(kernel, rows, BASELINE)
            except NotImplementedError:
                return float("nan")  # asv's mark for a skipped result

        track_error.unit = "relative error"
        track_time.unit = "times the baseline's"


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]))
