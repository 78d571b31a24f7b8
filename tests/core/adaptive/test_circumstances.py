"""Short budgets, printed values, workers, noise, start points and choices, in both hosts."""

import nevergrad as ng
import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from pymoo.termination.default import DefaultSingleObjectiveTermination

from meta_ext import AdaptiveSFA
from meta_ext.problems import get_problem
from tests.helpers import Recorded, bounded, bowl, for_most_seeds, optimizer, reaches

SEEDS = pytest.mark.parametrize("seed", range(3))


@SEEDS
@pytest.mark.parametrize("design", ["three_bar_truss", "pressure_vessel", "welded_beam"])
def test_a_design_in_a_hundred_and_fifty_evaluations(design, seed):
    problem = get_problem(design)
    result = minimize(problem, AdaptiveSFA(expensive=False), ("n_eval", 150), seed=seed)
    assert result.F[0] == pytest.approx(problem.best_known, rel=1e-6)


@pytest.mark.parametrize(
    "blur",
    [
        np.vectorize(lambda v: float(f"{v:.4g}")),
        lambda v: v.astype(np.float32).astype(float),
        lambda v: np.round(v * 1e4) / 1e4 * np.pi,
    ],
    ids=["printed", "single precision", "scaled"],
)
def test_coarse_values_still_give_slopes(blur):
    problem = Recorded(lambda X: blur(bowl(X)), lambda X: blur(X.sum(axis=1)), n_var=6)
    result = minimize(problem, AdaptiveSFA(expensive=False), ("n_eval", 200), seed=1)
    # The optimum is at the origin, where the bowl is 6 × 1.5².
    assert bowl(result.X) == pytest.approx(13.5, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("workers", [3, 8, 50])
def test_no_round_leaves_workers_idle(workers, noisy):
    problem = Recorded(g=lambda X: X[:, 0], n_var=4)
    result = minimize(problem, AdaptiveSFA(workers=workers, noisy=noisy), ("n_eval", 2400), seed=1)
    assert {len(batch) % workers for batch in problem.batches} == {0}
    assert result.F[0] == pytest.approx(2.25, abs=1e-2)


def test_workers_are_used_well():
    problem = get_problem("elliptic", n_var=6, shift=1, rotate=1)
    assert minimize(problem, AdaptiveSFA(workers=24), ("n_eval", 24 * 30), seed=1).F[0] < 1e-6


@pytest.mark.parametrize("kind", ["standard_normal", "standard_cauchy"])
def test_under_noise_the_result_is_a_mean_and_no_lucky_value(kind):
    draw = getattr(np.random.default_rng(0), kind)

    def ends_near(seed):
        seen = []
        problem = Recorded(lambda X: seen.append(bowl(X) + draw(len(X))) or seen[-1])
        result = minimize(problem, AdaptiveSFA(noisy=True), ("n_eval", 2000), seed=seed)
        repeats = np.concatenate(seen)[(problem.seen == result.X).all(axis=1)]
        assert result.opt[0].get("n_repeats") == len(repeats)
        assert result.F[0] == pytest.approx(repeats.mean())
        return bowl(result.X) < 0.3 and len(repeats) > 5

    assert for_most_seeds(ends_near)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, workers", [({"noisy": True}, 1), ({}, 4)], ids=["option", "not deterministic"]
)
def test_noise_in_nevergrad(options, workers):
    rng = np.random.default_rng(0)

    def ends_near(seed):
        search = optimizer("AdaptiveSFA", None, 900, workers, seed, **options)
        search.parametrization.function.deterministic = bool(options)
        while search.num_tell < 900:
            for candidate in [search.ask() for _ in range(workers)]:
                search.tell(candidate, bowl(candidate.value) + rng.standard_normal())
        best = search.recommend()
        return bowl(best.value) < 0.2 and abs(best.loss) < 1.2 and best.heritage["n_repeats"] > 3

    assert for_most_seeds(ends_near)


START = np.array([31.0, -42, 57, 13, -8])


def well(X):
    """A narrow, kinked well beside the start, in a wide plain that leads elsewhere."""
    return np.minimum(np.abs(X - START - 0.4).sum(axis=-1), 50 + bowl(X) / 1e3)


@pytest.mark.parametrize("way", ["init", "init and sigma", "suggest", "told", "told later"])
def test_a_start_in_nevergrad_is_searched_around(way):
    array = ng.p.Array(shape=(5,), lower=-100, upper=100)
    if way.startswith("init"):
        array = ng.p.Array(init=START, lower=-100, upper=100)
        array.set_mutation(sigma=0.5 if "sigma" in way else None)
    search = optimizer("AdaptiveSFA", array, budget=200)
    for _ in range(30 * (way == "told later")):
        candidate = search.ask()
        search.tell(candidate, well(candidate.value))
    if way == "suggest":
        search.suggest(START)
    if way.startswith("told"):
        search.tell(array.spawn_child(new_value=START), well(START))
    assert search.minimize(well).loss < well(START) / 10


def test_the_middle_of_nevergrads_box_is_no_start():
    search = optimizer("AdaptiveSFA", bounded(20), budget=2000)
    assert np.abs([search.ask().value for _ in range(5)]).max(axis=1).min() > 3


def test_a_start_in_pymoo_is_searched_around():
    problem = Recorded(well, n_var=5, xl=-100, xu=100)
    assert minimize(problem, AdaptiveSFA(sampling=START), ("n_eval", 150), seed=1).F[0] < 0.2


