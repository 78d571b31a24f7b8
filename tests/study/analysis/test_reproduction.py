import numpy as np
import pytest

from tests.study.support import made_up


def test_a_missed_row_is_reported_as_missed(tmp_path):
    values = {
        "dfa2023/F1": [3, 3.2],
        "dfa2023/F3": [0, 1e-6],
        "dfa2023/F4": [-1],
        "dfa2023/F10": [9],
    }
    result = made_up(tmp_path, {row: {"DFA": f} for row, f in values.items()}, command="reproduce")
    assert result.verdict == "Of 3 comparable rows, 1 are reached, 1 close and 1 missed."


def test_a_design_is_judged_by_its_best_feasible_run(tmp_path):
    values = {
        "designs/sfa_vessel": [(5000, 1.0), 5885.5, 7000, 9000, 9500],
        "designs/sfo_welded_beam": [1.70, (1.0, 1.0), (1.0, 2.0)],
        "designs/sfo_antenna": [-14],
        "designs/dfa_cantilever": [(1.0, 1.0)],
        "dfa2023/F4": [-1],
    }
    result = made_up(tmp_path, {row: {"a": f} for row, f in values.items()}, command="reproduce")
    table = result.tables["designs"]
    assert table[["best", "median", "target", "verdict"]].to_numpy().tolist() == [
        [5885.5, 9000, "best known", "reached"],
        [1.70, "infeasible", "best known", "close"],
        [-14, -14, "best known", "missed"],
        ["infeasible", "infeasible", "paper", "missed"],
    ]
    assert table["paper_design"].tolist() == [
        "infeasible",
        "other value",
        "infeasible",
        "as printed",
    ]
    assert "g3 is broken by 1.7e+05" in table["note"][0] and "1.3 % above" in table["note"][1]
    # 1296000 less the volume of a radius of 40 and a length of 170.
    assert table["violation"][0] == pytest.approx(1296000 - np.pi * 1600 * (170 + 160 / 3))
    assert result.verdict == (
        "Of 1 comparable rows, 1 are reached, 0 close and 0 missed. "
        "Of 4 engineering results, 1 are reached, 1 close and 2 missed. "
        "The papers report the best of 30 runs; fewer reach less."
    )
