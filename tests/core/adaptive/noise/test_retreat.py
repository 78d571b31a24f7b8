"""The step back from a noisy limit."""

from types import SimpleNamespace

import numpy as np
import pytest

from meta_ext import solve
from meta_ext.core.adaptive.cube import Cube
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
