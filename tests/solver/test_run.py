"""When a run stops before its budget, and what it leaves: outages, hard starts, time, signals."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from meta_ext import solve
from meta_ext.solver.evaluators.futures import CRASHED
from meta_ext.solver.progress import Watcher
from meta_ext.solver.records import Evaluation
from meta_ext.solver.store.evaluation_log import open_log
from meta_ext.study import StudyError

BOX = [(-2, 2)] * 3
QUICK = {"seed": 1, "expensive": False}


class Licensed:
    """Works for so many calls."""

    def __init__(self, n_working):
        self.n_working, self.calls = n_working, []

    def __call__(self, x):
        self.calls.append(tuple(x))
        if len(self.calls) > self.n_working:
            raise RuntimeError("no licence")
        return rosen(x)


@pytest.mark.parametrize("n_working", [20, 54], ids=["half way", "near the end"])
@pytest.mark.parametrize("workers", [1, 4])
def test_an_outage_stops_the_run_and_costs_no_budget(tmp_path, n_working, workers):
    with ThreadPoolExecutor(workers) as executor:
        call = {"evals": 60, "out": tmp_path, "workers": executor, **QUICK}
        stopped = solve(model := Licensed(n_working), BOX, **call)
        assert not stopped.success and "no licence" in stopped.message
        assert stopped.nfev == n_working and len(model.calls) < n_working + 20
        with pytest.raises(StudyError, match=r"now fails.*no licence.*outage"):
            solve(model, BOX, **call)
        history = solve(rosen, BOX, **call).history
    assert len(history) == 60 and history["error"].isna().all()
    assert workers > 1 or history["fun"].equals(solve(rosen, BOX, evals=60, **QUICK).history["fun"])


def test_a_streak_of_designs_that_fail_is_no_outage():
    calls = []

    def only_the_start(x):
        calls.append(x)
        return 1.0 if not x.any() else np.nan

    result = solve(only_the_start, BOX, x0=[0, 0, 0], evals=80, **QUICK)
    # The start is probed after 4, 10, 20 and 40 further failures, and at the end.
    assert result.success and result.nfev == 80 and len(calls) == 85


@pytest.mark.parametrize(("retries", "n_failed"), [(1, 12), (2, 0)])
def test_a_design_with_its_retries_is_one_evaluation(retries, n_failed):
    calls = []

    def third_time_lucky(n):
        calls.append(n)
        return n if calls.count(n) >= 3 or n % 2 else np.nan

    result = solve(third_time_lucky, {"n": range(24)}, retries=retries, algorithm="SFA", seed=1)
    assert result.nfev == 24 and result.history["error"].notna().sum() == n_failed
    assert len(calls) == 12 + 12 * (1 + retries)


def test_each_call_after_a_hard_start_tries_other_designs_and_more(tmp_path):
    model = Licensed(0)
    for n in (10, 20, 40):
        with pytest.raises(StudyError, match=f"first {n} evaluations failed.*same call tries"):
            solve(model, BOX, evals=500, out=tmp_path, **QUICK)
    assert len(set(model.calls)) == 70


def test_each_call_after_a_seeming_slip_tries_more_too(tmp_path):
    for n in (2, 4):
        with pytest.raises(StudyError, match=f"first {n} evaluations failed.*looks like a slip"):
            solve(lambda x: {"mass": 1}, BOX, minimize="Mass", out=tmp_path, **QUICK)


def test_one_failure_of_another_kind_makes_it_a_hard_start():
    results = iter([{}, *[{"mass": 1}] * 99])
    with pytest.raises(StudyError, match="first 10 evaluations failed"):
        solve(lambda x: next(results), BOX, minimize="Mass", **QUICK)


def test_a_model_that_returns_nan_gets_more_tries():
    with pytest.raises(StudyError, match="first 50 evaluations failed"):
        solve(lambda x: np.nan, BOX, **QUICK)


def test_quick_failures_wait_for_the_evaluations_that_are_running():
    calls, lock = [], threading.Lock()

    def slow_only_at_first(x):
        with lock:
            calls.append(x)
            number = len(calls)
        if 1 < number <= 12:
            raise RuntimeError("the mesh folds")
        time.sleep(0.5 * (number == 1))
        return rosen(x)

    with ThreadPoolExecutor(3) as executor:
        assert solve(slow_only_at_first, BOX, workers=executor, evals=40, **QUICK).nfev == 40


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_objective_stops_the_run_with_stop_iteration(tmp_path, vectorized):
    sizes = []

    def counted(x):
        if sum(sizes) >= 30:
            sizes.append(0)
            raise StopIteration
        sizes.append(x.size // 3)
        return rosen(x)

    result = solve(counted, BOX, vectorized=vectorized, out=tmp_path, **QUICK)
    assert not result.success and "StopIteration" in result.message and sizes.count(0) == 1
    assert result.nfev == sum(sizes) and result.history["error"].isna().all()


def test_no_evaluation_begins_after_the_time_is_up_and_none_is_lost(monkeypatch):
    calls, clock = [], time.monotonic

    def an_hour(x):
        calls.append(x)
        return rosen(x)

    monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600 * len(calls))
    result = solve(an_hour, BOX, max_time=4.5 * 3600, **QUICK)
    assert result.nfev == len(calls) == 5 and result.success and "16200 s" in result.message


def test_a_stop_keeps_the_rest_of_a_batch():
    sizes = []

    def counted(X):
        sizes.append(X.shape[1])
        return rosen(X)

    result = solve(counted, BOX, vectorized=True, algorithm="SFA", max_time=1e-9, seed=1)
    assert result.nfev == sum(sizes) > 1


def test_an_error_in_the_callback_leaves_the_results(tmp_path):
    with pytest.raises(ZeroDivisionError):
        solve(rosen, BOX, callback=lambda x: 1 / 0, out=tmp_path, **QUICK)
    assert json.loads((tmp_path / "best.json").read_text())["feasible"]


def test_the_objective_may_change_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    monkeypatch.chdir(tmp_path)
    solve(lambda x: os.chdir(tmp_path / "case") or rosen(x), BOX, evals=3, out="run")
    assert (tmp_path / "run" / "best.json").exists() and not any((tmp_path / "case").iterdir())


def scripted(*works):
    """Return a function whose calls work or fail in turn, and as the last one from then on."""
    calls = count()

    def function(x):
        return rosen(x) if works[min(next(calls), len(works) - 1)] else 1 / 0

    return function


def test_a_probe_that_fails_by_chance_stops_nothing():
    assert solve(scripted(1, 0, 1, *[0] * 12, 1), BOX, evals=30, **QUICK).nfev == 30


@pytest.mark.parametrize("length", [5, 8, 12])
def test_an_outage_that_ends_between_the_probes_leaves_no_trace(tmp_path, length):
    call = {"evals": 30, "same_model": True, **QUICK}
    model = scripted(*[1] * 7, *[0] * length, 1)
    result = solve(model, BOX, out=tmp_path, **call)
    assert result.success and "4 designs that failed in an outage are not counted" in result.message
    unbroken = solve(rosen, BOX, **call).history["fun"].tolist()
    assert result.history["fun"].tolist() == unbroken
    assert solve(rosen, BOX, out=tmp_path, **call).history["fun"].tolist() == unbroken


@pytest.mark.parametrize(
    ("works", "n_failed", "n_unlogged"),
    [
        ([1, *[0] * 3, 1], 3, 0),
        ([1, *[0] * 4, 1], 4, 1),
        ([1, 0, 1, *[0] * 4, 1], 5, 0),
        ([1, 0, 1, *[0] * 6, 1], 1, 7),
        ([*[1, 0] * 6, 1, *[0] * 9, 1], 15, 0),
        ([*[1, 0] * 6, 1, *[0] * 11, 1], 6, 12),
        ([1, *[0] * 5, 1, 1, *[0] * 6, 1], 0, 13),
    ],
    ids=[
        "three",
        "four",
        "four of a rare cause",
        "six of that",
        "nine of a common one",
        "eleven",
        "two outages",
    ],
)
def test_a_short_streak_is_probed_only_for_a_rare_cause(works, n_failed, n_unlogged):
    model, calls = scripted(*works), []
    result = solve(lambda x: calls.append(x) or model(x), BOX, evals=30, **QUICK)
    assert result.success and result.history["error"].notna().sum() == n_failed
    assert len(calls) == result.nfev + n_unlogged


@pytest.mark.parametrize("n_earlier", [0, 2, 7])
def test_an_outage_stops_the_run_after_thirteen_failures_in_all(n_earlier):
    model, calls = scripted(*[1, 0] * n_earlier, 1, 0), []
    assert not solve(lambda x: calls.append(x) or model(x), BOX, evals=50, **QUICK).success
    assert len(calls) == 2 * n_earlier + 1 + 13


def test_a_slow_success_ends_the_suspicion_of_a_short_streak():
    calls, streak_is_over = [], threading.Event()

    def function(x):
        calls.append(x)
        if (number := len(calls)) == 3:
            streak_is_over.wait(60)
            time.sleep(0.2)
        if number == 7:
            streak_is_over.set()
        return 1 / 0 if number in (4, 5, 6, 7, 15) else rosen(x)

    with ThreadPoolExecutor(2) as executor:
        assert solve(function, BOX, workers=executor, evals=30, **QUICK).nfev == len(calls) == 30


@pytest.mark.parametrize("works", [[0] * 7 + [1], [1] * 3 + [0] * 3 + [1]], ids=["first", "later"])
def test_where_no_other_design_is_left_the_next_call_looks_for_an_outage(tmp_path, works):
    def call(function, evals=40):
        return solve(
            function, {"n": range(12)}, evals=evals, out=tmp_path, same_model=True, **QUICK
        )

    model, calls = scripted(*works), []
    assert "make the same call again" in call(lambda n: model(np.ones(2)) + n).message
    assert "again" not in call(lambda n: calls.append(n), evals=12).message and not calls
    assert call(lambda n: calls.append(n) or 1 / 0).history["error"].notna().sum() == works.count(0)
    assert len(calls) == 1
    result = call(lambda n: n)
    assert (
        result.history["fun"].sort_values().tolist() == [*range(12)]
        and "again" not in result.message
    )


def test_a_last_failure_that_comes_to_another_error_shows_that_the_outage_is_over(tmp_path):
    call = {"out": tmp_path, "same_model": True, "evals": 20, **QUICK}
    solve(Licensed(17), BOX, **call)
    errors = solve(scripted(0, 1, 1, 1, 0), BOX, **call).history["error"].dropna()
    assert len(errors) == 1 and "licence" not in errors.iloc[0]


@pytest.mark.parametrize("evals", [9, 30], ids=["a streak", "a used-up space"])
def test_a_call_during_an_outage_gives_no_real_failures_back(tmp_path, evals):
    call = {"evals": evals, "out": tmp_path, "same_model": True, "x0": {"n": 0}, **QUICK}
    first = solve(lambda n: 1 / (n == 0), {"n": range(12)}, **call)
    second = solve(lambda n: Licensed(0)([n]), {"n": range(12)}, **call)
    assert second.history["error"].equals(first.history["error"])


def test_in_a_used_up_space_each_cause_is_tried_again(tmp_path):
    def model(n, is_down):
        if n == 2 or (n == 1 and is_down):
            raise RuntimeError(["", "no licence", "no mesh"][n])
        return -n

    for seed in range(4):
        call = {"out": tmp_path / str(seed), "seed": seed, "evals": 9, "same_model": True}
        assert solve(lambda n: model(n, True), {"n": range(3)}, **call).fun == 0
        assert solve(lambda n: model(n, False), {"n": range(3)}, **call).fun == -1
    assert "with retries" in solve(lambda n: model(n, True), {"n": range(3)}).message


def test_an_outage_shows_also_where_the_design_has_an_error_of_its_own(tmp_path):
    def model(n, is_down):
        if n in (1, 3) or (n and is_down):
            raise RuntimeError("no licence" if is_down else "no mesh")
        return -n

    for seed in range(4):
        call = {"out": tmp_path / str(seed), "seed": seed, "evals": 9, "same_model": True}
        assert solve(lambda n: model(n, True), {"n": range(4)}, **call).fun == 0
        assert solve(lambda n: model(n, False), {"n": range(4)}, **call).fun == -2


def test_one_infinity_is_no_outage(tmp_path):
    solve(rosen, BOX, evals=9, out=tmp_path, **QUICK)
    values = iter([np.inf])
    assert solve(lambda x: next(values, rosen(x)), BOX, evals=10, out=tmp_path, **QUICK).success


def test_an_outage_of_infinities_is_no_other_problem_in_the_next_call(tmp_path):
    solve(rosen, BOX, evals=9, out=tmp_path, **QUICK)
    with pytest.raises(StudyError, match=r"objective is infinite.*outage"):
        solve(lambda x: np.inf, BOX, evals=20, out=tmp_path, **QUICK)


def test_causes_that_are_always_new_cost_one_probe():
    calls = []

    def model(x):
        calls.append(tuple(x))
        if len(calls) % 6 > 1:
            raise RuntimeError("no mesh in " + "x" * len(calls))
        return rosen(x)

    assert solve(model, BOX, evals=36, **QUICK).nfev == 36 == len(calls) - 1


def test_further_probes_end_with_the_time():
    model = Licensed(2)

    def slow_at_the_first_probe(x):
        time.sleep(1.1 * (len(model.calls) == 6))
        return model(x)

    assert "no licence" in solve(slow_at_the_first_probe, BOX, max_time=1, **QUICK).message
    assert len(model.calls) == 2 + 4 + 3


def test_a_run_that_is_stopped_after_such_an_outage_goes_on_from_where_it_was(tmp_path):
    call = {"evals": 40, "same_model": True, **QUICK}
    solve(scripted(*[1] * 7, *[0] * 11, *[1] * 9, 0), BOX, out=tmp_path, **call)
    unbroken = solve(rosen, BOX, **call).history["fun"].tolist()
    assert solve(rosen, BOX, out=tmp_path, **call).history["fun"].tolist() == unbroken


def test_a_model_that_nearly_always_fails_is_not_given_its_budget_back_for_ever():
    # Four designs fail, then a probe does, and the next probe works.
    model = scripted(1, *[*[0] * 5, 1] * 9)
    result = solve(model, BOX, evals=5, **QUICK)
    assert result.history["error"].notna().sum() == 4
    assert (
        result.message.count("outage") == 1
        and "12 designs that failed in 3 outages" in result.message
    )


def test_failures_before_a_good_probe_are_not_given_back():
    assert solve(scripted(1, *[0] * 4, 1, 0), BOX, evals=90, **QUICK).nfev == 5


def test_an_outage_that_infinities_hide_is_found_too(tmp_path):
    limit = NonlinearConstraint(lambda x: x[0], 1.5, 2)
    call = {"constraints": limit, "x0": [1.6, 0, 0], "evals": 200, **QUICK}
    result = solve(Licensed(15), BOX, **call)
    assert result.nfev == 15 and "no licence" in result.message


@pytest.mark.parametrize("is_over", [True, False])
def test_a_short_outage_at_a_stop_is_given_back_by_the_next_call(tmp_path, is_over):
    call = {"out": tmp_path, "same_model": True, **QUICK}
    assert solve(Licensed(17), BOX, evals=20, **call).nfev == 20
    history = solve(rosen if is_over else Licensed(0), BOX, evals=40, **call).history
    assert len(history) == (40 if is_over else 17) and history["error"].isna().all()


@pytest.mark.parametrize(
    ("works", "evals", "n_probes"),
    [
        ((1, 1, 1, 1, 1, 0), 9, 1),
        ((1, 1, 1, 1, 0, 0), 9, 1),
        ((1, 0, 1, 1, 0, 0), 9, 0),
        ((1, 1, 1, 1, 0, 0), 6, 0),
        ((1, 0, 1, 0, 0, 0), 9, 1),
    ],
    ids=["one", "two", "a known cause", "no budget left", "three"],
)
def test_which_last_failures_the_next_call_gives_back(tmp_path, works, evals, n_probes):
    call, model = {"out": tmp_path, "same_model": True, **QUICK}, Licensed(99)
    solve(scripted(*works), BOX, evals=6, **call)
    history = solve(model, BOX, evals=evals, **call).history
    n_given_back = n_probes * works[::-1].index(1)
    assert history["error"].notna().sum() == works.count(0) - n_given_back
    assert len(model.calls) == n_probes + n_given_back + evals - 6


def failures_left(folder, errors, bounds=BOX, **call):
    """Log these errors, each after a design that works, and count those left after another call."""
    solve(rosen, BOX, evals=2, out=folder, **QUICK)
    with open_log(folder) as log:
        for x, error in enumerate(errors):
            log.add(Evaluation((x, 0.0, 0.0), {"fun": 1e9}, None, 0.0), None)
            log.add(Evaluation((x, 1.5, 1.5), None, error, 0.0), None)
    history = solve(rosen, bounds, evals=8, out=folder, same_model=True, **QUICK, **call).history
    return history["error"].notna().sum()


@pytest.mark.slow
def test_a_crash_is_tried_again_only_on_a_worker_that_can_be_replaced(tmp_path):
    errors = [f"{CRASHED}, or was killed"]
    assert failures_left(tmp_path / "here", errors) == 1
    with ThreadPoolExecutor(1) as executor:
        assert failures_left(tmp_path / "threads", errors, workers=executor) == 1
    assert failures_left(tmp_path / "own", errors, timeout=60) == 0


@pytest.mark.parametrize(("last", "n_left"), [("no mesh at node 52", 2), ("no licence", 1)])
def test_another_number_makes_no_new_cause(tmp_path, last, n_left):
    assert failures_left(tmp_path, ["no mesh at node 17", last]) == n_left


def test_a_last_failure_outside_the_new_bounds_is_not_tried_again(tmp_path):
    assert failures_left(tmp_path, ["no licence"], bounds=[(-2, 1)] * 3) == 1


def test_failures_that_a_slow_success_comes_between_are_given_back_too():
    numbers, outage_is_old = count(1), threading.Event()

    def function(x):
        if (number := next(numbers)) == 6:
            outage_is_old.wait(60)
        elif number == 10:
            outage_is_old.set()
            time.sleep(0.2)
        return rosen(x) if number <= 6 else 1 / 0

    with ThreadPoolExecutor(2) as executor:
        assert solve(function, BOX, workers=executor, evals=60, **QUICK).nfev == 6


@pytest.mark.skipif(os.name == "nt", reason="it uses POSIX signals")
@pytest.mark.parametrize("own_handler", [False, True])
def test_a_signal_that_the_function_swallows_still_stops_the_run(own_handler):
    numbers = count(1)

    def careless(x):
        try:
            if next(numbers) == 5:
                signal.raise_signal(signal.SIGTERM)
        except BaseException:
            return 0.0
        return rosen(x)

    handler = (lambda *_: sys.exit(3)) if own_handler else signal.SIG_DFL
    before = signal.signal(signal.SIGTERM, handler)
    try:
        with pytest.raises(SystemExit if own_handler else KeyboardInterrupt) as caught:
            solve(careless, BOX, **QUICK)
        assert caught.value.result.nfev == 4 and signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, before)


def test_ctrl_c_waits_for_the_results_to_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr(Watcher, "close", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solve(rosen, BOX, evals=3, out=tmp_path)
    assert (tmp_path / "report.html").exists()


def test_a_closed_pipe_loses_no_results(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    command = [
        sys.executable,
        "-m",
        "meta_ext",
        "solve",
        "spring",
        "--evals",
        "3",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(command, **pipes) as process:
        process.stdout.close()
    assert (tmp_path / "report.html").exists()
