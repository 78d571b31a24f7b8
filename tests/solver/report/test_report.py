"""The report says what was gained, what holds the design back, and whether to go on."""

import re
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from meta_ext import solve
from meta_ext.cli import main
from meta_ext.loading.definitions import function_definition
from meta_ext.simulators.variables import DesignSpace, Digits
from meta_ext.solver.records import Evaluation
from meta_ext.solver.report import figures, output, tables
from meta_ext.solver.report.outlook import outlook
from meta_ext.solver.report.solution import Solution
from meta_ext.solver.search.scoreboard import Scoreboard
from tests.helpers import DATA, query


def bar(t):
    return {"mass": 2 * t, "stress": 100 / t}


CALL = {"bounds": {"t": (1, 11)}, "minimize": "mass", "limits": {"stress": (None, 50)}}


def solution_of(ts, model=bar):
    evaluations = [
        Evaluation((abs(t),), model(t), None, 0) if t > 0 else Evaluation((-t,), None, "failed", 0)
        for t in map(float, ts)
    ]
    definition = function_definition(model, **CALL)
    return Solution(definition, Scoreboard(definition, evaluations), None, False)


def test_the_terminal_and_the_page_answer_in_one_order(tmp_path, capsys):
    result = solve(bar, **CALL, x0=[8], evals=15, seed=3, out=tmp_path, verbose=True)
    assert "It keeps every limit. That is 75 % less than the start's 16." in result.message
    page = (tmp_path / "report.html").read_text("utf-8").partition("<body>")[2]
    for shown in (capsys.readouterr().out, re.sub("<nav.*</nav>", "", page, flags=re.DOTALL)):
        words = (
            "keeps every limit",
            "1 to 11",
            "binds",
            "Nothing points",
            "Next best",
        )
        places = [shown.index(each) for each in words]
        assert places == sorted(places)
    assert '<span style="left: 10%">' in page and "[.|" not in page
    for words in ("Problem: bar", "Seed: 3", "evals=15", "Begun: 2", 'href="evaluations.csv"'):
        assert words in page


@pytest.mark.parametrize(
    "ts, words",
    [
        (np.linspace(11, 3, 12), "likely to pay"),
        (
            [*np.linspace(11, 2.5, 200), 2],
            "may pay: the last quarter of the evaluations still took mass from",
        ),
        ([3, *np.linspace(4, 11, 11)], "It is open"),
        ([2, 1.99, *np.linspace(4, 11, 12)], "Nothing points to a gain"),
        ([2, 3, 4], "too few results"),
        ([1, 1.2, 1.4, 1.6], "still came closer"),
        ([1.6, 1.4, 1.2, 1], "came no closer"),
    ],
)
def test_the_outlook_names_its_evidence(ts, words):
    assert words in outlook(solution_of(ts), is_exhausted=False, known={})


def test_the_margin_to_a_negative_limit_is_positive_too():
    definition = function_definition(bar, **CALL | {"limits": {"stress": (-50, None)}})
    board = Scoreboard(definition, [Evaluation((4,), {"mass": 8.0, "stress": -40.0}, None, 0)])
    solution = Solution(definition, board, None, False)
    assert tables.answer(solution, {})[1].frame["in per cent"].tolist() == ["", "20"]


@pytest.mark.parametrize(
    "stress, note", [(51, "broken"), (49.99, "binds"), (49.7, "nearly binds"), (49, "")]
)
def test_the_note_on_a_limit(stress, note):
    solution = solution_of([2], lambda t: {"mass": 1.0, "stress": float(stress)})
    assert tables.answer(solution, {})[1].frame["note"].tolist() == ["", note]


@pytest.mark.parametrize("n", [20, 21])
def test_a_long_array_shows_only_its_tightest_element(n):
    stresses = {f"stress[{i}]": 40.0 - abs(i - 7) for i in range(n)}
    table = tables.answer(solution_of([2], lambda t: {"mass": 1.0, **stresses}), {})[1]
    assert table.frame["output"].tolist()[1:] == (["stress[7]"] if n > 20 else list(stresses))
    assert ("the tightest of the 21 elements of stress" in table.note) is (n > 20)


