"""Kernels that are compiled once for classes of processor, and the rules by which they load."""

import json
import platform
import shutil

import pytest

import fastembed_kernels
from asv_benches.instructions import AVX2_ALONE
from fastembed_kernels._machine import PROCESSOR_CLASSES, portable

from ..support import ROOT, python

BEST = next(each for each in PROCESSOR_CLASSES if each.runs_here())
needs_avx2 = pytest.mark.skipif(BEST.name == "generic", reason="needs x86-64 with AVX2")

BUILD = """
    import numpy as np, fastembed_kernels
    from fastembed._cli import main, warmup

    def task():
        yield lambda: fastembed_kernels.pdist(np.eye(40))

    warmup.tasks_for = lambda methods: [task]
    assert main(["warmup", "--portable"]) == 0
"""
USE = """
    import json, numba, numpy as np
    from numba.core import event
    {prelude}
    import fastembed_kernels
    from fastembed_kernels._machine import PORTABLE, processor
    with event.install_recorder("numba:compile") as compiled:
        assert np.allclose(fastembed_kernels.pdist(np.eye(40)), 2**0.5)
    print(json.dumps([PORTABLE and PORTABLE.name, bool(compiled.buffer), processor.LANES]))
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A copy of the kernels' source with a portable cache, and the variables that select both."""
    root = tmp_path_factory.mktemp("image")
    source = ROOT / "kernels" / fastembed_kernels.__name__
    shutil.copytree(source, root / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    setting = {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": str(root / "cache")}
    python(BUILD, **setting)
    return root, setting


def use(built, prelude="", **more):
    """Return the class that a new process loads, whether it compiles, and its vectors' length."""
    return json.loads(python(USE.format(prelude=prelude), **built[1], **more))


def test_every_class_is_compiled_even_if_this_processor_cannot_run_it(built):
    assert len(list(built[0].glob("cache/*/dense.distance_rows.*"))) >= len(PROCESSOR_CLASSES)
    assert len(list(built[0].glob("cache/*/ready.*"))) == len(PROCESSOR_CLASSES)


def test_best_class_is_loaded(built):
    assert use(built) == [BEST.name, False, 16 if BEST.name == "x86-64-v4" else 8]


@needs_avx2
def test_other_processors_load_their_own_class(built):
    assert use(built, **AVX2_ALONE | {"NUMBA_CPU_NAME": "broadwell"}) == ["x86-64-v3", False, 8]
    assert use(built, NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES="") == ["generic", False, 8]


@needs_avx2
def test_avx512_without_vnni_takes_the_narrow_vectors_of_its_class(built):
    skylake = PROCESSOR_CLASSES[0].feature_list.replace("+avx512vnni", "-avx512vnni")
    setting = {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": skylake}
    code = "from fastembed_kernels._machine import processor as p; print(p.PORTABLE.name, p.LANES)"
    assert python(code, **built[1], **setting).split() == ["x86-64-v3", "8"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other platforms have one class")
def test_a_class_needs_every_one_of_its_features(monkeypatch):
    monkeypatch.delenv("FASTEMBED_PORTABLE_CACHE", raising=False)
    monkeypatch.setattr(portable.ProcessorClass, "is_ready", lambda self: True)
    v4, v3, generic = PROCESSOR_CLASSES
    for missing in (None, *v4.features):
        host = v4.feature_list.replace(f"+{missing},", ",").removesuffix(f"+{missing}")
        monkeypatch.setattr(portable, "get_host_cpu_features", lambda host=host: host)
        expected = v4 if missing is None else generic if missing in v3.features else v3
        assert portable.class_to_load(frozenset(v4.features)) == expected


def test_another_numba_passes_the_cache_over(built):
    # A release that is not known also compiles by Numba's own pipeline.
    later = (
        "numba.__version__ = '9.0'; numba.version_info = numba.version_info._replace(short=(9, 0))"
    )
    assert use(built, later)[:2] == [None, True]


def test_the_switch_and_a_changed_source_pass_the_cache_over(built):
    code = "from fastembed_kernels._machine import PORTABLE; print(PORTABLE)"
    assert python(code, **built[1], FASTEMBED_PORTABLE_CACHE="0").strip() == "None"
    file = built[0] / "fastembed_kernels/_distances/formulas.py"
    before = file.read_text()
    file.write_text(before + "# edited\n")
    try:
        assert use(built)[:2] == [None, True]
    finally:
        file.write_text(before)
