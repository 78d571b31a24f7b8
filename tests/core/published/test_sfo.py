import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.core.points import Points
from meta_ext.core.progress import Progress
from meta_ext.core.published import sfo
from tests.helpers import new_core, step

X = np.array([[1.0, 2.0], [3.0, -2.0]])
SFO = sfo.SFOMoves()
ELITE = np.array([4.0, 1.0])


def test_attack():
    assert SFO.prey_density(30, 90) == 0.75
    lam = SFO.attack_coefficient(0.75, np.array([[1.0], [1 / 6]]))
    assert_allclose(lam, [[0.75], [-0.5]])
    # Halfway between the elite and the injured sardine lies (2, 2).
    moved = SFO.attack(X, ELITE, np.array([0, 3]), lam, np.array([[1, 0.5], [0, 1]]))
    assert_allclose(moved, [[3.25, 1.75], [2.5, 3]])


def test_flee():
    assert_allclose(SFO.flee(X, ELITE, 2, np.array([[0.5], [0.1]])), [[2.5, 0.5], [0.3, 0.5]])


def test_attack_power():
    assert SFO.fading_power(4, u=0.25, t=999, epsilon=None) == 3
    assert SFO.fading_power(4, u=0.9, t=125, epsilon=0.001) == 3
    assert SFO.fading_power(4, u=0.1, t=600, epsilon=0.001) == 0


def test_partial_update_counts():
    assert SFO.partial_update(100, 30, 0.25) == (25, 7)
    assert SFO.partial_update(3, 2, 0.25) == (0, 1)


def test_a_weak_attack_moves_few_sardines_in_few_coordinates():
    core = new_core(sfo.Sailfish, n_var=8, pop_size=6, pp=0.25)
    step(core, f=lambda X: np.arange(len(X)))
    before = core.sardines.X.copy()
    assert len(step(core, 15 / 16, f=lambda X: np.ones(len(X)))) == 6 + 6
    assert sorted((before != core.sardines.X).sum(axis=1)) == [0] * 18 + [2] * 6


def test_one_catch_per_generation_replaces_the_worst_sailfish():
    core = new_core(sfo.Sailfish, pop_size=5, pp=1.0)
    step(core, f=lambda X: np.arange(len(X)))
    batch = core.ask(Progress(0.1))
    core.tell(Points.of(batch, [1, 9, 3, 4, 5, 6, -1, -2, 7, 8]))
    assert core.members.f.tolist() == [1, -2, 3, 4, 5]
    assert core.sardines.f.tolist() == [6, -1, 7, 8]
    assert_allclose([core.best.X[0], core.injured.X[0]], batch[[7, 7]])


def test_the_last_sardine_stays():
    core = new_core(sfo.Sailfish, pop_size=5, pp=1.0)
    for generation in range(12):
        step(core, f=lambda X, level=-100 * generation: level - np.arange(len(X)))
    assert len(core.sardines) == 1


@pytest.mark.parametrize("per_coordinate", [True, False])
def test_one_random_factor_per_fish_keeps_the_diagonal(per_coordinate):
    core = new_core(sfo.Sailfish, pop_size=5, per_coordinate=per_coordinate)
    step(core)
    for points in (core.members, core.best, core.injured):
        points.X[:] = 1
    sailfish = core.ask(Progress(0.1))[:5]
    assert np.allclose(sailfish[:, 0], sailfish[:, 1]) != per_coordinate
