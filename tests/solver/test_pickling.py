"""What a script defines reaches the workers, or the error says why not."""

import subprocess
import sys
import time

import numpy as np
import pytest

from meta_ext import solve
from meta_ext.study import StudyError

CACHED = """
import functools, sys
from meta_ext import solve

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

def is_in_the_script(n):
    return sys.modules["__main__"].factorial(n) == factorial(n)

def make():
    local = functools.lru_cache(2)(lambda: 100 * is_in_the_script(1))
    return functools.cache(lambda x: factorial(x) + local() + local.cache_info().maxsize)

print(solve(make(), {"x": range(3, 5)}, evals=2, timeout=60).fun)
"""


@pytest.mark.slow
def test_cached_functions_of_the_script_travel():
    done = subprocess.run(
        [sys.executable, "-c", CACHED], capture_output=True, text=True, check=False
    )
    assert float(done.stdout or "nan") == 6 + 100 + 2, done.stderr


@pytest.mark.slow
def test_a_problem_that_a_worker_cannot_load_shows_the_cause():
    class Licence:
        def __reduce__(self):
            return int, ("no seat",)

    licence = Licence()
    with pytest.raises(StudyError, match=r"cannot be loaded in a worker.*no seat"):
        solve(lambda x: licence and x, {"x": (0, 1)}, evals=1, timeout=60)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_worker_that_grows_keeps_its_problem():
    meshes = []

    def model(n):
        meshes[:] = meshes or [np.ones(45_000_000)]
        # loky looks at the memory once a second.
        time.sleep(1.1)
        return n

    assert solve(model, {"n": range(3)}, timeout=60, evals=2).history["error"].isna().all()
