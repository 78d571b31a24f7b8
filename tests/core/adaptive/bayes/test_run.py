"""What the models find in a few dozen evaluations, in all three hosts, and when they lead."""

import pickle
import zlib
from itertools import groupby

import nevergrad as ng
import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy.optimize import rosen
from scipy.spatial.distance import pdist

from meta_ext import AdaptiveSFA, solve
from meta_ext.core.adaptive import AdaptiveSpecialForces
from meta_ext.core.adaptive.bayes.likelihood import Likelihood
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress
from meta_ext.problems import get_problem
from tests.helpers import Recorded, bowl, for_most_seeds, new_core, optimizer, step

MODELS = "Bayesian optimization"
# A steel cantilever of three equal parts under 2 kN at its tip, in millimetres.
SIZES = {"b": (10, 50), "h1": (20, 120), "h2": (20, 120), "h3": (20, 120)}
GOAL = {"minimize": "mass", "limits": {"sag": (None, 4), "stress": (None, 160)}}
ARMS = np.array([900, 600, 300])
SAGS = 2000 * (ARMS**3 - (ARMS - 300) ** 3) / 3 * 12 / 210e3
# By Lagrange's rule: the least width, and heights in proportion to the fourth roots of `SAGS`.
LIGHTEST = 7.85e-6 * 300 * 10 * (SAGS**0.25).sum() ** (4 / 3) / (4 * 10) ** (1 / 3)


def beam(b, h1, h2, h3, digits=7):
    h = np.array([h1, h2, h3])
    exact = {
        "mass": 7.85e-6 * 300 * b * h.sum(),
        "sag": (SAGS / (b * h**3)).sum(),
        "stress": (12_000 * ARMS / (b * h**2)).max(),
    }
    return {name: float(f"{value:.{digits}g}") for name, value in exact.items()}


def mass_and_limits(x):
    mass, sag, stress = beam(*x).values()
    return mass, sag / 4 - 1, stress / 160 - 1


class Beam(Problem):
    def __init__(self):
        lower, upper = np.transpose(list(SIZES.values()))
        super().__init__(n_var=4, n_ieq_constr=2, xl=lower, xu=upper)

    def _evaluate(self, X, out, *args, **kwargs):
        values = np.array([mass_and_limits(x) for x in X])
        out["F"], out["G"] = values[:, 0], values[:, 1:]


def by_solve(seed, evals=35, model=beam, **options):
    result = solve(model, SIZES, **GOAL, evals=evals, seed=seed, **options)
    return result.fun if result.success else np.inf


def by_pymoo(seed, evals=35, workers=1):
    result = minimize(Beam(), AdaptiveSFA(workers=workers), ("n_eval", evals), seed=seed)
    return np.inf if result.F is None else result.F[0]


def by_nevergrad(seed, evals=35, workers=1):
    space = ng.p.Array(init=(Beam().xl + Beam().xu) / 2, lower=Beam().xl, upper=Beam().xu)
    search, out = optimizer("AdaptiveSFA", space, evals, workers, seed), []
    while search.num_tell < evals:
        out += [search.ask() for _ in range(min(workers - len(out), evals - search.num_ask))]
        mass, *limits = mass_and_limits((candidate := out.pop(0)).value)
        search.tell(candidate, mass, limits)
    mass, *limits = mass_and_limits(search.recommend().value)
    return mass if max(limits) <= 0 else np.inf


@pytest.mark.parametrize("host", [by_solve, by_pymoo, by_nevergrad])
def test_the_lightest_beam_in_seven_evaluations_a_variable(host):
    assert for_most_seeds(lambda seed: 0.9999 < host(seed) / LIGHTEST < 1.005, n=3)


@pytest.mark.slow
@pytest.mark.parametrize("host", [by_pymoo, by_nevergrad])
def test_the_lightest_beam_in_eight_rounds_of_six_workers(host):
    assert for_most_seeds(lambda seed: host(seed, 48, 6) < 1.02 * LIGHTEST, n=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "start",
    [(25, 70, 60, 50), (50, 120, 120, 120), (10, 20, 20, 20)],
    ids=["feasible", "the heaviest", "infeasible"],
)
def test_a_start_does_not_hurt(start):
    x0 = dict(zip(SIZES, start, strict=True))
    assert for_most_seeds(lambda seed: by_solve(seed, x0=x0) < 1.005 * LIGHTEST, n=3)


