import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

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
            assert f"standard error of {stats.sem(repeats):.2g}." in result.message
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
    assert front["skin"].is_monotonic_increasing
    # No box has less skin for its volume than the cube.
    excess = front["skin"] / (6 * front["volume"] ** (2 / 3))
    assert excess.min() >= 1 - 1e-9 and excess.quantile(0.05) < 1.01
    assert len(pd.read_csv(tmp_path / "front.csv")) == len(front)
    assert "highest volume" in capsys.readouterr().out
    assert "data:image/svg" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("loss, printed", [(5e-5, "0.5"), (2e-4, "0.4321")])
def test_a_shorter_design_is_printed_only_within_a_ten_thousandth_of_the_best(
    tmp_path, capsys, loss, printed
):
    def function(width):
        return {"y": 1 + loss if width == 0.5 else 1, "z": width}

    call = {"minimize": "y", "limits": {"z": (None, 1)}, "out": tmp_path}
    solve(function, {"width": (0, 1)}, **call, x0={"width": 0.4321}, evals=1)
    result = solve(function, {"width": (0, 1)}, **call, x0={"width": 0.5}, evals=2, verbose=True)
    assert result.history["width"].tolist() == [0.4321, 0.5] and result.x == {"width": 0.4321}
    assert re.search(r"^width +(\S+)", capsys.readouterr().out, re.M)[1] == printed
