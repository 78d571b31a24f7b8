"""The step back from a noisy limit."""

from types import SimpleNamespace

import numpy as np
import pytest

from meta_ext import solve
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.noise.resampling import Resampling
from meta_ext.core.adaptive.noise.retreat import retreat
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.box import Box
from tests.helpers import for_most_seeds


def trial(rows):
    u, f, g = np.array(rows, dtype=float).T
    return Trial(u[:, None], f, np.maximum(g, 0), g[:, None])


def retreated(limits, known, integer=False):
    """Return where the step ends from u = 0.1 with f = 10, and what it expects there."""
    box = Box(np.zeros(1), np.full(1, 9.0), np.array([integer]))
    state = SimpleNamespace(cube=Cube(box), history=SimpleNamespace(all=lambda: trial(known)))
    found = retreat(state, trial([(0.1, 10, g) for g in limits]))
    return found and pytest.approx((found.u[0], found.key[-1]))


#: Their mean is 1, their deviation 2 and its standard error 1, so the step must lower g by 3.
BROKEN = [0, 0, 0, 4]


def test_it_takes_the_line_on_which_two_standard_errors_cost_least():
    known = [(0.9, 20, -9), (0.5, 30, -29), (0.2, 9, -7), (0.3, np.nan, -99)]
    assert retreated(BROKEN, known) == (0.1 + 0.4 * 3 / 30, 12)
    assert retreated(BROKEN, known, integer=True) == (0.9, 20)


def test_a_point_that_may_be_inside_by_luck_leads_nowhere():
    assert retreated(BROKEN, [(0.2, 9, -7)]) is None
    assert retreated([1], [(0.9, 20, -9)]) is None


def test_a_point_well_inside_stays_and_one_beyond_an_exact_limit_comes_back():
    assert retreated([-4, -4, -4, 0], [(0.9, 20, -9)]) == (0.1, 10)
    assert retreated([4, 4], [(0.9, 20, -6)]) == (0.5, 15)


def test_the_second_batch_repeats_the_better_of_the_candidates_steps():
    box = Box(np.zeros(1), np.ones(1), np.array([False]))
    history = SimpleNamespace(all=lambda: trial([(0.9, 20, -6)]))
    known = {"noise": 0.0, "noise_level": np.nan, "answer": None, "best": None}
    state = SimpleNamespace(cube=Cube(box), history=history, **known)
    stage = Resampling([np.array([0.8]), np.array([0.1])], 4, n_later=3)
    stage.absorb(state, trial([(0.8, 19, -5), (0.1, 10, 4)] * 2))
    assert not stage.finished
    assert stage.propose(state, 1, None).ravel() == pytest.approx([0.5] * 3)
    answer = stage.absorb(state, trial([(0.5, 15, -1)] * 3)).answer
    assert stage.finished and answer.f == 15


@pytest.mark.parametrize("evals", [100, 103, 110])
def test_a_run_ends_with_repeats_of_one_point_near_the_limit(evals):
    rng = np.random.default_rng(0)

    def edge(x):
        return {"y": x + rng.normal(0, 0.01), "z": x + rng.normal(0, 0.01)}

    call = {"minimize": "y", "limits": {"z": (0.5, None)}, "noisy": True, "expensive": False}
    x = solve(edge, {"x": (0, 1)}, evals=evals, seed=1, **call).history["x"]
    assert x.iloc[-1] == x.iloc[-2] == pytest.approx(0.51, abs=0.03)


@pytest.mark.slow
def test_the_answer_stays_near_an_edge_that_the_models_have_found():
    def holds(seed):
        rng = np.random.default_rng(seed)

        def bar(width, height):
            area, stress = np.array([width * height, 3e-5 / width / height**2])
            noise = rng.normal(1, 0.01, 2)
            return {"area": area * noise[0], "stress": stress * noise[1], "ratio": height / width}

        bounds, limits = (0.01, 0.2), {"stress": (None, 1), "ratio": (None, 3)}
        call = {"minimize": "area", "limits": limits, "noisy": True, "expensive": True}
        x = solve(bar, {"width": bounds, "height": bounds}, evals=105, seed=seed, **call).x
        # At the optimum, the height is three widths, and nine times the width cubed is 3e-5.
        return x["width"] * x["height"] < 1.1 * 3 * (3e-5 / 9) ** (2 / 3)

    assert for_most_seeds(holds)