@pytest.mark.slow
@pytest.mark.parametrize("digits", [3, 5])
def test_few_printed_digits_do_not_stall_it(digits):
    def printed(**sizes):
        return beam(**sizes, digits=digits)

    assert for_most_seeds(lambda seed: by_solve(seed, model=printed) < 1.01 * LIGHTEST, n=3)


@pytest.mark.slow
def test_eight_sizes_of_seven_digits_do_not_stall_just_outside_the_limits():
    """Four parts, each as high as its stress demands and as narrow as its aspect allows."""
    moments = np.array([400, 300, 200, 100.0])

    def steps(x):
        b, h = x[:4], x[4:]
        exact = {"area": b @ h, "stress": 6 * moments / (b * h**2), "aspect": h / b}
        return {name: np.float32(value) for name, value in exact.items()}

    least = 5 * (6 * moments / (25 * 6e7)) ** (2 / 3)

    def finds(seed):
        goal = {"minimize": "area", "limits": {"stress": (None, 6e7), "aspect": (None, 5)}}
        result = solve(steps, [(0.002, 0.03)] * 4 + [(0.01, 0.1)] * 4, **goal, evals=45, seed=seed)
        return result.success and 0.9999 < result.fun / least.sum() < 1.01

    assert for_most_seeds(finds, n=3)


@pytest.mark.slow
def test_a_mesh_that_jitters_and_fails_beside_the_optimum():
    def meshed(**sizes):
        if sizes["h1"] > 9 * sizes["b"]:
            raise RuntimeError("no mesh")
        rng = np.random.default_rng(zlib.crc32(repr(sizes).encode()))
        return {name: v * (1 + 0.002 * rng.random()) for name, v in beam(**sizes).items()}

    # The optimum has h1 = 9.9 b. The best beam that can be meshed is under 3 % heavier.
    assert for_most_seeds(lambda seed: by_solve(seed, 50, meshed) < 1.15 * LIGHTEST, n=3)


def test_it_learns_where_evaluations_fail():
    def seldom_fails(seed):
        # The bowl's bottom lies where they fail, so its model keeps pointing there.
        problem = Recorded(lambda X: np.where(X[:, 0] > 0, np.nan, bowl(X)))
        result = minimize(problem, AdaptiveSFA(), ("n_eval", 40), seed=seed)
        return (problem.seen[:, 0] > 0).mean() < 0.75 and result.F[0] < 1.5**2 + 0.5

    assert for_most_seeds(seldom_fails, n=3)


def test_whole_numbers_and_choices():
    def joint(length, bolts, material):
        shift, price = {"steel": (1, 2), "brass": (3, 0), "nylon": (4, 5)}[material]
        return {"cost": (length - shift) ** 2 + price + bolts, "load": bolts + length / 10}

    def finds(seed):
        variables = {"length": (0, 5), "bolts": range(30), "material": ["steel", "brass", "nylon"]}
        goal = {"minimize": "cost", "limits": {"load": (7.35, None)}}
        result = solve(joint, variables, **goal, evals=35, seed=seed)
        # Seven brass bolts need the length 3.5.
        return result.success and result.fun == pytest.approx(7.25, abs=0.01)

    assert for_most_seeds(finds, n=3)


def test_it_leaves_a_basin_once_that_has_converged():
    def finds(seed):
        start = np.array([[3.0, 3.0]])

        def wells(X):
            return np.minimum(((X - 3) ** 2).sum(axis=1), 2 * ((X + 2.5) ** 2).sum(axis=1) - 3)

        search = AdaptiveSFA(sampling=start)
        return minimize(Recorded(wells, n_var=2), search, ("n_eval", 60), seed=seed).F[0] < -2.9

    assert for_most_seeds(finds, n=3)


