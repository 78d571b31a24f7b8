"""The contract with pymoo: what `pop` and `off` hold, and what a user's changes to a run do.

Tests that take `contender` also run on pymoo's own DE, which shows that the habit is a valid one.
"""

import copy
import pickle
import warnings

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize

from meta_ext import DFA, SFA, SFO, AdaptiveSFA
from meta_ext.core.points import LAST
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.hosts.pymoo import algorithm as adapter
from meta_ext.hosts.pymoo.individuals import new_individuals
from tests.helpers import Recorded, bowl, mixed_sign

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The run ended before")
HIDDEN = np.array([4.0, -3.0, 2.0])


@pytest.fixture(params=[*ALGORITHMS, "DE"])
def contender(request):
    return {**ALGORITHMS, "DE": DE}[request.param]


def with_a_pinhole(X):
    """A bowl, and a lower point that no search finds."""
    return np.where((X == HIDDEN).all(axis=-1), -1.0, bowl(X))


def evaluated(search, X):
    pop = search.evaluator.eval(search.problem, Population.new(X=np.atleast_2d(X)))
    # DE looks for its best member by this.
    return pop.set("rank", pop.get("F")[:, 0].argsort().argsort())


def by_callback(make, problem, change, at, n_gen):
    callback = lambda search: change(search) if search.n_gen in at else None  # noqa: E731
    return minimize(problem, make(pop_size=12), ("n_gen", n_gen), seed=1, callback=callback)


def by_loop(make, problem, change, at, n_gen):
    search, due = make(pop_size=12).setup(problem, termination=("n_gen", n_gen), seed=1), set(at)
    while search.has_next():
        search.next()
        if search.n_gen - 1 in due:
            due.remove(search.n_gen - 1)
            change(search)
            search = pickle.loads(pickle.dumps(search)) if len(at) == 1 else search
    return search.result()


def after_ask(make, problem, change, at, n_gen):
    search, due = make(pop_size=12).setup(problem, termination=("n_gen", n_gen), seed=1), set(at)
    while search.has_next():
        batch = search.ask()
        if search.n_gen - 1 in due:
            due.remove(search.n_gen - 1)
            change(search)
        search.tell(infills=search.evaluator.eval(problem, batch))
    result = search.result()
    result.algorithm = search
    return result


def by_subclass(make, problem, change, at, n_gen):
    due = set(at)

    class Extended(make):
        def _advance(self, infills=None, **kwargs):
            super()._advance(infills=infills, **kwargs)
            if self.n_gen in due:
                due.remove(self.n_gen)
                change(self)

    return minimize(problem, Extended(pop_size=12), ("n_gen", n_gen), seed=1)


def before_super(make, problem, change, at, n_gen):
    due = set(at)
    declared = {"core": make.core_class} if make in ALGORITHMS.values() else {}

    class Extended(make, **declared):
        def _advance(self, infills=None, **kwargs):
            if self.n_gen in due:
                due.remove(self.n_gen)
                change(self)
                self.evaluator.eval(self.problem, infills, skip_already_evaluated=False)
            super()._advance(infills=infills, **kwargs)

    return minimize(problem, Extended(pop_size=12), ("n_gen", n_gen), seed=1)


def by_evaluator(make, problem, change, at, n_gen):
    search, due = make(pop_size=12), set(at)

    def callback(_):
        if search.n_gen in due:
            due.remove(search.n_gen)
            change(search)

    search.evaluator.callback = callback
    return minimize(problem, search, ("n_gen", n_gen), seed=1, copy_algorithm=False)


WAYS = pytest.mark.parametrize("run", [by_callback, by_loop, after_ask, by_subclass, before_super])


@pytest.mark.parametrize("termination", [("n_eval", 703), ("n_gen", 14)])
def test_pop_holds_the_best_and_off_every_evaluation(contender, termination):
    problem, offspring = Recorded(g=lambda X: X[:, 0] - 1), []

    def watch(search):
        offspring.append(search.off.get("X"))
        assert search.opt[0] in list(search.pop)

    result = minimize(
        problem, contender(pop_size=10), termination, seed=1, callback=watch, save_history=True
    )
    assert np.array_equal(np.vstack(offspring), problem.seen)
    assert np.array_equal(np.vstack([state.off.get("X") for state in result.history]), problem.seen)
    assert result.pop[result.pop.get("feas")].get("F").min() == result.F[0]


