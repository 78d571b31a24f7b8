"""The Sailfish Optimizer.

Shadravan, Naji and Bardsiri, "The Sailfish Optimizer: A novel nature-inspired metaheuristic
algorithm for solving constrained engineering optimization problems", 2019. Equation numbers are
that paper's, and `u` is the share of the run that has passed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meta_ext.core.base import Core, Results
from meta_ext.core.box import Box
from meta_ext.core.moves import Moves
from meta_ext.core.options import POP_SIZE, POSITIVE, Flag, Number, Options, option
from meta_ext.core.points import Points, leader
from meta_ext.core.progress import Progress

#: From this attack power on, all sardines flee in all coordinates.
_FULL_ATTACK = 0.5


@dataclass(frozen=True)
class SFOOptions(Options):
    """The paper's settings; it gives no value for `pp`."""

    pop_size: int = option(30, POP_SIZE)
    pp: float = option(0.3, Number(0.001, 1), tune=(0.1, 0.9), at_start=True)
    attack_power: float = option(4.0, POSITIVE, tune=(0.5, 8.0))
    epsilon: float | None = option(None, Number(0, optional=True))
    per_coordinate: bool = option(True, Flag())


class SFOMoves(Moves):
    """The equations of SFO. `X` has a row for each sailfish, and `S` for each sardine."""

    def attack(
        self,
        X: np.ndarray,
        elite: np.ndarray,
        injured: np.ndarray,
        lam: np.ndarray,
        rand: np.ndarray,
    ) -> np.ndarray:
        """Return the sailfish's new places around the elite (Eq. 6)."""
        return elite - lam * (rand * (elite + injured) / 2 - X)

    def attack_coefficient(self, density: float, rand: np.ndarray) -> np.ndarray:
        """Return λ, which lies within plus or minus the prey density (Eq. 7)."""
        return (2 * rand - 1) * density

    def prey_density(self, n_sailfish: int, n_sardines: int) -> float:
        """Return the sardines' share of all fish (Eq. 8)."""
        return 1 - n_sailfish / (n_sailfish + n_sardines)

    def flee(self, S: np.ndarray, elite: np.ndarray, power: float, r: np.ndarray) -> np.ndarray:
        """Return the sardines' new places, with one `r` per sardine (Eq. 9)."""
        return r * (elite - S + power)

    def fading_power(self, initial: float, u: float, t: int, epsilon: float | None) -> float:
        """Return the attack power at step `t`; without `epsilon` it fades over the run (Eq. 10)."""
        return initial * (1 - u if epsilon is None else max(1 - 2 * t * epsilon, 0.0))

    def partial_update(self, n_sardines: int, n_var: int, power: float) -> tuple[int, int]:
        """Return how many sardines flee a weak attack, and in how many coordinates (Eq. 11, 12)."""
        return int(n_sardines * power), max(1, int(n_var * power))

    def catch(self, ranking: np.ndarray) -> int:
        """Return the sailfish that takes a sardine's place, of all from best to worst (Eq. 13)."""
        return int(ranking[-1])


class Sailfish(Core):
    """SFO's state. The members are the sailfish, and the best point is the elite."""

    options_class = SFOOptions
    moves: Any = SFOMoves()
    options: SFOOptions

    def __init__(self, box: Box, options: SFOOptions, rng: np.random.Generator) -> None:
        super().__init__(box, options, rng)
        self.sardines = self.members[:0]
        #: The best sardine so far.
        self.injured = self.members[:0]
        #: The sardines that have a row in the open batch.
        self._fleeing = np.empty(0, dtype=int)

    @classmethod
    def extra_members(cls, options: SFOOptions) -> int:
        """Return the number of sardines at the start."""
        return round(options.pop_size / options.pp)

    def _groups(self) -> list[Points]:
        return [self.members, self.sardines]

    def _first_points(self, n: int) -> np.ndarray:
        n_sardines = self.extra_members(self.options)
        X = super()._first_points(n + n_sardines)
        # Of more points than fish, it is their values that decide which are the sardines.
        school = X[n:] if len(X) == n + n_sardines else X[:0]
        self.sardines = Points.of(school, np.nan)
        return X[: len(X) - len(school)]

    def _companions(self, starts: np.ndarray, progress: Progress) -> np.ndarray:
        return self.sardines.X

    def _settle(self, results: Results) -> None:
        if not len(self.sardines):
            n_sardines = self.extra_members(self.options)
            others = results.points[results.points.order()[self.pop_size :][:n_sardines]]
            self.sardines = self._filled_up(others, n_sardines)
        super()._settle(results)

    def _begin(self, companions: Points, rows: np.ndarray) -> None:
        self.sardines[rows] = companions
        self.injured = self.sardines.top(1)
        if self.injured.key() < self.members.top(1).key():
            self._catch(int(self.sardines.order()[0]))

    def _propose(self, progress: Progress) -> np.ndarray:
        X, rng, options = self.members.X, self.rng, self.options
        density = self.moves.prey_density(len(X), len(self.sardines))
        lam = self.moves.attack_coefficient(density, rng.random((len(X), 1)))
        rand = rng.random(X.shape if options.per_coordinate else lam.shape)
        sailfish = self.moves.attack(X, self.best.X[0], self.injured.X[0], lam, rand)
        power = self.moves.fading_power(
            options.attack_power, progress.share, self.generation, options.epsilon
        )
        return np.vstack([sailfish, self._flee(power)])

    def _flee(self, power: float) -> np.ndarray:
        S, elite, rng = self.sardines.X, self.best.X[0], self.rng
        if power >= _FULL_ATTACK:
            self.phase = "full attack"
            self._fleeing = np.arange(len(S))
            return self.moves.flee(S, elite, power, rng.random((len(S), 1)))
        self.phase = "partial attack"
        n_fleeing, n_coordinates = self.moves.partial_update(len(S), self.box.n_var, power)
        self._fleeing = rng.permutation(len(S))[:n_fleeing]
        S = S[self._fleeing]
        chosen = np.broadcast_to(np.arange(self.box.n_var) < n_coordinates, S.shape)
        fled = self.moves.flee(S, elite, power, rng.random((n_fleeing, 1)))
        return np.where(rng.permuted(chosen, axis=1), fled, S)

    def _absorb(self, results: Results) -> None:
        points, rows = results.points, results.rows
        n_sailfish = int(rows.searchsorted(self.pop_size))
        self.members[rows[:n_sailfish]] = points[:n_sailfish]
        fled, places = points[n_sailfish:], self._fleeing[rows[n_sailfish:] - self.pop_size]
        if not len(fled):
            return
        self.sardines[places] = fled
        index, key = leader(fled.f, fled.cv)
        if key < self.injured.key():
            self.injured = fled.row(index)
        if results.record is not None and results.record >= n_sailfish:
            self._catch(int(places[index]))

    def _catch(self, sardine: int) -> None:
        """Let a sailfish take the place of a sardine that beat the elite (Eq. 13)."""
        self.members[[self.moves.catch(self.members.order())]] = self.sardines.row(sardine)
        # An empty school would make the prey density zero and freeze the search.
        if len(self.sardines) > 1:
            self.sardines = self.sardines[np.arange(len(self.sardines)) != sardine]
