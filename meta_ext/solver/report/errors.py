"""The standard errors of a fit, from the slopes that models of its evaluations give.

The covariance is that of SciPy's `curve_fit`: the inverse of J'J, times the sum of squares over the
degrees of freedom. A direction whose slope the models cannot tell from zero is not fixed.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.least_squares import SumOfSquares
from meta_ext.core.adaptive.bayes.models import Data, Inputs
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.blas import one_blas_thread
from meta_ext.core.points import Score
from meta_ext.display.text import in_words
from meta_ext.simulators.variables import Design
from meta_ext.solver.report.solution import NEARLY_BINDING, Solution

#: Close points show a slope best, unless rounding or noise hides it. So the models are fitted to
#: points that lie at least each of these distances apart, and the surest slopes are taken.
_DISTANCES = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
#: A slope counts if it is this many times its own deviation.
_SURE = 3
#: No slope is known to better than this share of the steepest.
_LEAST_DEVIATION = 1e-6
#: A shorter step, as a share of the ranges, is no reason to go on.
_LEAST_STEP = 1e-3
_MOST_READ = 2_000


class StandardErrors(NamedTuple):
    """By a parameter's name. It is NaN where there is none."""

    values: dict[str, float]
    #: Those that the data do not fix.
    free: list[str]
    #: Whether the slopes lead to a fit that is better by more than the errors allow for.
    is_unfinished: bool = False

    @property
    def remark(self) -> str:
        """Sentences on what the user should know of them."""
        return " ".join(filter(None, [self.outlook, self._on_the_free()]))

    @property
    def outlook(self) -> str:
        """A sentence, if the fit has not converged."""
        return "The fit has not converged, so more evaluations should pay." * self.is_unfinished

    def _on_the_free(self) -> str:
        if not self.free:
            return ""
        what = "it" if len(self.free) == 1 else "them, or only a combination"
        verb = "has" if len(self.free) == 1 else "have"
        return (
            f"{in_words(self.free, 20)} {verb} no standard error: the data and the evaluations so "
            f"far do not fix {what}."
        )


class _Slopes(NamedTuple):
    """The singular values of the residuals' slopes, their deviations, and the directions."""

    sizes: np.ndarray
    deviations: np.ndarray
    directions: np.ndarray
    #: The Gauss-Newton step along each.
    steps: np.ndarray

    @property
    def doubt(self) -> float:
        return float(np.log(np.fmin(self.deviations / self.sizes, 1) + 1e-3).sum())


@one_blas_thread
@np.errstate(all="ignore")
def standard_errors(solution: Solution, known: Mapping[Design, Score]) -> StandardErrors:
    """Return those of the real parameters that lie on no bound, with the others held.

    :param known: Further designs.
    """
    space, cube = solution.definition.space, Cube(solution.definition.space.box)
    free, values = space.box.free, dict.fromkeys(space.names, math.nan)
    real = [j for j, k in enumerate(free) if not space.step[k]]
    inside = [j for j in real if not space.variables[free[j]].bound_at(solution.design[free[j]])]
    n_spare = solution.definition.match.n_residuals - len(inside)
    evidence = _evidence(solution, known, cube)
    if n_spare < 0 or len(evidence.f) <= len(real) or not inside:
        return StandardErrors(values, [space.names[k] for k in free[inside]])
    noise = math.sqrt(solution.f / n_spare) if n_spare else math.nan
    errors, can_gain = _errors(evidence, cube, inside, noise)
    is_free = np.isinf(errors)
    # A parameter that the data do not fix often drifts to a bound, where it must still be named.
    if on_bounds := [j for j in real if j not in inside]:
        with_those = np.isinf(_errors(evidence, cube, real, noise)[0])
        is_free |= with_those & with_those[on_bounds].any()
    units = np.where(space.log, solution.design, 1.0) * (space.box.upper - space.box.lower)
    errors = np.where(is_free, np.nan, errors * units[free])
    values |= zip([space.names[k] for k in free], errors.tolist(), strict=True)
    rules = solution.definition.rules
    margins = [-solution.excess(side) for side in solution.sides]
    margins += rules.margins(solution.design).values() if rules else []
    is_unfinished = can_gain and min(margins, default=1) > NEARLY_BINDING
    return StandardErrors(values, [space.names[k] for k in free[is_free]], is_unfinished)