def test_under_noise_the_models_choose_the_answer():
    def is_close(seed):
        rng = np.random.default_rng(seed)
        problem = Recorded(lambda X: bowl(X) + rng.standard_normal(len(X)))
        return bowl(minimize(problem, AdaptiveSFA(noisy=True), ("n_eval", 45), seed=seed).X) < 0.7

    assert for_most_seeds(is_close)


def test_pending_points_repel_the_next_ones():
    def are_apart(seed):
        problem = Recorded(lambda X: np.sin(X).sum(axis=1))
        minimize(problem, AdaptiveSFA(workers=8), ("n_eval", 16), seed=seed)
        return pdist(problem.batches[1]).min() > 0.1

    assert for_most_seeds(are_apart, n=3)


def phases(problem, evals, n_batches=None, **options):
    """Return the phases of a run after its first batch, and its result."""
    search, names = AdaptiveSFA(**options).setup(problem, termination=("n_eval", evals), seed=1), []
    while search.has_next() and len(names) != n_batches:
        search.next()
        names.append(search.core.phase)
    return [name for name, _ in groupby(names[1:])], search.opt[0].f


def test_sqp_gets_the_last_digits_of_clean_values():
    problem = get_problem("three_bar_truss")
    names, best = phases(problem, 60)
    assert names[:2] == [MODELS, "SQP"] and best == pytest.approx(problem.best_known, rel=1e-8)


def test_no_evaluation_goes_into_the_slopes_of_printed_values():
    assert phases(Recorded(lambda X: bowl(X).round(3), n_var=2), 45)[0] == [MODELS]


def jitter(X):
    return np.sin(1e8 * X.sum(axis=1))


@pytest.mark.parametrize(
    "functions",
    [{"f": lambda X: bowl(X) + jitter(X)}, {"g": lambda X: X[:, 0] + 0.05 * jitter(X)}],
    ids=["objective", "constraint"],
)
def test_sqp_gives_jitter_back_to_the_models_after_one_gradient(functions):
    problem = Recorded(**functions, n_var=2)
    search, n_sqp = AdaptiveSFA().setup(problem, termination=("n_eval", 45), seed=1), 0
    while search.has_next():
        search.next()
        n_sqp += len(problem.batches[-1]) * (search.core.phase == "SQP")
    assert n_sqp <= 3


@pytest.mark.parametrize(
    ("n_var", "evals", "options", "modelled"),
    [
        (3, 120, {}, True),
        (3, 320, {}, True),
        (3, 321, {}, False),
        (3, 121, {"noisy": True}, False),
        (21, 661, {}, False),
        (3, 450, {"workers": 30}, True),
        (3, 451, {"workers": 30}, False),
        (40, 1001, {}, False),
        (3, 50, {"expensive": False}, False),
        (3, 10**6, {"expensive": True}, True),
        (201, 100, {"expensive": True}, False),
    ],
)
def test_when_the_models_lead(n_var, evals, options, modelled):
    names, _ = phases(Recorded(n_var=n_var), evals, 2, **options)
    assert (names == [MODELS]) is modelled


def test_on_a_long_run_the_populations_take_over():
    core, spent, modelled = new_core(AdaptiveSpecialForces, n_var=1, expensive=True), 0, []
    while spent < 150:
        spent += len(step(core, Progress.of_evaluations(spent, 10_000), lambda X: bowl(X).round(3)))
        modelled += [spent] * (core.phase == MODELS)
    assert modelled[-1] == 40


def test_a_checkpoint_goes_on_with_the_same_points():
    core = new_core(AdaptiveSpecialForces, expensive=True)
    for _ in range(5):
        step(core)
    twin = pickle.loads(pickle.dumps(core))
    for _ in range(3):
        assert np.array_equal(step(core), step(twin))


def test_the_work_for_a_proposal_is_bounded(monkeypatch):
    sizes, fit = [], Likelihood.maximize

    def counted(self, start, n_steps):
        sizes.append(len(self._X))
        fit(self, start, 0)

    monkeypatch.setattr(Likelihood, "maximize", counted)
    rng = np.random.default_rng(0)
    core, X = new_core(AdaptiveSpecialForces, expensive=True, workers=300), rng.random((2000, 2))
    G = np.sin(X @ rng.standard_normal((2, 1000))) - 1.1
    core.bring(Points.of(X, bowl(X)), G)
    core.ask(Progress(0.0, asynchronous=True))
    # The objective, twenty constraints, and one for all the others.
    assert sizes == [100] * 22


