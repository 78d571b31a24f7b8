"""Which stage of the models serves a run."""

from numpy.random import Generator

from meta_ext.core.adaptive.bayes.fit import FitStage
from meta_ext.core.adaptive.bayes.front import FrontStage
from meta_ext.core.adaptive.bayes.minimum import MinimumStage
from meta_ext.core.adaptive.bayes.noisy import NoisyStage
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic
from meta_ext.core.adaptive.state import SearchState


class BayesianTactic(Tactic):
    """Gives the models their part of the run."""

    is_scout = False
    interrupts = True

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` in that part."""
        return URGENT if state.models_lead else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the stage."""
        if state.history.n_residuals:
            return FitStage(state)
        if state.front is not None:
            return FrontStage(state)
        return NoisyStage(state) if state.options.noisy else MinimumStage(state)
