"""Headless Chromium for the tests of pages. It is the system's own, and nothing is downloaded."""

import contextlib
import shutil

import pytest

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@contextlib.contextmanager
def page_in_chromium():
    """It fails the test if the page raises an error, opens a dialog, or breaks its own security policy."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    complaints = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=_QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.on("pageerror", complaints.append)
        page.on("dialog", complaints.append)
        page.on("console", lambda message: "Policy" in message.text and complaints.append(message.text))
        yield page
        browser.close()
    assert not complaints
