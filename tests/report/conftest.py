import shutil

import pytest

QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("there is no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{part}" for part in QUIET)]
        with playwright.chromium.launch(executable_path=path, args=flags) as launched:
            yield launched


@pytest.fixture
def visit(browser):
    """Opens a page, or a folder's report. Any request, dialog or message on the console fails the test."""
    page, noise = browser.new_page(offline=True), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda found: noise.append(found))
    page.on("request", lambda request: request.is_navigation_request() or noise.append(request.url))

    def opened(path):
        page.goto((path / "report.html" if path.is_dir() else path).as_uri())
        return page

    yield opened
    page.close()
    assert noise == []
