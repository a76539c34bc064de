"""The page, in a real browser."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import fastembed
from fastembed._cli import main
from fastembed.plot import _interactive
from fastembed.plot._page import content

from ..support import D, cloud
from .browser import HOW_TO_GET_ONE, chromium, find_chromium, opened

pytestmark = pytest.mark.slow

HOSTILE = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(2)>",
    '<a href="https://example.org">link</a>',
    "=1+1",
    "$x$ &amp; <!--",
]
N = 1200  # enough for WebGL
Y = np.indices((40, 30)).reshape(2, -1).T + 0.1 * cloud(N, 2)
X = np.column_stack([Y, 3 * cloud(N, 1, seed=1)])
LABELS = [*HOSTILE, *(f"point {i}" for i in range(len(HOSTILE), N))]
COLUMNS = {
    HOSTILE[1]: [f"class {i % 300}" for i in range(N)],
    "=side": np.where(Y[:, 0] < 9.5, "west", "east"),
    "depth": X[:, 2],
}


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        pytest.skip(HOW_TO_GET_ONE)
    with chromium() as running:
        yield running


def pixel(tab, place):
    """From Plotly's ranges, in which the map is centred and has the size 1."""
    centre = (Y.min(axis=0) + Y.max(axis=0)) / 2
    x, y = (place - centre) / abs(Y - centre).max()
    (left, right), (bottom, top) = tab.evaluate(
        "[plot.layout.xaxis.range, plot.layout.yaxis.range]"
    )
    box = tab.locator("#plot").bounding_box()
    return (x - left) / (right - left) * box["width"], (top - y) / (top - bottom) * box["height"]


def colour_at(tab, place):
    return Image.open(io.BytesIO(tab.screenshot())).getpixel(pixel(tab, place))[:3]


def recolour(tab, name):
    tab.select_option("#colour", label=name)
    tab.wait_for_selector("body[aria-busy=false]")
    return [line.split("\n") for line in tab.locator("#legend li").all_inner_texts()]