def test_without_a_callback_too_the_last_population_holds_the_best(contender):
    result = minimize(Recorded(), contender(pop_size=10), ("n_eval", 250), seed=1)
    assert result.pop.get("F").min() == result.algorithm.pop.get("F").min() == result.F[0]


def test_a_loop_finds_the_best_in_pop_and_each_evaluation_once_in_off(contender):
    search = contender(pop_size=10).setup(Recorded(), termination=("n_gen", 14), seed=1)
    offspring = []
    while search.has_next():
        search.next()
        offspring.append(search.off.get("X"))
        assert search.pop.get("F").min() == bowl(search.problem.seen).min()
    assert np.array_equal(np.vstack(offspring), search.problem.seen)


def test_the_best_point_stands_for_the_worst_member():
    n_replaced = 0
    search = SFA(pop_size=10).setup(Recorded(), termination=("n_gen", 20), seed=1)
    while search.has_next():
        search.next()
        shown, members = search.pop.get("F")[:, 0], search.core.members.f
        assert members[shown != members].tolist() in ([], [members.max()])
        n_replaced += (shown != members).any()
    assert n_replaced


def test_a_long_generation_is_kept_only_if_it_is_read(monkeypatch):
    monkeypatch.setattr(adapter, "MAX_ENTRIES", 6)
    sizes = []
    minimize(Recorded(), DFA(), ("n_gen", 3), seed=1, callback=lambda s: sizes.append(len(s.off)))
    search = DFA().setup(Recorded(), termination=("n_gen", 3), seed=1)
    for _ in range(9):
        search.next()
    assert sizes == [50, 9, 9] and len(search._offspring) <= 2


def test_looking_and_sorting_change_nothing(algorithm):
    def tidy(search):
        search.pop = search.pop[search.pop.get("F")[:, 0].argsort()]
        search.evaluator.eval(Recorded(), search.pop, skip_already_evaluated=False)

    plain, tidied = Recorded(), Recorded()
    minimize(plain, algorithm(pop_size=12), ("n_gen", 15), seed=1)
    by_callback(algorithm, tidied, tidy, range(15), 15)
    assert np.array_equal(plain.seen, tidied.seen)


def put_last(search):
    search.pop[-1] = evaluated(search, HIDDEN)[0]


def put_all(search):
    X = np.random.default_rng(0).uniform(-5, 5, (len(search.pop) - 1, 3))
    search.pop = evaluated(search, np.vstack([X, HIDDEN]))


def merge(search):
    search.pop = Population.merge(evaluated(search, HIDDEN), search.pop)


def move_and_evaluate(search):
    search.pop[0].X[:] = HIDDEN
    search.evaluator.eval(search.problem, search.pop[:1], skip_already_evaluated=False)


def give_values(search):
    search.pop[1] = Individual(X=HIDDEN, F=np.array([-1.0]), rank=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "run, change",
    [
        *((by_callback, way) for way in (put_last, put_all, merge, move_and_evaluate, give_values)),
        *((run, put_last) for run in (by_loop, after_ask, by_subclass, before_super, by_evaluator)),
    ],
)
def test_a_design_put_into_pop_becomes_the_answer(contender, run, change):
    result = run(contender, Recorded(with_a_pinhole), change, [3], 8)
    assert result.F[0] == -1 and np.array_equal(result.X, HIDDEN)


def add_without_values(search):
    search.pop[-1] = Individual(X=HIDDEN)


def move_only(search):
    search.opt[0].X = HIDDEN


def move_a_copy(search):
    moved = search.pop[0].copy()
    moved.X = HIDDEN
    # pymoo's evaluator takes the copy for evaluated.
    search.pop[0] = search.evaluator.eval(search.problem, moved)


