import codecs

import pytest

from meta_ext import SFA
from meta_ext.problems import get_problem
from meta_ext.study import StudyError
from meta_ext.study.entries.algorithms import algorithm_entries
from meta_ext.study.entries.problems import problem_entries, pymoo_names
from meta_ext.study.entries.typed_name import Spec, parse
from tests.helpers import Recorded


@pytest.mark.parametrize(
    "text, expected",
    [
        (" sfa ", (None, None, "sfa", {})),
        ("old=SFA(k=0.1, unmanned=false)", ("old", None, "SFA", {"k": 0.1, "unmanned": False})),
        ("=1+1=DE(variant='DE/best/1/bin')", ("=1+1", None, "DE", {"variant": "DE/best/1/bin"})),
        (r"C:\My (old) work\a.py:Mine(n=2)", (None, r"C:\My (old) work\a.py", "Mine", {"n": 2})),
        ("x=a.py:f", ("x", "a.py", "f", {})),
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
    assert len(problem_entries(pymoo_names())) == 34


@pytest.mark.parametrize(
    "resolve, given, message",
    [
        (algorithm_entries, "SFB", "Did you mean 'SF"),
        (algorithm_entries, "ng:TwoPointDE", "Did you mean 'TwoPointsDE'"),
        (algorithm_entries, "DE(popsize=3)", "Did you mean 'pop_size'"),
        (algorithm_entries, "SFA(k=9)", "k=9"),
        (algorithm_entries, "absent.py:x", "no file"),
        (algorithm_entries, [], "at least one"),
        (algorithm_entries, 3, "must be a pymoo Algorithm"),
        (algorithm_entries, {"a\x1b": "SFA"}, "one line of text"),
        (algorithm_entries, [SFA(), SFA(k=0.1)], "Two different"),
        (problem_entries, "sprung", "Did you mean 'spring'"),
        (problem_entries, "sphere(nvar=3)", "Did you mean 'n_var'"),
        (problem_entries, Recorded(n_obj=2), "n_obj=2"),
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
