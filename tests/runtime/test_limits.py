"""The limits of containers and of other systems, from stand-ins for their files and libraries."""

import contextlib
import ctypes
import threading
from types import SimpleNamespace

import pytest

from fastembed._runtime import memory
from fastembed._runtime import running as runtime
from fastembed_kernels._machine import cgroups, pool


@pytest.fixture
def write_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "membership")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


VERSION_2 = {
    "membership": "0::/jobs/mine\n",
    "jobs/mine/memory.max": "max\n",
    "jobs/memory.max": "9000\n",
    "jobs/memory.current": "7000\n",
    "jobs/memory.stat": "anon 4000\ninactive_file 2000\nactive_file 1000\n",
    "cpu.max": "max 100000\n",
    "jobs/mine/cpu.max": "250000 100000\n",
}
VERSION_1 = {
    "membership": "5:memory:/mine\n4:cpu,cpuacct:/mine\n3:pids:/other\n",
    "memory/mine/memory.limit_in_bytes": "9000\n",
    "memory/mine/memory.usage_in_bytes": "7000\n",
    "memory/mine/memory.stat": "inactive_file 1\ntotal_inactive_file 3000\n",
    "memory/other/memory.limit_in_bytes": "10\n",
    "cpu/mine/cpu.cfs_quota_us": "250000\n",
    "cpu/mine/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_own_group_limits_cores_and_what_it_uses_counts(files, write_limits):
    write_limits(files)
    assert memory.available_memory() == 5000
    assert pool._container_cores.__wrapped__() == 3


def test_memory_on_windows(monkeypatch):
    def status(pointer):
        assert pointer.contents.length == 64
        pointer.contents.available_physical = 1234
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    assert memory.available_memory() == 1234


def test_a_limit_kept_by_thread_reaches_the_pool(monkeypatch):
    local, barrier = threading.local(), threading.Barrier(3, timeout=60)

    @contextlib.contextmanager
    def limit(limits):
        local.limit = limits
        yield
        local.limit = None

    def seen(*_):
        barrier.wait()
        return local.limit

    library = SimpleNamespace(lib_controllers=["mkl"], limit=limit)
    monkeypatch.setattr(runtime, "_blas_limited_by_thread", lambda: library)
    with runtime.working(3):
        assert pool.run_blocks(seen, pool.row_blocks(3, 1)) == [1, 1, 1]
        assert runtime.interruptibly(lambda: local.limit) == 1
    assert local.limit is None
