"""The studies about the papers: reproduction, bias and the trace of a run."""

import sys

import numpy as np
import pytest
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.optimize import minimize

from meta_ext import SFA
from meta_ext.study import bias, reproduce, trace
from tests.helpers import Recorded, bowl
from tests.study.support import made_up


def test_reproduce_runs_a_suite_as_its_paper_did(tmp_path):
    table = reproduce("SFA2022", runs=1, out=tmp_path).set_index("row")
    assert len(table) == 15 and set(table["evals"]) == {500 * 50}
    assert table.loc["sfa2022/F1", ["paper_mean", "verdict"]].tolist() == ["2.40e-144", "reached"]
    assert (table["verdict"] == "reached").sum() >= 12
    assert "meta-ext reproduce sfa2022 --runs 1" in (tmp_path / "report.html").read_text("utf-8")


def test_a_missed_row_is_reported_as_missed(tmp_path):
    values = {
        "dfa2023/F1": [3, 3.2],
        "dfa2023/F3": [0, 1e-6],
        "dfa2023/F4": [-1],
        "dfa2023/F10": [9],
    }
    result = made_up(tmp_path, {row: {"DFA": f} for row, f in values.items()}, command="reproduce")
    assert result.verdict == "Of 3 comparable rows, 1 are reached, 1 close and 1 missed."


def test_reproduce_runs_the_designs_as_their_papers_did(tmp_path):
    table = reproduce("designs", runs=1, out=tmp_path).set_index("row")
    assert len(table) == 13 and (table["best"] > table["best_known"] - 1e-9).all()
    # 30 members with a probe each; and 490 generations of 50, then 10 of 3 probes a variable.
    evals = table["evals"]
    assert evals["designs/sfa_truss"] == 500 * 60 and evals["designs/dfa_vessel"] == 24_620
    assert 50_000 < evals["designs/sfo_gear"] < 62_000
    assert "meta-ext reproduce designs --runs 1" in (tmp_path / "report.html").read_text("utf-8")


def test_all_has_the_test_functions_and_the_designs(monkeypatch):
    monkeypatch.setattr(sys.modules[reproduce.__module__], "DEFAULT_GENERATIONS", 1)
    table = reproduce(runs=1, jobs=1)
    assert len(table) == 114 + 13 and table["verdict"].notna().all()
    assert (table["paper_mean"].notna().sum(), table["paper_best"].notna().sum()) == (114, 13)


def test_a_design_is_judged_by_its_best_feasible_run(tmp_path):
    values = {
        "designs/sfa_vessel": [(5000, 1.0), 5885.5, 7000, 9000, 9500],
        "designs/sfo_welded_beam": [1.70, (1.0, 1.0), (1.0, 2.0)],
        "designs/sfo_antenna": [-14],
        "designs/dfa_cantilever": [(1.0, 1.0)],
        "dfa2023/F4": [-1],
    }
    result = made_up(tmp_path, {row: {"a": f} for row, f in values.items()}, command="reproduce")
    table = result.tables["designs"]
    assert table[["best", "median", "target", "verdict"]].to_numpy().tolist() == [
        [5885.5, 9000, "best known", "reached"],
        [1.70, "infeasible", "best known", "close"],
        [-14, -14, "best known", "missed"],
        ["infeasible", "infeasible", "paper", "missed"],
    ]
    assert table["paper_design"].tolist() == [
        "infeasible",
        "other value",
        "infeasible",
        "as printed",
    ]
    assert "g3 is broken by 1.7e+05" in table["note"][0] and "1.3 % above" in table["note"][1]
    # 1296000 less the volume of a radius of 40 and a length of 170.
    assert table["violation"][0] == pytest.approx(1296000 - np.pi * 1600 * (170 + 160 / 3))
    assert result.verdict == (
        "Of 1 comparable rows, 1 are reached, 0 close and 0 missed. "
        "Of 4 engineering results, 1 are reached, 1 close and 2 missed. "
        "The papers report the best of 30 runs; fewer reach less."
    )


class Sampler(Algorithm):
    """Uniform points, scaled towards the origin by `pull`."""

    def __init__(self, pull):
        super().__init__()
        self.pull = pull

    def _infill(self):
        X = self.random_state.uniform(self.problem.xl, self.problem.xu, (100, self.problem.n_var))
        return Population.new(X=X * self.pull)

    _initialize_infill = _infill


def test_the_bias_verdict_goes_both_ways():
    contenders = {"pulled": Sampler(1e-3), "uniform": Sampler(1), "SFA": "SFA", "DFA": "DFA"}
    table = bias(contenders, n_var=5, runs=3, evals=1000)
    assert table["verdict"].tolist() == ["biased", "not biased", "biased", "not biased"]


@pytest.mark.parametrize(
    "centred, shifted, ratio",
    [
        # 1e6, the geometric mean of 1e-8, 1e-4 and 1e30, over 1e-8, and six ratios of 1.
        ([0.0], [1e-9, 1e-4, 1e30], 100),
        # One run of five decides both medians, but is only a fifth of 7 orders of magnitude.
        ([0, 0, 0, 0.1, 0.1], [0, 0, 0.1, 0.1, 0.1], 10**0.2),
        ([0, 0, 0.1, 0.1, 0.1], [0, 0, 0, 0.1, 0.1], 10**-0.2),
    ],
)
def test_the_bias_ratio_by_hand(tmp_path, centred, shifted, ratio):
    others = ["schwefel_2_22", "schwefel_1_2", "schwefel_2_21", "rastrigin", "ackley", "griewank"]
    values = {f + end: {"a": [1.0]} for f in others for end in ("", " shifted")}
    values |= {"sphere": {"a": centred}, "sphere shifted": {"a": shifted}}
    table = made_up(tmp_path, values, command="bias").tables["bias"]
    assert table["ratio"][0] == pytest.approx(ratio)


@pytest.mark.parametrize(
    "extension, magic", [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_trace_formats(tmp_path, extension, magic):
    trace("SFO", "three_bar_truss", generations=5, out=tmp_path / f"t.{extension}")
    assert (tmp_path / f"t.{extension}").read_bytes().startswith(magic)


def test_trace_draws_the_members_and_not_the_best_point_in_place_of_one():
    problem = Recorded(n_var=2)
    means = trace(SFA(unmanned=False), problem, generations=9).history.mean
    minimize(problem, SFA(unmanned=False), ("n_gen", 9), seed=0)
    assert means == pytest.approx([bowl(batch).mean() for batch in problem.batches])


def test_trace_records_phases_and_the_feasible_region():
    result = trace("SFA", Recorded(g=lambda X: X[:, 0], n_var=2), generations=40)
    history, landscape = result.history, result.landscape
    assert list(dict.fromkeys(history.phase)) == [
        "start",
        "exploration",
        "transition",
        "exploitation",
    ]
    assert history.best == sorted(history.best, reverse=True) and len(history.best) == 40
    # Uniform points in the unit square lie 0.383 from its middle on average.
    assert history.diversity[0] == pytest.approx(0.383, abs=0.06)
    assert np.array_equal(landscape.feasible[0], landscape.axes[0] <= 0)
    figure = result.figure()
    assert len(figure.axes) == 4 and len(figure.legends[0].get_texts()) == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "contender, problem",
    [("DE", "sphere(n_var=1)"), ("AdaptiveDFA", "spring"), ("DFA", "gear_train")],
)
def test_trace_of_any_size(tmp_path, contender, problem):
    result = trace(contender, problem, generations=14, out=tmp_path / "t.png")
    assert len(result.history.mean) == 14
