"""Where runs of CMA-ES begin, and how much of the budget each kind of start gets.

Large and small restarts take turns, as in Hansen, "Benchmarking a BI-Population CMA-ES on the
BBOB-2009 Function Testbed", 2009. Unlike there, the two do not get equal budgets, the first large
restart has four times the usual population, a small restart keeps the usual one, and some
restarts begin at the best point.
"""

from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.run import CMAES
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, log_uniform
from meta_ext.core.adaptive.state import NUDGE, SearchState

# Each kind gets evaluations in proportion to its weight.
_LARGE_WEIGHT = 1.0
_SMALL_WEIGHT = 0.3
_LOCAL_WEIGHT = 0.05
_RESUME_WEIGHT = 0.8
_OTHER_OPTION_WEIGHT = 2.0
# The first step size, or the range from which it is drawn.
_SMALL_SIGMA = (0.02, 0.15)
_LOCAL_SIGMA = (0.003, 0.1)
_CLOSING_SIGMA = 3 * NUDGE
#: A large restart begins in the part of the cube that has this lower end and this width.
_MIDDLE_LOW, _MIDDLE_WIDTH = 0.3, 0.4
#: Its population is at most this many times the usual one.
_MAX_GROWTH = 64
#: To converge, it needs this many generations for each variable, and this many besides.
_GENERATIONS_PER_VARIABLE, _FURTHER_GENERATIONS = 15, 30
#: A run that was extended closes again, once its evaluations have grown by this factor.
_CLOSE_AGAIN = 1.1


class FromStart(Tactic):
    """Runs from the start, and from any better design that the user brings."""

    is_scout = False

    def __init__(self) -> None:
        self._n_starts = 0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for a start that has had no run."""
        return URGENT if self._n_starts < state.n_starts else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run. After a user's design or the models, it starts from the best point."""
        self._n_starts = state.n_starts
        from_best = state.start.given or state.modelled_until
        return CMAES(state, state.best.u if from_best else state.start.u, state.start.reach)


class Closing(Tactic):
    """Gives the end of the budget to the best point."""

    is_scout = False

    def __init__(self) -> None:
        self._done_at = 0.0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` once, when the budget is about to end."""
        fresh = state.spent > _CLOSE_AGAIN * self._done_at
        return URGENT if state.closing and fresh and len(state.cube.real) else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the paused run that found the best point, or a new one with short steps."""
        self._done_at = state.spent
        if _paused_run_leads(state):
            return state.paused
        return CMAES(state, state.best.u, _CLOSING_SIGMA)


class Resume(Tactic):
    """Goes on with a run that leads, but was paused because it crept."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a large weight while that run has the best point."""
        return _RESUME_WEIGHT if _paused_run_leads(state) else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the paused run."""
        return state.paused


def _paused_run_leads(state: SearchState) -> bool:
    return state.paused is not None and not state.far_from_best(state.paused.best.u)


class LargeRestart(Tactic):
    """Runs from the middle part of the box, with twice the population each time."""

    is_scout = False

    def __init__(self) -> None:
        self._growth = 2

    def weight(self, state: SearchState) -> float:
        """Return the weight by which the other populations are measured."""
        return _LARGE_WEIGHT

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run, no larger than can converge in the evaluations that are left."""
        n = state.cube.n_var
        self._growth = min(2 * self._growth, _MAX_GROWTH)
        n_generations = _GENERATIONS_PER_VARIABLE * n + _FURTHER_GENERATIONS
        size = min(self._growth * state.size, state.most, state.left / n_generations)
        start = _MIDDLE_LOW + _MIDDLE_WIDTH * rng.random(n)
        return CMAES(state, start, state.options.sigma, int(max(size, state.size)))


class SmallRestart(Tactic):
    """Runs from anywhere, with a small population and short steps."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a moderate weight."""
        return _SMALL_WEIGHT

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run."""
        return CMAES(state, rng.random(state.cube.n_var), log_uniform(*_SMALL_SIGMA, rng))


class LocalRestart(Tactic):
    """Runs from the best point, to find a better basin beside it."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a small weight."""
        return _LOCAL_WEIGHT

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run."""
        return CMAES(state, state.best.u, log_uniform(*_LOCAL_SIGMA, rng))


class OtherOption(Tactic):
    """Runs from the best point with one choice held at another option."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a large weight if there is a choice, and other variables to refit."""
        return _OTHER_OPTION_WEIGHT if len(state.cube.choices) and state.cube.n_var > 1 else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run."""
        start, column = state.best.u.copy(), int(rng.choice(state.cube.choices))
        start[column] = state.cube.other_option(start, column, rng)
        return CMAES(state, start, state.options.sigma, held=column)