@pytest.mark.parametrize("change", [add_without_values, move_only, move_a_copy])
def test_a_member_without_values_of_its_own_is_evaluated(algorithm, change):
    problem = Recorded(with_a_pinhole)
    result = by_callback(algorithm, problem, change, [3], 5)
    assert result.F[0] == -1 and np.array_equal(result.X, HIDDEN)
    assert result.algorithm.evaluator.n_eval == len(problem.seen) and result.algorithm.n_gen == 6


def test_the_search_goes_on_from_an_injected_design(contender):
    def well(X):
        return np.minimum(np.abs(X - HIDDEN - 0.05).sum(axis=1) * 10 - 10, 0) + 1e-3 * bowl(X)

    def inject(search):
        search.pop[-1] = evaluated(search, HIDDEN)[0]

    problem = Recorded(well, xl=-50, xu=50)
    by_callback(contender, problem, inject, [2], 60)
    assert (np.abs(problem.seen - HIDDEN).max(axis=1) < 2).sum() > 5


@pytest.mark.parametrize("published", [SFA, SFO, DFA])
def test_a_published_algorithm_takes_even_a_worse_member_in_its_place(published):
    search = published(pop_size=10).setup(Recorded(), termination=("n_gen", 30), seed=1)
    search.next()
    place = next(row for row in (3, 4) if search.pop[row] is not search.opt[0])
    search.pop[place] = corner = evaluated(search, [-5.0] * 3)[0]
    before = search.core.population().tolist()
    search.ask()
    assert set(search.core.population()) == {*before[:place], corner, *before[place + 1 :]}


@pytest.mark.parametrize("published", [SFA, SFO, DFA])
def test_the_best_member_may_stand_in_two_places(published):
    search = published(pop_size=10).setup(Recorded(), termination=("n_gen", 30), seed=1)
    search.next()
    size, place = len(search.pop), next(i for i in (3, 4) if search.pop[i] is not search.opt[0])
    search.pop[place] = search.opt[0]
    search.ask()
    assert (search.pop.get("X") == search.opt[0].X).all(axis=1).sum() == 2
    assert len(search.pop) == size and not np.isnan(search.core.members.f).any()


@pytest.mark.parametrize("published", [SFA, SFO, DFA])
def test_a_member_put_in_while_a_batch_is_out_outlives_that_batch(published):
    search = published(pop_size=10).setup(Recorded(with_a_pinhole), seed=1)
    search.next()
    batch = search.ask()
    search.pop[3] = evaluated(search, HIDDEN)[0]
    search.tell(infills=search.evaluator.eval(search.problem, batch))
    assert -1 in search.core.members.f


def test_the_adaptive_search_turns_to_an_injected_design_at_once():
    def inject(search):
        search.pop[-1] = evaluated(search, HIDDEN)[0]
        search.problem.batches.clear()

    problem = Recorded(with_a_pinhole, xl=-50, xu=50)
    by_callback(AdaptiveSFA, problem, inject, [12], 20)
    # The finite differences of SQP from that design.
    assert (np.abs(problem.seen[:40] - HIDDEN).max(axis=1) < 1e-4).sum() >= 3


def test_a_subclass_that_passes_on_members_of_its_own_is_refused(algorithm):
    class Extended(algorithm):
        def _advance(self, infills=None, **kwargs):
            super()._advance(infills=Population.merge(infills, evaluated(self, HIDDEN)), **kwargs)

    with pytest.raises(ValueError, match="is foreign"):
        minimize(Recorded(), Extended(pop_size=12), ("n_gen", 3), seed=1)


def test_a_problem_that_returns_repaired_points_runs_as_in_a_loop(algorithm):
    class Sorting(Recorded):
        def _evaluate(self, X, out, *args, **kwargs):
            out["X"] = np.sort(X, axis=1)
            out["F"] = bowl(out["X"] - [-2, 0, 2])

    whole = minimize(Sorting(), algorithm(pop_size=12), ("n_gen", 8), seed=1)
    assert np.array_equal(whole.X, by_loop(algorithm, Sorting(), None, [], 8).X)
    assert np.array_equal(whole.algorithm.core.best.X[0], whole.X)


