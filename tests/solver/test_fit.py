"""`match`: the fit, its standard errors, and its measurements."""

import json
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import curve_fit

from meta_ext import solve
from meta_ext.cli import main
from meta_ext.errors import StudyError
from meta_ext.simulators.match import read_match
from meta_ext.simulators.outputs import EvaluationFailed, outputs_of

T = np.linspace(0, 2, 40)
BOX = {"a": (0.5, 9), "k": {"min": 0.1, "max": 20, "log": True}, "c": (-2, 2)}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def model(a, k, c):
    return {"y": decay(T, a, k, c), "t": T, "first": a + c}


MEASURED = np.random.default_rng(0).normal(decay(T, 3, 2, 1), 0.02)
BEST, COVARIANCE = curve_fit(decay, T, MEASURED, [3, 2, 1])
LEAST = np.square(decay(T, *BEST) - MEASURED).sum()


def fit(func=model, box=BOX, **call):
    return solve(func, box, **{"match": {"y": MEASURED}, "evals": 35, "seed": 1} | call)


def test_the_fit_and_its_errors_are_scipys(tmp_path, capsys):
    result = fit(match={"y": {"values": MEASURED, "sigma": 0.02}}, out=tmp_path)
    assert result.success and result.fun == pytest.approx(LEAST / 0.02**2, rel=1e-6)
    assert "not converged" not in result.message
    assert list(result.std.values()) == pytest.approx(np.sqrt(np.diag(COVARIANCE)), rel=0.02)
    assert json.loads((tmp_path / "best.json").read_text())["std"] == result.std
    page = (tmp_path / "report.html").read_text("utf-8")
    assert main(["report", str(tmp_path)]) == 0 and "standard error" in capsys.readouterr().out
    assert "The measurements and the fit" in page == (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "curve, free",
    [
        (lambda a, b, k, c: decay(T, a * b, k, c), ["a", "b"]),
        (lambda a, b, k, c: decay(T, a, k, c), ["b"]),
    ],
)
@pytest.mark.parametrize("measured", [MEASURED, decay(T, 3, 2, 1)], ids=["noisy", "exact"])
def test_what_the_data_do_not_fix_is_named_and_has_no_figure(curve, free, measured):
    result = fit(curve, BOX | {"b": (0.5, 4)}, match={"fun": measured}, evals=50)
    assert [name for name, std in result.std.items() if np.isnan(std)] == free
    assert f"{' and '.join(free)} ha" in result.message


def test_a_parameter_on_a_bound_says_so_and_the_others_are_fitted_beside_it(capsys):
    result = fit(box=BOX | {"c": (1.2, 2)}, verbose=True)
    best, covariance = curve_fit(lambda t, a, k: decay(t, a, k, 1.2), T, MEASURED, [3, 2])
    assert list(result.x.values()) == pytest.approx([*best, 1.2], rel=1e-3)
    assert [result.std["a"], result.std["k"]] == pytest.approx(
        np.sqrt(np.diag(covariance)), rel=0.03
    )
    assert np.isnan(result.std["c"]) and "on its lower bound" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("call", [{"limits": {"first": (None, 3.5)}}, {"rules": ["a + c <= 3.5"]}])
def test_a_limit_or_a_rule_holds(call):
    (a, k), _ = curve_fit(lambda t, a, k: decay(t, a, k, 3.5 - a), T, MEASURED, [3, 2])
    result = fit(**call, evals=50)
    assert result.success and result.outputs["first"] <= 3.5 and "converged" not in result.message
    assert result.fun == pytest.approx(
        np.square(decay(T, a, k, 3.5 - a) - MEASURED).sum(), rel=1e-2
    )


@pytest.mark.slow
def test_whole_variables_and_choices():
    def shaped(a, k, c, shape):
        return {"y": decay(T ** {"slow": 0.5, "plain": 1, "fast": 2}[shape], a, k, c)}

    result = fit(shaped, BOX | {"a": range(1, 9), "shape": ["slow", "fast", "plain"]}, evals=100)
    assert (result.x["a"], result.x["shape"]) == (3, "plain") and result.fun < 1.1 * LEAST


def test_outputs_that_are_printed_and_sometimes_fail():
    def printed(**x):
        assert zlib.crc32(repr(x).encode()) % 6
        return {"y": model(**x)["y"].round(4)}

    result = fit(printed, evals=50)
    assert result.history["error"].notna().any() and result.fun < 1.01 * LEAST


