import pytest

from tests.display.conftest import LABELS
from tests.helpers import need_program


@pytest.fixture(scope="module")
def browser():
    chromium = need_program("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.mark.parametrize("width", [360, 1200])
@pytest.mark.slow
def test_the_page_in_a_browser(browser, folder, width):
    page = browser.new_page(viewport={"width": width, "height": 700}, offline=True)
    requests, address = [], (folder / "report.html").as_uri()
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert page.locator("#verdict").bounding_box()["y"] < 100
    assert page.locator(".matrix strong").first.bounding_box()["y"] < 400
    assert not page.get_by_text("Best design").first.is_visible()
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert (
        page.evaluate("[...document.images].map(i => i.naturalWidth > 0 && i.width > 300)")
        == [True] * 6
    )
    assert page.locator("b, i, script").count() == 0
    assert all(
        words in page.inner_text("body") for words in (*LABELS, "Best design", "How to repeat")
    )
