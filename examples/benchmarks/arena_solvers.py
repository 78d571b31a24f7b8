"""The arena's solvers. Each takes a referee and a seed, and may return the point it chooses."""

from functools import lru_cache, partial
from itertools import count

import numpy as np
from pymoo.optimize import minimize

from meta_ext.core.adaptive.search import AdaptiveSearch
from meta_ext.hosts.pymoo.configurable import ConfigurableAlgorithm
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.entry import Entry
from meta_ext.study.records import Task
from meta_ext.study.running.run import execute

#: NLopt's methods end on a constraint, so they aim this far inside it.
MARGIN = 1e-10
#: Just under half a step, which gives the end values of an integer a whole share.
INTEGER_MARGIN = 0.49
#: The first step of the rivals, in box widths.
FIRST_STEP = 0.2
MOST_DOUBLINGS = 7


def solver_for(name):
    """Return a solver from the table below, or for any name that `meta-ext compare` takes.

    "AdaptiveSFA without LSHADETactic" leaves tactics out, by the names of their classes.
    A name that the solver does not have is refused with a ValueError.
    """
    if name in OUTSIDERS:
        return OUTSIDERS[name]
    name, *left_out = name.split(" without ")
    (entry,) = algorithm_entries(name)
    known = _tactics_of(entry.build())
    if left_out and not known:
        raise ValueError(f"{name} has no tactics to leave out.")
    for tactic in left_out:
        if tactic not in known:
            raise ValueError(f"tactic={tactic!r} is not allowed: {name} has {', '.join(known)}.")
    if known:
        return partial(_adaptive, entry, left_out)
    return partial(_as_in_compare, entry)


def _tactics_of(algorithm):
    """Return the names of its tactics, if this is an adaptive search of ours in pymoo."""
    if isinstance(algorithm, ConfigurableAlgorithm) and issubclass(
        algorithm.core_class, AdaptiveSearch
    ):
        return [tactic.__name__ for tactic in algorithm.core_class.tactics]
    return []


def _adaptive(entry, left_out, referee, seed):
    """Run one of ours, which is told of the workers and of the noise."""
    algorithm, bout = entry.build(), referee.bout
    algorithm.workers, algorithm.noisy = bout.workers, bout.noisy
    core = algorithm.core_class
    tactics = tuple(tactic for tactic in core.tactics if tactic.__name__ not in left_out)
    algorithm.core_class = type(core.__name__, (core,), {"tactics": tactics})
    return minimize(referee, algorithm, ("n_eval", referee.evaluations), seed=seed).X


def _as_in_compare(entry, referee, seed):
    problem = Entry("bout", lambda: referee, {})
    outcome = execute(Task(entry, problem, 1, seed, ("n_eval", referee.evaluations)))
    if outcome.error:
        raise RuntimeError(outcome.error)
    return np.array(outcome.best["x"])


def _in_the_cube(referee):
    """Return the objective and the constraints of a point of the unit cube, for one evaluation."""

    @lru_cache(10_000)
    def values(key):
        x = referee.xl + np.clip(np.frombuffer(key), 0, 1) * (referee.xu - referee.xl)
        return referee.evaluate(x, return_values_of=["F", "G"])

    def at(u):
        return values(np.asarray(u, dtype=float).tobytes())

    return (lambda u: float(at(u)[0][0])), (lambda u: at(u)[1])


def _start(attempt, n_var, rng):
    return rng.random(n_var) if attempt else rng.uniform(0.4, 0.6, n_var)


def _nlopt(method, referee, seed):
    """Run one of Powell's methods in NLopt, again and again."""
    import nlopt

    objective, constraints = _in_the_cube(referee)
    rng = np.random.default_rng(seed)

    def write_constraints(out, u, _):
        out[:] = constraints(u) + MARGIN

    for attempt in count():
        search = nlopt.opt(getattr(nlopt, method), referee.n_var)
        search.set_min_objective(lambda u, _: objective(u))
        if referee.n_ieq_constr:
            search.add_inequality_mconstraint(write_constraints, np.zeros(referee.n_ieq_constr))
        search.set_lower_bounds(0)
        search.set_upper_bounds(1)
        search.set_initial_step(FIRST_STEP)
        search.set_xtol_abs(1e-10)
        search.set_maxeval(referee.evaluations)
        try:
            search.optimize(_start(attempt, referee.n_var, rng))
        except nlopt.RoundoffLimited:
            continue


