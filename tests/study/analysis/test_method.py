import shlex

from meta_ext.cli import main
from meta_ext.study import compare, report
from meta_ext.study.analysis.method import repeat_command
from tests.study.support import made_up, stored


def test_the_reports_command_repeats_the_study(tmp_path):
    compare(
        {"=a b": "SFA(k=0.1)"},
        "sphere(n_var=2, shift=1)",
        runs=2,
        evals=30,
        seed=4,
        out=tmp_path / "a",
    )
    command = shlex.split(repeat_command(report(tmp_path / "a", write=False).results))
    assert main([*command[1:], "--out", str(tmp_path / "b")]) == 0
    assert stored(tmp_path / "a") == stored(tmp_path / "b")


def test_a_study_that_was_extended_unevenly_has_a_command_for_each_part(tmp_path):
    values = {"p": {"a": [1, 2], "b": [1, 2], "c": [1, 2, 3]}, "q": {"a": [1, 2], "b": [1, 2]}}
    assert repeat_command(made_up(tmp_path, values).results).splitlines() == [
        "meta-ext compare -a a -a b -p p -p q --runs 2 --evals 9 --seed 0",
        "meta-ext compare -a c -p p --runs 3 --evals 9 --seed 0",
    ]
