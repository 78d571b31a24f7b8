"""One run of CMA-ES, from a start until it has nothing to gain.

It adds these to the plain method of `distribution`:

- Samples come in mirrored pairs (Brockhoff and others, "Mirrored Sampling and Sequential Selection
  for Evolution Strategies", 2010), and a few are turned towards the papers' moves.
- While evaluations are dear, generations also run on a quadratic surrogate (Loshchilov, Schoenauer
  and Sebag, "Self-Adaptive Surrogate-Assisted Covariance Matrix Adaptation Evolution Strategy",
  2012), and its minimum is injected into the batch.
- Small violations count as none, as in Takahama and Sakai's epsilon constraint method. Here the
  tolerance follows the batches, and not a schedule.
- The spread in an integer has a floor, and `Cube.fold` deals with the bounds.
"""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.distribution import MAX_FULL_SIZE, new_distribution
from meta_ext.core.adaptive.cmaes.surrogate import Surrogate, kendall_tau
from meta_ext.core.adaptive.cmaes.termination import Termination
from meta_ext.core.adaptive.paper_moves import MoveShares
from meta_ext.core.adaptive.stage import Stage
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.points import LAST, RankKey, rank, rank_key

#: How much of the sample stays in a point that a move has turned, against the move's own step.
_NOISE = 0.7
#: The tolerance follows the violation at this share of the ranking, but falls no faster than so.
_TOLERATED_SHARE = 0.25
_TOLERANCE_DECAY = 0.85
#: Under constraints, SQP is offered the best point after these many generations.
_SQP_AT_GENERATIONS = (10, 40, 160)
#: The least spread in an integer, in whole numbers, before a correction for many variables.
_INTEGER_SPREAD = 0.35
#: SQP takes over once the integers stood still for this many generations, with a spread of at
#: most this many times the least.
_SETTLED_AFTER, _SETTLED_SPREAD = 10, 1.5
#: The multiplications that surrogates may use in all, times the budget: the smaller, the dearer.
_MODEL_ALLOWANCE = 4e12
#: What any call of the surrogate costs in the same units, and what an evaluation can always afford.
_WORK_OF_A_CALL, _NEGLIGIBLE_WORK = 5e5, 3e4
#: From this Kendall's tau on, the surrogate earns generations of its own, and this many at 1.
_LEAST_TRUST, _MOST_MODEL_GENERATIONS = 0.5, 3


