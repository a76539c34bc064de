import functools

import pytest

from .browser import FIREFOX, HOW_TO_GET_ONE, find_browser, launched, opened


@pytest.fixture(scope="module")
def browser():
    if find_browser() is None:
        pytest.skip(HOW_TO_GET_ONE)
    with launched() as running:
        yield running


@pytest.fixture(params=[(1280, False), (380, True)], ids=["wide by mouse", "narrow by touch"])
def visit(request, browser):
    width, touch = request.param
    # Playwright has no fingers for Firefox, which gets the narrow window with a mouse.
    return functools.partial(opened, browser, width=width, touch=touch and not FIREFOX)
