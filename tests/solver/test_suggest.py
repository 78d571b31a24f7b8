"""`suggest`: the next designs from the user's table alone; and variables with a `step`."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meta_ext import solve, suggest
from meta_ext.cli import main
from meta_ext.errors import StudyError
from meta_ext.simulators.definition import read_space

VARIABLES = {
    "heat": {"min": 40, "max": 120, "step": 0.5},
    "acid": {"min": 0.1, "max": 2, "step": 0.1},
    "solvent": ["water", "THF", "=odd"],
}
PROBLEM = {"maximize": "gain", "limits": {"impurity": (None, 5)}}
TOML = """maximize = "gain"
[variables]
heat = { min = 40, max = 120, step = 0.5 }
acid = { min = 0.1, max = 2, step = 0.1 }
solvent = ["water", "THF", "=odd"]
[limits]
impurity = { max = 5 }
"""


def reaction(heat, acid, solvent):
    """The limit holds up to 90 degrees, so the best is 90 - 100 / 50 = 88, at 0.7 in THF."""
    gain = 90 - (heat - 100) ** 2 / 50 - 20 * (acid - 0.7) ** 2 - 10 * (solvent != "THF")
    return {"gain": gain, "impurity": (heat - 40) / 10}


def run(designs, model=reaction):
    return designs.join(pd.DataFrame([model(**row) for row in designs.to_dict("records")]))


def campaign(variables, model, n_batches, **call):
    table = None
    for _ in range(n_batches):
        designs = suggest(variables, known=table, n=4, **call)
        table = pd.concat([table, run(designs, model)], ignore_index=True)
    return table


@pytest.fixture(scope="module")
def runs():
    return campaign(VARIABLES, reaction, 7, evals=24, **PROBLEM)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.toml").write_text(TOML)

    def call(*words):
        status = main(["suggest", "lab.toml", "--known", "runs.csv", *words])
        return status, *capsys.readouterr()

    return call


def test_batches_find_the_optimum_repeat_nothing_and_go_on_beyond_the_plan(runs):
    assert len(runs) == 28 and not runs.duplicated(list(VARIABLES)).any()
    assert runs.query("impurity <= 5")["gain"].max() > 87.7


def test_the_rows_and_the_seed_decide_and_not_their_order(runs):
    first, shuffled, other = (
        suggest(VARIABLES, known=table, n=3, seed=seed, **PROBLEM)
        for table, seed in [
            (runs[:12], None),
            (runs[:12].sample(frac=1, random_state=1), 0),
            (runs[:12], 1),
        ]
    )
    assert first.equals(shuffled) and not first.equals(other)


@pytest.mark.parametrize("n_done", [0, 2, 16])
@pytest.mark.parametrize(
    "cells", [{}, {"error": "spilt"}, {"f": 1.0}, {"f": 1.0, "error": "spilt"}], ids=str
)
def test_nothing_is_suggested_close_to_a_row_that_has_failed_or_lacks_outputs(n_done, cells):
    box, problem = {"x": (0, 1), "y": (0, 1)}, {"minimize": "f", "limits": {"g": (None, 2)}}
    done = pd.DataFrame(np.random.default_rng(0).random((n_done, 2)), columns=["x", "y"])
    done = done.assign(f=(done.x - 0.3) ** 2 + (done.y - 0.6) ** 2, g=done.x)
    first = suggest(box, known=done, n=3, **problem)
    second = suggest(box, known=pd.concat([done, first.assign(**cells)]), n=3, **problem)
    gaps = np.abs(first.to_numpy()[:, None] - second.to_numpy()).max(axis=2)
    assert gaps.shape == (3, 3) and gaps.min() > 0.02


def test_a_small_space_is_used_up_and_the_start_comes_once():
    variables = {"a": {"min": 0, "max": 0.4, "step": 0.1, "start": 0.3}, "b": [True, False]}
    table = campaign(variables, lambda a, b: {"f": a + b}, 3, minimize="f", rules=["a < 0.4"])
    assert table["a"][0] == 0.3
    assert sorted(table["a"]) == [0, 0, 0.1, 0.1, 0.2, 0.2, 0.3, 0.3]


def test_a_mixture_keeps_its_rule_on_the_grid():
    shares = dict.fromkeys("abc", {"min": 0, "max": 1, "step": 0.05})  # noqa: RUF024
    call = {"minimize": "f", "rules": ["a + b + c == 1"]}
    table = campaign(shares, lambda a, b, c: {"f": (a - 0.2) ** 2 + (b - 0.5) ** 2}, 5, **call)
    assert np.allclose(table[list("abc")].sum(axis=1), 1) and table["f"].min() < 0.01


def test_a_front_and_a_fit():
    box = {"x": (0, 1), "y": (0, 1)}
    front = campaign(
        box, lambda x, y: {"a": x, "b": 1 - x + (y - 0.4) ** 2}, 5, minimize=["a", "b"]
    )
    assert np.ptp(front.query("a + b < 1.005")["a"]) > 0.8

    def line(x, y):
        return {f"v[{t}]": x + y * t for t in range(3)}

    fit = campaign(box, line, 3, match={"v": [0.2, 0.9, 1.6]})
    assert np.hypot(fit["x"] - 0.2, fit["y"] - 0.7).min() < 0.01


@pytest.mark.parametrize("text", [None, "", "\n", "heat,acid,solvent,gain,impurity,error\n"])
def test_the_first_day(command, tmp_path, text):
    if text is not None:
        (tmp_path / "runs.csv").write_text(text)
    status, out, err = command("-n", "4", "--out", "report")
    table = pd.read_csv(io.StringIO(out), dtype=str)
    assert status == 0 and list(table) == [*VARIABLES, "gain", "impurity", "error"]
    assert table["acid"].str.fullmatch(r"\d(\.[1-9])?").all() and len(table) == 4
    assert set(table["solvent"]) == {"water", "THF", "'=odd"}
    assert (tmp_path / "runs.csv").exists() == (text is not None) == ("no file" not in err)


@pytest.mark.parametrize("sep, decimal", [(",", "."), (";", ","), (";", "."), ("\t", ",")])
def test_the_printed_rows_paste_into_the_table(command, tmp_path, runs, sep, decimal):
    table = runs[:8].assign(who="me")[["who", "gain", "solvent", "acid", "heat", "impurity"]]
    # Set otherwise than suggested, and the best.
    table.loc[8] = ["me", 99.5, "THF", 0.73, 88.2, 4.8]
    text = table.rename(columns={"heat": "Heat [°C]"}).to_csv(sep=sep, decimal=decimal, index=False)
    (file := tmp_path / "runs.csv").write_text(text, "utf-8")
    _, out, err = command("-n", "3", "--out", "report")
    assert file.read_text("utf-8") == text and out.splitlines()[0] == text.splitlines()[0]
    rows = pd.read_csv(io.StringIO(out), sep=sep, decimal=decimal)
    expected = suggest(VARIABLES, known=table, n=3, **PROBLEM)
    assert rows["acid"].tolist() == expected["acid"].tolist() and rows["gain"].isna().all()
    assert "gain = 99.5" in err and "heat = 88.2, acid = 0.73, solvent = THF" in err
    assert "gain = 99.5" in (tmp_path / "report" / "report.html").read_text("utf-8")
    file.write_text(text + out, "utf-8")
    assert "under way, and cannot be the best: 12, 13 and 14." in command()[2]


def test_under_noise_the_best_is_that_of_the_means(command, tmp_path):
    rows = ["50,1,THF,90,1", "50,1,THF,70,1", "60,1,THF,84,2", "60,1,THF,86,2", "130,1,THF,99,1"]
    (tmp_path / "runs.csv").write_text("\n".join(["heat,acid,solvent,gain,impurity", *rows]))
    err = command("--noisy")[2]
    assert "gain = 85" in err and "heat = 60" in err and "cannot be the best: 6." in err


@pytest.mark.parametrize(
    "text, words",
    [
        ("heat,acid,solvent,gain,impurity\n50,1,THF,2,1\n60,1,THF,failed,\n", "column 'error'"),
        ("heat,acid,solvent,gain,impurity,error\n50,1,THF,2,1,spilt\n", "row 2 has all its"),
        ("heat,acid,solvent,gian,impurity\n50,1,THF,2,1\n", "closest is 'gian'"),
    ],
)
def test_a_table_that_may_mean_two_things_is_refused(command, tmp_path, text, words):
    (tmp_path / "runs.csv").write_text(text)
    status, out, err = command()
    assert (status, out) == (2, "") and words in err


def test_the_report_replaces_neither_the_table_nor_a_run(tmp_path, runs):
    solve(reaction, VARIABLES, **PROBLEM, evals=3, out=tmp_path / "run")
    runs.to_csv(tmp_path / "evaluations.csv")
    for out in (tmp_path, tmp_path / "run"):
        with pytest.raises(StudyError, match="would replace"):
            suggest(VARIABLES, known=tmp_path / "evaluations.csv", out=out, **PROBLEM)


@pytest.mark.parametrize(
    "call, words",
    [
        ({"n": 0}, "n=0"),
        ({"evals": 0}, "evals=0"),
        ({"maximize": None}, "is missing"),
        ({"variables": "lab.toml"}, "state it there"),
        ({"variables": {"a": {"min": 0, "max": 1, "step": 0}}}, "a.step=0"),
        ({"variables": {"a": {"min": 0, "max": 1, "step": 2}}}, "a.step=2"),
        ({"variables": {"a": {"min": 0, "max": 1, "step": 0.2, "start": 0.3}}}, "steps of 0.2"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(StudyError, match=words):
        suggest(**{"variables": VARIABLES, **PROBLEM} | call)


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(1, 300), st.integers(-14, 3))
def test_the_values_of_a_step_are_the_decimal_ones(first, step, n, exponent):
    values = [float(Decimal(first + k * step).scaleb(exponent)) for k in range(n + 1)]
    step = float(Decimal(step).scaleb(exponent))
    space = read_space({"a": {"min": values[0], "max": values[-1] + step / 3, "step": step}})
    assert [x for (x,) in space.all_designs()] == values and space.size == n + 1
    assert space.designs(space.rows(values)).ravel().tolist() == values


@pytest.mark.parametrize("keys", [{}, {"log": True}, {"integer": True}])
def test_solve_keeps_to_a_step_and_leaves_aside_what_is_off_it(keys, tmp_path):
    def call(evals, **more):
        variables = {"a": {"min": 1, "max": 100, **keys, **more}, "b": (0, 1)}
        return solve(lambda a, b: (a - 18) ** 2 + b, variables, evals=evals, seed=1, out=tmp_path)

    assert call(25).x["a"] == pytest.approx(18, abs=0.5)
    result = call(50, step=5)
    assert result.x["a"] == 16 and (result.history["a"][25:] % 5 == 1).all()
    assert main(["report", str(tmp_path)]) == 0


def test_the_first_designs_keep_away_from_those_under_way():
    rows = pd.DataFrame({"x": [0, 1, 2]})
    for seed in range(3):
        (x,) = suggest({"x": (0, 2)}, minimize="error", known=rows, seed=seed)["x"]
        assert np.abs(rows["x"] - x).min() > 0.3


@pytest.mark.parametrize("cell, left", [(0, [1]), (0.1, [1]), (1.01, [0]), (1.5, [0, 1])])
def test_a_row_stands_for_the_nearest_setting_unless_it_is_far_outside(tmp_path, cell, left):
    (tmp_path / "runs.csv").write_text(f"x,f\n{cell},1\n")
    text = 'minimize = "f"\nknown = "runs.csv"\n[variables]\nx = { min = 0, max = 1, step = 1 }'
    (file := tmp_path / "lab.toml").write_text(text)
    assert sorted(suggest(file, n=2)["x"]) == left


def test_the_best_under_noise_keeps_its_limit_and_the_report_has_the_errors(capsys, tmp_path):
    rows = pd.DataFrame({"x": [0.1, 0.9, 0.5], "f": [1, 0, 0], "g": [0, 9, None]})
    call = {"limits": {"g": (None, 1)}, "noisy": True, "verbose": True, "out": tmp_path}
    suggest({"x": (0, 1)}, minimize="f", known=rows.assign(error=["", "", "boiled"]), **call)
    assert "x = 0.1" in capsys.readouterr().err
    assert "boiled" in (tmp_path / "evaluations.csv").read_text()


def test_a_cell_may_hold_a_curve():
    rows = pd.DataFrame({"k": [0.1, 0.5, 0.9], "c": [k * np.arange(1, 3) for k in (0.1, 0.5, 0.9)]})
    (k,) = suggest({"k": (0, 1)}, match={"c": [0.6, 1.2]}, known=rows)["k"]
    assert k == pytest.approx(0.6, abs=0.1)


def test_a_format_must_show_the_steps(tmp_path):
    text = 'command = ["echo", "f = {{a:.1f}}"]\nminimize = "f"\n[variables]\n'
    (file := tmp_path / "p.toml").write_text(text + "a = { min = 0, max = 2, step = 0.25 }")
    with pytest.raises(StudyError, match="cannot show those values"):
        solve(file)
