"""Folders that an earlier release wrote open whole, and go on."""

import json
import shutil
import zipfile

import pytest

from meta_ext import SFA, AdaptiveSFA, solve
from meta_ext.cli import main
from meta_ext.problems import get_problem
from meta_ext.study import compare
from tests.helpers import DATA, need_program, query
from tests.study.support import stored

FOLDERS = zipfile.ZipFile(DATA / "solve_v1.zip")
EXPECTED = json.loads(FOLDERS.read("expected.json"))
FOLDERS_V2 = zipfile.ZipFile(DATA / "solve_v2.zip")
EXPECTED_V2 = json.loads(FOLDERS_V2.read("expected.json"))
LOGGED = "SELECT design, outputs, error, seconds FROM evaluations ORDER BY number"


@pytest.mark.slow
@pytest.mark.parametrize("out", EXPECTED)
def test_a_folder_of_solve_goes_on_where_it_stopped(out, tmp_path, monkeypatch):
    expected = EXPECTED[out]
    if out == "program":
        need_program("awk")
    FOLDERS.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    logged = (tmp_path / out / "evaluations.csv").read_text("utf-8").splitlines()
    result = solve(expected["func"], **expected["arguments"], out=out)
    assert result.nfev == expected["arguments"]["evals"] and result.fun <= expected["best"]
    now = (tmp_path / out / "evaluations.csv").read_text("utf-8").splitlines()
    assert now[: len(logged)] == logged and len(logged) == 1 + expected["nfev"]
    if out == "published":
        # A search follows its log only if it repeats each digit. SFO's sums and products do so
        # on any processor; exponentials and linear algebra do not.
        assert result.history.iloc[expected["nfev"]].tolist()[:2] == pytest.approx(expected["next"])
        # That release spent its last evaluations on a design with few digits, which was the best.
        assert result.fun == pytest.approx(expected["end"], rel=2e-4)
    assert query(tmp_path / out, "PRAGMA user_version", "evaluations.sqlite") == [(3,)]
    if out == "program":
        assert json.loads((tmp_path / out / "best" / "input.json").read_text()) == result.x


@pytest.fixture
def format_2(tmp_path, monkeypatch):
    """Unpack the folders, and return a function that goes on with one."""
    FOLDERS_V2.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return lambda out: solve(EXPECTED_V2[out]["func"], **EXPECTED_V2[out]["arguments"], out=out)


@pytest.mark.slow
@pytest.mark.parametrize("out", EXPECTED_V2)
def test_a_folder_of_format_2_goes_on_with_all_its_evaluations(out, tmp_path, format_2):
    expected, file = EXPECTED_V2[out], tmp_path / f"{out}.toml"
    logged = query(tmp_path / out, LOGGED, "evaluations.sqlite")
    assert main(["report", out]) == 0
    if file.exists():
        need_program("awk")
        with pytest.raises(ValueError, match='take = "last"'):
            format_2(out)
        text = file.read_text().replace("column = 2", 'column = 2, until = "forces"')
        file.write_text(f'take = "last"\n{text}')
    result = format_2(out)
    assert result.success and result.nfev == expected["arguments"]["evals"] == 2 * len(logged)
    assert query(tmp_path / out, LOGGED, "evaluations.sqlite")[: len(logged)] == logged
    assert ("several labels" in result.message) == (out == "tables")
    if out == "published":
        assert result.fun == pytest.approx(expected["end"], rel=1e-9)


def test_values_that_were_read_as_the_last_are_not_taken_for_all(tmp_path, format_2):
    need_program("awk")
    file = tmp_path / "iterations.toml"
    file.write_text(f'take = "all"\n{file.read_text()}')
    with pytest.raises(ValueError, match="another problem"):
        format_2("iterations")


@pytest.mark.slow
def test_a_study_of_format_2_is_extended_with_the_same_objects(tmp_path):
    shutil.copy(DATA / "study_v2.sqlite", tmp_path / "study.sqlite")
    before = stored(tmp_path)
    algorithms = {"object": SFA(pop_size=10), "adaptive": AdaptiveSFA(), "DE": "DE"}
    problems = {"spring": get_problem("spring"), "F1": "sfa2023/F1(n_var=2)"}
    runs = compare(algorithms, problems, runs=3, out=tmp_path, jobs=1)
    assert len(before) == 12 and len(runs) == 18 and set(before) < set(stored(tmp_path))
