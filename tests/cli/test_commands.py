import csv
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist
from scipy.stats import spearmanr
from sklearn.datasets import dump_svmlight_file

import fastembed
from fastembed._cli import main
from fastembed._linear import Linear
from fastembed._methods import METHODS
from fastembed_kernels._machine.pool import thread_count

from ..support import ROOT, D, cloud

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("default::UserWarning")]
X = cloud()
NAMES = ["=1+1", "-...", "@x", "+y", 'a,"b"', "-3", *(f"p{i}" for i in range(54))]


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(X, pd.Index(NAMES, name="name"), list("abcd")).assign(
        kind=list("uvw") * 20
    )
    frame.to_csv("data.csv")
    np.save("data.npy", X)
    pd.DataFrame(D(X), NAMES, NAMES).to_csv("distances.csv")

    def command(line, status=0):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        out, err = capfd.readouterr()
        assert code == status, err
        return out, err

    return command


def coordinates(text):
    return pd.read_csv(io.StringIO(text)).filter(regex=r"^dim\d").to_numpy()


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_every_method_saves_and_transforms(method, run):
    out, err = run(f"embed data.csv -m {method} --label kind --save model")
    extra = {"y": list("uvw") * 20} if method == "lda" else {}
    expected = fastembed.embed(fastembed.read("data.csv"), method, random_state=0, **extra)
    assert_allclose(coordinates(out), expected, 1e-6, 1e-9)
    assert "used 4 columns: a, b, c, d" in err
    assert f"{method.replace('auto', 'mds')}: 60 points" in err
    assert " s, " in err and "error" in err
    assert_allclose(coordinates(run("transform model data.csv")[0]), expected, 1e-6, 1e-9)


def test_outputs_carry_labels_as_text(run):
    rows = list(csv.reader(io.StringIO(run("embed data.csv")[0])))
    assert rows[0] == ["name", "kind", "dim1", "dim2"]
    assert [row[0] for row in rows[1:7]] == ["'=1+1", "'-...", "'@x", "'+y", 'a,"b"', "-3"]
    expected = fastembed.embed(X, n_components=3)
    for name, load in {
        "y.tsv": pd.read_table,
        "y.parquet": pd.read_parquet,
        "y.npy": lambda path: pd.DataFrame(np.load(path)),
    }.items():
        assert run(f"embed data.csv -d 3 -o {name} -q") == ("", "")
        assert_allclose(load(name).iloc[:, -3:], expected, atol=1e-8)
    assert list(pd.read_parquet("y.parquet")["name"]) == NAMES


def test_options_reach_the_estimator(run):
    out, _ = run(
        "embed distances.csv --distances -m nmds --ties secondary --n-init 2 --seed 3 --set "
        "eps=1e-3"
    )
    expected = fastembed.embed(
        D(X), "nmds", metric="precomputed", ties="secondary", n_init=2, random_state=3, eps=1e-3
    )
    assert_allclose(coordinates(out), expected, atol=1e-8)
    assert_allclose(
        coordinates(run("embed data.npy -m isomap --radius 4 --p 3")[0]),
        fastembed.embed(X, "isomap", radius=4, p=3),
        atol=1e-8,
    )
    weights = np.add.outer(np.arange(60.0), np.arange(60)) + 1
    pd.DataFrame(weights, NAMES, NAMES).iloc[::-1].to_csv("weights.csv")
    assert_allclose(
        coordinates(run("embed data.csv --weights weights.csv")[0]),
        fastembed.embed(X, weights=weights),
        atol=1e-8,
    )
    assert "add --distances" in run("embed distances.csv")[1]


def test_transform_repeats_the_columns_and_scaling(run):
    fitted = coordinates(
        run("embed data.csv --columns a,b,d --standardize --pca 2 -m classical --save model")[0]
    )
    chosen = X[:, [0, 1, 3]]
    assert_allclose(
        fitted,
        fastembed.embed((chosen - chosen.mean(axis=0)) / chosen.std(axis=0), "classical"),
        atol=1e-8,
    )
    pd.read_csv("data.csv").iloc[5:9, ::-1].to_csv("new.csv", index=False)
    assert_allclose(coordinates(run("transform model new.csv")[0]), fitted[5:9], atol=1e-8)
    assert_allclose(fastembed.load("model").transform(chosen), fitted, atol=1e-8)
    pd.read_csv("data.csv").drop(columns="d").to_csv("new.csv", index=False)
    assert "needs the column 'd'" in run("transform model new.csv", 1)[1]


