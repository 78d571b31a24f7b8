import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.core.box import Box
from meta_ext.core.progress import Progress
from meta_ext.core.published import dfa
from tests.helpers import new_core, step

X = np.array([[1.0, 2.0], [3.0, -2.0]])
DFA = dfa.DFAMoves()
HIGHEST = np.array([4.0, 1.0])


@pytest.mark.parametrize("n, limits", [(50, (15, 40)), (10, (3, 8)), (5, (2, 4))])
def test_classes(n, limits):
    assert dfa.class_limits(n) == limits


def test_step_size():
    assert_allclose([DFA.step_size(u) for u in (0, 0.5, 0.75, 1)], [1, 0.5, 0.125, 0])


def test_wander():
    assert_allclose(DFA.wander(HIGHEST, 0.5, 0.4, np.array([1, -0.5])), [4.2, 0.9])


def test_crossover():
    assert_allclose(
        DFA.crossover(X, HIGHEST, np.array([[0.1, 0.9], [0.5, 0.4]])), [[1, 1], [4, -2]]
    )


def test_spiral():
    # With b = ln 4, the factors are cos 0 = 1 and 2 cos π = -2.
    moved = DFA.spiral(X, HIGHEST, np.log(4), np.array([[0], [0.5]]))
    assert_allclose(moved, [[4, 3], [1, -8]])


def test_reflect():
    assert_allclose(DFA.reflect(HIGHEST[None], X, delta=0.5, step=0.5), [[1.5, -0.25]])


def test_roulette_has_linear_weights():
    assert dfa.linear_rank(3, (np.arange(6) + 0.5) / 6).tolist() == [0, 0, 0, 1, 1, 2]


@pytest.mark.parametrize("offset", [0, 1e12])
def test_leaders_by_fitness_or_nearness(offset):
    leaders, rows = offset + np.array([[0.0], [10], [4]]), offset + np.full((3, 1), 9.0)
    chosen = dfa.choose_leaders(rows, leaders, np.array([0, 0, 1]), np.array([False, True, True]))
    assert chosen.tolist() == [0, 1, 2]


def test_strides_turn_on_failure_and_halve_on_the_second():
    search, strides = dfa.RefinedSearch(Box([0], [9]), beta=1.0), []
    for success in (True, False, True, False, False, False, False, True):
        search.learn(success)
        strides.append(DFA.refine(np.zeros(1), 0, search.strides[0])[0])
    assert strides == [1, -1, -1, 1, -0.5, 0.5, -0.25, -0.25]


def test_only_the_highest_refuses_a_worse_move():
    core = new_core(dfa.DarkForest, pop_size=10)
    step(core)
    batch = step(core, 0.1, f=lambda X: np.full(len(X), 1e6))
    assert_allclose(core.members.X, [core.best.X[0], *batch[1:]])


def test_coordinates_outside_are_drawn_again_not_clipped():
    core = new_core(dfa.DarkForest, n_var=10)
    assert all(np.abs(step(core, 0.1)).max() < 5 for _ in range(20))


def test_refinement_probes_the_best_point_in_each_free_coordinate():
    core = new_core(dfa.DarkForest, 3, [-50, 2, -50], [50, 2, 50])
    step(core)
    changed = []
    while core.generation == 1:
        best = core.best.X[0].copy()
        (probe,) = step(core, Progress(0.99, generations_left=10))
        changed += np.flatnonzero(probe != best).tolist()
    assert changed == [0, 2, 0, 2, 0, 2]


@pytest.mark.parametrize("cap, n_probes", [(1003, 60), (200, 40), (70, 14)])
def test_refinement_reserves_its_need_and_at_most_a_fifth(cap, n_probes):
    core, phases = new_core(dfa.DarkForest), []
    while len(phases) < cap:
        batch = step(core, Progress.of_evaluations(len(phases), cap))
        phases += [core.phase] * len(batch)
    assert len(phases) == cap
    assert phases.index("refined search") == cap - n_probes
