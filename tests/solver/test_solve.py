"""What `solve` takes and returns, in this process."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from meta_ext import DFA, solve
from meta_ext.study import StudyError
from tests.helpers import Mixed, Recorded, bowl, for_most_seeds

INF = np.inf


def g1_cost(x):
    return 5 * x[:4].sum() - 5 * (x[:4] ** 2).sum() - x[4:].sum()


def g1_matrix():
    A = np.zeros((9, 13))
    for row, (i, j) in enumerate([(0, 1), (0, 2), (1, 2)]):
        A[row, [i, j, 9 + i, 9 + j]] = 2, 2, 1, 1
        A[3 + row, [row, 9 + row]] = -8, 1
        A[6 + row, [3 + 2 * row, 4 + 2 * row, 9 + row]] = -2, -1, 1
    return A


def g4_limits(x):
    a, b, c, d, e = x
    return [
        85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e,
        80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2,
        9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d,
    ]


def g10_limits(x):
    a, b, c, d, e, f, g, h = x
    return [
        *(1 - 0.0025 * (d + f), 1 - 0.0025 * (e + g - d), 1 - 0.01 * (h - e)),
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    ]


# From Liang and others, "Problem Definitions and Evaluation Criteria for the CEC 2006 Special
# Session on Constrained Real-Parameter Optimization", 2006: cost, bounds, constraints, optimum.
LITERATURE = {
    "g1": (
        g1_cost,
        [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)],
        LinearConstraint(g1_matrix(), -INF, [10] * 3 + [0] * 6),
        -15,
    ),
    "g4": (
        lambda x: 5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141,
        Bounds([78, 33, 27, 27, 27], [102, 45, 45, 45, 45]),
        NonlinearConstraint(g4_limits, [0, 90, 20], [92, 110, 25]),
        -30665.5387,
    ),
    "g6": (
        lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
        [(13, 100), (0, 100)],
        [
            NonlinearConstraint(lambda x: ((x - 5) ** 2).sum(), 100, INF),
            {"type": "ineq", "fun": lambda x, r: r - ((x - [6, 5]) ** 2).sum(), "args": (82.81,)},
        ],
        -6961.8139,
    ),
    "g8": (
        lambda x: (
            -(np.sin(2 * np.pi * x[0]) ** 3) * np.sin(2 * np.pi * x[1]) / (x[0] ** 3 * x.sum())
        ),
        [(1e-3, 10), (0, 10)],
        NonlinearConstraint(lambda x: [x[0] ** 2 - x[1] + 1, 1 - x[0] + (x[1] - 4) ** 2], -INF, 0),
        -0.095825,
    ),
    "g10": (
        lambda x: x[:3].sum(),
        [(100, 1e4), (1e3, 1e4), (1e3, 1e4), *[(10, 1e3)] * 5],
        NonlinearConstraint(g10_limits, 0, INF),
        7049.248,
    ),
    "g11": (
        lambda x: x[0] ** 2 + (x[1] - 1) ** 2,
        [(-1, 1)] * 2,
        {"type": "eq", "fun": lambda x: x[1] - x[0] ** 2},
        0.75,
    ),
}


@pytest.mark.parametrize("problem", LITERATURE)
@pytest.mark.slow
def test_constrained_problems_from_the_literature(problem):
    cost, bounds, constraints, best = LITERATURE[problem]

    def solves(seed):
        evals = 2000 if problem == "g1" else None
        result = solve(cost, bounds, constraints=constraints, evals=evals, seed=seed)
        assert result.success and result.maxcv == 0 and result.fun == cost(result.x)
        return result.fun == pytest.approx(best, rel=1e-5)

    # g1 is concave, with local minima at many corners.
    assert for_most_seeds(solves, 7 if problem == "g1" else 1)


def bracket(width, ribs, alloy, gap):
    """At best 7075 with eight ribs, a width of 1 / 3, and a gap of 1e-5."""
    stress = {"6061": 9e8, "7075": 5e8}[alloy] / (width * ribs)
    return {"mass": width + 1e-7 / gap, "stress": stress, "leak": gap * 1e-6, "error": 0.5}


BRACKET = {
    "width": {"min": 0.1, "max": 2, "unit": "mm", "start": 1},
    "ribs": range(2, 9),
    "alloy": ["6061", "7075"],
    "gap": {"min": 1e-8, "max": 1, "log": True},
}
WANTED = {"minimize": "mass", "limits": {"stress": (None, 1.875e8), "leak": {"max": 1e-11}}}


def test_named_variables_and_limits_of_very_different_sizes(tmp_path, capsys):
    result = solve(bracket, BRACKET, **WANTED, evals=800, seed=1, out=tmp_path, verbose=True)
    assert (result.x["ribs"], result.x["alloy"]) == (8, "7075")
    assert result.fun == pytest.approx(1 / 3 + 0.01, rel=1e-6) and result.outputs == bracket(
        **result.x
    )
    history = result.history
    assert history["width"][1] == 1 and not history.duplicated(list(BRACKET)).any()
    assert history["error"].isna().all() and set(history["error (output)"]) == {0.5}
    assert json.loads((tmp_path / "best.json").read_text())["variables"] == result.x
    table = pd.read_csv(tmp_path / "evaluations.csv", float_precision="round_trip")
    assert table["width"].tolist() == history["width"].tolist()
    shown = capsys.readouterr().out
    printed = {
        name: float(re.search(rf"^{name} +(\S+)", shown, re.M)[1]) for name in ("width", "gap")
    }
    outputs = bracket(**result.x | printed)
    assert outputs["stress"] <= 1.875e8 and outputs["leak"] <= 1e-11
    assert shown.count("binds") == 2
    assert re.search("ribs .* on its upper bound", shown) and " mm" in shown


def test_a_maximum_keeps_its_sign():
    result = solve(lambda x: {"y": 5 - x * x}, {"x": (-1, 2)}, maximize="y", evals=50, seed=1)
    assert result.fun == pytest.approx(5)


@pytest.mark.parametrize("algorithm", ["SFA", "sfo", DFA(pop_size=9), "AdaptiveDFA"])
@pytest.mark.parametrize("problem", ["spring", Recorded(h=lambda X: X[:, 0]), Mixed()])
def test_any_problem_and_any_of_the_six(problem, algorithm):
    result = solve(problem, algorithm=algorithm, evals=150, seed=1)
    assert len(result.history) == result.nfev == 150 and result.history["error"].isna().all()
    assert result.fun in result.history["fun"].tolist()


def test_a_small_space_ends_when_it_is_exhausted():
    result = solve(
        lambda a, b: a + len(b), {"a": range(0, 70, 10), "b": ["x", "yy", "zzz"]}, seed=1
    )
    assert result.nfev == 21 and result.x == {"a": 0, "b": "x"} and "no other" in result.message


def flaky(x):
    if x[0] > 2:
        raise RuntimeError(f"<b>mesh</b> broke at {x[0]}")
    return np.nan if x[1] > 2 else bowl(x)


@pytest.mark.slow
def test_failures_are_logged_by_cause_and_avoided(tmp_path):
    # Three quarters of the box fail, and a search whose first ten designs do so gives up.
    result = solve(flaky, [(0, 4)] * 2, x0=[0.5, 0.5], evals=400, seed=1, out=tmp_path)
    history = result.history
    assert result.fun < 1e-8 and 0 < history["error"].notna().mean() < 0.45
    assert (history["error"].notna() == (history[["x1", "x2"]].max(axis=1) > 2)).all()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("&lt;b&gt;mesh") == page.count("not a number") == 1


def test_a_function_that_always_fails_stops_early_and_may_be_mended(tmp_path):
    calls = []
    with pytest.raises(StudyError, match=r"first 10 evaluations failed.*'y' is missing"):
        solve(lambda x: calls.append(x) or {"z": x}, {"x": (0, 1)}, minimize="y", out=tmp_path)
    result = solve(lambda x: {"y": x}, {"x": (0, 1)}, minimize="y", evals=20, out=tmp_path)
    assert len(calls) == 10 and result.history["error"].isna().all()


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\]"),
        ({"bounds": None}, "bounds=None"),
        ({"bounds": {"y": (0, 1)}}, "cannot be called with the variables y"),
        ({"x0": [7]}, r"x0\['x1'\]=7"),
        ({"evals": 10**9}, "at most 10000000"),
        ({"timeout": -1}, "timeout=-1"),
        ({"constraints": [3]}, "constraint 1=3"),
        ({"limits": {"y": 3}}, r"limits\.y=3"),
        ({"integrality": [1, 1]}, "integrality"),
        ({"noisy": "yes"}, "noisy='yes'"),
        ({"noisy": True, "algorithm": "DFA"}, "noisy=True is not allowed with DFA"),
        ({"retries": 101}, "retries=101.*at most 100"),
        ({"max_time": 0}, "max_time=0"),
        ({"same_model": "no"}, "same_model='no'"),
        ({"maxiter": -1}, "maxiter=-1"),
        ({"constraints": LinearConstraint([1], 2, 3)}, "No design .* keeps constraint 1"),
        ({"expensive": 1}, "expensive=1"),
        ({"expensive": True, "algorithm": "SFA"}, "expensive=True is not allowed with SFA"),
    ],
)
def test_a_mistake_costs_no_evaluation(tmp_path, arguments, message):
    with pytest.raises(StudyError, match=message):
        solve(
            lambda x: pytest.fail("evaluated"),
            **{"bounds": [(0, 1)]} | arguments,
            out=tmp_path / "o",
        )
    assert not any(tmp_path.iterdir())