def test_transform_matches_distances_by_label(run):
    run("embed distances.csv --distances --save model")
    new = cloud(3, seed=1)
    pd.DataFrame(cdist(new, X), list("xyz"), NAMES).iloc[:, ::-1].to_csv("new.csv")
    assert_allclose(
        coordinates(run("transform model new.csv")[0]),
        fastembed.MDS().fit(X).transform(new),
        atol=1e-4,
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl"])
def test_carried_columns_are_written_and_not_mapped(run, suffix):
    frame = pd.read_csv("data.csv").assign(price=[f"{i},25" for i in range(60)])
    frame = frame[["d", "name", "a", "b", "c", "price"]]
    if suffix == "jsonl":
        frame.to_json("in.jsonl", orient="records", lines=True)
    else:
        getattr(frame, f"to_{suffix}")(f"in.{suffix}", index=False)
    run(f"embed in.{suffix} --carry d,price -o carried.csv --save model")
    run(f"embed in.{suffix} --ignore d,price -o ignored.csv")
    run(f"transform model in.{suffix} --carry d -o placed.csv")
    carried, ignored = pd.read_csv("carried.csv"), pd.read_csv("ignored.csv")
    assert carried.columns[0] == "name"
    assert carried.drop(columns=["d", "price"]).equals(ignored)
    assert pd.read_csv("placed.csv")["d"].equals(carried["d"])
    reports = (
        run(f"report in.{suffix} {name}.csv --columns a,b,c")[0] for name in ("carried", "ignored")
    )
    assert len(set(reports)) == 1
    assert "Leave out one" in run(f"embed in.{suffix} --carry d --transpose", 1)[1]


def test_flags_for_density_and_heavy_tails(run):
    for flags, params in [
        ("umap --densmap --unique", {"densmap": True, "unique": True}),
        ("tsne --perplexity 5,15 --dof 0.7", {"perplexity": [5, 15], "dof": 0.7}),
    ]:
        run(f"embed data.npy -m {flags} -o map.npy")
        expected = fastembed.embed(X, flags.split()[0], random_state=0, **params)
        assert np.array_equal(np.load("map.npy"), expected)


def test_a_report_judges_first_and_gives_yardsticks(run):
    run("embed data.npy -m pca -o map.npy")
    np.save("shuffled.npy", np.random.default_rng(0).permutation(np.load("map.npy")))
    np.save("exact.npy", X)
    assert run("report data.npy exact.npy")[0].startswith("This map is faithful.")
    assert run("report data.npy shuffled.npy")[0].startswith("Do not trust this map")
    out = run("report data.npy map.npy")[0]
    pattern = r"^(\S.{25})([\d.]+)\n    \w.*?PCA\s+gives\s+(\S+)\s+and\s+chance\s+gives\s+(\S+)\.$"
    found = re.findall(pattern, out, re.MULTILINE | re.DOTALL)
    scores = {name.split()[0]: figures for name, *figures in found}
    assert len(scores) == 11
    maps = [np.random.default_rng(seed).permutation(np.load("map.npy")) for seed in range(30)]
    for name, score in [
        ("trustworthiness", fastembed.quality.trustworthiness),
        ("overlap", fastembed.quality.neighbor_overlap),
    ]:
        own, linear, chance = map(float, scores[name])
        assert_allclose(linear, own, atol=6e-4)
        assert_allclose(chance, np.mean([score(X, Y, n_neighbors=10) for Y in maps]), atol=0.01)


def test_a_fitted_model_is_scored_by_its_own_stress(run):
    wide = cloud(300, 6)
    np.save("wide.npy", wide)
    fit = fastembed.RelativeMDS(model="ordinal", random_state=0).fit(wide)
    said = run("embed wide.npy -m relative --model ordinal --seed 0 -o map.npy")[1]
    assert f"error (Stress-1) {fit.stress1_:.5f}" in said
    out, _ = run("report wide.npy map.npy --model ordinal")
    (line,) = (line for line in out.splitlines() if line.startswith("ordinal Stress-1"))
    assert float(line[26:]) == pytest.approx(fit.stress1_, rel=1e-4)
    assert "ordinal Stress-1" not in run("report wide.npy map.npy")[0]
    curve = fastembed.plot.shepard(wide, fit.embedding_, model="ordinal").lines[-1]
    assert curve.get_label() == f"ordinal fit, Stress-1 {fit.stress1_:.3f}"
    assert (np.diff(curve.get_ydata()) >= -1e-12).all()


def test_report_plot_and_demo(run, tmp_path):
    run("embed data.csv -o map.csv --plot map.png --color d")
    out, _ = run("report data.csv map.csv --color d -o sheet.png")
    assert f"{fastembed.MDS().fit(X[:, :3]).relative_error_:.6g}" in out
    assert "trustworthiness (k = 10)" in out
    assert "relative error 0.0" in run("demo --points 3000")[0]
    for name in ("map.png", "sheet.png", "fastembed-demo.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "fastembed-demo.html").read_text().startswith("<!doctype html>")


@pytest.mark.parametrize(
    "method", ["mds", "nmds", "sammon", "classical", "relative", "tsne", "umap"]
)
def test_a_report_suits_its_map(method, run):
    wide = 100 * cloud(90, 12)
    np.save("wide.npy", wide)
    run(f"embed wide.npy -m {method} -o map.npy")
    out = run("report wide.npy map.npy")[0]
    has_unit = method not in ("tsne", "umap")
    assert ("raw stress" in out) == has_unit == METHODS[method].has_unit
    assert "raw stress" in run("report wide.npy map.npy --all-scores")[0]
    assert "raw stress" not in run("report wide.npy map.npy -m tsne")[0]
    delta, d = pdist(wide), pdist(np.load("map.npy"))
    error = np.linalg.norm(delta - d * (delta @ d) / (d @ d)) / np.linalg.norm(delta)
    assert f"error at the best scale   {error:.3f}" in out
    assert f"rank correlation          {spearmanr(delta, d).statistic:.3f}" in out
    assert "this map" in out.splitlines()[0].lower()
    line = fastembed.plot.shepard(wide, np.load("map.npy"), ax=Figure().add_subplot()).lines[0]
    assert line.get_label() == ("equal distances" if has_unit else "at the best scale")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("embed absent.csv", "absent.csv: No such file"),
        ("embed absent.csv -o nowhere/map.csv", "folder nowhere does not exist"),
        ("embed data.csv -o data.csv", "also an input"),
        ("embed data.csv -o new/", "is a folder"),
        ("embed distances.csv --distances --transpose", "is for features"),
        ("embed data.csv -o map.xlsx", "Cannot write .xlsx"),
        ("embed data.csv --plot map", "End the picture's name"),
        ("embed data.csv --perplexity 5 -m mds", "--perplexity does not apply to -m mds"),
        ("embed data.csv --columns a,z", "no column 'z'"),
        ("embed data.csv --distances", "leave out --distances"),
        ("embed distances.csv --distances --pca 2", "apply to features"),
        ("embed data.csv -m lle --neighbors 60", "from 1 to 59"),
        ("embed data.npy -m lda", "--label"),
        ("transform data.csv data.csv", "not a fastembed model"),
        ("embed data.csv --scheduler tcp://127.0.0.1:1", "reads Parquet, or an uncompressed .npy"),
    ],
)
def test_errors_are_one_line(line, message, run):
    out, err = run(line, 1)
    assert (out, err.count("fastembed: error:")) == ("", 1)
    assert message in err.splitlines()[-1]


