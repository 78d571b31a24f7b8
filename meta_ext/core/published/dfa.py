"""The Dark Forest Algorithm.

Li, Du, Zhang and Zhao, "Dark Forest Algorithm: A Novel Metaheuristic Algorithm for Global
Optimization Problems", 2023. Equation numbers are that paper's, and `u` is its t/Max_Iter.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from meta_ext.core.base import Core, Results
from meta_ext.core.box import Box
from meta_ext.core.moves import Moves
from meta_ext.core.options import POP_SIZE, POSITIVE, SHARE, Number, Options, option
from meta_ext.core.progress import Progress

PASSES_PER_GENERATION = 3
#: The most that the refined search may take of an evaluation or time budget.
MAX_RESERVE = 0.2
#: The shares of the ranking at which the normal and the low civilizations begin.
_FIRST_NORMAL, _FIRST_LOW = 0.3, 0.8
# The chance that the highest civilization crosses over, that an advanced one does, that a normal
# one picks its leader by nearness, and that a low one starts afresh.
_HIGHEST_CROSSES, _ADVANCED_CROSSES, _BY_NEARNESS, _LOW_RESTARTS = 0.5, 0.2, 0.2, 0.5


@dataclass(frozen=True)
class DFAOptions(Options):
    """The paper gives `n_refine`; the other defaults reproduce its tables."""

    pop_size: int = option(50, POP_SIZE)
    b: float = option(1.0, Number(0, 100), tune=(0.1, 2.0))
    delta: float = option(0.5, SHARE, tune=(0.0, 1.0))
    beta: float = option(1.0, POSITIVE, tune=(0.01, 1.0))
    n_refine: int = option(10, Number(0, whole=True), tune=(0, 30))


def class_limits(n: int) -> tuple[int, int]:
    """Return the ranks at which the normal and the low civilizations begin."""
    return max(2, round(_FIRST_NORMAL * n)), round(_FIRST_LOW * n)


def linear_rank(n: int, rand: np.ndarray) -> np.ndarray:
    """Return ranks from a roulette wheel with the weights n, n - 1, ..., 1."""
    wheel = _wheel(n)
    return wheel.searchsorted(rand * wheel[-1], side="right")


@lru_cache(maxsize=8)
def _wheel(n: int) -> np.ndarray:
    return np.arange(n, 0, -1).cumsum().astype(float)


def choose_leaders(
    X: np.ndarray, leaders: np.ndarray, ranks: np.ndarray, by_nearness: np.ndarray
) -> np.ndarray:
    """Return for each row the index of the leader at its rank, by fitness or by nearness."""
    near = by_nearness.nonzero()[0]
    # Centred, because the expanded square cancels badly far from the origin.
    rows, centred = X.take(near, axis=0) - leaders[0], leaders - leaders[0]
    distance = np.add.reduce(centred * centred, axis=1) - 2 * rows @ centred.T
    chosen = ranks.copy()
    chosen[near] = distance.argsort(axis=1)[np.arange(len(near)), ranks[near]]
    return chosen


class RefinedSearch:
    """The steps of the search along one coordinate at a time (Eq. 16 to 18)."""

    def __init__(self, box: Box, beta: float) -> None:
        self.coordinates = box.free
        # A shorter step than one would be rounded away on a whole number.
        self.shortest = np.where(box.integer, 1.0, 0.0)
        self.strides = np.maximum(beta, self.shortest)
        self.failed = np.zeros(box.n_var, dtype=bool)
        self.n_probes = 0

    @property
    def coordinate(self) -> int:
        """The coordinate whose turn it is."""
        return int(self.coordinates[self.n_probes % len(self.coordinates)])

    def learn(self, success: bool) -> None:
        """Keep the step on success, turn it on failure, and halve it on every second one."""
        j = self.coordinate
        if not success:
            length = abs(self.strides[j]) / (2 if self.failed[j] else 1)
            self.strides[j] = math.copysign(max(length, self.shortest[j]), -self.strides[j])
        self.failed[j] = not success and not self.failed[j]
        self.n_probes += 1


class DFAMoves(Moves):
    """The equations of DFA. `X` has a row for each civilization."""

    def wander(self, x: np.ndarray, step: float, r: float, U: np.ndarray) -> np.ndarray:
        """Return the highest civilization's random move (Eq. 6)."""
        return x + r * step * U

    def crossover(self, X: np.ndarray, partners: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return `X` where `p` is below a half, and else the partner's coordinate (Eq. 7, 10)."""
        return np.where(p < 0.5, X, partners)

    def step_size(self, u: float) -> float:
        """Return the step, which falls from one to zero (Eq. 8)."""
        return (1 - u) ** (2 * u)

    def spiral(
        self, X: np.ndarray, reference: np.ndarray, b: float, turn: np.ndarray
    ) -> np.ndarray:
        """Return the spiral move; `turn` is the paper's l, one per member (Eq. 9 and 11 to 13)."""
        return X + np.abs(reference - X) * (np.exp(b * turn) * np.cos(2 * np.pi * turn))

    def reflect(self, X: np.ndarray, leaders: np.ndarray, delta: float, step: float) -> np.ndarray:
        """Return the low civilizations mapped through the leaders' centroid (Eq. 14 and 15)."""
        centroid = np.add.reduce(leaders) / len(leaders)
        return centroid + delta * (centroid - X) * step

    def restart(self, X: np.ndarray) -> np.ndarray:
        """Return the points from which to start afresh, given uniform ones."""
        return X

    def refine(self, x: np.ndarray, j: int, stride: float) -> np.ndarray:
        """Return the best point with a step in one coordinate (Eq. 16)."""
        probe = x.copy()
        probe[j] += stride
        return probe


class DarkForest(Core):
    """DFA's state: a population in four classes, then a refined search on the best point."""

    options_class = DFAOptions
    moves: Any = DFAMoves()
    options: DFAOptions
    refinement: RefinedSearch | None = None
    _last_share = 0.0

    @property
    def _probes_per_generation(self) -> int:
        return PASSES_PER_GENERATION * len(self.box.free)

    def reconfigure(self, options: DFAOptions) -> None:
        """Go on with other options. If they concern the refined search, it is planned anew."""
        if (options.beta, options.n_refine) != (self.options.beta, self.options.n_refine):
            self.refinement = None
        super().reconfigure(options)

    def _propose(self, progress: Progress) -> np.ndarray:
        needed = self.options.n_refine * self._probes_per_generation
        reserve = int(min(needed * progress.single_cost, MAX_RESERVE * progress.evaluations_total))
        room = progress.evaluations_left - reserve
        due = needed > 0 and (progress.generations_left <= self.options.n_refine or room < 1)
        # Only a cap that was raised takes the share back, and the search out of its last phase.
        going_on = self.refinement is not None and progress.share >= self._last_share
        self._last_share = progress.share
        if due or going_on:
            self.phase = "refined search"
            self.refinement = self.refinement or RefinedSearch(self.box, self.options.beta)
            j = self.refinement.coordinate
            return self.moves.refine(self.best.X[0], j, self.refinement.strides[j])[None]
        self.phase, self.refinement, self.mid_generation = "civilizations", None, False
        batch = self._move(self.moves.step_size(progress.share))
        return batch[: int(room)] if 1 <= room < len(batch) else batch

    def _move(self, step: float) -> np.ndarray:
        self.members = self.members.top(self.pop_size)
        X, rng = self.members.X, self.rng
        first_normal, first_low = class_limits(len(X))
        advanced, normal = slice(1, first_normal), slice(first_normal, first_low)
        leaders, low = X[:first_normal], slice(first_low, None)
        # Per member: which of its class's moves it makes, with whom, and its own random number.
        choice, partner, rand = rng.random((3, len(X)))

        # Both rankings have the same total, so weighting them 4 : 1 is the same as using the
        # nearness one time in five. That spares four fifths of the distances.
        references = np.zeros(len(X), dtype=int)
        ranks = linear_rank(len(leaders), partner[normal])
        references[normal] = choose_leaders(
            X[normal], leaders, ranks, choice[normal] < _BY_NEARNESS
        )
        moved = self.moves.spiral(
            X, X.take(references, axis=0), self.options.b, 2 * rand[:, None] - 1
        )

        if choice[0] < _HIGHEST_CROSSES:
            mate = X[advanced][int(partner[0] * (first_normal - 1))]
            moved[0] = self.moves.crossover(X[0], mate, rng.random(self.box.n_var))
        else:
            moved[0] = self.moves.wander(X[0], step, rand[0], 2 * rng.random(self.box.n_var) - 1)

        crossing = 1 + (choice[advanced] < _ADVANCED_CROSSES).nonzero()[0]
        mates = X[normal].take((partner[crossing] * (first_low - first_normal)).astype(int), axis=0)
        moved[crossing] = self.moves.crossover(
            X.take(crossing, axis=0), mates, rng.random(mates.shape)
        )

        moved[low] = self.moves.reflect(X[low], leaders, self.options.delta, step)
        # Half of the low class starts afresh, as does any coordinate that has left the box.
        kept = (moved >= self.box.floor) & (moved <= self.box.ceiling)
        kept[low][choice[low] < _LOW_RESTARTS] = False
        return np.where(kept, moved, self.moves.restart(self.box.sample(len(X), rng)))

    def _absorb(self, results: Results) -> None:
        points, rows = results.points, results.rows
        if self.refinement is not None:
            self.refinement.learn(success=results.record is not None)
            self.mid_generation = self.refinement.n_probes % self._probes_per_generation != 0
            if results.record is not None:
                # The first member is the highest civilization's place.
                self.members[:1] = points
            return
        # The highest civilization alone keeps its move only when it is better (Eq. 5).
        stays = len(rows) > 0 and rows[0] == 0 and not points.key(0) < self.members.key(0)
        first = 1 if stays else 0
        is_whole = len(rows) == self.pop_size
        self.members[slice(first, None) if is_whole else rows[first:]] = points[first:]

    def _spare(self) -> np.ndarray:
        if self.refinement is None:
            return super()._spare()
        x, j = self.best.X[0].copy(), self.rng.choice(self.box.free)
        x[j] += self.refinement.strides[j] * self.rng.uniform(-2, 2)
        return x
