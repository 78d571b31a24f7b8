import json

from meta_ext.study import report
from tests.helpers import query
from tests.study.support import HIGH, LOW, made_up


def test_a_ranking_on_some_problems_says_so(tmp_path):
    result = made_up(tmp_path, {"p": {"a": LOW, "b": HIGH}, "q": {"a": LOW}})
    assert "on the 1 of 2 problems" in result.verdict and "leaves out q" in result.caveats[0]


def test_a_run_that_beats_the_best_known_value_is_named(tmp_path):
    result = made_up(tmp_path, {"p": {"a": LOW, "b": HIGH}}, best_known=1.5)
    assert result.caveats == ["On p, a beats the best known value: 1 against 1.5."]


def test_runs_of_a_rival_that_got_nan_are_not_mixed_with_later_ones_in_silence(tmp_path):
    made_up(tmp_path, {"p": {"a": LOW, "b": HIGH}})
    notes = json.dumps({"failures": 3})
    query(tmp_path, f"UPDATE runs SET notes = '{notes}' WHERE algorithm = 'b' OR run = 5")
    query(tmp_path, "UPDATE runs SET edition = '1+failures' WHERE run = 5")
    (caveat,) = report(tmp_path, write=False).caveats
    assert caveat.startswith("The runs of a mix two editions")


def test_much_unused_budget_is_said_beside_the_verdict_and_in_the_method(tmp_path):
    made_up(tmp_path, {"p": {"a": LOW, "b": HIGH}})
    query(tmp_path, """UPDATE runs SET notes = '{"unused": 3}' WHERE algorithm = 'b'""")
    query(tmp_path, """UPDATE runs SET notes = '{"unused": 1}' WHERE algorithm = 'a'""")
    result = report(tmp_path, write=False)
    assert result.caveats[0].startswith("Runs of b left up to 25%")
    assert result.caveats[0] in result.method


def test_the_method_says_that_not_all_pairs_were_run(tmp_path):
    result = made_up(tmp_path, {"p": {"a": LOW, "b": HIGH}, "q": {"a": LOW}})
    assert "Only 3 of the 4 pairs" in result.method


def test_a_crash_in_a_reproduction_is_no_miss(tmp_path):
    values = {"sfa2022/F1": {"SFA": [0, 0, None]}, "sfa2022/F2": {"SFA": [0, 0, 0]}}
    result = made_up(tmp_path, values, command="reproduce")
    assert result.tables["reproduction"]["verdict"].tolist() == ["unfinished", "reached"]
    assert "0 missed. 1 of 6 runs failed" in result.verdict
