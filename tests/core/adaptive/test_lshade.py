import numpy as np
import pytest

from meta_ext.core.adaptive import AdaptiveSpecialForces
from meta_ext.core.adaptive.lshade import LSHADE
from meta_ext.core.adaptive.trial import Trial
from tests.helpers import new_core, step


@pytest.fixture
def state():
    core = new_core(AdaptiveSpecialForces)
    step(core)
    return core.scheduler.state


def generation(stage, state, f):
    U = stage.propose(state, stage.size, np.random.default_rng(0))
    stage.absorb(state, Trial(U, f[: len(U)], np.zeros(len(U))))


def test_the_population_shrinks_in_step_with_the_budget(state):
    stage, sizes = LSHADE(state, budget=70), []
    while not stage.finished:
        sizes.append(stage.size)
        generation(stage, state, np.arange(20.0))
    # From 20 to 6 over 70 evaluations: one fewer for every five.
    assert sizes == [20, 16, 13, 10, 8, 7]


def test_a_memory_moves_half_way_to_the_lehmer_mean_of_what_gained(state):
    stage, f = LSHADE(state, budget=1e3), np.arange(20.0)
    generation(stage, state, f)
    # Only the first two trials beat their parents, by 1 and by 3.
    generation(stage, state, f + np.r_[-1, -3, np.ones(18)])
    for memory, first, (a, b, *_) in (
        (stage._memory_F, 0.3, stage._F),
        (stage._memory_CR, 0.8, stage._CR),
    ):
        lehmer = (a**2 + 3 * b**2) / (a + 3 * b)
        assert memory == pytest.approx([(first + lehmer) / 2, first, first, first, 0.9])
