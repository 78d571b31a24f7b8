import io
import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from meta_ext import solve
from meta_ext.loading.definitions import function_definition
from meta_ext.solver.records import Evaluation
from meta_ext.solver.report.solution import Solution
from meta_ext.solver.search.scoreboard import Scoreboard
from meta_ext.study import StudyError
from tests.helpers import bowl, for_most_seeds


def test_nothing_feasible_names_the_broken_limits():
    result = solve(
        lambda x: {"y": x, "z": x},
        {"x": (2, 3)},
        minimize="y",
        limits={"z": (None, 1.5)},
        evals=50,
        seed=1,
    )
    assert not result.success and "z is 2 and must be at most 1.5 (off by 0.5)" in result.message


@pytest.mark.slow
def test_noise_repeats_designs_and_reports_a_mean(tmp_path):
    def measured(x):
        return bowl(x) + np.random.standard_normal()

    def ends_near(seed):
        call, ends = {"noisy": True, "evals": 600, "seed": seed, "out": tmp_path / str(seed)}, []
        for _ in range(2):
            result = solve(measured, [(-5, 5)] * 2, **call)
            repeats = result.history[result.history["x1"] == result.x[0]]["fun"]
            assert result.fun == pytest.approx(repeats.mean())
            assert f"mean of {len(repeats)} evaluations" in result.message
            assert f"standard error of {stats.sem(repeats):.2g}." in result.message
            ends.append(bowl(result.x))
        return max(ends) < 0.3

    np.random.seed(0)
    assert for_most_seeds(ends_near)


def box(side, height):
    return {"volume": side**2 * height, "skin": 2 * side**2 + 4 * side * height, "side": side}


@pytest.mark.slow
@pytest.mark.parametrize("minimize", [["skin"], ["skin", "side"]])
def test_solve_returns_writes_and_prints_the_front(tmp_path, capsys, minimize):
    sizes = {"side": (1, 4), "height": (1, 4)}
    call = {"minimize": minimize, "maximize": "volume", "limits": {"volume": (None, 27)}}
    solve(box, sizes, **call, evals=200, seed=1, out=tmp_path)
    result = solve(box, sizes, **call, evals=600, seed=1, out=tmp_path, verbose=True)
    front = result.front
    assert (
        result.success and len(front) > 50 and front["volume"].max() == pytest.approx(27, rel=1e-2)
    )
    assert front["skin"].is_monotonic_increasing
    # No box has less skin for its volume than the cube.
    excess = front["skin"] / (6 * front["volume"] ** (2 / 3))
    assert excess.min() >= 1 - 1e-9 and excess.quantile(0.05) < 1.01
    assert len(pd.read_csv(tmp_path / "front.csv")) == len(front)
    assert "highest volume" in capsys.readouterr().out
    assert "data:image/svg" in (tmp_path / "report.html").read_text("utf-8")


def test_the_screen_the_result_and_the_files_show_one_design(tmp_path, capsys):
    def can(radius, height):
        return {"metal": 6.2832 * radius * (radius + height), "volume": 3.1416 * radius**2 * height}

    call = {"minimize": "metal", "limits": {"volume": (330, None)}, "evals": 200, "seed": 1}
    result = solve(can, {"radius": (1, 10), "height": (1, 30)}, **call, out=tmp_path, verbose=True)
    shown, page = capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")
    assert json.loads((tmp_path / "best.json").read_text())["variables"] == result.x
    for name, value in result.x.items():
        assert float(re.search(rf"^{name} +(\S+)", shown, re.M)[1]) == value and repr(value) in page
    assert len(set(re.findall(r"264\.\d+", shown))) == 1


@pytest.mark.parametrize("first", [1, 2, 7, 30])
def test_a_limit_holds_for_each_element_of_an_array_of_any_length(first):
    def chain(links):
        return {"cost": -links, "stress": np.arange(1.0, links + 1)}

    goal = {"minimize": "cost", "limits": {"stress": (0.5, 12)}, "x0": {"links": first}}
    result = solve(chain, {"links": range(1, 31)}, **goal, expensive=False, seed=1)
    assert result.x == {"links": 12} and result.success
    assert (result.history["feasible"] == (result.history["links"] <= 12)).all()