def downloaded(tab):
    with tab.expect_download() as waiting:
        tab.click("#download")
    with open(waiting.value.path(), encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def rows_of(tab):
    return [int(row[0]) - 1 for row in downloaded(tab)[1:]]


def found(tab, query, count):
    tab.fill("#search", query)
    tab.get_by_text(f"{count} found").wait_for()


def test_a_flat_map(browser, tmp_path):
    page = fastembed.plot.interactive(
        Y, labels=LABELS, color="=side", data=X, columns=COLUMNS, title=HOSTILE[0]
    )
    page.save(tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html") as tab:
        assert tab.title() == tab.inner_text("h1") == HOSTILE[0]
        kept = np.round(10 * fastembed.quality.overlap_per_point(X, Y)).astype(int)
        for i in (*range(len(HOSTILE)), 777):
            tab.mouse.move(*pixel(tab, Y[i]))
            assert tab.inner_text("#tooltip b") == LABELS[i]
            assert f"{HOSTILE[1]}: class {i % 300}\n" in tab.inner_text("#tooltip")
            assert f"neighbours kept: {kept[i]} of 10" in tab.inner_text("#tooltip")

        tab.mouse.move(0, 0)
        assert_allclose(colour_at(tab, Y[100]), (255, 127, 14), atol=30)
        assert_allclose(colour_at(tab, Y[900]), (31, 119, 180), atol=30)
        counts = [[f"{k} of 10", str(count)] for k, count in enumerate(np.bincount(kept)) if count]
        assert recolour(tab, "neighbours kept") == counts
        assert_allclose(colour_at(tab, Y[np.flatnonzero(kept == 0)[0]]), (165, 0, 38), atol=30)
        for name in ("share of the stress", "depth"):
            assert sum(int(count) for _, count in recolour(tab, name)) == N
        assert len(recolour(tab, HOSTILE[1])) == 300
        tab.fill("#filter", "class 299")
        tab.click("#legend button")
        assert rows_of(tab) == [299, 599, 899, 1199]

        found(tab, "POINT 11", 111)
        assert rows_of(tab) == [i for i in range(N) if "point 11" in LABELS[i]]
        tab.click("#clear")

        tab.mouse.click(*pixel(tab, Y[777]))
        assert rows_of(tab) == np.argsort(D(X)[777])[:11].tolist()
        tab.keyboard.press("Escape")

        # After a zoom and a drag, the lasso must still meet the points where they are drawn.
        before = tab.evaluate("plot.layout.xaxis.range")
        tab.mouse.move(*pixel(tab, Y[0]))
        tab.mouse.wheel(0, -300)
        tab.wait_for_function(f"plot.layout.xaxis.range[1] < {before[1]}")
        tab.mouse.down()
        tab.mouse.move(200, 500, steps=3)
        tab.mouse.up()
        tab.click("#lasso")
        for number, corner in enumerate(
            [(-1, -1), (1.5, -1), (1.5, 1.5), (0.5, 1.5), (0.5, 4.5), (-1, 4.5)]
        ):
            tab.mouse.move(*pixel(tab, np.array(corner)))
            if number == 0:
                tab.mouse.down()
        tab.mouse.up()
        header, *rows = downloaded(tab)
        assert header == ["row", "label", HOSTILE[1], "'=side", "depth", "dim1", "dim2"]
        assert [row[1] for row in rows] == [
            *HOSTILE[:3],
            "'=1+1",
            HOSTILE[4],
            "point 30",
            "point 31",
        ]
        assert_allclose(np.array(rows)[:, -2:].astype(float), Y[[0, 1, 2, 3, 4, 30, 31]], atol=1e-5)
        assert tab.locator("#rows .name").all_inner_texts()[:5] == HOSTILE
        assert tab.locator("a, img").count() == 0


def test_a_solid_map_turns_and_keeps_its_names_as_text(browser, tmp_path):
    solid = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    names = [*HOSTILE, "f", "g"]
    fastembed.plot.interactive(solid, labels=names, data=solid).save(tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html") as tab:
        shown = tab.locator(".annotation-text")
        assert shown.all_text_contents()[1:5:2] == HOSTILE[1::2]
        assert shown.nth(4).text_content() == HOSTILE[4]
        box = tab.locator("#plot").bounding_box()
        x, y = box["width"] / 2, box["height"] / 2
        tab.mouse.move(x - 1, y)
        tab.mouse.move(x, y)
        assert tab.locator("#tooltip:visible b").inner_text() == HOSTILE[0]
        tab.mouse.click(x, y)
        assert rows_of(tab) == [0, 1, 2, 3]
        tab.click("#clear")
        # Plotly makes the names anew in each frame, so each is found and measured in one step.
        place = "document.querySelectorAll('.annotation-text')[1]?.getBoundingClientRect().x"
        tab.wait_for_function("document.querySelectorAll('.annotation-text').length == 7")
        before = tab.wait_for_function(place).json_value()
        tab.mouse.move(100, 100)
        tab.mouse.down()
        tab.mouse.move(300, 100, steps=3)
        tab.mouse.up()
        tab.wait_for_function("plot.layout.scene.camera.eye.x != 0.5")
        tab.wait_for_function(f"Math.abs({place} - {before}) > 5")
        assert tab.locator("a, img").count() == 0


def test_a_report_has_scores_and_the_files_row_numbers(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(cloud(30), [f"p{i}" for i in range(30)], list("abcd"))
    frame.iloc[3, 0] = np.nan
    frame.to_csv("data.csv")
    assert not main(
        ["embed", "data.csv", "--drop-incomplete", "-d", "1", "-o", "map.csv", "--plot", "map.html"]
    )
    assert not main(["report", "data.csv", "map.csv", "--drop-incomplete", "-o", "report.html"])
    assert (tmp_path / "map.html").stat().st_size > 1e6
    with opened(browser, tmp_path / "report.html") as tab:
        assert "rank correlation" in tab.inner_text("#report")
        assert (
            tab.evaluate("[...document.images].map((each) => each.naturalWidth > 0)") == [True] * 2
        )
        found(tab, "p29", 1)
        row, label, place = downloaded(tab)[1]
        assert (row, label) == ("30", "p29")
        assert_allclose(float(place), pd.read_csv("map.csv")["dim1"][29], 1e-5)


def test_in_a_notebook_a_large_map_says_what_it_leaves_out(browser, tmp_path, monkeypatch):
    monkeypatch.setitem(_interactive.MOST_POINTS, 2, 500)
    monkeypatch.setattr(_interactive, "MOST_WITH_NEIGHBORS", 400)
    monkeypatch.setattr(content, "_MOST_CHARACTERS", 10_000)
    data = pd.DataFrame(X).assign(story=[f"{i} " + "word " * 9 for i in range(N)])
    page = fastembed.plot.interactive(Y, data=data, color=np.clip(X / 40, 0, 1))
    (tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{page._repr_html_()}", "utf-8")
    with opened(browser, tmp_path / "notebook.html") as tab:
        said = " ".join(tab.frames[-1].locator(".left-out").all_inner_texts())
        assert "random 500 of the 1,200 points" in said
        assert "neighbours in the data are left out" in said and "Text is cut to" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": ["a"]}, "label needs one value for each of 1200"),
        ({"color": "kind"}, "color='kind' is not among the columns"),
        ({"color": np.ones((N, 2))}, "RGB triple"),
        ({"data": X[:9]}, "data has 9 rows"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        fastembed.plot.interactive(Y, **options)
