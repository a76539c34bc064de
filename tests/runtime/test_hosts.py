"""Inside other programs. Each case runs in a real subprocess."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
import time
import types

import numba
import pytest

import fastembed

from ..support import ROOT, cloud, python

pytestmark = pytest.mark.slow

SETUP = """
import numpy as np, fastembed, fastembed_kernels as kernels
X = np.random.default_rng(0).random((1500, 5))
def work(method="mds", **params):
    return fastembed.embed(X, method, random_state=0, **params)
"""
SMALL_JOB = """
import numpy as np, fastembed_kernels as kernels
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    assert kernels.pdist([[0, 0], [3, 4]]) == kernels.pdist(np.float32([[0, 0], [3, 4]])) == 5
print(len(compiled.buffer) > 0)
"""


def host(code, **environment):
    return python(SETUP + textwrap.dedent(code), **environment)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_child():
    host("""
        import multiprocessing
        jobs = [("mds", {}), ("relative", {"landmarks": "kmeans", "n_landmarks": 40})]
        def job(number):
            return work(jobs[number][0], **jobs[number][1])
        expected = [job(number) for number in range(2)]
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert np.array_equal(pool.map(job, range(2)), expected)
    """)


def test_four_threads_leave_the_hosts_state_alone():
    host("""
        import os, pickle, random, numba, scipy.linalg, sklearn.cluster, threadpoolctl
        from concurrent.futures import ThreadPoolExecutor
        def state():
            pools = {p["filepath"]: p["num_threads"] for p in threadpoolctl.threadpool_info()}
            seeds = pickle.dumps(np.random.get_state()), random.getstate()
            return pools, seeds, dict(os.environ), np.geterr()
        before, methods = state(), ["mds", "tsne", "isomap", "neuroscale"] * 2
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, methods))
        assert np.array_equal(together[:4], together[4:])
        assert np.array_equal(together[:4], list(map(work, methods[:4])))
        assert np.array_equal(work(n_jobs=10_000), together[0])
        fastembed.embed(X, "relative")
        from fastembed._runtime.running import working
        with ThreadPoolExecutor(1) as other:  # the first call to start is the first to end
            first = working(None)
            other.submit(first.__enter__).result()
            with working(None):
                other.submit(first.__exit__, None, None, None).result()
        assert not [part for part, was in zip(state(), before) if part != was], state()[0]
    """)


def test_joblib_workers_take_their_share():
    host("""
        from joblib import Parallel, delayed
        from fastembed_kernels._machine.pool import available_cores
        results = Parallel(2)(delayed(lambda: (work(), available_cores()))() for _ in range(2))
        for Y, cores in results:
            assert np.array_equal(Y, work()) and cores <= max(available_cores() // 2, 1)
    """)


def test_install_with_nowhere_to_write(tmp_path):
    """Files stand where the cache folders would go, which stops root too."""
    package = shutil.copytree(
        ROOT / "kernels/fastembed_kernels",
        tmp_path / "fastembed_kernels",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(package / "__pycache__" / "absent")
    )
    assert python(
        SMALL_JOB + "print(kernels.__file__)", PYTHONPATH=str(tmp_path), **nowhere
    ).split() == ["True", str(package / "__init__.py")]
    assert not list(tmp_path.rglob("*.nbc"))


def test_racing_compilers_a_warm_start_and_a_truncated_cache(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    racers = [
        subprocess.Popen([sys.executable, "-c", SMALL_JOB], env=environment) for _ in range(2)
    ]
    assert [racer.wait() for racer in racers] == [0, 0]
    files = list(tmp_path.rglob("*.nbc"))
    assert [path.name.split(".")[1] for path in files] == ["distance_rows"] * 2  # only what it used
    assert python(SMALL_JOB, **environment).strip() == "False"
    for path in files:
        path.write_bytes(path.read_bytes()[:500])
    assert [python(SMALL_JOB, **environment).strip() for _ in range(2)] == ["True", "False"]


def test_a_verbose_first_run_says_that_it_compiles(capsys, monkeypatch):
    def fit(verbose):
        """Compile a function as if it were a kernel, which is much quicker than a real one."""
        kernel = numba.njit(types.FunctionType((lambda: 0).__code__, {"__name__": "fastembed_k"}))
        model = fastembed.MDS(verbose=verbose, callback=lambda *_: kernel())
        model.fit(cloud(9))
        return capsys.readouterr().err.count("Compiling kernels")

    monkeypatch.setattr("fastembed._runtime.compiling._Notice.was_given", False)
    assert [fit(0), fit(1), fit(1)] == [0, 1, 0]


def test_warmup_takes_methods(capfd):
    from fastembed._cli import main, warmup_jobs

    assert len(warmup_jobs.tasks_for(["auto", "mds"])) == 3
    assert warmup_jobs._search_jobs in warmup_jobs.tasks_for(["umap"])
    assert main(["warmup", "pca", "-j", "2"]) == 0 and main(["warmup", "best"]) == 1
    assert "Unknown method 'best'" in capfd.readouterr().err


def test_second_process_compiles_nothing_after_warmup():
    python("from fastembed._cli import main; assert main(['warmup', '-j', '1']) == 0", timeout=900)
    host("""
        from numba.core import event
        from fastembed._methods import METHODS
        with event.install_recorder("numba:compile") as compiled:
            for method in set(METHODS) - {"lda"}:
                fastembed.embed(X[:300], method)
                fastembed.embed(X[:1100].astype("f4"), method)
        assert not compiled.buffer, compiled.buffer[0][1].data
    """)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("method", ["tsne", "mds"])
def test_ctrl_c_stops_an_endless_fit(method):
    code = SETUP + textwrap.dedent(f"""
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        endless = dict(tsne=dict(max_iter=10**9, n_iter_without_progress=10**9))
        endless["mds"] = dict(n_init=3000)
        X = np.random.default_rng(0).random((6000, 5))
        expected = kernels.pdist(X[:2000])
        work({method!r}, max_iter=1)
        try:
            print("fitting", flush=True)
            work({method!r}, **endless[{method!r}])
        except KeyboardInterrupt:
            assert np.array_equal(kernels.pdist(X[:2000]), expected)
            print("interrupted")
    """)
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "fitting\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


def test_imports_stay_light():
    python("""
        import contextlib, sys, fastembed
        from fastembed._cli import main
        for arguments in (["--help"], ["embed", "--help"]):
            with contextlib.suppress(SystemExit):
                main(arguments)
        assert not {"numba", "sklearn", "numpy", "pandas"} & set(sys.modules)
    """)
    python(
        "import sys, fastembed; fastembed.read; assert not {'numba', 'sklearn'} & set(sys.modules)"
    )
    python("""
        import sys, numba, numba.extending, numpy.typing
        before = set(sys.modules)
        import fastembed_kernels
        added = {name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names
        assert added <= {"fastembed_kernels", "numba", "numpy", "llvmlite"}, added
    """)


def test_a_warm_cache_is_read_where_it_cannot_be_written(tmp_path):
    """Permissions do not stop root, so the test for writing is made to fail."""
    read_only = textwrap.dedent("""
        import tempfile, unittest.mock
        tempfile.TemporaryFile = unittest.mock.Mock(side_effect=PermissionError)
    """)
    elsewhere = shutil.copytree(
        ROOT / "kernels/fastembed_kernels",
        tmp_path / "copy/fastembed_kernels",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    where = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(elsewhere.parent)}
    assert python(SMALL_JOB, **where).strip() == "True"
    assert python(read_only + SMALL_JOB, **where).strip() == "False"


def test_a_change_in_numbas_internals_costs_only_the_cache(tmp_path):
    renamed = "from numba.core.compiler import CompileResult as C\ndel C._reduce, C._rebuild"
    assert python(renamed + SMALL_JOB, NUMBA_CACHE_DIR=str(tmp_path)).strip() == "True"
    assert not list(tmp_path.rglob("*.nbc"))


def test_disabled_jit_is_named():
    python(
        """
        import pytest, fastembed_kernels as kernels
        with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
            kernels.pdist([[0, 0], [3, 4.0]])
        """,
        NUMBA_DISABLE_JIT="1",
    )


def test_help_without_the_extras():
    python("""
        import pydoc, sys
        sys.modules.update(dask=None, matplotlib=None)
        import fastembed
        assert "TSNE" in pydoc.render_doc(fastembed)
    """)
