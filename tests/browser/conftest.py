"""A real browser, the Chromium on PATH, and a service that has both a path prefix and a key."""

import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.harness import running_server

PATIENCE_MS = 120_000
KEY = "a-key-for-the-browser-test"


# Not for the whole session: Playwright keeps an event loop running, and other tests start their own.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("There is no Chromium on PATH.")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def site():
    with running_server(api_keys=KEY, root_path="/risk", pool_size=1, job_workers=0, deadline_seconds=300) as server:
        yield SimpleNamespace(url=f"{server.url}/risk/", key=KEY)


@pytest.fixture
def visitor(browser, site):
    """A blank page that must raise no script error, break no content policy, and ask for nothing outside the prefix."""
    faults = []

    def check_address(request):
        if request.url.startswith("http") and not request.url.startswith(site.url):
            faults.append(request.url)

    def check_message(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    with browser.new_context(permissions=["clipboard-read"], locale="en-US") as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", check_address)
        page.on("console", check_message)
        yield page
    assert faults == []


@pytest.fixture
def page(visitor, site):
    """The workbench. The browser adds the key, so to the page the service is one with no keys."""
    visitor.set_extra_http_headers({"Authorization": f"Bearer {site.key}"})
    visitor.goto(site.url)
    return visitor
