"""L-SHADE, a differential evolution that learns its settings, for long runs on rugged functions.

The memories of the scale factor `F` and the crossover rate `CR`, the archive and the shrinking
population are from Tanabe and Fukunaga, "Improving the Search Performance of SHADE Using Linear
Population Size Reduction", 2014. The schedules and the memory that never learns are from Brest,
Maučec and Bošković, "Single Objective Real-Parameter Optimization: Algorithm jSO", 2017.

Departures from those: the first population follows the budget; the least `CR` is lower on short
budgets; the difference vector may use the parent; a lower violation wins before a lower objective;
a parent has further trials where workers would wait; the last population has 6 members and not 4;
`CR` has no terminal value; and a run ends early once its members' values agree.
"""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import Stage, Tactic
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.points import LAST, rank, rank_key
from meta_ext.core.published.sfa import SFAMoves

#: The first population is this factor times the root of evaluations × variables, or the least.
_SIZE_FACTOR, _LEAST_FIRST_SIZE = 0.2, 20
_LAST_SIZE = 6
_N_MEMORIES = 5
_FIRST_F, _FIRST_CR = 0.3, 0.8
#: The last memory keeps this value, so that long steps in many variables are always tried.
_FIXED_MEMORY = 0.9
#: The scale of the draws of `F` and `CR` about their memory.
_SCATTER = 0.1
#: The share of the members that count as the best, at first, and by how much it falls.
_P_BEST, _P_BEST_FALL = 0.25, 0.125
# Schedules, as pairs of the share of the budget below which a value holds, and that value.
_P_BEST_PULL = ((0.2, 0.7), (0.4, 0.8), (math.inf, 1.2))
_LEAST_CR = ((0.25, 0.7), (0.5, 0.6), (math.inf, 0.0))
_MOST_F = ((0.6, 0.7), (math.inf, 1.0))
_LEAST_F = 1e-9
#: Values that agree to this share of their size differ only by rounding.
_FLAT = 1e-13

#: The evaluations per variable from which it pays. Under constraints, where CMA-ES is weaker, it
#: pays sooner; and beyond the most, several runs do better than one.
_ENOUGH, _ENOUGH_IF_CONSTRAINED, _MOST = 2_500, 600, 20_000
#: The share of the budget that the other populations have first.
_WAIT = 0.06
#: Its weight is at most this, and a run plans as if all other populations weighed the second.
_MAX_WEIGHT, _OTHERS_WEIGHT = 3, 0.7


def _scheduled(schedule: tuple[tuple[float, float], ...], done: float) -> float:
    return next(value for until, value in schedule if done < until)


