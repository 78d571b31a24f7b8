"""The tables that a paper prints."""

import re

import numpy as np
import pandas as pd
import pytest

from meta_ext import SFO
from meta_ext.display.latex import to_latex
from meta_ext.problems import get_problem
from meta_ext.study import compare, report
from tests.study.support import made_up, outcome_of


def table(study, name):
    return next(each for each in study.findings.tables if each.name == name)


def test_best_mean_worst_and_deviation_stand_in_one_tabular(tmp_path):
    samples = {"a rather long label(option=1)": [1.0, 2.0, 6.0], "b": [1.0, 3.0, (0, 1)]}
    spread = table(made_up(tmp_path, {"p" * 30: samples}), "statistics")
    first, second = spread.frame.drop(columns=["problem", "algorithm"]).to_numpy().tolist()
    assert first == pytest.approx([1, 3, 6, 7**0.5, 1])
    assert second == pytest.approx([1, 2, "infeasible", 2**0.5, 2 / 3])
    assert to_latex(spread).count("\\toprule\n") == 1


def test_a_best_design_is_feasible_before_it_is_good(tmp_path):
    samples = {"a": [3.0, (0.0, 2.0), 2.0], "b": [(1.0, 5.0), (9.0, 4.0)], "c": [None]}
    assert made_up(tmp_path, {"p": samples}).tables["best_designs"].to_numpy().tolist() == [
        ["p", "x", 0, 0, None],
        ["p", "g1", 0, 4, None],
        ["p", "objective", 2, 9, None],
        ["p", "feasible", "yes", "no", None],
        ["p", "run", 3, 2, None],
    ]


def test_the_marks_are_corrected_for_the_tests_against_the_reference(tmp_path):
    # Five runs that do not overlap give p = 2 / 252: below 0.05 / 6, but not below 0.05 / 21.
    study = made_up(
        tmp_path, {"p": {name: np.arange(5) + 10 * n for n, name in enumerate("abcdefg")}}
    )
    paper = table(study, "paper")
    assert set(study.tables["tests"]["outcome"]) == {"tie"}
    assert [cell[-1] for cell in paper.rows[0][2:]] == ["−"] * 6
    assert "Holm's correction over each problem's tests against a." in paper.note
    assert "too few" not in paper.note
    # Against seven rivals, the same p is too large.
    values = {"p": {name: np.arange(5) + 10 * n for n, name in enumerate("abcdefgh")}}
    assert table(made_up(tmp_path / "more", values), "paper").rows[0][2].endswith("=")


@pytest.mark.slow
def test_a_study_writes_them_all(tmp_path):
    contenders = {"few": SFO(pp=0.5), "GA": "GA(pop_size=20)", "CMAES": "CMAES"}
    compare(contenders, ["spring", "welded_beam"], runs=2, evals=100, jobs=1, out=tmp_path)
    report(tmp_path)
    settings = pd.read_csv(tmp_path / "settings.csv", index_col=0)
    # 4 + floor(3 ln n) for three and four variables.
    assert settings["population"].tolist() == ["30", "20", "7 to 8"]
    assert "pp=0.5" in settings.loc["few", "settings"]
    assert "SBX(prob=0.9, eta=15)" in settings.loc["GA", "settings"]
    designs = pd.read_csv(tmp_path / "best_designs.csv").query("problem == 'spring'")
    x, g, (f,) = np.split(designs["GA"][:8].to_numpy(float), [3, 7])
    F, G = get_problem("spring").evaluate(x)
    assert [f, *g] == pytest.approx([*F, *G], rel=1e-12)
    assert (tmp_path / "tables/best_designs.tex").read_text().count("\\toprule\n") == 2
    assert (pd.read_csv(tmp_path / "runs.csv")["seconds"] > 0).all()
    assert re.search("Python objects.*few\n.* -a '<few>' ", (tmp_path / "method.txt").read_text())


def climber(f, lower, upper, budget, rng, pop_size=7, step=0.5):
    f(lower)


@pytest.mark.parametrize(
    "algorithm, wanted",
    [
        ("PSO(w=0.7)", {"pop_size": 25, "w": 0.7}),
        ("DE(CR=0.9)", {"pop_size": 100, "CR": 0.9}),
        ("ng:TwoPointsDE", {"pop_size": 30, "crossover": "twopoints"}),
        ("scipy:differential_evolution(popsize=5)", {"pop_size": 15, "strategy": "best1bin"}),
        ("minion:DE(population_size=12)", {"pop_size": 12}),
        (f"{__file__}:climber(step=2)", {"pop_size": 7, "step": 2}),
    ],
)
def test_each_kind_of_rival_notes_its_settings(algorithm, wanted):
    assert (
        wanted.items() <= outcome_of(algorithm, get_problem("spring"), 60).notes["settings"].items()
    )
