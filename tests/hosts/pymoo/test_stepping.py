"""The contract with pymoo: sampling, repair, ask and tell, checkpoints and tuning."""

import pickle

import numpy as np
import pytest
from pymoo.algorithms.hyperparameters import HyperparameterProblem, SingleObjectiveSingleRun
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.evaluator import Evaluator
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.parameters import get_data
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.problems.static import StaticProblem

from tests.helpers import EACH_SEARCH, Recorded, always_violated, bowl, python

STARTS = np.arange(-3, 3).repeat(3).reshape(6, 3)


def started(algorithm, termination=("n_gen", 20), problem=None, **kwargs):
    return algorithm(pop_size=6).setup(
        problem or Recorded(), termination=termination, seed=1, **kwargs
    )


@pytest.mark.parametrize("pop_size", [5, 6, 9])
@pytest.mark.parametrize("sampling", [STARTS, Population.new(X=STARTS)])
def test_given_rows_are_evaluated_first(algorithm, sampling, pop_size):
    problem = Recorded()
    result = minimize(
        problem, algorithm(pop_size=pop_size, sampling=sampling), ("n_gen", 3), seed=1
    )
    assert np.array_equal(problem.seen[:6], STARTS) and problem.seen.dtype == float
    assert len(result.algorithm.core.members) == pop_size


def test_a_sampling_operator_draws_from_the_runs_generator(algorithm):
    first, second = Recorded(), Recorded()
    for problem in (first, second):
        minimize(problem, algorithm(pop_size=10, sampling=LHS()), ("n_gen", 1), seed=1)
    assert np.array_equal(first.seen, second.seen)
    assert sorted(np.floor(first.seen[:10, 0])) == list(range(-5, 5))


@pytest.mark.parametrize("n_eval", [2, 50])
def test_an_evaluated_population_is_free_and_left_alone(algorithm, n_eval):
    given = Evaluator().eval(Recorded(), Population.new(X=np.vstack([STARTS[:5], [1.5] * 3])))
    problem = Recorded()
    search = algorithm(pop_size=6, sampling=given)
    result = minimize(problem, search, ("n_eval", n_eval), seed=1, copy_algorithm=False)
    assert len(problem.seen) == result.algorithm.evaluator.n_eval == n_eval
    assert result.F[0] == 0 and STARTS[0].tolist() not in problem.batches[0].tolist()
    assert not any(member.data for member in given)


def test_an_evaluated_population_is_free_under_the_penalty_wrapper(algorithm):
    problem = ConstraintsAsPenalty(Recorded(g=lambda X: X[:, 0]))
    given = Evaluator().eval(problem, Population.new(X=STARTS))
    minimize(problem, algorithm(pop_size=6, sampling=given), ("n_eval", 40), seed=1)
    assert len(problem.__object__.seen) == 6 + 40


class Mirror(Repair):
    def _do(self, problem, X, **kwargs):
        X[:, 1] = X[:, 0]
        return X


def test_every_batch_is_repaired_and_the_core_is_told(algorithm):
    problem = Recorded()
    result = minimize(problem, algorithm(repair=Mirror()), ("n_eval", 900), seed=1)
    for X in (problem.seen, result.algorithm.core.members.X):
        assert np.array_equal(X[:, 0], X[:, 1])


def test_own_loop_with_a_fresh_evaluator_and_reordered_tells(algorithm):
    search, n_told = started(algorithm, ("n_eval", 203)), 0
    while search.has_next():
        pop = search.ask()
        assert search.ask() is pop
        Evaluator().eval(StaticProblem(search.problem, F=bowl(pop.get("X"))), pop)
        search.tell(infills=pop[::-1])
        n_told += len(pop)
    assert n_told == 203 and len(search.ask())
    assert np.array_equal(search.result().X, started(algorithm, ("n_eval", 203)).run().X)


def test_partial_and_late_tells_count_once(algorithm):
    search = started(algorithm, ("n_eval", 300))
    while search.has_next():
        pop = search.evaluator.eval(search.problem, search.ask())
        search.tell(infills=pop[::2])
        if len(pop) > 1:
            search.tell(infills=pop[1::2])
    assert search.evaluator.n_eval == len(search.problem.seen) == 300
    assert search.result().F[0] == bowl(search.problem.seen).min()


def test_wrong_tells_are_refused_and_lose_nothing(algorithm):
    search = started(algorithm)
    pop = search.ask()
    with pytest.raises(ValueError, match="not evaluated"):
        search.tell(infills=pop)
    with pytest.raises(ValueError, match="foreign"):
        search.tell(infills=Evaluator().eval(Recorded(), Population.new(X=STARTS)))
    search.tell(infills=search.evaluator.eval(search.problem, pop))
    with pytest.raises(ValueError, match="told already"):
        search.tell(infills=pop)
    assert np.array_equal(search.run().X, started(algorithm).run().X)


def test_a_users_evaluator_sees_every_point(algorithm):
    sizes = []
    evaluator = Evaluator(callback=lambda pop: sizes.append(len(pop)))
    started(algorithm, ("n_eval", 400), evaluator=evaluator).run()
    assert sum(sizes) == 400


@pytest.mark.parametrize("n_steps", [3, 14])
def test_an_exception_reaches_the_user_and_the_run_can_go_on(algorithm, n_steps):
    search, error = started(algorithm), KeyError("mine")
    for _ in range(n_steps):
        search.next()
    best = bowl(search.problem.seen).min()

    def fail(_):
        raise error

    search.problem.functions["F"] = fail
    with pytest.raises(KeyError) as caught:
        search.next()
    assert caught.value is error and search.opt[0].f == search.result().F[0] == best
    search.problem.functions["F"] = bowl
    assert np.array_equal(search.run().X, started(algorithm).run().X)


