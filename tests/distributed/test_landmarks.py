import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastembed
from fastembed import distributed

from ..support import ROOT, cloud, python

pytestmark = pytest.mark.slow

X = cloud(24_000, 6)


@pytest.mark.parametrize("method", ["relative", "landmark"])
@pytest.mark.parametrize("landmarks", ["random", "kmeans", [23_999, 3, 9000, 17_000]])
def test_equals_the_fit_in_memory(method, landmarks):
    params = {"random_state": 0, "landmarks": landmarks, "n_landmarks": 50}
    Y = distributed.embed(da.from_array(X, ((7000, 0, 1, 16_999), 3)), method, **params)
    assert isinstance(Y, da.Array)
    assert_array_equal(Y.compute(), fastembed.embed(X, method, **params))


def test_the_ordinal_model_equals_the_fit_in_memory():
    params = {"random_state": 0, "model": "ordinal", "n_landmarks": 50}
    Y = distributed.embed(da.from_array(X, (7000, 6)), "relative", **params)
    assert_array_equal(Y.compute(), fastembed.embed(X, "relative", **params))


@pytest.mark.parametrize("name", ["Isomap", "UMAP"])
def test_frames_and_any_fitted_model(name):
    frame = pd.DataFrame(X[:500], columns=list("abcdef"))
    lazy, model = dd.from_pandas(frame, 3), getattr(fastembed, name)(n_neighbors=9).fit(frame[:200])
    assert_array_equal(
        distributed.transform(model, lazy[list("fedcba")]).compute(), model.transform(frame)
    )
    assert_array_equal(
        distributed.embed(lazy, random_state=0).compute(),
        fastembed.embed(X[:500], "relative", random_state=0),
    )
    with pytest.raises(ValueError, match="'name' is not numeric"):
        distributed.embed(lazy.assign(name="x"))
    with pytest.raises(ValueError, match="method must be one of"):
        distributed.embed(lazy, "isomap")


def test_real_cluster_with_a_lost_worker_and_the_command_line(tmp_path):
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(name=[f"p{i}" for i in range(len(X))])
    (tmp_path / "in").mkdir()
    for part in range(12):
        frame[2000 * part : 2000 * (part + 1)].to_parquet(
            tmp_path / f"in/part.{part}.parquet", index=False
        )
    np.save(tmp_path / "X.npy", X)
    python(
        """
        import os, signal, time
        import dask.array as da, numpy as np, pandas as pd, fastembed
        from distributed import Client, LocalCluster
        from fastembed._cli import main

        def die_once(block, block_id=None):
            if block_id == (7, 0) and not os.path.exists("died"):
                open("died", "w").close()
                os.kill(os.getpid(), signal.SIGKILL)
            return block

        X = np.load("X.npy")
        expected = fastembed.embed(X, "relative", random_state=0)
        options = dict(threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
            lazy = da.from_array(X, (2000, 6))
            model = fastembed.distributed.fit(lazy, random_state=0)
            deadly = lazy.map_blocks(die_once, meta=X[:0])
            Y = fastembed.distributed.transform(model, deadly).compute()
            assert os.path.exists("died") and np.array_equal(Y, expected)
            address = ["--scheduler", cluster.scheduler_address]
            assert main(["embed", "in", "-o", "out", "--save", "model", *address]) == 0
            assert main(["transform", "model", "in", "-o", "again", *address]) == 0
            assert main(["embed", "in", "-o", "out", *address]) == 1
        for folder in ("out", "again"):
            result = pd.read_parquet(folder)
            assert list(result) == ["name", "dim1", "dim2"]
            assert result["name"].iloc[-1] == "p23999"
            assert np.array_equal(result[["dim1", "dim2"]], expected)
        """,
        PWD=str(tmp_path),
    )


def test_a_distributed_fit_remembers_its_columns():
    lazy = dd.from_pandas(pd.DataFrame(X[:600], columns=list("abcdef")), 3)
    model = distributed.fit(lazy, random_state=0)
    assert_array_equal(
        distributed.transform(model, lazy[list("fedcba")]).compute(),
        fastembed.embed(X[:600], "relative", random_state=0),
    )
    with pytest.raises(ValueError, match="column 'f', which X lacks"):
        distributed.transform(model, lazy[list("abcde")])


def test_a_grown_basis_equals_the_one_in_memory():
    wide = cloud(7000, 40)
    model = distributed.fit(da.from_array(wide, (2000, 40)), random_state=0)
    assert len(model.landmark_indices_) == 1536
    assert_array_equal(model.transform(wide), fastembed.embed(wide, "relative", random_state=0))


def test_a_model_with_a_preparation():
    model = fastembed.load(ROOT / "tests/saving/version_1/prepared-pca.model")
    rows = cloud(30, model.n_features_in_)
    lazy = da.from_array(rows, ((20, 0, 10), -1))
    assert_array_equal(distributed.transform(model, lazy).compute(), model.transform(rows))


@pytest.mark.parametrize("known", [True, False])
def test_a_missing_value_is_named_by_its_place_in_the_whole_input(known):
    rows = X.copy()
    rows[23_990, 4] = np.nan
    lazy = da.from_array(rows, (6000, 6)) if known else dd.from_pandas(pd.DataFrame(rows), 4)
    model = fastembed.RelativeMDS().fit(X[:300])
    place = r"^X\[23990, 4\]" if known else r"In partition 3: X\[5990, 4\]"
    with pytest.raises(ValueError, match=place):
        distributed.transform(model, lazy).compute()
    with pytest.raises(ValueError, match=r"X\[23990, 4\]"):
        distributed.fit(lazy, landmarks=[0, 5, 9, 23_990])


def test_rows_with_categories():
    rows = np.column_stack([X[:300, :2].astype(object), np.where(X[:300, 2] > 0, "yes", "no")])
    params = {"metric": "gower", "random_state": 0}
    lazy = distributed.embed(da.from_array(rows, (100, 3)), **params)
    assert_array_equal(lazy.compute(), fastembed.embed(rows, "relative", **params))
