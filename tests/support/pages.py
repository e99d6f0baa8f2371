"""Helpers for the tests in Chromium. With SCREENSHOTS=folder, they keep pictures."""

import os
from pathlib import Path


def look_at(page, name):
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def search(page, words):
    page.get_by_role("searchbox").fill(words)
    page.keyboard.press("Enter")
