"""A seed gives the same run with any number of BLAS threads, and the user keeps that number."""

from concurrent.futures import ThreadPoolExecutor

import nevergrad as ng
import numpy as np
import pytest
import scipy.linalg  # noqa: F401
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.optimize import LinearConstraint, rosen
from threadpoolctl import ThreadpoolController

from meta_ext import AdaptiveSFA, solve
from meta_ext.core.adaptive.bayes.proposal import Proposer
from meta_ext.core.adaptive.scheduler import Scheduler
from meta_ext.core.blas import one_blas_thread
from meta_ext.loading.definitions import function_definition
from meta_ext.simulators.rules.linear import LinearRules
from tests.helpers import python

BLAS = ThreadpoolController().select(user_api="blas")
pytestmark = pytest.mark.skipif(not len(BLAS), reason="this BLAS has no number of threads to set")


def n_threads():
    return {library["num_threads"] for library in BLAS.info()}


@pytest.fixture(autouse=True)
def two_threads():
    with BLAS.limit(limits=2):
        yield


@pytest.mark.parametrize(
    "n_var, evals, noisy", [(8, 30, False), (15, 2000, True)], ids=["models", "surrogate"]
)
def test_a_seed_gives_the_same_run(n_var, evals, noisy):
    def run():
        problem = get_problem("rosenbrock", n_var=n_var)
        return minimize(problem, AdaptiveSFA(noisy=noisy), ("n_eval", evals), seed=1).X

    with_two = run()
    with BLAS.limit(limits=1):
        np.testing.assert_array_equal(run(), with_two)


@pytest.mark.parametrize("n_obj", [1, 2])
def test_the_stages_always_have_one_thread(monkeypatch, n_obj):
    seen = {}

    def watch(name, method):
        def watched(*args):
            seen.setdefault(name, set()).update(n_threads())
            return method(*args)

        monkeypatch.setattr(Scheduler, name, watched)

    names = ("propose", "absorb", "spare", "overhear")
    for name in names:
        watch(name, getattr(Scheduler, name))
    space = ng.p.Array(shape=(2,), lower=-1, upper=2)
    space.random_state.seed(1)
    search = ng.optimizers.registry["AdaptiveSFA"](space, budget=5000)
    for _ in range(4):
        for each in [search.ask() for _ in range(60)]:
            search.tell(each, rosen(each.value) if n_obj == 1 else list(each.value**2))
    assert seen == {name: {1} for name in names}


def test_a_large_linear_constraint_gives_the_same_run():
    A = np.random.default_rng(0).random((700, 700))
    call = {"constraints": LinearConstraint(A, ub=0.3 * A.sum(axis=1)), "evals": 3, "seed": 1}

    def run():
        return solve(sum, [(0, 1)] * 700, **call).history.drop(columns="seconds")

    with_two = run()
    with BLAS.limit(limits=1):
        assert run().equals(with_two)


def test_a_linear_rule_is_built_and_judged_with_one_thread():
    seen = []

    class Watched(np.ndarray):
        def __matmul__(self, other):
            seen.append(n_threads())
            return np.asarray(self) @ other

    space = function_definition(sum, [(0, 1)] * 2).space
    rules = LinearRules(np.ones((1, 2)).view(Watched), np.zeros(1), np.ones(1), space)
    assert rules.allow((0.5, 0.25)) and seen == [{1}, {1}]


def test_scipys_own_blas_is_found_before_anything_has_loaded_it():
    script = (
        "import threadpoolctl\n"
        "from meta_ext.core.blas import one_blas_thread\n"
        "with one_blas_thread:\n"
        "    import scipy.linalg\n"
        "    print({each['num_threads'] for each in threadpoolctl.threadpool_info()})"
    )
    assert python("-c", script).stdout == "{1}\n"


def test_the_models_of_the_report_have_one_thread(monkeypatch):
    seen, original = set(), Proposer.solve

    def watched(*args):
        seen.update(n_threads())
        return original(*args)

    monkeypatch.setattr(Proposer, "solve", watched)
    solve(lambda x: x**2, {"x": (-1, 2)}, evals=8, seed=1, verbose=True)
    assert seen == {1}


def test_the_users_function_has_all_its_threads():
    result = solve(lambda x: {"fun": x**2, "n": min(n_threads())}, {"x": (-1, 2)}, evals=8, seed=1)
    assert set(result.history["n"]) == n_threads() == {2}


def test_the_last_to_leave_lifts_the_limit_even_on_an_error():
    with pytest.raises(KeyboardInterrupt), one_blas_thread:
        with one_blas_thread:
            pass
        assert n_threads() == {1}
        raise KeyboardInterrupt
    assert n_threads() == {2}


def test_other_threads_can_set_the_limit_afterwards_and_the_last_of_them_lifts_it():
    with ThreadPoolExecutor(1) as other:
        # The fixture's thread has the say until its first search is over.
        with one_blas_thread:
            other.submit(one_blas_thread.__enter__).result()
        assert other.submit(n_threads).result() == {1}
        other.submit(one_blas_thread.__exit__).result()
        assert n_threads() == {2} and other.submit(one_blas_thread(n_threads)).result() == {1}
