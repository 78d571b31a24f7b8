"""Several objectives: the archive, and the front in both hosts."""

import pickle

import moocore
import nevergrad as ng
import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination.default import DefaultMultiObjectiveTermination

from meta_ext import DFA, SFA, SFO, AdaptiveDFA, AdaptiveSFA, AdaptiveSFO
from meta_ext.core.archive import Archive
from meta_ext.core.fronts import balanced, spread_out
from meta_ext.core.points import Points
from tests.helpers import AWKWARD, Recorded, always_violated, bowl, for_most_seeds, optimizer


def two_bowls(X):
    """On the front, the roots of the two add up to the distance of the centres: 2 √3."""
    return np.stack([bowl(X), bowl(X + 2)], axis=-1)


def is_dominated(F, others):
    return ((others <= F[:, None]).all(axis=2) & (others < F[:, None]).any(axis=2)).any(axis=1)


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_a_thinned_archive_keeps_its_ends_and_lets_no_dominated_point_in(n_obj):
    rng, archive = np.random.default_rng(0), Archive(1, n_obj)
    F = rng.dirichlet(np.ones(n_obj), 4000) * (1 + 1e-3 * rng.random((4000, 1)))
    for batch in np.split(F, 40):
        archive.add(Points.of(batch[:, :1], batch))
    kept = archive.points.f
    assert 200 < len(kept) < 600 and not is_dominated(kept, F).any()
    assert (kept.min(axis=0) < F.min(axis=0) + 5e-3).all()


def test_the_balanced_point_and_an_even_choice_by_hand():
    F = np.array([[0, 1000], [1, 800], [3, 300], [9, 100], [10, 0.0]])
    assert balanced(F) == 2 and spread_out(F, 3).tolist() == [0, 2, 4]


@pytest.mark.slow
@pytest.mark.parametrize(
    "variant, scale", [(AdaptiveSFA, 1), (AdaptiveSFO, 2**30), (AdaptiveDFA, 2**30)]
)
def test_the_front_in_pymoo_whatever_the_objectives_sizes(variant, scale):
    def covers_the_front(seed):
        problem = Recorded(lambda X: two_bowls(X) * [1, scale], lambda X: X[:, 0] - 4, n_obj=2)
        result = minimize(problem, variant(), ("n_eval", 1000), seed=seed)
        n, F = len(result.X), result.F / [1, scale]
        assert [a.shape for a in (result.X, result.F, result.G, result.CV)] == [
            (n, k) for k in (3, 2, 1, 1)
        ]
        assert len(problem.seen) == 1000 and len(np.unique(result.X, axis=0)) == n
        assert not is_dominated(F, two_bowls(problem.seen[problem.seen[:, 0] <= 4])).any()
        # The true front leaves a sixth of the square of 12 undominated.
        return moocore.hypervolume(F, ref=[12, 12]) > 0.99 * 144 * 5 / 6

    assert for_most_seeds(covers_the_front)


@pytest.mark.slow
@pytest.mark.parametrize("n_obj, extent", [(3, 0.9), (5, 0.75)])
def test_more_objectives(n_obj, extent):
    def spans_the_front(seed):
        problem = get_problem("dtlz2", n_obj=n_obj)
        F = minimize(problem, AdaptiveSFA(), ("n_eval", 3000), seed=seed).F
        # The front is the unit sphere, and a random point lies at about 1.5.
        return np.median(np.linalg.norm(F, axis=1)) < 1.05 and (F.max(axis=0) > extent).all()

    assert for_most_seeds(spans_the_front)


@pytest.mark.parametrize("published", [SFA, SFO, DFA])
def test_the_published_three_refuse_and_point_to_the_others(published):
    with pytest.raises(ValueError, match="AdaptiveSFA"):
        minimize(get_problem("zdt1"), published())
    search = optimizer(published.__name__)
    with pytest.raises(ValueError, match="AdaptiveSFA"):
        search.tell(search.ask(), [1.0, 2.0])


