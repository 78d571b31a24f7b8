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
from meta_ext.solver.progress import Progress
from meta_ext.solver.records import Evaluation, Failure
from meta_ext.solver.search.segment import Segment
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


@pytest.mark.parametrize("n_working", [20, 57], ids=["half way", "near the end"])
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
    # The start is probed after 5, 10, 20 and 40 further failures, and then confirmed.
    assert result.success and result.nfev == 80 and len(calls) == 85


@pytest.mark.parametrize(("retries", "n_failed"), [(0, 12), (2, 0)])
def test_a_design_with_its_retries_is_one_evaluation(retries, n_failed):
    calls = []

    def third_time_lucky(n):
        calls.append(n)
        return n if calls.count(n) >= 3 or n % 2 else np.nan

    result = solve(third_time_lucky, {"n": range(24)}, retries=retries, algorithm="SFA", seed=1)
    assert result.nfev == 24 and result.history["error"].notna().sum() == n_failed
    # Each failure is tried once more at the end, as no other design is left.
    assert len(set(calls)) == 24 and max(map(calls.count, range(2, 24, 2))) == max(2, 1 + retries)


def test_each_call_after_a_hard_start_tries_other_designs_and_more(tmp_path):
    model = Licensed(0)
    for n in (10, 20, 40):
        with pytest.raises(StudyError, match=f"first {n} evaluations failed.*same call tries"):
            solve(model, BOX, evals=500, out=tmp_path, **QUICK)
    assert len(set(model.calls)) == 70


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
    assert result.nfev == len(calls) - 1 == 5 and result.success and "16200 s" in result.message


def test_a_stop_keeps_the_rest_of_a_batch():
    sizes = []

    def counted(X):
        sizes.append(X.shape[1])
        return rosen(X)

    result = solve(
        counted, BOX, vectorized=True, algorithm="SFA", max_time=1e-9, seed=1, confirm=False
    )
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


@pytest.mark.parametrize("length", [6, 7])
def test_an_outage_that_ends_between_the_probes_leaves_no_trace(tmp_path, length):
    call = {"evals": 30, "same_model": True, **QUICK}
    model = scripted(*[1] * 7, *[0] * length, 1)
    result = solve(model, BOX, out=tmp_path, **call)
    assert result.success and "5 designs that failed in an outage are not counted" in result.message
    unbroken = solve(rosen, BOX, **call).history["fun"].tolist()
    assert result.history["fun"].tolist() == unbroken
    assert solve(rosen, BOX, out=tmp_path, **call).history["fun"].tolist() == unbroken


@pytest.mark.parametrize("evals", [12, 99])
@pytest.mark.parametrize("first, length", [(0, 3), (4, 1), (9, 3), (10, 4)])
def test_before_no_design_is_left_each_failed_one_is_tried_again(tmp_path, evals, first, length):
    model = scripted(*[1] * first, *[0] * length, 1)
    result = solve(
        lambda n: model(np.ones(2)) + n, {"n": range(12)}, evals=evals, out=tmp_path, **QUICK
    )
    assert result.success and sorted(result.history["fun"]) == [*range(12)]
    with open_log(tmp_path) as log:
        assert [each.error for each in log.evaluations()] == [None] * 12


def test_that_holds_after_the_model_is_mended_but_not_for_a_crash(tmp_path):
    call = {"bounds": {"n": range(4)}, "out": tmp_path, **QUICK}
    assert solve(lambda n: n if n > 1 else 1 / 0, **call).fun == 2
    with open_log(tmp_path) as log:
        row = [each.design for each in log.evaluations()].index((0.0,))
        log.replace({row: Evaluation((0.0,), None, "It crashed", 0.0, Failure.CRASH)})
    assert solve(lambda n: n, **call).fun == 1
    assert solve(lambda n: n, timeout=60, **call).fun == 0


def test_a_stop_in_the_first_evaluation_goes_on_with_the_same_design(tmp_path):
    asked = []
    for _ in range(2):
        with pytest.raises(StudyError, match="StopIteration"):
            solve(lambda x: asked.append(tuple(x)) or next(iter(())), BOX, out=tmp_path)
    assert asked[0] == asked[1]


def test_replaying_a_log_does_not_use_up_the_time(tmp_path, monkeypatch):
    solve(rosen, BOX, evals=9, out=tmp_path, **QUICK)
    clock, replay = time.monotonic, Segment.replay

    def an_hour(*args):
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)
        return replay(*args)

    monkeypatch.setattr(Segment, "replay", an_hour)
    assert solve(rosen, BOX, evals=20, max_time=600, out=tmp_path, **QUICK).nfev == 20


def test_an_outage_of_infinities_is_no_other_problem_in_the_next_call(tmp_path):
    solve(rosen, BOX, evals=9, out=tmp_path, **QUICK)
    with pytest.raises(StudyError, match=r"objective is infinite.*outage"):
        solve(lambda x: np.inf, BOX, evals=20, out=tmp_path, **QUICK)


def test_a_run_that_is_stopped_after_such_an_outage_goes_on_from_where_it_was(tmp_path):
    call = {"evals": 40, "same_model": True, **QUICK}
    solve(scripted(*[1] * 7, *[0] * 6, *[1] * 9, 0), BOX, out=tmp_path, **call)
    unbroken = solve(rosen, BOX, **call).history["fun"].tolist()
    assert solve(rosen, BOX, out=tmp_path, **call).history["fun"].tolist() == unbroken


def test_failures_before_a_good_probe_are_not_given_back():
    assert solve(scripted(1, *[0] * 5, 1, 0), BOX, evals=90, **QUICK).nfev == 6


def test_an_outage_that_infinities_hide_is_found_too(tmp_path):
    limit = NonlinearConstraint(lambda x: x[0], 1.5, 2)
    call = {"constraints": limit, "x0": [1.6, 0, 0], "evals": 200, **QUICK}
    result = solve(Licensed(15), BOX, **call)
    assert result.nfev == 15 and "no licence" in result.message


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
    monkeypatch.setattr(Progress, "close", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solve(rosen, BOX, evals=3, out=tmp_path)
    assert (tmp_path / "report.html").exists()


@pytest.mark.slow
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