def test_missing_extra_gives_its_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install ".[plot]"' in run("embed data.csv --plot map.png", 1)[1]
    assert run("embed data.csv -m trimap", 2)[1].count("\n") == 1


def test_standard_input_in_a_real_process():
    done = subprocess.run(
        [sys.executable, "-m", "fastembed", "embed", "-", "-d", "1"],
        input=b"x;y\n0;0\n3,0;4\n",
        capture_output=True,
        check=True,
    )
    assert_allclose(abs(coordinates(done.stdout.decode())), 2.5)


def test_pca_is_capped_and_every_step_keeps_to_the_jobs(tmp_path, monkeypatch):
    np.save(tmp_path / "X.npy", X > 0)
    counts, fit = [], Linear._fit
    monkeypatch.setattr(
        Linear, "_fit", lambda *given, **more: counts.append(thread_count()) or fit(*given, **more)
    )
    options = ["--pca", "50", "--standardize", "-j", "7", "-o", str(tmp_path / "Y.npy")]
    assert main(["embed", str(tmp_path / "X.npy"), *options]) == 0
    assert (np.load(tmp_path / "Y.npy").shape, counts) == ((60, 2), [7])


def test_dropped_rows_stay_in_the_output_and_out_of_the_report(run):
    frame = pd.read_csv("data.csv")
    frame.loc[[3, 8], "b"] = None
    frame.to_csv("gaps.csv", index=False)
    assert "--drop-incomplete" in run("embed gaps.csv", 1)[1]
    assert "left out 2 of 60 rows" in run("embed gaps.csv --drop-incomplete -d 4 -o map.csv")[1]
    mapped = pd.read_csv("map.csv", keep_default_na=False)
    assert (mapped["dim1"] == "").to_numpy().nonzero()[0].tolist() == [3, 8]
    assert mapped["name"].iloc[-1] == "p53"
    mapped[::-1].to_csv("sorted.csv", index=False)
    report = run("report gaps.csv sorted.csv --drop-incomplete")[0]
    assert float(report.split("relative error")[1].split()[0]) < 1e-6
    assert coordinates(run("embed gaps.csv --metric nan_euclidean")[0]).shape == (60, 2)