def _cma(referee, seed, size=0, diagonal=False):
    """Run Hansen's own CMA-ES with a doubling population. Under noise its centre is its choice."""
    import cma

    rng, integer = np.random.default_rng(seed), referee.integrality
    margin = np.where(integer, INTEGER_MARGIN, 0.0)
    lower, upper = referee.xl - margin, referee.xu + margin
    size = size or max(4 + int(3 * np.log(referee.n_var)), referee.bout.workers)
    options = {"bounds": [lower, upper], "CMA_stds": referee.xu - referee.xl, "verbose": -9}
    options |= {"CMA_diagonal": diagonal, "integer_variables": np.flatnonzero(integer).tolist()}
    for attempt in count():
        start = lower + _start(attempt, referee.n_var, rng) * (upper - lower)
        restart = {"seed": seed + attempt, "popsize": size * 2 ** min(attempt, MOST_DOUBLINGS)}
        strategy = cma.CMAEvolutionStrategy(start, FIRST_STEP, options | restart)
        while not strategy.stop():
            X = strategy.ask()
            strategy.tell(X, referee.evaluate(np.array(X), return_values_of=["F"]).ravel().tolist())
            referee.choice = strategy.result.xfavorite


def _cobyqa(referee, seed):
    """Run SciPy's COBYQA again and again, with the first step of the other rivals."""
    from scipy import optimize

    objective, constraints = _in_the_cube(referee)
    rng = np.random.default_rng(seed)
    limits = optimize.NonlinearConstraint(constraints, -np.inf, -MARGIN)
    for attempt in count():
        optimize.minimize(
            objective,
            _start(attempt, referee.n_var, rng),
            method="COBYQA",
            bounds=optimize.Bounds(0, 1),
            constraints=limits if referee.n_ieq_constr else (),
            options={"initial_tr_radius": FIRST_STEP, "final_tr_radius": 1e-9},
        )


def _optuna(referee, seed, exact):
    """Run Optuna's Gaussian processes, which are told each constraint and any pending points."""
    import optuna
    import torch

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=exact)
    study, succeeded = optuna.create_study(sampler=sampler), []

    def point_of(trial):
        bounds = zip(referee.xl, referee.xu, referee.integrality, strict=True)
        return [
            (trial.suggest_int if whole else trial.suggest_float)(f"x{k:03}", low, high)
            for k, (low, high, whole) in enumerate(bounds)
        ]

    while referee.rounds_left > 0:
        trials = [study.ask() for _ in range(referee.bout.workers)]
        X = np.array([point_of(trial) for trial in trials], dtype=float)
        rows = np.hstack(referee.evaluate(X, return_values_of=["F", "G"]))
        failed = ~np.isfinite(rows).all(axis=1)
        succeeded.extend(rows[~failed])
        for trial, row, has_failed in zip(trials, rows, failed, strict=True):
            if not succeeded:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            # Its models skip a failed trial and ask for it again, so that gets the worst values.
            f, *G = np.max(succeeded, axis=0) if has_failed else row
            for k, g in enumerate(G):
                trial.set_constraint(f"g{k}", g)
            study.tell(trial, f)


#: The rivals that `compare` lacks. The CMA-ES here is for problems without constraints.
OUTSIDERS = {
    "nlopt:COBYLA": partial(_nlopt, "LN_COBYLA"),
    "nlopt:BOBYQA": partial(_nlopt, "LN_BOBYQA"),
    "COBYQA": _cobyqa,
    "optuna:GP": partial(_optuna, exact=True),
    "optuna:GP-noisy": partial(_optuna, exact=False),
    "cma": _cma,
    "cma:40": partial(_cma, size=40),
    "cma:diagonal": partial(_cma, diagonal=True),
}