@pytest.mark.parametrize(("goal", "sign"), [("minimize", 1), ("maximize", -1)])
def test_no_infinity_is_the_best(goal, sign):
    def loss(n):
        return {"y": sign * {0: -np.inf, 1: np.inf}.get(n, n)}

    result = solve(loss, {"n": range(5)}, **{goal: "y"})
    assert result.x == {"n": 2} and result.history["error"].notna().sum() == 1
    assert not solve(loss, {"n": range(1, 2)}, **{goal: "y"}).success


@pytest.mark.parametrize(
    "stress", [np.array([1 + 300j, 2]), np.ma.array([1.0, 2], mask=[0, 1]), [1, None], [], "1"]
)
def test_an_output_that_is_not_all_real_numbers_fails(stress):
    goal = {"minimize": "y", "limits": {"stress": (None, 100)}, "evals": 1}
    with pytest.raises(StudyError, match="The output 'stress"):
        solve(lambda x: {"y": x, "stress": stress}, {"x": (0, 1)}, **goal)


def test_wide_data_is_kept_whole_and_shown_in_part(tmp_path, capsys):
    def field(x):
        return {"y": x.sum(), "tag": "a", "field": np.arange(5000.0)}

    result = solve(field, [(0, 1)] * 3000, minimize="y", evals=2, out=tmp_path, verbose=True)
    table = pd.read_csv(tmp_path / "evaluations.csv")
    assert table.shape == (2, 8006) and table.loc[1, ["tag", "field[4999]"]].tolist() == ["a", 4999]
    assert len(result.x) == 3000 and "200 of 3,000 rows" in capsys.readouterr().out


def test_too_many_outputs_are_refused_at_the_first_evaluation():
    calls = []

    def field(x):
        calls.append(x)
        return {"y": 0, "field": np.zeros(1_000_000)}

    with pytest.raises(StudyError, match=r"'field' has 1,000,000 numbers.*may have 1,000,000"):
        solve(field, [(0, 1)], minimize="y", retries=2)
    assert len(calls) == 1


