"""The contract with pymoo's subclasses and operators. Its own DE shows that a habit is valid."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.optimize import minimize

from meta_ext import SFA, AdaptiveSFA
from meta_ext.hosts.pymoo import ALGORITHMS
from tests.helpers import Recorded, bowl

OPTIMUM = np.full(3, 1.5)


@pytest.fixture(params=["SFA", "SFO", "DFA", "AdaptiveSFA", "DE"])
def contender(request):
    return {**ALGORITHMS, "DE": DE}[request.param]


@pytest.mark.parametrize("calls_super", [True, False])
def test_a_subclass_may_return_a_new_first_population(contender, calls_super):
    class Seeded(contender):
        def _initialize_infill(self):
            uniform = Population.new(X=self.random_state.uniform(-5, 5, (12, 3)))
            pop = super()._initialize_infill() if calls_super else uniform
            return Population.merge(pop, Population.new(X=OPTIMUM[None]))

    problem = Recorded()
    result = minimize(problem, Seeded(pop_size=12), ("n_gen", 3), seed=1)
    assert result.X.tolist() == OPTIMUM.tolist() in problem.batches[0].tolist()
    assert result.algorithm.evaluator.n_eval == len(problem.seen)


def test_a_subclass_may_return_new_offspring(contender):
    class Rounded(contender):
        def _infill(self):
            off = super()._infill()
            return Population.new(X=off.get("X").round(), index=off.get("index"))

    problem = Recorded(lambda X: bowl(X - 0.5))
    result = minimize(problem, Rounded(pop_size=12), ("n_eval", 400), seed=1)
    later = np.vstack(problem.batches[1:])
    assert (later == later.round()).all()
    assert result.F[0] == bowl(problem.seen - 0.5).min()
    assert (bowl(result.pop.get("X") - 0.5) == result.pop.get("F")[:, 0]).all()


def test_new_offspring_that_are_the_same_give_the_same_run(contender):
    class Copied(contender):
        def _infill(self):
            off = super()._infill()
            return Population.new(X=off.get("X"), index=off.get("index"))

    problems = Recorded(), Recorded()
    for problem, search in zip(problems, (contender, Copied), strict=True):
        minimize(problem, search(pop_size=12), ("n_eval", 300), seed=1)
    assert np.array_equal(problems[0].seen, problems[1].seen)


def test_operators_get_the_algorithm(contender):
    given = {}

    class Start(Sampling):
        def _do(self, problem, n, random_state=None, algorithm=None, **kwargs):
            given["sampling"] = algorithm
            return random_state.uniform(-5, 5, (n, 3))

    class Mend(Repair):
        def _do(self, problem, X, algorithm=None, **kwargs):
            given["repair"] = algorithm or given.get("repair")
            return X

    search = contender(pop_size=12, sampling=Start(), repair=Mend())
    result = minimize(Recorded(), search, ("n_gen", 3), seed=1)
    assert given == {"sampling": result.algorithm, "repair": result.algorithm}


def test_a_start_that_rounding_has_put_outside_runs(contender):
    start = np.linspace(0.05, 2, 36).reshape(12, 3)
    start = 0.05 + 2 - start
    assert start.min() < 0.05
    problem = Recorded(xl=0.05, xu=2.0)
    minimize(problem, contender(pop_size=12, sampling=start), ("n_gen", 2), seed=1)
    assert contender is DE or problem.seen.min() == 0.05


class Whole(Repair):
    def _do(self, problem, X, **kwargs):
        return X.round()


def test_an_adaptive_variant_pays_for_a_repaired_point_once():
    problem = Recorded(lambda X: bowl(X + 1.5), n_var=6)
    result = minimize(problem, AdaptiveSFA(repair=Whole()), ("n_eval", 300), seed=1)
    assert len(problem.seen) == 300
    assert len(np.unique(problem.seen, axis=0)) == 300
    assert result.X.tolist() == [0] * 6


@pytest.mark.parametrize("search", [AdaptiveSFA, SFA])
def test_a_run_ends_although_a_repair_leaves_nothing_new(search):
    problem = Recorded(n_var=1, xl=0.0, xu=1.0)
    assert minimize(problem, search(repair=Whole()), ("n_eval", 30), seed=1).X == 1
    assert len(problem.seen) == 30
