"""A failed map is never handed over in silence, and a sound one raises no alarm."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import fastembed
from fastembed import MDS, SNE, TSNE, Sammon
from fastembed._solvers.lbfgs import Objective, minimize_lbfgs

from ..support import ESTIMATORS, D, cloud, make

X = cloud()


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("stray", [0, 1000])
def test_a_collapsed_map_warns(name, stray, monkeypatch):
    model = make(name)
    fit = type(model)._fit

    def collapse(self, space, **extras):
        Y = fit(self, space, **extras)
        Y = Y / abs(Y).max() * (stray > 0)
        Y[0] += stray
        self.stop_reason_ = "converged"
        return Y

    monkeypatch.setattr(type(model), "_fit", collapse)
    with pytest.warns(UserWarning, match="map has collapsed"):
        assert model.fit(X).stop_reason_ == "collapsed"


@pytest.mark.parametrize("name", ESTIMATORS)
def test_sound_maps_and_equal_rows_raise_no_alarm(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(collapsed|no better)")
        for data in (X, X[:, :2], np.full((50, 3), 7.0)):
            assert getattr(make(name).fit(data), "stop_reason_", "") not in ("collapsed", "stalled")


@pytest.mark.parametrize("cls", [MDS, Sammon])
def test_a_far_row_or_a_finished_start_raises_none(cls):
    with warnings.catch_warnings(action="error"):
        cls().fit(np.vstack([X, X[:1] + 1e6]))
        cls().fit(np.vstack([X[:10], np.zeros((90, 4))]))
        finished = cls(eps=1e-14, max_iter=9999).fit_transform(X)
        assert cls(init=finished).fit(X).stop_reason_ == "converged"


@pytest.mark.parametrize(
    "model",
    [
        TSNE(learning_rate=1e-9, min_grad_norm=1e-3),
        TSNE(exaggeration=50, n_iter_without_progress=50, min_grad_norm=1e-3),
        SNE(learning_rate=1e-9, max_iter=2000),
    ],
    ids=str,
)
def test_a_descent_that_gains_nothing_warns(model):
    with pytest.warns(UserWarning, match="did not improve on the initial map"):
        assert model.fit(X).stop_reason_ in ("stalled", "max_iter")


def test_a_line_search_that_fails_at_once_is_no_convergence():
    uphill = Objective(lambda x: (float(x @ x), -2 * x), 0.5)
    assert minimize_lbfgs(uphill, np.ones(2), 9, 1e-6, lambda *_: False).reason == "stalled"


def test_a_graph_can_be_checked_too(monkeypatch):
    monkeypatch.setattr(fastembed.Isomap, "_fit", lambda self, space: np.zeros((space.n, 2)))
    with pytest.warns(UserWarning, match="map has collapsed"):
        fastembed.Isomap(metric="precomputed").fit(sparse.csr_array(D(X) * (D(X) < 2)))


@pytest.mark.parametrize("setting", ["none", {"float16": False}, {"float32": "no"}])
def test_bad_shortcuts(setting):
    with pytest.raises(ValueError, match="shortcuts"):
        MDS(shortcuts=setting).fit(X)


def test_a_start_beside_a_pole_is_no_convergence():
    spring_and_charge = Objective(
        lambda x: (float(x @ x / 2 + 1 / abs(x[0])), x - x / abs(x) ** 3), 0.5, 0.0
    )
    run = minimize_lbfgs(spring_and_charge, np.array([1e-5]), 200, 1e-9, lambda *_: False)
    assert run.reason == "converged"
    assert abs(abs(run.point[0]) - 1) < 1e-3
