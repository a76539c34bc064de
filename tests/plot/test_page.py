"""What a page shows of its columns and its scores, in a real browser."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import fastembed
from fastembed._cli import main
from fastembed.plot._page import assembly, content

from ..support import cloud
from .browser import opened

pytestmark = pytest.mark.slow

HOSTILE = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(2)>",
    '<a href="https://example.org">link</a>',
    "=1+1",
    "$x$ &amp; <!--",
]
N = 120
Y = np.indices((12, 10)).reshape(2, -1).T + 0.1 * cloud(N, 2)
X = np.column_stack([Y, 3 * cloud(N, 1, seed=1)])
GREY = (179, 179, 179)


def saved(folder, Y=Y, **options):
    fastembed.plot.interactive(Y, **options).save(folder / "map.html")
    return folder / "map.html"


@pytest.mark.parametrize("d", [2, 3])
def test_text_stays_text(browser, tmp_path, d):
    places = cloud(5, d)
    columns = {HOSTILE[1]: HOSTILE[::-1], "=side": ["+1+1", "@a", "-2-2", "-3", "\t4"]}
    path = saved(
        tmp_path, places, labels=HOSTILE, color=HOSTILE[1], columns=columns, title=HOSTILE[0]
    )
    with opened(browser, path, places) as user:
        assert user.page.evaluate("document.createElement('canvas').getContext('webgl')") is None
        assert user.tab.title() == user.text("h1") == HOSTILE[0]
        for i, name in enumerate(HOSTILE):
            user.tab.mouse.move(*user.pixel(i))
            assert user.text("#tooltip b") == name
            assert f"{HOSTILE[1]}: {HOSTILE[-1 - i]}\n" in user.text("#tooltip")
        assert user.page.locator("#rows .name").all_inner_texts() == HOSTILE
        assert set(user.legend()) == set(HOSTILE)
        assert {name for name, *_ in user.names()} > {HOSTILE[1], HOSTILE[4]}
        header, *rows = user.download()
        assert header[:5] == ["row", "label", HOSTILE[1], "'=side", "dim1"]
        assert [row[1] for row in rows] == [*HOSTILE[:3], "'=1+1", HOSTILE[4]]
        assert [row[3] for row in rows] == ["'+1+1", "'@a", "'-2-2", "-3", "'\t4"]
        assert_allclose(np.array(rows)[:, 4:].astype(float), places, atol=1e-6)
        assert user.page.locator("a, img").count() == 0


def test_a_files_columns_keep_their_types(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    price = np.exp(4 + 2 * cloud(N, 1)[:, 0]).round(2)
    price[[3, 4, 5, 6]] = np.nan, np.nan, np.nan, -5.34
    frame = pd.DataFrame({"name": [f"shop {i}" for i in range(N)], "x": Y[:, 0], "y": Y[:, 1]})
    frame = frame.assign(price=price, zone=np.arange(N) % 25, stars=np.resize([1, 1.5, 2, 4, 5], N))
    frame["rent"] = [f"{1000 + 37.21 * i:,.2f}" for i in range(N)]
    frame.to_csv("shops.csv", sep=";", decimal=",", na_rep="NA", index=False)
    line = "embed shops.csv --color price --carry zone,stars,rent -o map.csv --plot map.html"
    assert not main(line.split())
    with visit(tmp_path / "map.html", pd.read_csv("map.csv")[["dim1", "dim2"]]) as user:
        steps = user.legend()
        assert steps.pop("(no value)") == 3 and len(steps) == 12 and max(steps.values()) < N / 6
        assert user.colour_at(4) == GREY
        assert user.colour_at(6) == (68, 1, 84)
        assert list(user.legend("zone")) == list(map(str, range(25)))
        user.press("#as-scale")
        assert next(iter(user.legend())) == "under 2"
        assert list(user.legend("stars")) == ["1,0", "1,5", "2,0", "4,0", "5,0"]
        assert "2000 to under 2500" in user.legend("rent")
        header, *rows = user.download()
        assert header == ["row", "name", "price", "zone", "stars", "rent", "dim1", "dim2"]
        assert rows[6][1:6] == ["shop 6", "-5.34", "6", "1.5", "1223.26"]


@pytest.mark.parametrize("library", [pd, pl])
def test_a_frames_cells_are_shown_as_given(visit, tmp_path, library):
    ids = [None, *range(1_500_000_000_000_000_001, 1_500_000_000_000_000_000 + N)]
    described = library.DataFrame(
        {
            "day": np.datetime64("2024-03-01") + np.arange(N),
            "reply": pd.array(ids, "Int64") if library is pd else ids,
            "tags": [["red", "round"][: 1 + i % 2] for i in range(N)],
            "kind": [None, *(float(i % 3) for i in range(1, N))],
        }
    )
    data = library.DataFrame({"x": X[:, 0], "y": X[:, 1], "z": X[:, 2], "note": ["a", "b"] * 60})
    with visit(saved(tmp_path, data=data, columns=described, color="z"), Y) as user:
        assert sum(user.legend().values()) == N and user.page.is_checked("#as-scale")
        assert user.legend("kind") == {"0": 39, "1": 40, "2": 40, "(no value)": 1}
        assert next(iter(user.legend("day"))) == "before 2024-03-11"
        given = ["b", "2024-03-02", str(ids[1]), "['red', 'round']", "1"]
        user.press_at(user.pixel(1))
        assert all(f": {cell}\n" in user.text("#tooltip") for cell in given)
        assert user.search(str(ids[1])) == "1 found"
        assert user.download()[1][1:6] == given


@pytest.mark.parametrize("d", [2, 3])
def test_names_are_readable_or_counted(visit, tmp_path, d):
    places = np.vstack([0.01 * cloud(12, d), cloud(8, d, seed=1)])
    labels = [f"Department of Environmental Protection, office {i}, north annex" for i in range(20)]
    with visit(saved(tmp_path, places, labels=labels), places) as user:
        names = user.names()
        hidden = int((user.text("#hidden-names") or "0").split()[0])
        assert len({name for name, *_ in names}) == 20 - hidden >= 8
        for (_, x, y, width), (_, u, v, other) in itertools.combinations(names, 2):
            assert abs(y - v) >= 12 or x + width <= u or u + other <= x
        assert len(set(user.page.locator("#rows .name").all_inner_texts())) == 20


def test_the_checks_of_each_place(browser, tmp_path):
    with opened(browser, saved(tmp_path, data=X), Y) as user:
        kept = np.round(10 * fastembed.quality.overlap_per_point(X, Y)).astype(int)
        counts = {f"{k} of 10": count for k, count in enumerate(np.bincount(kept)) if count}
        assert user.legend("neighbours kept") == counts
        assert sum(user.legend("share of the stress").values()) == N
        worst = fastembed.quality.stress_per_point(X, Y).argmax()
        assert_allclose(user.colour_at(worst), (165, 0, 38), atol=1)
        user.tab.mouse.move(*user.pixel(77))
        assert f"neighbours kept: {kept[77]} of 10" in user.text("#tooltip")


def test_a_report_has_scores_and_the_files_row_numbers(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(cloud(30), [f"p{i}" for i in range(30)], list("abcd"))
    frame.iloc[3, 0] = np.nan
    frame.to_csv("data.csv")
    assert not main(["embed", "data.csv", "--drop-incomplete", "-d", "1", "-o", "map.csv"])
    assert not main(["report", "data.csv", "map.csv", "--drop-incomplete", "-o", "report.html"])
    line = pd.read_csv("map.csv")[["dim1"]]
    with visit(tmp_path / "report.html", line.dropna()) as user:
        assert "map" in user.text("#about b")
        user.press("#to-report")
        assert user.box("#report h2")["y"] < 700
        said = user.text("#report")
        assert all(text in said for text in ("rank correlation", "PCA", "chance", "all 29 rows"))
        drawn = user.page.evaluate("[...document.images].map((each) => each.naturalWidth > 0)")
        assert drawn == [True] * 2 and "dashed line" in user.text("figcaption >> nth=0")
        assert user.page.evaluate("report.scrollWidth <= report.clientWidth")
        assert user.search("p29") == "1 found"
        row, label, place = user.download()[1]
        assert (row, label) == ("30", "p29")
        assert_allclose(float(place), line["dim1"][29], 1e-5)


def in_notebook(folder, page):
    (folder / "notebook.html").write_text(f"<meta charset=utf-8>{page._repr_html_()}", "utf-8")
    return folder / "notebook.html"


def test_a_notebooks_frame_can_be_explored(visit, tmp_path):
    page = fastembed.plot.interactive(Y, labels=[f"p{i}" for i in range(N)])
    with visit(in_notebook(tmp_path, page), Y) as user:
        user.zoom_in(user.pixel(55))
        user.press_at(user.pixel(56))
        assert user.text("#tooltip b") == "p56" and user.saved_rows() == [56]


def test_a_large_map_says_what_it_leaves_out(browser, tmp_path, monkeypatch):
    monkeypatch.setitem(assembly.MOST_POINTS, 2, 50)
    monkeypatch.setattr(assembly, "MOST_WITH_NEIGHBORS", 40)
    monkeypatch.setattr(content, "_MOST_CHARACTERS", 1000)
    data = pd.DataFrame(X).assign(story=[f"{i} " + "word " * 9 for i in range(N)])
    with opened(browser, saved(tmp_path, data=data, color=np.clip(X / 12, 0, 1)), Y) as user:
        said = " ".join(user.page.locator(".left-out").all_inner_texts())
        assert "random 50 of the 120 points" in said
        assert "neighbours in the data are left out" in said and "Text is cut to" in said
        assert all(story.startswith(f"{int(row) - 1} ") for row, story, *_ in user.download()[1:])


def test_300_000_points(visit, tmp_path):
    many = cloud(300_000, 2)
    sides = np.where(many[:, 0] < 0, "west", "east")
    labels = [f"p{i}." for i in range(len(many))]
    with visit(saved(tmp_path, many, labels=labels, color=sides), many) as user:
        west = np.linalg.norm(many - (-0.5, 0), axis=1).argmin()
        assert_allclose(user.colour_at(west), (255, 127, 14), atol=10)
        assert user.search("p299999.") == "1 found"
        user.press_at(user.pixel(-1))
        assert user.text("#tooltip b") == "p299999."
        user.press("#lasso")
        corner = user.pixel(west).round()
        user.drag(np.add(corner, [(0, 0), (12, 0), (12, 12), (0, 12)]))
        pixels = user.pixel(slice(None)) - corner
        sure, possible = (np.flatnonzero((abs(pixels - 6) < half).all(1)) for half in (5.99, 6.01))
        assert set(sure) <= set(user.saved_rows()) <= set(possible) and len(sure) > 100
