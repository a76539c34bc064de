"""A quick part of `scripts/survey`, on generated data, and proof that the survey can fail."""

import numpy as np
import pytest

from asv_benches import data
from fastembed._methods import METHODS
from scripts.surveying import exceptions, formulas, plans, verdict
from scripts.surveying.__main__ import main
from scripts.surveying.kinds import KINDS
from scripts.surveying.truth import Truth

pytestmark = pytest.mark.slow

CASES = [
    *((method, kind, 100) for method in METHODS for kind in ("noise", "answers", "scales")),
    *(
        ("tsne", kind, 8)
        for kind, details in KINDS.items()
        if not details.real and not details.new_rows
    ),
    ("tsne", "topics", 600),
    ("relative", "topics", 600),
    ("relative-ordinal", "counts", 600),
    ("sammon", "copies", 600),
    ("force", "copies", 100),
    ("hessian-lle", "roll", 600),
    ("umap", "steps", 600),
    ("mds", "alike", 600),
    ("relative", "unlike", 600),
]


@pytest.fixture(autouse=True)
def only_what_the_tests_install(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "CACHE", tmp_path)
    tsne = plans.PLANS["tsne"]
    monkeypatch.setitem(plans.PLANS, "tsne", tsne._replace(peers=tsne.peers[:1]))


def test_every_method_has_a_plan():
    assert {name for name, plan in plans.PLANS.items() if not plan.variant} == METHODS.keys()


@pytest.mark.parametrize(("method", "kind", "n"), CASES)
def test_as_good_as_the_reference(method, kind, n):
    found = verdict.judge(method, Truth(kind, n))
    for fault in found.faults:
        assert exceptions.exception_for(method, kind, n, fault, found.warnings), found.summary


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda Y: 1.2 * Y, "error ("),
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


@pytest.mark.parametrize(
    ("changes", "passes"),
    [
        ({}, True),
        ({"least_share": 0.5}, False),
        ({"method": "sammon"}, False),
        ({"kind": "noise"}, False),
        ({"fault": "false clumps"}, False),
        ({"rows": (8, 100)}, False),
        ({"warning": "collapsed"}, False),
    ],
)
def test_an_exception_excuses_only_its_own_case(changes, passes, tmp_path, monkeypatch):
    known = exceptions.Known("ica", "cube", "flat axis", 0.005, (300, 300), "it is spoilt here")
    monkeypatch.setattr(exceptions, "KNOWN", [known._replace(**changes)])
    monkeypatch.setattr(verdict, "_shortfall", lambda *scores: [])
    monkeypatch.setattr(verdict, "embed", lambda *case: plans.embed(*case) * [1, 0.01])
    assert main(["ica", "cube", "300", "--sheets", str(tmp_path)]) == (0 if passes else 1)


def test_an_exception_that_no_case_needs_fails(tmp_path, monkeypatch, capsys):
    known = exceptions.Known("ica", "cube", "flat axis", 0.005, (600, 600), "it is not needed")
    monkeypatch.setattr(exceptions, "KNOWN", [known])
    assert main(["ica", "cube", "--sheets", str(tmp_path)]) == 1
    assert "no case needs the exception" in capsys.readouterr().out


def test_rounding_does_not_choose_among_tied_eigenvectors(rng):
    basis = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    values = np.array([0.0, 1, 1, 1, 2, 3, 4, 5])
    first, second = (
        formulas.lowest_eigenvectors(basis * (values + 1e-14 * rng.normal(size=8)) @ basis.T, 2)
        for _ in range(2)
    )
    assert abs(first.T @ second) == pytest.approx(np.eye(2), abs=1e-9)
    assert basis * values @ basis.T @ first == pytest.approx(first * [0, 1], abs=1e-9)


def test_each_exception_covers_a_planned_case():
    for known in exceptions.KNOWN:
        assert any(map(known.covers, plans.PLANS[known.method].sizes_for(known.kind, []))), known
