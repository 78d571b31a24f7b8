"""The single decisions of the models' stages: what they read, and how they adapt."""

import numpy as np
import pytest

from meta_ext import solve
from meta_ext.core.adaptive import AdaptiveSpecialForces
from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.goals import Feasibility, Minimum
from meta_ext.core.adaptive.bayes.near_miss import near_miss
from meta_ext.core.adaptive.bayes.proposal import Proposer, Request
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.box import Box
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress
from tests.helpers import bowl, new_core

LINE = Cube(Box(np.zeros(1), np.ones(1)))


def history_of(u, f, g=None, cv=None, capacity=1000):
    history, n = History(1, 1, capacity), len(u)
    G = None if g is None else np.array(g, dtype=float)[:, None]
    if cv is None:
        cv = np.zeros(n) if g is None else np.maximum(g, 0)
    history.add(Trial(np.array(u, float)[:, None], np.array(f, float), np.array(cv, float), G))
    return history


def test_the_models_read_the_nearest_points_but_one_of_a_close_pair():
    u = [0.9, 0.5, 0.2, 0.5 + 1e-8, 0.45, 0.45]
    assert Evidence(history_of(u, u)).nearest(1, 4).tolist() == [1, 4, 5, 2]


def test_a_violation_alone_is_modelled_as_a_constraint():
    evidence = Evidence(history_of([0.1, 0.5, 0.9], [1, 2, 3], cv=[0, 2, 5]))
    assert evidence.G.tolist() == [[-2], [2], [5]]


@pytest.mark.parametrize(("f", "unmeasured"), [(0, [0.9]), (5, None)])
def test_only_the_best_point_is_measured_again_for_its_constraints(f, unmeasured):
    history = history_of([0.1, 0.5], [1, 2], g=[-1, -2])
    history.add(Trial(np.array([[0.9]]), np.array([f]), np.zeros(1), None))
    np.testing.assert_equal(Evidence(history).unmeasured, unmeasured)


@pytest.mark.parametrize(
    ("f", "g", "row"),
    [(-5, 0.01, 6), (-500, 0.1, None), (-0.05, 0.01, None)],
    ids=["near and much better", "too far", "the fair price"],
)
def test_what_a_near_miss_is(f, g, row):
    assert near_miss(Evidence(history_of(range(7), [0, *[1] * 5, f], [*[-1] * 6, g]))) == row


def test_a_near_miss_is_still_known_after_the_history_is_thinned():
    history = history_of(range(6), [0, *[1] * 5], [-1] * 6, capacity=300)
    for f, g in [*[(0.0, -1e-9)] * 1000, (-5.0, 0.01)]:
        history.add(Trial(np.zeros((1, 1)), np.array([f]), np.array([max(g, 0)]), np.array([[g]])))
    assert near_miss(Evidence(history)) == len(history) - 1


def test_a_projection_hits_an_equality_that_the_means_are_too_smooth_for():
    u = np.linspace(0, 1, 21)
    h = u - 0.51 + 0.004 * (-1) ** np.arange(21)
    G = np.column_stack([h, -h]) - 1e-9
    history = History(1, 1, 1000)
    history.add(Trial(u[:, None], u, np.abs(h), G))
    request = Request(Feasibility(Evidence(history), 10), 0.1, 1.0)
    found = Proposer(LINE, noisy=True).solve(request, from_values=True).u
    # At 0.5 the value is -0.006, and the slope is 1.
    assert found[0] == pytest.approx(0.506, abs=5e-4)


def test_under_noise_the_guess_is_not_the_luckiest_value():
    rng, u = np.random.default_rng(0), np.linspace(0, 1, 60)
    f = 10 * (u - 0.3) ** 2 + 0.5 * rng.standard_normal(60)
    f[40] = f.min() - 0.1
    core = new_core(AdaptiveSpecialForces, 1, 0, 1, noisy=True, expensive=True)
    core.bring(Points.of(u[:, None], f))
    core.ask(Progress(0.0))
    assert core.scheduler.stage.fit_guess(None) == pytest.approx(0.3, abs=0.1)


