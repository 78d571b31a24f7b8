import pytest

from meta_ext.study import compare, report


def test_compare_ranks_fronts_by_hypervolume(tmp_path):
    contenders = ["NSGA2", "SMSEMOA", "AdaptiveSFA=AdaptiveSFA(expensive=False)"]
    runs = compare(contenders, ["zdt1(n_var=8)", "zdt2(n_var=8)"], runs=5, evals=400, out=tmp_path)
    result = report(tmp_path)
    assert runs["error"].isna().all() and result.verdict.startswith("AdaptiveSFA ranks first")
    assert runs.groupby("algorithm")["hypervolume"].mean().idxmax() == "AdaptiveSFA"
    summary = result.tables["summary"].set_index(["problem", "algorithm"])
    volumes = runs.groupby(["problem", "algorithm"])["hypervolume"]
    assert summary["best"].to_dict() == volumes.max().to_dict()
    assert summary[["error", "gap", "success"]].isna().all(axis=None)
    # The third algorithm's column follows that of the problems.
    assert result.findings.tables[3].bold == {(0, 3), (1, 3)}
    assert "hypervolume" in result.method and len(list(tmp_path.glob("figures/*_fronts.pdf"))) == 2


def test_compare_takes_the_same_definition(tmp_path):
    (tmp_path / "a.py").write_text(
        "variables = {'r': {'min': 1, 'max': 1e4, 'log': True, 'unit': 'Ω'}, 'k': ['a', 'b']}\n"
        "minimize, limits = 'y', {'z': (100, None)}\n"
        "def circuit(r, k): return {'y': r + (k == 'a'), 'z': r}"
    )
    runs = compare(["AdaptiveSFA", "GA"], f"{tmp_path / 'a.py'}:circuit", runs=1, evals=200)
    assert runs["x"][0] == [pytest.approx(100), "b"] and runs["feasible"].all()


def test_a_limit_on_an_array_of_any_length_holds_for_each_element(tmp_path):
    (tmp_path / "a.py").write_text(
        "variables, minimize, limits = {'t': (1, 5)}, 'mass', {'stress': (30, 100)}\n"
        "def plate(t): return {'mass': t, 'stress': [100 / t] * int(t) + [200 / t]}"
    )
    runs = compare(["DE", "scipy:COBYLA"], f"{tmp_path / 'a.py'}:plate", runs=1, evals=200)
    assert runs["feasible"].all() and runs["f"].between(2, 2.2).all()
