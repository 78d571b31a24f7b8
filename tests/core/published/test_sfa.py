import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.core.points import Points
from meta_ext.core.progress import Progress
from meta_ext.core.published import sfa
from tests.helpers import bowl, new_core, step

X = np.array([[1.0, 2.0], [3.0, -2.0]])
SFA = sfa.SFAMoves()
BEST = np.array([4.0, 1.0])


def test_schedules():
    assert SFA.instruction(u=0.2, rand=0.5) == pytest.approx(0.925 * 0.8)
    assert SFA.loss_probability(u=2 / 3, p0=0.25) == pytest.approx(0.125)
    assert SFA.raid_weight(0, 0.75) == 0.75
    assert SFA.raid_weight(1, 0.75) == pytest.approx(0.75 - 0.55 * np.pi / 4)
    assert SFA.raid_weight(0.5, 0.75) == pytest.approx(0.75 - 0.55 * 0.012839, abs=1e-6)


def test_wide_search():
    r, sign = np.array([[0.5], [0.75]]), np.array([[1], [-1]])
    moved = SFA.wide_search(X, BEST, np.array([10, 20]), r, sign)
    assert_allclose(moved, [[6.5, 9.5], [-1.75, -2.75]])


def test_raid():
    assert_allclose(SFA.raid(X, BEST, np.array([0.5, 1]), 0.5), [[1.75, 1.75], [3.5, -0.5]])


@pytest.mark.parametrize(
    "own, aim, expected",
    [
        ((3, 0), (1, 0), 0.75),
        ((3, 0), (-1, 0), 0.75),
        ((0, 0), (0, 0), 0.5),
        ((0, 0), (-1, 0), 0.0),
        ((np.inf, 0), (np.inf, 0), 0.5),
        ((np.inf, 0), (7, 0), 1.0),
        ((np.nan, 0), (7, 0), 1.0),
        ((1.5e308, 0), (0.5e308, 0), 0.75),
        ((1, 4), (100, 1), 0.8),
        ((1, 4), (100, 0), 1.0),
    ],
)
def test_raid_share(own, aim, expected):
    team = Points.of(X, [own[0], aim[0]], [own[1], aim[1]])
    assert sfa.raid_share(team, np.array([1, 1]))[0] == pytest.approx(expected)


def test_the_aim_is_the_best_in_contact_and_never_worse_than_the_member():
    order = np.array([2, 0, 3, 1])
    assert sfa.aims_in_contact(order, np.array([0, 2, 3, 9])).tolist() == [2, 3, 2, 3]


def test_transition():
    assert_allclose(SFA.transition(X, BEST, 0.4), [[1.3, -0.2], [0.7, 1.0]])


def test_arrest():
    assert_allclose(SFA.arrest(X, BEST, np.array([[0.5, -1], [-1, 0]])), [[5, 0], [2, 1]])


def test_probe():
    # The radii are 0.25 (0 + 0.5 × 8) = 1 and 0.25 (2 + 0.5 × 20) = 3.
    probes = SFA.probe(
        X, np.array([0, 2]), np.array([8, 20]), 0.5, 0.25, np.array([[3.0, 4.0], [0.0, -2.0]])
    )
    assert_allclose(probes, [[1.6, 4.4], [3, -5]])


@pytest.mark.parametrize(
    "u, phase", [(0.4, "exploration"), (0.6, "transition"), (0.7, "exploitation")]
)
def test_phases(u, phase):
    core = new_core(sfa.SpecialForces)
    step(core)
    step(core, u)
    assert core.phase == phase


def test_members_keep_worse_moves_and_probes_only_set_the_best():
    core = new_core(sfa.SpecialForces, pop_size=5)
    step(core)
    batch = core.ask(Progress(0.1))
    core.tell(Points.of(batch, [1e6] * 5 + [-1] * 5))
    assert_allclose(core.members.X, batch[:5])
    assert_allclose(core.best.X[0], batch[5])


def test_the_2022_version_sends_no_probes():
    assert len(step(new_core(sfa.SpecialForces), f=bowl)) == 100
    assert len(step(new_core(sfa.SpecialForces, unmanned=False))) == 50