def test_a_terminal_that_is_not_unicode_gets_escapes(monkeypatch):
    monkeypatch.setattr("sys.stdout", screen := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    solve(lambda r: r, {"r": {"min": 1, "max": 2, "unit": "Ω"}}, evals=2, verbose=True)
    screen.flush()
    assert b"\\u03a9" in screen.buffer.getvalue() and screen.errors == "strict"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
def test_under_a_noisy_limit_the_answer_is_never_given_up_for_infeasible(seed):
    rng = np.random.default_rng(seed)
    goal = {"maximize": "y", "limits": {"s": (None, 2)}, "noisy": True, "evals": 200, "seed": seed}
    result = solve(lambda a: {"y": a, "s": a + rng.normal(0, 0.03)}, {"a": (0, 4)}, **goal)
    assert result.success and 1.6 < result.x["a"] < 2.05


@pytest.mark.parametrize(("most", "is_in_doubt"), [(1, True), (99, False)])
def test_a_limit_that_holds_only_within_its_noise_is_named(most, is_in_doubt):
    # Of up to ten in a row, the mean lies less than two standard errors below 1.
    values = itertools.cycle([-9, 1, 0.5, 1])

    def model(x):
        return {"y": x, "z": next(values)}

    call = {"minimize": "y", "limits": {"z": (None, most)}, "noisy": True, "evals": 40}
    result = solve(model, {"x": (0, 1)}, **call, expensive=False, seed=1)
    assert result.success and ("whether z truly" in result.message) is is_in_doubt


def noisy_solution(chosen, *rows, sign=1, limits=None):
    """Return the solution for rows of x, y and z, where z must be at most 10."""
    goal = {"minimize" if sign > 0 else "maximize": "y"}
    limits = limits or {"z": (None, 10)}
    definition = function_definition(lambda x: {}, {"x": (0, 9)}, limits=limits, **goal)
    logged = [Evaluation((x,), {"y": sign * float(y), "z": float(z)}, None, 0) for x, y, z in rows]
    return Solution(definition, Scoreboard(definition, logged), chosen, noisy=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_better_design_whose_mean_breaks_a_limit_is_named(sign):
    # The repeats of z have a deviation of 1, so only a z of at most 6 is safe.
    repeats = [(1, 1, 10), (1, 2, 11), (1, 3, 12)]
    solution = noisy_solution((1,), (2, 5, 6.5), (3, 7, 5.5), *repeats, (4, 8, 0), sign=sign)
    assert solution.design == (3,)
    said = f"evaluation 3 has a mean y of {2 * sign}, but its mean z is 11 and must be at most 10"
    assert said in solution.verdict()
    assert "mean z" not in noisy_solution((1,), (3, 0, 5.5), *repeats, sign=sign).verdict()


def test_a_design_whose_mean_keeps_the_limit_stays_though_a_repeat_breaks_it():
    assert noisy_solution((1,), (2, 5, 0), (1, 1, 8), (1, 2, 9), (1, 3, 11)).design == (1,)


def test_the_safe_design_is_another_one_with_all_its_evaluations():
    # The repeats of z have a deviation of 1, and so one of them lies well inside by itself.
    repeats = [(1, 1, 11)] * 35 + [(1, 1, 5)]
    solution = noisy_solution((1,), (2, 5, 0), *repeats, (2, 7, 0))
    assert solution.design == (2,) and solution.outputs["y"] == 6


def test_the_limit_that_is_named_is_the_one_that_the_means_break():
    limits = {"y": (None, 99), "z": (None, 10)}
    solution = noisy_solution((1,), (2, 5, 0), (1, 1, 11), (1, 2, 12), limits=limits)
    assert "its mean z is 11.5" in solution.verdict()


@pytest.mark.parametrize("chosen", [None, (7,)], ids=["none chosen", "one without evaluations"])
def test_a_lucky_value_never_stands_for_a_design_that_has_others(chosen):
    solution = noisy_solution(chosen, (1, 1, 0), (2, 9, 0), (1, 2, 0), (1, 6, 0))
    assert solution.outputs["y"] == 3 and "mean of 3" in solution.verdict()


def test_a_noisy_answer_is_kept_only_for_the_goals_that_chose_it(tmp_path):
    rng = np.random.default_rng(0)

    def solved(**goal):
        def model(x):
            return {"y": x + 0.01 * rng.standard_normal()}

        call = {"noisy": True, "evals": 100, "seed": 1, "same_model": True, "out": tmp_path}
        return solve(model, {"x": (0, 1)}, **call, **goal)

    lowest = solved(minimize="y")
    highest = solved(maximize="y")
    assert highest.fun == highest.history["y"].max() and "single evaluation" in highest.message
    assert solved(minimize="y").fun == lowest.fun and "mean of" in lowest.message


@pytest.mark.parametrize("evals", [40, 50, 60, 70])
def test_the_mean_of_an_exact_output_keeps_the_limit_that_it_sits_on(evals):
    call = {"minimize": "y", "limits": {"t": (None, 0.1)}, "noisy": True, "expensive": False}
    result = solve(lambda x: {"y": x, "t": 0.1}, {"x": (0, 1)}, **call, evals=evals, seed=1)
    assert result.success and result.outputs["t"] == 0.1 and "doubt" not in result.message


def test_a_design_in_a_narrow_range_is_printed_with_every_digit(capsys):
    result = solve(lambda x: abs(x[0] - 2400000123.5), [(2.4e9, 2.400001e9)], evals=5, verbose=True)
    assert repr(float(result.x[0])).removesuffix(".0") in capsys.readouterr().out


def test_a_closed_output_stream_costs_no_result(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    monkeypatch.setattr("sys.stdout", Closed())
    assert solve(bowl, [(0, 1)], evals=3, verbose=True).nfev == 3
