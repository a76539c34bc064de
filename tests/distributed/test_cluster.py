"""Fits on real local clusters. Each runs in its own process, since Dask changes the environment."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from ..support import python
from .data import sorted_by_class

pytestmark = pytest.mark.slow
PRELUDE = """
        import os, signal, sys, time, warnings
        import dask, dask.array as da, numpy as np, pytest, fastembed
        from distributed import Client, LocalCluster
        from fastembed._dask import rows, search
        from fastembed.distributed import embed, nearest_neighbors

        search.TASK_BYTES, rows._LEAST_BLOCK_BYTES = 2e6, 0
        lazy = da.from_array(np.load("X.npy"), (1000, -1))
        options = dict(threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")

        def die_once(mark):
            if not os.path.exists(mark):
                open(mark, "w").close()
                os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "X.npy", sorted_by_class())
    return tmp_path


def test_one_map_on_any_workers_and_after_losing_some(folder):
    script = """
        def die_in_layout(epoch, loss, Y):
            if epoch == 10:
                die_once("in layout")

        def die_in_search(*job, real=search._search):
            die_once("in search")
            return real(*job)

        params = dict(random_state=0, n_epochs=30)
        expected = embed(lazy, "umap", **params).compute()
        tsne = embed(lazy, "tsne", random_state=0, perplexity=5, max_iter=30).compute()
        with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
            assert np.array_equal(embed(lazy, "umap", **params), expected)
            cluster.scale(2)
            client.wait_for_workers(2)
            found = embed(lazy, "tsne", random_state=0, perplexity=5, max_iter=30)
            assert np.array_equal(found, tsne)
            search._search = die_in_search
            assert np.array_equal(embed(lazy, "umap", callback=die_in_layout, **params), expected)
            assert os.path.exists("in search") and os.path.exists("in layout")
            assert not client.list_datasets()
    """
    python(PRELUDE + script, PWD=str(folder))


def test_refusals_warnings_progress_and_interruption(folder):
    script = """
        import contextlib, io, threading

        with LocalCluster(n_workers=1, memory_limit="1GB", **options) as cluster:
            client = Client(cluster)
            unreadable = da.zeros((10**7, 8), chunks=(10**6, 8)).map_blocks(
                lambda block: 1 / 0, meta=np.empty((0, 8))
            )
            with pytest.raises(MemoryError, match="about 4.. GB .* the largest has 1.0 GB"):
                embed(unreadable, "umap")
            with pytest.raises(MemoryError, match="A chunk of 0.6 GB .* smaller chunks"):
                nearest_neighbors(unreadable.rechunk(-1), 5)

            shown = io.StringIO()
            with pytest.warns(UserWarning, match="have no edge"), contextlib.redirect_stderr(shown):
                embed(lazy, "umap", disconnection_distance=0.1, n_epochs=300, verbose=1)
            for stage in "checking", "partitioning", "neighbours", "graph", "UMAP":
                assert stage in shown.getvalue(), stage

            def interrupt_in_layout():
                while not os.path.exists("running"):
                    time.sleep(0.05)
                os.kill(os.getpid(), signal.SIGINT)

            threading.Thread(target=interrupt_in_layout, daemon=True).start()
            with pytest.raises(KeyboardInterrupt):
                mark = lambda *step: open("running", "w").close()
                embed(lazy, "umap", n_epochs=10**9, callback=mark)
            # The endless fit must stop on the worker too.
            while any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values()):
                time.sleep(0.05)
            client.close()
    """
    python(PRELUDE + script, PWD=str(folder))


def test_a_long_task_spills_its_inputs_only_if_it_needs_the_room(folder):
    script = """
        from distributed import get_worker
        from fastembed._dask.long_task import Room, run_long_task
        from fastembed._dask.scheduling import finished, task

        def most_held(fetch, threads):
            held = []
            for number in range(4):
                assert (fetch(number) == number).all()
                held.append(get_worker().data.fast.total_weight)
            return max(held)

        with LocalCluster(n_workers=1, memory_limit="2GB", **options) as cluster, Client(cluster):
            inputs = finished([task(np.full, 10**6, number) for number in range(4)])
            assert run_long_task(most_held, inputs, Room(1e8, None), 0) >= 32e6
            assert run_long_task(most_held, inputs, Room(1.5e9, None), 0) == 0
    """
    python(PRELUDE + script, PWD=str(folder))


def start_local(folder, *flags):
    (folder / "temporary").mkdir()
    command = [sys.executable, "-m", "fastembed", "embed", "X.npy", "--scheduler", "local", *flags]
    return subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder / "temporary")},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def test_a_local_cluster_makes_a_map(folder):
    process = start_local(folder, "-m", "umap", "-o", "map.npy")
    said = process.communicate(timeout=280)[1]
    assert process.returncode == 0 and "neighbour error" in said and "warning" not in said.lower()
    assert np.load(folder / "map.npy").shape == (6000, 2)
    assert not any((folder / "temporary").iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="it inspects the processes as Linux has them")
def has_loaded_the_compiler(process):
    try:
        return any("llvmlite" in part.path for part in process.memory_maps())
    except psutil.NoSuchProcess:  # Libraries start helpers that end at once.
        return False


def test_a_local_cluster_listens_on_loopback_and_leaves_nothing_after_ctrl_c(folder):
    process = start_local(folder, "-m", "umap", "--epochs", str(10**9), "-o", "map")
    family, parent = [], psutil.Process(process.pid)
    try:
        while not any(map(has_loaded_the_compiler, family)):  # Then a worker is at work.
            assert process.poll() is None
            time.sleep(0.2)
            family = parent.children(recursive=True)
        sockets = [socket for each in (parent, *family) for socket in each.net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
    finally:
        os.killpg(process.pid, signal.SIGINT)
    said = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and said.splitlines()[1:] == ["fastembed: interrupted"]
    left = psutil.wait_procs(family, timeout=10)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in left)
    assert sorted(path.name for path in folder.rglob("*")) == ["X.npy", "temporary"]
