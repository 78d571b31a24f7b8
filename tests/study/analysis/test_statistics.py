import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.study.analysis.significance import holm
from tests.study.support import made_up

LOW, MIDDLE, HIGH = [1, 2, 3, 4, 5], [6, 7, 8, 9, 10], [11, 12, 13, 14, 15]


def test_summary_by_hand(tmp_path):
    values = {"p": {"a": [2, 4, 6, (0, 1)], "b": [2, (0, 1), (0, 2), np.nan]}}
    a, b = made_up(tmp_path, values, best_known=2).tables["summary"].to_dict("records")
    figures = [a[key] for key in ("feasible", "best", "median", "mean", "std", "gap", "success")]
    assert figures == [0.75, 2, 5, 4, 2, 1.5, 0.25]
    assert a["worst"] == b["median"] == "infeasible"
    assert "leave out 1 infeasible of 4" in a["note"] and b["feasible"] == 0.25


def test_tiny_values_keep_their_deviation(tmp_path):
    summary = made_up(tmp_path, {"p": {"a": [1e-200, 2e-200, 3e-200]}}).tables["summary"]
    assert_allclose(summary["std"], 1e-200)


def test_holm_by_hand():
    assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.6])), [0.09, 0.04, 0.09, 0.6])


def test_tests_and_ranks_by_hand(tmp_path):
    samples = {"b": MIDDLE, "a": LOW, "c": HIGH}
    result = made_up(tmp_path, dict.fromkeys("pqr", samples))
    test = result.tables["tests"].iloc[0]
    # 2 of the 252 ways to split ten runs are this extreme. Welch's t is 5, on 8 degrees of freedom.
    assert_allclose(
        [test["p"], test["p_holm"], test["effect"], test["p_t_test"]],
        [2 / 252, 6 / 252, 0, 0.001053],
        rtol=1e-3,
    )
    assert result.tables["ranks"].to_numpy().tolist() == [
        ["a", 1, 6, 0, 0, 1],
        ["b", 2, 3, 0, 3, 2 / 3],
        ["c", 3, 0, 0, 6, 1 / 3],
    ]
    # Friedman's statistic is 6, on 2 degrees of freedom: p = exp(-3).
    assert "differ significantly (Friedman, p = 0.05)" in result.findings.tables[0].note
    assert result.verdict.startswith("a ranks first")


def test_infeasible_runs_rank_last_however_low_their_value(tmp_path):
    samples = {
        "far": [(-9, 9 + cv) for cv in LOW],
        "near": [(0, cv) for cv in LOW],
        "feasible": HIGH,
        "nan": [np.nan] * 5,
    }
    tables = made_up(tmp_path, {"p": samples}).tables
    assert tables["ranks"]["algorithm"].tolist() == ["feasible", "near", "far", "nan"]
    assert set(tables["tests"]["p_t_test"]) == {"infeasible or infinite runs"}


def test_rounding_at_the_optimum_wins_nothing(tmp_path):
    samples = {"a": [1 + 1e-14 * v for v in LOW], "b": [1 + 1e-14 * v for v in HIGH]}
    assert "equal" in made_up(tmp_path, {"p": samples}, best_known=1).verdict


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "samples, words",
    [
        ({"a": [1] * 5, "b": [1] * 5, "c": [1] * 5}, "equal results"),
        ({"a": [1], "b": [2]}, "too few runs"),
        ({"a": [1] * 3, "b": [2] * 3}, "too few runs"),
        ({"a": LOW}, "nothing to compare"),
        ({"a": [np.inf] * 5, "b": [np.inf, -np.inf, 1e308, 0, 1]}, "b ranks first"),
        ({"a": [(1, 1)] * 5, "b": [(np.nan, np.nan)] * 5}, "a ranks first"),
    ],
)
def test_odd_samples_give_plain_statements(tmp_path, samples, words):
    result = made_up(tmp_path, {"p": samples, "q": samples}, best_known=0)
    result.write(tmp_path)
    assert words in result.verdict
    for table in result.findings.tables:
        assert "nan" not in f"{table.rows} {table.note}".lower()
