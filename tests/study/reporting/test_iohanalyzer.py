"""Exports are read back by programs that are not ours."""

import json

import pytest

from meta_ext.problems import get_problem
from meta_ext.study import compare, report
from meta_ext.study.reporting.iohanalyzer import export_to_iohanalyzer
from tests.study.support import made_up


def random_search(f, lower, upper, budget, rng):
    for _ in range(budget):
        f(rng.uniform(lower, upper))


@pytest.mark.slow
def test_from_a_plain_function_to_iohanalyzer(tmp_path):
    import iohinspector

    problems = ["bbob/F1(n_var=2)", "bbob/F8(n_var=3)"]
    runs = compare([random_search, "scipy:SLSQP"], problems, runs=3, evals_per_var=20, out=tmp_path)
    assert sorted(set(runs["n_eval"])) == [40, 60]
    result, manager = report(tmp_path), iohinspector.DataManager()
    manager.add_folder(str(tmp_path / "iohanalyzer"))
    theirs = manager.load(monotonic=True, include_meta_data=True).to_dicts()
    ends = {(r["algorithm_name"], r["function_id"], r["instance"]): r for r in theirs}
    for run in runs.itertuples():
        end = ends[run.algorithm, int(run.problem[6]), run.run]
        assert end["raw_y"] == pytest.approx(run.f) and end["evals"] == run.n_eval
    assert all(words in result.method for words in ("3 independent", "20 evaluations per", "ioh"))
    assert "--evals-per-var 20" in (tmp_path / "method.txt").read_text("utf-8")


def exported(folder):
    export_to_iohanalyzer(report(folder, write=False).results, folder / "iohanalyzer")
    files = [json.loads(path.read_text()) for path in folder.glob("iohanalyzer/*/*.json")]
    assert len(files) == len(list(folder.glob("iohanalyzer/*/*/*.dat")))
    return {
        file["function_name"]: (file["function_id"], len(file["scenarios"][0]["runs"]))
        for file in files
    }, len(files)


@pytest.mark.slow
def test_a_growing_study_has_each_run_once_under_its_functions_own_number(tmp_path):
    def extend(problems):
        compare(random_search, problems, runs=1, evals=3, out=tmp_path)

    extend({"design": "spring", "small": "bbob/F3(n_var=2)"})
    assert exported(tmp_path) == ({"design": (1, 1), "small": (3, 1)}, 2)
    (notes := tmp_path / "iohanalyzer" / "1_random_search" / "notes.txt").touch()
    extend(
        {"large": "bbob/F3(n_var=5)", "first": "bbob/F1(n_var=2)", "clash": "sfa2023/F3(n_var=2)"}
    )
    numbers = {"design": 2, "small": 3, "large": 3, "first": 1, "clash": 4}
    assert exported(tmp_path) == ({label: (n, 1) for label, n in numbers.items()}, 5)
    assert notes.exists()


@pytest.mark.slow
def test_labels_that_differ_only_in_signs_get_files_of_their_own(tmp_path):
    problems = {"a-b": "bbob/F3(n_var=2, instance=1)", "a+b": "bbob/F3(n_var=2, instance=2)"}
    compare(random_search, problems, runs=1, evals=3, out=tmp_path)
    assert exported(tmp_path) == ({"a-b": (3, 1), "a+b": (3, 1)}, 2)


def test_a_failed_run_is_exported_as_one_that_found_nothing(tmp_path):
    made_up(tmp_path, {"p": {"a": [1, None]}})
    assert exported(tmp_path) == ({"p": (1, 2)}, 1)
    (data,) = tmp_path.glob("iohanalyzer/*/*/*.dat")
    assert data.read_text().endswith("evaluations raw_y\n1 1e+300\n9 1e+300\n")


@pytest.mark.slow
def test_runs_that_begin_infeasible_are_all_read_back(tmp_path):
    import iohinspector

    runs = compare(random_search, "welded_beam", runs=4, evals=300, out=tmp_path).query("feasible")
    exported(tmp_path)
    (manager := iohinspector.DataManager()).add_folder(str(tmp_path / "iohanalyzer"))
    ends = {row["run_id"]: row["raw_y"] for row in manager.load(monotonic=True).to_dicts()}
    errors = (runs["f"] - get_problem("welded_beam").best_known).tolist()
    assert errors and [y for y in ends.values() if y < 1e300] == pytest.approx(errors)


def test_a_failed_run_keeps_its_instance(tmp_path):
    def broken(f, lower, upper, budget, rng):
        raise ValueError

    compare(broken, "bbob/F1(n_var=2)", runs=2, evals=3, out=tmp_path)
    exported(tmp_path)
    (index,) = tmp_path.glob("iohanalyzer/*/*.json")
    assert [run["instance"] for run in json.loads(index.read_text())["scenarios"][0]["runs"]] == [
        1,
        2,
    ]
