import base64
import csv
import re
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest

from meta_ext.cli import main
from meta_ext.study import compare, report
from meta_ext.study.analysis.method import repeat_command
from meta_ext.study.analysis.progress_curves import best_so_far
from tests.helpers import need_program
from tests.study.support import made_up, stored

LABELS = [
    "<b>x</b>",
    "=1+1",
    "a_b & 5%",
    "$x",
    "Größe",
    "_$a$",
    "[red]x",
    "'; DROP TABLE runs;",
    "a|b",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    samples = {label: [n + 1, n + 2, (0, 1)] for n, label in enumerate(LABELS)}
    made_up(folder, {"../<i>$p$</i>": samples, "@q": samples}, best_known=0.5)
    report(folder)
    return folder


def test_labels_stay_text_in_csv(folder):
    for name in ("runs.csv", "summary.csv", "ranks.csv"):
        with (folder / name).open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        assert {row["algorithm"] for row in rows} == {"'=1+1", *LABELS} - {"=1+1"}
    assert "'@q" in (folder / "runs.csv").read_text("utf-8")


def test_labels_stay_text_in_latex_and_markdown(folder):
    latex = (folder / "tables" / "ranks.tex").read_text("utf-8")
    for escaped in (r"\textless{}b\textgreater{}x", r"a\_b \& 5\%", r"\$x", "Größe", "{[}red{]}x"):
        assert escaped in latex
    markdown = (folder / "tables" / "ranks.md").read_text("utf-8")
    assert r"\<b\>x\</b\>" in markdown and r"| a\|b |" in markdown


def test_labels_stay_text_in_the_figures(folder):
    images = re.findall(r"base64,([^\"]+)", (folder / "report.html").read_text("utf-8"))
    assert len(images) == len(list((folder / "figures").glob("*.pdf"))) == 6
    for image in images:
        text = "".join(ElementTree.fromstring(base64.b64decode(image)).itertext())
        assert all(label.replace(" ", "") in "".join(text.split()) for label in LABELS)


def test_labels_stay_text_in_the_terminal(folder, capsys):
    report(folder, write=False, verbose=True)
    shown = capsys.readouterr().out
    assert all(label in shown for label in LABELS)
    assert shown.splitlines()[-1].startswith("No algorithm is ahead")


@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_in_a_browser(folder, width):
    chromium = need_program("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": width, "height": 700}, offline=True
        )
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


def test_a_curve_begins_at_the_first_feasible_point():
    trace = np.array([(1, -9, 2), (4, 7, 0), (8, 3, 0)], dtype=float)
    assert best_so_far(trace, np.array([1, 3, 4, 7, 99])).tolist() == [np.inf, np.inf, 7, 7, 3]


def test_the_reports_command_repeats_the_study(tmp_path):
    compare(
        {"=a b": "SFA(k=0.1)"},
        "sphere(n_var=2, shift=1)",
        runs=2,
        evals=30,
        seed=4,
        out=tmp_path / "a",
    )
    command = shlex.split(repeat_command(report(tmp_path / "a", write=False).results))
    assert main([*command[1:], "--out", str(tmp_path / "b")]) == 0
    assert stored(tmp_path / "a") == stored(tmp_path / "b")