@pytest.mark.parametrize("expensive", [True, False])
def test_values_from_a_problem_of_the_same_shape_are_found_out(expensive):
    given = Evaluator().eval(Recorded(lambda X: bowl(X) - 99), Population.new(X=np.eye(3)))
    search = AdaptiveSFA(sampling=given, expensive=expensive)
    result = minimize(Recorded(), search, ("n_eval", 60), seed=1)
    assert result.F[0] == bowl(result.X) < 1e-6


class Mast(ElementwiseProblem):
    """Bamboo is best, at 3 × 4 × 1.25 + 1, but fails at the thickness that suits any other."""

    WEIGHT_AND_STRENGTH = (("iron", 70, 20), ("cork", 1, 0.1), ("bamboo", 3, 1), ("oak", 19, 5))

    def __init__(self):
        variables = {"wood": Choice(options=self.WEIGHT_AND_STRENGTH), "stayed": Binary()}
        super().__init__(
            vars=variables | {"rings": Integer(bounds=(1, 6)), "wall": Real(bounds=(0.01, 5))},
            n_ieq_constr=1,
        )

    def _evaluate(self, x, out, *args, **kwargs):
        _, weight, strength = x["wood"]
        out["F"] = weight * x["wall"] * (1 + x["rings"] ** 2 / 16) + x["stayed"]
        out["G"] = [12 - strength * x["wall"] * min(x["rings"], 2) * (1.5 if x["stayed"] else 1)]


@pytest.mark.parametrize("seed", range(6))
def test_each_option_gets_a_fair_trial_also_under_tolerances(seed):
    stop = DefaultSingleObjectiveTermination(n_max_evals=1200)
    assert minimize(Mast(), AdaptiveSFA(), stop, seed=seed).F[0] == pytest.approx(16)


@pytest.mark.slow
def test_lshade_gets_far_on_a_rugged_constrained_problem():
    def gets_far(seed):
        phases = set()
        search = AdaptiveSFA(callback=lambda state: phases.add(state.core.phase))
        # The optimum is -0.8036. Most runs end near -0.79, and without L-SHADE near -0.72.
        return reaches(pymoo_problem("g2"), search, 40_000, -0.76, seed) and "L-SHADE" in phases

    assert for_most_seeds(gets_far, 7)


@pytest.mark.parametrize("seed", range(1, 6))
def test_coordinate_searches_go_on_until_every_variable_is_in_its_best_basin(seed):
    problem = get_problem("rastrigin", n_var=12, shift=seed)
    assert reaches(problem, AdaptiveSFA(), 10_000, 0.5, seed)


@pytest.mark.parametrize(("evals", "error"), [(70, 0.02), (500, 1e-6)])
@pytest.mark.slow
def test_failures_at_random_do_not_keep_it_from_converging(evals, error):
    def converges(seed):
        problem, rng = get_problem("welded_beam"), np.random.default_rng(seed)
        exact = problem._evaluate

        def flaky(X, out, *args, **kwargs):
            exact(X, out, *args, **kwargs)
            out["F"] = np.where(rng.random(len(X)) < 0.2, np.nan, np.ravel(out["F"]))

        problem._evaluate = flaky
        return reaches(problem, AdaptiveSFA(), evals, problem.best_known * (1 + error), seed)

    assert for_most_seeds(converges)


def test_under_noise_the_moves_do_not_lead_to_a_lucky_outlier(monkeypatch):
    distances, rng = [], np.random.default_rng(1)

    def watched(members, best, n, rng):
        distances.append(np.linalg.norm(best) / np.linalg.norm(members, axis=1).max())
        return members[:n]

    def measured(X):
        f = bowl(X) + 1e-3 * rng.standard_normal(len(X))
        f[-1] -= 1e9 * (len(problem.batches) <= 3)
        return f

    monkeypatch.setattr(AdaptiveSFA.core_class, "paper_moves", (watched,))
    problem = Recorded(measured)
    minimize(problem, AdaptiveSFA(noisy=True), ("n_eval", 800), seed=1)
    # The outliers come from the first batches, far outside the last ones.
    assert np.median(distances[-10:]) < 3


def test_noise_that_grows_with_the_value_and_has_outliers():
    def converges(seed):
        rng = np.random.default_rng(seed)

        def measured(X):
            outliers = np.where(rng.random(len(X)) < 0.05, 10, 1)
            return bowl(X) * np.exp(0.3 * rng.standard_normal(len(X))) * outliers

        search = AdaptiveSFA(noisy=True)
        return bowl(minimize(Recorded(measured), search, ("n_eval", 1500), seed=seed).X) < 1e-6

    assert for_most_seeds(converges)


def test_under_weak_noise_the_surrogate_speeds_up_a_narrow_valley():
    def converges(seed):
        problem, rng = (
            get_problem("elliptic", n_var=5, shift=1, rotate=1),
            np.random.default_rng(seed),
        )
        noisy = Recorded(
            lambda X: problem.evaluate(X)[:, 0] + 1e-3 * rng.standard_normal(len(X)),
            n_var=5,
            xl=problem.xl,
            xu=problem.xu,
        )
        x = minimize(noisy, AdaptiveSFA(noisy=True), ("n_eval", 600), seed=seed).X
        return problem.evaluate(x)[0] < 1

    assert for_most_seeds(converges)
