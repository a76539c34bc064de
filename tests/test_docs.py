"""The manual's examples run, and its links and names exist."""

import re
import subprocess
import sys

import pytest
from sklearn.datasets import load_iris

import fastembed
import fastembed_kernels
from fastembed._cli import main

from .support import ROOT, python

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples(page, tmp_path):
    python("\n".join(blocks(page, "python")), PWD=str(tmp_path))


def test_command_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load_iris(as_frame=True).frame.to_csv("iris.csv", index=False)
    (lines,) = blocks("cli.md", "sh")
    assert [main(line.split()[1:]) for line in lines.splitlines()] == [0, 0, 0]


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
        assert not [name for name in module.__all__ if f"`{name}" not in text(page)]


def test_gallery_script(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/gallery.py", tmp_path / "g.png"], check=True)
    assert (tmp_path / "g.png").stat().st_size > 50_000
