"""Benchmarks as pymoo problems: the papers' designs and test functions, BBOB and the CEC suites."""

from meta_ext.problems.base import Benchmark, Variable
from meta_ext.problems.catalogue import get_problem, problem_names
from meta_ext.problems.suites import PublishedRow, Suite, get_suite, suite_names

__all__ = [
    "Benchmark",
    "PublishedRow",
    "Suite",
    "Variable",
    "get_problem",
    "get_suite",
    "problem_names",
    "suite_names",
]