@pytest.mark.parametrize("at", [[9], [10], range(11)], ids=["late", "last", "always"])
def test_overwriting_the_best_member_loses_no_result(algorithm, at):
    def overwrite(search):
        search.pop[list(search.pop).index(search.opt[0])] = evaluated(search, [-5.0] * 3)[0]

    problem = Recorded()
    result = by_callback(algorithm, problem, overwrite, at, 10)
    assert result.F[0] == bowl(result.X) == bowl(problem.seen).min()


class Penalised(Recorded):
    """The sum should be at least 9. From a weight of 3 on, the optimum is (3, 3, 3), at 6.75."""

    weight = 0.0

    def _evaluate(self, X, out, *args, **kwargs):
        self.batches.append(X.copy())
        out["F"] = bowl(X) + self.weight * np.maximum(9 - X.sum(axis=1), 0)


def evaluate_again(search):
    search.problem.weight += 20
    search.evaluator.eval(search.problem, search.pop, skip_already_evaluated=False)


def evaluate_copies(search):
    search.problem.weight += 20
    search.pop = evaluated(search, search.pop.get("X"))


def write_values(search):
    search.problem.weight += 20
    for member in search.pop:
        member.F[0] = search.problem.evaluate(member.X)[0]


def start_afresh(search):
    search.problem.weight += 20
    search.pop = evaluated(search, np.random.default_rng(0).uniform(-5, 5, (len(search.pop), 3)))


@pytest.mark.parametrize(
    "run, change, at",
    [
        *((by_callback, way, [12]) for way in (evaluate_copies, write_values, start_afresh)),
        *((run, evaluate_again, [12]) for run in (by_callback, by_loop, after_ask, by_subclass)),
        (before_super, evaluate_copies, [12]),
        (by_callback, evaluate_again, [12, 30]),
        (by_callback, evaluate_again, range(5, 40)),
    ],
)
def test_after_a_penalty_rises_the_result_is_of_the_new_objective(contender, run, change, at):
    result = run(contender, Penalised(), change, at, 40)
    assert result.F[0] == result.problem.evaluate(result.X)[0]
    # The old optimum, (1.5, 1.5, 1.5), has at least 90 by now.
    assert result.F[0] < 45
    assert np.array_equal(result.pop.get("F"), result.problem.evaluate(result.pop.get("X")))


def test_a_slight_rise_of_all_values_is_seen(contender):
    def rise(search):
        search.problem.functions["F"] = lambda X: bowl(X) + 1 + 1e-8
        search.evaluator.eval(search.problem, search.pop, skip_already_evaluated=False)

    result = by_callback(contender, Recorded(lambda X: bowl(X) + 1), rise, [30], 30)
    search = result.algorithm
    if contender is DE:
        search._set_optimum()
    assert search.opt[0].F[0] == bowl(search.opt[0].X) + 1 + 1e-8


def test_new_values_make_sfo_forget_the_best_sardine_that_is_gone():
    search = SFO(pop_size=6).setup(Penalised(), termination=("n_gen", 30), seed=1)
    while search.n_gen is None or search.core.injured.tag[0] in list(search.pop):
        search.next()
    evaluate_again(search)
    search.ask()
    assert np.isnan(search.core.injured.f[0])


def test_an_objective_that_keeps_changing_leaves_cmaes_its_distribution_and_no_old_value():
    search = AdaptiveSFA(scouts=False).setup(Penalised(), termination=("n_gen", 90), seed=1)
    runs = []
    for _ in range(2):
        for _ in range(4):
            search.next()
        runs.append(search.core.scheduler.population.stage)
        evaluate_again(search)
        search.ask()
    assert search.core.scheduler.population.stage is runs[1] is not runs[0]
    assert runs[1].best.key == LAST


