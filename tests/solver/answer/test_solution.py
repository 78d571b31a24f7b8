import numpy as np
import pandas as pd
import pytest

from meta_ext import solve
from tests.helpers import bowl, for_most_seeds


def test_nothing_feasible_names_the_broken_limits():
    result = solve(
        lambda x: {"y": x, "z": x},
        {"x": (2, 3)},
        minimize="y",
        limits={"z": (None, 1.5)},
        evals=50,
        seed=1,
    )
    assert not result.success and "z is 2 and must be at most 1.5 (off by 0.5)" in result.message


def test_noise_repeats_designs_and_reports_a_mean(tmp_path):
    def measured(x):
        return bowl(x) + np.random.standard_normal()

    def ends_near(seed):
        call, ends = {"noisy": True, "evals": 600, "seed": seed, "out": tmp_path / str(seed)}, []
        for _ in range(2):
            result = solve(measured, [(-5, 5)] * 2, **call)
            repeats = result.history[result.history["x1"] == result.x[0]]["fun"]
            assert result.fun == pytest.approx(repeats.mean())
            assert f"mean of {len(repeats)} evaluations" in result.message
            ends.append(bowl(result.x))
        return max(ends) < 0.3

    np.random.seed(0)
    assert for_most_seeds(ends_near)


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