def test_transform_finds_the_training_columns_in_every_format(run):
    expected = fastembed.embed(X, "classical")
    pd.DataFrame({"n": range(60), "v": list(X)}).to_parquet("v.parquet")
    pd.DataFrame({"v": X.tolist(), "n": 1}).to_json("v.jsonl", orient="records", lines=True)
    pd.DataFrame(X, columns=list("abcd")).T[::-1].add_prefix("p").to_csv("turned.csv")
    np.savetxt("bare.txt", X)
    for fitted, new, warning in (
        ("v.parquet", "v.jsonl", False),
        ("v.parquet", "data.npy", False),
        ("data.csv", "turned.csv --transpose", False),
        ("data.csv", "bare.txt", True),
    ):
        run(f"embed {fitted} -m classical --save model")
        out, err = run(f"transform model {new}")
        assert_allclose(coordinates(out), expected, atol=1e-8)
        assert ("taken in the model's order: a, b, c, d" in err) == warning


def test_sparse_rows_stay_sparse_through_pca(run, monkeypatch):
    rows = X * (abs(X) > 0.5)
    rows[0] = [0, 1, 2, 0]
    dump_svmlight_file(rows, np.zeros(60), "rows.libsvm", zero_based=False)
    dump_svmlight_file(rows[:1], [0], "new.libsvm", zero_based=False)
    expected = fastembed.embed(rows, "pca")
    monkeypatch.setattr("fastembed._linear.dense", None)
    fitted = coordinates(run("embed rows.libsvm --pca 2 -m classical --save model")[0])
    assert_allclose(abs(fitted), abs(expected), atol=1e-8)
    assert_allclose(coordinates(run("transform model new.libsvm")[0]), fitted[:1], atol=1e-8)


def test_no_output_replaces_the_standard_input(run, monkeypatch):
    with open("data.csv") as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert "also the standard input" in run("embed - -o data.csv", 1)[1]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_named(run):
    assert "/dev/full: No space left" in run("embed data.csv -o /dev/full", 1)[1]


def test_labels_that_the_font_lacks_get_one_warning(run):
    err = run(f"embed {ROOT}/tests/io/awkward/scripts.csv --plot map.png")[1]
    assert err.count("warning:") == err.count("The font lacks") == 1


def test_standardising_a_sparse_table_says_when_centring_would_matter(run):
    dump_svmlight_file(X, np.zeros(60), "data.svm")
    for flags, is_said in (
        ("--metric cosine", True),
        ("--metric L1", False),
        ("--metric cosine --pca 3", False),
    ):
        assert ("not centred" in run(f"embed data.svm --standardize {flags}")[1]) == is_said


def test_update_grows_a_saved_model_and_writes_the_whole_map(run, monkeypatch):
    frame = pd.read_csv("data.csv")
    frame[:50].to_csv("old.csv", index=False)
    frame[50:][["name", "d", "c", "b", "a", "kind"]].to_csv("new.csv", index=False)
    run("embed old.csv -m hybrid --global-weight 2 --perplexity 8 --pca 3 -o a.npy --save model")
    saved = Path("model").read_bytes()
    assert "another output" in run("update model new.csv -o model", 1)[1]
    assert "stability must be" in run("update model new.csv --stability 2", 1)[1]
    with monkeypatch.context() as patch:
        patch.setattr("fastembed._cli.update.write_map", None)
        run("update model new.csv", 1)
    out, err = run("update model new.csv --stability 1 --save grown --plot map.png")
    assert Path("model").read_bytes() == saved and "added 10 points to 50" in err
    written = pd.read_csv(io.StringIO(out), keep_default_na=False)
    assert written["name"].tolist() == [""] * 50 + NAMES[50:]
    assert_allclose(written[["dim1", "dim2"]][:50], np.load("a.npy"), 1e-6)
    run("update model new.csv -o b.npy")
    run("transform model data.csv -o c.npy")
    assert_allclose(np.load("c.npy"), np.load("b.npy"), atol=0.05 * np.ptp(np.load("b.npy")))
    run("embed old.csv --save plain")
    assert "Use 'fastembed transform'" in run("update plain new.csv", 1)[1]


def test_update_with_labelled_distances(run):
    square = pd.DataFrame(D(X), *[[f"p{i}" for i in range(60)]] * 2)
    square.iloc[:50, :50].to_csv("old.csv")
    square.iloc[50:55, 54::-1].to_csv("new.csv")
    square.iloc[55:].to_csv("more.csv")
    run("embed old.csv --distances -m umap --save model")
    run("update model new.csv")
    out, _ = run("update model more.csv")
    assert pd.read_csv(io.StringIO(out)).iloc[:, 0].tolist() == square.index.tolist()
    assert_allclose(fastembed.load("model")._space.square(), square)
