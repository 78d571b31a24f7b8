"""The page tells one story, in one order."""

import re

import numpy as np
import pandas as pd

from meta_ext.study.analysis.stored_runs import Case, Yardstick
from meta_ext.study.reporting import figures, suite_figures
from meta_ext.study.reporting.order import table_in_order
from tests.study.support import HIGH, LOW, MIDDLE, made_up

SAMPLES = {"last": HIGH, "first": LOW, "second": MIDDLE}


def test_the_page_names_runs_and_budget_first_and_keeps_the_order_of_the_ranking(tmp_path):
    made_up(tmp_path, {"p": SAMPLES, "q": SAMPLES}, evals=2500).write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.search("<h1>.*5 runs of 2,500 evaluations", page)
    tables = [re.findall(">(last|first|second)</t[dh]>", t) for t in page.split("<table")[1:]]
    orders = [list(dict.fromkeys(names)) for names in tables if names]
    # Six tables of the study, and for each problem its summary, its designs and its tests.
    assert orders == [["first", "second", "last"]] * 12


def test_a_table_in_another_order_says_the_same(tmp_path):
    _, _, tests, paper, *_ = made_up(tmp_path, {"p": SAMPLES}).findings.tables
    order = ["first", "second", "last"]
    turned = table_in_order(tests, order).frame[["algorithm", "rival", "outcome", "effect"]]
    assert turned.to_numpy().tolist() == [
        ["first", "second", "win", 1],
        ["first", "last", "win", 1],
        ["second", "last", "win", 1],
    ]
    assert paper.bold == {(0, 2)} and table_in_order(paper, order).bold == {(0, 1)}


def test_the_first_figure_has_the_bars_of_the_verdict(tmp_path, monkeypatch):
    drawn, draw = [], suite_figures.rank_diagram
    monkeypatch.setattr(
        suite_figures, "rank_diagram", lambda *args: drawn.append(args[1]) or draw(*args)
    )
    runs = np.arange(8.0)
    samples = {"a": runs, "b": runs + 20, "c": runs + 20.1}
    result = made_up(tmp_path, {"p": samples, "q": samples})
    result.write(tmp_path)
    # Nemenyi's difference for three algorithms on two problems is 2.34.
    assert "ahead of each" in result.verdict and drawn == [[["b", "c"]], [["a", "b", "c"]]]


def test_a_bar_may_skip_an_algorithm_and_lies_in_no_other():
    wins = {("a", "b"), ("b", "d")}
    groups = suite_figures.groups_of(list("abcd"), lambda *pair: pair in wins)
    assert groups == [["a", "c", "d"], ["b", "c"]]


def test_the_figures_of_a_problem_keep_that_order_too(tmp_path, monkeypatch):
    orders, draw = [], figures.box_plot
    monkeypatch.setattr(
        figures, "box_plot", lambda *args: orders.append(list(args[0].samples)) or draw(*args)
    )
    made_up(tmp_path, {"p": SAMPLES}).write(tmp_path)
    assert orders == [["first", "second", "last"]]


def test_hypervolumes_are_drawn_as_they_are():
    runs = pd.DataFrame({"f": [-0.2, -0.4], "feasible": True})
    (axes,) = figures.box_plot(Case("p", Yardstick(None, 1, 1, -1), runs, {"a": runs}), ["a"]).axes
    assert axes.get_xlabel() == "hypervolume" and list(axes.lines[0].get_xdata()) == [0.2, 0.4]
