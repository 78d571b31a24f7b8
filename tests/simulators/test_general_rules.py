"""No evaluated design breaks a rule, and the search finds an optimum on its edge."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from meta_ext import solve
from meta_ext.study import StudyError, compare
from tests.helpers import for_most_seeds

SQUARE = {"a": (0, 2), "b": (0, 2)}


def uphill(a, b):
    return -(a + 2 * b)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule",
    ["a**2 + b**2 < 1", pytest.param(lambda a, b: math.hypot(a, b) < 1, marks=pytest.mark.slow)],
    ids=["text", "function"],
)
@pytest.mark.parametrize(
    "options, gap",
    [({"evals": 20}, 1e-3), ({"evals": 150}, 1e-5), ({"evals": 300, "algorithm": "DFA"}, 1e-2)],
)
def test_the_search_slides_along_a_curved_edge(rule, options, gap):
    def ends_near(seed):
        result = solve(uphill, SQUARE, rules=[rule], seed=seed, **options)
        assert result.nfev == options["evals"]
        assert (np.hypot(result.history["a"], result.history["b"]) < 1).all()
        return result.fun < gap - math.sqrt(5)

    assert for_most_seeds(ends_near, 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules, best",
    [
        (["a * b == 0.5"], -4.25),
        (["0.5 <= a + b <= 1 and b <= a"], -1.5),
        (["a + b <= 1e-3"], -2e-3),
        (["not (b > 0.5 and a > 0.1)"], -4.1),
        (["sqrt(1 - b) >= 0.5", lambda a: a <= 1], -2.5),
    ],
    ids=["equality", "chain", "tiny", "either", "no value"],
)
def test_other_shapes(rules, best):
    assert for_most_seeds(
        lambda seed: (
            solve(uphill, SQUARE, rules=rules, evals=200, seed=seed).fun
            == pytest.approx(best, rel=1e-3)
        ),
        3,
    )


@pytest.mark.parametrize("rule", ["size != 4", "size != 'zinc' or finish != '4'", "6 == size"])
def test_a_choice_is_compared_only_with_its_own_options(rule):
    variables = {"size": ["4", "6"], "finish": ["zinc", "none"]}
    with pytest.raises(StudyError, match="is no option of size"):
        solve(lambda size, finish: 0, variables, rules=[rule])


def test_options_whole_numbers_and_a_logarithmic_scale():
    variables = {
        "kind": ["steel", "wood"],
        "n": range(1, 9),
        "t": {"min": 0.01, "max": 100, "log": True},
    }
    rules = ["kind == 'steel' or n * t >= 40", "n * t >= 10", "n != 1"]

    def cost(kind, n, t):
        assert n != 1 and n * t >= (10 if kind == "steel" else 40)
        return (n + t) * (3 if kind == "steel" else 1)

    result = solve(cost, variables, rules=rules, evals=400, seed=1)
    assert result.history["error"].isna().all() and result.fun == pytest.approx(
        6 + 40 / 6, rel=1e-2
    )


def test_the_few_allowed_designs_of_a_huge_space_are_found():
    variables = dict.fromkeys("abcde", range(31))
    result = solve(
        lambda **x: x["a"], variables, rules=["a + b + c + d + e > 148"], evals=9, seed=1
    )
    assert (result.fun, result.nfev) == (29, 6)


@pytest.mark.slow
def test_an_array_has_rules_by_its_names_or_as_a_whole_beside_linear_constraints():
    call = {"constraints": LinearConstraint([1, 1, 1], ub=2), "evals": 200, "seed": 1}
    result = solve(
        lambda x: -x @ [3, 2, 1],
        [(0, 2)] * 3,
        rules=["x1 <= 1", lambda x: x[1] ** 2 <= 0.25],
        **call,
    )
    assert result.x == pytest.approx([1, 0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize(
    "rules, words",
    [
        (["a < b", "a + b > 5"], "keeps the rule 'a \\+ b > 5'"),
        (["a < b", "b < a"], "'a < b' and 'b < a' together"),
        (["c < 1"], "Unknown variable 'c'"),
        (["a + b"], "must compare"),
        (["max(a) < 1"], "one number"),
        (["a == 'steel'"], "no option"),
        ([lambda a, b: a - b], "must return True"),
        ([lambda c: c < 1], "cannot be called"),
        ([3], "must be a text"),
        (["a < 1"] * 101, "up to 100"),
    ],
)
def test_what_is_refused_before_any_evaluation(rules, words):
    with pytest.raises(StudyError, match=words):
        solve(lambda a, b: pytest.fail("evaluated"), SQUARE, rules=rules)


def test_a_study_evaluates_no_design_that_breaks_a_rule(tmp_path):
    (tmp_path / "a.toml").write_text(
        'command = ["sh", "-c", '
        f'"echo {{{{x}}}} >> {tmp_path.as_posix()}/seen; echo y = {{{{x}}}}"]\n'
        'minimize = "y"\nrules = ["x > 0.5"]\nvariables.x = { min = 0, max = 1 }'
    )
    runs = compare("DE", str(tmp_path / "a.toml"), runs=1, evals=20)
    assert runs["f"][0] >= np.loadtxt(tmp_path / "seen").min() > 0.5


def test_only_the_rules_at_odds_are_blamed():
    with pytest.raises(ValueError, match=r"the rules 'a < 0\.2' and 'a > 0\.3' together"):
        solve(uphill, SQUARE, rules=["a < 0.2", "b > 0.5", "a > 0.3"])


def test_each_lambda_has_its_own_name_and_margin(capsys):
    solve(uphill, SQUARE, rules=[lambda a: a < 1, lambda a, b: b < a], evals=2, verbose=True)
    shown = capsys.readouterr().out
    assert "lambda a in line" in shown and "lambda a, b in line" in shown


def test_a_start_that_breaks_a_rule_is_named():
    result = solve(uphill, SQUARE, rules=["a + b <= 1"], x0=[1, 1], evals=3, seed=1)
    assert "The start breaks a rule" in result.message