def _errors(
    evidence: Evidence, cube: Cube, columns: list[int], noise: float
) -> tuple[np.ndarray, bool]:
    """Return errors in the cube, and whether the slopes lead further than those.

    An error is infinite where the data fix nothing, and NaN in other columns.
    """
    tries = (_slopes(evidence, cube, columns, distance) for distance in _DISTANCES)
    sizes, deviations, directions, steps = min(tries, key=lambda slopes: slopes.doubt)
    # A direction along which the whole box changes the fit by less than the noise is free too.
    is_sure = (sizes > _SURE * deviations) & ~(sizes < noise)
    spreads = np.sqrt(np.square(directions[is_sure] / sizes[is_sure, None]).sum(axis=0))
    # The models' error tilts a free direction a little towards each parameter.
    tilts = _SURE**2 * np.maximum(sizes, deviations)[~is_sure, None] * spreads
    is_free = (np.abs(directions[~is_sure]) > tilts).any(axis=0)
    if not is_sure.all() and not is_free.any():
        is_free = (np.abs(directions[~is_sure]) > 0.1).any(axis=0)
    errors = np.full(cube.n_var, np.nan)
    errors[columns] = np.where(is_free, np.inf, noise * spreads)
    return errors, bool((np.abs(steps) > np.maximum(noise / sizes, _LEAST_STEP))[is_sure].any())


def _evidence(solution: Solution, known: Mapping[Design, Score], cube: Cube) -> Evidence:
    """Return the nearest evaluations that have the answer's whole variables, the answer first."""
    space, own = solution.definition.space, [each.design for each in solution.evaluations]
    results = [*zip(own, solution.scores, strict=True), *known.items()]
    designs, R = zip(
        *((x, s.residuals) for x, s in results if s.residuals is not None), strict=True
    )
    U = cube.snap(cube.from_box(space.rows(designs)))
    offsets = np.abs(U - cube.snap(cube.from_box(space.rows(solution.design))))
    rows = offsets.max(axis=1, initial=0).argsort(kind="stable")
    rows = rows[~offsets[rows][:, cube.whole].any(axis=1)][:_MOST_READ]
    residuals = np.array([R[row] for row in rows])
    history = History(cube.n_var, 1, len(rows))
    history.n_residuals = residuals.shape[1]
    history.add(Trial(U[rows], np.square(residuals).sum(axis=1), np.zeros(len(rows)), residuals))
    return Evidence(history, noisy=True)


def _slopes(evidence: Evidence, cube: Cube, columns: list[int], distance: float) -> _Slopes:
    U, rows = evidence.U, [0]
    for row in range(1, len(U)):
        if (
            len(rows) < 3 * (cube.n_var + 1)
            and np.abs(U[rows] - U[row]).max(axis=1).min() > distance
        ):
            rows.append(row)
    goal = SumOfSquares(evidence, 0, cube, distance)
    goal.far_worse = 1e300
    data = Data(
        Inputs(cube, cube.floor, cube.ceiling), U, evidence.counts, U[:0], len(U), False, 1, {}
    )
    goal.fit(data, np.array(rows), None)
    residuals, J = goal.residuals(U[0])
    J = J[:, columns]
    _, sizes, directions = np.linalg.svd(np.vstack([J, np.zeros((len(columns),) * 2)]))
    steps = np.zeros((len(columns), cube.n_var))
    steps[:, columns] = directions
    lengths = max(np.abs(U[rows] - U[0]).max(), distance) * np.logspace(-3, 0, 7)
    deviations = [np.linalg.norm(goal.predict(U[0] + h * steps)[1], axis=1) / h for h in lengths]
    return _Slopes(
        goal.unit * sizes,
        goal.unit * np.maximum(np.min(deviations, axis=0), _LEAST_DEVIATION * sizes[0]),
        directions,
        -directions @ J.T @ residuals / sizes**2,
    )