class Checkpoints:
    def __init__(self):
        self.taken = []

    def __call__(self, state):
        self.taken.append(pickle.dumps(state))

    def __reduce__(self):
        return Checkpoints, ()


RESUME = """
import pickle, sys
ends = []
for data in pickle.load(open(sys.argv[1], "rb")):
    search = pickle.loads(data)
    search.callback = lambda state: None
    ends.append((search.run().X.tolist(), search.problem.seen.tolist(), search.evaluator.n_eval))
pickle.dump(ends, open(sys.argv[1], "wb"))
"""


@EACH_SEARCH
@pytest.mark.slow
def test_a_pickle_at_any_step_resumes_in_a_new_process(algorithm, tmp_path):
    checkpoints = Checkpoints()
    search = started(
        algorithm,
        ("n_gen", 12),
        problem=Recorded(g=always_violated),
        callback=checkpoints,
        return_least_infeasible=True,
    )
    while search.has_next():
        checkpoints(search)
        search.ask()
        checkpoints(search)
        search.next()
    file = tmp_path / "checkpoints"
    file.write_bytes(pickle.dumps(checkpoints.taken))
    assert python("-c", RESUME, file).stderr == ""
    expected = (search.result().X.tolist(), search.problem.seen.tolist(), search.evaluator.n_eval)
    ends = pickle.loads(file.read_bytes())
    assert len(ends) >= 36 and all(end == expected for end in ends)


def test_a_run_with_a_progress_bar_can_be_pickled():
    code = (
        "import pickle, meta_ext; from meta_ext.problems import get_problem\n"
        "for make in meta_ext.hosts.pymoo.ALGORITHMS.values():\n"
        "    search = make()\n"
        "    search.setup(get_problem('spring'), termination=('n_eval', 400), progress=True)\n"
        "    search.next()\n"
        "    assert pickle.loads(pickle.dumps(search)).run().F == search.run().F\n"
    )
    done = python("-X", "utf8", "-c", code)
    assert done.returncode == 0 and "100%" in done.stdout, done.stderr


@pytest.mark.slow
@EACH_SEARCH
def test_state_does_not_grow_with_the_budget(algorithm):
    sizes = []
    for n_eval in (2000, 20_000):
        search = algorithm(pop_size=100).setup(
            Recorded(n_var=30), termination=("n_eval", n_eval), seed=1
        )
        search.run()
        search.problem = None
        sizes.append(len(pickle.dumps(search)))
    assert sizes[1] < 2 * sizes[0]


@EACH_SEARCH
def test_the_state_has_no_cycle_that_would_trap_pymoos_search_for_options(algorithm):
    search = started(algorithm, ("n_eval", 1000), Recorded(g=always_violated))
    while search.has_next():
        search.next()
        level = [search]
        for _ in range(12):
            level = list({id(v): v for thing in level for v in get_data(thing).values()}.values())
        assert not level


@pytest.mark.slow
def test_options_can_be_tuned(algorithm):
    # A polish takes the bowl to zero whatever the options, but not a cusp.
    cusp = Recorded(lambda X: np.sqrt(np.abs(X - 1.5)).sum(axis=1))
    performance = SingleObjectiveSingleRun(cusp, termination=("n_eval", 330), seed=1)
    tuning = HyperparameterProblem(algorithm(pop_size=6), performance)
    result = minimize(tuning, MixedVariableGA(pop_size=5), ("n_gen", 2), seed=1)
    assert set(result.X) <= set(algorithm.core_class.options_class.defaults())
    assert len(set(result.pop.get("F").ravel())) > 1


@pytest.mark.parametrize(
    "earlier",
    [
        ConstraintsAsPenalty(Recorded(g=lambda X: X[:, 0]), penalty=0.01),
        Recorded(),
        Recorded(h=lambda X: 0 * X[:, 0]),
    ],
    ids=["penalised", "unconstrained", "an equality"],
)
@EACH_SEARCH
def test_members_from_another_kind_of_problem_are_evaluated_again(algorithm, earlier):
    given = Evaluator().eval(earlier, Population.new(X=np.vstack([STARTS[:5], [1.5] * 3])))
    problem = Recorded(g=lambda X: X[:, 0])
    result = minimize(problem, algorithm(pop_size=6, sampling=given), ("n_eval", 15), seed=1)
    assert np.array_equal(problem.seen[:6], given.get("X"))
    assert result.X[0] <= 0 and result.F[0] == bowl(result.X)


@EACH_SEARCH
def test_a_tolerance_left_on_given_members_does_not_make_them_feasible(algorithm):
    problem = Recorded(g=lambda X: X[:, 0])
    given = Evaluator().eval(problem, Population.new(X=np.vstack([STARTS[:5], [1.5] * 3])))
    given[-1].config = given[-1].config | {"cv_eps": 9.0}
    result = minimize(problem, algorithm(pop_size=6, sampling=given), ("n_eval", 30), seed=1)
    assert result.X[0] <= 0


def test_told_values_of_another_shape_are_taken_or_refused_by_name(algorithm):
    search = started(algorithm, problem=Recorded(g=lambda X: X[:, 0]))
    pop = search.ask()
    X = pop.get("X")
    pop.set("F", np.column_stack([bowl(X)] * 2), "G", X[:, 0])
    with pytest.raises(ValueError, match=r"infills\[0\]\.F=.* 1 value of F"):
        search.tell(infills=pop)
    pop.set("F", bowl(X))
    search.tell(infills=pop)
    assert search.opt[0].F.tolist() == [bowl(X[X[:, 0] <= 0]).min()]
