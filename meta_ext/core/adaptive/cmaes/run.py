"""A descent: one run of the frame and the moves, from a start until it has nothing to gain.

Its samples come in mirrored pairs (Brockhoff and others, 2010). While evaluations are dear, it
also runs generations on a quadratic model (Loshchilov, Schoenauer and Sebag, 2012).
"""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.distribution import MAX_FULL_SIZE, new_distribution
from meta_ext.core.adaptive.cmaes.surrogate import Surrogate, agreement
from meta_ext.core.adaptive.cmaes.termination import Termination
from meta_ext.core.adaptive.paper_moves import MoveShares
from meta_ext.core.adaptive.stage import Found, Stage, Trial
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.points import LAST, RankKey, rank, rank_key

#: The frame's noise in a move, against the move's own step.
_NOISE = 0.7
#: The tolerance follows the violation at this share of the ranking, but falls no faster than so.
_TOLERATED_SHARE = 0.25
_TOLERANCE_DECAY = 0.85
_POLISH_AT_GENERATIONS = (10, 40, 160)
#: The generations for which the integers must stand still before a polish takes over.
_SETTLED_AFTER = 10
#: The multiplications that models may use in a run, times its evaluations: the fewer, the dearer.
_MODEL_ALLOWANCE = 4e12
#: What any call of the model costs in the same units, and what an evaluation can always afford.
_WORK_OF_A_CALL, _NEGLIGIBLE_WORK = 5e5, 3e4
#: From this agreement on a model earns generations of its own, and this many at full agreement.
_LEAST_TRUST, _MOST_REHEARSALS = 0.5, 3


