"""Headless Chromium, with the network off."""

import contextlib
import os
import shutil

from playwright.sync_api import sync_playwright

HOW_TO_GET_ONE = (
    "no Chromium is on the PATH: install it (on Debian, apt install chromium), or name a Chrome "
    "binary in the variable CHROMIUM"
)
_OPTIONS = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]


def find_chromium():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_OPTIONS)
        yield browser
        browser.close()


@contextlib.contextmanager
def opened(browser, path):
    """A tab that has drawn the file's map. It must end with no error, dialog or request."""
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 760})
    tab = context.new_page()
    tab.set_default_timeout(90_000)
    faults = []
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
    tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    own = (path.as_uri(), "data:", "blob:")
    tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    tab.goto(path.as_uri())
    try:
        tab.frames[-1].wait_for_selector("body[aria-busy=false]")
        yield tab
    finally:
        context.close()
        assert not faults, faults
