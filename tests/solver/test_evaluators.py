"""`solve` with other processes: programs, crashes, timeouts, kills, executors and Dask."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import loky
import psutil
import pytest

from meta_ext import solve
from meta_ext.study import StudyError, compare
from tests.helpers import launch, local_cluster, need_program, python, query, wait_until

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these use POSIX signals")

SIMULATOR = """
import json, os, subprocess, sys, time
x, home = json.load(open("input.json"))["x"], sys.argv[1]
assert open("deck.txt").read() == f"{x} {sys.argv[2]}" and not os.path.exists("left over")
open("left over", "w")
with open(home + "/calls", "a") as calls:
    calls.write(f"{x}\\n")
held = os.path.exists(home + "/hold") and len(open(home + "/calls").readlines()) == 7
if held or x == 9:
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
    open(f"{home}/child-{child.pid}", "w")
    time.sleep(200)
if x == 8:
    sys.exit("singular matrix")
print("working\\r\\n" + ("" if x == 7 else f"y = {(x - 2) ** 2:.4E}".replace("E", "D")))
"""


@pytest.fixture
def toml(tmp_path):
    (tmp_path / "sim.py").write_text(SIMULATOR)
    (tmp_path / "deck.txt").write_text("{{x}} {{ tag }}")
    command = [sys.executable, "-S", "sim.py", str(tmp_path), "{{ tag }}"]
    (tmp_path / "a.toml").write_text(
        f'command = {json.dumps(command)}\ntemplates = ["deck.txt"]\nminimize = "y"\n[variables]\n'
        'x = { min = -20, max = 6, integer = true }\ntag = { choices = ["$(a); {{ x }} > b"] }'
    )
    return tmp_path / "a.toml"


def children_are_gone(folder):
    pids = [int(file.name.partition("-")[2]) for file in folder.glob("child-*")]
    alive = {p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != "zombie"}
    return pids and alive.isdisjoint(pids)


@pytest.mark.slow
def test_a_program_that_fails_in_every_way(toml, tmp_path):
    toml.write_text(toml.read_text().replace("-20, max = 6", "1, max = 9"))
    result = solve(toml, workers=2, timeout=3, out=(out := tmp_path / "out"))
    errors = result.history.dropna(subset="error")
    assert result.x["x"] == 2 and result.nfev == 9 and len(errors) == 3
    for x, words in ((7, "'y' is missing"), (8, "status 1: singular matrix"), (9, "Timeout")):
        (number,) = errors.index[errors["x"] == x]
        assert words in errors["error"][number]
        assert json.loads((out / "failed" / str(number) / "input.json").read_text())["x"] == x
    assert (out / "best" / "deck.txt").read_text() == "2 $(a); {{ x }} > b"
    assert not (out / ".work").exists()
    wait_until(lambda: children_are_gone(tmp_path))
    (tmp_path / "deck.txt").write_text("{{ x }}")
    with pytest.raises(StudyError, match=r"the template deck\.txt has changed"):
        solve(toml, out=out)


def test_compare_takes_a_program(toml):
    (run,) = compare("DE", str(toml), runs=1, evals=4).itertuples()
    assert run.problem == "a" and run.f == (run.x[0] - 2) ** 2


@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT", "SIGHUP"])
@pytest.mark.slow
def test_a_stopped_command_leaves_no_process_and_goes_on(toml, tmp_path, stop):
    (tmp_path / "hold").touch()
    command = [
        "solve",
        toml,
        "--evals",
        12,
        "--seed",
        1,
        "--no-expensive",
        "--out",
        out := tmp_path / "out",
    ]
    # Under nohup, the command would inherit that this signal is ignored.
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    process = launch(*command)
    signal.signal(signal.SIGHUP, before)
    wait_until(lambda: any(tmp_path.glob("child-*")))
    process.send_signal(signal.Signals[stop])
    assert process.wait(60) == (-9 if stop == "SIGKILL" else 130)
    assert (out / "report.html").exists() is (stop != "SIGKILL")
    wait_until(lambda: children_are_gone(tmp_path))
    assert query(out, "SELECT count(*) FROM evaluations", "evaluations.sqlite") == [(6,)]
    if stop != "SIGKILL":
        return
    resumed = solve(toml, evals=12, expensive=False, out=out).history["x"].tolist()
    # Two stored designs and the answer are evaluated again.
    assert len((tmp_path / "calls").read_text().split()) == 13 + 3
    assert resumed == solve(toml, evals=12, expensive=False, seed=1).history["x"].tolist()


def crashes_or_hangs(n):
    if n == 3:
        os._exit(1)
    time.sleep(200 * (n == 4))
    return n


@pytest.mark.slow
def test_a_function_that_crashes_or_hangs_costs_only_its_own_design():
    history = solve(crashes_or_hangs, {"n": range(6)}, workers=2, timeout=1).history.set_index("n")
    assert history["error"].dropna().str[:19].sort_index().to_dict() == {
        3: "The process crashed",
        4: "Timeout: no result ",
    }


def test_no_worker_waits_for_the_slowest():
    lock, others_are_done, calls = threading.Lock(), threading.Event(), []

    def function(x):
        with lock:
            calls.append(x)
            number = len(calls)
        if number == 60:
            others_are_done.set()
        # The third evaluation ends only when all the others have begun.
        assert number != 3 or others_are_done.wait(60)
        return x @ x

    with ThreadPoolExecutor(4) as executor:
        result = solve(function, [(-1, 2)] * 2, workers=executor, evals=60, seed=1)
    assert result.history["error"].isna().all() and result.fun < 0.1


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    def function(x, mark=str(tmp_path / "died")):
        if x < 0.5 and not Path(mark).exists():
            Path(mark).touch()
            os._exit(1)
        return x

    with local_cluster(n_workers=2) as cluster:
        result = solve(
            function, {"x": (0, 1)}, scheduler=cluster.scheduler_address, evals=30, seed=1
        )
    assert (tmp_path / "died").exists() and result.nfev == 30
    assert result.history["error"].isna().all() and result.fun < 0.01


CRASHES = """
import os
from meta_ext import solve

