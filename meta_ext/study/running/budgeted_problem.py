"""Counts a run's evaluations at the problem, cuts it off, and keeps its best point."""

import math
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

from meta_ext.core.archive import Archive
from meta_ext.core.fronts import balanced
from meta_ext.core.points import LAST, Points, rank, rank_key
from meta_ext.errors import SetupError
from meta_ext.hosts.pymoo.individuals import EQUALITY_BAND
from meta_ext.hosts.pymoo.space import MixedSpace, space_of
from meta_ext.study.records import TARGETS_PER_DECADE

#: The trace keeps one improvement per this many steps of the evaluations' logarithm.
_TRACE_STEPS = 20
#: A point may lie outside the box by this share of its width, which is rounding.
_BOX_SLACK = 1e-12
#: The hardest target for the error that the trace keeps track of.
_SMALLEST_ERROR = 1e-12
#: pymoo's names for the objectives, the inequalities and the equalities.
OUTPUTS = ("F", "G", "H")
#: pymoo's parallel runners, each with the attribute that it drops when it is copied.
_POOL_ATTRIBUTES = {"StarmapParallelization": "starmap", "DaskParallelization": "client"}


class BudgetSpent(BaseException):
    """Ends a run. Not an `Exception`, so that no algorithm swallows it."""


class BudgetedProblem(Problem):
    """Stands between an algorithm and the problem, and judges all algorithms by one rule.

    Integer variables are rounded, and a point outside the box counts as infeasible.
    Mixed variables are shown as an array, unless `named` asks for the problem's `vars`.
    """

    def __init__(
        self, problem: Problem, budget: float, named: bool = False, best_known: float | None = None
    ) -> None:
        use_own_process(problem)
        self.problem, self.budget = problem, budget
        self.space = space = space_of(problem)
        self._mixed = isinstance(space, MixedSpace)
        shape = {"n_var": problem.n_var, "xl": space.box.lower, "xu": space.box.upper}
        if self._mixed and named:
            shape = {"vars": problem.vars}
        super().__init__(
            n_obj=problem.n_obj,
            n_ieq_constr=problem.n_ieq_constr,
            n_eq_constr=problem.n_eq_constr,
            vtype=problem.vtype,
            requires_kwargs=problem.requires_kwargs,
            replace_nan_values_by=problem.replace_nan_values_by,
            callback=problem.callback,
            **shape,
        )
        self.data = problem.data
        self.integrality = space.box.integer
        self.n_eval = 0
        #: The evaluations with a NaN, and any value that the algorithm gets for their outputs.
        self.n_failed = 0
        self.stand_in: float | None = None
        #: Whether an evaluation has begun and not ended, as after the problem has raised.
        self.is_evaluating = False
        #: What has ended the run, if it must end the study too.
        self.setup_error: SetupError | None = None
        #: So many of the first points are kept as `probes`, each with all its values.
        self.n_probes = 0
        self._probes: list[list[list[float]]] = []
        #: The best point's `x`, `f`, `cv`, `g` and `h`.
        self.best: dict[str, Any] = {}
        self._best_key = LAST
        self._best_known = best_known
        self._trace: dict[tuple[int, int], tuple[int, float, float]] = {}
        #: How many times a harder target was reached, and the exponent of the hardest, in steps.
        self._n_levels = 0
        self._level = math.inf
        self._archive = Archive(problem.n_var, problem.n_obj)
        self._has_number = dict.fromkeys(OUTPUTS, False)

    def __getattr__(self, name: str) -> Any:
        # A user's own operators may read their problem's attributes.
        if name.startswith("_") or name in ("problem", "vars"):
            raise AttributeError(name)
        return getattr(self.problem, name)

    def __deepcopy__(self, memo: dict[int, Any]) -> "BudgetedProblem":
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
        if n_asked > left:
            X = X[: int(left)]
        if isinstance(X[0], dict):
            X = self.space.encode(X)
        values = X
        if self._mixed or self.space.rounds:
            values = np.array(self.space.decode(np.asarray(X, dtype=float)))
        wanted = list(dict.fromkeys([*return_values_of, *OUTPUTS]))
        # A copy, as an objective may write to its input.
        self.is_evaluating = True
        try:
            out = self.problem.do(values.copy(), wanted, *args, **kwargs)
        except SetupError as error:
            self.setup_error, self.budget = error, self.n_eval
            raise
        self.is_evaluating = False
        for name in ("G", "H"):
            # pymoo's penalty wrapper leaves them out.
            out.setdefault(name, np.empty((len(X), 0)))
        seen = {name: self._as_seen(out[name]) for name in OUTPUTS}
        self._note(X, values, seen)
        self.n_eval += len(X)
        table = np.concatenate(list(seen.values()), axis=1)
        for row in range(min(self.n_probes - len(self._probes), len(X))):
            self._probes.append([np.asarray(X[row], dtype=float).tolist(), table[row].tolist()])
        failed = np.isnan(table).any(axis=1, keepdims=True)
        self.n_failed += (n_failed := int(np.count_nonzero(failed)))
        if len(X) < n_asked:
            raise BudgetSpent
        if n_failed and self.stand_in is not None:
            out |= {name: np.where(failed, self.stand_in, seen[name]) for name in OUTPUTS}
        return out

    def rows_of(self, x: list[Any]) -> np.ndarray:
        """Return the `x` of a best point as the one row that gives it."""
        if hasattr(self.problem, "values_of"):
            return self.problem.rows_of(x)
        if self._mixed:
            return self.space.encode([dict(zip(self.problem.vars, x, strict=True))])
        return np.array([x], dtype=float)

    def notes(self) -> dict[str, Any]:
        """Return the `failures`, any `instance`, `probes` or `front`, and any `cause`."""
        notes: dict[str, Any] = {"failures": self.n_failed}
        notes |= instance_of(self.problem) | ({"probes": self._probes} if self._probes else {})
        if self._archive.feasible:
            notes["front"] = self._archive.points.f.tolist()
        for name, size in (("F", self.n_obj), ("G", self.n_ieq_constr), ("H", self.n_eq_constr)):
            if size and not self._has_number[name]:
                return notes | {"cause": self._why_no_number(name)}
        return notes

    def _why_no_number(self, output: str) -> str:
        failure = getattr(self.problem, "first_failure", None)
        if failure:
            return f"every evaluation failed ({failure})"
        # pymoo fills an output that was never set with infinity.
        if np.isposinf(self.best[output.lower()]).all():
            return f'out["{output}"] was never set, or was always infinite'
        return f'out["{output}"] was always NaN'

    def _as_seen(self, values: Any) -> np.ndarray:
        """Return an output as the algorithm will get it from pymoo."""
        values = np.asarray(values, dtype=float)
        if self.replace_nan_values_by is None:
            return values
        return np.where(np.isnan(values), self.replace_nan_values_by, values)

    def _note(self, X: np.ndarray, values: np.ndarray, out: dict[str, np.ndarray]) -> None:
        for name, seen in self._has_number.items():
            if not seen and out[name].size:
                self._has_number[name] = bool((out[name] < np.inf).any(axis=0).all())
        if self.n_obj > 1:
            self._note_front(X, values, out)
        else:
            self._note_best(X, values, out)

    def _note_best(self, X: np.ndarray, values: np.ndarray, out: dict[str, np.ndarray]) -> None:
        """Keep the best point, and record each improvement in the batch."""
        f, G, H = out["F"][:, 0], out["G"], out["H"]
        is_nan, best_cv, best_f = self._best_key
        if not is_nan and best_cv == 0 and not np.count_nonzero(f < best_f):
            return
        cv = self._violations(X, G, H)
        # From the batch's best, back through each point that was the best until the next.
        records: list[int] = []
        end = len(f)
        for index in rank(f, cv).tolist():
            if index < end:
                if (self.best or records) and not rank_key(f[index], cv[index]) < self._best_key:
                    break
                records.append(index)
                end = index
        for index in reversed(records):
            self._record(self.n_eval + index + 1, float(f[index]), float(cv[index]))
        if records:
            index = records[0]
            self._best_key = rank_key(f[index], cv[index])
            self.best = self._described(values[index], f[index], cv[index], G[index], H[index])

    def _note_front(self, X: np.ndarray, values: np.ndarray, out: dict[str, np.ndarray]) -> None:
        """Keep the front. Its balanced point stands for it as the `best`, without a value."""
        G, H = out["G"], out["H"]
        points = Points.of(X, out["F"], self._violations(X, G, H))
        # Only the balanced point is ever described, so each carries the call and not its result.
        points.tag[:] = [
            partial(self._described, x, np.nan, cv, g, h)
            for x, cv, g, h in zip(values, points.cv, G, H, strict=True)
        ]
        self._archive.add(points)
        front = self._archive.points
        describe = front.tag[balanced(front.f) if self._archive.feasible else 0]
        self.best = describe()

    def _described(
        self, x: Any, f: float, cv: float, g: np.ndarray, h: np.ndarray
    ) -> dict[str, Any]:
        x = list(x.values()) if self._mixed else x.tolist()
        if hasattr(self.problem, "values_of"):
            x = self.problem.values_of(x)
        return {"x": x, "f": float(f), "cv": float(cv), "g": g.tolist(), "h": h.tolist()}

    def _record(self, n: int, f: float, cv: float) -> None:
        """Keep an improvement: the last of each interval, and the first to reach each target."""
        level = math.inf
        if cv == 0 and self._best_known is not None and f < math.inf:
            error = max(f - self._best_known, _SMALLEST_ERROR)
            level = math.ceil(TARGETS_PER_DECADE * math.log10(error))
        if level < self._level:
            self._level = level
            self._n_levels += 1
            slot = -n  # which no later improvement can take
        else:
            slot = int(_TRACE_STEPS * math.log(n))
        self._trace[slot, self._n_levels] = (n, f, cv)

    def _violations(self, X: np.ndarray, G: np.ndarray, H: np.ndarray) -> np.ndarray:
        """Return pymoo's violation, plus the distance to the box."""
        X = self.space.snap(np.asarray(X, dtype=float))
        box = self.space.box
        outside = np.maximum(box.lower - X, X - box.upper) - _BOX_SLACK * box.width
        parts = np.concatenate([G, np.abs(H) - EQUALITY_BAND, outside], axis=1)
        return np.maximum(parts, 0).sum(axis=1)


def instance_of(problem: Problem) -> dict[str, int]:
    """Return the note of a problem's instance, if it has one for each run."""
    return {"instance": problem.instance} if hasattr(problem, "for_run") else {}


def use_own_process(problem: Problem) -> None:
    """Let a problem evaluate in a loop if copying has cost its parallel runner its pool."""
    runner = problem.elementwise_runner
    pool = _POOL_ATTRIBUTES.get(type(runner).__name__)
    if not callable(runner) or (pool is not None and pool not in vars(runner)):
        problem.elementwise_runner = LoopedElementwiseEvaluation()
    wrapped = vars(problem).get("__object__")  # the problem inside one of pymoo's wrappers
    if wrapped:
        use_own_process(wrapped)