def requests_after(outcomes, monkeypatch):
    """Return the request of each step, where the steps are told these objectives and limits."""
    requests, propose = [], Proposer.propose

    def noted(self, request, *others):
        requests.append(request)
        return propose(self, request, *others)

    monkeypatch.setattr(Proposer, "propose", noted)
    core, progress = new_core(AdaptiveSpecialForces, expensive=True), Progress(0.0)
    X = core.ask(progress)
    core.tell(Points.of(X, bowl(X)), constraints=X[:, :1] - 9)
    for f, g in [*outcomes, (0, 0)]:
        X = core.ask(progress)
        core.tell(Points.of(X, f, np.maximum(g, 0)), constraints=np.array([[g]]))
    return requests


@pytest.mark.parametrize(
    ("outcome", "radius", "margin"),
    [((-1, -1), 1.5, 0.5), ((99, -1), 0.75, 0.5), ((-1, 1), 0.75, 2), ((np.nan, np.nan), 0.5, 1)],
    ids=["gain", "loss", "infeasible", "failed"],
)
def test_a_step_sets_the_next_radius_and_margin(monkeypatch, outcome, radius, margin):
    first, second = requests_after([outcome], monkeypatch)
    assert second.radius / first.radius == pytest.approx(radius)
    assert second.margin / first.margin == pytest.approx(margin)


@pytest.mark.parametrize(("f", "global_steps"), [(99, [2, 5]), (np.nan, [])])
def test_every_third_step_is_global_but_not_while_steps_fail(monkeypatch, f, global_steps):
    requests = requests_after([(f, -1)] * 5, monkeypatch)
    assert [n for n, request in enumerate(requests) if request.radius == 1] == global_steps


def core_beside_a_near_miss():
    """Return a search whose best feasible point has 0, and another -5 just beyond `x <= 3`."""
    core = new_core(AdaptiveSpecialForces, expensive=False)
    X = np.array([[-3, -3], [3.001, 3], [3.3, 3], [3.2, 3.3], [3.2, 2.7], [0, 0], [-4, 2.0]])
    f, g = np.array([0, -5, 1, 1, 1, 1, 1.0]), X[:, :1] - 3
    core.bring(Points.of(X, f, np.maximum(g[:, 0], 0)), g)
    return core


def tell_a_miss(core, spent):
    X = core.ask(Progress.of_evaluations(spent, 1000))
    core.tell(Points.of(X, np.ones(len(X)), np.full(len(X), 0.5)), None, np.full((len(X), 1), 0.5))


def test_each_further_miss_triples_the_margin(monkeypatch):
    margins, project = [], Proposer.solve

    def moved(self, request, from_values):
        margins.append(request.margin)
        found = project(self, request, from_values)
        return found._replace(u=found.u - 0.01 * len(margins))

    monkeypatch.setattr(Proposer, "solve", moved)
    core = core_beside_a_near_miss()
    for spent in (0, 996, 997, 998):
        tell_a_miss(core, spent)
    assert margins == [3, 9]


def test_the_repair_of_a_near_miss_interrupts_a_local_search():
    core = core_beside_a_near_miss()
    for spent in (0, 10):
        X = core.ask(Progress.of_evaluations(spent, 1000))
        core.tell(Points.of(X, bowl(X), np.maximum(X[:, 0] - 3, 0)), None, X[:, :1] - 3)
    assert core.phase == "SQP" and not core.scheduler.local.stage.finished
    core.ask(Progress.of_evaluations(996, 1000))
    assert core.phase == "near miss"


def test_a_solution_on_a_bound_lies_exactly_there():
    for seed in range(3):
        result = solve(lambda x: x[1] ** 2 - x[0], [(10, 90), (-1, 2)], evals=15, seed=seed)
        gaps = 90 - result.history["x1"]
        assert result.x[0] == 90 and not gaps.between(0, 1e-9, inclusive="neither").any()


def test_the_gain_is_in_the_objectives_unit():
    u = np.linspace(0.5, 1, 8)
    goal = Minimum(Evidence(history_of(u, 10 * u)), 0)
    found = Proposer(LINE, noisy=False).solve(Request(goal, 0.2, 1.0))
    assert goal.gain(found.u) == pytest.approx(2, abs=0.2)
