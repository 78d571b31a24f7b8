"""Every example runs, at a small budget."""

import runpy
import sys

import pytest

from meta_ext import solve
from tests.helpers import ROOT, for_most_seeds, need_program, python

# Each example's further arguments, and what it must print.
EXAMPLES = {
    "beam_front": ([], "balanced"),
    "checkpoint": ([], "equal: [ True]"),
    "compare": (["--runs", 1], "circular_antenna"),
    # The radius is at its limit, so the height is 1000 / (π 4.5²).
    "constrained_problem": (["--evals", 400], "radius 4.50 cm, height 15.72 cm"),
    "feature_selection": ([], "held-out accuracy"),
    "nevergrad_hyperparameters": ([], "the defaults give"),
    "own_algorithm": (["--runs", 1], "too little evidence"),
    "pid_controller": ([], "pid_controller.png"),
    "sensor_placement": ([], "sensor_placement.png"),
}
# One must fill nevergrad's registry itself, and one sends a class of its main module to workers.
NEED_A_NEW_PROCESS = ("nevergrad_hyperparameters", "own_algorithm")


@pytest.mark.parametrize("example", sorted(path.stem for path in ROOT.glob("examples/*.py")))
@pytest.mark.slow
def test_example(example, tmp_path, monkeypatch, capsys):
    arguments, expected = EXAMPLES[example]
    command = [
        str(part) for part in (ROOT / "examples" / f"{example}.py", "--evals", 60, *arguments)
    ]
    if example in NEED_A_NEW_PROCESS:
        done = python(*command, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        printed = done.stdout
    else:
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", command)
        runpy.run_path(command[0], run_name="__main__")
        printed = capsys.readouterr().out
    assert expected in printed
    assert not expected.endswith(".png") or (tmp_path / expected).exists()


@pytest.mark.slow
def test_the_filter_is_sized_with_ngspice(tmp_path):
    need_program("ngspice")
    result = solve(ROOT / "examples" / "filter" / "filter.toml", evals=120, seed=1, out=tmp_path)
    assert result.success and 950 <= result.outputs["corner"] <= 1050
    # A Butterworth filter of the fourth order is 56 dB down at five times its corner.
    assert result.outputs["peak"] <= 0.1 and result.fun < -50
    assert f"R1 in a {result.x['R1']}" in (tmp_path / "best" / "filter.cir").read_text()


@pytest.mark.slow
def test_the_cantilever_is_sized_with_calculix():
    need_program("ccx")

    def ends_near(seed):
        result = solve(ROOT / "examples" / "cantilever" / "beam.toml", seed=seed)
        assert result.nfev == 60 and (result.history["h1"] <= 5 * result.history["width"]).all()
        # SciPy's SLSQP finds this mass with the same deck, given each part's stress by itself.
        return result.success and result.fun < 1.01 * 7.7622

    assert for_most_seeds(ends_near, 3)


@pytest.mark.slow
def test_the_amplifier_is_sized_over_three_corners():
    need_program("ngspice")

    def ends_near(seed):
        result = solve(ROOT / "examples" / "amplifier" / "amplifier.toml", seed=seed)
        slow, fast = result.outputs["ugf[1]"], result.outputs["ugf[2]"]
        # The least power known for these decks.
        return result.success and 40 <= slow < 41 < fast and result.fun < 1.01 * 1.4795

    assert for_most_seeds(ends_near, 3)


@pytest.mark.slow
def test_the_cell_is_fitted_with_ngspice():
    need_program("ngspice")
    result = solve(ROOT / "examples" / "cell" / "cell.toml", seed=1)
    # The measurements were made from these values.
    for name, true in {"r0": 0.04, "r1": 0.015, "tau1": 3, "r2": 0.025, "tau2": 40}.items():
        assert abs(result.x[name] - true) < 3 * result.std[name] < 0.2 * true