@pytest.mark.parametrize("at", [[25], range(5, 150)], ids=["once", "in every generation"])
def test_the_adaptive_search_follows_a_changing_objective_to_its_optimum(at):
    def drift(search):
        search.problem.centre = -3.0
        search.problem.level += 1
        search.evaluator.eval(search.problem, search.pop, skip_already_evaluated=False)

    problem = Recorded(lambda X: ((X - problem.centre) ** 2).sum(axis=1) + problem.level)
    problem.centre, problem.level = 1.5, 0
    assert pytest.approx([-3] * 3, abs=1e-3) == by_callback(AdaptiveSFA, problem, drift, at, 150).X


@pytest.mark.parametrize("evaluator", [Evaluator, None])
def test_a_tightened_constraint_counts_although_pymoo_keeps_the_old_violation(algorithm, evaluator):
    def tighten(search):
        search.problem.functions["G"] = lambda X: X[:, 0] + 2
        own = evaluator() if evaluator else search.evaluator
        own.eval(search.problem, search.pop, skip_already_evaluated=False)

    result = by_callback(algorithm, Recorded(g=lambda X: X[:, 0] - 5), tighten, [8], 30)
    assert result.X[0] <= -2 and result.G[0] == result.X[0] + 2


@pytest.mark.slow
def test_changes_under_the_epsilon_wrapper(algorithm):
    def change(search):
        search.problem.functions["F"] = lambda X: with_a_pinhole(X) + 50
        search.evaluator.eval(search.problem, search.pop, skip_already_evaluated=False)
        search.pop[-1] = Evaluator().eval(search.problem, Population.new(X=HIDDEN[None]))[0]

    def wrapped(**options):
        return AdaptiveEpsilonConstraintHandling(algorithm(**options))

    result = by_callback(wrapped, Recorded(g=lambda X: X[:, 1]), change, [4], 12)
    assert result.F[0] == 49
    # Or it would be judged by another tolerance than the rest.
    assert result.opt[0].config["cache"] is False


class Mixed(ElementwiseProblem):
    def __init__(self):
        variables = {"kind": Choice(options=["a", "b"]), "n": Integer(bounds=(0, 9))}
        super().__init__(vars=variables | {"r": Real(bounds=(0, 1))})

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = -1 if x == {"kind": "b", "n": 7, "r": 0.123} else x["n"] + x["r"]


@pytest.mark.parametrize("n", [7, 6.8])
def test_named_variables_and_a_fraction_in_a_whole_one(algorithm, n):
    def inject(search):
        search.pop[0] = search.evaluator.eval(search.problem, Individual(X=design | {"n": n}))

    design = {"kind": "b", "n": 7, "r": 0.123}
    assert design == by_callback(algorithm, Mixed(), inject, [2], 5).X


def two_bowls(X):
    return np.column_stack([with_a_pinhole(X), with_a_pinhole(X) + X[:, 0]])


@WAYS
def test_a_front_takes_new_members_and_new_values(run):
    def raise_all(search):
        search.problem.functions["F"] = shifted_bowls
        search.evaluator.eval(search.problem, search.pop, skip_already_evaluated=False)

    assert -1 in run(AdaptiveSFA, Recorded(two_bowls, n_obj=2), put_last, [4], 9).F[:, 0]
    result = run(AdaptiveSFA, Recorded(two_bowls, n_obj=2), raise_all, [4], 9)
    assert np.array_equal(result.F, shifted_bowls(result.X))


def shifted_bowls(X):
    return two_bowls(X - 1) + 50


def test_a_front_whose_members_were_all_moved_gets_their_true_values():
    def move_all(search):
        search.pop.set("X", search.pop.get("X") / 2)

    result = by_callback(AdaptiveSFA, Recorded(two_bowls, n_obj=2), move_all, [4, 9], 9)
    assert np.array_equal(result.F, two_bowls(result.X))


def test_a_front_that_is_replaced_by_points_without_values_is_gone():
    def start_again(search):
        search.problem.functions["F"] = shifted_bowls
        search.pop = Population.new(X=np.random.default_rng(0).uniform(-5, 5, (12, 3)))

    result = by_callback(AdaptiveSFA, Recorded(two_bowls, n_obj=2), start_again, [4], 9)
    assert np.array_equal(result.F, shifted_bowls(result.X))


