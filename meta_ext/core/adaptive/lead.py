"""When the models lead the search.

A budget is in evaluations for each variable and one more, or else in rounds of the workers. The
clock is never read, so a seed repeats a run.
"""

import math

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.state import SearchState

#: The most variables that they take. Beyond the second many a point takes ever longer, and so they
#: choose ever fewer.
MAX_VARIABLES, _MANY_VARIABLES = 200, 50
#: Up to this budget they lead a whole run, and of a longer one the second.
_SHORT_BUDGET, _SHORT_ROUNDS = 30, 15
_LEAD_BUDGET, _LEAD_ROUNDS = 20, 10
#: Of a fit they lead this budget.
_FIT_BUDGET = 100
#: Where SQP has stalled, they get this budget, in a run of up to the second.
_STALLED_BUDGET, _LONG_BUDGET = 40, 1_500
# Without a word from the user, their time has to be worth it.
#: They then lead a short run of up to so many evaluations, or of the second many for a front.
_MOST_IF_SHORT, _MOST_IF_SHORT_FRONT = 1_000, 200
#: In other runs they take only so many variables, and only until the other stages draw level: at so
#: many evaluations, or for one objective at the middle budget.
_FEW_VARIABLES, _MOST_IF_MIDDLE = 20, 1_500
_MIDDLE_BUDGET = 80
#: For one objective they then lead for this budget.
_BRIEF_LEAD = 12


def planned_lead(cube: Cube, options: AdaptiveOptions, total: float, history: History) -> float:
    """Return for how many of a run's first evaluations the models lead."""
    n, workers, n_obj = cube.n_var + 1, options.workers, history.n_obj
    if options.expensive is False or not 0 < cube.n_var <= MAX_VARIABLES:
        return 0
    if history.n_residuals:
        # Under noise, resampling has the last word.
        return min(max(_FIT_BUDGET * n, _SHORT_ROUNDS * workers), total - options.noisy)
    short = max(_SHORT_BUDGET * n, _SHORT_ROUNDS * workers)
    most = _SHORT_BUDGET * _MANY_VARIABLES**3 / n**2 if cube.n_var > _MANY_VARIABLES else math.inf
    most_if_unsaid = min(most, _MOST_IF_SHORT if n_obj == 1 else _MOST_IF_SHORT_FRONT)
    if total <= short and (options.expensive or total <= most_if_unsaid):
        return min(short, most)
    # Under noise, CMA-ES does better from here on. For limits, see `lead_on_evidence`.
    is_middle = n_obj > 1 or (total <= _MIDDLE_BUDGET * n and not options.noisy)
    if not (
        options.expensive
        or (is_middle and total <= _MOST_IF_MIDDLE and cube.n_var <= _FEW_VARIABLES)
    ):
        return 0
    budget = _LEAD_BUDGET if options.expensive or n_obj > 1 else _BRIEF_LEAD
    return min(max(budget * n, _LEAD_ROUNDS * workers), most)


def lead_on_evidence(state: SearchState) -> float:
    """Return up to how many evaluations the models lead, given what the run has shown.

    They average over noise and jitter, and learn where evaluations fail. SQP stalls on all three,
    and CMA-ES does on a noisy limit.
    """
    options, n = state.options, state.cube.n_var + 1
    most_variables = _MANY_VARIABLES if options.expensive else _FEW_VARIABLES
    if options.expensive is False or n > most_variables + 1 or state.history.n_residuals:
        return state.modelled_until
    if options.noisy:
        return math.inf if state.constrained else state.modelled_until
    if state.stalled_at is None or (state.total > _LONG_BUDGET * n and not options.expensive):
        return state.modelled_until
    return max(state.modelled_until, state.stalled_at + _STALLED_BUDGET * n)