def test_margins_in_per_cent_and_the_designs_that_differ():
    solution = solution_of([4, 4.4, 4.6, 1, 5, 9])
    assert tables.answer(solution, {})[1].frame["in per cent"].tolist() == ["", "50"]
    assert tables.other_designs(solution).frame["t"].tolist() == ["4.6", "9"]


@pytest.mark.parametrize(
    "draw", [lambda solution: figures.course(solution, 0), figures.by_variable]
)
def test_every_evaluation_is_drawn(draw):
    (axes,) = draw(solution_of([2, 3, 4, 1, 1.5, -7])).axes
    dots = {line.get_marker(): len(line.get_xdata()) for line in axes.lines}
    assert (dots["o"], dots["x"], dots["|"]) == (3, 2, 1)


@pytest.mark.parametrize("was_killed", [False, True])
def test_the_report_is_rebuilt_from_the_folder_alone(tmp_path, was_killed):
    variables = {"t": (1, 11), "kind": [len, "b"]}
    call = CALL | {"bounds": variables, "evals": 9, "seed": 1, "out": tmp_path}
    solve(lambda t, kind: bar(t), **call)
    solve(lambda t, kind: bar(t), **call | {"evals": 12}, rules=[lambda t: t > 7])
    names = ["evaluations.csv", *([] if was_killed else ["best.json", "report.html"])]
    before = {name: (tmp_path / name).read_bytes() for name in names}
    for name in ("evaluations.csv", "best.json", "report.html"):
        (tmp_path / name).unlink()
    if was_killed:
        query(tmp_path, "DELETE FROM settings WHERE name = 'ending'", "evaluations.sqlite")
    assert main(["report", str(tmp_path)]) == 0 and (tmp_path / "report.html").exists()
    assert {name: (tmp_path / name).read_bytes() for name in names} == before


@pytest.mark.parametrize("name", ["adaptive", "program"])
def test_a_folder_of_the_first_format_gets_its_report(tmp_path, capsys, name):
    zipfile.ZipFile(DATA / "solve_v1.zip").extractall(tmp_path)
    ((best,),) = query(
        tmp_path / name, "SELECT value FROM settings WHERE name = 'best'", "evaluations.sqlite"
    )
    assert main(["report", str(tmp_path / name)]) == 0
    shown = capsys.readouterr().out
    assert all(number.removesuffix(".0") in shown for number in re.findall(r"\d+\.\d+", best))


@pytest.mark.parametrize("limit", [50, 200])
def test_no_gain_is_promised_where_steps_or_bounds_allow_none(limit):
    def model(t):
        return {"mass": 2 * t, "stress": 50.1 if t == 1 else 40.0}

    call = CALL | {"bounds": {"t": range(1, 12)}, "limits": {"stress": (None, limit)}}
    definition = function_definition(model, **call)
    evaluations = [Evaluation((t,), model(t), None, 0) for t in map(float, range(1, 12))]
    solution = Solution(definition, Scoreboard(definition, evaluations), None, False)
    assert "Nothing points to a gain" in outlook(solution, is_exhausted=False, known={})


@pytest.mark.parametrize("digits, is_promised", [(0, False), (1, True)])
def test_no_gain_is_promised_that_a_format_would_round_away(digits, is_promised):
    definition = function_definition(bar, **CALL | {"limits": {"stress": (None, 100 / 2.7)}})
    (t,) = definition.space.variables
    space = DesignSpace([replace(t, digits=Digits(digits, after_point=True))], longest=20)
    definition = replace(definition, space=space)
    evaluations = [Evaluation((t,), bar(t), None, 0) for t in map(float, range(1, 12))]
    solution = Solution(definition, Scoreboard(definition, evaluations), None, False)
    assert ("Nothing points" not in outlook(solution, is_exhausted=False, known={})) == is_promised


@pytest.mark.parametrize(
    "ts, words", [([9, 8, 7, 6, 5, 4, 3, 3], "may pay"), ([3, *[9] * 5, 3, 3], "Noise hides")]
)
def test_under_noise_only_a_gain_over_all_earlier_values_is_evidence(ts, words):
    exact = solution_of(ts)
    board = Scoreboard(exact.definition, exact.evaluations)
    solution = Solution(exact.definition, board, (3,), noisy=True)
    assert words in outlook(solution, is_exhausted=False, known={})


