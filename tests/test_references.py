"""Against R's results on the wine data (Forina et al.), from tests/references/wine.R."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_wine

import fastembed

from .support import ROOT, D

R = json.loads((ROOT / "tests/references/wine.json").read_text())
RAW = load_wine().data
X = (RAW - RAW.mean(axis=0)) / RAW.std(axis=0, ddof=1)
START = fastembed.ClassicalMDS().fit_transform(X)


def test_cmdscale_and_its_corrections():
    def fitted(correction):
        return fastembed.ClassicalMDS(metric="cityblock", correction=correction).fit(X)

    assert_allclose(fitted(None).eigenvalues_, R["eigenvalues"], 1e-9)
    assert_allclose(abs(fitted(None).embedding_[:, 0]), R["first_axis"], atol=1e-6)
    assert_allclose(fitted("cailliez").correction_constant_, R["cailliez"], 1e-8)
    assert_allclose(fitted("lingoes").eigenvalues_, R["lingoes_eigenvalues"], 1e-8)


@pytest.mark.parametrize(
    ("name", "ties", "distances"),
    [
        ("ordinal", "primary", D(X)),
        ("primary", "primary", D(X).round()),
        ("secondary", "secondary", D(X).round()),
    ],
)
def test_monomds(name, ties, distances):
    """From one start, the two solvers may end in neighbouring minima."""
    model = fastembed.MDS(metric="precomputed", model="ordinal", ties=ties, init=START, eps=1e-9)
    assert_allclose(model.fit(distances).stress1_, R[f"{name}_stress"], 0.01)


def test_sammon():
    stress = fastembed.Sammon(init=START, eps=1e-9).fit(X).stress_
    assert 0.9 < stress / R["sammon_stress"][0] < 1.005


def test_principal_curve():
    assert_allclose(fastembed.PrincipalCurve().fit(X).residual_, R["curve_residual"], 0.02)


def test_vegans_distances_and_isomap():
    found = fastembed.pairwise_distances(abs(X[:6]), metric="braycurtis")
    assert_allclose(found[np.triu_indices(6, 1)], R["bray_curtis"], 1e-10)
    Y = fastembed.Isomap(n_neighbors=8).fit_transform(X)
    assert_allclose((Y**2).sum(axis=0), R["isomap_eigenvalues"], 1e-8)