def crashes(n):
    return os._exit(7) if n == 3 else n

history = solve(crashes, {"n": range(6)}, x0={"n": 0}, seed=1, out="out").history
print(history["error"].dropna().str[:19].tolist())
"""


@pytest.mark.slow
def test_a_design_that_takes_two_calls_down_has_failed_and_no_function_moves_unasked(tmp_path):
    (tmp_path / "script.py").write_text(CRASHES)
    calls = [python("script.py", cwd=tmp_path) for _ in range(3)]
    assert [call.returncode for call in calls] == [7, 7, 0]
    assert calls[-1].stdout == "['The process crashed']\n"


def test_one_design_that_fails_costs_a_vectorized_batch_no_other():
    sizes = []

    def function(X):
        sizes.append(X.shape[1])
        if (X[0] > 0.8).any():
            raise ValueError("too large")
        return X[0]

    history = solve(function, [(0, 1)], vectorized=True, algorithm="SFA", evals=100, seed=1).history
    failed = history["error"].notna()
    assert sizes[0] > 1 and failed.any() and (failed == (history["x1"] > 0.8)).all()


LAUNCHER = """
trap 'touch "$1/cleaned"; exit 1' TERM
(setsid sh -c 'trap "" TERM; touch "$0/child-$$"; exec sleep 200' "$1" &)
env -i /bin/sh -c '/bin/touch "$0/child-$$"; exec /bin/sleep 200' "$1" &
echo "step 7 of 9"
wait
"""


@pytest.mark.parametrize("as_program", [True, False], ids=["program", "function"])
@pytest.mark.slow
def test_a_timeout_warns_first_and_then_ends_all_that_was_started(tmp_path, as_program):
    need_program("setsid")
    (tmp_path / "launch.sh").write_text(LAUNCHER)
    command = ["sh", str(tmp_path / "launch.sh"), str(tmp_path), "{{x}}"]
    toml = f'command = {json.dumps(command)}\nminimize = "y"\nvariables.x = {{ min = 0, max = 1 }}'
    (tmp_path / "a.toml").write_text(toml)
    problem = [tmp_path / "a.toml"] if as_program else [lambda x: subprocess.run(command), [(0, 1)]]
    with pytest.raises(StudyError, match="Timeout.*step 7 of 9" if as_program else "Timeout"):
        solve(*problem, evals=1, timeout=1)
    assert (tmp_path / "cleaned").exists() and len(list(tmp_path.glob("child-*"))) == 2
    wait_until(lambda: children_are_gone(tmp_path))


def hangs_below_two(n):
    time.sleep(4 if n < 2 else 0.3)
    return n


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, loky.ProcessPoolExecutor])
@pytest.mark.slow
def test_a_timeout_counts_from_the_start_though_hung_evaluations_hold_all_workers(pool):
    executor = pool(1)
    # It is busy at first, so the first design waits in its queue.
    executor.submit(time.sleep, 1.2)
    result = solve(hangs_below_two, {"n": range(4)}, x0={"n": 2}, workers=executor, timeout=1)
    executor.shutdown(wait=False)
    assert sorted(result.history.dropna(subset="error")["n"]) == [0, 1]


OWN_POOL = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from meta_ext import solve

def square(value):
    return value * value

def pooled(n):
    with ProcessPoolExecutor(1, multiprocessing.get_context([None, "spawn"][n])) as pool:
        return pool.submit(square, n + 2).result()

if __name__ == "__main__":
    print(sorted(solve(pooled, {"n": range(2)}, timeout=100).history["fun"]))
"""


