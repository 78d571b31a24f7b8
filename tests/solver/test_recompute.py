"""Expressions are worked out again from the stored outputs, or the folder is refused."""

import json
import sys

import pytest

from meta_ext import solve
from meta_ext.solver.store.evaluation_log import open_log
from meta_ext.study import StudyError

# Each call waits for a worker.
pytestmark = pytest.mark.slow
#: Two rows for x = 1, 2 and 3, and only one for x = 4.
PROGRAM = """
import json, sys
x = int(sys.argv[1])
open(sys.argv[2].removeprefix("--log="), "a").write("x")
open("table", "w").write(f"v\\n{x}\\n" + f"{10 * x}" * (x < 4))
seldom = {"seldom": 1} if x < 4 else {}
print(json.dumps({"matrix": [[x, 10 - x], [20, 30]], "single": [x], "less": x - 2} | seldom))
"""


def stored_in(folder):
    with open_log(folder / "out") as log:
        return log.evaluations()


def solved(folder, entries, limits="", n_lapsed=0, **call):
    command = json.dumps([sys.executable, "model.py", "{{x}}", f"--log={folder / 'calls'}"])
    (folder / "model.py").write_text(PROGRAM)
    (folder / "a.toml").write_text(
        f"command = {command}\nminimize = 'y'\nvariables.x = {{ choices = [1, 2, 3, 4] }}\n"
        f"[limits]\n{limits}\n[outputs]\nrows = {{ file = 'table', column = 1 }}\n"
        f"named = {{ file = 'table', column = 'v' }}\n{entries}"
    )
    call = {"evals": 4, "out": folder / "out", "expensive": False, "seed": 1} | call
    calls = folder / "calls"
    n_stored = len(stored_in(folder)) if calls.exists() else 0
    calls.write_text("")
    result = solve(folder / "a.toml", **call)
    # Going on repeats two stored designs.
    assert not n_stored or len(calls.read_text()) <= 2 + call["evals"] - n_stored + n_lapsed
    return result


def test_added_changed_and_removed_expressions_cost_no_evaluation(tmp_path):
    assert solved(tmp_path, "y = 'rows[0]'").fun == 1
    assert solved(tmp_path, "y = '-2 * named[0] + x'").fun == -4
    entries = "y = '-2 * rows[0] + x'\nmore = 'max(rows) + y'"
    # For x = 1 to 4, it is 9, 18, 27 and 0.
    assert solved(tmp_path, entries, "more = { min = 1, max = 20 }").fun == -2
    assert solved(tmp_path, entries.replace("-2", "-3"), "more = { min = 1 }").outputs["more"] == 24
    assert solved(tmp_path, "y = 'max(matrix) + x'").fun == 31
    stored = sorted((each.outputs["y"], "more" in each.outputs) for each in stored_in(tmp_path))
    assert stored == [(31, False), (32, False), (33, False), (34, False)]


@pytest.mark.parametrize("y, least", [("max(matrix[0])", 6), ("single[0]", 1)])
def test_an_unchanged_expression_keeps_its_values(tmp_path, y, least):
    assert solved(tmp_path, f"y = '{y}'").fun == least
    assert solved(tmp_path, f"y = '{y}'\nz = 'y + x'").fun == least


@pytest.mark.parametrize(
    "entries",
    [
        "y = 'max(matrix[0])'",
        "y = '-x'\nz = '(2 * matrix)[0]'",
        "y = 'seldom'",
        "y = 'less[0]'",
        "y = 'x'\nz = '2 * seldom'",
        "y = 'rows[1]'",
        "y = 'x'\nless = '7'",
    ],
)
def test_what_cannot_be_worked_out_is_refused_and_changes_nothing(tmp_path, entries):
    solved(tmp_path, "y = 'x'")
    before = repr(stored_in(tmp_path))
    for same_model in (False, True):
        with pytest.raises(
            StudyError, match=r"cannot be worked out again|was read|lacks an"
        ) as refusal:
            solved(tmp_path, entries, same_model=same_model)
        assert "same_model" not in str(refusal.value)
    assert repr(stored_in(tmp_path)) == before


