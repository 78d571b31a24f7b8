import pytest

import meta_ext
from meta_ext.hosts.pymoo import ALGORITHMS
from tests.helpers import python


def test_a_pymoo_user_pays_for_nothing_else():
    done = python("-c", "import sys, meta_ext, meta_ext.problems; print(*sys.modules)")
    assert "pymoo" in done.stdout.split()
    assert not {"nevergrad", "pandas", "matplotlib"} & set(done.stdout.split())


def test_a_star_import_brings_the_algorithms_and_solve():
    names = {}
    exec("from meta_ext import *", names)
    assert set(names) - {"__builtins__"} == {*ALGORITHMS, "solve"} and "solve" in dir(meta_ext)


@pytest.mark.parametrize(
    "imports",
    [
        "import meta_ext, nevergrad",
        "import nevergrad, meta_ext",
        "import meta_ext.hosts.nevergrad, nevergrad",
        "import meta_ext; from nevergrad.optimization import base; import nevergrad",
        "import nevergrad, meta_ext, importlib; importlib.reload(meta_ext.hosts.nevergrad)",
    ],
)
def test_the_registry_has_all_names_in_any_order_of_import(imports):
    done = python("-c", f"{imports}; print(*nevergrad.optimizers.registry)")
    assert set(ALGORITHMS) <= set(done.stdout.split()), done.stderr


# The list of experiments needs torch, gym and an older pymoo; the runner itself does not.
RUNNER = """
import sys, types, meta_ext
from meta_ext.problems import get_problem
for module in ("experiments", "frozenexperiments", "gymexperiments"):
    stub = sys.modules["nevergrad.benchmark." + module] = types.ModuleType(module)
    stub.registry = {}
from nevergrad.benchmark.xpbase import Experiment
for name in meta_ext.hosts.pymoo.ALGORITHMS:
    result = Experiment(get_problem("spring").to_nevergrad(), name, budget=20).run()
    print(result["optimizer_name"], result["elapsed_budget"], repr(result["error"]))
"""


def test_nevergrads_benchmark_runner_finds_the_names():
    done = python("-c", RUNNER)
    assert {f"{name} 20 ''" for name in ALGORITHMS} <= set(done.stdout.splitlines()), done.stderr
