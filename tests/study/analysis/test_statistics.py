import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.study import report
from tests.study.support import HIGH, made_up


def test_summary_by_hand(tmp_path):
    values = {"p": {"a": [2, 4, 6, (0, 1)], "b": [2, (0, 1), (0, 2), np.nan]}}
    a, b = made_up(tmp_path, values, best_known=2).tables["summary"].to_dict("records")
    figures = [a[key] for key in ("feasible", "best", "median", "mean", "std", "gap", "success")]
    assert figures == [0.75, 2, 5, 4, 2, 3, 0.25]
    assert a["worst"] == b["median"] == "infeasible"
    assert "leave out 1 infeasible of 4" in a["note"] and b["feasible"] == 0.25


def test_tiny_values_keep_their_deviation(tmp_path):
    summary = made_up(tmp_path, {"p": {"a": [1e-200, 2e-200, 3e-200]}}).tables["summary"]
    assert_allclose(summary["std"], 1e-200)


@pytest.mark.parametrize("offset", [0, 3000])
def test_an_offset_changes_no_verdict_on_a_test_function(tmp_path, offset):
    samples = {"a": [offset + v / 1e5 for v in HIGH], "b": [offset + v / 1e4 for v in HIGH]}
    result = made_up(tmp_path, {"p": samples}, best_known=offset)
    summary = result.tables["summary"]
    assert_allclose(summary["error"], [13e-5, 13e-4])
    assert summary["success"].tolist() == [0, 0] and result.verdict.startswith("a ranks first")
    assert len({row[5] for row in result.findings.tables[1].rows}) == 2
    wider = report(tmp_path, write=False, tolerance=12.5e-5)
    assert wider.tables["summary"]["success"].tolist() == [0.4, 0]


def test_a_design_is_judged_by_its_relative_error(tmp_path):
    result = made_up(tmp_path, {"p": {"a": [3000.15]}}, best_known=3000, relative=True)
    row = result.tables["summary"].iloc[0]
    assert_allclose([row["error"], row["gap"], row["success"]], [0.15, 5e-5, 1])


def test_half_of_the_runs_are_too_few_for_a_median(tmp_path):
    summary = made_up(tmp_path, {"p": {"a": [1, 2, (0, 1), (0, 1)]}}).tables["summary"]
    assert summary["median"].tolist() == ["infeasible"]
