import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meta_ext.core.box import Box
from meta_ext.core.dispatch import Dispatcher
from meta_ext.core.points import LAST, Points, rank_key
from meta_ext.core.progress import Progress
from meta_ext.hosts.pymoo import ALGORITHMS
from tests.helpers import bowl, new_core, step

BOUND = st.floats(-8e307, 8e307) | st.sampled_from([0.0, 5e-324, 1.0, -1e300, 1e300])
EXTREMES = [0.0, 1.0, -1.0, 5e-324, 1e308, -1e308, np.inf, -np.inf, np.nan]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("core_class", [a.core_class for a in ALGORITHMS.values()])
@given(
    sides=st.lists(st.tuples(BOUND, BOUND).map(sorted), min_size=1, max_size=4),
    values=st.lists(st.floats() | st.sampled_from(EXTREMES), min_size=1, max_size=6),
    constrained=st.booleans(),
    lost=st.sampled_from([0, 0.3, 1]),
    seed=st.integers(0, 99),
)
def test_extreme_boxes_and_values(core_class, sides, values, constrained, lost, seed):
    lower, upper = np.array(sides).T
    core = new_core(core_class, len(sides), lower, upper, seed, pop_size=5)
    rng, best = np.random.default_rng(seed), LAST
    for generation in range(30):
        X = core.ask(Progress.of_generations(generation, 28))
        for proposed in (X, core.spare()[None]):
            assert len(proposed) and ((lower <= proposed) & (proposed <= upper)).all()
        rows = np.flatnonzero(rng.random(len(X)) >= lost)
        f, g = rng.choice(values, (2, len(rows)))
        cv = np.maximum(g, 0) if constrained else np.zeros(len(rows))
        core.tell(Points.of(X[rows], f, cv), rows, g[:, None] if constrained else None)
        best = min([best, *map(rank_key, f, cv)])
        assert core.best.key() == best


def test_a_better_outside_point_replaces_a_member(algorithm):
    core = new_core(algorithm.core_class, pop_size=5)
    step(core)
    core.offer(Points.of([[1.5, 1.5], [0.0, 0.0]], [-1.0, 1e9]))
    assert len(core.members) == 5
    assert -1 in core.members.f and 1e9 not in core.members.f
    assert core.best.X.tolist() == [[1.5, 1.5]]


def test_early_outside_points_take_the_place_of_samples(algorithm):
    plain, seeded = (new_core(algorithm.core_class, pop_size=8) for _ in range(2))
    seeded.offer(Points.of(np.ones((3, 2)), [-1, -2, -3]))
    assert len(step(seeded)) <= len(step(plain)) - 3
    assert {-1, -2, -3} <= set(seeded.members.f)


def test_a_batch_that_never_returns_is_given_up(algorithm):
    core = new_core(algorithm.core_class, pop_size=5)
    dispatcher = Dispatcher(core, patience=2)
    for ticket in range(400):
        x = dispatcher.hand_out(ticket, Progress(ticket / 400))
        if ticket % 3:
            dispatcher.take_back(ticket, bowl(x), 0)
    assert core.generation > 10
    dispatcher.take_back(0, -1.0, 0)
    assert core.best.f[0] == -1


@pytest.mark.parametrize("lower, upper", [(1, 0), (0, np.inf), (np.nan, 1), (-1e308, 1e308)])
def test_box_names_its_bad_variable(lower, upper):
    with pytest.raises(ValueError, match="variable 1"):
        Box([0, lower], [1, upper])
