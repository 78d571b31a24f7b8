import numpy as np
import pytest

from meta_ext import solve
from meta_ext.problems.published_designs import published_designs
from tests.display.conftest import LABELS
from tests.helpers import need_program
from tests.study.support import made_up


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
        == [True] * 7
    )
    assert page.locator("b, i, script").count() == 0
    assert all(
        words in page.inner_text("body") for words in (*LABELS, "Best design", "How to repeat")
    )


@pytest.mark.slow
def test_the_verdicts_of_a_reproduction_need_no_scrolling(browser, tmp_path):
    values = {name: {"a": [1234.56789]} for name in [*published_designs(), "sfa2023/F10"]}
    made_up(tmp_path, values, command="reproduce").write(tmp_path)
    page = browser.new_page(viewport={"width": 1300, "height": 900})
    page.goto((tmp_path / "report.html").as_uri())
    boxes = [each.bounding_box() for each in page.get_by_role("columnheader", name="verdict").all()]
    assert len(boxes) == 2 and all(box["x"] + box["width"] < 1260 for box in boxes)


BROKEN_NUMBERS = r"""() => {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), broken = [];
  while (walker.nextNode()) {
    if (walker.currentNode.parentElement.closest("pre")) continue;
    for (const found of walker.currentNode.data.matchAll(/\d[\d.]*(e[+-]?\d+)?/g)) {
      const range = new Range();
      range.setStart(walker.currentNode, found.index);
      range.setEnd(walker.currentNode, found.index + found[0].length);
      if (new Set([...range.getClientRects()].map(box => box.top)).size > 1) broken.push(found[0]);
    }
  }
  return broken;
}"""


@pytest.mark.slow
def test_a_phone_breaks_no_number(browser, tmp_path):
    rng, labels = np.random.default_rng(0), ["SFA(k=1e-05)", "DE(pop_size=1000)", *"abcde"]
    problems = ["sfa2023/F10(n_var=1000)", "rastrigin(n_var=100, shift=12345)"]
    values = {p: {a: 1e-5 * rng.random(3) for a in labels} for p in problems}
    made_up(tmp_path, values, best_known=0).write(tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    for width in range(320, 420, 10):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate(BROKEN_NUMBERS) == []


@pytest.mark.slow
def test_on_a_phone_no_column_of_solve_covers_another(browser, tmp_path):
    limits = {"offset_ss": {"min": 4e7, "unit": "V/us"}}
    call = {"minimize": "power_tt", "limits": limits, "evals": 3, "out": tmp_path}
    solve(lambda a: {"power_tt": a, "offset_ss": 1.234567e7 * a}, {"a": (1, 2)}, **call)
    page = browser.new_page(viewport={"width": 320, "height": 700})
    page.goto((tmp_path / "report.html").as_uri())
    gaps = page.eval_on_selector_all(
        "td + td",
        "cells => cells.map(c => c.getBoundingClientRect().left"
        " - c.previousElementSibling.getBoundingClientRect().right)",
    )
    assert min(gaps) > -1