def test_a_point_that_is_removed_from_a_front_is_gone():
    def put_and_remove(search):
        if search.n_gen == 4:
            search.pop = Population.merge(search.pop, evaluated(search, [-5.0, 1.5, 1.5]))
        else:
            assert -5 in search.pop.get("X")[:, 0]
            search.pop = search.pop[search.pop.get("X")[:, 0] != -5]

    def opposed(X):
        return np.column_stack([X[:, 0], -X[:, 0]])

    problem = Recorded(opposed, n_obj=2)
    result = by_callback(AdaptiveSFA, problem, put_and_remove, [4, 5], 5)
    assert -5 not in result.X[:, 0]


def test_under_noise_new_values_get_a_warning_and_the_answer_stays_a_mean():
    rng = np.random.default_rng(0)

    def again(search):
        search.evaluator.eval(search.problem, search.pop, skip_already_evaluated=False)

    def noisy(**options):
        return AdaptiveSFA(noisy=True, **options)

    problem = Recorded(lambda X: bowl(X) + rng.standard_normal(len(X)))
    with pytest.warns(UserWarning, match="pop have new values, which noisy=True takes for noise"):
        result = by_callback(noisy, problem, again, [20, 40], 40)
    assert result.F[0] == pytest.approx(result.algorithm.core.repeats.f.mean())


@pytest.mark.parametrize(
    "pop, message",
    [
        (None, "pop=None is not allowed"),
        (Population.empty(), "at least one Individual"),
        (Population.new(X=np.zeros((1, 2))), r"pop\[0\]\.X=.* each of the 3 variables"),
        (Population.new(X=np.array([[0, 0, 0], [0, 7.0, 0]])), r"pop\[1\]\.X\[1\]=7.0 .*\[-5"),
    ],
)
def test_a_population_that_cannot_be_used_is_refused_and_loses_nothing(algorithm, pop, message):
    search = algorithm(pop_size=6).setup(Recorded(), termination=("n_gen", 9), seed=1)
    search.next()
    undisturbed, before, search.pop = copy.deepcopy(search), search.pop, pop
    with pytest.raises(ValueError, match=message):
        search.next()
    search.pop = before
    assert np.array_equal(search.run().X, undisturbed.run().X)


@pytest.mark.parametrize(
    "make, option, value",
    [
        (SFA, "tv1", 0.99),
        (SFA, "unmanned", False),
        (SFO, "attack_power", 0.3),
        (DFA, "b", 0.2),
        (DFA, "n_refine", 1),
        (AdaptiveSFA, "workers", 7),
        *((published, "pop_size", size) for published in (SFA, SFO, DFA) for size in (6, 20)),
    ],
)
@pytest.mark.parametrize("run", [by_callback, after_ask])
def test_an_option_set_during_the_run_takes_effect(run, make, option, value):
    plain = run(make, Recorded(), lambda search: None, [2], 16).problem
    result = run(make, Recorded(), lambda search: setattr(search, option, value), [2], 16)
    assert getattr(result.algorithm.core.options, option) == value
    assert np.array_equal(plain.batches[0], result.problem.batches[0])
    assert not np.array_equal(plain.seen, result.problem.seen)
    if option == "pop_size":
        assert len(result.algorithm.core.members) == value
    if option == "workers":
        assert {len(batch) % value for batch in result.problem.batches[-5:]} == {0}


@pytest.mark.parametrize(
    "make, option, value",
    [
        (SFO, "pp", 0.5),
        *((AdaptiveSFA, switch, False) for switch in ("frame", "moves", "scouts")),
        (AdaptiveSFA, "noisy", True),
        (AdaptiveSFA, "sigma", 0.01),
        (AdaptiveSFA, "pop_size", 30),
    ],
)
def test_an_option_for_the_start_is_refused_once_by_name(make, option, value):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = by_callback(make, Recorded(), lambda s: setattr(s, option, value), [2], 9)
    assert [str(warning.message).split()[0] for warning in said] == [f"{option}={value}"]
    assert np.array_equal(result.X, by_callback(make, Recorded(), None, [], 9).X)


