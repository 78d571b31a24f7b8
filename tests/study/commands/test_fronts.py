"""Several objectives in `compare` and in `solve`."""

import numpy as np
import pandas as pd
import pytest

from meta_ext import solve
from meta_ext.study import compare, report
from meta_ext.study.analysis.stored_runs import _score_fronts


def test_hypervolumes_on_one_scale_by_hand():
    fronts = [[[0, 40], [2, 0]], [[1, 20]], []]
    runs = pd.DataFrame({"notes": [{"front": front} for front in fronts], "cv": [0, 0, 1.0]})
    _score_fronts(runs := runs.assign(problem="p", error=None, f=np.nan))
    assert runs["hypervolume"].tolist() == pytest.approx([0.21, 0.36, 0])
    assert runs["f"].tolist() == pytest.approx([1 - 0.21 / 0.36, 0, 1])


def test_compare_ranks_fronts_by_hypervolume(tmp_path):
    contenders = ["NSGA2", "SMSEMOA", "AdaptiveSFA"]
    runs = compare(contenders, ["zdt1(n_var=8)", "zdt2(n_var=8)"], runs=5, evals=400, out=tmp_path)
    result = report(tmp_path)
    assert runs["error"].isna().all() and result.verdict.startswith("AdaptiveSFA ranks first")
    assert runs.groupby("algorithm")["hypervolume"].mean().idxmax() == "AdaptiveSFA"
    assert "hypervolume" in result.method and len(list(tmp_path.glob("figures/*_fronts.pdf"))) == 2


def box(side, height):
    return {"volume": side**2 * height, "skin": 2 * side**2 + 4 * side * height, "side": side}


@pytest.mark.parametrize("minimize", [["skin"], ["skin", "side"]])
def test_solve_returns_writes_and_prints_the_front(tmp_path, capsys, minimize):
    sizes = {"side": (1, 4), "height": (1, 4)}
    call = {"minimize": minimize, "maximize": "volume", "limits": {"volume": (None, 27)}}
    solve(box, sizes, **call, evals=200, seed=1, out=tmp_path)
    result = solve(box, sizes, **call, evals=600, seed=1, out=tmp_path, verbose=True)
    front = result.front
    assert (
        result.success and len(front) > 50 and front["volume"].max() == pytest.approx(27, rel=1e-2)
    )
    # No box has less skin for its volume than the cube.
    excess = front["skin"] / (6 * front["volume"] ** (2 / 3))
    assert excess.min() >= 1 - 1e-9 and excess.quantile(0.05) < 1.01
    assert len(pd.read_csv(tmp_path / "front.csv")) == len(front)
    assert "highest volume" in capsys.readouterr().out
    assert "data:image/svg" in (tmp_path / "report.html").read_text("utf-8")
