import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.study import report
from meta_ext.study.analysis.significance import holm
from tests.study.support import made_up

LOW, MIDDLE, HIGH = [1, 2, 3, 4, 5], [6, 7, 8, 9, 10], [11, 12, 13, 14, 15]
PAPER = [("2.00e+00", "+"), ("1.20e+01", "−"), ("7.00e+00", "=")]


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
    # Two more problems agree with the first in one of 6 × 6 ways.
    assert "differ significantly (Friedman, p = 0.028)" in result.findings.tables[0].note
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
        ({"a": [1] * 2, "b": [2] * 2}, "too few runs"),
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


@pytest.mark.parametrize("best_known", [None, 900])
def test_rounding_wins_nothing_away_from_a_known_optimum(tmp_path, best_known):
    samples = {"a": [1000 + 1e-12 * v for v in LOW], "b": [1000 + 1e-12 * v for v in HIGH]}
    assert "equal" in made_up(tmp_path, {"p": samples}, best_known).verdict


def test_the_rank_is_that_of_the_medians(tmp_path):
    # The medians are 51, 6.5 and 101.2, although a has the four best runs.
    a, c = [1, 1.1, 1.2, 2, 100, 101, 102, 103], [2.1, 2.2, 2.3, 2.4, 200, 201, 202, 203]
    result = made_up(tmp_path, {"p": {"a": a, "b": list(range(3, 11)), "c": c}})
    assert result.tables["ranks"]["algorithm"].tolist() == ["b", "a", "c"]


def test_the_verdict_names_the_leading_group(tmp_path):
    samples = {name: np.arange(8) + n / 10 for n, name in enumerate("abc")} | {
        "d": np.arange(50, 58)
    }
    result = made_up(tmp_path, {"p": samples})
    assert result.verdict.startswith("a, b and c form the leading group")
    assert result.tables["matrix"].iloc[0].tolist() == ["p", "3.5", "3.6 ≈", "3.7 ≈", "54"]
    assert result.findings.matrix.bold == {(0, 1)}


def test_a_ranking_on_some_problems_says_so(tmp_path):
    result = made_up(tmp_path, {"p": {"a": LOW, "b": HIGH}, "q": {"a": LOW}})
    assert "on the 1 of 2 problems" in result.verdict and "leaves out q" in result.caveats[0]


def test_a_run_that_beats_the_best_known_value_is_named(tmp_path):
    result = made_up(tmp_path, {"p": {"a": LOW, "b": HIGH}}, best_known=1.5)
    assert result.caveats == ["On p, a beats the best known value: 1 against 1.5."]


def test_the_papers_table_by_hand(tmp_path):
    made_up(tmp_path, {"p": {"b": MIDDLE, "a": LOW, "c": HIGH, "d": MIDDLE}}, best_known=1)
    result = report(tmp_path, write=False, reference="B")
    assert result.tables["paper"].to_numpy().tolist() == [
        ["p", "7.00e+00 ± 1.6e+00", *(f"{m} ± 1.6e+00 {s}" for m, s in PAPER)],
        ["+ / = / −", "reference", "1 / 0 / 0", "0 / 0 / 1", "0 / 1 / 0"],
    ]
