"""Time fastembed and its peers in one run, and print a Markdown table.

Each contestant runs in a process of its own. Its time is the best of five calls, or of as many as
start within 4 seconds if that is fewer, or within 1 if that is more. Each is warmed up first, so
imports and compiling are left out, as is all scoring. A row passes if it has its speed-up over the
first peer, at no lower quality. A peer whose map has failed gives no speed-up.
"""

import argparse
import contextlib
import json
import os
import re
import resource
import signal
import subprocess
import sys
import time
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np

from asv_benches import data
from asv_benches.corpora import MissingDataError
from asv_benches.instructions import avx2_alone, instruction_set

from . import hosts, judging, large_inputs, limits
from .peers import Timed
from .rows import ROWS, US

_QUICK_SIZE = 400
_PACKAGES = (
    "manifolds-rs numba numpy openTSNE pacmap pandas pyarrow pynndescent s-gd2 scikit-bio "
    "scikit-learn scikit-learn-intelex scipy tapkee tsne-h2pack umap-learn"
)


def _versions():
    found = []
    for package in _PACKAGES.split():
        with contextlib.suppress(metadata.PackageNotFoundError):
            found.append(f"{package} {metadata.version(package)}")
    return ", ".join(found)


def _peak_bytes():
    with contextlib.suppress(OSError):  # on Linux, ru_maxrss would include the parent's peak
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(row, name, quick, keep, cap):
    given = row.make(min(row.size, _QUICK_SIZE) if quick else row.size)
    run = row.contestants[name]
    tries = []
    if name.startswith(US) and not quick:  # compiles
        run(given[: row.warm_rows] if row.size >= 10**6 and np.ndim(given) else given)
    elif not quick:
        run(row.make(min(row.size, _QUICK_SIZE)))
    signal.alarm(cap)
    started = time.perf_counter()
    while not tries or (not quick and time.perf_counter() - started < (4 if len(tries) < 5 else 1)):
        result = None  # frees the last one first
        start, result = time.perf_counter(), run(given)
        timed = result if isinstance(result, Timed) else Timed(result, time.perf_counter() - start)
        result, peak = timed.result, timed.peak or _peak_bytes()
        tries.append(timed.seconds)
        del timed
    signal.alarm(0)
    if keep and np.ndim(result) == 2 and result.shape[1] <= 3:
        np.save(Path(keep, re.sub(r"\W+", "-", f"{row.name} {name}")), result)
    figures = {key: float(value) for key, value in row.score(given, result).items()}
    return {"seconds": min(tries), "peak": peak, "figures": figures}


def _in_child(row, name, arguments):
    options = ["--quick"] * arguments.quick + ["--keep", arguments.keep] * bool(arguments.keep)
    options += ["--cap", str(arguments.cap * (not name.startswith(US)))]
    done = subprocess.run(
        [sys.executable, "-m", __package__, "--one", row.name, name, *options],
        capture_output=True,
        text=True,
    )
    if done.returncode == -signal.SIGALRM:
        return {"seconds": arguments.cap, "figures": {}, "stopped": True}
    if done.returncode:
        return {"note": f"failed: {done.stderr.strip().rpartition(chr(10))[2] or done.returncode}"}
    return json.loads(done.stdout.splitlines()[-1])


def _verdict(row, ours, theirs):
    """Whether the row passes against its first peer, and the words for that."""
    gain = theirs["seconds"] / ours["seconds"]
    text = f"must {row.must}x: {'met' if gain >= row.must else 'MISSED'}"
    if row.aim:
        text += f"; aim {row.aim}x{': met' * (gain >= row.aim)}"
    worse = judging.shortfalls(ours["figures"], theirs["figures"])
    if worse:
        text += f"; worse in {', '.join(worse)}"
    if row.least_recall is not None:
        worse = judging.shortfalls(ours["figures"], {"recall": row.least_recall})
    return gain >= row.must and not worse, text + ("; QUALITY MISSED" if worse else "")