@pytest.mark.parametrize("published", [SFA, SFO, DFA])
def test_a_smaller_population_keeps_the_best_members(published):
    search = published(pop_size=20).setup(Recorded(), termination=("n_gen", 30), seed=1)
    search.next()
    best, search.pop_size = np.sort(search.core.members.f)[:5], 5
    search.ask()
    assert np.array_equal(np.sort(search.core.members.f), best)


def test_dfa_heeds_its_options_during_the_refined_search():
    def last_batches(option, value):
        change = lambda search: setattr(search, option, value)  # noqa: E731
        return by_callback(DFA, Recorded(), change, [28], 30).problem.batches[-18:]

    assert np.ptp(np.vstack(last_batches("beta", 1e-6)), axis=0).max() < 1e-4
    assert len(last_batches("n_refine", 0)[-1]) == 12


def test_a_setting_of_pymoos_own_algorithms_gets_one_warning(algorithm):
    with pytest.warns(UserWarning, match="n_offsprings=7 has no effect.*pop_size") as said:
        by_callback(algorithm, Recorded(), lambda s: setattr(s, "n_offsprings", 7), [2], 5)
    assert len(said) == 1


def test_a_changed_named_variable_is_refused_by_its_name():
    def narrow(search):
        search.problem.vars["n"].bounds = (0, 5)

    with pytest.raises(ValueError, match=r"vars\['n'\] is not allowed"):
        by_callback(SFA, Mixed(), narrow, [2], 5)


def test_a_wrong_option_and_other_bounds_are_refused(algorithm):
    with pytest.raises(ValueError, match="pop_size=2 is not allowed"):
        by_callback(algorithm, Recorded(), lambda s: setattr(s, "pop_size", 2), [2], 9)
    with pytest.raises(ValueError, match=r"xu=\[1. 1. 1.\] are not allowed"):
        by_callback(algorithm, Recorded(), lambda s: s.problem.xu.fill(1), [2], 9)


def test_the_adaptive_search_refuses_another_number_of_constraints():
    def swap(search):
        search.problem = Recorded(g=lambda X: X[:, 0])

    with pytest.raises(ValueError, match="1 values of G is not allowed: the run began with 0"):
        by_callback(AdaptiveSFA, Recorded(), swap, [2], 9)


def test_a_new_generator_and_generation_count_are_used(contender):
    def reseed(search):
        search.random_state = np.random.default_rng(5)

    plain = by_callback(contender, Recorded(), None, [], 30).problem.seen
    assert not np.array_equal(
        by_callback(contender, Recorded(), reseed, [1], 30).problem.seen, plain
    )
    counted = []

    def skip_ahead_and_back(search):
        counted.append(search.n_gen)
        search.n_gen += {2: 4, 3: -1}.get(len(counted), 0)

    by_callback(contender, Recorded(), skip_ahead_and_back, range(9), 8)
    assert counted == [1, 2, 7, 7, 8]


def test_our_individuals_have_the_attributes_of_pymoos():
    assert list(vars(new_individuals([np.zeros(2)], 0, 1)[0])) == list(vars(Individual()))


def test_a_change_that_comes_too_late_to_be_evaluated_is_warned_of(algorithm):
    def move(search):
        if not search.has_next():
            search.pop[0].X = np.ones(3)

    with pytest.warns(UserWarning, match="from before that change"):
        minimize(Recorded(), algorithm(), ("n_gen", 2), callback=move, seed=1)


def test_a_finished_algorithm_says_that_it_does_not_run_again(algorithm):
    first = minimize(Recorded(), algorithm(), ("n_gen", 2), seed=1)
    with pytest.warns(UserWarning, match="has finished its run"):
        assert minimize(Recorded(mixed_sign), first.algorithm, ("n_gen", 9)).F == first.F
