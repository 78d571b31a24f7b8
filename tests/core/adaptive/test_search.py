"""Quick, seeded versions of the benchmarks, with wide margins."""

import pickle

import numpy as np
import pytest
from pymoo.optimize import minimize

from meta_ext import AdaptiveDFA, AdaptiveSFA, AdaptiveSFO
from meta_ext.problems import get_problem
from tests.helpers import Recorded, bowl, for_most_seeds, new_core, reaches, step


@pytest.fixture(params=[AdaptiveSFA, AdaptiveSFO, AdaptiveDFA])
def variant(request):
    return request.param


def rugged(U):
    return ((U - 0.3) ** 2 * np.arange(1, 5) - 0.02 * np.cos(40 * (U - 0.3))).sum(axis=1)


def first_points(search, n, seed, lower=0, width=1):
    problem = Recorded(lambda X: rugged((X - lower) / width), n_var=4, xl=lower, xu=lower + width)
    search.setup(problem, termination=("n_eval", 2000), seed=seed)
    while search.evaluator.n_eval < n:
        search.next()
    return (problem.seen[:n] - lower) / width


# Finite differences magnify the rounding of a moved box, until it decides when SQP ends.
@pytest.mark.parametrize("scouts, n", [(False, 200), (True, 70)])
def test_moving_and_rescaling_the_box_changes_nothing(variant, scouts, n):
    moved = np.array([-7, 100, 3, -1e3]), np.array([0.3, 50, 1e4, 1e3])

    def paths_agree(seed):
        paths = [first_points(variant(scouts=scouts), n, seed, *box) for box in ((), moved)]
        return np.allclose(*paths, rtol=0, atol=1e-5)

    assert for_most_seeds(paths_agree)


@pytest.mark.slow
def test_rescaling_without_rounding_repeats_every_stage(variant):
    paths = []
    for width in (np.ones(4), 2.0 ** np.array([-9, 3, 20, 1])):
        problem = Recorded(
            lambda X, w=width: rugged(X / w),
            lambda X, w=width: 2 - (X / w).sum(axis=1),
            n_var=4,
            xl=0,
            xu=width,
        )
        minimize(problem, variant(), ("n_eval", 4000), seed=3)
        paths.append(problem.seen / width)
    assert np.array_equal(*paths)


@pytest.mark.parametrize(
    "design, evals",
    [
        ("three_bar_truss", 2000),
        ("pressure_vessel", 2000),
        ("spring", 2000),
        ("welded_beam", 2000),
        ("i_beam", 2000),
        ("cantilever_beam", 4000),
        ("pressure_vessel_discrete", 25_000),
        ("gear_train", 25_000),
    ],
)
def test_designs_reach_the_best_known_value(variant, design, evals):
    problem = get_problem(design)
    assert reaches(problem, variant(), evals, problem.best_known * (1 + 1e-8))


@pytest.mark.slow
def test_antenna(variant):
    assert reaches(get_problem("circular_antenna"), variant(), 25_000, -19)


@pytest.mark.parametrize(
    "function, options",
    [
        ("elliptic", {"n_var": 10, "rotate": 1}),
        ("rosenbrock", {"n_var": 5, "rotate": 2}),
        ("rastrigin", {"n_var": 10}),
        ("ackley", {"n_var": 2}),
        ("sphere", {"n_var": 20}),
        ("sphere", {"n_var": 120}),
        ("elliptic", {"n_var": 400}),
    ],
)
def test_shifted_functions(variant, function, options):
    problem = get_problem(function, shift=3, **options)
    # In 400 variables, about one run in twenty stalls just short of the target.
    n_seeds = 5 if problem.n_var == 400 else 1
    assert for_most_seeds(lambda seed: reaches(problem, variant(), 30_000, 1e-6, seed), n_seeds)


def total(X):
    return X.sum(axis=1)


def in_two_balls(X):
    return np.minimum(((X - 2) ** 2).sum(axis=1), ((X + 3) ** 2).sum(axis=1)) - 0.01


@pytest.mark.parametrize("scouts", [True, False])
@pytest.mark.parametrize(
    "constraint, best",
    [
        ({"h": lambda X: bowl(X) - 3}, 4.5 - 3),
        ({"g": lambda X: bowl(X) - 3e-8}, 4.5 - 3e-4),
        ({"g": in_two_balls}, -9 - 0.1 * 3**0.5),
        ({"g": lambda X: np.abs(X - 1).max(axis=1) - 0.01}, 2.97),
    ],
    ids=["equality", "tiny region", "two pieces", "not smooth"],
)
@pytest.mark.slow
def test_hard_constraints(variant, constraint, best, scouts):
    def solves(seed):
        problem = Recorded(total, **constraint)
        return reaches(problem, variant(scouts=scouts), 20_000, best + 1e-4, seed)

    # Without scouts, every restart of a run may happen to end in the worse piece.
    assert for_most_seeds(solves, 5 if in_two_balls in constraint.values() else 1)


@pytest.mark.parametrize("switches", [{"moves": False}, {"frame": False}])
def test_each_part_searches_on_its_own(variant, switches):
    assert reaches(Recorded(), variant(scouts=False, **switches), 5000, 1e-3)


@pytest.mark.slow
def test_the_variants_differ_only_in_their_moves():
    def paths(**options):
        problems = [Recorded() for _ in range(3)]
        for problem, search in zip(problems, (AdaptiveSFA, AdaptiveSFO, AdaptiveDFA), strict=True):
            minimize(problem, search(**options), ("n_eval", 300), seed=1)
        return {problem.seen.tobytes() for problem in problems}

    assert (len(paths()), len(paths(moves=False))) == (3, 1)


def test_state_is_linear_in_many_variables(variant):
    sizes = []
    for n_var in (200, 2000):
        core = new_core(variant.core_class, n_var, pop_size=10)
        for _ in range(4):
            step(core)
        sizes.append(len(pickle.dumps(core)))
    assert sizes[1] < 11 * sizes[0]


@pytest.mark.parametrize("elsewhere", [np.nan, np.inf])
def test_a_small_region_with_numbers_is_found(variant, elsewhere):
    problem = Recorded(lambda X: np.where((X > 1).all(axis=1), bowl(X), elsewhere))
    assert reaches(problem, variant(), 1500, 1e-3)
