"""The studies about the papers: reproduction, bias and the trace of a run."""

import numpy as np
import pytest
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from meta_ext.study import bias, reproduce, trace
from tests.helpers import Recorded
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
