"""A descent: one run of the frame and the moves, from a start until it has nothing to gain."""

import math

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.frame import Frame
from meta_ext.core.adaptive.moves import MoveShares
from meta_ext.core.adaptive.patience import Patience
from meta_ext.core.adaptive.stage import Found, Stage, Trial
from meta_ext.core.points import LAST, rank, rank_key

#: The frame's noise in a move, against the move's own step.
_NOISE = 0.7
#: The tolerance follows the violation at this share of the ranking, but falls no faster than so.
_TOLERATED_SHARE = 0.25
_TOLERANCE_DECAY = 0.85


class Descent(Stage):
    """Samples from the frame and the moves, and selects among the new points only."""

    name = "descent"

    def __init__(self, cube: Cube, frame: Frame, shares: MoveShares) -> None:
        super().__init__(cube)
        self.frame = frame
        self.shares = shares
        self.patience = Patience(cube.n_var, frame.size)
        self.best = Found(cube.fold(frame.centre[None])[0], LAST)
        #: Violations up to this count as none. It only ever shrinks.
        self.tolerance = math.inf
        # The frame's own points, before they are folded into the cube.
        self._best_point = frame.centre
        self._members: np.ndarray | None = None
        # Wide enough that some points of each batch still differ in an integer.
        floor = cube.cell * 0.4 / math.sqrt(2 * math.log(cube.n_var + 1))
        self._least_spread = floor if floor.any() else None

    def propose(self, rng: np.random.Generator) -> np.ndarray:
        """Return the frame's samples, some of them turned in the direction of a move."""
        self._whitened = rng.standard_normal((self.frame.size, self.cube.n_var))
        self._sources = None
        if self._members is not None and self.shares.moves:
            self._sources = self._turn_by_moves(self._members, rng)
        self._steps = self.frame.colour(self._whitened)
        self._points = self.frame.points(self._steps)
        return self.cube.fold(self._points)

    def _turn_by_moves(self, members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Change the last samples of the batch, and return the source of each."""
        counts = self.shares.draw(self.frame.size, rng)
        noise = self._whitened[counts[MoveShares.FRAME] :]
        if len(noise):
            members, best = self.frame.steps_to(members), self.frame.steps_to(self._best_point)
            moves = zip(self.shares.moves, counts[1:], strict=True)
            steps = np.concatenate([move(members, best, n, rng) for move, n in moves if n])
            moved, length = self.frame.whiten(steps), _lengths(noise)
            moved = moved * (length / np.maximum(_lengths(moved), length)) + _NOISE * noise
            # As long as the sample that it replaces: short steps would win on rank alone, and
            # shrink the frame before its time.
            noise[:] = moved * (length / _lengths(moved))
        return np.arange(len(counts)).repeat(counts)

    def absorb(self, trial: Trial) -> None:
        """Rank the batch and update the frame.

        The frame learns from the points as it proposed them, so to it a repair or a rounding is
        part of the objective.
        """
        order = rank(trial.f, trial.cv)
        leader, median = order[0], order[len(order) // 2]
        first = rank_key(trial.f[leader], trial.cv[leader])
        middle = rank_key(trial.f[median], trial.cv[median])
        if first < self.best.key:
            self.best, self._best_point = Found(trial.U[leader], first), self._points[leader]
        if self.tolerance > 0:
            order = rank(trial.f, self._tolerate(trial.cv, order))
        self._members = self._points[order]
        if self._sources is not None:
            self.shares.reward(self._sources[order], self.frame.weights)
        self.frame.update(self._steps[order], self._whitened[order])
        spread = self.frame.spread
        if self._least_spread is not None:
            self.frame.stretch = self.frame.stretch * np.maximum(self._least_spread / spread, 1)
        rival = trial.rival if trial.rival < self.best.key else LAST
        self.patience.watch(first, middle, float(spread.max()), rival)
        self.finished = self.frame.degenerate or self.patience.exhausted

    def _tolerate(self, cv: np.ndarray, order: np.ndarray) -> np.ndarray:
        """Forgive the smaller violations, so that the objective guides the way to a thin region."""
        typical = float(cv[order[int(_TOLERATED_SHARE * len(order))]])
        if self.tolerance == math.inf:
            self.tolerance = typical if typical < math.inf else 0.0
        elif typical < self.tolerance:
            self.tolerance = max(typical, _TOLERANCE_DECAY * self.tolerance)
        return np.where(cv <= self.tolerance, 0.0, cv)


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.add.reduce(rows * rows, axis=1, keepdims=True))
