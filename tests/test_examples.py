"""Every example runs, at a small budget."""

import pytest

from tests.helpers import ROOT, python

# Each example's further arguments, and what it must print.
EXAMPLES = {
    "checkpoint": ([], "equal: [ True]"),
    "compare": (["--runs", 1], "circular_antenna"),
    # The radius is at its limit, so the height is 1000 / (π 4.5²).
    "constrained_problem": (["--evals", 400], "radius 4.50 cm, height 15.72 cm"),
    "feature_selection": ([], "held-out accuracy"),
    "nevergrad_hyperparameters": ([], "the defaults give"),
    "own_algorithm": (["--runs", 1], "biased"),
    "pid_controller": ([], "pid_controller.png"),
    "sensor_placement": ([], "sensor_placement.png"),
}


@pytest.mark.parametrize("example", sorted(path.stem for path in ROOT.glob("examples/*.py")))
def test_example(example, tmp_path):
    arguments, expected = EXAMPLES[example]
    done = python(ROOT / "examples" / f"{example}.py", "--evals", 60, *arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout
    assert not expected.endswith(".png") or (tmp_path / expected).exists()
