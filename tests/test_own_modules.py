"""What a script has set in its own modules reaches the workers, of `solve` and of a study."""

import pytest

from tests.helpers import python

BEAM = """
import os, tempfile, threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pymoo.core.problem import ElementwiseProblem
from scipy.interpolate import CubicSpline

LOAD, TABLE, SCRATCH = 0, {"load": 0}, tempfile.mkdtemp()
DECK, JOB = os.path.join(SCRATCH, "in.txt"), f"job_{os.getpid()}"
LOADS, FILES = [0], {"deck": DECK, "load": 0}
CURVE = CubicSpline([0, 1], [0, 0])

class Steel:
    load = 0

class Solver:
    def __init__(self):
        self.lock, self.load = threading.Lock(), 0

SOLVER = Solver()

def own_weight():
    return 0

def load(_=None):
    return LOAD

def model(x, table=TABLE, more=LOADS):
    import late

    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        in_a_pool = pool.submit(load).result()
    loads = [LOAD, table["load"], CURVE(1), Steel.load, SOLVER.load, own_weight(), late.LOAD]
    return {"fun": x + sum(loads + more) + in_a_pool, "own": f"{SCRATCH} {DECK} {JOB} {FILES}"}

class Beam(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=1, xl=0, xu=1e-6)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = model(x[0])["fun"]
"""
SETTINGS = """
import warnings, beam, late, loky
from meta_ext import solve
from meta_ext.study import compare

warnings.simplefilter("error", UserWarning)
beam.LOAD, beam.TABLE["load"], beam.CURVE = 1, 2, beam.CubicSpline([0, 1], [0, 4])
beam.Steel.load, beam.SOLVER.load, beam.own_weight, late.LOAD = 8, 16, lambda: 32, 64
beam.LOADS[0] = beam.FILES["load"] = 128
"""


def printed(folder, script):
    (folder / "beam.py").write_text(BEAM)
    (folder / "late.py").write_text("LOAD = 0")
    done = python("-c", SETTINGS + script, cwd=folder)
    return done.stdout.strip() or done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "where",
    ["timeout=60", pytest.param("workers=loky.ProcessPoolExecutor(2)", marks=pytest.mark.slow)],
)
def test_solve(tmp_path, where):
    script = f"""
result = solve(beam.model, {{"x": range(2)}}, {where})
own = result.outputs["own"]
print(result.fun, result.success, beam.SCRATCH not in own and beam.JOB not in own)
"""
    assert printed(tmp_path, script) == "256.0 True True"


@pytest.mark.slow
def test_compare(tmp_path):
    script = "print(compare('SFA', beam.Beam(), runs=2, evals=3, jobs=1).f.round().tolist())"
    assert printed(tmp_path, script) == "[256.0, 256.0]"


@pytest.mark.slow
def test_a_study_whose_workers_have_another_problem_stores_no_run(tmp_path):
    script = """
import math, pathlib, sqlite3
# An installed module is not carried over.
math.tau, beam.own_weight = 0, lambda: __import__("math").tau
try:
    compare("SFA", beam.Beam(), runs=2, evals=3, jobs=1, out="out")
except ValueError as error:
    runs = sqlite3.connect("out/study.sqlite").execute("SELECT * FROM runs")
    print(str(error)[:48], runs.fetchall())
"""
    assert printed(tmp_path, script) == "The problem 'Beam' is another one on the workers []"
