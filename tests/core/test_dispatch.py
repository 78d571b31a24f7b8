from meta_ext.core.dispatch import Dispatcher
from meta_ext.core.progress import Progress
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
