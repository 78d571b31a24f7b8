import codecs

import numpy as np
import pytest

from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.problems import problem_entries
from meta_ext.study import StudyError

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
def test_every_kind_of_edit_is_used(tmp_path, text):
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools" / "inner.py").write_text("from .deep import g")
    entries = []
    for name, number in (("sin", 1), ("cos", 2)):
        for module in ("helper.py", "tools/deep.py"):
            (tmp_path / module).write_text(f"def g(x): return x + {number}")
        (tmp_path / "a.py").write_text(text.format(name=name, number=number) + PROBLEM)
        entries += problem_entries(f"{tmp_path / 'a.py'}:problem")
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
