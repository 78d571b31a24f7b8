import json
import sys
import threading
import time
import warnings
from contextlib import ExitStack
from fractions import Fraction
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.parallelization import StarmapParallelization
from pymoo.problems.functional import FunctionalProblem

from meta_ext import SFA
from meta_ext.cli import main
from meta_ext.study import StudyError, compare, report
from tests.helpers import Recorded, launch, local_cluster, python, wait_until
from tests.study.support import HELD_PROBLEM, stored


@pytest.mark.slow
def test_results_depend_on_neither_workers_nor_order():
    contenders = {"ours": SFA(pop_size=9), "theirs": "CMAES"}
    problems = ["quartic(n_var=3)", Recorded(lambda X: abs(X).sum(axis=1))]
    one = compare(contenders, problems, runs=2, evals=120, jobs=1)
    two = compare(dict(reversed(contenders.items())), problems[::-1], runs=2, evals=120, jobs=2)
    one, two = (runs.set_index(["algorithm", "problem", "run"]).sort_index() for runs in (one, two))
    assert one.equals(two) and one["f"].nunique() == 8


TROUBLE = """
import os
from pymoo.core.problem import Problem
from threadpoolctl import threadpool_info

class Fine(Problem):
    def __init__(self):
        super().__init__(n_var=2, xl=-1, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = 0 * X[:, 0] + max([1, *(pool["num_threads"] for pool in threadpool_info())])

class Raises(Fine):
    def _evaluate(self, X, out, *args, **kwargs):
        raise KeyError("[bold]mine")

class Dies(Fine):
    def _evaluate(self, X, out, *args, **kwargs):
        os._exit(3)
"""


@pytest.mark.slow
def test_failed_runs_are_recorded_shown_and_tried_again(tmp_path, capsys):
    file, out = tmp_path / "trouble.py", tmp_path / "out"
    file.write_text(TROUBLE)
    problems = [f"-p{file}:{problem}" for problem in ("Dies", "Raises", "Fine")]
    command = ["compare", "-a", "DFA", *problems, "--runs", "2", "--evals", "9", "--out", str(out)]
    assert main(command) == 1
    assert "[bold]mine" in capsys.readouterr().out
    page = (out / "report.html").read_text("utf-8")
    assert "4 of 6 runs failed" in page and "worker died" in page and "KeyError" in page
    # Fine's value is the number of BLAS threads.
    assert [run[4] for run in stored(out) if run[1] == "Fine"] == [1, 1]
    file.write_text(TROUBLE + "Dies = Raises = Fine\n")
    assert main(command) == 0
    assert len(stored(out)) == 6 and not (out / "failures.csv").exists()


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from meta_ext.study import compare\nprint(len(compare('SFA', 'spring', runs=2, evals=9)))"
    )
    assert python(script).stdout == "2\n"


@pytest.mark.slow
def test_a_dask_cluster_survives_the_loss_of_a_worker(tmp_path):
    (tmp_path / "held.py").write_text(HELD_PROBLEM)
    (tmp_path / "hold").touch()
    problem, file = f"{tmp_path / 'held.py'}:Held", tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    with ExitStack() as stack:

        def start(*args, **kwargs):
            process = stack.enter_context(launch(*args, cwd=tmp_path, **kwargs))
            stack.callback(process.kill)
            return process

        start(
            *loopback,
            "--port",
            0,
            "--scheduler-file",
            file,
            module="distributed.cli.dask_scheduler",
        )
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        workers = [
            start(
                address,
                *loopback,
                "--nthreads",
                1,
                "--no-nanny",
                module="distributed.cli.dask_worker",
            )
            for _ in range(2)
        ]
        study = start(
            "compare",
            "-a",
            "DFA",
            "-p",
            problem,
            "--runs",
            10,
            "--evals",
            99,
            "--scheduler",
            address,
            "--out",
            "cluster",
        )
        wait_until(lambda: any(tmp_path.glob("waiting-*")))
        next(w for w in workers if (tmp_path / f"waiting-{w.pid}").exists()).kill()
        (tmp_path / "hold").unlink()
        assert study.wait(timeout=120) == 0
    compare("DFA", problem, runs=10, evals=99, out=tmp_path / "local")
    assert stored(tmp_path / "cluster") == stored(tmp_path / "local")


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(StudyError, match=r'pip install "\.\[dask\]"'):
        compare("SFA", "spring", scheduler="tcp://127.0.0.1:1")


@pytest.mark.slow
def test_a_run_that_kills_its_dask_worker_takes_no_other_with_it(tmp_path):
    (tmp_path / "trouble.py").write_text(TROUBLE)
    problems = [f"{tmp_path / 'trouble.py'}:Dies", "spring"]
    with local_cluster(threads_per_worker=2) as cluster:
        runs = compare("SFA", problems, runs=1, evals=60, scheduler=cluster.scheduler_address)
    assert "worker died" in runs["error"][0] and runs["n_eval"].tolist() == [0, 60]


class Models(ElementwiseProblem):
    def __init__(self):
        super().__init__(
            vars={"kind": Choice(options=[np.float64, Fraction]), "x": Real(bounds=(0, 1))}
        )

    def _evaluate(self, x, out, *args, **kwargs):
        warnings.warn("mind the gap", stacklevel=1)
        out["F"] = float(x["kind"](x["x"]))


@pytest.mark.slow
def test_what_runs_in_pymoo_runs_here_and_oddities_are_named(tmp_path, capfd):
    forgetful = Recorded()
    forgetful.n_ieq_constr = 1
    with ThreadPool(2) as pool:
        runner = StarmapParallelization(pool.starmap)
        problems = {
            "classes": Models(),
            "penalty": ConstraintsAsPenalty(Recorded(g=lambda X: X[:, 0]), penalty=100.0),
            "starmap": FunctionalProblem(2, sum, xl=0, xu=1, elementwise_runner=runner),
            "forgetful": forgetful,
            "nan": Recorded(lambda X: np.full(len(X), np.nan)),
        }
        runs = compare(["DE", "ng:TwoPointsDE"], problems, runs=1, evals=30, out=tmp_path, jobs=1)
    assert runs["error"].isna().all() and runs["x"][0][0] in ("float64", "Fraction")
    first, second = report(tmp_path, write=False).caveats
    assert 'out["G"] was never set' in first and 'out["F"] was always NaN' in second
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("mind the gap") == 1 and "mind the gap" not in capfd.readouterr().err
    assert "an unbounded array, folded into the box" in page


@pytest.mark.slow
def test_a_lost_scheduler_ends_a_study_and_its_runs_stay(tmp_path):
    def slow(f, lower, upper, budget, rng):
        time.sleep(0.2)
        f(lower)

    def lose():
        wait_until(lambda: (tmp_path / "study.sqlite").exists() and time.sleep(0.5) is None)
        wait_until(lambda: stored(tmp_path))
        cluster.close()

    with local_cluster() as cluster, pytest.raises(StudyError, match="was lost"):
        threading.Thread(target=lose).start()
        compare(
            slow, "spring", runs=999, evals=1, out=tmp_path, scheduler=cluster.scheduler_address
        )
    assert report(tmp_path, write=False).runs["error"].isna().all()