@pytest.mark.slow
def test_workers_and_noise():
    with ThreadPoolExecutor(4) as pool:
        assert fit(workers=pool, evals=80).fun < 1.01 * LEAST
    rng = np.random.default_rng(1)
    result = fit(lambda **x: {"y": rng.normal(model(**x)["y"], 0.002)}, noisy=True, evals=60)
    assert list(result.x.values()) == pytest.approx(BEST, rel=0.02) and "mean of" in result.message


def test_other_measurements_judge_the_stored_evaluations_again(tmp_path):
    first = fit(evals=20, out=tmp_path / "a")
    other = {"y": first.history.filter(regex=r"^y\[").iloc[2]}
    again = fit(match=other, evals=20, out=tmp_path / "a")
    assert (again.fun, again.nfev, again.x["a"]) == (0, 20, first.history["a"].iloc[2])
    assert fit(known=tmp_path / "a" / "evaluations.csv", evals=8).fun < 1.0001 * LEAST


def test_another_length_is_refused_at_the_first_evaluation():
    calls = []
    with pytest.raises(StudyError, match="has 40 values, but there are 39 measurements"):
        fit(lambda **x: calls.append(x) or model(**x), match={"y": MEASURED[1:]})
    assert len(calls) == 1


def test_blank_cells_are_left_out_and_nothing_is_extrapolated(tmp_path):
    text = "Pulse test\n\nTime [s];Volts;sd\n0,5;2,25;0,5\n1;;1\n;7;1\n3;1;2\n"
    (tmp_path / "m.csv").write_text(text, "utf-16")
    entry = {"file": "m.csv", "column": "volts", "sigma": "sd", "at": "time", "against": "t"}
    match = read_match({"v": entry}, tmp_path)
    for t, v in [([0, 1, 3], [0, 2, 4]), ([3, 1, 0], [4, 2, 0])]:
        assert match.residuals(outputs_of({"t": t, "v": v})).tolist() == [-2.5, 1.5]
    for t in ([0, 1, 2.9], [0.6, 1, 3], [0, 4, 3]):
        with pytest.raises(EvaluationFailed, match=r"'t' (runs|neither)"):
            match.residuals(outputs_of({"t": t, "v": [0, 2, 4]}))


@pytest.mark.parametrize(
    "call, words",
    [
        ({"minimize": "first"}, "takes their place"),
        ({"match": MEASURED}, "must map outputs"),
        ({"match": {"y": {"values": MEASURED, "sigma": 0}}}, "sigma=0"),
        ({"match": {"y": {"values": MEASURED, "sigma": [1, 2]}}}, "must have 40"),
        ({"match": {"y": {"values": MEASURED, "at": T}}}, "both at and against"),
        ({"match": {"y": {"file": "none.csv"}}}, "must be a CSV file"),
        ({"match": {"y": {"values": MEASURED, "column": "y"}}}, "file and its column"),
        ({"match": {"y": [np.nan]}}, "not blank"),
        ({"match": {"y": "measured.csv"}}, "finite numbers"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(call, words):
    with pytest.raises(StudyError, match=words):
        fit(lambda **x: pytest.fail("evaluated"), **call)


def test_the_error_of_a_mean_with_a_blank_and_a_limit_beside_the_residuals():
    def level(x):
        return {"y": [9, x, x], "g": x}

    call = {"match": {"y": [np.nan, 0.4, 0.6]}, "evals": 8}
    assert fit(level, {"x": (0, 1)}, **call).std["x"] == pytest.approx(0.1, rel=0.02)
    limited = fit(level, {"x": (0, 1)}, **call, limits={"g": (None, 0.3)})
    assert limited.x["x"] == pytest.approx(0.3, abs=0.005)


def test_after_other_measurements_it_says_that_it_has_not_converged(tmp_path, capsys):
    fit(evals=25, out=tmp_path)
    again = fit(match={"y": decay(T, 3.3, 2, 1)}, evals=25, out=tmp_path)
    assert "has not converged" in again.message and main(["report", str(tmp_path)]) == 0
    assert "Nothing points" not in capsys.readouterr().out
    assert (
        json.loads((tmp_path / "best.json").read_text())["outputs"]["sum of squares"] == again.fun
    )


def test_check_gives_the_sum_of_squares(tmp_path, capsys):
    text = 'command = ["echo", "y = [{{a}}, 5]"]\n[variables]\na = { min = 0, max = 2 }\n'
    (file := tmp_path / "p.toml").write_text(text + "[match]\ny = [3, 2]")
    assert main(["check", str(file)]) == 0
    assert "Over 2 measurements, the sum of squares is 13." in capsys.readouterr().out