def _print_row(row, results):
    """Returns whether fastembed ran and, where the first peer did too, met the row's must."""
    ours = results[US]
    first_peer = next((name for name in results if not name.startswith(US)), None)
    passed = "note" not in ours
    for name, result in results.items():
        title = row.name if name == US else ""
        if "note" in result:
            print(f"| {title} | {name} | {result['note']} | | | |")
            continue
        ratio = target = ""
        figures = [f"{key} {value:.5g}" for key, value in result["figures"].items()]
        is_peer = "note" not in ours and not name.startswith(US)
        if is_peer and judging.has_failed(ours["figures"], result["figures"]):
            ratio = "none: its map failed"
        elif is_peer:
            ratio = f"{result['seconds'] / ours['seconds']:.1f}x"
            if name == first_peer:
                passed, target = _verdict(row, ours, result)
        if "stopped" in result:
            ratio, figures = f"over {ratio}", ["stopped unfinished"]
        elif row.size >= 10**6:
            figures.append(f"peak {result['peak'] / 1e9:.2f} GB")
        print(
            f"| {title} | {name} | {result['seconds']:.3g} s | {ratio} | {', '.join(figures)} | "
            f"{target} |",
            flush=True,
        )
    return passed


def main():
    parser = argparse.ArgumentParser(
        prog="scripts/compare",
        description=__doc__,
        epilog="Give --install-peers first to install those that are on PyPI.",
    )
    parser.add_argument(
        "rows",
        nargs="*",
        help="run only rows whose names hold one of these, or the tables limits, hosts and large",
    )
    parser.add_argument("--list", action="store_true", help="list the rows")
    parser.add_argument("--quick", action="store_true", help="tiny inputs, to see that all runs")
    parser.add_argument(
        "--skip", action="append", default=[], metavar="PEER", help="leave a peer out"
    )
    parser.add_argument("--cap", type=int, default=0, metavar="SECONDS", help="stop a peer then")
    parser.add_argument(
        "--avx2", action="store_true", help="compile fastembed and its Numba peers for AVX2 alone"
    )
    parser.add_argument("--keep", metavar="FOLDER", help="save the maps here")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.avx2 and not avx2_alone().items() <= os.environ.items():
        # Numba and OpenBLAS have read the environment already, so this process starts again.
        command = [sys.executable, "-m", __package__, *sys.argv[1:]]
        os.execve(sys.executable, command, os.environ | avx2_alone())
    warnings.simplefilter("ignore")
    if arguments.one:
        try:
            result = measure(
                ROWS[arguments.one[0]],
                arguments.one[1],
                arguments.quick,
                arguments.keep,
                arguments.cap,
            )
        except MissingDataError as reason:
            result = {"note": f"skipped: {reason}"}
        except ImportError:
            result = {"note": "skipped: not installed"}
        return print("\n" + json.dumps(result))
    names = [
        name
        for name in (*ROWS, "limits", "hosts", "large")
        if not arguments.rows or any(word.lower() in name.lower() for word in arguments.rows)
    ]
    if arguments.list or not names:
        return print("\n".join(names or ["No row matches; see --list."]))
    if arguments.keep:
        Path(arguments.keep).mkdir(parents=True, exist_ok=True)
    data.fashion(_QUICK_SIZE if arguments.quick else 10**6)  # fills the data cache, untimed
    print(
        f"Data: {data.SOURCE}\nInstructions: {instruction_set()}\nVersions: {_versions()}\n\n"
        "| Job | Library | Time | Speed-up | Quality | Target |\n|---|---|---|---|---|---|"
    )
    passed = True
    for row in (ROWS[name] for name in names if name in ROWS):
        results = {
            name: {"note": "skipped"} if name in arguments.skip else _in_child(row, name, arguments)
            for name in row.contestants
        }
        passed &= _print_row(row, results) or (arguments.quick and "note" not in results[US])
    if "limits" in names:
        limits.report(_QUICK_SIZE if arguments.quick else 10_000)
    if "hosts" in names:
        hosts.report(arguments.quick)
    if "large" in names:
        passed &= large_inputs.report(arguments.quick)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
