"""The Sailfish Optimizer.

Shadravan, Naji and Bardsiri, "The Sailfish Optimizer: A novel nature-inspired metaheuristic
algorithm for solving constrained engineering optimization problems", 2019. Equation numbers are
that paper's, and `u` is the share of the run that has passed.
"""

from dataclasses import dataclass

import numpy as np

from meta_ext.core.base import Core, Results
from meta_ext.core.box import Box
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


def prey_density(n_sailfish: int, n_sardines: int) -> float:
    """Return the sardines' share of all fish (Eq. 8)."""
    return 1 - n_sailfish / (n_sailfish + n_sardines)


def attack_coefficient(density: float, rand: np.ndarray) -> np.ndarray:
    """Return λ, which lies within plus or minus the prey density (Eq. 7)."""
    return (2 * rand - 1) * density


def attack(
    X: np.ndarray, elite: np.ndarray, injured: np.ndarray, lam: np.ndarray, rand: np.ndarray
) -> np.ndarray:
    """Return the sailfish's new places around the elite (Eq. 6)."""
    return elite - lam * (rand * (elite + injured) / 2 - X)


def flee(S: np.ndarray, elite: np.ndarray, power: float, r: np.ndarray) -> np.ndarray:
    """Return the sardines' new places, with one `r` per sardine (Eq. 9)."""
    return r * (elite - S + power)


def attack_power(initial: float, u: float, t: int, epsilon: float | None) -> float:
    """Return the attack power at step `t`; without `epsilon` it fades over the run (Eq. 10)."""
    return initial * (1 - u if epsilon is None else max(1 - 2 * t * epsilon, 0.0))


def partial_update(n_sardines: int, n_var: int, power: float) -> tuple[int, int]:
    """Return how many sardines flee a weak attack, and in how many coordinates (Eq. 11, 12)."""
    return int(n_sardines * power), max(1, int(n_var * power))


class Sailfish(Core):
    """SFO's state. The members are the sailfish, and the best point is the elite."""

    options_class = SFOOptions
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

    def _companions(self, starts: np.ndarray, progress: Progress) -> np.ndarray:
        school = self.box.sample(self.extra_members(self.options), self.rng)
        self.sardines = Points.of(school, np.nan)
        return school

    def _begin(self, companions: Points, rows: np.ndarray) -> None:
        self.sardines[rows] = companions
        self.injured = self.sardines.top(1)
        if self.injured.key() < self.members.top(1).key():
            self._catch(int(self.sardines.order()[0]))

    def _propose(self, progress: Progress) -> np.ndarray:
        X, rng, options = self.members.X, self.rng, self.options
        density = prey_density(len(X), len(self.sardines))
        lam = attack_coefficient(density, rng.random((len(X), 1)))
        rand = rng.random(X.shape if options.per_coordinate else lam.shape)
        sailfish = attack(X, self.best.X[0], self.injured.X[0], lam, rand)
        power = attack_power(options.attack_power, progress.share, self.generation, options.epsilon)
        return np.vstack([sailfish, self._flee(power)])

    def _flee(self, power: float) -> np.ndarray:
        S, elite, rng = self.sardines.X, self.best.X[0], self.rng
        if power >= _FULL_ATTACK:
            self.phase = "full attack"
            self._fleeing = np.arange(len(S))
            return flee(S, elite, power, rng.random((len(S), 1)))
        self.phase = "partial attack"
        n_fleeing, n_coordinates = partial_update(len(S), self.box.n_var, power)
        self._fleeing = rng.permutation(len(S))[:n_fleeing]
        S = S[self._fleeing]
        chosen = np.broadcast_to(np.arange(self.box.n_var) < n_coordinates, S.shape)
        fled = flee(S, elite, power, rng.random((n_fleeing, 1)))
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
        """Let the worst sailfish take the place of a sardine that beat the elite (Eq. 13)."""
        self.members[self.members.order()[-1:]] = self.sardines.row(sardine)
        # An empty school would make the prey density zero and freeze the search.
        if len(self.sardines) > 1:
            self.sardines = self.sardines[np.arange(len(self.sardines)) != sardine]
