"""A headless browser with the network off, and a user of a page in it."""

import contextlib
import csv
import io
import json
import os
import shutil

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

HOW_TO_GET_ONE = (
    "no Chromium is on the PATH: install it (on Debian, apt install chromium), or name a Chrome "
    "binary in the variable CHROMIUM"
)
FIREFOX = os.environ.get("FIREFOX")
# The page must need no WebGL, so every test runs without it.
_NO_WEBGL = ["--disable-3d-apis", "--disable-gpu"]
# Pages draw names on a canvas, where only this record of the calls can find them.
_RECORD_NAMES = """
const { fillText, putImageData } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.putImageData = function (...given) {
  window.written = [];
  putImageData.apply(this, given);
};
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
  window.written.push([text, x, y, this.measureText(text).width]);
  fillText.call(this, text, x, y);
};
"""


def find_browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, [FIREFOX] if FIREFOX else names)), None)


@contextlib.contextmanager
def launched():
    with sync_playwright() as playwright:
        if FIREFOX:
            browser = playwright.firefox.launch(
                executable_path=find_browser(),
                channel="moz-firefox",
                firefox_user_prefs={"webgl.disabled": True},
            )
        else:
            browser = playwright.chromium.launch(executable_path=find_browser(), args=_NO_WEBGL)
        yield browser
        browser.close()


class User:
    """Someone at the page of the map Y, with a mouse or with fingers."""

    def __init__(self, tab, Y, touch):
        self.tab, self.page, self.touch = tab, tab.frames[-1], touch
        centred = Y - (Y.min(axis=0) + Y.max(axis=0)) / 2
        self.places = np.pad(centred / abs(centred).max(), [(0, 0), (0, 3 - Y.shape[1])])
        self.wait()

    def wait(self):
        # A resize is noticed only in the next frame.
        self.page.evaluate("new Promise((go) => requestAnimationFrame(() => setTimeout(go)))")
        self.page.wait_for_selector("body[aria-busy=false]")

    def box(self, selector):
        return self.page.locator(selector).first.bounding_box()

    def text(self, selector):
        return self.page.inner_text(selector)

    def view(self):
        self.wait()
        return np.array(json.loads(self.page.get_attribute("#plot", "data-projection")))

    def scale(self):
        return np.linalg.norm(self.view()[0, :3])

    def pixel(self, rows):
        view, box = self.view(), self.box("#plot")
        return self.places[rows] @ view[:, :3].T + view[:, 3] + (box["x"], box["y"])

    def sees(self, rows):
        box = self.box("#plot")
        inside = self.pixel(rows) - (box["x"], box["y"])
        return ((inside > 0) & (inside < (box["width"], box["height"]))).all(axis=-1)

    def colour_at(self, row):
        x, y = self.pixel(row)
        return Image.open(io.BytesIO(self.tab.screenshot())).getpixel((int(x), int(y)))[:3]

    def names(self):
        self.wait()
        return self.page.evaluate("written")

    def press(self, selector):
        target = self.page.locator(selector).first
        target.tap() if self.touch else target.click()
        self.wait()

    def press_at(self, pixel):
        (self.tab.touchscreen.tap if self.touch else self.tab.mouse.click)(*map(float, pixel))
        self.wait()

    def keys(self, *keys):
        for key in keys:
            self.tab.keyboard.press(key)
        self.wait()

    def _fingers(self, *paths):
        session = self.tab.context.new_cdp_session(self.tab)
        for step, pixels in enumerate(zip(*paths)):
            points = [{"x": x, "y": y, "id": at} for at, (x, y) in enumerate(pixels)]
            kind = "touchMove" if step else "touchStart"
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        # A finger that lifts while it moves makes a fling, which swallows the next tap.
        self.tab.wait_for_timeout(120)
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def drag(self, path):
        path = np.array(path, float).tolist()
        if self.touch:
            self._fingers(path)
        else:
            self.tab.mouse.move(*path[0])
            self.tab.mouse.down()
            for pixel in path[1:]:
                self.tab.mouse.move(*pixel)
            self.tab.mouse.up()
        self.wait()

    def zoom_in(self, pixel):
        """Zoom in about threefold on a pixel, by a pinch or by the wheel."""
        x, y = map(float, pixel)
        if self.touch:
            self._fingers(*([(x + side * gap, y) for gap in (15, 25, 35, 45)] for side in (-1, 1)))
        else:
            before = self.page.get_attribute("#plot", "data-projection")
            self.tab.mouse.move(x, y)
            self.tab.mouse.wheel(0, -550)
            self.page.wait_for_selector(f"#plot:not([data-projection='{before}'])")
        self.wait()

    def search(self, query):
        self.page.fill("#search", query)
        self.keys("Enter")
        return self.text("#count")

    def legend(self, column=None):
        if column is not None:
            self.page.select_option("#colour", label=column)
            self.wait()
        lines = self.page.locator("#legend button").all_inner_texts()
        return {name: int(count.replace(",", "")) for name, count in map(str.splitlines, lines)}

    def download(self):
        """Press the button, and return the rows of the file."""
        if FIREFOX:  # Playwright cannot follow its downloads, so the file is read from its link.
            self.page.evaluate(
                "() => { URL.createObjectURL = (file) => ((window.file = file), 'javascript:');"
                "HTMLAnchorElement.prototype.click = () => {}; }"
            )
            self.press("#download")
            return list(csv.reader(io.StringIO(self.page.evaluate("file.text()"))))
        with self.tab.expect_download() as waiting:
            self.press("#download")
        with open(waiting.value.path(), encoding="utf-8-sig", newline="") as stream:
            return list(csv.reader(stream))

    def saved_rows(self):
        return [int(row[0]) - 1 for row in self.download()[1:]]


@contextlib.contextmanager
def opened(browser, path, Y, width=1280, touch=False):
    """Open a page. It must end with no error, dialog or request."""
    size = {"width": width, "height": 760}
    context = browser.new_context(offline=True, viewport=size, has_touch=touch)
    context.add_init_script(_RECORD_NAMES)
    tab = context.new_page()
    tab.set_default_timeout(30_000)
    faults = []
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
    tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    own = (path.as_uri(), "data:", "blob:")
    tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    tab.goto(path.as_uri())
    try:
        yield User(tab, np.asarray(Y), touch)
    finally:
        context.close()
        assert not faults, faults