@pytest.mark.parametrize("gain", [1.0, 0.0], ids=["much better", "no better"])
def test_the_last_evaluations_make_a_near_miss_feasible(gain):
    """A narrow well lies at 3.001, just beyond the limit of 3. The best feasible start has 0."""

    def values(X):
        well = (1 + 4 * gain) * np.exp(-((X - 3.001) ** 2).sum(axis=1))
        return Points.of(
            X, 1 - np.exp(-((X + 3) ** 2).sum(axis=1)) - well, np.maximum(X[:, 0] - 3, 0)
        )

    core = new_core(AdaptiveSpecialForces, expensive=False)
    X = np.array([[-3, -3], [3.001, 3], [3.3, 3], [3.2, 3.3], [3.2, 2.7], [0, 0], [-4, 2.0]])
    core.bring(values(X), X[:, :1] - 3)
    names = set()
    for spent in (0, 996, 997, 998, 999):
        X = core.ask(Progress.of_evaluations(spent, 1000))
        core.tell(values(X), constraints=X[:, :1] - 3)
        names.add(core.phase)
    assert ("near miss" in names) is bool(gain)
    assert core.best.cv[0] == 0 and bool(core.best.f[0] < -3) is bool(gain)


@pytest.mark.parametrize("digits", [17, 5])
def test_a_good_start_in_a_box_far_too_wide_is_improved(digits):
    def valley(x):
        return float(f"{rosen(x):.{digits}g}")

    start = [1.1] * 5
    assert solve(valley, [(-50, 50)] * 5, x0=start, evals=50, seed=1).fun < rosen(start) / 5


@pytest.mark.parametrize("last", [0.62, 0.545], ids=["start works", "start just fails"])
def test_it_stays_near_a_start_around_which_most_of_the_box_fails(last):
    def island(x):
        return ((x - 0.7) ** 2).sum() if np.abs(x - 0.7).max() < 0.15 else np.nan

    def finds(seed):
        problem = Recorded(lambda X: np.array([*map(island, X)]), n_var=4, xl=0, xu=1)
        search = AdaptiveSFA(sampling=np.array([[0.62, 0.62, 0.62, last]]))
        return minimize(problem, search, ("n_eval", 35), seed=seed).opt[0].f < 1e-3

    assert for_most_seeds(finds, n=3)


@pytest.mark.slow
def test_a_band_around_a_curve_of_two_hundred_values():
    """By Chebyshev, no parabola comes nearer to t³ on [-1, 1] than 1/4, which 3t/4 does."""
    t = np.linspace(-1, 1, 101)

    def miss(x):
        gap = np.polyval(x[:3], t) - t**3
        return {"band": x[3], "outside": np.append(gap, -gap) - x[3]}

    goal = {"minimize": "band", "limits": {"outside": (None, 0)}}

    def converges(seed):
        result = solve(miss, [(-1, 2)] * 4, **goal, evals=16, seed=seed)
        return result.success and result.fun == pytest.approx(0.25, abs=2e-3)

    # One run in six needs more evaluations.
    assert for_most_seeds(converges, 9)


@pytest.mark.slow
@pytest.mark.parametrize("volumes", [(330, 330), (330, 400)], ids=["equality", "range"])
def test_it_lands_on_the_lower_side_of_a_limit(volumes):
    def can(radius, height):
        return {"metal": 2 * np.pi * radius * (radius + height), "v": np.pi * radius**2 * height}

    def finds(seed):
        goal = {"minimize": "metal", "limits": {"v": volumes}}
        result = solve(can, {"radius": (1, 10), "height": (1, 30)}, **goal, evals=25, seed=seed)
        # The best can is as high as it is wide.
        return result.success and result.fun < 1.001 * 6 * np.pi * (330 / 2 / np.pi) ** (2 / 3)

    assert for_most_seeds(finds, n=3)
