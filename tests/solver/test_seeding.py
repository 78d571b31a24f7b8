"""The user's random generators on workers: one model, and under noise draws of their own."""

import copy
import random

import loky
import numpy as np
import pytest

from meta_ext import solve
from meta_ext.solver.evaluators.seeding import Seeding
from tests.helpers import python

IN_A_MODULE = """
import functools, random, types
import numpy as np

sensor, fixed = types.SimpleNamespace(rng=np.random.default_rng(0)), np.random.default_rng(5)
np.random.seed(0)
random.seed(0)
target = functools.cache(lambda: fixed.random())
"""
SCRIPT = """
import loky, random, rig
import numpy as np
from meta_ext import solve

rng = np.random.default_rng(0)

def measure(x):
    noise = [rng.random(), rig.sensor.rng.random(), np.random.rand(), random.random()]
    return {{"fun": x, "target": rig.target(), "noise": noise}}

history = solve(measure, {{"x": (0, 1)}}, workers={}, evals=200, noisy=True).history
assert set(history["target"]) == {{rig.target()}}
# Only the first draw of a worker is that of the seed.
print(history.filter(like="noise").nunique().min() >= 199)
"""


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["2", "loky.ProcessPoolExecutor(2)"])
def test_under_noise_each_worker_has_its_own_draws_and_the_same_model(tmp_path, workers):
    (tmp_path / "rig.py").write_text(IN_A_MODULE)
    done = python("-c", SCRIPT.format(workers), cwd=tmp_path)
    assert done.stdout == "True\n", done.stderr


@pytest.mark.parametrize("noisy", [False, True])
def test_the_only_worker_draws_what_the_caller_would(noisy):
    rng = np.random.default_rng(0)
    result = solve(lambda x: rng.random(), [(0, 1)], timeout=60, evals=8, noisy=noisy)
    assert result.history["fun"].tolist() == np.random.default_rng(0).random(8).tolist()


@pytest.mark.slow
def test_without_noise_a_generator_is_never_touched():
    rng = np.random.default_rng(0)
    with loky.ProcessPoolExecutor(1) as executor:
        result = solve(lambda x: rng.random(), [(0, 1)], workers=executor, evals=8)
    assert result.history["fun"].tolist() == np.random.default_rng(0).random(8).tolist()


@pytest.mark.parametrize(
    "make, draw",
    [
        (np.random.default_rng, lambda rng: rng.random()),
        (np.random.RandomState, lambda rng: rng.rand()),
        (random.Random, lambda rng: rng.random()),
        (np.random.SeedSequence, lambda seeds: seeds.spawn(1)[0].generate_state(1)[0]),
    ],
)
def test_a_generator_is_seeded_anew_once_after_its_first_draw(make, draw):
    own, seeding = make(0), Seeding()
    untouched = make(0)
    draw(copy.deepcopy(own))
    seeding.after_evaluation()
    assert draw(own) == draw(untouched)
    seeding.after_evaluation()
    assert draw(own) != draw(untouched)
    twin = copy.deepcopy(own)
    seeding.after_evaluation()
    assert draw(own) == draw(twin)