def test_workers_a_start_and_a_checkpoint():
    search = AdaptiveSFA(workers=7, sampling=np.ones((1, 3)))
    search.setup(Recorded(two_bowls, n_obj=2), termination=("n_eval", 700), seed=1)
    for _ in range(15):
        search.next()
    copy = pickle.loads(pickle.dumps(search))
    assert np.array_equal(copy.run().F, search.run().F)
    assert {len(batch) % 7 for batch in search.problem.batches} == {0}
    assert search.problem.seen[0].tolist() == [1, 1, 1]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", AWKWARD)
def test_awkward_objectives(objective):
    problem = Recorded(lambda X: np.column_stack([objective(X), bowl(X + 2)]), n_obj=2)
    result = minimize(problem, AdaptiveSFA(), ("n_eval", 500), seed=1)
    assert (np.abs(problem.seen) <= 5).all() and not np.isnan(result.F).any()


def test_nothing_feasible_leaves_the_least_infeasible():
    problem = Recorded(two_bowls, always_violated, n_obj=2)
    result = minimize(problem, AdaptiveSFA(), ("n_eval", 500), seed=1, return_least_infeasible=True)
    assert result.CV.tolist() == [[always_violated(problem.seen).min()]]


class Mixed(ElementwiseProblem):
    def __init__(self):
        kinds = {"c": Choice(options=["a", "b", "c"]), "n": Integer(bounds=(0, 4))}
        super().__init__(vars=kinds | {"x": Real(bounds=(0, 1))}, n_obj=2)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = np.array([x["n"], 4 - x["n"]]) + (x["c"] != "b") + (x["x"] - 0.3) ** 2


@pytest.mark.slow
def test_mixed_variables():
    result = minimize(Mixed(), AdaptiveSFA(), ("n_eval", 800), seed=1)
    assert sorted((x["c"], x["n"]) for x in result.X) == [("b", n) for n in range(5)]


@pytest.mark.slow
def test_pymoos_tools(capsys, monkeypatch):
    problem = get_problem("tnk")
    monkeypatch.setattr(problem, "pareto_front", pytest.fail)
    stop = DefaultMultiObjectiveTermination(n_max_evals=900)
    result = minimize(problem, AdaptiveSFA(), stop, seed=1, verbose=True)
    assert result.algorithm.evaluator.n_eval == 900 and "n_nds" in capsys.readouterr().out
    wrapped = ConstraintsAsObjective(Recorded(g=lambda X: X[:, 0]))

    def finds_the_feasible_end(seed):
        F = minimize(wrapped, AdaptiveSFA(), ("n_eval", 900), seed=seed).F
        return F[F[:, 0] == 0, 1] == pytest.approx([2.25], abs=0.05)

    assert for_most_seeds(finds_the_feasible_end)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nevergrad.common.errors.NevergradWarning")
@pytest.mark.parametrize("workers", [1, 5])
def test_the_front_in_nevergrad(workers):
    search, buffer, told = (
        optimizer("AdaptiveSFA", budget=600, num_workers=workers),
        np.empty(2),
        [],
    )
    search.tell(ng.p.MultiobjectiveReference(), [5, 5])
    search.tell(search.ask(), [np.nan, -1], [0.0])
    while search.num_tell < 590:
        for candidate in reversed([search.ask() for _ in range(workers)]):
            buffer[:] = two_bowls(candidate.value)
            search.tell(candidate, buffer, [candidate.value[0] - 1])
            told += [buffer.copy()] * int(candidate.value[0] <= 1)
    front = search.pareto_front()
    X, F = np.array([c.value for c in front]), np.array([c.losses for c in front])
    assert len(F) > 50 and (X[:, 0] <= 1).all() and np.array_equal(F, two_bowls(X))
    assert not is_dominated(F, np.array(told)).any()
    few = np.array([candidate.losses for candidate in search.pareto_front(5, "hypervolume")])
    assert len(np.unique(few, axis=0)) == 5 and np.array_equal(few.min(axis=0), F.min(axis=0))
