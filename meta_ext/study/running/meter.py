"""Counts a run's evaluations at the problem, cuts it off, and keeps its best point."""

import math
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.problem import Problem

from meta_ext.core.points import LAST, rank, rank_key
from meta_ext.hosts.pymoo.space import MixedSpace, space_of

#: The trace keeps one improvement per this many steps of the evaluations' logarithm.
_TRACE_STEPS = 20
#: A point may lie outside the box by this share of its width, which is rounding.
_BOX_SLACK = 1e-12


class BudgetSpent(BaseException):
    """Ends a run. Not an `Exception`, so that no algorithm swallows it."""


class Meter(Problem):
    """Stands between an algorithm and the problem, and judges all algorithms by one rule.

    Integer variables are rounded, and a point outside the box counts as infeasible.
    Mixed variables are shown as an array, unless `named` asks for the problem's `vars`.
    """

    def __init__(self, problem: Problem, budget: float, named: bool = False) -> None:
        self.problem, self.budget = problem, budget
        self.space = space = space_of(problem)
        self._mixed = isinstance(space, MixedSpace)
        shape = {"n_var": problem.n_var, "xl": space.box.lower, "xu": space.box.upper}
        super().__init__(
            n_ieq_constr=problem.n_ieq_constr,
            n_eq_constr=problem.n_eq_constr,
            vtype=problem.vtype,
            requires_kwargs=problem.requires_kwargs,
            replace_nan_values_by=problem.replace_nan_values_by,
            callback=problem.callback,
            **({"vars": problem.vars} if self._mixed and named else shape),
        )
        self.data = problem.data
        self.integrality = space.box.integer
        self.n_eval = 0
        #: The best point's `x`, `f`, `cv`, `g` and `h`.
        self.best: dict[str, Any] = {}
        self._best_key = LAST
        self._trace: dict[int, tuple[int, float, float]] = {}

    def __getattr__(self, name: str) -> Any:
        # A user's own operators may read their problem's attributes.
        if name.startswith("_") or name in ("problem", "vars"):
            raise AttributeError(name)
        return getattr(self.problem, name)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Meter":
        # A copy would count on its own.
        return self

    @property
    def trace(self) -> list[tuple[int, float, float]]:
        """The improvements, thinned out, as evaluations, objective and violation."""
        return list(self._trace.values())

    def do(self, X: Any, return_values_of: list[str], *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Evaluate as many rows as the budget allows, and end the run if that is not all."""
        n_asked, left = len(X), self.budget - self.n_eval
        if left <= 0:
            raise BudgetSpent
        X = X[: int(left)] if n_asked > left else X
        values = X = self.space.encode(X) if isinstance(X[0], dict) else X
        if self._mixed or self.space.rounds:
            values = np.array(self.space.decode(np.asarray(X, dtype=float)))
        wanted = list(dict.fromkeys([*return_values_of, "F", "G", "H"]))
        # A copy, as an objective may write to its input.
        out = self.problem.do(values.copy(), wanted, *args, **kwargs)
        self._note(X, values, out)
        self.n_eval += len(X)
        if len(X) < n_asked:
            raise BudgetSpent
        return out

    def _note(self, X: np.ndarray, values: np.ndarray, out: dict[str, Any]) -> None:
        f = np.asarray(out["F"], dtype=float)[:, 0]
        is_nan, best_cv, best_f = self._best_key
        if not is_nan and best_cv == 0 and not np.count_nonzero(f < best_f):
            return
        nothing = np.empty((len(f), 0))
        G, H = (np.asarray(out.get(key, nothing), dtype=float) for key in "GH")
        cv = self._violations(self.space.snap(np.asarray(X, dtype=float)), G, H)
        # From the batch's best, back through each point that was the best until the next.
        records: list[int] = []
        end = len(f)
        for index in rank(f, cv).tolist():
            if index < end:
                if (self.best or records) and not rank_key(f[index], cv[index]) < self._best_key:
                    break
                records.append(end := index)
        for index in reversed(records):
            n = self.n_eval + index + 1
            self._trace[int(_TRACE_STEPS * math.log(n))] = (n, float(f[index]), float(cv[index]))
        for index in records[:1]:
            x = list(values[index].values()) if self._mixed else values[index].tolist()
            self._best_key = rank_key(f[index], cv[index])
            self.best = {"x": x, "f": float(f[index]), "cv": float(cv[index])}
            self.best |= {"g": G[index].tolist(), "h": H[index].tolist()}

    def _violations(self, X: np.ndarray, G: np.ndarray, H: np.ndarray) -> np.ndarray:
        """Return pymoo's violation, plus the distance to the box."""
        box = self.space.box
        outside = np.maximum(box.lower - X, X - box.upper) - _BOX_SLACK * box.width
        band = Individual.default_config()["cv_eq"]["eps"]
        return np.maximum(np.concatenate([G, np.abs(H) - band, outside], axis=1), 0).sum(axis=1)
