import codecs
import sys

import numpy as np
import pytest

from meta_ext import SFA
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.problems import problem_entries, pymoo_names
from meta_ext.loading.typed_name import Spec, parse
from meta_ext.problems import Variable, get_problem
from meta_ext.study import StudyError
from tests.helpers import Recorded


@pytest.mark.parametrize(
    "text, expected",
    [
        (" sfa ", (None, None, "sfa", {})),
        ("old=SFA(k=0.1, unmanned=false)", ("old", None, "SFA", {"k": 0.1, "unmanned": False})),
        ("=1+1=DE(variant='DE/best/1/bin')", ("=1+1", None, "DE", {"variant": "DE/best/1/bin"})),
        (r"C:\My (old) work\a.py:Mine(n=2)", (None, r"C:\My (old) work\a.py", "Mine", {"n": 2})),
        ("x=a.py:f", ("x", "a.py", "f", {})),
        ("SFA (small)=SFA(pop_size=9)", ("SFA (small)", None, "SFA", {"pop_size": 9})),
        ("DE(CR=0.9)=DE", ("DE(CR=0.9)", None, "DE", {})),
        ("mine=a.py", ("mine", "a.py", "", {})),
        ("a.py:f(bounds={'n': range(3)})", (None, "a.py", "f", {"bounds": {"n": range(3)}})),
    ],
)
def test_parse(text, expected):
    assert parse(text) == Spec(*expected)


@pytest.mark.parametrize(
    "text", ["", "SFA(", "SFA(3)", "SFA(k=print(1))", "SFA(k=1)(k=2)", "SFA(k=1, k=2)"]
)
def test_only_literals_are_options(text):
    with pytest.raises(StudyError, match="option=value"):
        parse(text)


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


def test_options_reach_every_kind_of_algorithm():
    ours, pymoos, nevergrads = algorithm_entries(
        ["DFA(pop_size=7)", "DE(pop_size=8, CR=0.1)", "ng:DE(popsize=9)"]
    )
    assert (ours.build().pop_size, pymoos.build().pop_size, nevergrads.build().popsize) == (7, 8, 9)


def test_every_listed_pymoo_problem_builds():
    assert len(problem_entries(pymoo_names())) == 65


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


SOURCE = "from meta_ext import SFA\nGRÖSSE = 7\ndef mine(): return SFA(pop_size=GRÖSSE)\n"


@pytest.mark.parametrize(
    "data",
    [
        SOURCE.encode(),
        codecs.BOM_UTF8 + SOURCE.replace("\n", "\r\n").encode(),
        f"# coding: latin-1\n{SOURCE}".encode("latin-1"),
    ],
)
def test_a_file_is_read_as_python_reads_it(tmp_path, data):
    (tmp_path / "my file.py").write_bytes(data)
    assert algorithm_entries(f"{tmp_path / 'my file.py'}:MINE")[0].build().pop_size == 7