def test_an_expression_cannot_become_an_output_that_is_read(tmp_path):
    solved(tmp_path, "y = 'x'")
    with pytest.raises(StudyError, match="another problem: the output y"):
        solved(tmp_path, "y = { pattern = '[0-9]+' }")


def test_an_expression_of_a_new_column_leaves_the_old_evaluations_as_they_are(tmp_path):
    solved(tmp_path, "y = 'x'")
    new = "u = { file = 'table', column = 1 }\ng = 'max(u)'"
    assert "g" not in solved(tmp_path, f"y = 'x'\n{new}").outputs
    assert solved(tmp_path, f"y = '-x'\n{new}").fun == -4


def test_an_entry_that_has_never_given_a_value_may_be_mended_or_removed(tmp_path):
    solved(tmp_path, "y = 'x'")
    for entry in ("u = { pattern = 'typo' }", "u = { pattern = '[0-9]+' }", ""):
        assert solved(tmp_path, f"y = 'x'\n{entry}", same_model=True).fun == 1


def test_an_expression_of_a_printed_output_that_was_never_stored_refuses_nothing(tmp_path):
    solved(tmp_path, "y = 'x'")
    # The program's text has that name, and so it may be printed.
    assert "u" not in solved(tmp_path, "y = 'x'\nu = 'table / 2'", same_model=True).outputs


@pytest.mark.parametrize("name", ["u", "'u [kg]'", "'u[1]'"])
def test_an_entry_that_has_given_values_cannot_change(tmp_path, name):
    solved(tmp_path, f"y = 'x'\n{name} = {{ pattern = '(30)' }}")
    with pytest.raises(StudyError, match="another problem: the output u"):
        solved(tmp_path, f"y = 'x'\n{name} = {{ pattern = '(20)' }}")


def test_a_new_entry_cannot_take_the_name_of_a_stored_output(tmp_path):
    solved(tmp_path, "y = 'less'")
    with pytest.raises(StudyError, match="the output less"):
        solved(tmp_path, "y = 'less'\nless = { pattern = '[0-9]+' }")


def test_a_single_number_has_no_shape_to_lose(tmp_path):
    solved(tmp_path, "y = 'x'")
    # For x = 1, that is 10 * -1.
    assert solved(tmp_path, "z = 'rows * less'\ny = 'z[-1]'").fun == -10


def test_what_follows_from_a_column_may_be_indexed(tmp_path):
    solved(tmp_path, "s = 'abs(rows)'\ny = 's[0]'")
    assert solved(tmp_path, "s = 'abs(rows)'\ny = '-s[0] + max(matrix)'").fun == 26
    entries = "s = 'abs(rows)'\nt = '2 * s'\ny = '-t[0] / 2 + max(matrix)'"
    assert solved(tmp_path, entries).fun == 26


@pytest.mark.parametrize("y", ["sqrt(less)", "rows[1]", "seldom"])
def test_a_failure_of_the_old_expression_does_not_pass_for_one_of_the_design(tmp_path, y):
    call = {"evals": 3, "x0": {"x": 1 if "sqrt" in y else 4}}
    assert solved(tmp_path, f"y = '{y}'", **call).history["error"].notna().sum() == 1
    assert solved(tmp_path, f"y = '{y}'\nz = 'x'", **call).history["error"].notna().sum() == 1
    assert solved(tmp_path, "y = 'less'", n_lapsed=2, **call).history["error"].isna().all()


def test_a_noisy_answer_stays_until_its_objective_changes(tmp_path):
    call = {"noisy": True, "evals": 30}
    first = solved(tmp_path, "y = 'x'", **call)
    solved(tmp_path, "y = 'x'\nz = '2 * x'", **call)
    with open_log(tmp_path / "out") as log:
        assert log._setting("answer") is not None
    assert first.fun == 1
    assert solved(tmp_path, "y = '-x'", **call).x["x"] == first.history["x"].max() > 1