@pytest.mark.slow
def test_a_function_may_have_a_process_pool_of_its_own(tmp_path):
    (tmp_path / "script.py").write_text(OWN_POOL)
    assert python("script.py", cwd=tmp_path).stdout == "[4.0, 9.0]\n"


def test_a_lost_executor_leaves_the_results(tmp_path):
    def lose(intermediate_result):
        executor.shutdown()

    with ThreadPoolExecutor(1) as executor, pytest.raises(StudyError, match="was lost") as caught:
        solve(lambda x: x @ x, [(0, 1)] * 2, workers=executor, callback=lose, out=tmp_path)
    assert (
        json.loads((tmp_path / "best.json").read_text())["outputs"] == caught.value.result.outputs
    )


@pytest.mark.slow
def test_a_lost_dask_scheduler_leaves_the_results(tmp_path):
    with local_cluster() as cluster, pytest.raises(StudyError, match="was lost"):
        call = {
            "scheduler": cluster.scheduler_address,
            "callback": lambda x: cluster.close() and None,
        }
        solve(lambda x: x @ x, [(0, 1)] * 2, **call, out=tmp_path)
    assert (tmp_path / "best.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"timeout": 2}, {"max_time": 5}])
def test_a_cluster_without_workers_is_waited_for_only_so_long(limit):
    with local_cluster() as cluster, pytest.raises(StudyError, match="no worker") as stop:
        call = {"scheduler": cluster.scheduler_address, "callback": lambda x: cluster.scale(0)}
        with pytest.warns(UserWarning, match="waits for one"):
            solve(
                lambda x: time.sleep(0.1) or x @ x, [(0, 1)] * 2, expensive=False, **call, **limit
            )
    assert stop.value.result.nfev


@pytest.mark.slow
def test_a_function_that_is_left_behind_shares_no_state_with_later_designs():
    state = {}

    def model(n):
        is_shared, state["busy"] = "busy" in state, True
        time.sleep(1.5 if n == 0 else 0)
        return float(is_shared)

    with loky.ProcessPoolExecutor(1) as executor:
        result = solve(model, {"n": range(2)}, x0={"n": 0}, workers=executor, timeout=1)
    assert result.history["fun"].fillna(-1).tolist() == [-1, 0]
