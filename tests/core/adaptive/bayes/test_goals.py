"""The models under each goal: a front, noise, jitter on a long budget, and what the user brings."""

import zlib

import moocore
import numpy as np
import pandas as pd
import pytest
from pymoo.optimize import minimize

from meta_ext import AdaptiveSFA, solve, suggest
from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.front import free_boxes
from meta_ext.core.adaptive.bayes.gaussian_process import GaussianProcesses
from meta_ext.core.adaptive.bayes.likelihood import Hyperparameters
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.trial import Trial
from meta_ext.problems import get_problem
from tests.helpers import Recorded, bounded, bowl, for_most_seeds, optimizer


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_the_free_boxes_fill_what_the_front_leaves(n_obj):
    F = np.random.default_rng(n_obj).random((12, n_obj))
    low, high = free_boxes(F, np.zeros(n_obj), np.full(n_obj, 0.9))
    assert (high > low).all()
    assert (high - low).prod(axis=1).sum() == pytest.approx(
        0.9**n_obj - moocore.hypervolume(F, ref=0.9)
    )


def two_bowls(X):
    """The front is f2 = 12 (1 - t)² for f1 = 12 t², and leaves a sixth of its square free."""
    return np.stack([((X - 1) ** 2).sum(axis=-1), ((X + 1) ** 2).sum(axis=-1)], axis=-1)


def front_by_solve():
    names = {"minimize": ["f[0]", "f[1]"]}
    front = solve(lambda x: {"f": two_bowls(x)}, [(-5, 5)] * 3, **names, evals=35, seed=1).front
    return front[names["minimize"]].to_numpy()


def front_by_pymoo(workers=1):
    problem = Recorded(two_bowls, n_obj=2)
    return minimize(problem, AdaptiveSFA(workers=workers), ("n_eval", 36), seed=1).F


def front_by_nevergrad():
    search = optimizer("AdaptiveSFA", bounded(), 35)
    search.minimize(lambda x: two_bowls(x).tolist())
    return np.array([each.losses for each in search.pareto_front()])


@pytest.mark.parametrize(
    "front", [front_by_solve, front_by_pymoo, lambda: front_by_pymoo(4), front_by_nevergrad]
)
def test_three_dozen_evaluations_find_a_front(front):
    assert moocore.hypervolume(front(), ref=12) > 0.9 * 144 * 5 / 6


def test_a_front_under_narrow_limits():
    def model(x):
        return {"a": x @ x, "b": bowl(x), "band": np.exp(x[:3] - x[3:] / 2)}

    goal = {"minimize": ["a", "b"], "limits": {"band": (1.45, 1.55)}}
    assert len(solve(model, [(-2, 2)] * 6, **goal, evals=45, seed=1).front) > 5


def test_under_noise_the_repeats_of_a_point_are_one_row():
    history, U = History(1, 1, 100), np.array([[0.1], [0.5], [0.1], [0.1]])
    G = np.array([[1.0], [1], [-3], [np.nan]])
    history.add(Trial(U, np.array([1, 5, 3, np.nan]), np.array([1, 1, 0, np.nan]), G))
    evidence = Evidence(history, noisy=True)
    assert np.column_stack([evidence.f, evidence.G, evidence.counts]).tolist() == [
        [2, -1, 2],
        [5, 1, 1],
    ]
    assert evidence.cv[0] == 0 < evidence.cv[1] and not len(evidence.failed)


@pytest.mark.slow
@pytest.mark.parametrize("budgets", [[40], [600], [100, 200]])
def test_a_noisy_limit_is_approached_and_kept(tmp_path, budgets):
    def holds(seed):
        rng = np.random.default_rng(seed)

        def model(a, b):
            return {"c": a * a + b * b, "s": a + b + rng.normal(0, 0.1)}

        call = {"minimize": "c", "limits": {"s": (2, None)}, "noisy": True, "seed": seed}
        for evals in budgets:
            result = solve(
                model, dict.fromkeys("ab", (-5, 5)), **call, evals=evals, out=tmp_path / str(seed)
            )
        # The optimum is 2, and a margin of one deviation costs 0.2.
        return result.success and sum(result.x.values()) > 1.9 and result.fun < 2.3

    assert for_most_seeds(holds, 3)


def jittery(X, size):
    jitter = [np.random.default_rng(zlib.crc32(x.tobytes())).random() for x in X]
    return np.exp(bowl(X) / 4) + size * np.array(jitter)