class LSHADE(Stage):
    """Each member keeps its own best place. The population shrinks to a few over `budget`."""

    name = "L-SHADE"

    def __init__(self, state: SearchState, budget: float) -> None:
        self._budget, self._spent = budget, 0
        n = state.cube.n_var
        size = max(_SIZE_FACTOR * math.sqrt(budget * n), _LEAST_FIRST_SIZE)
        self.size = self._first_size = int(min(size, state.most))
        self.best = Found(state.best.u, LAST)
        # The members, ranked, and the archive of those that were replaced.
        self._U = self._archive = np.empty((0, n))
        self._f = self._cv = np.empty(0)
        self._memory_F = np.full(_N_MEMORIES, _FIRST_F)
        self._memory_CR = np.full(_N_MEMORIES, _FIRST_CR)
        self._memory_F[-1] = self._memory_CR[-1] = _FIXED_MEMORY
        self._n_lessons = 0
        # Each trial of the open batch has a parent, `F` and `CR`. Lots decide who stays archived.
        self._parents = np.empty(0, dtype=int)
        self._F = self._CR = self._lots = np.empty(0)

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return one trial for each member by current-to-pbest/1/bin, and more if there is room."""
        U, cube = self._U, state.cube
        if not len(U):
            return rng.random((n_rows, cube.n_var))
        n, done = len(U), self._spent / self._budget
        self._parents = np.arange(n_rows) % n
        self._F, self._CR = self._draw_settings(n_rows, done, rng)
        current = U[self._parents]
        n_best = max(2, n * (_P_BEST - _P_BEST_FALL * done))
        pbest = U[(rng.random(n_rows) * n_best).astype(int)]
        pool = np.concatenate([U, self._archive])
        r1 = rng.integers(n, size=n_rows)
        r2 = (r1 + rng.integers(1, len(pool), n_rows)) % len(pool)
        # The step towards one of the best is the same as SFA's raid.
        mutant = SFAMoves().raid(current, pbest, self._F, _scheduled(_P_BEST_PULL, done))
        mutant = mutant + self._F[:, None] * (U[r1] - pool[r2])
        crossed = rng.random(current.shape) < self._CR[:, None]
        crossed[np.arange(n_rows), rng.integers(cube.n_var, size=n_rows)] = True
        self._lots = rng.random(n + n_rows)
        # A coordinate that leaves the cube stops half way to the face.
        inside = np.clip(mutant, cube.floor, cube.ceiling)
        mutant = np.where(inside == mutant, mutant, (inside + current) / 2)
        return np.where(crossed, mutant, current)

    def _draw_settings(self, n: int, done: float, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return `F` and `CR` for each trial."""
        slots = rng.integers(_N_MEMORIES, size=n)
        # A Cauchy draw about the memory, cut off at zero.
        lowest = np.arctan(-self._memory_F[slots] / _SCATTER)
        F = self._memory_F[slots] + _SCATTER * np.tan(lowest + (np.pi / 2 - lowest) * rng.random(n))
        CR = self._memory_CR[slots] + _SCATTER * rng.standard_normal(n)
        # Changing many variables at once guards against early convergence, but takes long.
        affordable = min(self._budget / (2 * _ENOUGH * self._U.shape[1]), 1) ** 2
        least_CR = _scheduled(_LEAST_CR, done) * affordable
        return np.clip(F, _LEAST_F, _scheduled(_MOST_F, done)), np.clip(CR, least_CR, 1.0)

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Let each trial replace its parent if it is no worse, and drop the worst members."""
        self._spent += len(trial.U)
        f = np.where(np.isnan(trial.f), np.inf, trial.f)
        cv = np.where(np.isnan(trial.f + trial.cv), np.inf, trial.cv)
        if len(self._U):
            self._select(trial.U, f, cv)
        else:
            self._U, self._f, self._cv = trial.U, f, cv
        done = min(self._spent / self._budget, 1.0)
        self.size = round(_LAST_SIZE + (self._first_size - _LAST_SIZE) * (1 - done))
        order = rank(self._f, self._cv)[: max(self.size, state.options.workers // 2)]
        self._U, self._f, self._cv = self._U[order], self._f[order], self._cv[order]
        self.best = Found(self._U[0].copy(), rank_key(self._f[0], self._cv[0]))
        flat = self._cv[0] == self._cv[-1] and self._f[-1] - self._f[0] <= _FLAT * abs(self._f[0])
        self.finished = done == 1 or bool(flat)

    def conclusion(self, state: SearchState) -> Findings:
        """Offer the best member to SQP."""
        return Findings(sqp_candidate=self.best)

    def _select(self, U: np.ndarray, f: np.ndarray, cv: np.ndarray) -> None:
        parents = self._parents
        gain = np.where(cv == self._cv[parents], self._f[parents] - f, self._cv[parents] - cv)
        won = np.flatnonzero((gain > 0) & (gain < np.inf))
        if len(won):
            self._learn(gain[won] / gain[won].max(), self._F[won], self._CR[won])
            archive = np.concatenate([self._archive, self._U[parents[won]]])
            self._archive = archive[self._lots[: len(archive)].argsort()[: self.size]]
        # Where a member had two trials, the better one is written last.
        kept = np.flatnonzero(~(gain < 0))
        kept = kept[rank(f[kept], cv[kept])[::-1]]
        rows = parents[kept]
        self._U[rows], self._f[rows], self._cv[rows] = U[kept], f[kept], cv[kept]

    def _learn(self, gains: np.ndarray, F: np.ndarray, CR: np.ndarray) -> None:
        """Move one memory half way to the weighted Lehmer mean of the settings that gained."""
        slot = self._n_lessons % (_N_MEMORIES - 1)
        self._n_lessons += 1
        for memory, values in ((self._memory_F, F), (self._memory_CR, CR)):
            memory[slot] = (memory[slot] + gains @ values**2 / (gains @ values + 1e-300)) / 2


class LSHADETactic(Tactic):
    """Starts L-SHADE once CMA-ES has had its turn, if enough of the budget is left."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a weight that grows with the evaluations left for each variable."""
        plenty = _plenty(state)
        applies = state.options.frame and plenty >= 1 and state.spent > _WAIT * state.total
        return plenty if applies else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return a run whose budget is most of what is left."""
        plenty = _plenty(state)
        share = plenty / (plenty + _OTHERS_WEIGHT)
        return LSHADE(state, min(share * state.left, _MOST * state.cube.n_var))


def _plenty(state: SearchState) -> float:
    """Return how many times the evaluations that are left would be enough."""
    enough = _ENOUGH_IF_CONSTRAINED if state.first.cv.any() or state.constrained else _ENOUGH
    return min(state.left / (enough * state.cube.n_var), _MAX_WEIGHT)