class CMAES(Stage):
    """Samples from the distribution and the moves, and selects among the new points only.

    :param reach: The first step size, for all variables or for each.
    :param size: The population, if not the usual one.
    :param held: A variable that stays as it is in `start`.
    :param modelled: Whether it may use a surrogate.
    """

    name = "CMA-ES"
    #: Whether its samples come in mirrored pairs.
    mirrors = True

    def __init__(
        self,
        state: SearchState,
        start: np.ndarray,
        reach: float | np.ndarray,
        size: int | None = None,
        held: int | None = None,
        modelled: bool = True,
    ) -> None:
        cube, options, sigma = state.cube, state.options, float(np.mean(reach))
        self.size = size or state.size
        self.distribution = new_distribution(cube.unfold(start), sigma, self.size, options.frame)
        self.distribution.scaling = reach / sigma
        self.termination = Termination(cube.n_var, max(self.size, options.workers))
        self.best = Found(start, LAST)
        #: Violations up to this count as none. It only ever shrinks.
        self.tolerance = math.inf
        self._start, self._held = start, held
        self._n_starts, self._closing = state.n_starts, state.closing
        # The best point and the last batch, ranked, as they were before they were folded.
        self._best_point = self.distribution.mean
        self._members: np.ndarray | None = None
        # The open batch: points, steps, whitened steps, and the source of each in `MoveShares`.
        self._points = self._steps = self._whitened = np.empty((0, cube.n_var))
        self._sources: np.ndarray | None = None
        # Wide enough that some points of each batch still differ in an integer.
        self._least_spread = cube.cell * _INTEGER_SPREAD / math.sqrt(2 * math.log(cube.n_var + 1))
        self._integers, self._n_settled = np.empty(0), 0
        modelled = modelled and options.frame and cube.n_var <= MAX_FULL_SIZE
        self._model = Surrogate(cube.n_var) if modelled else None
        #: How well the surrogate has lately ranked new points, as Kendall's tau.
        self._trust = 0.0
        #: The multiplications that it has used for the open batch.
        self._model_work = 0.0

    def gives_way(self, state: SearchState) -> bool:
        """Return True for a new start, and near the end if another point leads."""
        if self._n_starts < state.n_starts:
            return True
        return self._begins_to_close(state) and state.best.key < self.best.key

    def go_on(self, state: SearchState) -> Findings | None:
        """Near the end of the budget, shrink to the usual size and offer the best point to SQP."""
        if not self._begins_to_close(state):
            return None
        self._closing, self.size = True, state.size
        return Findings(sqp_candidate=self.best)

    def _begins_to_close(self, state: SearchState) -> bool:
        return state.closing and not self._closing and not state.options.noisy

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return samples, some turned towards a move, and the surrogate's minimum."""
        distribution = self.distribution
        if n_rows != distribution.size:
            distribution.resize(n_rows)
        model = self._model if self._trust > 0 and self._model and self._model.fitted else None
        if model is not None:
            self._run_on_model(state, model, rng)
        self._whitened = rng.standard_normal((n_rows, distribution.n_var))
        if self.mirrors:
            self._whitened[1::2] = -self._whitened[: n_rows - 1 : 2]
        self._sources = None
        if self._members is not None and state.shares.moves:
            self._sources = self._turn_by_moves(state.shares, self._members, rng)
        self._steps = distribution.colour(self._whitened)
        self._points = distribution.points(self._steps)
        if model is not None:
            lowest = model.lowest(math.sqrt(distribution.n_var))
            self._inject(state.cube.unfold(lowest, distribution.mean))
        return self._placed(state, self._points)

    def spare(self, state: SearchState, rng: Generator) -> np.ndarray:
        """Return one more sample."""
        steps = self.distribution.colour(rng.standard_normal((1, self.distribution.n_var)))
        return self._placed(state, self.distribution.points(steps))[0]

    def _placed(self, state: SearchState, points: np.ndarray) -> np.ndarray:
        U = state.cube.fold(points)
        if self._held is not None:
            U = U.copy()
            U[:, self._held] = self._start[self._held]
        return U

    def _inject(self, point: np.ndarray) -> None:
        """Put a point first in the batch. For the update, its step is cut to a usual length.

        That length is from Hansen, "Injecting External Solutions Into CMA-ES", 2011.
        """
        step = self.distribution.steps_to(point)
        whitened, n = self.distribution.whiten(step), len(step)
        length = math.sqrt(whitened @ whitened)
        if 0 < length < math.inf:
            shorter = min(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / length)
            self._points[0] = point
            self._steps[0], self._whitened[0] = shorter * step, shorter * whitened

    def _run_on_model(self, state: SearchState, model: Surrogate, rng: Generator) -> None:
        """Run generations on the surrogate alone: the more, the better it has ranked new points."""
        distribution, sigma = self.distribution, self.distribution.sigma
        earned = _MOST_MODEL_GENERATIONS * (self._trust - _LEAST_TRUST) / (1 - _LEAST_TRUST)
        for _ in range(round(earned)):
            whitened = rng.standard_normal((distribution.size, distribution.n_var))
            steps = distribution.colour(whitened)
            f, cv = model.predict(state.cube.snap(self._placed(state, distribution.points(steps))))
            order = rank(f, self._tolerated(cv))
            self._update(state, steps[order], whitened[order])
            self._model_work += _WORK_OF_A_CALL
        # The model's optimum is not the function's, so only half of the change in step size holds.
        distribution.sigma = math.sqrt(sigma * distribution.sigma)

    def _turn_by_moves(self, shares: MoveShares, members: np.ndarray, rng: Generator) -> np.ndarray:
        """Change the last samples of the batch, and return the source of each."""
        distribution = self.distribution
        counts = shares.draw(distribution.size, rng)
        noise = self._whitened[counts[MoveShares.PLAIN] :]
        if len(noise):
            members = distribution.steps_to(members)
            best = distribution.steps_to(self._best_point)
            moves = zip(shares.moves, counts[1:], strict=True)
            steps = np.concatenate([move(members, best, n, rng) for move, n in moves if n])
            moved, length = distribution.whiten(steps), _lengths(noise)
            moved = moved * (length / np.maximum(_lengths(moved), length)) + _NOISE * noise
            # As long as the sample that it replaces: short steps would win on rank alone, and
            # shrink the distribution before its time.
            noise[:] = moved * (length / _lengths(moved))
        return np.arange(len(counts)).repeat(counts)

    def absorb(self, state: SearchState, trial: Trial) -> Findings:
        """Rank the batch and update the distribution.

        It learns from the points as it proposed them, so to it a repair or a rounding is part of
        the objective.
        """
        order = rank(trial.f, trial.cv)
        leader, median = order[0], order[len(order) // 2]
        first = rank_key(trial.f[leader], trial.cv[leader])
        if first < self.best.key:
            self.best, self._best_point = Found(trial.U[leader], first), self._points[leader]
        ranked = order
        if self.tolerance:
            self._tighten_tolerance(trial.cv, order)
            ranked = rank(trial.f, self._tolerated(trial.cv))
        self._members = self._points[ranked]
        weights = self.distribution.parameters.weights
        rewards = None if self._sources is None else (self._sources[ranked], weights)
        self._update(state, self._steps[ranked], self._whitened[ranked])
        if self._model is not None:
            self._refit(state, self._model, trial, order)
        findings = self._review(state, first, rank_key(trial.f[median], trial.cv[median]))
        work, self._model_work = self._model_work, 0.0
        return findings._replace(model_work=work, rewards=rewards)

    def overhear(self, state: SearchState, trial: Trial) -> None:
        """Let the surrogate learn from spare points."""
        if self._model is not None:
            self._model.remember(trial)

    def forget_values(self, state: SearchState) -> None:
        """Keep the distribution, which has learned from the ranks within single batches alone."""
        self.best = Found(self.best.u, LAST)
        self.termination = Termination(state.cube.n_var, max(self.size, state.options.workers))
        if self._model is not None:
            self._model, self._trust = Surrogate(state.cube.n_var), 0.0

    def _tighten_tolerance(self, cv: np.ndarray, order: np.ndarray) -> None:
        typical = float(cv[order[int(_TOLERATED_SHARE * len(order))]])
        if self.tolerance == math.inf:
            self.tolerance = typical if typical < math.inf else 0.0
        elif typical < self.tolerance:
            self.tolerance = max(typical, _TOLERANCE_DECAY * self.tolerance)

    def _tolerated(self, cv: np.ndarray) -> np.ndarray:
        """Return zero for small violations, so that the objective leads to a thin region."""
        return np.where(cv <= self.tolerance, 0.0, cv)

    def _update(self, state: SearchState, steps: np.ndarray, whitened: np.ndarray) -> None:
        distribution = self.distribution
        distribution.update(steps, whitened)
        if len(state.cube.whole):
            widening = np.maximum(self._least_spread / distribution.spread, 1)
            distribution.scaling = distribution.scaling * widening

    def _refit(self, state: SearchState, model: Surrogate, trial: Trial, order: np.ndarray) -> None:
        """Score the surrogate on the batch and fit it again; drop it once that costs too much."""
        U = state.cube.snap(trial.U)
        if model.fitted:
            tau = kendall_tau(order, rank(*model.predict(U)))
            self._trust = min(tau, (self._trust + tau) / 2)
        model.remember(trial)
        work = model.fit(state.history, self.distribution, state.cube) + 2 * _WORK_OF_A_CALL
        self._model_work += work
        affordable = state.model_work + self._model_work < _MODEL_ALLOWANCE / state.total
        dear = state.options.workers > 1 or state.options.expensive or affordable
        if not dear and work > _NEGLIGIBLE_WORK * len(U):
            self._model = None

    def _review(self, state: SearchState, first: RankKey, middle: RankKey) -> Findings:
        """Decide whether to go on, and whether to offer the best point to SQP."""
        termination, leads = self.termination, self.best.key <= state.best.key
        spread = float(self.distribution.spread.max())
        termination.watch(first, middle, spread, LAST if leads else state.best.key)
        settled = False
        if len(state.cube.whole) and state.options.scouts and not state.closing:
            self._watch_integers(state)
            settled = self._n_settled > _SETTLED_AFTER
        self.finished = self.distribution.degenerate or termination.exhausted or settled
        pauses = termination.creeping and not (self.finished or state.closing)
        self.finished = self.finished or pauses
        halfway = state.constrained and termination.n_generations in _SQP_AT_GENERATIONS
        offers = halfway or settled or (self.finished and (state.constrained or leads))
        return Findings(
            sqp_candidate=self.best if offers else None, paused=self if pauses and leads else None
        )

    def _watch_integers(self, state: SearchState) -> None:
        """Count the generations at the least spread in which the best point kept its integers."""
        whole = state.cube.whole
        integers = state.cube.snap(self.best.u)[whole]
        if not np.array_equal(integers, self._integers):
            self._integers, self._n_settled = integers, 0
        elif (self.distribution.spread <= _SETTLED_SPREAD * self._least_spread)[whole].all():
            self._n_settled += 1


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.add.reduce(rows * rows, axis=1, keepdims=True))
