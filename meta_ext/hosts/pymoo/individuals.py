"""Building, evaluating and reading pymoo's individuals a batch at a time.

pymoo's own per-individual bookkeeping costs several times more than a core does. So the loops that
every evaluation passes through use the attributes behind its properties, such as `_X` for `X`.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual, constr_to_cv
from pymoo.core.population import Population

#: pymoo counts an equality as met within this distance.
EQUALITY_BAND = 1e-4
#: The key in `Individual.data` of the serial number under which a point was asked for.
TICKET = "_meta_ext_ticket"
#: The attributes that hold an individual's objectives, inequalities and equalities.
VALUE_NAMES = ("F", "G", "H")
_EVALUATED = attrgetter("evaluated")


def as_population(individuals: Sequence[Individual]) -> Population:
    """Return the individuals as a population, without numpy's search for nested sequences."""
    return np.fromiter(individuals, dtype=object, count=len(individuals)).view(Population)


def new_individuals(values: Sequence[Any], first_ticket: int, generation: int) -> Population:
    """Return unevaluated individuals with these values of `X` and consecutive tickets."""
    config, empty, individuals = Individual.default_config(), np.empty(0), []
    for ticket, x in enumerate(values, first_ticket):
        # What `Individual.__init__` sets, in its order, at a fifth of its cost.
        new: Any = object.__new__(Individual)
        new._X = x
        new._F = new._G = new._H = empty
        new._dF = new._dG = new._dH = new._ddF = new._ddG = new._ddH = empty
        new._CV, new.evaluated = None, set()
        new.data = {TICKET: ticket, "n_gen": generation, "n_iter": generation}
        new.config = config
        individuals.append(new)
    return as_population(individuals)


def ticket_of(individual: Individual) -> int | None:
    """Return the serial number under which the point was asked for, if it was."""
    data = individual.data
    # A checkpoint of version 1 has it under a plain name.
    return data[TICKET] if TICKET in data else data.get("ticket")


def sizes_of(problem: Any) -> dict[str, int]:
    """Return how many values an evaluated individual of this problem has, by name."""
    return {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}


def has_values_for(individual: Individual, problem: Any) -> bool:
    """Return whether the individual has as many values of each kind as this problem gives."""
    for name, size in sizes_of(problem).items():
        values = getattr(individual, name)
        if (0 if values is None else np.size(values)) != size:
            return False
    return True


def check_shapes(individuals: Sequence[Individual], problem: Any) -> None:
    """Flatten told values that have the right size, and refuse others by name."""
    for name, size in sizes_of(problem).items():
        if not size:
            continue
        for index, individual in enumerate(individuals):
            values = getattr(individual, name)
            if type(values) is np.ndarray and values.shape == (size,):
                continue
            if values is None or np.size(values) != size:
                needed = "1 value" if size == 1 else f"{size} values"
                raise ValueError(
                    f"infills[{index}].{name}={values!r} is not allowed: this problem needs "
                    f"{needed} of {name} for each point."
                )
            setattr(individual, name, np.ravel(values).astype(float))


def mean_of(repeats: Sequence[Individual]) -> Individual:
    """Return one individual with the means of repeated evaluations, marked as such."""
    mean, n = repeats[0].copy(), len(repeats)
    for name in VALUE_NAMES:
        setattr(mean, name, np.mean([getattr(repeat, name) for repeat in repeats], axis=0))
    mean.CV = None
    error = objectives(repeats).std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
    mean.data.update(n_repeats=n, standard_error=float(error))
    return mean


def objectives(individuals: Sequence[Individual]) -> np.ndarray:
    """Return the objective values: a row for each individual, if there are several."""
    if len(individuals) and len(individuals[0].F) > 1:
        return np.array([individual.F for individual in individuals], dtype=float)
    return np.array([individual._F[0] for individual in individuals], dtype=float)


def violations(individuals: Sequence[Individual], strictly: bool = False) -> np.ndarray:
    """Return pymoo's `CV`, and zero wherever pymoo counts the individual as feasible.

    If `strictly`, a tolerance that changes during the run does not count.
    """
    cv = np.array([individual.CV[0] for individual in individuals], dtype=float)
    if np.count_nonzero(cv) and not (strictly and not individuals[0].config["cache"]):
        cv[cv <= [individual.config.get("cv_eps", 0.0) for individual in individuals]] = 0.0
    return cv


def constraint_values(individuals: Sequence[Individual]) -> np.ndarray:
    """Return all constraints as inequalities; an equality becomes the two sides of its band."""
    config = individuals[0].config
    G = np.array([individual.G for individual in individuals], dtype=float)
    H = np.array([individual.H for individual in individuals], dtype=float)
    band = config["cv_eq"]["eps"]
    G -= config["cv_ieq"]["eps"]
    return np.concatenate([G, H - band, -H - band], axis=1) if H.size else G


class BatchEvaluator(Evaluator):
    """pymoo's evaluator, with the results stored and `CV` worked out for a whole batch at once."""

    #: Whether the problem has ever returned `X`, as one does that repairs its points.
    has_moved_points = False

    def eval(
        self,
        problem: Any,
        pop: Any,
        skip_already_evaluated: bool | None = None,
        evaluate_values_of: list[str] | None = None,
        count_evals: bool = True,
        **kwargs: Any,
    ) -> Any:
        """Evaluate as pymoo's evaluator does, taking a shorter way for all-new populations."""
        fresh = isinstance(pop, Population) and not any(map(_EVALUATED, pop.tolist()))
        if not fresh or not len(pop):
            return super().eval(
                problem, pop, skip_already_evaluated, evaluate_values_of, count_evals, **kwargs
            )
        wanted = self.evaluate_values_of if evaluate_values_of is None else evaluate_values_of
        self._eval(problem, pop, wanted, **kwargs)
        if count_evals:
            self.n_eval += len(pop)
        if self.callback:
            self.callback(pop)
        return pop

    def _eval(self, problem: Any, pop: Any, evaluate_values_of: list[str], **kwargs: Any) -> None:
        individuals = pop.tolist()
        X = np.array([individual._X for individual in individuals])
        out = problem.evaluate(
            X, return_values_of=evaluate_values_of, return_as_dictionary=True, **kwargs
        )
        for name, values in out.items():
            if values is None:
                continue
            if name not in VALUE_NAMES:
                pop.set(name, values)
            elif values.size:
                key = f"_{name}"
                for individual, row in zip(individuals, values, strict=False):
                    setattr(individual, key, row)
        names = set(out)
        if "X" in names:
            self.has_moved_points = True
        for individual in individuals:
            individual.evaluated |= names
        if "CV" not in out and {"G", "H"} <= names:
            _store_violations(individuals, out["G"], out["H"])


def _store_violations(individuals: list[Individual], G: np.ndarray, H: np.ndarray) -> None:
    """Fill each individual's cache of `CV`, where pymoo's rule is a plain sum shared by all."""
    config, cv = individuals[0].config, np.zeros((len(individuals), 1))
    if G.size or H.size:
        if len({id(individual.config) for individual in individuals}) > 1:
            return
        for values, rule in ((G, config["cv_ieq"]), (abs(H), config["cv_eq"])):
            if values.size:
                if rule["func"] is not np.sum:
                    return
                cv += constr_to_cv(values, **{**rule, "func": _sum_rows})
    for individual, row in zip(individuals, cv, strict=False):
        individual._CV = row


def _sum_rows(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1, keepdims=True)
