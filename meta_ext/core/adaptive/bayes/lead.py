"""When the models lead the search, and with which stage."""

from numpy.random import Generator

from meta_ext.core.adaptive.bayes.minimum import MinimumStage
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.progress import Progress

#: The most variables that it takes.
MAX_VARIABLES = 50
# A budget is in evaluations for each variable and one more, or else in rounds of the workers.
#: Up to this budget it leads a whole run, and on a longer one for the second.
_SHORT_BUDGET, _SHORT_ROUNDS = 30, 15
_LEAD_BUDGET, _LEAD_ROUNDS = 20, 10
#: Without a word from the user, a short budget of up to so many evaluations counts as expensive.
_MOST_IF_UNSAID = 1_000


def modelled_evaluations(cube: Cube, options: AdaptiveOptions, progress: Progress) -> float:
    """Return for how many evaluations the models lead, given the progress at the first ask."""
    n, workers, total = cube.n_var + 1, options.workers, progress.evaluations_total
    short = max(_SHORT_BUDGET * n, _SHORT_ROUNDS * workers)
    expensive = options.expensive
    if expensive is None:
        expensive = total <= min(short, _MOST_IF_UNSAID)
    if not (expensive and 0 < cube.n_var <= MAX_VARIABLES):
        return 0
    return short if total <= short else max(_LEAD_BUDGET * n, _LEAD_ROUNDS * workers)


class BayesianTactic(Tactic):
    """Gives the first part of an expensive run to the models, or all of a short one."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` in that part."""
        return URGENT if state.models_lead else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the stage."""
        return MinimumStage(state)
