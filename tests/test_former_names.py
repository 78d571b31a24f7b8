"""Scripts and pickles that use the names of an earlier release still find them."""

from importlib import import_module

import pytest

from meta_ext.former_names import FORMER_NAMES
from tests.helpers import python

#: Every import and every dotted name in the README, the pages and the examples of the first two
#: releases, their API references included. Never take one out.
SHOWN = [
    "from meta_ext import AdaptiveDFA, AdaptiveSFA, AdaptiveSFO, DFA, SFA, SFO, solve",
    "from meta_ext.core.adaptive.search import AdaptiveSearch",
    "from meta_ext.core.adaptive.stage import Stage, Tactic",
    "from meta_ext.core.base import Core, Results",
    "from meta_ext.core.options import Flag, Options, POP_SIZE, POSITIVE, option",
    "from meta_ext.core.points import Points",
    "from meta_ext.core.progress import Progress",
    "from meta_ext.hosts.nevergrad import ConfiguredAdaptiveDFA, ConfiguredAdaptiveSFA",
    "from meta_ext.hosts.nevergrad import ConfiguredAdaptiveSFO, ConfiguredDFA, ConfiguredSFA",
    "from meta_ext.hosts.nevergrad import ConfiguredSFO",
    "from meta_ext.hosts.nevergrad.configured import ConfiguredCore",
    "from meta_ext.hosts.pymoo import ALGORITHMS",
    "from meta_ext.hosts.pymoo.algorithm import CoreAlgorithm",
    "from meta_ext.problems import Benchmark, PublishedRow, Suite, Variable, get_problem",
    "from meta_ext.problems import get_suite, problem_names, suite_names",
    "from meta_ext.problems.contests import CONTESTS, ContestProblem",
    "from meta_ext.problems.experiment import BenchmarkFunction",
    "from meta_ext.problems.user.program_file import KEYS",
    "from meta_ext.study import Report, StudyError, Trace, bias, compare, report, reproduce, trace",
    "from meta_ext.study.algorithms import algorithm_entries",
    "from meta_ext.study.commands.compare import DEFAULT_ALGORITHMS",
    "from meta_ext.study.comparison import DEFAULT_ALGORITHMS",
    "from meta_ext.study.entries.algorithms import algorithm_entries",
    "from meta_ext.study.entries.problems import problem_entries",
    "from meta_ext.study.problems import problem_entries",
    "from meta_ext.study.records import EQUALITY_BAND, Entry, Task",
    "from meta_ext.study.run import Task, execute",
    "from meta_ext.study.running.meter import BudgetSpent",
    "from meta_ext.study.running.run import execute",
    "from meta_ext.study.statistics import gap, scored",
    "from meta_ext.study.storage.evaluation_log import LOG_FILE",
    "from meta_ext.study.storage.study_file import STUDY_FILE",
]


@pytest.mark.parametrize("statement", SHOWN)
def test_an_import_that_a_release_showed_still_works(statement):
    names = {}
    exec(statement, names)
    assert set(names) - {"__builtins__"} == set(statement.partition(" import ")[2].split(", "))


def test_former_modules_need_no_other_import_before_them():
    former = [line for line in SHOWN if line.split()[1].removeprefix("meta_ext.") in FORMER_NAMES]
    done = python("-c", "\n".join(former))
    assert former and done.returncode == 0, done.stderr


@pytest.mark.parametrize("former, now", FORMER_NAMES.items())
def test_a_former_name_gives_the_very_object_of_today(former, now):
    former_module, _, former_name = former.partition(":")
    module = import_module(f"meta_ext.{former_module}")
    if now is None:
        assert any(name.startswith(f"{former}.") for name in FORMER_NAMES)
        return
    home, _, name = now.partition(":")
    home = import_module(f"meta_ext.{home or FORMER_NAMES[former_module]}")
    if former_name:
        assert getattr(module, former_name) is getattr(home, name or former_name)
        return
    names = [
        name for name in vars(home) if name[0] != "_" and f"{former}:{name}" not in FORMER_NAMES
    ]
    assert names and all(getattr(module, name) is getattr(home, name) for name in names)


def test_a_former_module_is_an_attribute_of_its_package_and_gives_its_names_to_a_star():
    script = """
import meta_ext.study
assert callable(meta_ext.study.statistics.gap) and callable(meta_ext.core.sfa.raid)
from meta_ext.study.running.meter import *
from meta_ext.study.records import *
assert Task and MAX_VARIABLES
assert Meter is BudgetedProblem and issubclass(BudgetSpent, BaseException)
"""
    done = python("-c", script)
    assert done.returncode == 0, done.stderr


def test_a_name_that_never_was_is_not_found():
    with pytest.raises(ImportError, match="never_was"):
        exec("from meta_ext.study.run import never_was")
    with pytest.raises(ModuleNotFoundError):
        import_module("meta_ext.study.never_was")
