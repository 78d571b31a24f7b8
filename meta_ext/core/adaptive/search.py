"""The core of the adaptive variants: translates between the box and the planner's cube."""

import math
from typing import ClassVar

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.descent import Descent
from meta_ext.core.adaptive.moves import Move, MoveShares
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.planner import Planner
from meta_ext.core.adaptive.stage import Found, Trial
from meta_ext.core.base import MAX_ENTRIES, Core, Results
from meta_ext.core.options import MAX_POP_SIZE
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress

_MAX_BLIND_GENERATIONS = 10


class AdaptiveSearch(Core):
    """Descents of a learned frame, with restarts and scouts. A variant names its moves."""

    options_class = AdaptiveOptions
    options: AdaptiveOptions
    reads_constraints = True
    paper_moves: ClassVar[tuple[Move, ...]]
    #: None while the search only samples: at the start, and where every variable is fixed.
    planner: Planner | None = None
    _n_this_generation = 0

    @classmethod
    def population_for(cls, options: AdaptiveOptions, n_var: int) -> int:
        """Return the given size, or CMA-ES's usual one for this many variables."""
        return options.pop_size or max(6, 4 + int(3 * math.log(n_var)))

    def _begin(self, companions: Points, rows: np.ndarray) -> None:
        self._cube = Cube(self.box)
        self._start_planner()

    def _start_planner(self) -> None:
        # A frame has nothing to learn from NaN or infinity, so look a while for a first number.
        blind = not np.isfinite(self.members.f).any() and self.generation < _MAX_BLIND_GENERATIONS
        if self._cube.n_var and not blind:
            shares = MoveShares(self.paper_moves if self.options.moves else (), self.options.frame)
            first = self._cube.from_box(self.members.top(self.pop_size).X)
            most = min(MAX_POP_SIZE, MAX_ENTRIES // self.box.n_var)
            self.planner = Planner(self._cube, self.options, shares, first, most)

    def _best_found(self) -> Found:
        return Found(self._cube.from_box(self.best.X[0]), self._best_key)

    def _propose(self, progress: Progress) -> np.ndarray:
        if self.planner is None:
            return self.box.sample(self.pop_size, self.rng)
        self._U = self.planner.propose(self._best_found, progress, self.rng)
        self._X = self._cube.to_box(self._U)
        self.phase = self.planner.stage.name
        return self._X

    def _absorb(self, results: Results) -> None:
        if self.planner is None:
            self.members = Points.join([self.members, results.points]).top(self.pop_size)
            self._start_planner()
            return
        points, rows, constraints = results.points, results.rows, results.constraints
        U, f, cv = self._U, points.f, points.cv
        repaired = self._X[rows] != points.X
        if repaired.any():
            U = U.copy()
            U[rows] = np.where(repaired, self._cube.from_box(points.X), U[rows])
        if len(rows) < len(U):
            (f, cv), constraints = np.full((2, len(U)), np.nan), None
            f[rows], cv[rows] = points.f, points.cv
        if isinstance(self.planner.stage, Descent) and len(points) >= self.pop_size // 2:
            self.members = points
        self.planner.absorb(Trial(U, f, cv, constraints, self._best_key))
        # The scouts' small batches add up to a generation, or they would eat a cap on those.
        self._n_this_generation += len(U)
        self.mid_generation = self._n_this_generation < self.pop_size
        if not self.mid_generation:
            self._n_this_generation = 0
