"""Stored evaluations are used only for the model that gave them, judged by its behaviour."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from meta_ext import solve
from meta_ext.solver.records import Evaluation
from meta_ext.solver.store.evaluation_log import open_log
from meta_ext.study import StudyError
from tests.simulators.programs.support import needs_a_shell, toml

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(0, 5)]


def test_a_changed_setting_is_refused_with_both_values_unless_the_user_vouches(tmp_path):
    settings, calls = SimpleNamespace(load=1), []

    def miss(x):
        calls.append(x)
        return {"y": x[0] + settings.load}

    call = {"minimize": "y", "x0": [0], "evals": 5, "out": tmp_path}
    for n_calls in (6, 8):
        assert solve(miss, BOX, **call).nfev == 5 and len(calls) == n_calls
    settings.load = 4
    with pytest.raises(StudyError, match=r"y was \S+, and is now \S+\..*start_from.*same_model"):
        solve(miss, BOX, **call)
    calls.clear()
    assert solve(miss, BOX, **call, same_model=True).fun == 1 and not calls


@pytest.mark.parametrize(
    ("after", "is_refused"),
    [
        (lambda x: {"y": x * (1 + 1e-12), "z": [x, x]}, False),
        (lambda x: {"y": x * (1 + 1e-7), "z": [x, x]}, True),
        (lambda x: {"y": 2 * x, "z": [x, x]}, True),
        (lambda x: {"y": x, "z": [x, x + 1]}, True),
        (lambda x: {"y": x, "z": [x, x, 9]}, True),
        (lambda x: {"y": x}, True),
    ],
    ids=["last digits", "slightly", "only away from the best", "a limit", "longer", "lacking"],
)
def test_what_counts_as_a_change(tmp_path, after, is_refused):
    call = {"bounds": {"x": range(4)}, "minimize": "y", "limits": {"z": (None, 7)}, "out": tmp_path}
    solve(lambda x: {"y": x, "z": [x, x]}, **call)
    if is_refused:
        with pytest.raises(StudyError, match=r"another problem|now fails"):
            solve(after, **call)
    else:
        assert solve(after, **call).nfev == 4


class Material:
    def __init__(self, density):
        self.density = density


def test_options_may_be_any_objects_and_further_ones_may_follow(tmp_path):
    def lightest(*densities):
        options = {"material": [Material(density) for density in densities]}
        return solve(lambda material: material.density, options, out=tmp_path)

    assert lightest(7.8, 2.7).fun == lightest(7.8, 2.7).fun == 2.7
    assert lightest(7.8, 2.7, 1.1).fun == 1.1
    with pytest.raises(StudyError, match="another order"):
        lightest(1.1, 2.7, 7.8)
    with pytest.raises(StudyError, match="and is now"):
        lightest(7.8, 2.7, 1.2)


@pytest.mark.parametrize(
    "bounds",
    [{"b": ["x", "y"], "a": (0, 1)}, {"a": (0, 1), "b": ["y", "x"]}, {"a": (0, 1), "b": (0, 1)}],
)
def test_variables_that_give_stored_designs_another_meaning_are_always_refused(tmp_path, bounds):
    call = {"func": lambda a, b: a, "evals": 3, "out": tmp_path, "same_model": True}
    solve(bounds={"a": (0, 1), "b": ["x", "y"]}, **call)
    with pytest.raises(StudyError, match=r"the (order of the variables|variable b) is"):
        solve(bounds=bounds, **call)


@pytest.mark.parametrize(
    "bounds", [{"b": ["x", "yy"], "a": (0, 1)}, {"a": (0, 1), "b": ["yy", "x"]}]
)
def test_another_order_is_told_how_to_keep_its_evaluations(tmp_path, bounds):
    def model(a, b):
        return a - len(b)

    old = solve(model, {"a": (0, 1), "b": ["x", "yy"]}, evals=9, out=tmp_path / "old")
    with pytest.raises(StudyError, match="give another out and known="):
        solve(model, bounds, out=tmp_path / "old")
    assert solve(model, bounds, known=tmp_path / "old", out=tmp_path / "new", evals=1).x == old.x
    with pytest.raises(StudyError, match=r"--start-from \S+\)\.$"):
        solve(lambda a: a, {"a": (0, 1)}, out=tmp_path / "old")


def test_a_change_made_within_other_bounds_shows_once_the_old_designs_count_again(tmp_path):
    call = {"evals": 4, "expensive": False, "out": tmp_path}
    solve(lambda x: x[0], [(0, 1)], **call)
    solve(lambda x: -x[0], [(2, 3)], **call | {"evals": 8})
    with pytest.raises(StudyError, match="another problem"):
        solve(lambda x: -x[0], [(0, 3)], **call | {"evals": 12})


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    "goals, shifted, outcome",
    [
        ({"minimize": "y", "limits": {"new": (None, 9)}}, None, ""),
        ({"minimize": "y", "limits": {"new": (None, 9)}}, "y", "refused"),
        ({"minimize": "new", "limits": {"z": (None, 9)}}, "z", "refused"),
        ({"minimize": "y", "limits": {"blank": (None, 9)}}, "y", "refused"),
        ({"minimize": "y", "limits": {"blank": (None, 9)}}, None, ""),
        ({"minimize": "new"}, None, ""),
    ],
)
def test_with_a_new_output_those_that_are_stored_are_compared(
    tmp_path, goals, shifted, outcome, noisy
):
    def before(x):
        return {"y": x, "z": [x, 2 * x], "blank": np.nan}

    def after(x):
        outputs = before(x) | {"new": -x, "blank": 0.0}
        return outputs | ({shifted: np.add(outputs[shifted], 1)} if shifted else {})

    call = {"expensive": False, "out": tmp_path, "seed": 1}
    solve(before, {"x": (0, 1)}, minimize="y", evals=4, **call)
    call |= goals | {"evals": 8, "noisy": noisy}
    if outcome == "refused":
        with pytest.raises(StudyError, match=f"another problem: .*, {shifted}"):
            solve(after, {"x": (0, 1)}, **call)
    else:
        assert solve(after, {"x": (0, 1)}, **call).nfev == 8


def test_an_output_is_compared_only_if_both_designs_have_it(tmp_path):
    call = {"bounds": {"x": range(2)}, "minimize": "y", "expensive": False, "out": tmp_path}
    solve(lambda x: {"y": x} | ({"z": 1.0} if x else {}), evals=2, x0={"x": 0}, **call)
    call |= {"bounds": {"x": range(4)}, "limits": {"z": (None, 2), "new": (None, 2)}}
    assert solve(lambda x: {"y": x, "z": 1.0, "new": 0.0}, evals=4, **call).success


def test_a_new_output_that_has_no_value_at_the_stored_designs_refuses_nothing(tmp_path):
    call = {"minimize": "y", "expensive": False, "out": tmp_path}
    old = set(solve(lambda x: {"y": x}, {"x": (0, 1)}, evals=4, **call).history["x"])
    calls = []

    def after(x):
        calls.append(x)
        return {"y": x, "new": np.nan if x in old else 0.0}

    call["limits"] = {"new": (None, 1)}
    with pytest.raises(StudyError, match="Check those names"):
        solve(after, {"x": (0, 1)}, evals=4, **call)
    assert not calls
    assert solve(after, {"x": (0, 1)}, evals=12, **call).success


def going_on_under_noise(folder, stored, model, **more):
    """Log these values of designs, and go on with a model of the same variable."""
    call = {"bounds": {"x": (0, 9)}, "noisy": True, "seed": 1, "out": folder}
    solve(lambda x: x, evals=1, **call)
    with open_log(folder) as log:
        log.remove([0])
        for x, value in stored:
            log.add(Evaluation((float(x),), {"fun": float(value)}, None, 0), None)
    return solve(model, evals=len(stored), **call | more)


def jittery(scale_at=lambda x: 1):
    noise = itertools.cycle([0.01, -0.01, 0.005])
    return lambda x: scale_at(x) * x + next(noise)


@pytest.mark.parametrize(
    "stored",
    [
        [(8, 8), (3, -100), (2, 2)],
        [(8, 8), (2, 2), (2, 2), (2, -100), (5, 5)],
        [(8, 8), (2, -100), (2, 2), (2, 2)],
    ],
    ids=["alone", "the last repeat", "the first repeat"],
)
def test_a_lucky_outlier_is_no_sign_of_another_model(tmp_path, stored):
    assert going_on_under_noise(tmp_path, stored, jittery(), confirm=False).success


def test_without_noisy_the_repeats_spread_still_tells_jitter_from_a_change(tmp_path):
    call = {"bounds": {"x": range(2, 4)}, "out": tmp_path}
    solve(lambda x: float(x), **call)
    with pytest.raises(StudyError, match="another problem"):
        solve(jittery(lambda x: 10 if x > 2 else 1), **call)
    assert solve(jittery(), **call, confirm=False).success


def test_three_equal_repeats_of_a_count_are_no_sign_of_an_exact_output(tmp_path):
    stored = [(2, 0), (2, 1), (2, 0), (2, 1), (2, 0)]
    assert "another" not in going_on_under_noise(tmp_path, stored, lambda x: 1.0).message


@pytest.mark.parametrize(
    "stored, model",
    [
        ([(8, 8), (2, 2)], lambda x: 1.01 * x),
        ([(8, 8), (2, 2), (2, 2), (2, 2)], jittery(lambda x: 10 if x < 5 else 1)),
    ],
    ids=["an exact output", "only near the answer"],
)
def test_under_noise_a_change_that_no_outlier_explains_is_refused(tmp_path, stored, model):
    with pytest.raises(StudyError, match="another problem"):
        going_on_under_noise(tmp_path, stored, model)


def test_the_message_names_a_new_rule_and_a_number_that_became_a_choice(tmp_path):
    solve(lambda n: n, {"n": range(1, 9)}, out=tmp_path)
    result = solve(lambda n: n, {"n": range(1, 9)}, rules=["n > 2"], out=tmp_path)
    assert "2 stored evaluations lie outside the bounds, break a rule" in result.message
    with pytest.raises(StudyError, match="n is a choice here, and was a number there"):
        solve(lambda n: n, {"n": range(2, 9, 2)}, out=tmp_path)
    with pytest.raises(StudyError, match="the order of the variables"):
        solve(lambda m: m, {"m": range(2, 9, 2)}, out=tmp_path)


def test_the_widest_of_many_noisy_differences_is_no_sign_of_another_model(tmp_path):
    rng = np.random.default_rng(0)

    def model(shift):
        return lambda x: {"y": x, "z": shift + rng.normal(size=500)}

    call = {"bounds": {"x": (0, 1)}, "minimize": "y", "limits": {"z": (None, 999)}, "evals": 3}
    call |= {"noisy": True, "out": tmp_path, "expensive": False}
    assert solve(model(0), **call).success and solve(model(0), **call).success
    with pytest.raises(StudyError, match="another problem"):
        solve(model(500), **call)


@needs_a_shell
def test_a_file_that_a_program_reads_elsewhere_is_part_of_its_model(tmp_path):
    (load := tmp_path / "load").write_text("4")
    file = toml(tmp_path, f"echo y = $(cat {load}){{{{x}}}}", x="choices = [1]")
    assert solve(file, out=tmp_path / "out").fun == 41
    load.write_text("8")
    with pytest.raises(StudyError, match="y was 41, and is now 81"):
        solve(file, out=tmp_path / "out")
