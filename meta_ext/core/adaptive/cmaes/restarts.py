"""Where descents begin, and how much of the budget each kind gets.

Growing and small restarts take turns, as in Hansen's BIPOP-CMA-ES (2009).
"""

from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.run import Descent
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, log_uniform
from meta_ext.core.adaptive.state import NUDGE, Situation


class FromStart(Tactic):
    """Descends from the start, and from any better design that the user brings."""

    is_scout = False
    _n_starts = 0

    def weight(self, run: Situation) -> float:
        """Return `URGENT` for a start that has had no descent."""
        return URGENT if self._n_starts < run.n_starts else 0

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the descent. Around a user's design, it starts from what the polish has found."""
        self._n_starts = run.n_starts
        return Descent(run, run.best.u if run.start.given else run.start.u, run.start.reach)


class Closing(Tactic):
    """Gives the end of the run to the best point."""

    is_scout = False
    _done_at = 0.0

    def weight(self, run: Situation) -> float:
        """Return `URGENT` once, when the run is about to end."""
        fresh = run.spent > 1.1 * self._done_at
        return URGENT if run.closing and fresh and len(run.cube.real) else 0

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the paused descent that found the best point, or a new one with short steps."""
        self._done_at = run.spent
        return _resumed(run) or Descent(run, run.best.u, 3 * NUDGE)


class Resume(Tactic):
    """Goes on with a descent that leads, but was paused because it crept."""

    is_scout = False

    def weight(self, run: Situation) -> float:
        """Return a large weight while that descent has the best point."""
        return 0.8 if _leads(run) else 0

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the descent."""
        return _resumed(run) or Descent(run, run.best.u, NUDGE)


def _leads(run: Situation) -> bool:
    return run.paused is not None and not run.far_from_best(run.paused.best.u)


def _resumed(run: Situation) -> Stage | None:
    if not _leads(run):
        return None
    descent, run.paused = run.paused, None
    descent.finished = False
    return descent


class Wide(Tactic):
    """Descends from the middle part of the box, with a larger population each time."""

    is_scout = False
    _growth = 2

    def weight(self, run: Situation) -> float:
        """Return the weight by which the other populations are measured."""
        return 1.0

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the descent, no larger than can converge in the evaluations that are left."""
        n = run.cube.n_var
        self._growth = min(2 * self._growth, 64)
        size = min(self._growth * run.size, run.most, run.left / (15 * n + 30))
        return Descent(run, 0.3 + 0.4 * rng.random(n), run.options.sigma, int(max(size, run.size)))


class Narrow(Tactic):
    """Descends from anywhere, with a small population and short steps."""

    is_scout = False

    def weight(self, run: Situation) -> float:
        """Return a moderate weight."""
        return 0.3

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the descent."""
        return Descent(run, rng.random(run.cube.n_var), log_uniform(0.02, 0.15, rng))


class Near(Tactic):
    """Descends from the best point, to find a better basin beside it."""

    is_scout = False

    def weight(self, run: Situation) -> float:
        """Return a small weight."""
        return 0.05

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the descent."""
        return Descent(run, run.best.u, log_uniform(0.003, 0.1, rng))


class OtherOption(Tactic):
    """Descends from the best point with one choice held at another option."""

    is_scout = False

    def weight(self, run: Situation) -> float:
        """Return a large weight if there is a choice, and other variables to refit."""
        return 2.0 if len(run.cube.choices) and run.cube.n_var > 1 else 0

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the descent."""
        start, column = run.best.u.copy(), int(rng.choice(run.cube.choices))
        start[column] = run.cube.other_option(start, column, rng)
        return Descent(run, start, run.options.sigma, held=column)
