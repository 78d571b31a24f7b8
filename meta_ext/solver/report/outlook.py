"""Whether more budget is worth it. Each sentence rests on evidence, and says which."""

import math
from collections.abc import Mapping

import numpy as np

from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.goals import Minimum
from meta_ext.core.adaptive.bayes.proposal import Proposer, Request
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.blas import one_blas_thread
from meta_ext.core.fronts import front_of, hypervolume
from meta_ext.core.points import Score, constraint_rows
from meta_ext.simulators.variables import Design, DesignVariable
from meta_ext.solver.report.solution import Solution

#: A smaller share of the objective is no gain worth a sentence.
_WORTHWHILE = 0.005
#: The last so many of the evaluations are the recent ones.
_RECENT_SHARE = 0.25
#: A violation that falls by less than this share has come no closer.
_CLOSER = 0.02
#: With fewer results for each variable and one more, nothing speaks for having converged.
_FEWEST = 5
#: The models are asked on runs up to so many evaluations for each variable and one more, and so
#: many variables.
_MOST_MODELLED, _MOST_VARIABLES = 50, 50
#: They look so far from the answer, and allow for so many of their own deviations.
_RADII, _MARGIN = (0.3, 0.1, 0.03), 1.0
_TOO_FEW = "There are too few results to say whether more budget would pay."


@np.errstate(all="ignore")
def outlook(solution: Solution, is_exhausted: bool, known: Mapping[Design, Score]) -> str:
    """Return what speaks for or against further evaluations, by the run's own and `known` ones."""
    if is_exhausted:
        return "More budget would not help: there is no other design to try."
    if not solution.feasible:
        return _while_infeasible(solution, known)
    if not (solution.several or np.isfinite(solution.f)):
        return "The objective is not finite, so nothing says whether more budget would pay."
    if len(solution.cv) + len(known) <= len(solution.design) + 1:
        return _TOO_FEW
    if solution.several:
        return _of_a_front(solution, known)
    if solution.noisy:
        return _under_noise(solution, known)
    own = [
        (solution.evaluations[row].design, solution.scores[row])
        for row in np.flatnonzero(solution.counts)
    ]
    results = list((dict(known) | dict(own)).items())
    n_results, n = sum(not math.isnan(score.cv) for _, score in results), len(solution.design) + 1
    is_modelled = 2 * n <= n_results <= _MOST_MODELLED * n and n <= _MOST_VARIABLES + 1
    # A model of a fit's sum alone says little.
    is_modelled &= not solution.definition.match
    expected = _expected_gain(solution, results) if is_modelled else None
    recent, is_hopeful = _recent_gain(solution, known), (expected or 0) > _WORTHWHILE
    # The models' word has held only where the run bore it out.
    if recent and is_hopeful:
        return f"More budget is likely to pay: {recent}, and the models expect more nearby."
    if recent:
        return f"More budget may pay: {recent}."
    if n_results < _FEWEST * n:
        return _TOO_FEW
    evidence = "the last quarter of the evaluations gained less than 0.5 %"
    if is_hopeful:
        return f"It is open whether more budget would pay: {evidence}, but the models see room."
    if expected is not None:
        evidence += ", and the models expect no more than that nearby"
    return (
        f"Nothing points to a gain from more budget: {evidence}. A better design elsewhere cannot "
        "be ruled out."
    )


def _per_cent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 1 else f"{100 * share:,.0f} %"


def _n_earlier(solution: Solution) -> int:
    return int((1 - _RECENT_SHARE) * len(solution.cv))


def _earlier(solution: Solution, known: Mapping[Design, Score]) -> list[Score]:
    """Return the results from before the recent evaluations."""
    scores = [*known.values(), *solution.scores[: _n_earlier(solution)]]
    return [score for score in scores if not math.isnan(score.cv)]


def _size(solution: Solution) -> float:
    """Return what a gain is a share of: the objective, or near zero a little of its spread."""
    f = solution.F[np.isfinite(solution.F[:, 0]), 0]
    spread = np.median(np.abs(f - solution.f)) if len(f) else 0.0
    return max(abs(solution.f), 1e-3 * float(spread), 1e-300)


