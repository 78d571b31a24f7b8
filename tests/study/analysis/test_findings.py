import json

import numpy as np
import pytest

from meta_ext.problems.suites import CENTRED_FUNCTIONS
from meta_ext.study import report
from tests.helpers import query
from tests.study.support import LOW, made_up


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


def test_the_verdict_names_the_leading_group(tmp_path):
    samples = {name: np.arange(8) + n / 10 for n, name in enumerate("abc")} | {
        "d": np.arange(50, 58)
    }
    result = made_up(tmp_path, {"p": samples})
    assert result.verdict.startswith("a, b and c form the leading group")
    assert result.tables["matrix"].iloc[0].tolist() == ["p", "3.5", "3.6 ≈", "3.7 ≈", "54"]
    assert result.findings.matrix.bold == {(0, 1)}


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
    "shifted, evals, verdict",
    [
        ([1, 1.1, 0.9], 1000, "not biased"),
        ([1, 1.1, 0.9], 999, "too little evidence"),
        ([1, 1], 1000, "too little evidence"),
        # The logarithms to base 10 are 0 ± 1, and Student's t gives a margin of 2.92 / √3 = 1.69.
        ([0.1, 1, 10], 1000, "too little evidence"),
        ([10, 100, 1000], 9, "biased"),
        ([3, 30, 300], 1000, "too little evidence"),
        ([1e9], 1000, "too little evidence"),
        ([1, 1, 1, None], 1000, "unfinished"),
    ],
)
def test_a_verdict_on_bias_needs_evidence(tmp_path, shifted, evals, verdict):
    values = {f: {"a": [1.0] * len(shifted)} for f in CENTRED_FUNCTIONS}
    values |= {f"{f} shifted": {"a": shifted} for f in CENTRED_FUNCTIONS}
    result = made_up(tmp_path, values, command="bias", evals=evals)
    assert result.tables["bias"]["verdict"].tolist() == [verdict]
    assert result.verdict.startswith(f"{verdict.capitalize()}: a")


def test_many_variables_need_longer_runs_to_rule_a_bias_out(tmp_path):
    values = {f + end: {"a": [1.0] * 3} for f in CENTRED_FUNCTIONS for end in ("", " shifted")}
    made_up(tmp_path, values, command="bias", evals=1000)
    variables = json.dumps([["x", ""]] * 11)
    update = f"json_set(facts, '$.variables', json('{variables}'))"
    query(tmp_path, f"UPDATE entries SET facts = {update} WHERE role = 'problem'")
    assert report(tmp_path, write=False).verdict.startswith("Too little evidence")
