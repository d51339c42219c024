import html
import os
import re
import shutil

import pytest

from carspark.report.notebook import as_html
from carspark.report.page import render_report, write_report
from carspark.report.terminal import as_text


def words_of(markup):
    markup = re.sub(r"<(head|script)\b.*?</\1>", "", markup, flags=re.DOTALL)
    return html.unescape(re.sub("<[^>]*>", "", markup.replace("<br>", " ")))


@pytest.fixture(params=["terminal", "notebook", "report"])
def view(request):
    """What a reader sees of a result, on one line."""
    read = {
        "terminal": as_text,
        "notebook": lambda result: words_of(as_html(result)),
        "report": lambda result: words_of(render_report(result)),
    }[request.param]
    return lambda result: " ".join(read(result).split())


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, with its own background traffic switched off."""
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (executable := next(found, None)):
        give_up("The report's browser tests need Chromium.")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        give_up("The report's browser tests need playwright.")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=executable,
            chromium_sandbox=not (hasattr(os, "geteuid") and os.geteuid() == 0),
            args=["--disable-background-networking", "--disable-component-update"],
        )
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a result's report, and fails the test on any console message, dialog or request."""
    context = browser.new_context(offline=True)
    path = tmp_path / "report.html"
    troubles, requests = [], []

    def open_(result, width=1200):
        write_report(result, path)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error.message))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_
    context.close()
    assert troubles == []
    assert set(requests) == {path.as_uri()}
