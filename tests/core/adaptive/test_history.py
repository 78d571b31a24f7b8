"""The history, and what the search spares by it."""

import copy
import pickle

import nevergrad as ng
import numpy as np
import pytest
from pymoo.optimize import minimize

from meta_ext import AdaptiveSFA
from meta_ext.core.adaptive import AdaptiveSpecialForces
from meta_ext.core.adaptive.history import History, keys_of
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.points import Points
from tests.helpers import Recorded, bowl, new_core, optimizer, step


def rows(*values, constraints=None):
    f = np.array(values, dtype=float)
    return Trial(np.arange(len(f))[:, None] + np.zeros(2), f, np.zeros(len(f)), constraints)


def test_it_keeps_failures_and_each_constraint():
    history = History(2, 1, 1000)
    history.add(rows(5))
    assert history.add(rows(np.nan, 7, constraints=np.array([[1.0, 2], [3, 4]]))).tolist() == [1, 2]
    for held in (history.all(), pickle.loads(pickle.dumps(history)).all()):
        np.testing.assert_equal(held.f, [5, np.nan, 7])
        np.testing.assert_equal(held.constraints, [[np.nan, np.nan], [1, 2], [3, 4]])
    assert history.find(keys_of(np.array([[1.0, 1], [1, 0], [-0.0, 0]]))).tolist() == [2, -1, 1]


def test_tightening_judges_by_the_constraints_and_spares_a_copy():
    history = History(2, 1, 1000)
    history.add(rows(5, 6, 7, constraints=np.array([[-1.0, 0], [0.25, 0.5], [np.nan, np.nan]])))
    twin = copy.deepcopy(history)
    history.tighten()
    assert history.all().cv.tolist() == [0, 0.75, 0]
    assert not twin.all().cv.any()


def test_a_long_run_is_thinned_to_the_best_and_the_newest():
    history = History(2, 1, 300)
    for number in range(2000):
        history.add(rows(abs(number - 10)))
        assert len(history) <= 300
    assert {*range(25), *range(1850, 2000)} <= set(history.all().numbers)
    assert history.take(np.array([10, 500, 1999, 2000])).f.tolist() == [0, 1989]


def test_what_is_thinned_out_or_cleared_is_no_longer_found():
    history, keys = History(2, 1, 300), keys_of(np.array([[100.0, 100], [0, 0]]))
    history.add(rows(*range(290)))
    assert history.find(keys).tolist() == [100, 0]
    history.add(rows(*range(20)))
    assert history.find(keys).tolist() == [-1, 290]
    history.clear()
    assert history.find(keys).tolist() == [-1, -1]


def test_wide_rows_are_thinned_sooner():
    history = History(2, 1, 4000)
    for _ in range(30):
        history.add(rows(*range(10), constraints=np.zeros((10, 5000))))
    assert len(history) <= 250


def test_a_copy_goes_its_own_way():
    history = History(2, 1, 1000)
    for value in (1, 2, 3):
        history.add(rows(value))
    twin = copy.deepcopy(history)
    history.add(rows(4))
    twin.add(rows(5))
    assert (history.all().f.tolist(), twin.all().f.tolist()) == ([1, 2, 3, 4], [1, 2, 3, 5])


def test_a_point_that_comes_back_moved_is_no_longer_pending():
    history = History(1, 1, 1000)
    history.send(np.array([[0.1], [0.5], [0.9]]))
    history.receive(np.array([[0.55]]))
    assert history.pending.tolist() == [[0.1], [0.9]]


def two_bowls(X):
    return np.stack([bowl(X), bowl(X + 4)], axis=-1)


def in_pymoo(f, n_obj, n_var, evals, workers, **options):
    problem = Recorded(f, n_var=n_var, n_obj=n_obj, xl=-4, xu=5, vtype=int)
    minimize(problem, AdaptiveSFA(workers=workers, **options), ("n_eval", evals), seed=1)
    return problem.seen


def in_nevergrad(f, n_obj, n_var, evals, workers):
    space = ng.p.Array(shape=(n_var,), lower=-4, upper=5).set_integer_casting()
    search, seen = optimizer("AdaptiveSFA", space, evals, workers), []
    if n_obj > 1:
        search.tell(ng.p.MultiobjectiveReference(), [500, 500])
    for _ in range(evals // workers):
        for candidate in reversed([search.ask() for _ in range(workers)]):
            seen.append(candidate.value)
            search.tell(candidate, f(candidate.value).tolist())
    return np.array(seen)


@pytest.mark.slow
@pytest.mark.parametrize("host", [in_pymoo, in_nevergrad])
@pytest.mark.parametrize("workers", [1, 5])
@pytest.mark.parametrize(("f", "n_obj"), [(bowl, 1), (two_bowls, 2)])
@pytest.mark.parametrize(("n_var", "evals"), [(1, 20), (2, 110), (3, 300)])
def test_no_point_is_asked_for_again_while_others_remain(host, workers, f, n_obj, n_var, evals):
    seen = host(f, n_obj, n_var, evals, workers)
    first = seen[: 10**n_var]
    assert len(seen) == evals and len(np.unique(first, axis=0)) == len(first)


@pytest.mark.slow
@pytest.mark.parametrize(("f", "evals"), [(bowl, 40), (bowl, 200), (two_bowls, 200)])
def test_nor_by_workers_that_answer_in_any_order(f, evals):
    space = ng.p.Array(shape=(3,), lower=-2, upper=4).set_integer_casting()
    search, rng = optimizer("AdaptiveSFA", space, evals, 8), np.random.default_rng(0)
    seen, out = set(), []
    while search.num_tell < evals:
        out += [search.ask() for _ in range(min(8 - len(out), evals - search.num_ask))]
        # The oldest is often left out, so that batches are given up.
        candidate = out.pop(rng.integers(len(out) > 1 and rng.random() < 0.97, len(out)))
        seen.add(tuple(candidate.value))
        search.tell(candidate, f(candidate.value).tolist())
    assert len(seen) == evals and not len(search.core.history.pending)


def test_a_failure_by_chance_does_not_hide_the_best_whole_numbers():
    def fails_at_first(X):
        is_first = not (problem.seen[: -len(X)].round() == 2).all(axis=1).any()
        distances = ((X.round() - 2) ** 2).sum(axis=1)
        return np.where(is_first & (distances == 0), np.nan, distances)

    problem = Recorded(fails_at_first, n_var=3, xl=-10, xu=10, vtype=int)
    assert minimize(problem, AdaptiveSFA(), ("n_eval", 600), seed=1).F[0] == 0
    assert (problem.seen == 2).all(axis=1).sum() > 1


@pytest.mark.parametrize("how", ["exchange", "revalue"])
def test_it_follows_what_the_user_does_to_the_members(how):
    core = new_core(AdaptiveSpecialForces, expensive=True)
    step(core)
    core.members.tag[:] = ["leaves", *[None] * (len(core.members) - 1)]
    points, before = Points.of(np.array([[1.0, 2]]), -7.0), core.history.all().f.tolist()
    if how == "exchange":
        core.exchange([core.members.tag[0]], points)
    else:
        core.revalue(points)
    assert core.history.all().f.tolist() == (before if how == "exchange" else []) + [-7]


def test_under_noise_points_are_repeated():
    assert len(np.unique(in_pymoo(bowl, 1, 3, 300, 1, noisy=True), axis=0)) < 280
