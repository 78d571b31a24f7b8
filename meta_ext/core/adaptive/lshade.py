"""A swarm for long budgets on rugged functions: differential evolution that learns its steps.

The memory of successful settings and the shrinking population are Tanabe and Fukunaga's L-SHADE
(2014), with the schedules of Brest, Maučec and Bošković's jSO (2017). Its step towards a leader is
the same as SFA's raid.
"""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import Found, Stage, Tactic, Trial
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.points import LAST, rank, rank_key
from meta_ext.core.published.sfa import raid

_N_MEMORIES = 5
_LAST_SIZE = 6
#: The evaluations per variable from which a swarm pays. Under constraints, where descents are
#: weaker, it pays sooner; and beyond the most, several swarms do better than one.
_ENOUGH, _ENOUGH_IF_CONSTRAINED, _MOST = 2_500, 600, 20_000
#: The share of the run that the other populations have first.
_WAIT = 0.06


class LSHADE(Stage):
    """Each member keeps its own best place. The swarm shrinks to a few over `budget`."""

    name = "swarm"

    def __init__(self, state: SearchState, budget: float) -> None:
        self._budget, self._spent = budget, 0
        n = state.cube.n_var
        self._first_size = int(min(max(0.2 * math.sqrt(budget * n), 20), state.most))
        self.size = self._first_size
        self._U = self._replaced = np.empty((0, n))
        self._f = self._cv = np.empty(0)
        # The last memory never learns, so that long steps in many variables are always tried.
        self._scales = np.array([*[0.3] * (_N_MEMORIES - 1), 0.9])
        self._rates = np.array([*[0.8] * (_N_MEMORIES - 1), 0.9])
        self._n_lessons = 0
        self.best = Found(state.best.u, LAST)

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return one trial for each member, and second ones if there is room."""
        U, cube = self._U, state.cube
        if not len(U):
            return rng.random((n_rows, cube.n_var))
        n, done = len(U), self._spent / self._budget
        self._parents = np.arange(n_rows) % n
        scale, rate = self._settings(n_rows, done, rng)
        own = U[self._parents]
        leaders = U[(rng.random(n_rows) * max(2, n * (0.25 - 0.125 * done))).astype(int)]
        heads = rng.integers(n, size=n_rows)
        pool = np.concatenate([U, self._replaced])
        tails = (heads + rng.integers(1, len(pool), n_rows)) % len(pool)
        pull = 0.7 if done < 0.2 else 0.8 if done < 0.4 else 1.2
        moved = raid(own, leaders, scale, pull) + scale[:, None] * (U[heads] - pool[tails])
        changed = rng.random(own.shape) < rate[:, None]
        changed[np.arange(n_rows), rng.integers(cube.n_var, size=n_rows)] = True
        self._lottery = rng.random(n + n_rows)
        # A coordinate that leaves the cube stops half way to the face.
        inside = np.clip(moved, cube.floor, cube.ceiling)
        return np.where(changed, np.where(inside == moved, moved, (inside + own) / 2), own)

    def _settings(self, n: int, done: float, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw each trial's scale of steps and its share of changed variables."""
        memory = rng.integers(_N_MEMORIES, size=n)
        # A Cauchy draw about the memory, cut off at zero.
        lowest = np.arctan(-self._scales[memory] / 0.1)
        scale = self._scales[memory] + 0.1 * np.tan(lowest + (np.pi / 2 - lowest) * rng.random(n))
        rate = self._rates[memory] + 0.1 * rng.standard_normal(n)
        least_rate = 0.7 if done < 0.25 else 0.6 if done < 0.5 else 0.0
        # Changing many variables at once guards against early convergence, but takes long.
        least_rate *= min(self._budget / (2 * _ENOUGH * self._U.shape[1]), 1) ** 2
        self._scale = np.clip(scale, 1e-9, 0.7 if done < 0.6 else 1.0)
        self._rate = np.clip(rate, least_rate, 1.0)
        return self._scale, self._rate

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Let each trial replace its member if it is no worse, and drop the worst members."""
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
        level = self._cv[0] == self._cv[-1] and self._f[-1] - self._f[0] <= 1e-13 * abs(self._f[0])
        self.finished = done == 1 or bool(level)
        if self.finished:
            state.sqp_candidate = self.best

    def _select(self, U: np.ndarray, f: np.ndarray, cv: np.ndarray) -> None:
        parents = self._parents
        gain = np.where(cv == self._cv[parents], self._f[parents] - f, self._cv[parents] - cv)
        won = np.flatnonzero((gain > 0) & (gain < np.inf))
        if len(won):
            self._learn(gain[won] / gain[won].max(), self._scale[won], self._rate[won])
            replaced = np.concatenate([self._replaced, self._U[parents[won]]])
            self._replaced = replaced[self._lottery[: len(replaced)].argsort()[: self.size]]
        # Where a member had two trials, the better one is written last.
        kept = np.flatnonzero(~(gain < 0))
        kept = kept[rank(f[kept], cv[kept])[::-1]]
        rows = parents[kept]
        self._U[rows], self._f[rows], self._cv[rows] = U[kept], f[kept], cv[kept]

    def _learn(self, gains: np.ndarray, scale: np.ndarray, rate: np.ndarray) -> None:
        """Move one memory towards the settings that gained, the larger ones counting more."""
        slot = self._n_lessons % (_N_MEMORIES - 1)
        self._n_lessons += 1
        for memory, values in ((self._scales, scale), (self._rates, rate)):
            memory[slot] = (memory[slot] + gains @ values**2 / (gains @ values + 1e-300)) / 2


class LSHADETactic(Tactic):
    """Starts a swarm once descents have had their turn, if enough of the budget is left."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return a weight that grows with the evaluations left for each variable."""
        plenty = _plenty(state)
        return (
            plenty
            if state.options.frame and plenty >= 1 and state.spent > _WAIT * state.total
            else 0
        )

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return a swarm whose budget is most of what is left."""
        share = _plenty(state) / (_plenty(state) + 0.7)
        return LSHADE(state, min(share * state.left, _MOST * state.cube.n_var))


def _plenty(state: SearchState) -> float:
    enough = _ENOUGH_IF_CONSTRAINED if state.first.cv.any() or state.constrained else _ENOUGH
    return min(state.left / (enough * state.cube.n_var), 3)
