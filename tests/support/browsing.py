"""Headless Chromium for the tests of pages. It is the system's own, and nothing is downloaded."""

import contextlib
import shutil

import pytest


@contextlib.contextmanager
def page_in_chromium():
    """It fails the test if the page raises an error, opens a dialog, or breaks its own security policy."""
    pytest.importorskip("playwright")
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium")
    from benchmarks._browser import chromium

    complaints = []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.on("pageerror", lambda error: complaints.append(error.message))
        page.on("dialog", lambda dialog: complaints.append(dialog.message))
        page.on("console", lambda message: "Policy" in message.text and complaints.append(message.text))
        yield page
    assert not complaints
