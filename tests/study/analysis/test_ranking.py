import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from meta_ext.study.analysis.ranking import pairwise_tests, rank_algorithms
from meta_ext.study.analysis.stored_runs import Results
from tests.study.support import HIGH, LOW, MIDDLE, made_up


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
    assert (
        "differ significantly (Friedman, χ²(2) = 6, p = 0.028 from permutations)"
        in result.findings.tables[0].note
    )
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


@pytest.mark.parametrize("best_known", [None, 900])
def test_rounding_wins_nothing_away_from_a_known_optimum(tmp_path, best_known):
    samples = {"a": [1000 + 1e-12 * v for v in LOW], "b": [1000 + 1e-12 * v for v in HIGH]}
    assert "equal" in made_up(tmp_path, {"p": samples}, best_known).verdict


def test_the_rank_is_that_of_the_medians(tmp_path):
    # The medians are 51, 6.5 and 101.2, although a has the four best runs.
    a, c = [1, 1.1, 1.2, 2, 100, 101, 102, 103], [2.1, 2.2, 2.3, 2.4, 200, 201, 202, 203]
    result = made_up(tmp_path, {"p": {"a": a, "b": list(range(3, 11)), "c": c}})
    assert result.tables["ranks"]["algorithm"].tolist() == ["b", "a", "c"]


def study(values):
    """Return the results for an array by problem, algorithm and run."""
    problem, algorithm, run = np.indices(values.shape).reshape(3, -1).astype(str)
    runs = pd.DataFrame({"problem": problem, "algorithm": algorithm, "f": values.ravel()})
    runs = runs.assign(run=run, cv=0.0, feasible=True, error=None)
    problems = {label: {"best_known": None} for label in problem}
    return Results({}, {label: {} for label in algorithm}, problems, {}, runs, {})


@pytest.mark.slow
@pytest.mark.parametrize("n_levels", [2, 3, 10**6])
def test_identical_algorithms_win_no_more_often_than_the_level(n_levels):
    rng, wrong_on_a_problem, wrong_overall = np.random.default_rng(0), [], []
    for _ in range(30):
        results = study(rng.integers(n_levels, size=(4, 3, 8)).astype(float))
        tests = pairwise_tests(results)
        wrong_on_a_problem += (tests["outcome"] != "tie").groupby(tests["problem"]).any().tolist()
        wrong_overall.append(len(rank_algorithms(results, tests).leaders) < 3)
    for wrong in (wrong_on_a_problem, wrong_overall):
        assert stats.binomtest(sum(wrong), len(wrong), 0.05, alternative="greater").pvalue > 0.05


@pytest.mark.parametrize("n_runs, n_wins", [(6, 0), (7, 36)])
def test_seven_runs_are_the_fewest_that_tell_nine_algorithms_apart(n_runs, n_wins):
    tests = pairwise_tests(study(np.arange(9.0 * n_runs).reshape(1, 9, n_runs)))
    assert (tests["outcome"] == "win").sum() == n_wins


#: Four runs each that do not overlap: p = 2 / 70 = 0.029 for every pair.
APART = {"a": [1, 2, 3, 4], "b": [5, 6, 7, 8], "c": [9, 10, 11, 12]}
TWO_APART = {name: APART[name] for name in "ab"}
TEN = np.arange(10.0)


def test_the_verdict_has_holms_correction_over_all_pairs(tmp_path):
    assert made_up(tmp_path / "two", {"p": TWO_APART}).verdict.startswith("a ranks first")
    # With three pairs, 3 × 0.029 is above the level.
    assert made_up(tmp_path / "three", {"p": APART}).verdict.startswith("No algorithm is ahead")


def test_evidence_adds_up_over_the_problems(tmp_path):
    # On each problem b is ahead in one run of five, and each time in another.
    values = {
        f"p{k}": {"a": np.roll([9, 1, 2, 3, 4], k), "b": np.roll([0, 5, 6, 7, 8], k)}
        for k in range(5)
    }
    result = made_up(tmp_path, values)
    assert set(result.tables["tests"]["outcome"]) == {"tie"}
    assert result.verdict == (
        "a ranks first on these 5 problems (mean rank 1 of 2), significantly ahead of b."
    )


def test_the_same_luck_on_many_problems_is_no_more_evidence_than_on_one(tmp_path):
    lucky = {"a": [9, 1, 2, 3, 4], "b": [0, 5, 6, 7, 8]}
    result = made_up(tmp_path, {f"p{k}": lucky for k in range(20)})
    assert result.verdict.startswith("No algorithm")
    note = result.findings.tables[0].note
    assert "luck of seeds" in note and "significantly" not in note


def test_only_run_numbers_that_were_made_on_every_problem_count_over_all(tmp_path):
    values = {"p": {"a": TEN, "b": TEN + 20}, "q": {"a": TEN[:3], "b": TEN[:3] + 20}}
    result = made_up(tmp_path, values)
    assert "too few runs" in result.verdict
    assert "at least 4 runs" in result.findings.tables[0].note


