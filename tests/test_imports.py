import pytest

import meta_ext
from meta_ext.hosts.pymoo import ALGORITHMS
from tests.helpers import python


def test_a_pymoo_user_pays_for_nothing_else():
    done = python("-c", "import sys, meta_ext, meta_ext.problems; print(*sys.modules)")
    assert "pymoo" in done.stdout.split()
    assert not {"nevergrad", "pandas", "matplotlib"} & set(done.stdout.split())


def test_a_command_and_its_workers_start_without_the_tables():
    done = python("-c", "import sys, meta_ext.cli; print(*sys.modules)")
    assert "meta_ext.solver.run" in done.stdout.split() and "pandas" not in done.stdout.split()


def test_a_star_import_brings_the_algorithms_and_solve():
    names = {}
    exec("from meta_ext import *", names)
    assert set(names) - {"__builtins__"} == {*ALGORITHMS, "solve", "suggest"} and "solve" in dir(
        meta_ext
    )


REGISTERED = """
import importlib, {imports}
print(*nevergrad.optimizers.registry)
importlib.reload(meta_ext.hosts.nevergrad)
print(*nevergrad.optimizers.registry)
"""


# The benchmark runner below has the third order: meta_ext, and then a part of nevergrad.
@pytest.mark.parametrize("imports", ["nevergrad, meta_ext", "meta_ext.hosts.nevergrad, nevergrad"])
@pytest.mark.slow
def test_the_registry_has_all_names_in_any_order_of_import_and_after_a_reload(imports):
    done = python("-c", REGISTERED.format(imports=imports))
    assert done.returncode == 0, done.stderr
    first, reloaded = (set(line.split()) for line in done.stdout.splitlines())
    assert set(ALGORITHMS) <= first & reloaded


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


@pytest.mark.slow
def test_nevergrads_benchmark_runner_finds_the_names():
    done = python("-c", RUNNER)
    assert {f"{name} 20 ''" for name in ALGORITHMS} <= set(done.stdout.splitlines()), done.stderr
