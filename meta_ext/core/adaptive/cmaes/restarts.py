"""Where descents begin, and how much of the budget each kind gets.

Growing and small restarts take turns, as in Hansen's BIPOP-CMA-ES (2009).
"""

from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.run import CMAES
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, log_uniform
from meta_ext.core.adaptive.state import NUDGE, SearchState


class FromStart(Tactic):
    """Descends from the start, and from any better design that the user brings."""

    is_scout = False
    _n_starts = 0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for a start that has had no descent."""
        return URGENT if self._n_starts < state.n_starts else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the descent. Around a user's design, it starts from what the polish has found."""
        self._n_starts = state.n_starts
        return CMAES(state, state.best.u if state.start.given else state.start.u, state.start.reach)


class Closing(Tactic):
    """Gives the end of the run to the best point."""

    is_scout = False
    _done_at = 0.0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` once, when the run is about to end."""
        fresh = state.spent > 1.1 * self._done_at
        return URGENT if state.closing and fresh and len(state.cube.real) else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the paused descent that found the best point, or a new one with short steps."""
        self._done_at = state.spent
        return _resumed(state) or CMAES(state, state.best.u, 3 * NUDGE)


class Resume(Tactic):
    """Goes on with a descent that leads, but was paused because it crept."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a large weight while that descent has the best point."""
        return 0.8 if _leads(state) else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the descent."""
        return _resumed(state) or CMAES(state, state.best.u, NUDGE)


def _leads(state: SearchState) -> bool:
    return state.paused is not None and not state.far_from_best(state.paused.best.u)


def _resumed(state: SearchState) -> Stage | None:
    if not _leads(state):
        return None
    descent, state.paused = state.paused, None
    descent.finished = False
    return descent


class LargeRestart(Tactic):
    """Descends from the middle part of the box, with a larger population each time."""

    is_scout = False
    _growth = 2

    def weight(self, state: SearchState) -> float:
        """Return the weight by which the other populations are measured."""
        return 1.0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the descent, no larger than can converge in the evaluations that are left."""
        n = state.cube.n_var
        self._growth = min(2 * self._growth, 64)
        size = min(self._growth * state.size, state.most, state.left / (15 * n + 30))
        return CMAES(
            state, 0.3 + 0.4 * rng.random(n), state.options.sigma, int(max(size, state.size))
        )


class SmallRestart(Tactic):
    """Descends from anywhere, with a small population and short steps."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a moderate weight."""
        return 0.3

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the descent."""
        return CMAES(state, rng.random(state.cube.n_var), log_uniform(0.02, 0.15, rng))


class LocalRestart(Tactic):
    """Descends from the best point, to find a better basin beside it."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a small weight."""
        return 0.05

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the descent."""
        return CMAES(state, state.best.u, log_uniform(0.003, 0.1, rng))


class OtherOption(Tactic):
    """Descends from the best point with one choice held at another option."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a large weight if there is a choice, and other variables to refit."""
        return 2.0 if len(state.cube.choices) and state.cube.n_var > 1 else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the descent."""
        start, column = state.best.u.copy(), int(rng.choice(state.cube.choices))
        start[column] = state.cube.other_option(start, column, rng)
        return CMAES(state, start, state.options.sigma, held=column)
