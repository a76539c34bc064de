"""The manual's examples run, and its links and names exist."""

import os
import re
import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits, load_iris

import fastembed
import fastembed_kernels
from fastembed._cli import main

from .support import ROOT, D, python

pytestmark = pytest.mark.slow

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def script(page, folder):
    """The page's examples as a file, which Numba needs to cache a function."""
    path = folder / "examples.py"
    path.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    return path


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples(page, tmp_path):
    python(f"import {script(page, tmp_path).stem}", PWD=str(tmp_path))
    if page == "building.md":
        assert len(list(tmp_path.rglob("*.nbc"))) == 3 or "NUMBA_CACHE_DIR" in os.environ


def test_examples_for_other_libraries_pass_mypy(tmp_path):
    command = [sys.executable, "-m", "mypy", script("building.md", tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_version_in_the_closure_renews_a_cached_function(tmp_path):
    """A small function stands in for the worker, and changes between two of the three runs."""
    (example,) = (block for block in blocks("building.md", "python") if "compile_stress" in block)
    imports = "import numba, numpy as np, upgraded as kernels\nArray = Any = None\n"
    (tmp_path / "host.py").write_text(imports + example[: example.index("assert")])
    results = []
    for version, stress in ("1", 1), ("1", 2), ("2", 2):
        (tmp_path / "upgraded.py").write_text(
            f"import numba\n__version__ = {version!r}\n"
            f"guttman_rows = numba.njit(lambda *arguments: {stress})"
        )
        code = "from host import *; print(raw_stress(np.ones(1), np.ones((2, 1))))"
        results.append(int(python(code, PWD=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")))
    assert results == [1, 1, 2]


def test_command_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load_iris(as_frame=True).frame.to_csv("iris.csv", index=False)
    (lines,) = blocks("cli.md", "sh")
    assert [main(line.split()[1:]) for line in lines.splitlines()] == [0, 0, 0]


def test_tutorial_and_recipe_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load_digits(as_frame=True).frame[:200].to_csv("digits.csv", index=False)
    pd.read_csv("digits.csv").assign(ink=1.5).to_csv("inked.csv", index=False)
    (lines,) = blocks("tutorial.md", "console")
    assert [main(line.split()[1:]) for line in lines.splitlines()] == [0] * 4
    X = load_digits().data[:100]
    pd.DataFrame({"vector": list(X)}).to_parquet("documents.parquet")
    obs = pd.DataFrame({"leiden": list("ab") * 50}, [f"c{i}" for i in range(100)])
    anndata.AnnData(X, obs, obsm={"X_pca": X}).write_h5ad("cells.h5ad")
    pd.DataFrame(X[:12].T).add_prefix("site").to_csv("otu.tsv", sep="\t")
    np.savetxt("unifrac.tsv", D(X[:12]), delimiter="\t")
    np.save("fingerprints.npy", X > 8)
    for line in "".join(blocks("recipes.md", "console")).splitlines():
        assert main(line.split()[1:]) == 0, line


def test_links_lead_somewhere_and_public_names_are_described():
    for page, path in PAGES.items():
        for target in re.findall(r"\]\(([^)#]+)", text(page)):
            assert (path.parent / target).exists(), (page, target)
    for page, module in (
        ("api.md", fastembed),
        ("api.md", fastembed.plot),
        ("api.md", fastembed.tl),
        ("kernels.md", fastembed_kernels),
    ):
        assert not [
            name for name in module.__all__ if not re.search(rf"`(with )?{name}", text(page))
        ]


def test_gallery_script(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/gallery.py", tmp_path / "g.png"], check=True)
    assert (tmp_path / "g.png").stat().st_size > 50_000