@pytest.mark.parametrize(
    "size, expensive, calls", [(1e-3, None, True), (1e-3, False, False), (0, None, False)]
)
def test_jitter_calls_the_models_in_on_a_long_budget(size, expensive, calls):
    search = AdaptiveSFA(expensive=expensive)
    search.setup(
        Recorded(lambda X: jittery(X, size), n_var=2), termination=("n_eval", 3000), seed=1
    )
    phases = set()
    while search.evaluator.n_eval < 150 and "Bayesian optimization" not in phases:
        search.next()
        phases.add(search.core.phase)
    assert ("Bayesian optimization" in phases) == calls


@pytest.mark.parametrize("evals, accuracy", [(40, 1e-2), (400, 1e-12)])
def test_a_huge_number_that_comes_again_is_a_failure(evals, accuracy):
    rng = np.random.default_rng(1)
    result = solve(
        lambda x: 1e12 if rng.random() < 0.2 else bowl(x), [(-5, 5)] * 3, evals=evals, seed=1
    )
    assert bowl(result.x) < accuracy


@pytest.mark.parametrize("optimum", [0.2, 0.8])
def test_the_first_new_design_uses_the_known_ones(optimum):
    known = pd.DataFrame(np.random.default_rng(0).random((30, 3)), columns=list("abc"))
    known["fun"] = ((known - optimum) ** 2).sum(axis=1)

    def model(**values):
        return sum((value - optimum) ** 2 for value in values.values())

    result = solve(model, dict.fromkeys("abc", (0, 1)), known=known, evals=2, seed=1)
    assert result.fun < 1e-3


@pytest.mark.slow
def test_a_few_variables_that_matter_are_found_among_many_from_a_start():
    weights = np.where(np.arange(60) % 10, 0.003, 5)
    result = solve(
        lambda x: weights @ (x - 0.8) ** 2, [(0, 1)] * 60, x0=[0.5] * 60, evals=100, seed=1
    )
    # The start has 2.7.
    assert result.fun < 0.1


@pytest.mark.slow
def test_a_budget_that_is_raised_in_steps_loses_little(tmp_path):
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(7, 7)))[0] * np.logspace(0, 3, 7)

    def holds(seed):
        call = {"seed": seed, "out": tmp_path / str(seed)}
        for evals in range(800, 4001, 800):
            result = solve(
                lambda x: np.abs((x + 0.7) @ turn).sum(), [(-3, 6)] * 7, evals=evals, **call
            )
        return result.fun < 1e-6

    assert for_most_seeds(holds)


def told(f):
    f = np.array(f, dtype=float)
    history = History(1, f[0].size, 100)
    history.add(Trial(np.linspace(0, 1, len(f))[:, None], f, np.zeros(len(f)), None))
    return history


@pytest.mark.parametrize("f", [[1e12, 1, 2], [[0.1, 5000], [0.2, 5000], [0.3, 0]]])
def test_a_huge_number_counts_if_it_comes_once_or_in_a_front(f):
    assert told(f).all().f.tolist() == f


def test_on_a_front_a_step_gains_if_nothing_dominates_it():
    evidence = Evidence(told([[1, 1], [0, 9], [2, 2]]))
    assert evidence.gains(1, 0) and not evidence.gains(2, 1)


def test_repeats_make_the_models_surer():
    X, noisy = np.linspace(-1, 1, 5)[:, None], [Hyperparameters.usual(1).with_noise()]
    once, often = (
        GaussianProcesses(X, np.sin(3 * X), noisy, X[:0], np.full(5, n)).predict(X)[1]
        for n in (1, 100)
    )
    assert (often < once / 2).all()


def test_a_pending_point_that_promises_very_much_leaves_a_front_room():
    rows = pd.DataFrame({"x": [0.9, 0.91, 0.92, 0.93, 0]})
    rows = rows.assign(a=rows["x"].where(rows["x"] > 0) - 0.91, b=lambda table: table["a"])
    assert len(suggest({"x": (0, 1)}, minimize=["a", "b"], known=rows, n=2)) == 2


@pytest.mark.parametrize("seed", [5, 6, 9])
def test_a_steep_constraint_is_no_jitter_that_would_call_the_models_in(seed):
    search = AdaptiveSFA().setup(get_problem("spring"), termination=("n_eval", 2000), seed=seed)
    while search.has_next():
        search.next()
        assert search.core.phase != "Bayesian optimization"
