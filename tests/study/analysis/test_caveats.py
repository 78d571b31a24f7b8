import json

from meta_ext.study import report
from meta_ext.study.records import STAND_IN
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
    notes = json.dumps({"setup": STAND_IN, "failures": 3})
    query(tmp_path, f"UPDATE runs SET notes = '{notes}' WHERE algorithm = 'b' OR run = 5")
    (caveat,) = report(tmp_path, write=False).caveats
    assert caveat.startswith("The runs of a mix two editions")
