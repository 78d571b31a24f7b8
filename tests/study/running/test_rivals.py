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


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rival", ["NSGA2", "SMSEMOA", "CMAES"])
def test_so_do_the_rivals_for_fronts_and_pymoos_cmaes(rival):
    def problem(value):
        def objectives(X):
            F = np.column_stack([bowl(X), bowl(X - 1)])[:, : 1 if rival == "CMAES" else 2]
            return np.where(X[:, :1] < 0, value, F)

        return Recorded(objectives, n_obj=1 if rival == "CMAES" else 2)

    by_hand, inside = problem(1e100), problem(np.nan)
    minimize(by_hand, algorithm_entries(rival)[0].build(), ("n_eval", 300), seed=1)
    assert run(rival, inside, 300).edition.endswith("+failures")
    assert np.array_equal(inside.seen, by_hand.seen[:300])


def test_a_constraint_that_fails_alone_is_a_failure_too():
    by_hand, inside = failing(1e100, True), failing(np.nan, True)
    inside.functions["F"] = bowl
    for problem in (by_hand, inside):
        run("DE", problem, 400)
    assert np.array_equal(inside.seen, by_hand.seen)


def hill_climber(f, lower, upper, budget, rng):
    best, lowest = rng.uniform(lower, upper), np.inf
    for k in range(budget):
        x = rng.uniform(lower, upper) if k < 20 else best + rng.normal(0, 0.99**k, len(lower))
        if (value := f(x := np.clip(x, lower, upper))) < lowest:
            best, lowest = x, value


def by_hand(rival, f, seed):
    """Give a rival 400 evaluations of `f` in the box, with restarts if it is a local method."""
    rng, box = np.random.default_rng(seed), [(-5, 5)] * 3
    if rival is hill_climber:
        hill_climber(f, *np.transpose(box), 400, rng)
    elif rival == "ng:OnePlusOne":
        array = ng.p.Array(shape=(3,)).set_mutation(sigma=10 / 6)
        array.random_state.seed(seed)
        ng.optimizers.OnePlusOne(array, budget=400).minimize(f)
    elif rival == "minion:jSO":
        batch = lambda X: [f(np.array(x)) for x in X]  # noqa: E731
        minionpy.Minimizer(batch, box, algo="jSO", maxevals=400, seed=seed).optimize()
    elif rival == "scipy:differential_evolution":
        optimize.differential_evolution(f, box, maxiter=8, polish=False, seed=seed)
    elif rival == "scipy:dual_annealing":
        optimize.dual_annealing(f, box, maxfun=400, seed=seed)
    else:
        for start in rng.uniform(-5, 5, (12, 3)):
            optimize.minimize(f, start, method=rival.removeprefix("scipy:"), bounds=box)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("rival", "value"),
    [
        (hill_climber, np.inf),
        ("ng:OnePlusOne", 1e10),
        ("minion:jSO", 1e10),
        ("scipy:differential_evolution", np.inf),
        ("scipy:SLSQP", 1e10),
        ("scipy:L-BFGS-B", 1e10),
        ("scipy:dual_annealing", 1e10),
    ],
)
def test_failures_cost_a_rival_no_more_than_when_it_is_set_up_by_hand(rival, value):
    def does_as_well(seed):
        problem = failing(value)
        by_hand(rival, lambda x: float(problem.evaluate(x)[0]), seed)
        theirs = problem.functions["F"](problem.seen[:400]).min()
        outcome = run(rival, failing(np.nan), 400, seed)
        assert ("failed evaluation" in outcome.notes["setup"]) is (outcome.notes["failures"] > 0)
        return outcome.best["f"] < 10 * theirs + 1e-4

    assert for_most_seeds(does_as_well, 7)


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