class CMAES(Stage):
    """Samples from the frame and the moves, and selects among the new points only.

    :param reach: The first step size, for all variables or for each.
    :param held: A variable that stays as it is in `start`.
    """

    name = "descent"

    def __init__(
        self,
        state: SearchState,
        start: np.ndarray,
        reach: float | np.ndarray,
        size: int | None = None,
        held: int | None = None,
        modelled: bool = True,
    ) -> None:
        cube, sigma = state.cube, float(np.mean(reach))
        self.size = size or state.size
        self.distribution = new_distribution(
            cube.unfold(start), sigma, self.size, state.options.frame
        )
        self.distribution.stretch = reach / sigma
        self.termination = Termination(cube.n_var, max(self.size, state.options.workers))
        self.best = Found(start, LAST)
        #: Violations up to this count as none. It only ever shrinks.
        self.tolerance = math.inf
        self._start, self._held = start, held
        self._n_starts, self._closing = state.n_starts, state.closing
        # The frame's own points, before they are folded into the cube.
        self._best_point = self.distribution.centre
        self._members: np.ndarray | None = None
        # Wide enough that some points of each batch still differ in an integer.
        self._least_spread = cube.cell * 0.35 / math.sqrt(2 * math.log(cube.n_var + 1))
        self._integers, self._n_settled = np.empty(0), 0
        modelled = modelled and state.options.frame and cube.n_var <= MAX_FULL_SIZE
        self._model = Surrogate(cube.n_var) if modelled else None
        self._trust = 0.0

    def gives_way(self, state: SearchState) -> bool:
        """Return True for a new start, and if the run closes while another point leads."""
        if self._n_starts < state.n_starts:
            return True
        if self._closing or not state.closing or state.options.noisy:
            return False
        self._closing = True
        if state.best.key < self.best.key:
            return True
        self.size, state.sqp_candidate = state.size, self.best
        return False

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the frame's samples, some turned towards a move, and the model's best point."""
        distribution = self.distribution
        if n_rows != distribution.size:
            distribution.resize(n_rows)
        model = self._model if self._trust > 0 and self._model and self._model.fitted else None
        if model is not None:
            self._rehearse(state, model, rng)
        self._whitened = rng.standard_normal((n_rows, distribution.n_var))
        self._whitened[1::2] = -self._whitened[: n_rows - 1 : 2]
        self._sources = None
        if self._members is not None and state.shares.moves:
            self._sources = self._turn_by_moves(state.shares, self._members, rng)
        self._steps = distribution.colour(self._whitened)
        self._points = distribution.points(self._steps)
        if model is not None:
            self._inject(
                state.cube.unfold(model.lowest(math.sqrt(distribution.n_var)), distribution.centre)
            )
        return self._placed(state, self._points)

    def spare(self, state: SearchState, rng: Generator) -> np.ndarray:
        """Return one more sample of the frame."""
        steps = self.distribution.colour(rng.standard_normal((1, self.distribution.n_var)))
        return self._placed(state, self.distribution.points(steps))[0]

    def _placed(self, state: SearchState, points: np.ndarray) -> np.ndarray:
        U = state.cube.fold(points)
        if self._held is not None:
            U = U.copy()
            U[:, self._held] = self._start[self._held]
        return U

    def _inject(self, point: np.ndarray) -> None:
        """Put a point first in the batch. The frame learns from it as from a usual step."""
        step = self.distribution.steps_to(point)
        whitened, n = self.distribution.whiten(step), len(step)
        length = math.sqrt(whitened @ whitened)
        if 0 < length < math.inf:
            shorter = min(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / length)
            self._points[0] = point
            self._steps[0], self._whitened[0] = shorter * step, shorter * whitened

    def _rehearse(self, state: SearchState, model: Surrogate, rng: Generator) -> None:
        """Run generations on the model alone: the more, the better it has ranked new points."""
        distribution, sigma = self.distribution, self.distribution.sigma
        for _ in range(round(_MOST_REHEARSALS * (self._trust - _LEAST_TRUST) / (1 - _LEAST_TRUST))):
            whitened = rng.standard_normal((distribution.size, distribution.n_var))
            steps = distribution.colour(whitened)
            f, cv = model.predict(state.cube.snap(self._placed(state, distribution.points(steps))))
            order = rank(f, np.where(cv <= self.tolerance, 0.0, cv))
            self._update(state, steps[order], whitened[order])
            state.model_work += _WORK_OF_A_CALL
        # The model's optimum is not the function's, so only half of the change in step size holds.
        distribution.sigma = math.sqrt(sigma * distribution.sigma)

    def _turn_by_moves(self, shares: MoveShares, members: np.ndarray, rng: Generator) -> np.ndarray:
        """Change the last samples of the batch, and return the source of each."""
        counts = shares.draw(self.distribution.size, rng)
        noise = self._whitened[counts[MoveShares.FRAME] :]
        if len(noise):
            members, best = (
                self.distribution.steps_to(members),
                self.distribution.steps_to(self._best_point),
            )
            moves = zip(shares.moves, counts[1:], strict=True)
            steps = np.concatenate([move(members, best, n, rng) for move, n in moves if n])
            moved, length = self.distribution.whiten(steps), _lengths(noise)
            moved = moved * (length / np.maximum(_lengths(moved), length)) + _NOISE * noise
            # As long as the sample that it replaces: short steps would win on rank alone, and
            # shrink the frame before its time.
            noise[:] = moved * (length / _lengths(moved))
        return np.arange(len(counts)).repeat(counts)

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Rank the batch and update the frame.

        The frame learns from the points as it proposed them, so to it a repair or a rounding is
        part of the objective.
        """
        order = rank(trial.f, trial.cv)
        leader, median = order[0], order[len(order) // 2]
        first = rank_key(trial.f[leader], trial.cv[leader])
        if first < self.best.key:
            self.best, self._best_point = Found(trial.U[leader], first), self._points[leader]
        tolerated = rank(trial.f, self._tolerate(trial.cv, order)) if self.tolerance else order
        self._members = self._points[tolerated]
        if self._sources is not None:
            state.shares.reward(self._sources[tolerated], self.distribution.weights)
        self._update(state, self._steps[tolerated], self._whitened[tolerated])
        if self._model is not None:
            self._refit(state, self._model, trial, order)
        self._review(state, first, rank_key(trial.f[median], trial.cv[median]))

    def overhear(self, state: SearchState, trial: Trial) -> None:
        """Let the model learn from spare points."""
        if self._model is not None and (trial.constraints is not None) == state.constrained:
            self._model.remember(state.cube.snap(trial.U), trial.values())

    def forget_values(self, state: SearchState) -> None:
        """Keep the frame, which has learned from the ranks within single batches alone."""
        self.best = Found(self.best.u, LAST)
        self.termination = Termination(state.cube.n_var, max(self.size, state.options.workers))
        if self._model is not None:
            self._model, self._trust = Surrogate(state.cube.n_var), 0.0

    def _tolerate(self, cv: np.ndarray, order: np.ndarray) -> np.ndarray:
        """Forgive the smaller violations, so that the objective guides the way to a thin region."""
        typical = float(cv[order[int(_TOLERATED_SHARE * len(order))]])
        if self.tolerance == math.inf:
            self.tolerance = typical if typical < math.inf else 0.0
        elif typical < self.tolerance:
            self.tolerance = max(typical, _TOLERANCE_DECAY * self.tolerance)
        return np.where(cv <= self.tolerance, 0.0, cv)

    def _update(self, state: SearchState, steps: np.ndarray, whitened: np.ndarray) -> None:
        distribution = self.distribution
        distribution.update(steps, whitened)
        if len(state.cube.whole):
            distribution.stretch = distribution.stretch * np.maximum(
                self._least_spread / distribution.spread, 1
            )

    def _refit(self, state: SearchState, model: Surrogate, trial: Trial, order: np.ndarray) -> None:
        U = state.cube.snap(trial.U)
        if model.fitted:
            tau = agreement(order, rank(*model.predict(U)))
            self._trust = min(tau, (self._trust + tau) / 2)
        model.remember(U, trial.values())
        work = model.fit(self.distribution, state.cube) + 2 * _WORK_OF_A_CALL
        state.model_work += work
        dear = state.options.workers > 1 or state.model_work < _MODEL_ALLOWANCE / state.total
        if not dear and work > _NEGLIGIBLE_WORK * len(U):
            self._model = None

    def _review(self, state: SearchState, first: RankKey, middle: RankKey) -> None:
        """Decide whether to go on, and whether the best point is worth a polish."""
        termination, leads = self.termination, self.best.key <= state.best.key
        termination.watch(
            first, middle, float(self.distribution.spread.max()), LAST if leads else state.best.key
        )
        settled = self._integers_have_settled(state)
        self.finished = self.distribution.degenerate or termination.exhausted or settled
        if termination.creeping and not (self.finished or state.closing):
            self.finished, state.paused = True, self if leads else state.paused
        halfway = state.constrained and termination.n_generations in _POLISH_AT_GENERATIONS
        if halfway or settled or (self.finished and (state.constrained or leads)):
            state.sqp_candidate = self.best

    def _integers_have_settled(self, state: SearchState) -> bool:
        """Return whether the best point has long kept its integers, at the least spread."""
        whole = state.cube.whole
        if not len(whole) or state.closing or not state.options.scouts:
            return False
        integers = state.cube.snap(self.best.u)[whole]
        narrow = (self.distribution.spread <= 1.5 * self._least_spread)[whole].all()
        same = np.array_equal(integers, self._integers)
        self._integers, self._n_settled = integers, int(self._n_settled + narrow) * same
        return self._n_settled > _SETTLED_AFTER


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.add.reduce(rows * rows, axis=1, keepdims=True))
