import numpy as np
import pytest

from meta_ext.core.dispatch import Dispatcher
from meta_ext.core.progress import Progress
from meta_ext.core.published.sfa import SpecialForces
from tests.helpers import bowl, new_core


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


class Listener(SpecialForces):
    """Keeps what it is told."""

    def tell(self, points, rows=None, constraints=None):
        self.told = points, rows, constraints
        super().tell(points, rows, constraints)


@pytest.fixture
def dispatcher():
    """A dispatcher whose first batch is out, under the tickets 0 to 4."""
    dispatcher = Dispatcher(new_core(Listener, pop_size=5, unmanned=False), patience=2)
    for ticket in range(5):
        dispatcher.hand_out(ticket, Progress(0))
    assert dispatcher.batch_is_out
    return dispatcher


def answer(dispatcher, *tickets):
    for ticket in tickets:
        dispatcher.hand_out(ticket, Progress(0))
        dispatcher.take_back(ticket, 9.0, 0.0)


def test_results_reach_the_core_in_the_order_of_its_batch(dispatcher):
    dispatcher.amend(2, np.array([0.25, 0.75]))
    dispatcher.take_back(4, np.nan, np.nan)
    for ticket in (1, 3, 0, 2):
        dispatcher.take_back(ticket, 10.0 + ticket, 0.0, [-ticket])
    points, _, constraints = dispatcher.core.told
    assert points.X[2].tolist() == [0.25, 0.75]
    np.testing.assert_array_equal(points.f, [10, 11, 12, 13, np.nan])
    np.testing.assert_array_equal(constraints, [[0], [-1], [-2], [-3], [np.nan]])


def test_a_batch_is_given_up_only_once_enough_spare_points_are_back(dispatcher):
    dispatcher.take_back(3, 1.0, 0.0)
    answer(dispatcher, "spare", "second spare")
    assert dispatcher.core.generation == 0
    dispatcher.hand_out("next", Progress(0))
    assert dispatcher.core.generation == 1 and dispatcher.core.told[1].tolist() == [3]


def test_a_spare_point_keeps_its_violation(dispatcher):
    answer(dispatcher, "spare")
    dispatcher.hand_out("infeasible", Progress(0))
    dispatcher.take_back("infeasible", -1.0, 0.5)
    assert dispatcher.core.best.f[0] == 9


def test_late_results_do_not_count_against_the_next_batch(dispatcher):
    answer(dispatcher, "spare", "second spare")
    for ticket in range(5, 10):
        dispatcher.hand_out(ticket, Progress(0))
    for ticket in range(5):
        dispatcher.take_back(ticket, -1.0, 0.0)
    answer(dispatcher, "third spare")
    assert dispatcher.core.generation == 1 and dispatcher.core.best.f[0] == -1
