"""Where polishes begin: at the start of the run, after a population, and anywhere."""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.sqp.run import Polish, can_polish
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, Trial
from meta_ext.core.adaptive.state import Situation

_FINISH_SHARE, _MULTISTART_SHARE = 0.1, 0.15
#: With fewer rounds left than this for each variable, a population gets nowhere.
_TOO_SHORT = 10


class _FirstPolish(Polish):
    """Also finds out, for the whole run, whether the values are coarse and the function rough."""

    def absorb(self, run: Situation, trial: Trial) -> None:
        """Go on as any polish. If the start has no value, leave the best point to the next."""
        super().absorb(run, trial)
        if self.finished and not np.isfinite(self._model.values).all():
            run.unpolished = run.best

    def _goes_on(self, run: Situation) -> bool:
        """Return False if the tangent plane passes high above a point of the first batch.

        It passes above none if the function is convex. Ripples tilt it at random.
        """
        run.coarse, model, first = self._slopes.two_sided, self._model, run.first
        if not (model.constrained or run.start.given):
            tangent = model.values[0] + (first.U - self.u)[:, run.cube.real] @ model.slopes[0]
            run.rough = bool((tangent - first.f > first.ranges()[0]).mean() > 0.05)
        return run.start.given or not run.rough


class Opening(Tactic):
    """Polishes the start before anything else, and any better design that the user brings."""

    is_scout = True
    _n_starts = 0

    def weight(self, run: Situation) -> float:
        """Return `URGENT` for a start that has not been polished."""
        return URGENT if self._n_starts < run.n_starts and can_polish(run) else 0

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the polish."""
        self._n_starts = run.n_starts
        return _FirstPolish(run, run.start.u, float(run.start.reach.mean()))


class Finish(Tactic):
    """Polishes what a population or a sweep has found."""

    is_scout = True

    def weight(self, run: Situation) -> float:
        """Return `URGENT` for the best point in the closing part, and a small share for others."""
        if run.unpolished is None or not can_polish(run):
            return 0
        if run.closing and run.unpolished.key <= run.best.key:
            return URGENT
        if run.rough and run.unpolished.key > run.best.key:
            return 0
        return _FINISH_SHARE * run.thrift * (3 if run.constrained else 1)

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the polish."""
        assert run.unpolished is not None
        u, run.unpolished = run.unpolished.u, None
        return Polish(run, u, 0.01)


class Multistart(Tactic):
    """Polishes from random points, which finds the other basins of a smooth function."""

    is_scout = True

    def weight(self, run: Situation) -> float:
        """Return all of the budget if it is too short for a population, and else a small share."""
        cube = run.cube
        if run.rough or (len(cube.whole) and not run.constrained) or not can_polish(run):
            return 0
        if run.left < _TOO_SHORT * cube.n_var * run.options.workers:
            return 0 if run.start.given else 1
        # It saves up for a whole polish first.
        share = _MULTISTART_SHARE * run.thrift
        affordable = self.spent + 15 * len(cube.real) < share * run.spent
        return share if affordable and not run.closing else 0

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the polish."""
        return Polish(run, np.where(run.cube.integer, run.best.u, rng.random(run.cube.n_var)), 0.1)
