"""Folders that an earlier release wrote open whole, and go on."""

import json
import shutil
import zipfile

import pytest

from meta_ext import SFA, AdaptiveSFA, solve
from meta_ext.problems import get_problem
from meta_ext.study import compare
from tests.helpers import DATA, need_program, query
from tests.study.support import stored

FOLDERS = zipfile.ZipFile(DATA / "solve_v1.zip")
EXPECTED = json.loads(FOLDERS.read("expected.json"))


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
    assert query(tmp_path / out, "PRAGMA user_version", "evaluations.sqlite") == [(2,)]
    if out == "program":
        assert json.loads((tmp_path / out / "best" / "input.json").read_text()) == result.x


def test_a_study_of_format_2_is_extended_with_the_same_objects(tmp_path):
    shutil.copy(DATA / "study_v2.sqlite", tmp_path / "study.sqlite")
    before = stored(tmp_path)
    algorithms = {"object": SFA(pop_size=10), "adaptive": AdaptiveSFA(), "DE": "DE"}
    problems = {"spring": get_problem("spring"), "F1": "sfa2023/F1(n_var=2)"}
    runs = compare(algorithms, problems, runs=3, out=tmp_path, jobs=1)
    assert len(before) == 12 and len(runs) == 18 and set(before) < set(stored(tmp_path))
