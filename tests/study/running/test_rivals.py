"""Each family does as well inside a study as when it is set up by hand."""

import minionpy
import nevergrad as ng
import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize
from scipy import optimize

from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.problems import get_problem
from meta_ext.study.running.rivals.attempt import ranked_loss
from tests.helpers import Recorded, bowl, for_most_seeds
from tests.study.support import run

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]


def ellipsoid(X):
    return ((X - [1, -2, 3]) @ TURN) ** 2 @ [1, 30, 1000]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rival", ["CMA", "PSO", "TwoPointsDE", "OnePlusOne"])
@pytest.mark.slow
def test_nevergrad_against_its_use_without_bounds(rival):
    by_hand, inside = [], []
    # CMA converges, whereas the others' results scatter over orders of magnitude.
    for seed in range(1, 4 if rival == "CMA" else 6):
        array = ng.p.Array(shape=(3,)).set_mutation(sigma=10 / 6)
        array.random_state.seed(seed)
        found = ng.optimizers.registry[rival](array, budget=500).minimize(ellipsoid)
        by_hand.append(ellipsoid(found.value))
        inside.append(run(f"ng:{rival}", Recorded(ellipsoid), 500, seed).best["f"])
    assert np.median(inside) < 10 * np.median(by_hand) + 1e-3


@pytest.mark.parametrize("rival", ["ng:CMA", "CMAES", "minion:jSO", "scipy:SLSQP", "scipy:COBYLA"])
@pytest.mark.parametrize("size", [1, 1e12])
@pytest.mark.slow
def test_a_small_feasible_region_is_found_whatever_the_objectives_size(rival, size):
    problem = Recorded(lambda X: size * (X.sum(axis=1) - 100), lambda X: bowl(X) - 0.03)
    best = run(rival, problem, 900).best
    # The ball has the radius 0.1 √3, so the sum falls by 0.3 from its centre's 4.5.
    assert best["cv"] == 0 and sum(best["x"]) < 4.2 + 0.05


def test_the_ranked_loss_keeps_the_order_below_nevergrads_ceiling():
    f = np.array([-1e300, -1, 1e-300, 1e15, 1e16, 1e300, -1e300, 0, 0, 0, np.nan])
    cv = np.array([0, 0, 0, 0, 0, 0, 5e-324, 1, 1 + 1e-9, 1e300, 0])
    losses = ranked_loss(f, cv)
    assert (losses[1:] > losses[:-1]).all() and losses[-1] < 5e20 and losses[2] == 1e-300


def test_ga_on_integers_against_pymoos_own_recipe():
    problems = [Recorded(n_var=10, xl=0, xu=4, vtype=int) for _ in range(2)]
    whole = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    recipe = GA(sampling=IntegerRandomSampling(), crossover=SBX(**whole), mutation=PM(**whole))
    minimize(problems[0], recipe, ("n_eval", 1500), seed=1)
    run("GA", problems[1], 1500)
    by_hand, inside = (len(np.unique(problem.seen, axis=0)) for problem in problems)
    assert inside > 0.9 * by_hand


def test_scipy_against_its_plain_use():
    def keeps_up(seed):
        alone = optimize.differential_evolution(
            ellipsoid, [(-5, 5)] * 3, maxiter=39, polish=False, seed=seed
        )
        inside = run("scipy:differential_evolution", Recorded(ellipsoid), alone.nfev, seed)
        return inside.best["f"] < 30 * alone.fun

    assert for_most_seeds(keeps_up)
    beam = get_problem("welded_beam")
    assert run("scipy:SLSQP", beam, 300).best["f"] == pytest.approx(beam.best_known, rel=1e-6)


def test_minion_makes_the_same_run_as_alone():
    alone = minionpy.Minimizer(
        lambda X: ellipsoid(np.array(X)).tolist(),
        [(-5.0, 5.0)] * 3,
        algo="LSHADE",
        maxevals=900,
        seed=1,
        options={"x_tol": 0.0, "f_tol": 0.0},
    ).optimize()
    assert run("minion:LSHADE", Recorded(ellipsoid), 900).best["f"] == pytest.approx(
        alone.fun, rel=0.5
    )


def failing(value, constrained=False):
    """Return a bowl at 1.5 that gives this value on three fifths of its box."""

    def unless_failed(function):
        return lambda X: np.where(X[:, 0] + X[:, 1] < 1, value, function(X))

    return Recorded(
        unless_failed(bowl), unless_failed(lambda X: X[:, 2] - 1) if constrained else None
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("rival", ["GA", "DE", "PSO"])
def test_pymoo_takes_the_course_that_a_large_value_by_hand_gives(rival, constrained):
    by_hand, inside = failing(1e100, constrained), failing(np.nan, constrained)
    minimize(by_hand, algorithm_entries(rival)[0].build(), ("n_eval", 400), seed=1)
    outcome = run(rival, inside, 400)
    assert np.array_equal(inside.seen, by_hand.seen[:400]) and "1e100" in outcome.notes["setup"]
    assert outcome.notes["failures"] == (inside.seen[:, :2].sum(axis=1) < 1).sum()


def hill_climber(f, lower, upper, budget, rng):
    best, lowest = None, np.inf
    for k in range(budget):
        x = rng.uniform(lower, upper) if k < 20 else best + rng.normal(0, 0.99**k, len(lower))
        if (value := f(x)) < lowest:
            best, lowest = x, value


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(
    "rival",
    [
        *("CMAES", "ng:OnePlusOne", "minion:jSO", hill_climber, "scipy:differential_evolution"),
        *("scipy:SLSQP", "scipy:L-BFGS-B", "scipy:dual_annealing"),
    ],
)
def test_failures_cost_a_rival_no_more_than_a_large_value_by_hand(rival, constrained):
    def outcomes(value):
        return [run(rival, failing(value, constrained), 400, seed) for seed in (1, 2, 3)]

    by_hand, inside = outcomes(1e10), outcomes(np.nan)
    by_hand_errors, errors = (
        [outcome.best["f"] - 0.25 * constrained for outcome in each] for each in (by_hand, inside)
    )
    assert min(errors) < 10 * np.median(by_hand_errors) + 1e-2
    for outcome in inside:
        assert ("failed evaluation" in outcome.notes["setup"]) is (outcome.notes["failures"] > 0)


def test_an_objective_that_fails_alone_does_not_leave_its_point_feasible():
    def half(X):
        return np.where(X[:, 0] < 1, np.nan, bowl(X))

    # Only a thin slice keeps the limit and has a value. The others must lead the search there.
    for rival in ("DE(pop_size=20)", "scipy:differential_evolution(popsize=7)"):
        problem = Recorded(half, lambda X: X[:, 0] - 1.001)
        run(rival, problem, 800)
        assert np.median(problem.seen[-100:, 0]) == pytest.approx(1, abs=0.1)


def test_ours_get_a_failure_as_nan():
    assert "as NaN" in run("SFA", failing(np.nan)).notes["setup"]
