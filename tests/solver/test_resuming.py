"""`solve` loses no evaluation: stops, larger budgets, changed problems."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from scipy.optimize import rosen

from meta_ext import solve
from meta_ext.core.adaptive import AdaptiveSpecialForces
from meta_ext.core.progress import Progress
from meta_ext.solver.store.evaluation_log import open_log
from meta_ext.study import StudyError
from tests.core.adaptive.bayes.test_run import LIGHTEST, by_solve
from tests.helpers import for_most_seeds, new_core, query, step
from tests.solver.support import unconfirmed

BOX = [(-2, 2)] * 3


def counted(stops):
    """Return a function that is interrupted at these counts of its calls, and its calls."""
    calls = []

    def function(x):
        calls.append(x.tolist())
        if stops and len(calls) == stops[0]:
            stops.pop(0)
            raise KeyboardInterrupt
        return {"y": rosen(x), "z": x.sum()}

    return function, calls


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"noisy": True}, {"algorithm": "SFA"}, {"maximize": "z"}])
def test_an_interrupted_run_ends_exactly_as_an_unbroken_one(tmp_path, options):
    call = {"minimize": "y", "limits": {"z": (None, 2)}, "evals": 200, "seed": 1, **options}
    call["same_model"] = True
    function, calls = counted([30, 80, 201])
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            unconfirmed(function, BOX, **call, out=tmp_path)
    result, unbroken = (
        unconfirmed(function, BOX, **call, out=tmp_path),
        unconfirmed(counted([])[0], BOX, **call),
    )
    assert len(calls) == 203 and result.x.tolist() == unbroken.x.tolist()
    assert result.history.drop(columns="seconds").equals(unbroken.history.drop(columns="seconds"))


@pytest.mark.slow
def test_a_run_with_a_raised_budget_is_resumed_as_exactly(tmp_path):
    histories = []
    for folder, stops in (("broken", [90]), ("unbroken", [])):
        function, _ = counted(stops)
        call = {"minimize": "y", "seed": 1, "out": tmp_path / folder}
        solve(function, BOX, **call, evals=40, algorithm="SFA")
        if stops:
            with pytest.raises(KeyboardInterrupt):
                solve(function, BOX, **call, evals=300)
        histories.append(solve(function, BOX, **call, evals=300).history.drop(columns="seconds"))
    assert histories[0].equals(histories[1])


def test_the_log_says_which_search_made_its_last_evaluations(tmp_path):
    # SFA's first batch is the same for both budgets, so a replay would get through it.
    for evals in (10, 20):
        solve(rosen, BOX, algorithm="SFA", evals=evals, seed=1, out=tmp_path)
    with open_log(tmp_path) as log:
        assert log.last_segment.allowances == [(0, 10, 1), (10, 20, 1)]


def test_ctrl_c_without_a_folder_still_hands_over_the_result():
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(counted([30])[0], BOX, minimize="y")
    assert caught.value.result.nfev == 29


def test_a_larger_budget_or_another_edition_goes_on_from_all(tmp_path, monkeypatch):
    function, calls = counted([])
    first = unconfirmed(function, BOX, minimize="y", evals=40, out=tmp_path)
    assert (
        unconfirmed(function, BOX, minimize="y", evals=30, out=tmp_path, same_model=True).fun
        == first.fun
    )
    monkeypatch.setattr("meta_ext.core.adaptive.search.AdaptiveSearch.edition", 99)
    second = unconfirmed(function, BOX, minimize="y", evals=500, out=tmp_path, same_model=True)
    assert len(calls) == len(set(map(tuple, calls))) == second.nfev == 500
    assert second.fun < 1e-6


def test_a_log_that_the_search_no_longer_follows_is_kept_all_the_same(tmp_path):
    function, calls = counted([50])
    with pytest.raises(KeyboardInterrupt):
        unconfirmed(function, BOX, minimize="y", evals=80, out=tmp_path)
    change = "UPDATE evaluations SET design = '[1.0, 1.0, 1.0]',"
    change += " outputs = '{\"y\": 0.0}' WHERE number = 9"
    query(tmp_path, change, "evaluations.sqlite")
    result = unconfirmed(function, BOX, minimize="y", evals=80, out=tmp_path, same_model=True)
    assert (result.fun, result.nfev, len(calls)) == (0, 80, 81)


def line(x, slope=1):
    return {"y": slope * x, "z": x}


@pytest.mark.parametrize(
    ("change", "best"),
    [
        ({"bounds": {"x": range(6, 12)}}, 6),
        ({"limits": {"z": (1, None)}}, 1),
        ({"limits": {"z": (7, None)}}, 7),
        ({"minimize": None, "maximize": "z"}, 9),
    ],
)
def test_other_bounds_limits_or_objectives_judge_the_stored_evaluations_again(
    tmp_path, change, best
):
    call = {"func": line, "bounds": {"x": range(10)}, "minimize": "y", "limits": {"z": (4, None)}}
    before = solve(**call, evals=10, out=tmp_path)
    after = solve(**call | change, evals=10, out=tmp_path)
    assert after.x == {"x": best} and after.history["x"].equals(before.history["x"])
    assert solve(**call, evals=10, out=tmp_path).x == before.x == {"x": 4}


def test_the_search_goes_on_inside_new_bounds_and_with_a_new_output(tmp_path):
    solve(line, {"x": (0, 2)}, minimize="y", evals=10, seed=1, out=tmp_path)
    with pytest.raises(StudyError, match="None of the 11"):
        solve(
            line,
            {"x": (0, 2)},
            minimize="w",
            evals=11,
            out=shutil.copytree(tmp_path, tmp_path / "copy"),
        )
    call = {"bounds": {"x": (3, 5)}, "minimize": "w", "out": tmp_path}
    with pytest.raises(StudyError, match=r"None of the 10 .* outputs w.*raise evals=10"):
        solve(lambda x: line(x) | {"w": x}, **call, evals=10)
    result = solve(lambda x: line(x) | {"w": x}, **call, evals=20)
    assert result.x == {"x": 3} and result.nfev == 20 and "10 stored evaluations" in result.message


@pytest.mark.slow
def test_a_short_run_in_steps_ends_as_well_as_one_at_once(tmp_path):
    def converges(seed):
        steps, out = [9, 18, 35], tmp_path / str(seed)
        for evals in steps:
            mass = by_solve(seed, evals, x0={"b": 25, "h1": 70, "h2": 60, "h3": 50}, out=out)
        with open_log(out) as log:
            assert [each.evals for each in log.last_segment.allowances] == steps
        return mass < 1.005 * LIGHTEST

    assert for_most_seeds(converges, n=3)


@pytest.mark.slow
def test_a_long_run_in_steps_keeps_its_covariance(tmp_path):
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]

    def ridge(x):
        return np.abs(turn @ (x - 1)) @ np.logspace(0, 2, 6)

    def converges(seed):
        for evals in (500, 1200, 2000):
            result = solve(ridge, [(-5, 5)] * 6, evals=evals, seed=seed, out=tmp_path / str(seed))
        return result.fun < 1e-4

    assert for_most_seeds(converges, n=3)


def test_a_short_run_that_becomes_a_long_one_leaves_the_models():
    core = new_core(AdaptiveSpecialForces)
    for spent in range(3):
        step(core, Progress.of_evaluations(spent, 40))
    assert core.phase == "Bayesian optimization"
    step(core, Progress.of_evaluations(6, 4000))
    assert core.phase in ("SQP", "CMA-ES")


def test_other_workers_go_on_with_the_same_search(tmp_path):
    call = {"func": rosen, "bounds": BOX, "seed": 1, "out": tmp_path, "expensive": False}
    solve(**call, evals=21)
    for workers, evals in ((3, 60), (2, 400)):
        with ThreadPoolExecutor(workers) as executor:
            result = solve(**call, evals=evals, workers=executor)
    with open_log(tmp_path) as log:
        assert log.last_segment.allowances == [(0, 21, 1), (21, 60, 3), (60, 400, 2)]
    assert result.nfev == 400 and result.fun < 1e-2


def well(x):
    """Flat but for a ball of radius 0.2, which fills two millionths of the box."""
    return min(((x - 1) ** 2).sum(), 0.2**2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_search_with_a_larger_budget_is_told_the_logged_points(tmp_path, seed):
    call = {"func": well, "bounds": [(-4, 4)] * 4, "seed": seed, "out": tmp_path}
    assert solve(**call, x0=[1.05] * 4, evals=1).fun == pytest.approx(4 * 0.05**2)
    # Only the log says where the well is.
    assert solve(**call, evals=150).fun < 0.05**2


def test_no_logged_design_is_paid_for_again(tmp_path):
    call = {"func": lambda n: n, "bounds": {"n": range(12)}, "seed": 1, "out": tmp_path}
    solve(**call, evals=8)
    assert sorted(solve(**call, evals=30).history["n"]) == list(range(12))


def test_designs_that_were_running_at_a_stop_are_submitted_again(tmp_path):
    calls, stopped = [], threading.Event()

    def hold_up_two(workers):
        """Keep the fourth and the fifth design running until the first `solve` has ended."""
        submit, numbers = workers.submit, count(1)

        def slowly(function, *args):
            evaluation = function(*args)
            stopped.wait(60)
            return evaluation

        workers.submit = lambda *job: (
            submit(slowly, *job) if next(numbers) in (4, 5) else submit(*job)
        )

    def function(x):
        calls.append(tuple(x))
        return rosen(x)

    def logged(result):
        return list(result.history[["x1", "x2", "x3"]].itertuples(index=False, name=None))

    def stop(intermediate_result):
        return intermediate_result.nfev >= 15

    call = {"evals": 60, "seed": 1, "out": tmp_path, "same_model": True}
    with ThreadPoolExecutor(3) as workers:
        hold_up_two(workers)
        before = logged(unconfirmed(function, BOX, **call, workers=workers, callback=stop))
        stopped.set()
    running = set(calls) - set(before)
    assert len(running) == 2
    calls.clear()
    with ThreadPoolExecutor(3) as workers:
        after = logged(unconfirmed(function, BOX, **call, workers=workers))
    assert len(after) == 60 and after[: len(before)] == before
    assert running <= set(calls) and sorted(calls) == sorted(after[len(before) :])


def test_a_start_from_another_run_is_moved_inside_the_new_bounds(tmp_path):
    solve(line, {"x": (0, 2)}, minimize="y", x0={"x": 0.25}, evals=1, out=tmp_path)
    result = solve(line, {"x": (1, 3)}, minimize="y", evals=1, start_from=tmp_path)
    assert result.x == {"x": 1}


def test_the_default_budget_is_a_hundred_for_each_named_variable():
    assert solve(lambda a, b: a + b, {"a": (0, 1), "b": (0, 1)}, seed=1).nfev == 200


def test_a_search_that_begins_from_the_log_is_told_each_constraint(tmp_path, monkeypatch):
    def model(a):
        return {"y": a, "z": 2 * a}

    call = {"bounds": {"a": (1, 9)}, "minimize": "y", "expensive": False, "out": tmp_path}
    first = solve(model, **call, limits={"z": (4, None)}, evals=3, seed=1)
    brought, bring = [], AdaptiveSpecialForces.bring
    monkeypatch.setattr(
        AdaptiveSpecialForces, "bring", lambda *args: brought.append(args[2]) or bring(*args)
    )
    solve(model, **call, limits={"z": (8, None)}, evals=4, seed=2)
    assert brought[0][:, 0] == pytest.approx((8 - 2 * first.history["a"].to_numpy()) / 8)