def _while_infeasible(solution: Solution, known: Mapping[Design, Score]) -> str:
    pairs = zip(solution.definition.space.variables, solution.design, strict=True)
    bounds = [_has_an_inside(v) and v.bound_at(number) for v, number in pairs if v.low < v.high]
    if bounds and all(bounds) and len(solution.cv) >= 2 * (len(solution.design) + 1):
        return (
            "The closest design has every variable on a bound, so the bounds may be what keeps it "
            "from the limits. Check both before you spend more."
        )
    before = min((score.cv for score in _earlier(solution, known)), default=np.inf)
    if np.nanmin(solution.cv) < (1 - _CLOSER) * before:
        return (
            "More budget may pay: the last quarter of the evaluations still came closer to the "
            "limits."
        )
    return (
        "The last quarter of the evaluations came no closer to the limits. That does not show that "
        "they cannot be met: a search may stall for a while. Check them by hand, or give a start "
        "that keeps them."
    )


def _has_an_inside(variable: DesignVariable) -> bool:
    """Return whether a variable has values between its bounds, as a switch has not."""
    return not (variable.unordered or (variable.integer and variable.high - variable.low < 2))


def _under_noise(solution: Solution, known: Mapping[Design, Score]) -> str:
    # Luck flatters the earlier values, so a gain over them is real, and its lack says little.
    if gain := _recent_gain(solution, known):
        return f"More budget may pay: {gain}."
    return (
        "Noise hides whether more budget would find a better design. The standard error says only "
        "how well this one has been measured."
    )


def _of_a_front(solution: Solution, known: Mapping[Design, Score]) -> str:
    front = solution.F[solution.front_rows]
    earlier = [each.f for each in _earlier(solution, known) if each.cv == 0]
    before = np.reshape(earlier, (-1, front.shape[1]))
    before = before[front_of(before, np.zeros(len(before)))]
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    span = np.where(span > 0, span, np.abs(low) + 1e-300)
    now, then = (hypervolume((F - low) / span) for F in (front, before))
    if (share := 1 - then / now) > _WORTHWHILE:
        return (
            "More budget is likely to pay: the last quarter of the evaluations added "
            f"{_per_cent(share)} of the front's hypervolume."
        )
    return (
        "Nothing points to a gain from more budget: the last quarter of the evaluations added less "
        "than 0.5 % of the front's hypervolume. Further parts of the front cannot be ruled out."
    )


def _recent_gain(solution: Solution, known: Mapping[Design, Score]) -> str:
    before = np.min([each.f for each in _earlier(solution, known) if each.cv == 0], initial=np.inf)
    if before == np.inf:
        return "only the last quarter of the evaluations found a feasible design"
    if (before - solution.f) / _size(solution) <= _WORTHWHILE:
        return ""
    name, sign = solution.definition.objectives[0]
    change = f"from {sign * before:.6g} to {sign * solution.f:.6g}"
    return f"the last quarter of the evaluations still took {name} {change}"


@one_blas_thread
def _expected_gain(solution: Solution, results: list[tuple[Design, Score]]) -> float | None:
    """Return by what share a design near the answer is likely to be better, by the models."""
    space = solution.definition.space
    cube = Cube(space.box)
    if not len(cube.real):
        return None
    if (rules := solution.definition.rules) is not None:
        cube.keep_to(rules.excess)
    X, scores = space.rows([design for design, _ in results]), [score for _, score in results]
    f, cv = np.array([(score.f, score.cv) for score in scores]).T
    history = History(cube.n_var, 1, len(results))
    history.add(Trial(cube.snap(cube.from_box(X)), f, cv, constraint_rows(scores)))
    evidence, proposer = Evidence(history), Proposer(cube, noisy=False)
    if len(evidence.f) < 2 * (cube.n_var + 1):
        return None
    gains = [0.0]
    for radius in _RADII:
        goal = Minimum(evidence, int(evidence.order[0]))
        u, _, limits = proposer.solve(Request(goal, radius, _MARGIN))
        gain = 0.0 if limits.violations(u[None])[0] else goal.gain(u, _MARGIN)
        if np.isfinite(gain) and _is_news(solution, cube.to_box(u[None])[0]):
            gains.append(gain)
    return max(gains) / _size(solution)


def _is_news(solution: Solution, x: np.ndarray) -> bool:
    """Return whether a row of the box is another design than the answer, also after a format."""
    design, rules = solution.definition.space.design(x), solution.definition.rules
    if rules is not None:
        design = rules.nearest(design) or design
    return design != solution.design
