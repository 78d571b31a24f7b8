"""Exports are read back by programs that are not ours."""

import pytest

from meta_ext.study import compare, report


def random_search(f, lower, upper, budget, rng):
    for _ in range(budget):
        f(rng.uniform(lower, upper))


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
