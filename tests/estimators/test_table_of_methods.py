"""One row in the table makes a method known everywhere."""

import inspect
import shutil

import pytest

from fastembed._embed import _class_of, parameters_of
from fastembed._methods import METHODS, OPTIONS
from scripts import stub

from ..support import ROOT, python


@pytest.mark.parametrize("name", METHODS)
def test_a_row_agrees_with_its_class(name):
    method = METHODS[name]
    free = parameters_of(name) - method.fixed.keys()
    # Some classes take max_iter only for scikit-learn's sake.
    expected = {option for option in OPTIONS if option.parameter in free - {"max_iter"}}
    assert expected <= set(method.options)
    assert {option.parameter for option in method.options} <= free
    assert method.weighted == ("weights" in inspect.signature(_class_of(name).fit).parameters)


def test_the_stub_is_current():
    assert stub.PATH.read_text() == stub.stub(), "Run: python scripts/stub.py"


NEW_FAMILY = """
from ._base import Embedder
from ._schema.validators import number
from ._schema.state import stored


@stored("Shadow", _factor=number)
class Shadow(Embedder):
    def __init__(self, n_components=2, *, zoom=1.0, n_jobs=None):
        self.n_components, self.zoom, self.n_jobs = n_components, zoom, n_jobs

    def _metric(self):
        return "euclidean", None

    def _fit(self, space):
        self._factor = self.zoom
        return self._map_rows(space.take, space.n, self.n_components)

    def _mapper(self):
        return lambda rows: rows[:, : self.n_components] * self._factor
"""
NEW_ROW = """METHODS = {
    "shadow": Method("_shadow.Shadow", "distances", (Option("--zoom", "zoom", float, "the size"),)),
"""


def test_a_new_method_needs_only_its_file_and_its_row(tmp_path):
    for folder in ("fastembed", "asv_benches"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "fastembed/_shadow.py").write_text(NEW_FAMILY)
    table = tmp_path / "fastembed/_methods.py"
    table.write_text(table.read_text().replace("METHODS = {\n", NEW_ROW))
    printed = python(
        """
        import numpy as np, fastembed
        from asv_benches.estimators import Manifold
        from fastembed._cli import main, warmup_jobs

        X = np.random.default_rng(0).random((30, 4))
        np.save("X.npy", X)
        assert "Shadow" in fastembed.__all__ and "shadow" in fastembed.embed.__doc__
        assert np.array_equal(fastembed.embed(X, "shadow", zoom=2), 2 * X[:, :2])
        assert main("embed X.npy -m shadow --zoom 3 -o Y.npy --save model".split()) == 0
        assert np.array_equal(fastembed.load("model").transform(X), 3 * X[:, :2])
        tasks = warmup_jobs.tasks_for([])
        jobs = [job for task in tasks if "'shadow'" in repr(task) for job in task()]
        assert len([job() for job in jobs]) == 3
        assert "shadow" in Manifold.params[0]
        main(["embed", "--help"])
        """,
        PWD=str(tmp_path),
    )
    assert "shadow: the size" in printed