@pytest.mark.parametrize("last, words", [(11, "every variable on a bound"), (10, "came closer")])
def test_an_infeasible_run_that_has_reached_its_bounds_says_so(last, words):
    solution = solution_of([2, 4, 6, last], lambda t: {"mass": t, "stress": 1000 / t})
    assert words in outlook(solution, is_exhausted=False, known={})


@pytest.mark.parametrize("values, last", [(range(2), 1), (["c", "a", "b"], 2)])
def test_a_switch_or_an_option_is_on_no_bound(values, last):
    definition = function_definition(bar, **CALL | {"bounds": {"t": values}})
    evaluations = [
        Evaluation((t,), {"mass": 1.0, "stress": 99.0 - 9 * t}, None, 0) for t in (0, 0, 0, last)
    ]
    solution = Solution(definition, Scoreboard(definition, evaluations), None, False)
    assert "came closer" in outlook(solution, is_exhausted=False, known={})


def test_an_infinite_objective_promises_nothing():
    solution = solution_of([3, 4], lambda t: {"mass": np.inf, "stress": 1.0})
    assert "is not finite" in outlook(solution, is_exhausted=False, known={})


@pytest.mark.filterwarnings("error")
def test_huge_objectives_give_an_outlook_without_a_warning():
    solution = solution_of(range(1, 13), lambda t: {"mass": 1e308 * (t > 1 or -1), "stress": 1.0})
    assert "budget" in outlook(solution, is_exhausted=False, known={})


def test_under_noise_the_report_tells_of_outliers_and_lucky_designs():
    definition = function_definition(bar, **CALL)
    masses = {(5.0,): [10, 10.1, 9.9, 10.2, 9.8, 50], (9.0,): [0.1]}
    evaluations = [
        Evaluation(design, {"mass": float(mass), "stress": 0.0}, None, 0)
        for design, some in masses.items()
        for mass in some
    ]
    for some, has_outlier in ((evaluations, True), (evaluations[:5], False)):
        solution = Solution(definition, Scoreboard(definition, some), (5.0,), True)
        assert ("their median is 10.05" in solution.verdict()) == has_outlier
        assert ("median" in solution.verdict()) == has_outlier
        assert "may be lucky" in tables.other_designs(solution).title


@pytest.mark.parametrize("least, most", [(1.5, 60.0), (1.5, 600.0), (11.0, 99.0)])
def test_the_objectives_axis_has_ticks_enough_to_show_its_scale(least, most):
    solution = solution_of([2, 3], lambda t: {"mass": least if t == 2 else most, "stress": 1.0})
    (axes,) = figures.course(solution, 0).axes
    low, high = axes.get_ylim()
    assert sum(low <= tick <= high for tick in axes.get_yticks()) >= 2


def test_an_infeasible_run_draws_its_violation():
    (axes,) = figures.course(solution_of([1.25, 1, 1.6]), None).axes
    # The stress is 100 / t, and may be 50.
    assert axes.lines[0].get_ydata() == pytest.approx([0.6, 0.25])


@pytest.mark.parametrize("last, words", [(0.5, "likely to pay"), (0.001, "Nothing points")])
def test_the_page_of_a_front(tmp_path, last, words):
    def wing(a, b):
        return {"cd": a, "cl": a, "thick": b}

    goal = {"minimize": "cd", "maximize": "cl", "limits": {"thick": (0.125, None)}}
    definition = function_definition(wing, {"a": (0, 1), "b": (0, 1)}, **goal)
    designs = [(0.0, 0.125), (1.0, 0.5), (0.25, 0.0), (last, 0.5)]
    board = Scoreboard(definition, [Evaluation(x, wing(*x), None, 0) for x in designs])
    solution = Solution(definition, board, None, False)
    assert words in outlook(solution, is_exhausted=False, known={})
    assert [row[-1] for row in tables.front(solution).rows] == ["thick and a", "", "a"]
    output.write_files(solution, output.Summary("", "", {}, {}), {}, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "at least 0.125" in page and page.count("<figure>") == 4
