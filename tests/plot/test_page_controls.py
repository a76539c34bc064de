"""The search, the selection and the view of a page, by mouse, touch and keyboard."""

import numpy as np
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose

import fastembed

from ..support import D, cloud
from .browser import opened

pytestmark = pytest.mark.slow

N = 300
X = np.column_stack(
    [np.indices((20, 15)).reshape(2, -1).T + 0.1 * cloud(N, 2), cloud(N, 1, seed=1)]
)
Y = X[:, :2]
LABELS = ["Caf\u00e9  Stra\u00dfe", *(f"point {i}" for i in range(1, N))]
ELEVENS = [11, *range(110, 120)]
WEST = list(range(75))


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    columns = {
        "side": np.where(Y[:, 0] < 4.5, "west", "east"),
        "pair": [f"c{i // 2}" for i in range(N)],
    }
    for d in (2, 3):
        page = fastembed.plot.interactive(
            X[:, :d], labels=LABELS, color="side", data=X, columns=columns
        )
        page.save(folder / f"{d}.html")
    return {d: folder / f"{d}.html" for d in (2, 3)}


def test_what_is_shown_is_what_is_saved(visit, pages):
    with visit(pages[2], Y) as user:
        assert user.saved_rows() == list(range(N))
        assert user.search("POINT 11") == "11 found"
        user.press("#rows button")
        user.press_at(user.pixel(200))
        assert user.text("#tooltip b") == "point 200"
        assert user.page.input_value("#search") == "POINT 11" and user.saved_rows() == ELEVENS
        user.press("#neighbours")
        assert user.page.input_value("#search") == ""
        assert user.saved_rows() == np.argsort(D(X)[200])[:11].tolist()

        # Neither of these waits for the pause after which a search starts by itself.
        user.page.fill("#search", "point 11")
        assert user.saved_rows() == ELEVENS
        user.page.fill("#search", "point 12")
        user.press("#legend button:has-text('west')")
        assert user.page.input_value("#search") == "" and user.saved_rows() == WEST

        assert len(user.legend("pair")) == N // 2
        user.page.fill("#filter", " C149")
        user.press("#legend button")
        assert user.saved_rows() == [298, 299]


def test_a_search_ignores_accents_case_and_spaces(visit, pages):
    with visit(pages[2], Y) as user:
        for query in ("cafe", "  CAFE\u0301 ", "cafe strasse"):
            assert user.search(query) == "1 found"
        assert user.search("nowhere") == "0 found" and user.page.is_disabled("#download")
        assert user.search(" ") == "All 300 rows"


@pytest.mark.parametrize("d", [2, 3])
def test_the_view_goes_to_what_is_found(visit, pages, d):
    with visit(pages[d], X[:, :d]) as user:
        whole, spot = user.scale(), user.pixel(231)
        user.zoom_in(spot)
        assert 2.5 < user.scale() / whole < 3.5
        assert_allclose(user.pixel(231), spot, atol=3)
        assert not user.sees(0)
        user.search("cafe")
        assert user.sees(0) and user.scale() > 2.5 * whole
        assert user.colour_at(0) == (255, 127, 14)
        user.search("point")
        assert user.sees(slice(1, None)).all()


@pytest.mark.parametrize("d", [2, 3])
def test_a_resize_can_be_undone(browser, pages, d):
    with opened(browser, pages[d], X[:, :d]) as user:
        user.zoom_in(user.pixel(100))
        before = user.view()
        for width in (380, 1280, 750, 1280):
            user.tab.set_viewport_size({"width": width, "height": 760})
            assert np.allclose(user.view(), before) == (width == 1280)


def test_controls_stay_put_and_off_the_map(visit, pages):
    with visit(pages[2], Y) as user:
        user.press("#legend button:has-text('west')")
        controls = ("#legend", "#search", "#download", "#colour", "#plot")
        before = list(map(user.box, controls))
        for count in ("All 300 rows", "75 in \u201cwest\u201d"):
            user.press("#legend button:has-text('west')")
            assert user.text("#count") == count and list(map(user.box, controls)) == before

        plot, tools, footer, aside = map(user.box, ("#plot", "#tools", "#footer", "aside"))
        assert tools["y"] + tools["height"] <= plot["y"] <= footer["y"] - plot["height"] + 0.1
        assert aside["x"] >= plot["x"] + plot["width"] or aside["y"] >= footer["y"]
        assert user.sees(slice(None)).all()
        assert user.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert user.page.evaluate("footer.scrollHeight <= footer.clientHeight")


