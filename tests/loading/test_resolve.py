import sys

import pytest

from meta_ext import SFA
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.problems import problem_entries
from meta_ext.problems import get_problem
from meta_ext.study import StudyError
from tests.helpers import Recorded


def test_spellings_become_one_label():
    entries = algorithm_entries(
        ["adaptivesfa", "AdaptiveSFA", "NG:twopointsde", "sfa(unmanned=false,k=.1)"]
    )
    assert [e.label for e in entries] == [
        "AdaptiveSFA",
        "ng:TwoPointsDE",
        "SFA(k=0.1, unmanned=False)",
    ]
    entries = problem_entries(
        ["Welded-Beam", "pymoo:G6", "pymoo:sphere", "sfa2022-200d/f1", "engineering"]
    )
    assert [e.label for e in entries][:4] == [
        "welded_beam",
        "g6",
        "pymoo:sphere",
        "sfa2022_200d/F1",
    ]
    assert len(entries) == 3 + 8


@pytest.mark.parametrize(
    "resolve, given, message",
    [
        (algorithm_entries, "SFB", "Did you mean 'SF"),
        (algorithm_entries, "ng:TwoPointDE", "Did you mean 'TwoPointsDE'"),
        (algorithm_entries, "DE(popsize=3)", "Did you mean 'pop_size'"),
        (algorithm_entries, "scipy:SLSQP(ftoll=1)", "Did you mean 'ftol'"),
        (problem_entries, "cec2022(n_var=7)", r"sizes \(10, 20\)"),
        (problem_entries, "sphere(n_var=1000000)", "at most 100000"),
        (algorithm_entries, "SFA(k=9)", "k=9"),
        (algorithm_entries, "absent.py:x", "no file"),
        (algorithm_entries, [], "at least one"),
        (algorithm_entries, 3, "must be a pymoo Algorithm"),
        (algorithm_entries, {"a\x1b": "SFA"}, "one line of text"),
        (algorithm_entries, [SFA(), SFA(k=0.1)], "Two different"),
        (problem_entries, "sprung", "Did you mean 'spring'"),
        (problem_entries, "sphere(nvar=3)", "Did you mean 'n_var'"),
        (problem_entries, Recorded(n_obj=6), "n_obj=6"),
        (
            problem_entries,
            [get_problem("sphere"), get_problem("sphere", rotate=1)],
            "Two different",
        ),
    ],
)
def test_refusals(resolve, given, message):
    with pytest.raises(StudyError, match=message):
        resolve(given)


@pytest.mark.parametrize(
    "read, name, package",
    [(problem_entries, "bbob", "ioh"), (algorithm_entries, "minion:jSO", "minionpy")],
)
def test_a_missing_package_gets_its_command(monkeypatch, read, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(StudyError, match=r'pip install "\.\[suites\]"'):
        read(name)
