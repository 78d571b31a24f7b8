import sys

import pytest

from meta_ext.study import reproduce


@pytest.mark.slow
def test_reproduce_runs_a_suite_as_its_paper_did(tmp_path):
    table = reproduce("SFA2022", runs=1, out=tmp_path).set_index("row")
    assert len(table) == 15 and set(table["evals"]) == {500 * 50}
    assert table.loc["sfa2022/F1", ["paper_mean", "verdict"]].tolist() == ["2.40e-144", "reached"]
    assert (table["verdict"] == "reached").sum() >= 12
    assert "meta-ext reproduce sfa2022 --runs 1" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_reproduce_runs_the_designs_as_their_papers_did(tmp_path):
    table = reproduce("designs", runs=1, out=tmp_path).set_index("row")
    assert len(table) == 13 and (table["best"] > table["best_known"] - 1e-9).all()
    # 30 members with a probe each; and 490 generations of 50, then 10 of 3 probes a variable.
    evals = table["evals"]
    assert evals["designs/sfa_truss"] == 500 * 60 and evals["designs/dfa_vessel"] == 24_620
    assert 50_000 < evals["designs/sfo_gear"] < 62_000
    assert "meta-ext reproduce designs --runs 1" in (tmp_path / "report.html").read_text("utf-8")


def test_all_has_the_test_functions_and_the_designs(monkeypatch):
    monkeypatch.setattr(sys.modules[reproduce.__module__], "DEFAULT_GENERATIONS", 1)
    table = reproduce(runs=1, jobs=1)
    assert len(table) == 114 + 13 and table["verdict"].notna().all()
    assert (table["paper_mean"].notna().sum(), table["paper_best"].notna().sum()) == (114, 13)