def test_empty_map_keeps_a_search(visit, pages):
    with visit(pages[2], Y) as user:
        user.press("#zoom-out")
        empty = user.box("#plot")["x"] + 5, user.box("#plot")["y"] + 5
        user.search("point 11")
        user.press_at(empty)
        user.tab.mouse.click(*user.pixel(200), button="right")
        assert user.page.input_value("#search") == "point 11" and user.text("#count") == "11 found"
        user.press("#clear")
        user.press_at(user.pixel(200))
        assert user.page.is_visible("#tooltip") and "10 nearest" in user.text("#count")
        user.press_at(empty)
        assert not user.page.is_visible("#tooltip") and user.text("#count") == "All 300 rows"


def test_the_lasso_meets_points_where_they_are_drawn(visit, pages):
    with visit(pages[2], Y) as user:
        user.search("cafe")
        user.press("#lasso")
        assert "loop" in user.text("#status")
        whole = user.scale()
        user.zoom_in(user.pixel(157))
        assert user.scale() > 2 * whole
        user.keys("Escape")
        assert "Drag" in user.text("#status") and user.text("#count") == "1 found"
        start = user.pixel(157)
        user.drag([start, np.add(start, (20, 0)), np.add(start, (30, -20))])
        assert_allclose(user.pixel(157), np.add(start, (30, -20)), atol=1.5)
        user.press("#lasso")
        step = (user.pixel(173) - user.pixel(157)) / (Y[173] - Y[157])
        corners = np.array(
            [(8.5, 5.5), (10.5, 5.5), (10.5, 6.5), (9.5, 6.5), (9.5, 8.5), (8.5, 8.5)]
        )
        user.drag(user.pixel(157) + (corners - Y[157]) * step)
        inside = np.flatnonzero(Path(corners).contains_points(Y)).tolist()
        assert user.saved_rows() == inside and len(inside) > 2
        assert user.page.input_value("#search") == ""


def test_a_solid_map_turns(visit, pages):
    with visit(pages[3], X) as user:
        first, start = user.view(), user.pixel(150)
        user.drag([start, np.add(start, (20, 0)), np.add(start, (50, 30))])
        assert not np.allclose(user.view(), first, 0.05)
        assert_allclose(user.scale(), np.linalg.norm(first[0, :3]))
        row = next(i for i in range(150, N) if user.sees(i))
        user.press_at(user.pixel(row))
        assert user.saved_rows()[0] == row
        user.press("#reset")
        assert_allclose(user.view(), first)


@pytest.mark.parametrize("width", [1280, 380])
def test_the_keyboard_reaches_everything(browser, pages, width):
    with opened(browser, pages[2], Y, width) as user:

        def focused():
            return user.page.evaluate("document.activeElement.closest('[id]').id")

        user.keys(*["Tab"] * 6)
        assert focused() == "plot"
        whole, start = user.scale(), user.pixel(0)
        user.keys("ArrowLeft")
        assert_allclose(user.pixel(0), np.add(start, (40, 0)), atol=1e-3)
        user.keys("+", "+", "-")
        assert_allclose(user.scale(), 1.5 * whole)
        user.keys("Home", "Enter")
        assert user.text("#tooltip b") in ("point 142", "point 157")
        user.keys("Tab", *"point", "Tab")
        assert user.text("#count") == "299 found" and focused() == "download"
        user.keys("Tab", "Tab", "ArrowDown", "ArrowDown", "Enter")
        assert user.text("#tooltip b") == "point 3"
        user.keys("Tab")
        assert focused() == "colour"
        user.keys("Tab", "End", "Enter")
        assert user.text("#count") == "75 in \u201cwest\u201d"
        user.keys("Escape")
        assert user.text("#count") == "All 300 rows" and focused() == "legend"
