"""When the models lead the search, and with which stage.

A budget is in evaluations for each variable and one more, or else in rounds of the workers. The
clock is never read, so a seed repeats a run.
"""

import math

from numpy.random import Generator

from meta_ext.core.adaptive.bayes.front import FrontStage
from meta_ext.core.adaptive.bayes.minimum import MinimumStage
from meta_ext.core.adaptive.bayes.noisy import NoisyStage
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.tune import T

#: The most variables that they take.
MAX_VARIABLES = 200
#: Up to this budget they lead a whole run, and of a longer one the second.
_SHORT_BUDGET, _SHORT_ROUNDS = 30, 15
_LEAD_BUDGET, _LEAD_ROUNDS = T("lead", 20), 10
#: Without a word from the user, they lead only up to a budget at which the other stages draw level:
#: for one objective, under noise, and for a front.
_MIDDLE_BUDGET, _MIDDLE_IF_NOISY, _MIDDLE_FOR_A_FRONT = T("mid", 70), T("midn", 150), T("midf", 150)
#: Nor do they then choose more points than this.
_MOST_IF_UNSAID = 1_000
#: Beyond so many variables a point takes ever longer, and so they choose ever fewer.
_MANY_VARIABLES = 50


def planned_lead(cube: Cube, options: AdaptiveOptions, total: float, n_obj: int = 1) -> float:
    """Return for how many of a run's first evaluations the models lead."""
    n, workers = cube.n_var + 1, options.workers
    if options.expensive is False or not 0 < cube.n_var <= MAX_VARIABLES:
        return 0
    short = max(_SHORT_BUDGET * n, _SHORT_ROUNDS * workers)
    lead = short if total <= short else max(_LEAD_BUDGET * n, _LEAD_ROUNDS * workers)
    middle = _MIDDLE_IF_NOISY if options.noisy else _MIDDLE_BUDGET
    is_middle = total <= max(short, n * (_MIDDLE_FOR_A_FRONT if n_obj > 1 else middle))
    if not (options.expensive or (is_middle and min(lead, total) <= _MOST_IF_UNSAID)):
        return 0
    if cube.n_var > _MANY_VARIABLES:
        return min(lead, _SHORT_BUDGET * _MANY_VARIABLES**3 / n**2)
    return total if options.noisy and n_obj == 1 and is_middle else lead


def lead_on_evidence(state: SearchState) -> float:
    """Return up to how many evaluations the models lead, given what the run has shown.

    They average over noise and jitter, and learn where evaluations fail. SQP stalls on all three,
    and CMA-ES does on a noisy limit.
    """
    options, n = state.options, state.cube.n_var + 1
    lead = planned_lead(state.cube, options, _SHORT_BUDGET * n)
    if not lead or n > _MANY_VARIABLES + 1:
        return state.modelled_until
    if options.noisy:
        return math.inf if state.constrained else state.modelled_until
    if state.stalled_at is None or (state.total > T("long", 2000) * n and not options.expensive):
        return state.modelled_until
    return max(state.modelled_until, state.stalled_at + T("called", 40) * n)


class BayesianTactic(Tactic):
    """Gives the models their part of the run."""

    is_scout = False
    interrupts = True

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` in that part."""
        return URGENT if state.models_lead else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the stage."""
        if state.front is not None:
            return FrontStage(state)
        return NoisyStage(state) if state.options.noisy else MinimumStage(state)
