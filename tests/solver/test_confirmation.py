"""The answer is evaluated once more, and is no success if it then gives other outputs."""

import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

from meta_ext import solve
from meta_ext.cli import main
from tests.simulators.programs.support import needs_a_shell, toml

pytestmark = pytest.mark.filterwarnings("error")
BEAM = {"bounds": {"t": [1, 2, 4, 8]}, "minimize": "mass", "limits": {"stress": (None, 100)}}


def changing_after(n_calls, change):
    """Return a beam whose outputs change after so many calls, and the list of its calls."""
    calls = []

    def beam(t):
        calls.append(t)
        outputs = {"mass": t, "stress": [400 / t, 1e-12], "seconds": len(calls)}
        return outputs | change(outputs) if len(calls) > n_calls else outputs

    return beam, calls


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda old: {}, ""),
        (lambda old: {"stress": [100.0001, -1e-9]}, ""),
        (lambda old: {"stress": [100.1, 0]}, "stress[0] was 100, and is now 100.1"),
        (lambda old: {"stress": [50, 0]}, "stress[0] was 100, and is now 50"),
        (lambda old: {"stress": [100, 0, 900]}, "stress was 100, and is now 900"),
        (lambda old: {"mass": 3}, "mass was 4, and is now 3"),
    ],
)
def test_the_answer_must_repeat_but_for_its_last_digits(tmp_path, change, words):
    beam, calls = changing_after(4, change)
    result = solve(beam, **BEAM, out=tmp_path)
    assert (result.nfev, len(result.history), calls[4:]) == (4, 4, [4])
    assert result.success == (not words) == ("keeps every limit" in result.message)
    assert words in result.message and ("noisy=True" in result.message) == bool(words)
    for _ in range(2):
        assert json.loads((tmp_path / "best.json").read_text())["feasible"] == (not words)
        assert main(["report", str(tmp_path)]) == 0


def test_it_can_be_left_out():
    beam, calls = changing_after(4, lambda old: {"mass": 3})
    assert solve(beam, **BEAM, confirm=False).success and len(calls) == 4


@pytest.mark.parametrize("change", [{}, {"mass": 3}])
def test_a_call_that_adds_nothing_confirms_nothing_twice(tmp_path, change):
    beam, calls = changing_after(4, lambda old: change)
    for _ in range(2):
        assert solve(beam, **BEAM, out=tmp_path, same_model=True).success == (not change)
        assert len(calls) == 5
    if not change:
        # Going on checks the answer and one other design.
        assert solve(beam, **BEAM, out=tmp_path).success and calls[5:].count(4) == 1


def test_of_a_front_it_is_the_balanced_design():
    calls = []
    result = solve(
        lambda t: calls.append(t) or {"a": t, "b": -t}, {"t": range(5)}, minimize=["a", "b"]
    )
    assert calls[5:] == [2] == [result.x["t"]]


def test_an_answer_that_fails_again_and_again_is_no_success(tmp_path):
    beam, calls = changing_after(4, lambda old: 1 / 0)
    result = solve(beam, **BEAM, out=tmp_path)
    assert not result.success and "division by zero" in result.message and len(calls) == 7
    assert not json.loads((tmp_path / "best.json").read_text())["feasible"]


def test_one_that_fails_by_chance_is_tried_again():
    beam, _ = changing_after(4, lambda old: {} if old["seconds"] > 6 else 1 / 0)
    assert solve(beam, **BEAM).success


@pytest.mark.parametrize("shift, holds", [(0, True), (30, False)])
def test_under_noise_it_is_judged_by_the_spread(shift, holds):
    for seed in range(5):
        rng, numbers = np.random.default_rng(seed), count(1)

        def measure(x, rng=rng, numbers=numbers):
            return x**2 + rng.normal() + shift * (next(numbers) > 100)

        call = {"noisy": True, "evals": 100, "seed": seed, "expensive": False}
        assert solve(measure, {"x": (-2, 2)}, **call).success == holds


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_grows_with_a_changed_load_does_not_hide_it(seed):
    rng, numbers = np.random.default_rng(seed), count(1)

    def beam(t):
        load = 12 if next(numbers) > 20 else 1
        return {"mass": t, "stress": load * 400 / t * (1 + 0.05 * rng.normal())}

    call = BEAM | {"bounds": {"t": (1, 8)}, "noisy": True, "evals": 20, "seed": seed}
    assert not solve(beam, **call, expensive=False).success


def test_a_repeat_from_before_the_search_confirms_nothing(tmp_path):
    solve(changing_after(9, dict)[0], **BEAM, out=tmp_path)
    beam, _ = changing_after(3, lambda old: {"mass": 3})
    assert not solve(beam, **BEAM | {"bounds": {"t": [1, 2, 4, 8, 16]}}, out=tmp_path).success


def test_a_model_that_is_bound_to_the_calling_thread_is_confirmed_there():
    caller = os.getpid()

    def model(t):
        if os.getpid() != caller:
            return t
        return 12 / (threading.current_thread() is threading.main_thread())

    assert "is now 12" in solve(model, {"t": [1]}, timeout=60).message


def test_a_folder_remembers_its_noise_unless_the_call_denies_it(tmp_path):
    rng = np.random.default_rng(0)
    call = {"func": lambda x: x**2 + rng.normal(), "bounds": {"x": (-2, 2)}, "out": tmp_path}
    solve(**call, noisy=True, evals=100, expensive=False, seed=1)
    assert "That is the mean of" in solve(**call, evals=150, expensive=False).message
    assert not solve(**call, evals=150, noisy=False, same_model=True).success


@pytest.mark.parametrize("in_the_caller, holds", [(lambda: 7, False), (lambda: 1 / 0, True)])
def test_a_function_runs_in_the_caller_or_else_on_a_worker(in_the_caller, holds):
    caller = os.getpid()
    result = solve(
        lambda t: in_the_caller() if os.getpid() == caller else t, {"t": [1]}, timeout=60
    )
    assert result.success == holds


def test_it_runs_alone_also_after_the_callback_has_stopped_the_run():
    with ThreadPoolExecutor(3) as executor:
        result = solve(lambda x: x @ x, [(0, 1)] * 2, workers=executor, callback=lambda x: True)
    assert "not confirmed" not in result.message and "callback" in result.message


@needs_a_shell
def test_a_program_is_confirmed_and_checked_by_repeats_too(tmp_path, capsys):
    (runs := tmp_path / "runs").write_text("")
    file = toml(tmp_path, f"echo >> {runs}; echo y = {{{{x}}}}$(wc -l < {runs})", x="choices = [1]")
    command = ["solve", str(file), "--out", str(tmp_path / "out")]
    assert main(command) == 1 and "y was 11, and is now 12" in capsys.readouterr().out
    assert main([*command, "--no-confirm", "--same-model"]) == 0
