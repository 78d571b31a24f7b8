import pickle

import numpy as np
import pytest

from meta_ext.core.adaptive import AdaptiveSpecialForces
from meta_ext.core.adaptive.stage import Stage, Tactic
from meta_ext.core.box import Box
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress
from tests.helpers import new_core, step


class Uniform(Stage):
    name = "uniform"
    size = 10

    def propose(self, state, n_rows, rng):
        return rng.random((n_rows, state.cube.n_var))

    def absorb(self, state, trial):
        self.finished = True


def tactic(claim, local, stage=Uniform):
    class Fixed(Tactic):
        is_scout = local

        def weight(self, state):
            return claim

        def begin(self, state, rng):
            return stage()

    return Fixed


def flat(X):
    return np.zeros(len(X))


def test_populations_share_by_weight_and_a_local_search_gets_its_share_of_all():
    class Search(AdaptiveSpecialForces):
        tactics = (tactic(1, False), tactic(3, False), tactic(0, False), tactic(0.05, True))

    core = new_core(Search)
    for _ in range(600):
        step(core, f=flat)
    light, heavy, never = (tactic.spent for tactic in core.scheduler.population.tactics)
    assert heavy / light == pytest.approx(3, rel=0.05) and never == 0
    share = core.scheduler.local.tactics[0].spent / core.scheduler.state.spent
    assert share == pytest.approx(0.05, abs=0.005)


def test_a_population_is_prepared_for_each_further_batch():
    class Growing(Uniform):
        def go_on(self, state):
            self.size += 1

        def absorb(self, state, trial):
            pass

    class Search(AdaptiveSpecialForces):
        tactics = (tactic(1, False, Growing), tactic(0, True))

    core = new_core(Search, pop_size=5)
    assert [len(step(core)) for _ in range(4)] == [5, 10, 11, 12]
    core.offer(Points.of(np.zeros((3, 2)), 9.0))
    assert core.scheduler.state.spent == 5 + 10 + 11 + 12 + 3


def rugged(X):
    return ((X - 1.2) ** 2 - 10 * np.cos(2 * np.pi * (X - 1.2))).sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("integer, noisy", [(False, False), ([1, 0, 0], False), (False, True)])
def test_a_question_changes_nothing(integer, noisy):
    options = AdaptiveSpecialForces.options_class(noisy=noisy)
    core = AdaptiveSpecialForces(Box([-5] * 3, [5] * 3, integer), options, np.random.default_rng(0))
    spent = len(step(core, f=rugged))
    while spent < 1500:
        scheduler, progress = core.scheduler, Progress.of_evaluations(spent, 1500)
        scheduler.update(progress=progress)
        before = pickle.dumps(scheduler)
        for lane in (scheduler.local, scheduler.population):
            for asked in lane.tactics:
                asked.weight(scheduler.state)
            if lane.stage is not None:
                lane.stage.gives_way(scheduler.state)
        assert pickle.dumps(scheduler) == before
        spent += len(step(core, progress, rugged))