def test_a_problem_on_which_all_runs_are_equal_does_not_dilute_the_verdict(tmp_path):
    result = made_up(tmp_path, {"p": TWO_APART, "q": {"a": [1] * 4, "b": [1] * 4}})
    assert result.verdict.startswith("a ranks first")


def test_the_first_in_rank_is_not_ahead_of_one_that_beats_it_over_all_problems(tmp_path):
    # A run of a gains one rank on each of two problems, and loses ten on the third.
    narrow, rout = {"a": TEN, "b": TEN + 0.1}, {"a": TEN + 20, "b": TEN}
    mirrored = {name: runs[::-1] for name, runs in narrow.items()}
    result = made_up(tmp_path, {"p": narrow, "q": mirrored, "r": rout})
    assert result.findings.ranking.overall.wins == {("b", "a")}
    assert result.verdict == (
        "No algorithm is ahead on these 3 problems: a has the best mean rank, but its runs are "
        "significantly behind those of b."
    )


def test_the_verdict_rests_only_on_problems_that_all_have_run(tmp_path):
    close = {"a": TEN, "b": TEN + 0.1, "c": TEN + 0.2}
    result = made_up(tmp_path, {"p": close, "q": {"a": TEN, "b": TEN + 20}})
    assert result.findings.ranking.leaders == ["a", "b", "c"]


def test_the_t_test_is_welchs(tmp_path):
    a, b = [1, 2, 3], [0, 10, 20, 30, 40, 50]
    (p,) = made_up(tmp_path, {"p": {"a": a, "b": b}}).tables["tests"]["p_t_test"]
    assert p == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue)


def test_a_mean_that_leaves_infeasible_runs_out_ranks_behind_a_whole_one(tmp_path):
    ranks = made_up(tmp_path, {"p": {"a": [1, 1, (1, 1)], "b": [5, 5, 5]}}).tables["ranks"]
    assert ranks[["algorithm", "rank_sum_ratio"]].to_numpy().tolist() == [["a", 0.5], ["b", 1]]


def test_failed_runs_rank_last_and_are_counted_wherever_a_reader_looks(tmp_path):
    samples = {"flaky": [0, 0.5, *[None] * 8], "steady": TEN + 1, "broken": [None] * 10}
    result = made_up(tmp_path, {"p": samples}, best_known=0)
    assert result.findings.ranking.order[0] == "steady"
    flaky = result.tables["summary"].iloc[0]
    assert flaky[["runs", "best", "median", "success"]].tolist() == [10, 0, "failed", 0.1]
    result.write(tmp_path, export=True)
    for name in ("report.html", "method.txt", "tables/paper.tex"):
        assert "18 of 30 runs failed" in (tmp_path / name).read_text("utf-8")
    assert "18 of 30 runs failed" in result.verdict
    assert "8 of flaky and 10 of broken" in result.method
    paper = (tmp_path / "tables/paper.tex").read_text("utf-8")
    assert "failed runs & 8 of 10 & 0 of 10 & 10 of 10" in paper


def test_a_problem_on_which_an_algorithm_always_fails_stays_in_the_ranking(tmp_path):
    values = {"p": {"a": LOW, "b": HIGH}} | {p: {"a": [None] * 5, "b": HIGH} for p in "qr"}
    assert made_up(tmp_path, values).findings.ranking.order == ["b", "a"]


def test_a_study_of_nothing_but_failures_has_a_report(tmp_path):
    result = made_up(tmp_path, {"p": {"a": [None], "b": [None]}})
    result.write(tmp_path, export=True)
    assert "no ranking" in result.verdict and "2 of 2 runs failed" in result.verdict


def test_a_lack_of_runs_is_judged_for_the_first_in_rank(tmp_path):
    first = made_up(tmp_path / "a", {"p": {"new": [1, 2], "b": TEN + 5, "c": TEN + 5.1}})
    assert first.verdict == "No algorithm is ahead: there are too few runs to tell them apart."
    last = made_up(tmp_path / "b", {"p": {"new": [50, 51], "b": TEN, "c": TEN + 20}})
    assert last.verdict.startswith("b and new form the leading group")
    assert last.verdict.endswith("There are too few runs to tell b from new.")


def test_a_problem_on_which_every_run_failed_keeps_its_row(tmp_path):
    result = made_up(
        tmp_path, {"p": {"a": LOW, "b": HIGH}, "q": {"a": [None] * 5, "b": [None] * 5}}
    )
    result.write(tmp_path, export=True)
    assert result.verdict.startswith("a ranks first on these 2 problems")
    assert result.tables["paper"].iloc[1].tolist() == ["q", "failed", "failed ="]


@pytest.mark.slow
def test_the_verdict_on_equal_algorithms_with_shared_luck_and_infeasible_runs():
    rng, wrong = np.random.default_rng(0), []
    for _ in range(150):
        values = rng.standard_normal((1, 2, 8)) + 0.3 * rng.standard_normal((6, 2, 8))
        results = study(values.round(1))
        results.runs["cv"] = np.maximum(results.runs["f"] - 0.5, 0)
        wrong.append(len(rank_algorithms(results, pairwise_tests(results)).leaders) < 2)
    assert stats.binomtest(sum(wrong), len(wrong), 0.05, alternative="greater").pvalue > 0.01