@pytest.mark.parametrize(
    "data, message",
    [
        (SOURCE.encode("utf-16"), "UTF-8"),
        (b"def (", "SyntaxError"),
        (b"mime = 1", "Did you mean 'mime'"),
        (b"exit()", "SystemExit"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, data, message):
    (tmp_path / "a.py").write_bytes(data)
    with pytest.raises(StudyError, match=message):
        algorithm_entries(f"{tmp_path / 'a.py'}:mine")


def test_only_the_code_that_a_name_uses_is_part_of_its_identity(tmp_path):
    def identity(source):
        (tmp_path / "a.py").write_text(source, encoding="utf-8")
        return algorithm_entries(f"{tmp_path / 'a.py'}:mine")[0].identity

    assert (
        identity(SOURCE)
        == identity(SOURCE + "# why\nother = 1\n")
        != identity(SOURCE.replace("7", "8"))
    )


def test_usual_spellings_of_rivals():
    entries = algorithm_entries(["CMA-ES", "NSGA-2", "minion:L-SHADE", "DE(prob_mut=0.3)"])
    assert [e.label for e in entries[:3]] == ["CMAES", "NSGA2", "minion:LSHADE"]
    assert entries[3].build().mating.mutation.prob == 0.3


@pytest.mark.parametrize(
    "read, name, package",
    [(problem_entries, "bbob", "ioh"), (algorithm_entries, "minion:jSO", "minionpy")],
)
def test_a_missing_package_gets_its_command(monkeypatch, read, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(StudyError, match=r'pip install "\.\[suites\]"'):
        read(name)


def test_our_suites_can_be_moved_and_resized():
    problems = {
        e.facts["suite"] and e.label: e.build()
        for e in problem_entries("sfa2023(n_var=4, shift=1)")
    }
    sphere = problems["sfa2023/F1(n_var=4, shift=1)"]
    assert (
        sphere.n_var == 4
        and sphere.best_known_x.all()
        and sphere.evaluate(sphere.best_known_x) == 0
    )
    assert problems["sfa2023/F16(shift=1)"].n_var == 2


PROBLEM = """
from pymoo.problems.functional import FunctionalProblem
problem = FunctionalProblem(1, lambda x: float(g(x[0])), xl=0, xu=1)
"""


@pytest.mark.parametrize(
    "text",
    [
        "from math import {name} as g",
        "if True:\n    g = lambda x: x + {number}",
        "c = dict()\nc.update(k={number})\ng = lambda x: x + c['k']",
        "c = dict()\nd = c\nd['k'] = {number}\ng = lambda x: x + c['k']",
        "def set_up():\n    global k\n    k = {number}\ndone = set_up()\ng = lambda x: x + k",
        "try:\n    k = {number}\nfinally:\n    g = lambda x: x + k",
        "from helper import g",
        "def g(x):\n    import tools.inner\n    return tools.inner.g(x)",
    ],
)
def test_every_kind_of_edit_is_seen_and_used(tmp_path, text):
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools" / "inner.py").write_text("from .deep import g")
    entries = []
    for name, number in (("sin", 1), ("cos", 2)):
        for module in ("helper.py", "tools/deep.py"):
            (tmp_path / module).write_text(f"def g(x): return x + {number}")
        (tmp_path / "a.py").write_text(text.format(name=name, number=number) + PROBLEM)
        entries += problem_entries(f"{tmp_path / 'a.py'}:problem")
    assert entries[0].identity != entries[1].identity
    assert entries[1].build().evaluate(np.zeros(1)) - entries[0].build().evaluate(np.zeros(1)) == 1


@pytest.mark.parametrize(
    "text",
    [
        "from helper import g",
        "def g(x):\n    import helper\n    return helper.g(x)",
        "import importlib\ng = importlib.import_module('helper').g",
    ],
)
def test_two_files_each_get_their_own_helper(tmp_path, text):
    for number in "12":
        (tmp_path / number).mkdir()
        (tmp_path / number / "helper.py").write_text(f"def g(x): return {number}")
        (tmp_path / number / "a.py").write_text(text + PROBLEM)
    files = {number: str(tmp_path / number / "a.py") for number in "12"}
    problems = [entry.build() for entry in problem_entries(files)]
    assert [problem.evaluate(np.zeros(1))[0] for problem in problems] == [1, 2]
    with pytest.raises(StudyError, match="Two different"):
        problem_entries(list(files.values()))


def test_a_file_without_a_name_or_with_a_list(tmp_path):
    file = tmp_path / "a.py"
    head = "from meta_ext.problems import get_problem as get\n"
    file.write_text(head + "a, b = get('spring'), get('i_beam')")
    with pytest.raises(StudyError, match="has several: a, b"):
        problem_entries(str(file))
    file.write_text(head + "mine = [get('spring'), get('i_beam')]")
    entries = problem_entries(str(file))
    assert [entry.label for entry in entries] == ["spring", "i_beam"]
    assert problem_entries(entries[1].typed)[0].build().n_var == 4


@pytest.mark.parametrize(
    "variables",
    [["a", ("b", "mm")], {"a": "", "b": "mm"}, [{"name": "a"}, Variable("b", "mm", 0, 1)]],
)
def test_a_problems_own_names_and_units(variables):
    problem = Recorded(n_var=2)
    problem.variables = variables
    assert problem_entries(problem)[0].facts["variables"] == [["a", ""], ["b", "mm"]]
