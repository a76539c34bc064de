"""The two distributions: what their wheels hold, and what happens when they meet."""

import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

import fastembed
import fastembed_kernels

from ..support import ROOT

VERSION = fastembed.__version__


def built(project, folder):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(command, cwd=project, check=True, capture_output=True)
    (path,) = folder.glob("*.whl")
    return path


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    return [
        built(project, tmp_path_factory.mktemp("wheel")) for project in (ROOT, ROOT / "kernels")
    ]


@pytest.fixture
def site(wheels, tmp_path):
    """A folder in which both are installed."""
    for wheel in wheels:
        shutil.unpack_archive(wheel, tmp_path, "zip")
    return tmp_path


def importing(site):
    """Import with nothing else on the path. Return whether that worked, and what it said."""
    done = subprocess.run(
        [sys.executable, "-S", "-E", "-c", "import fastembed"],
        cwd=site,
        capture_output=True,
        text=True,
    )
    return done.returncode == 0, done.stderr


def test_the_kernels_wheel_holds_and_needs_nothing_else(wheels):
    whole, alone = (set(zipfile.ZipFile(wheel).namelist()) for wheel in wheels)
    record = f"fastembed_kernels-{VERSION}.dist-info"
    assert {name.split("/")[0] for name in alone} == {"fastembed_kernels", record}
    package = {name for name in alone if not name.startswith(record)}
    assert "fastembed_kernels/py.typed" in package and package <= whole
    assert fastembed_kernels.__version__ == VERSION
    ours, theirs = (
        tomllib.loads((project / "pyproject.toml").read_text())["project"]["dependencies"]
        for project in (ROOT, ROOT / "kernels")
    )
    assert theirs == [each for each in ours if each.startswith(("numba", "numpy"))]
    assert (ROOT / "LICENSE").read_text() == (ROOT / "kernels/LICENSE").read_text()


def test_one_version_of_both_imports_silently(site):
    assert importing(site) == (True, "")


def test_kernels_of_another_version_are_refused(site):
    (site / "fastembed_kernels/_version.py").write_text('__version__ = "9.1"')
    works, said = importing(site)
    assert not works and "holds version 9.1" in said and "pip uninstall fastembed-kernels" in said


def test_overwritten_kernels_get_a_warning(site):
    (site / f"fastembed_kernels-{VERSION}.dist-info").rename(
        site / "fastembed_kernels-9.1.dist-info"
    )
    works, said = importing(site)
    assert works and "overwritten fastembed-kernels 9.1" in said


def test_uninstalled_kernels_are_named(site):
    shutil.rmtree(site / "fastembed_kernels")
    (site / "fastembed_kernels/__pycache__").mkdir(parents=True)
    works, said = importing(site)
    assert not works and "fastembed_kernels is missing" in said and "--force-reinstall" in said
