"""The real dashboard in a process of its own, and Debian's Chromium to look at it."""

import contextlib
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import command

PATIENCE_MILLISECONDS = 240_000
"""It only stops a hang: it is no measure of speed."""


@contextlib.contextmanager
def serving(*words, **options):
    """Runs a `neurelay` command that serves the page, and gives the page's address. It must then stop cleanly."""
    line = command("neurelay", *words, "--no-browser", *([] if "--port" in words else ["--port", 0]))
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            url = next((found[0] for text in process.stdout if (found := re.search(r"http://\S+/", text))), None)
            assert url, process.stderr.read()
            yield url
        finally:
            process.terminate()
            try:
                complaints = process.communicate(timeout=60)[1]
            finally:
                process.kill()
            print(complaints)
    assert process.returncode == 0 and "Traceback" not in complaints


@contextlib.contextmanager
def browsing(url):
    """A page that must raise no error, break no policy and fetch nothing from elsewhere."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    faults = []
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 800}, reduced_motion="reduce")
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        page.on("dialog", lambda question: question.accept())
        try:
            page.goto(url)
            yield page
        finally:
            print(*faults, page.locator("body").inner_text(), sep="\n")
    assert not faults


def press(scope, name, role="button"):
    """By the keyboard, and by the name that a screen reader gives it."""
    scope.get_by_role(role, name=name, exact=True).press("Enter")


def look(page, name):
    """The page must fit a phone. NEURELAY_SCREENSHOTS names a folder for a picture at each width."""
    for width in (360, 1200):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("NEURELAY_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
