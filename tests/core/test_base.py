import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meta_ext.core.points import LAST, Points, rank_key
from meta_ext.core.progress import Progress
from meta_ext.core.published.sfa import SpecialForces
from meta_ext.hosts.pymoo import ALGORITHMS
from tests.helpers import new_core, step

BOUND = st.floats(-8e307, 8e307) | st.sampled_from([0.0, 5e-324, 1.0, -1e300, 1e300])
EXTREMES = [0.0, 1.0, -1.0, 5e-324, 1e308, -1e308, np.inf, -np.inf, np.nan]


@pytest.mark.slow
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


def test_of_equal_points_the_first_stays_the_best(algorithm):
    core = new_core(algorithm.core_class, pop_size=5)
    step(core)
    for x in ([1.0, 1.0], [2.0, 2.0]):
        core.offer(Points.of([x], -1.0))
    assert core.best.X.tolist() == [[1, 1]]


def test_an_outside_point_takes_the_place_of_the_worst_member():
    core = new_core(SpecialForces, pop_size=5, unmanned=False)
    core.tell(Points.of(core.ask(Progress(0)), [3, 1, 5, 2, 4]))
    core.offer(Points.of([[0.0, 0.0]], 2.5))
    assert core.members.f.tolist() == [3, 1, 2.5, 2, 4]


def test_an_outside_point_outlasts_the_batch_that_was_open():
    core = new_core(SpecialForces, pop_size=5, unmanned=False)
    step(core)
    X = core.ask(Progress(0))
    core.offer(Points.of([[0.0, 0.0]], -1.0))
    core.tell(Points.of(X, [3, 1, 5, 2, 4]))
    assert core.members.f.tolist() == [3, 1, -1, 2, 4]
