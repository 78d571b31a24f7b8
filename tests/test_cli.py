from importlib.metadata import version

import pytest

import meta_ext
from meta_ext.cli import main
from tests.helpers import python


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("", "required"),
        ("compar", "invalid choice"),
        ("compare --runs many", "--runs"),
        ("compare --runs 0", "runs=0"),
        ("compare --evals 0", "evals=0"),
        ("compare --seed -1", "seed=-1"),
        ("compare --runs 1000000000", "at most 100000"),
        ("compare --runs 1e5", "at most 1,000,000 runs"),
        ("compare --evals 1e10", "at most 1000000000"),
        ("compare --evals 1.5", "whole number"),
        ("compare --evals 9 --evals-per-var 9", "give one"),
        ("compare --reference SFB", "Did you mean"),
        ("compare --tolerance 0", "tolerance=0"),
        ("compare -p zdt1 -p spring", "only one kind"),
        ("compare -p zdt1 -a DE", "'DE' minimises one objective"),
        ("compare -p zdt1 -a SFA", "AdaptiveSFA"),
        ("solve absent.toml", "no file"),
        ("solve spring --workers 0", "workers=0"),
        ("solve spring -a DE", "must be one of SFA"),
        ("solve zdt1 -a SFA", "AdaptiveSFA"),
        ("compare --jobs 0", "jobs=0"),
        ("compare -a SFB", "Did you mean"),
        ("compare -p sprung", "Did you mean 'spring'"),
        ("compare --out file/below", "cannot be used as a folder"),
        ("reproduce sfa2024", "Did you mean"),
        ("bias --n-var 0", "n_var=0"),
        ("trace -a SFA -p spring --out t.jpg", ".png, .svg or .pdf"),
        ("trace -a SFA -p engineering", "single run"),
        ("trace -a ng:PSO -p spring", "needs a pymoo algorithm"),
        ("report nowhere", "no study.sqlite"),
    ],
)
def test_wrong_arguments_give_one_line_and_status_2(
    arguments, words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and [path.name for path in tmp_path.iterdir()] == ["file"]


def test_list(capsys):
    assert main(["list"]) == 0
    names = {"AdaptiveSFO", "CMAES", "ng:TwoPointsDE", "spring", "g24", "pymoo:sphere", "dfa2023"}
    shown = capsys.readouterr().out
    assert names <= set(shown.split()) and "meta_ext" in shown.splitlines()[0]
    assert main(["list", "--nevergrad"]) == 0
    assert shown.count("ng:") < 10 < 500 < capsys.readouterr().out.count("ng:")


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"meta-ext {version('meta-ext')}\n"
    assert meta_ext.__version__ == version("meta-ext")


@pytest.mark.slow
def test_the_default_comparison_covers_nine_algorithms_and_eight_designs(tmp_path):
    done = python(
        "-m", "meta_ext", "compare", "--runs", 1, "--evals", "0.4e1", "--jobs", -1, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "meta-ext-compare"
    header, *rows = (folder / "runs.csv").read_text().splitlines()
    assert {"algorithm", "problem", "seed", "f", "cv", "n_eval"} <= set(header.split(","))
    assert len(rows) == 72 and "too few runs" in done.stdout
    assert {"study.sqlite", "report.html", "summary.csv"} <= {
        path.name for path in folder.iterdir()
    }
