"""A quick part of `scripts/survey`, on generated data, and proof that the survey can fail."""

import numpy as np
import pytest

from asv_benches import data
from fastembed._methods import METHODS
from scripts.surveying import plans, verdict
from scripts.surveying.__main__ import main
from scripts.surveying.kinds import KINDS
from scripts.surveying.truth import Truth

CASES = [
    *((method, kind, 100) for method in METHODS for kind in ("noise", "answers", "scales")),
    *(("tsne", kind, 8) for kind, details in KINDS.items() if not details.real),
    ("tsne", "topics", 600),
    ("relative", "topics", 600),
    ("sammon", "copies", 600),
    ("force", "copies", 100),
    ("hessian-lle", "roll", 600),
]
CASES.remove(("umap", "answers", 100))  # where umap-learn too keeps less than classical scaling


@pytest.fixture(autouse=True)
def only_what_the_tests_install(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "CACHE", tmp_path)
    tsne = plans.PLANS["tsne"]
    monkeypatch.setitem(plans.PLANS, "tsne", tsne._replace(peers=tsne.peers[:1]))
    monkeypatch.setitem(plans.PLANS, "umap", plans.PLANS["sne"])  # classical scaling, as a floor


def test_every_method_has_a_plan():
    assert plans.PLANS.keys() == METHODS.keys()


@pytest.mark.parametrize(("method", "kind", "n"), CASES)
def test_as_good_as_the_reference(method, kind, n):
    found = verdict.judge(method, Truth(kind, n))
    assert found.excuse or not found.faults, found.summary


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda Y: 1.2 * Y, "error falls short"),
        (lambda Y: Y * [1, 0.01], "flat axis"),
        (lambda Y: np.round(Y / Y.std()) * Y.std(), "false clumps"),
        (lambda Y: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_spoilt_map_fails(spoil, fault, tmp_path, monkeypatch, capsys):
    arguments = ["mds", "cube", "300", "--sheets", str(tmp_path)]
    assert main(arguments) == 0
    assert (tmp_path / "mds-300.png").stat().st_size > 10_000
    monkeypatch.setattr(verdict, "embed", lambda *case: spoil(plans.embed(*case)))
    assert main(arguments) == 1
    assert fault in capsys.readouterr().out
